"""The commands, in this process."""

import csv
import io
import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import typer
from helpers import COMMAND, FRIENDS, ROOT, events, rows, same_rows
from oracle import Oracle

from sparklp.cli import terminal
from sparklp.cli.commands import app

ORACLE = Oracle(list(csv.reader(FRIENDS.read_text().splitlines()))[1:])


def table(output):
    return [tuple(row) for row in pd.read_csv(io.StringIO(output)).itertuples(index=False)]


def test_piped_results_are_csv_and_messages_go_elsewhere(sparklp_command):
    code, output, messages = sparklp_command("recommend", FRIENDS, "-k", 2)
    chosen = messages.split("MFR chose ")[1].split()[0]
    assert (code, table(output)) == (0, ORACLE.recommend(chosen, 2))
    assert "11 nodes, 23 links" in messages
    assert table(sparklp_command("top", FRIENDS, "-n", 3, "--index", "ra")[1]) == ORACLE.top("ra", 3)


def test_second_files_match_the_graphs_ids(sparklp_command, tmp_path):
    files = {
        "edges": "a,b\n1,2\n2,3\n2,007\n2,x\n2,7\n",
        "pairs": "src,dst,note\n1,3,05\n7,1,\n",
        "who": "1\n",
        "no": "3 1\n",
        "none": "",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    edges = [tmp_path / "edges", "--header"]
    output = sparklp_command("score", *edges, tmp_path / "pairs", "--index", "cn,ra")[1]
    assert output == "src,dst,note,linked,cn,ra\n1,3,05,false,1.0,0.2\n7,1,,false,1.0,0.2\n"
    output = sparklp_command("recommend", *edges, "--sources", tmp_path / "who", "--exclude", tmp_path / "no")[1]
    assert [line.split(",")[1] for line in output.splitlines()[1:]] == ["007", "7", "x"]
    output = sparklp_command("recommend", *edges, "--for", 7, "--for", "x", "-k", 1, "--exclude", tmp_path / "none")[1]
    assert [line[:5] for line in output.splitlines()[1:]] == ["7,007", "x,007"]


def test_the_other_commands(sparklp_command, tmp_path):
    found = json.loads(sparklp_command("diagnose", FRIENDS, "--json")[1])
    assert tuple(found["counts"].values()) == ORACLE.configurations(found["beta"])
    assert table(sparklp_command("describe", FRIENDS)[1])[0][:2] == (11, 23)
    assert len(table(sparklp_command("ties", FRIENDS)[1])) == 23
    assert [row[0] for row in table(sparklp_command("evaluate", FRIENDS, "--index", "cn,l3", "--repeats", 2)[1])] == [
        "cn",
        "l3",
    ]
    assert len(table(sparklp_command("sweep", FRIENDS, "--alphas", "0,1")[1])) == 4
    _, output, messages = sparklp_command(
        "explain", FRIENDS, "Ada", "Elif", "--index", "fr", "--plot", tmp_path / "p.png"
    )
    assert sum(row[4] for row in table(output)) == pytest.approx(ORACLE.score("fr", "Ada", "Elif"))
    assert "FR is higher because" in messages
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([FRIENDS, "--index", "katz"], "katz"),
        ([FRIENDS, "-k", 0], "-k"),
        ([FRIENDS, "--alpha", 2], "--alpha"),
        (["missing.csv"], "missing.csv"),
        ([FRIENDS, "--src", "nobody"], "nobody"),
        ([FRIENDS, "--min-links", 24], "23 links, fewer than --min-links 24"),
        ([FRIENDS, "-o", FRIENDS.parent, "--overwrite"], "an input of this run"),
        ([FRIENDS, "--partition", "2026-01-01"], "--output-table"),
        ([FRIENDS, "--model", FRIENDS], "not a sparklp model"),
        ([FRIENDS, "--half-life", "auto"], "needs --time"),
        ([FRIENDS, "--plan", "joins"], "--engine in-process cannot go with --plan joins"),
        ([], "Name the edges"),
    ],
)
def test_wrong_calls_exit_with_2_and_one_message(in_process, arguments, message):
    code, output, messages = in_process("recommend", *arguments)
    assert (code, output) == (2, "")
    assert message in messages
    assert "Traceback" not in messages


