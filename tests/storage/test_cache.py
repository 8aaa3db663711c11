"""The cache holds code, and many processes fill it at once."""

import os
import subprocess
import sys

import pytest

from sparklp.storage.cache import cache_folder, keep, kept

#: Compiles one kernel for each of the given types, and waits for the other processes before it stores each.
COMPILE = """
import os, pathlib, sys, time, numpy as np
from sparklp.engine.kernels import jit
from sparklp.engine.kernels.jit import kernel

jit.FEW_ITEMS = 0

meeting, others, replace = pathlib.Path(sys.argv[1]), int(sys.argv[2]), os.replace

def replace_together(*paths):
    (meeting / str(os.getpid())).touch()
    deadline = time.monotonic() + 60
    while len(list(meeting.iterdir())) <= others and time.monotonic() < deadline:
        time.sleep(0.01)
    replace(*paths)

os.replace = replace_together

@kernel
def last(values):
    return values[-1]

print([last(np.arange(8).astype(kind)) for kind in sys.argv[3:]], sum(last.compiled.stats.cache_hits.values()))
"""


@pytest.mark.process
def test_processes_that_compile_at_once_leave_a_whole_cache_and_a_damaged_one_mends(tmp_path):
    (program := tmp_path / "program.py").write_text(COMPILE)
    (meeting := tmp_path / "meeting").mkdir()

    def start(others, *kinds):
        command = [sys.executable, program, meeting, str(others), *kinds]
        environment = os.environ | {"SPARKLP_CACHE": str(tmp_path / "cache")}
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    assert [run.communicate()[0] for run in [start(1, "int16"), start(1, "float64")]] == ["[7] 0\n", "[7.0] 0\n"]
    assert start(0, "int16", "float64").communicate()[0] == "[7, 7.0] 2\n"
    entry = next((tmp_path / "cache").rglob("*.nbc"))
    entry.write_bytes(entry.read_bytes()[:-100])
    assert start(0, "int16", "float64").communicate()[0] == "[7, 7.0] 1\n"


@pytest.mark.parametrize(
    ("opened", "mode", "is_trusted"),
    [
        ("a/cache", 0o777, False),
        ("a/cache", 0o770, False),
        ("a/cache", 0o1777, False),
        ("a", 0o777, False),
        ("a", 0o1777, True),
        ("a/cache", 0o755, True),
    ],
)
def test_a_folder_that_others_can_change_is_not_used(tmp_path, monkeypatch, said, opened, mode, is_trusted):
    (named := tmp_path / "a" / "cache").mkdir(mode=0o700, parents=True)
    (tmp_path / opened).chmod(mode)
    monkeypatch.setenv("SPARKLP_CACHE", str(named))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert cache_folder("kernels") == (named if is_trusted else tmp_path / "home" / "sparklp") / "kernels"
    assert ("chmod go-w" in said()) != is_trusted


def test_what_others_could_have_planted_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARKLP_CACHE", str(tmp_path))
    keep(entry := cache_folder("kernels") / "entry", b"code")
    assert kept(entry) == b"code"
    entry.chmod(0o666)
    entry.parent.chmod(0o777)
    assert (kept(entry), cache_folder("kernels")) == (None, None)
