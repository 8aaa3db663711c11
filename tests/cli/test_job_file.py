"""One job file serves all commands, and no flag drops a table in silence."""

import json
import shutil
from pathlib import Path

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
