"""On every store, what sparklp did not write is never removed unasked, and an input never at all."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

import pandas as pd
import pyarrow.dataset
import pytest
from helpers import FRIENDS, ROOT, social_links
from sites import REAL, s3_settings

import sparklp
from sparklp.report import write_report
from sparklp.storage.places import Storage
from sparklp.storage.publishing import RESULT, Publisher

every_site = pytest.mark.parametrize("site", ["local", *REAL], indirect=True)

MODEL = ROOT / "tests/release/0.1.0/model.json"


@pytest.fixture
def command(site, request):
    return request.getfixturevalue("in_process" if site.address.startswith("/") else "on_spark")


@pytest.fixture
def top(command):
    return lambda *arguments, edges=FRIENDS: command("top", edges, "--index", "cn", *arguments)


def rows_in(site, folder):
    parts = [content for name, content in site.files().items() if name.startswith(f"{folder}/part-")]
    return sum(len(pd.read_parquet(io.BytesIO(part))) for part in parts)


@every_site
def test_a_rerun_replaces_its_own_files_and_no_others(site, top):
    out = f"{site.address}/out"
    assert [top("-n", n, "-o", out)[0] for n in (5, 3)] == [0, 0]
    assert (rows_in(site, "out"), {name.split("/")[0] for name in site.files()}) == (3, {"out"})
    ours = next(name for name in site.files() if name.startswith("out/part-"))
    theirs = {
        ours: b"compacted",
        "out/part-00000-11111111-2222-3333-4444-555555555555-c000.snappy.parquet": site.files()[ours],
        "out/_delta_log/00000000000000000000.json": b"{}",
        "out/.notes": b"mine",
    }
    for name, content in theirs.items():
        site.put(name, content)
        before = site.files()
        code, _, messages = top("-o", out)
        assert (code, name.split("/")[1] in messages, site.files()) == (2, True, before), messages
    assert top("-n", 2, "-o", out, "--overwrite")[0] == 0
    assert (rows_in(site, "out"), set(theirs) & set(site.files())) == (2, set())


@every_site
@pytest.mark.parametrize("foreign", ["part-00000-11111111-2222-3333-4444-555555555555.snappy.parquet", "_delta_log/0"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_files_beside_an_earlier_releases_result_are_kept(site, top, release, foreign):
    for path in (ROOT / "tests/release" / release / "result").glob("[!.]*"):
        site.put(f"out/{path.name}", path.read_bytes())
    site.put(f"out/{foreign}", b"theirs")
    before = site.files()
    assert (top("-o", f"{site.address}/out")[0], site.files()) == (2, before)


@every_site
@pytest.mark.parametrize(
    ("edges", "output"),
    [
        ("in/*.csv", "in/a.csv"),
        ("in/{a,b}.csv", "in/a.csv"),
        ("*/a.csv", "in"),
        ("i?", "in/more"),
        ("in/*.csv", "in/new.csv"),
        ("in/a.csv", "in/../in/"),
    ],
)
def test_no_output_lands_on_an_input(site, top, edges, output):
    site.put("in/a.csv", FRIENDS.read_bytes())
    code, _, messages = top("-o", f"{site.address}/{output}", "--overwrite", edges=f"{site.address}/{edges}")
    assert (code, "an input of this run" in messages, list(site.files())) == (2, True, ["in/a.csv"]), messages


@every_site
def test_no_output_lands_on_the_table_that_is_read(site, spark, on_spark):
    site.put("t/a.csv", b"1,2\n2,3\n")
    spark.sql("DROP TABLE IF EXISTS placed")
    spark.sql(f"CREATE TABLE placed (src long, dst long) USING csv LOCATION '{site.address}/t'")
    spark.sql("CREATE OR REPLACE TEMPORARY VIEW over_placed AS SELECT * FROM placed")
    for arguments in (
        ["top", "--table", "placed", "-o", f"{site.address}/t"],
        ["top", "--table", "placed", "-o", site.address],
        ["top", "--table", "over_placed", "-o", f"{site.address}/t"],
        ["report", "--table", "placed", "-o", f"{site.address}/t/a.csv"],
        ["top", f"{site.address}/t", "--output-table", "placed"],
        ["top", f"{site.address}/*/a.csv", "--output-table", "placed"],
        ["top", "--table", "over_placed", "--output-table", "placed"],
    ):
        code, _, messages = on_spark(*arguments, "--overwrite")
        assert (code, "an input of this run" in messages, list(site.files())) == (2, True, ["t/a.csv"]), arguments


@pytest.mark.parametrize("site", REAL[:1], indirect=True)
def test_another_spelling_of_the_same_server_is_the_same_place(site, top):
    site.put("a.csv", FRIENDS.read_bytes())
    host = site.address.split("/")[2].partition(":")[0]
    other = site.address.replace(host, "127.0.0.1" if host == "localhost" else "localhost")
    assert (top("-o", f"{other}/a.csv", "--overwrite", edges=f"{site.address}/a.csv")[0], len(site.files())) == (2, 1)


def test_a_mount_is_the_place_that_it_leads_to(remote_folder, on_spark):
    folder, address = remote_folder
    (folder / "a.csv").write_bytes(FRIENDS.read_bytes())
    for edges, output in ((folder, address), (address, folder)):
        assert on_spark("top", f"{edges}/a.csv", "-o", f"{output}/a.csv", "--overwrite")[0] == 2


@every_site
def test_a_failure_among_partitions_leaves_them_readable(site, top, spark, monkeypatch):
    assert top("-n", 3, "-o", f"{site.address}/dt=1")[0] == 0
    with monkeypatch.context() as patch:
        patch.setattr("sparklp.api.prepared.say_summary", lambda *_: 1 / 0)
        assert top("-o", f"{site.address}/dt=2")[0] == 1
    assert "division" in json.loads(site.files()[".dt=2.failed.json"])["error"]
    assert spark.read.parquet(site.address).count() == 3
    assert not site.address.startswith("/") or pyarrow.dataset.dataset(site.address).count_rows() == 3
    assert top("-o", f"{site.address}/dt=2")[0] == 0
    assert [name for name in site.files() if "failed" in name] == []


class Killed(BaseException):
    pass


@every_site
def test_a_kill_at_any_step_is_mended_and_spares_what_came_meanwhile(site, spark, monkeypatch):
    place = Storage(spark).output(f"{site.address}/out")
    publisher, store = Publisher(place, f"{place.path}/record"), type(place.store)

    def publish(version, dying_after=None):
        with monkeypatch.context() as patch, publisher.staging() as staging:
            place.store.make_folder(f"{staging}/{RESULT}")
            for name in (f"part-{version}", "record"):
                place.store.write(f"{staging}/{RESULT}/{name}", version.encode())
            with publisher.alone():
                if dying_after is not None:
                    steps, move = iter(range(dying_after)), store.move
                    patch.setattr(store, "swap", lambda *_: False)
                    patch.setattr(store, "move", lambda *given: move(*given) if next(steps, -1) >= 0 else kill(patch))
                publisher.publish(staging, [f"part-{version}", "record"])

    def kill(patch):
        patch.setattr(Publisher, "_finish", lambda *_: kill(patch))
        raise Killed

    for steps in count():
        publish("old")
        try:
            publish("new", steps)
            break
        except Killed:
            is_there = any(name.startswith("out/") for name in site.files())
            if is_there:
                site.put("out/theirs", b"mine")
        with publisher.alone():
            pass  # as the next run begins
        files = site.files()
        assert files.pop("out/theirs", None) == (b"mine" if is_there else None)
        version = files["out/record"]
        assert files == {"out/record": version, f"out/part-{version.decode()}": version}
    assert steps == 2


@every_site
def test_a_job_file_a_model_and_a_figure(site, command, in_process):
    site.put("job.toml", f'k = 1\nmodel = "{site.address}/models/m.json"\n'.encode())
    for _ in range(2):
        sparklp.Model.load(MODEL).save(f"{site.address}/models/m.json")
    assert sparklp.Model.load(f"{site.address}/models/m.json") == sparklp.Model.load(MODEL)
    code, output, messages = command("recommend", FRIENDS, "--config", f"{site.address}/job.toml")
    assert (code, output) == in_process("recommend", FRIENDS, "-k", 1, "--model", MODEL)[:2], messages
    site.put("why.svg", b"my drawing")
    explain = ["explain", FRIENDS, "Ada", "Elif", "--index", "ra", "--plot", f"{site.address}/why.svg"]
    assert (command(*explain)[0], site.files()["why.svg"]) == (2, b"my drawing")
    assert (command(*explain, "--overwrite")[0], b"Elif" in site.files()["why.svg"]) == (0, True)
    assert sorted(site.files()) == ["job.toml", "models/m.json", "why.svg"]


@pytest.mark.parametrize("site", REAL[1:], indirect=True)
def test_a_report_on_an_object_store(site, tmp_path):
    pd.DataFrame(social_links(30), columns=["src", "dst"]).to_csv(tmp_path / "e.csv", index=False)
    graph = sparklp.Graph(tmp_path / "e.csv", engine="in-process")
    write_report(graph, f"{site.address}/report.html", "ra", repeats=1)
    assert site.files()["report.html"].rstrip().endswith(b"</html>")


@every_site
@pytest.mark.parametrize("flag", ["--model", "--config", "--sources"])
def test_a_missing_file_is_noticed_before_the_graph_is_read(site, command, flag):
    code, _, messages = command("recommend", FRIENDS, flag, f"{site.address}/absent")
    assert (code, "/absent" in messages, "Reading" in messages) == (2, True, False), messages


@pytest.mark.parametrize("site", REAL[:1], indirect=True)
def test_a_path_without_a_scheme_where_the_default_is_hdfs(site, top, with_properties, monkeypatch):
    with_properties({"fs.defaultFS": site.address.removesuffix(site.path)})
    site.put("e.csv", b"1,2\n2,3\n")
    assert top(edges=f"{site.path}/e.csv")[1].splitlines()[1:] == ["1,3,1,1.0,1"]
    monkeypatch.chdir(ROOT)
    code, _, messages = top("-n", 1, edges="examples/friends.csv")
    assert (code, f"file://{FRIENDS}" in messages, top(edges=f"file://{FRIENDS}")[0]) == (2, True, 0), messages
    code, _, messages = top(edges="absent.csv")
    assert (code, "hdfs://" in messages, "file://" in messages) == (2, True, True), messages


@pytest.mark.parametrize("site", REAL[:1], indirect=True)
def test_a_folder_that_is_closed_to_us_is_a_wrong_call(site, top):
    site._client._call("MKDIRS", "put", f"{site.path}/closed", permission="700")
    for arguments, edges in ((["-o", f"{site.address}/closed/out"], FRIENDS), ([], f"{site.address}/closed")):
        code, _, messages = top(*arguments, edges=edges)
        assert (code, "Permission denied" in messages) == (2, True), messages


class Unavailable(BaseHTTPRequestHandler):
    def answer(self):
        self.send_response(503)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_GET = do_HEAD = do_PUT = answer

    def log_message(self, *_):
        pass


@pytest.mark.parametrize("site", REAL[1:], indirect=True)
def test_an_outage_is_worth_a_retry_and_a_missing_bucket_is_not(site, top, with_properties):
    with ThreadingHTTPServer(("127.0.0.1", 0), Unavailable) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        impatient = {"attempts.maximum": "0", "retry.limit": "0", "retry.throttle.limit": "0"}
        settings = s3_settings(f"http://127.0.0.1:{server.server_port}") | impatient
        with_properties({f"fs.s3a.bucket.down.{key}": value for key, value in settings.items()})
        results = [
            top(edges="s3a://down/e.csv"),
            top("-o", "s3a://down/out"),
            top("--config", "s3a://down/job.toml"),
            top("--format", "binaryFile", edges="s3a://down/e.csv"),
        ]
        server.shutdown()
    assert [(code, "503" in messages) for code, _, messages in results] == [(1, True)] * 4, results
    assert top(edges="s3a://absent/e.csv")[0] == 2
