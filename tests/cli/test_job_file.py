"""One job file serves all commands, and no flag drops a table in silence."""

import html
import io
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import FRIENDS, ROOT

NIGHTLY = ["--config", "conf/nightly.toml"]


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    for folder in ("examples", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    for name, friend in {"blocks.csv": "Elif", "pending.csv": "Femi"}.items():
        Path(name).write_text(f"src,dst\nAda,{friend}\n")


def files_of(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def for_ada(result):
    code, output, messages = result
    assert code == 0, messages
    return [line.split(",")[1] for line in output.splitlines() if line.startswith("Ada,")]


def test_a_flag_that_is_given_twice_counts_twice(sparklp_command):
    flags = ["--exclude", "blocks.csv", "--exclude", "pending.csv"]
    assert for_ada(sparklp_command("recommend", FRIENDS, *flags)) == ["Kai"]
    assert sparklp_command("top", FRIENDS, *flags, "--exclude", "blocks.csv", "-o", "out.csv")[0] == 0
    record = json.loads(Path("out.csv.run.json").read_text())
    assert (record["privacy_rows"], record["rules"]) == ({"exclude": 3}, {"exclude": {"pairs_removed": 2}})
    assert record["arguments"]["exclude"] == ["blocks.csv", "pending.csv", "blocks.csv"]


def test_a_flag_adds_to_the_block_list_of_the_job(in_process):
    Path("job.toml").write_text("exclude = 'blocks.csv'\ndismissed = ['pending.csv', 'blocks.csv']")
    assert for_ada(in_process("recommend", FRIENDS, "--config", "job.toml")) == ["Kai"]
    Path("job.toml").write_text("exclude = 'blocks.csv'")
    assert for_ada(in_process("recommend", FRIENDS, "--config", "job.toml", "--exclude", "pending.csv")) == ["Kai"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--nodes", "blocks.csv", "--nodes", "pending.csv"], "--nodes is given twice"),
        ([*NIGHTLY, *NIGHTLY], "--config is given twice"),
        (["--exclude", ""], "--exclude is empty"),
        (["--exclude", "blocks.csv", "--exclude", "pending.csv", "-o", "pending.csv", "--overwrite"], "an input"),
    ],
)
def test_a_slip_with_a_table_stops_the_run(in_process, flags, message):
    code, output, messages = in_process("recommend", FRIENDS, *flags)
    assert (code, output, message in messages) == (2, "", True), messages


@pytest.mark.parametrize("key", ["private", "exclude", "targets"])
def test_an_empty_list_of_tables_does_not_lift_the_rule(in_process, key):
    Path("job.toml").write_text(f"{key} = []")
    code, output, messages = in_process("recommend", FRIENDS, "--config", "job.toml")
    assert (code, output, f"--{key} is empty" in messages) == (2, "", True), messages


def test_other_commands_read_the_nightly_job_and_leave_its_result_alone(in_process):
    assert in_process("recommend", *NIGHTLY)[0] == 0
    before = files_of("build/recommendations")
    code, output, messages = in_process("explain", *NIGHTLY, "Ada", "Elif")
    assert (code, "Ben" in output, "Cleo" in output + messages) == (0, True, False), messages
    assert for_ada(in_process("score", *NIGHTLY, "blocks.csv")) == ["Elif"]
    for command in ("top", "ties", "describe", "diagnose", "evaluate", "sweep", "inspect"):
        code, output, messages = in_process(command, *NIGHTLY)
        assert (code, bool(output)) == (0, True), messages
    assert (in_process("pack", *NIGHTLY)[0], in_process("pack", *NIGHTLY, "-o", "graph")[0]) == (2, 0)
    assert files_of("build/recommendations") == before


def test_a_job_that_several_commands_could_own_keeps_the_result_that_is_there(in_process):
    Path("job.toml").write_text("edges = 'examples/friends.csv'\noutput = 'out'")
    assert in_process("top", "--config", "job.toml")[0] == 0
    before = files_of("out")
    assert "Ben" in in_process("explain", "--config", "job.toml", "Ada", "Elif")[1]
    code, _, messages = in_process("describe", "--config", "job.toml")
    assert (code, "holds the result of top" in messages, files_of("out")) == (2, True, before)


def test_a_key_that_no_command_knows_is_an_error(in_process):
    Path("job.toml").write_text("exclud = 'blocks.csv'")
    code, _, messages = in_process("describe", FRIENDS, "--config", "job.toml")
    assert (code, "Did you mean exclude?" in messages) == (2, True)


def test_evaluate_takes_the_jobs_rules_and_never_its_output(in_process):
    Path("job.toml").write_text(
        "edges = 'examples/friends.csv'\noutput = 'out'\nindex = 'cn'\nmax_exposure = 1\n"
        "[lists]\nnow = {path = 'now.csv', src = 'to', dst = 'from'}"
    )
    Path("now.csv").write_text("from,to,rank\nBen,Ada,1\n")
    Path("test.csv").write_text("src,dst\nAda,Ben\n")
    code, output, messages = in_process("evaluate", "--config", "job.toml", "--test", "test.csv", "--baseline", "now")
    assert (code, "max_exposure removed" in messages, Path("out").exists()) == (0, True, False), messages
    found = pd.read_csv(io.StringIO(output), index_col="index")
    assert (found.loc["now", "recall"], found["auc"].count()) == (0.5, 0)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--lists", "blocks.csv"], "--lists takes NAME=FILE"),
        (["--lists", "a=blocks.csv", "--lists", "a=pending.csv"], "another name for each"),
        (["--lists", "a=blocks.csv", "-o", "blocks.csv", "--overwrite"], "an input"),
        (["--baseline", "now"], "Unknown baseline 'now'"),
        (["--by", "country"], "--nodes FILE"),
        (["--shown-window", "7d"], "--shown-window needs the impressions"),
        (["--unlinked", "a=1", "--unlinked", "a=2"], "--unlinked is given twice"),
    ],
)
def test_a_slip_in_a_comparison_stops_the_run(in_process, flags, message):
    code, output, messages = in_process("evaluate", FRIENDS, *flags)
    assert (code, output, message in messages) == (2, "", True), messages


def test_a_flag_adds_to_the_deleted_accounts_of_the_job(in_process):
    Path("gone.csv").write_text("id\nKai\n")
    code, output, _ = in_process("ties", *NIGHTLY, "--removed", "gone.csv")
    assert (code, "Ada" in output, "Kai" in output, "Max" in output) == (0, True, False, False)


def test_the_report_shows_the_segments_and_its_next_step_cleans_alike(in_process):
    flags = ["--as-of", "2026-01-22", "--index", "ra,popular", "--repeats", 1, "--by", "country"]
    assert in_process("report", *NIGHTLY, *flags, "-o", "page.html")[0] == 0
    page = html.unescape(Path("page.html").read_text())
    assert re.search(r'(?s)id="segments".*<bdi>country</bdi>.*<bdi>UK</bdi></td><td>\d', page)
    code, output, messages = in_process(*shlex.split(re.search("<pre><code>sparklp (.*) -o ", page)[1]))
    assert (code, "Max" in output, "1 later row" in messages, "1 pair unlinked" in messages) == (0, False, True, True)


def test_a_table_on_the_command_line_takes_the_place_of_the_jobs_edges(on_spark, edges_of):
    edges_of([("Ada", "Ben"), ("Ben", "Zoe")]).createOrReplaceTempView("tonight")
    Path("job.toml").write_text("edges = 'examples/friends.csv'\nindex = 'cn'")
    assert for_ada(on_spark("recommend", "--config", "job.toml", "--table", "tonight")) == ["Zoe"]
