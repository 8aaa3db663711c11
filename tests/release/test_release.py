"""What each release stored, and the rows that it gave. The files in its folder were made with it."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sparklp

FROZEN = Path(__file__).parent
INTERFACES = {path.parent.name: json.loads(path.read_text()) for path in sorted(FROZEN.glob("*/interface.json"))}

#: Release 0.1.0 let ids decide ties in these, which was wrong.
CORRECTED = {"0.1.0": [f"{name}{error}" for name in ("recall", "hit_rate", "ndcg", "mrr") for error in ("", "_se")]}

every_release = pytest.mark.parametrize("release", INTERFACES)


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    shutil.copytree(FROZEN / "packed-1", tmp_path / "packed-1")
    monkeypatch.chdir(shutil.copytree(FROZEN / release, tmp_path / "stored"))


def keys_of(record, prefix=""):
    nested = (keys_of(value, f"{prefix}{key}.") for key, value in record.items() if isinstance(value, dict))
    return {f"{prefix}{key}" for key in record if prefix not in ("seconds.", "files.")}.union(*nested)


@every_release
def test_results_keep_their_columns_and_attributes(spark, release, stored):
    interface = INTERFACES[release]
    with sparklp.Graph(sparklp.read_edges(spark, "edges.csv")) as graph:
        frames = {
            "read_edges": sparklp.read_edges(spark, "edges.csv", time="day"),
            "recommend": sparklp.recommend(graph, introducers=1),
            "top_links": sparklp.top_links(graph),
            "score": sparklp.score(graph, [(1, 2)]),
            "explain": sparklp.explain(graph, 3, 40),
            "ties": sparklp.ties(graph),
            "split_links": sparklp.split_links(graph),
        }
        assert {name: list(map(list, frame.dtypes)) for name, frame in frames.items()} == interface["columns"]
        assert [list(graph.size._fields), list(graph.dropped._fields)] == list(interface["attributes"].values())[:2]
        for name in ("describe", "diagnose"):
            assert set(dir(getattr(sparklp, name)(graph))) >= set(interface["attributes"][name])


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, stored in INTERFACES.items() for name in stored["outputs"]]
)
def test_commands_and_the_stored_model_give_the_same_rows(in_process, release, stored, name):
    assert_stored_rows(in_process, release, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"),
    [("0.1.0", "model_recommend"), *((own, name) for own in ("0.3.0", "0.4.0") for name in INTERFACES[own]["outputs"])],
)
def test_so_do_they_on_spark(on_spark, release, stored, name):
    assert_stored_rows(on_spark, release, name)


def assert_stored_rows(command, release, name):
    code, output, messages = command(*INTERFACES[release]["outputs"][name].split())
    assert code == 0, messages
    then, now = pd.read_csv(f"outputs/{name}.csv"), pd.read_csv(io.StringIO(output))
    assert list(now)[: len(then.columns)] == list(then)
    kept = [column for column in then if column not in CORRECTED.get(release, [])]
    pd.testing.assert_frame_equal(now[kept], then[kept], rtol=1e-11, atol=0)


@every_release
@pytest.mark.parametrize(
    ("arguments", "read", "result", "record"),
    [
        (["edges.csv", "-k", 3, "-o", "result"], pd.read_parquet, "result", "result/_sparklp_run.json"),
        (["--config", "job.toml"], lambda path: pd.read_csv(path, dtype=str), "result.csv", "result.csv.run.json"),
    ],
    ids=["parquet", "csv from a job file"],
)
def test_a_stored_result_is_known_as_ours_and_made_again(on_spark, release, stored, arguments, read, result, record):
    code, _, messages = on_spark("recommend", *arguments)
    assert code == 0, messages
    pd.testing.assert_frame_equal(read(result), read(FROZEN / release / result))
    then, now = (json.loads((folder / record).read_text()) for folder in (FROZEN / release, Path()))
    assert now["started"] != then["started"]
    assert keys_of(now) >= keys_of(then)
    assert all(now[key] == then[key] for key in ("format", "graph", "dropped", "diagnosis", "index", "rows_written"))
    assert not Path(f"{result}.failed.json").exists()


@pytest.mark.parametrize(
    "command",
    ["recommend 0.2.0/edges.csv -k 1", "score 0.2.0/edges.csv 0.2.0/pairs.csv --index fr"],
    ids=["recommend", "score"],
)
def test_a_model_of_format_3_gives_the_same_rows(in_process, monkeypatch, command):
    monkeypatch.chdir(FROZEN)
    arguments = command.split()
    code, output, messages = in_process(*arguments, "--time", "day", "--model", "model-3/model.json")
    assert code == 0, messages
    then = pd.read_csv(f"model-3/{arguments[0]}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(output))[then.columns], then, rtol=1e-11, atol=0)


@pytest.mark.parametrize("path", ["0.1.0/model.json", "0.2.0/model.json", "model-3/model.json"])
def test_an_earlier_model_is_saved_in_todays_format_and_stays_the_same(tmp_path, path):
    (model := sparklp.Model.load(FROZEN / path)).save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 4
    assert sparklp.Model.load(tmp_path / "model.json") == model


def test_a_record_of_0_3_0_still_guards_its_private_users(in_process, tmp_path):
    record = json.loads((FROZEN / "0.3.0" / "result.csv.run.json").read_text())
    (tmp_path / "out.csv.run.json").write_text(json.dumps(record | {"rules": {"private": {"nodes": 2}}}))
    code, _, messages = in_process("recommend", FROZEN / "0.3.0" / "edges.csv", "-o", tmp_path / "out.csv")
    assert (code, "the rows of private fell by 100%" in messages) == (2, True), messages
