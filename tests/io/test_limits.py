"""Input past a limit is refused quickly and in little memory. The system enforces both."""

import gzip
import resource
import subprocess

import pytest
from helpers import COMMAND, clean_environment

pytestmark = pytest.mark.process

LINKS = "".join(f"{n} {n * 7919 % 1_000_003}\n" for n in range(200_000)).encode()
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
CASES = {
    "an endless line deep in gzip": (
        lambda: gzip.compress(LINKS, 1) * 14 + gzip.compress(b"7" * 2**24) * 200,
        "line of over",
    ),
    "an endless first line": (lambda: gzip.compress(b"7" * 2**24) * 200, "unpacks to over"),
    "an endless plain line": (lambda: b"7" * (70 << 20), "line of over"),
    "an endless line of JSON": (lambda: b'{"src": 1, "dst": 2}\n' * 9 + b"[" * (70 << 20), "line of over"),
    "an archive without end": (lambda: gzip.compress(b"1 2\n" * 2**22) * 600, "unpacks to over"),
    "nested GML": (lambda: b"graph [ " + b"a [ " * 500_000, "nested over"),
    "nested XML": (lambda: b"<graphml>" + b"<graph>" * 500_000, "nested over"),
    "nested JSON": (lambda: b'{"src": 1, "dst": 2}\n{"src": ' + b"[" * 500_000 + b"}\n", "malformed"),
    "XML entities": (
        lambda: f'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e12;</graphml>'.encode(),
        "entities",
    ),
    "a size line": (lambda: b"%%MatrixMarket matrix array real symmetric\n2000000 2000000\n1\n", "the limit is"),
    "a count of vertices": (lambda: b"*Vertices 1000000000000\n*Edges\n", "empty"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1200 << 20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.parametrize("case", CASES)
def test_refusal_under_a_cap(tmp_path, case):
    make, message = CASES[case]
    (path := tmp_path / "input").write_bytes(make())
    environment = clean_environment(OPENBLAS_NUM_THREADS="1", ARROW_DEFAULT_MEMORY_POOL="system")
    done = subprocess.run(
        [*COMMAND, "top", path, "--engine", "in-process"],
        capture_output=True,
        text=True,
        preexec_fn=capped,
        env=environment,
    )
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr
