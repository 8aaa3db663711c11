"""MATLAB's `.mat`, up to version 7.

A damaged file can crash SciPy's reader, or make it ask for any amount of memory. So it runs in a process of its own.
"""

from __future__ import annotations

import io
import os
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sparklp._util.errors import InputError
from sparklp.read.documents import document as limits
from sparklp.read.documents.arrays import links_of
from sparklp.read.documents.document import MAX_DEPTH, Document, Parsed, read_documents, too_large
from sparklp.read.files import damaged
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_TITLE = "a MATLAB file"
_HEADER_BYTES, _COMPRESSED = 128, 15
_MEMORY_BYTES, _CPU_SECONDS = 4 << 30, 120
_TOO_DEEP = 3


def recognize(sample: Sample) -> bool:
    """Version 4 has no signature. Version 7.3 is HDF5."""
    if sample.has_magic(rb"MATLAB 7\.3"):
        raise InputError(f"{sample.file.name} is MATLAB 7.3, which sparklp does not read. Save it with '-v7'.")
    is_version_4 = sample.has_suffix(".mat") and sample.has_magic(rb"(?s).{0,3}\0")
    return is_version_4 or sample.has_magic(rb"(?s)[^\0]{4}.{120}(\x00\x01IM|\x01\x00MI)")


def parse(document: Document) -> Parsed:
    from scipy import sparse

    _require_size(document)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", f"import {__name__} as reader; reader.convert()"]
    done = subprocess.run(command, input=document.content, capture_output=True, env=environment)
    if done.returncode == _TOO_DEEP:
        document.require_depth(MAX_DEPTH + 1)
    if done.returncode:
        raise InputError(damaged(document.name))
    arrays, stream = {}, io.BytesIO(done.stdout)
    while stream.tell() < len(done.stdout):
        name, shape, values = (np.load(stream) for _ in range(3))
        is_sparse = values.ndim == 1
        arrays[str(name)] = sparse.coo_array((values, np.load(stream)), tuple(shape)) if is_sparse else values
    return links_of(arrays, document, first_id=1)


def convert() -> None:
    """Read a file on standard input, and write the name, shape, values and any coordinates of each matrix."""
    from scipy.io import loadmat

    with suppress(ImportError, ValueError):  # Windows has no limits, and a lower one may be set
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_CPU_SECONDS, _CPU_SECONDS))
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    variables, output = loadmat(io.BytesIO(sys.stdin.buffer.read())), io.BytesIO()
    for name, matrix in (found for key, value in variables.items() for found in _matrices(key, value, 1)):
        if isinstance(matrix, np.ndarray):
            parts = [matrix]
        else:
            if matrix.format == "csc":
                matrix.check_format(full_check=True)
            parts = [(entries := matrix.tocoo()).data, np.stack([entries.row, entries.col])]
        for part in (name, matrix.shape, *parts):
            np.save(output, part, allow_pickle=False)
    sys.stdout.buffer.write(output.getbuffer())


def _matrices(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Find the matrices in a value, also within structs and cells, such as SuiteSparse's `Problem.A`."""
    if depth > MAX_DEPTH:
        sys.exit(_TOO_DEEP)
    if name.startswith("__") or not hasattr(value, "dtype"):
        return
    if value.dtype.kind in "biufc" and value.ndim == 2:
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matrices(f"{name}.{field}", value.flat[0][field], depth + 1)
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.flat, 1):
            yield from _matrices(f"{name}.{number}", cell, depth + 1)


def _require_size(document: Document) -> None:
    """Each variable is compressed by itself."""
    content, left, position = memoryview(document.content), limits.MAX_BYTES, _HEADER_BYTES
    order = {b"IM": "<", b"MI": ">"}.get(document.content[126:128])
    while order is not None and position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        if kind == _COMPRESSED:
            with suppress(zlib.error):  # SciPy is going to fail on it too
                left -= len(zlib.decompressobj().decompress(content[position + 8 : position + 8 + size], left + 1))
        if left < 0:
            raise too_large(document.name, _TITLE)
        position += 8 + size


FORMAT = Format(
    name="mat", title=_TITLE, aliases=("matlab",), recognize=recognize, read=partial(read_documents, parse=parse)
)
