"""`exclude` and `dismissed`: whom a user is never shown. Under either rule, each node has a list of them.

A pair of `exclude` stands in the lists of both its ends, and a dismissed one only in that of its `src`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.routing import keys_in
from sparklp.engine.kernels.csr import locate

EXCLUDE, DISMISSED = "exclude", "dismissed"


def add_to(name: str, block: Block, tables: list[pa.Table]) -> tuple[Block, Counter[str]]:
    lists = Adjacency.from_keys(distinct(keys_in(block.first, tables)), len(block))
    pairs = np.count_nonzero(lists.rows() + block.first < lists.indices) if name == EXCLUDE else len(lists.indices)
    return block.with_lists(name, lists), Counter(pairs_removed=int(pairs))


def lists_of(block: Block) -> list[Adjacency]:
    return [block.lists[name] for name in (EXCLUDE, DISMISSED) if name in block.lists]


def is_barred(block: Block, places: Array, dst: Array) -> Array:
    """Which pairs stand in one of the lists."""
    found = np.zeros(len(dst), np.bool_)
    for lists in lists_of(block):
        found |= locate(lists.csr, places, dst) >= 0
    return found


def excluded_pairs(block: Block) -> Iterator[pa.Table]:
    """Tables of `src, dst`, with each pair in both orders."""
    if (lists := block.lists.get(EXCLUDE)) is not None and len(lists.indices):
        yield pa.table({"src": lists.rows() + np.int32(block.first), "dst": lists.indices})
