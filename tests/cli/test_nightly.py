"""A nightly job from the command line: its rules, its record, its outputs and its guard."""

import json
import runpy
from collections import Counter

import pandas as pd
import pyarrow as pa
import pytest
from cleaning_oracle import cleaned_by_hand
from cluster_helpers import finished, submit
from conftest import jars_for_this_spark
from helpers import FRIENDS, ROOT, rows, same_rows, social_links
from oracle import Oracle
from outside import assert_counted, per_user
from rules_oracle import Job

from sparklp.write import parts

LINKS = social_links(150)
NIGHTS = runpy.run_path(str(ROOT / "examples" / "three_nights.py"))


def record_of(path):
    return json.loads(
        (path / "_sparklp_run.json" if path.is_dir() else path.with_name(f"{path.name}.run.json")).read_text()
    )


def written(path, links):
    pd.DataFrame(links, columns=["src", "dst"]).to_csv(path, index=False)
    return path


def new_links_lately(oracle):
    """In the example's log, each link counts for both its ends, and halves with each 64th of the active span."""
    events = pd.read_csv("examples/nightly/events.csv", parse_dates=["time"])
    links = events[[pair in oracle.weights for pair in zip(events["src"], events["dst"], strict=True)]]
    ages = (links["time"].max() - links["time"]).dt.days
    counts = links.assign(count=2.0 ** (-64 * ages / ages.quantile(0.98))).melt("count", ["src", "dst"])
    return counts.groupby("value")["count"].sum().astype("float32").to_dict()


