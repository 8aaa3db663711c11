import os

import pytest

from sparklp._util import machine

V1 = "3:cpuset:/\n2:cpu,cpuacct:/pod/box\n1:memory:/pod/box\n"


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/pod/box\n", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 1),
        (V1, {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        (V1, {"cpu/pod/box/cpu.cfs_quota_us": "-1", "cpu/pod/box/cpu.cfs_period_us": "100000"}, 64),
        ("0::/\n", {"cpu.max": "9000000 100000"}, 64),
    ],
)
def test_a_containers_quotas_count(tmp_path, monkeypatch, own, files, cores):
    limit = {"memory/pod/memory.limit_in_bytes" if own == V1 else "memory.max": "123456789"}
    for name, content in (files | limit | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.core_count(), machine.total_memory()) == (cores, 123456789)
