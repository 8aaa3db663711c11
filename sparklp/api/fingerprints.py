"""Knowing a table of ids again by its content, since a caller may change a DataFrame or a file between two calls."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sized
from pathlib import Path
from typing import Any

import pyarrow as pa
import xxhash

from sparklp.api.second_inputs import listed_node_tables
from sparklp.frames.adapters import local_nodes_of

#: A larger file is read in the usual way each time.
_LARGEST_FILE = 1 << 28


def _of_table(given: Any) -> Hashable | None:
    if isinstance(given, os.PathLike):
        path = Path(given)
        is_small_file = path.is_file() and os.access(path, os.R_OK) and path.stat().st_size <= _LARGEST_FILE
        return (path, xxhash.xxh3_128_digest(path.read_bytes())) if is_small_file else None
    if isinstance(given, Mapping) or not isinstance(given, Sized | int):  # a stream could be read only once
        return None
    table, written = local_nodes_of(given), pa.BufferOutputStream()
    with pa.ipc.new_stream(written, table.schema) as writer:
        writer.write_table(table)
    return xxhash.xxh3_128_digest(written.getvalue())


def fingerprint_of(tables: Any) -> Hashable | None:
    """Give a small value that is equal only for equal tables of ids. It is None if one of them has no such value."""
    prints = tuple(map(_of_table, listed_node_tables(tables)))
    return None if None in prints else prints