def test_a_job_file_and_its_record(on_spark, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    (tmp_path / "job.toml").write_text("edges = 'examples/friends.csv'\nk = 10\nintroducers = 3\nmin_links = 20\n")
    job = ["recommend", "--config", tmp_path / "job.toml", "-o", tmp_path / "out", "-k", 1]
    assert on_spark(*job, "--option", "password=hunter22")[0] == 0
    text = (tmp_path / "out" / "_sparklp_run.json").read_text()
    record = json.loads(text)
    assert (record["format_version"], record["rows_written"], record["graph"]["links"]) == (1, 11, 23)
    assert (record["arguments"]["k"], record["arguments"]["introducers"]) == (1, 3)
    assert record["index"] == record["diagnosis"]["index"]
    assert {"Preparing the graph", "Scoring", "total"} <= set(record["seconds"])
    assert "hunter22" not in text
    (tmp_path / "loops.csv").write_text("1,1\n")
    assert on_spark(*job, tmp_path / "loops.csv", "--min-links", 1)[0] == 2
    assert (tmp_path / "out" / "_sparklp_run.json").read_text() == text
    (tmp_path / "star.csv").write_text("1,2\n1,3\n")
    assert (
        "warning: MFR chose ra, and the previous run chose"
        in on_spark(*job, tmp_path / "star.csv", "--min-links", 1, "--overwrite")[2]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("indx = 'fr'", "unknown key 'indx'. Did you mean index?"),
        ("k = 2.5", "-k"),
        ("k = ", "TOML"),
        ("format_version = 2", "newer"),
    ],
)
def test_job_files_are_checked(run_command, tmp_path, content, message):
    (tmp_path / "job.toml").write_text(content)
    code, _, messages = run_command("recommend", FRIENDS, "--config", tmp_path / "job.toml")
    assert (code, message in messages) == (2, True)


def test_secrets_stay_out_of_messages(on_spark):
    url = "url=jdbc:nodriver://localhost/db?user=me&password=hunter22"
    code, _, messages = on_spark(
        "top", "--format", "jdbc", "--option", url, "--option", "dbtable=t", "--option", "driver=hunter22"
    )
    assert (code, "hunter22" in messages) == (2, False)


def test_weights_ages_and_directions_in_a_job_file_and_the_record(in_process, tmp_path):
    pd.DataFrame(found := events(), columns=["a", "b", "weight", "day"]).to_csv(tmp_path / "e.csv", index=False)
    hints = in_process("top", tmp_path / "e.csv")[2]
    assert all(flag in hints for flag in ("--weight weight", "--time day --half-life auto", "--directed"))
    (tmp_path / "job.toml").write_text(
        'weight = "weight"\ntime = "day"\nhalf_life = 8\ndirected = true\nindex = "fr"\n'
    )
    code, _, messages = in_process(
        "recommend", tmp_path / "e.csv", "--config", tmp_path / "job.toml", "-o", tmp_path / "out"
    )
    assert (code, "To use" in messages) == (0, False)
    same_rows(rows(pd.read_parquet(tmp_path / "out")), Oracle(found, True, "weight", "day", 8).recommend("fr", 10))
    record = json.loads((tmp_path / "out" / "_sparklp_run.json").read_text())
    lines, dropped = record["lines"], record["dropped"]
    assert lines["read"] == record["graph"]["links"] + sum(dropped.values()) + lines["headers"] == len(found) + 1
    assert (record["engine"], dropped["repeats"] > 0) == ("in-process", True)


