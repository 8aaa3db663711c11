"""Input past a limit is refused quickly and in little memory. The system enforces both."""

import gzip
import io
import resource
import subprocess
import zipfile

import numpy as np
import pytest
from helpers import COMMAND, clean_environment
from reading_helpers import written
from scipy.io import savemat

pytestmark = pytest.mark.process

LINKS = "".join(f"{n} {n * 7919 % 1_000_003}\n" for n in range(200_000)).encode()
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
NODES = " ".join(map(str, range(50_000)))


def nested_cells():
    value = np.eye(2)
    for _ in range(120):
        value, inner = np.empty((1, 1), object), value
        value[0, 0] = inner
    return written(savemat, mdict={"A": value})


def huge_array():
    header = written(
        np.lib.format.write_array_header_1_0, d={"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("A.npy", header)
    return buffer.getvalue()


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
    "nested node-link JSON": (lambda: b'{\n"nodes": ' + b"[" * 500_000, "nested over"),
    "nested DOT": (lambda: b"graph " + b"{" * 500_000, "nested over"),
    "nested MATLAB cells": (nested_cells, "nested over"),
    "groups of nodes in DOT": (lambda: f"graph {{ {{{NODES}}} -- {{{NODES}}} }}".encode(), "more links than"),
    "a DL size": (lambda: b"dl n=1000000000000 nm=1000000000000 data: 0 1", "fewer values"),
    "an array's shape": (huge_array, "damaged"),
    "a size line": (lambda: b"%%MatrixMarket matrix array real symmetric\n2000000 2000000\n1\n", "the limit is"),
    "an endless count of vertices": (lambda: b"*Vertices " + b"1" * 60_000 + b"x\n1 Ada\n", "not valid Pajek"),
    "an endless gap": (lambda: b"a\tb\nc" + b"\t" * 150_000 + b'"d\ne\tf\n', "malformed"),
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