def test_the_job_file_obeys_its_rules_and_counts_what_they_did(sparklp_command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    flags = ["-k", 2, "--index", "ra", "--max-exposure", 1, "--introducers", 0, "-o", tmp_path / "out"]
    code, _, messages = sparklp_command("recommend", "--config", "conf/nightly.toml", *flags)
    assert code == 0, messages
    users, shown = rows(pd.read_csv("examples/nightly/users.csv")), [("Ada", "Elif"), ("Ivo", "Jun"), ("Ivo", "Jun")]
    oracle, groups = Oracle(rows(pd.read_csv(FRIENDS)), private=["Cleo"]), {name: [value] for name, value in users}
    rules = {
        "groups": groups,
        "dismissed": [("Ben", "Femi")],
        "shown": shown,
        "exclude": [("Dev", "Elif"), ("Ada", "Ivo")],
    }
    uncapped = {row[:2] for row in Job(oracle, 2, **rules).rows("ra")}
    job = Job(oracle, 2, **rules, max_exposure=1, fill=True, users=list(groups), popularity=new_links_lately(oracle))
    same_rows(rows(pd.read_parquet(tmp_path / "out")), expected := job.rows("ra"))
    by_index, reasons = {row[:2] for row in expected if row[-1] == "index"}, Counter(row[-1] for row in expected)
    record = record_of(tmp_path / "out")
    assert record["cleaning"] == {
        "removed": {"users": 1, "rows_removed": 2},
        "unlinked": {"rows_removed": 2, "pairs_unlinked": 1},
        "shown_window": {"rows_removed": 1},
    }
    assert record["rules"] == {
        "private": {"nodes": 1, "wedges_removed": 6},
        "exclude": {"pairs_removed": 2},
        "within": {"groups": 2, "users_removed": 0, "users_missing": 0},
        "dismissed": {"pairs_removed": 1},
        "shown": {"pairs_faded": 2, "times_shown": 3},
        "max_exposure": {"rows_removed": len(uncapped - by_index), "rows_added": len(by_index - uncapped)},
        "fill": {"rows_added_by_three_hops": reasons["three hops"], "rows_added_by_popular": reasons["popular"]},
    }
    assert uncapped - by_index
    assert (record["coverage"], record["concentration"]) == (len({row[1] for row in expected}) / 12, 1 / len(expected))
    assert record["arguments"]["within"] == ["country"]


def spread_of(links, k):
    times = sorted(Counter(row[1] for row in Oracle(links).recommend("cn", k)).values(), reverse=True)
    return {"coverage": len(times) / 150, "concentration": sum(times[:2]) / sum(times)}


@pytest.mark.parametrize("name", ["out", "out.csv", "out.jsonl"])
@pytest.mark.parametrize("spell", [int, lambda node: node * 10**15, "u{:03}".format], ids=["dense", "sparse", "text"])
def test_every_record_holds_coverage_and_concentration(in_process, tmp_path, monkeypatch, name, spell):
    monkeypatch.setattr(parts, "_NODES_PER_TASK", 40)
    edges = written(tmp_path / "edges.csv", [(spell(a), spell(b)) for a, b in LINKS])
    for flags in ([], ["--per-user"]):
        assert (
            in_process("recommend", edges, "-k2", "--index=cn", "--task-memory=20k", "-o", tmp_path / name, *flags)[0]
            == 0
        )
        assert record_of(tmp_path / name).items() >= spread_of(LINKS, 2).items()


@pytest.mark.parametrize(
    ("name", "flags"), [("out", []), ("out.csv", []), ("out.csv", ["--per-user"]), ("out.jsonl", ["--per-user"])]
)
def test_so_does_one_that_spark_writes(on_spark, in_process, remote_folder, tmp_path, name, flags):
    (folder, address), job = (
        remote_folder,
        ["recommend", written(tmp_path / "edges.csv", LINKS), "-k2", "--index=cn", *flags],
    )
    assert on_spark(*job, "-o", f"{address}/{name}")[0] == 0
    assert record_of(folder / name).items() >= spread_of(LINKS, 2).items()
    if flags:
        assert in_process(*job, "-o", tmp_path / name)[0] == 0
        assert (folder / name).read_bytes() == (tmp_path / name).read_bytes()


def test_json_lines_keep_text_as_text(sparklp_command, tmp_path):
    names = ['say "hi"', "back\\slash", "new\nline", "=1+1", "Zoë 🙂", "\x01", '}{"src":"x']
    pd.DataFrame({"src": "hub", "dst": names}).to_parquet(edges := tmp_path / "edges.parquet")
    pairs = pd.DataFrame({"src": names, "dst": names[0], "seen": [float("inf"), None, *[1e-9] * 5]})
    pairs.to_parquet(tmp_path / "pairs.parquet")
    out = tmp_path / "out.jsonl"
    assert sparklp_command("score", edges, tmp_path / "pairs.parquet", "--index=cn", "-o", out)[0] == 0
    expected = [[name, names[0], 1e-9, False, 1.0] for name in names]
    expected[0][2] = expected[0][4] = expected[1][2] = None
    lines = [json.loads(line) for line in out.read_text(encoding="utf-8").split("\n")[:-1]]
    assert lines == [dict(zip(["src", "dst", "seen", "linked", "cn"], row, strict=True)) for row in expected]


@pytest.mark.parametrize("name", ["flat", "flat.csv", "flat.jsonl", "nested", "nested.jsonl"])
def test_an_earlier_result_is_read_as_shown(in_process, tmp_path, name):
    job = ["recommend", written(tmp_path / "edges.csv", LINKS[:99]), "-k2", "--index=cn"]
    assert in_process(*job, "--introducers=2", "-o", tmp_path / name, *["--per-user"] * ("nested" in name))[0] == 0
    assert in_process(*job, "--shown", tmp_path / name, "--fatigue=0.5", "-o", tmp_path / "next")[0] == 0
    oracle = Oracle(LINKS[:99])
    shown = [row[:2] for row in oracle.recommend("cn", 2)]
    same_rows(rows(pd.read_parquet(tmp_path / "next")), Job(oracle, 2, shown=shown, fatigue=0.5).rows("cn"))


@pytest.mark.parametrize(
    ("name", "warns"), [("x.json", True), ("x.TSV", True), ("x.csv.gz", True), ("x.parquet", False), ("v1.2", False)]
)
def test_an_ending_that_names_another_format_gets_a_warning(in_process, tmp_path, name, warns):
    code, _, messages = in_process("top", FRIENDS, "-o", tmp_path / name)
    assert (code, "will be a folder of Parquet files" in messages) == (0, warns)
    assert len(pd.read_parquet(tmp_path / name)) > 0


def test_a_broken_export_is_noticed_and_can_be_refused(in_process, tmp_path):
    def run(count, *flags):
        return in_process("recommend", written(tmp_path / "edges.csv", LINKS[:count]), "-o", tmp_path / "out", *flags)[
            ::2
        ]

    assert run(400, "--max-change", 0)[0] == 0
    assert "Since the last result" not in run(380)[1]
    before = record_of(tmp_path / "out")
    code, messages = run(190, "--max-change", 0.3)
    assert (code, "links fell by 50%, from 380 to 190. That is more than --max-change 0.3" in messages) == (2, True)
    code, messages = run(380, "--max-change", 0.3, "-k", 3)
    assert (code, "rows fell by 69" in messages) == (2, True)
    assert record_of(tmp_path / "out") == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges.csv", "out"]
    code, messages = run(304)
    assert (code, "warning: Since the last result, links fell by 20%" in messages) == (0, True)
    assert "Add -o" in in_process("recommend", FRIENDS, "--max-change", 0.2)[2]


def test_packing_has_the_same_guard(in_process, tmp_path):
    for count, code in [(400, 0), (200, 2), (390, 0)]:
        edges = written(tmp_path / "edges.csv", LINKS[:count])
        assert in_process("pack", edges, "-o", tmp_path / "graph", "--max-change", 0.1)[0] == code


def play_three_nights(data, site):
    """Play the example, and hold its results against a count made from the site's tables alone."""
    history = NIGHTS["play"](data / "timed" / "college-messages.csv.gz", site)
    first, second, third = (pd.read_parquet(site.folder / "suggestions" / f"dt={night}") for night in NIGHTS["NIGHTS"])
    assert rows(pd.read_parquet(site.folder / "backfill")) == rows(first)
    assert record_of(site.folder / "suggestions" / "dt=2004-05-22")["rules"]["shown"]["times_shown"] > len(second)
    assert len({row[:2] for row in rows(first)} & {row[:2] for row in rows(second)}) < 0.8 * len(first)

    def links_on(day):
        events = [(a, b, time, time if action == "unfriend" else None) for a, b, time, action in rows(history["edges"])]
        gone = set(history["removed"].query("time <= @day")["id"])
        links, unlinked = cleaned_by_hand(events, day, gone)
        return {tuple(sorted(link[:2])) for link in links}, set(map(frozenset, unlinked)), gone

    cutoff, last_night, review_day = map(pd.Timestamp, (*NIGHTS["NIGHTS"][1:], NIGHTS["DAY_OF_THE_REVIEW"]))
    _, unlinked, gone = links_on(last_night)
    blocked = {frozenset(row[:2]) for row in rows(history["exclude"].query("created_at <= @last_night"))}
    assert all([gone, unlinked, blocked])
    assert not gone & {*third["src"], *third["dst"], *third["introducers"].explode()}
    assert not (unlinked | blocked) & {frozenset(row[:2]) for row in rows(third)}

    known = links_on(cutoff)[0]
    test, current = links_on(review_day)[0] - known, NIGHTS["present_lists"](history, cutoff)
    values = {"mfr": per_user(second, test, 10), "current": per_user(current, test, 10)}
    degrees = (
        pd.Series([end for link in known for end in link]).value_counts().reindex(values["mfr"].index, fill_value=0)
    )
    classes = pd.cut(degrees, [-1, 0, 1, 4, 19, 99, 10**6], labels=["0", "1", "2–4", "5–19", "20–99", "100+"])
    review = pd.read_csv(site.folder / "review.csv")
    assert len(review) == 2 * 7
    for row in review.to_dict("records"):
        is_in = (classes == row["segment"]) | (row["segment"] == "all")
        assert_counted(row, values[row["index"]][is_in], values["current"][is_in])


@pytest.mark.paper
def test_three_nights_on_a_real_network_print_what_the_guide_shows(data, tmp_path, capsys):
    play_three_nights(data, NIGHTS["Site"](tmp_path / "site"))
    assert f"```text\n{capsys.readouterr().out}```" in (ROOT / "docs" / "nightly.md").read_text()


class Lakehouse(NIGHTS["Site"]):
    """The block list is a Delta table at a path, and all other tables are in an Iceberg catalog."""

    def __init__(self, folder, spark):
        super().__init__(folder)
        self.spark = spark

    def store(self, name, rows):
        frame = self.spark.createDataFrame(pa.Table.from_pandas(rows, preserve_index=False)).coalesce(1)
        if name == "exclude":
            frame.write.format("delta").mode("overwrite").save(path := str(self.folder / name))
            return {"path": path, "format": "delta"}
        frame.writeTo(table := f"lake.site.{name}").createOrReplace()
        return {"table": table}

    def run(self, command, *flags):
        names = [f"spark.sql.catalog.{name}" for name in ("lake", "lake.type", "lake.warehouse", "spark_catalog")]
        names += ["spark.sql.extensions", "spark.sql.session.timeZone", "spark.databricks.delta.snapshotPartitions"]
        properties = [f"{name}={self.spark.conf.get(name)}" for name in names]
        jars = ["--jars", ",".join(jars_for_this_spark())]
        code, messages = finished(
            submit("local[2]", properties, *flags, job=ROOT / "jobs" / f"{command}.py", flags=jars)
        )
        assert code == 0, messages


@pytest.mark.jars
@pytest.mark.skipif(
    not any("delta-spark_4" in jar for jar in jars_for_this_spark()), reason="needs Delta and Iceberg for Spark 4"
)
def test_three_nights_under_spark_submit_from_delta_and_iceberg_tables(spark, data, tmp_path):
    play_three_nights(data, Lakehouse(tmp_path / "site", spark))