def test_inspect_shows_each_guess_with_its_flag(run_command, tmp_path, monkeypatch):
    (path := tmp_path / "e.txt").write_text("# friends\n1\t2,3\n2\t1\n\n3\t3\n")
    code, output, _ = run_command("inspect", path)
    shown = [" ".join(line.split()) for line in output.splitlines()]
    assert code == 0
    assert {
        "Shape an adjacency list --format",
        "Lists comma-separated friends",
        "Separator tab-separated --sep",
        "1 3",
    } <= set(shown)
    assert {"lines 5", "comments 1", "blanks 1", "nodes 3", "links 2", "reversed 1", "loops 1"} <= set(shown)
    monkeypatch.setattr("sparklp.read.inspection.SEEN_BYTES", 18)
    assert "of the start of the input only" in run_command("inspect", path)[1]


def test_ids_cannot_steer_a_terminal(capsys):
    terminal.print_table(["id"], [["\x1b[31m[bold]x\x07"]])
    assert "\\x1b[31m[bold]x\\x07" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [["recommend", "--help"], ["top", "x", "--nope"], ["top", "missing.csv"], ["top", str(FRIENDS), "--index", "x"]],
)
def test_help_and_wrong_calls_do_not_load_spark(arguments):
    program = (
        "import atexit, sys; atexit.register(lambda: "
        "print({'pyspark', 'numba', 'pandas', 'matplotlib'} & set(sys.modules)))\n"
    )
    program += "from sparklp.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert done.stdout.endswith("set()\n")
    assert done.returncode == (0 if "--help" in arguments else 2)


@pytest.mark.process
@pytest.mark.parametrize("closed", ["stdout", "stderr", "both"])
def test_a_reader_that_leaves_ends_its_stream_and_not_the_run(tmp_path, closed):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    streams = {name: writing_end if closed in (name, "both") else subprocess.DEVNULL for name in ("stdout", "stderr")}

    def run(*arguments):
        return subprocess.run([*COMMAND, *arguments], env=os.environ | {"PYTHONUNBUFFERED": "1"}, **streams).returncode

    assert run("describe", FRIENDS, "--json", "-o", tmp_path / "x.csv") == 0
    assert list(pd.read_csv(tmp_path / "x.csv")["links"]) == [23]
    assert run("describe", "absent.csv") == 2
    os.close(writing_end)


def test_a_full_disk_under_standard_output_fails_the_run():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "top", FRIENDS], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, "No space left" in done.stderr) == (1, True)


def test_in_cluster_mode_rows_are_not_printed_into_a_log_unasked(in_process, monkeypatch):
    monkeypatch.setattr("sparklp.storage.places.Storage.is_in_container", True)
    code, output, messages = in_process("top", FRIENDS)
    assert (code, output, "driver's log" in messages) == (2, "", True)
    assert len(table(in_process("top", FRIENDS, "-n", 2, "-o", "-")[1])) == 2


def test_a_plain_run_says_only_what_it_read_and_which_index_it_chose(run_command):
    _, _, messages = run_command("recommend", FRIENDS, "--engine", "in-process")
    reading, choice = messages.splitlines()
    assert reading.startswith("sparklp: Reading ")
    assert reading.endswith("person and friend. 11 nodes, 23 links.")
    assert choice == "sparklp: MFR chose sfr because PWCS is significant."


def test_the_graphs_size_is_not_told_as_that_of_a_second_input(run_command, tmp_path):
    (blocks := tmp_path / "blocks.csv").write_text("src,dst\nAda,Elif\n")
    _, _, messages = run_command("recommend", FRIENDS, "--exclude", blocks, "--engine", "in-process")
    assert messages.splitlines()[2] == "sparklp: 11 nodes, 23 links."


def test_the_help_has_every_flag_once_and_the_everyday_ones_first(run_command):
    for name, command in typer.main.get_command(app).commands.items():
        code, text, _ = run_command(name, "-h")
        listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)
        flags = [max(own.opts, key=len) for own in command.params if own.param_type_name == "option"]
        assert (code, len(listed)) == (0, len(flags) + 1)
    everyday, rules = run_command("recommend", "-h")[1].split("\n\n")[3:5]
    assert re.findall(r"--\w+", everyday)[:3] == ["--k", "--index", "--for"]
    assert (everyday.startswith("Everyday"), "--output" in everyday, "--private" in rules) == (True, True, True)
