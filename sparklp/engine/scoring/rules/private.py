"""`private`: nodes that introduce nobody. Each node has a flag, and each half-link that of its far end."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.scoring.lists import lists_of

NAME = "private"


def add_to(block: Block, tables: list[pa.Table]) -> tuple[Block, Counter[str]]:
    flags = np.zeros(len(block), np.uint8)
    for table in tables:
        flags[numbers(table, "id") - block.first] = 1
    degrees = block.degrees[flags > 0].astype(np.int64)
    counts = Counter(nodes=len(degrees), wedges_removed=int((degrees * (degrees - 1) // 2).sum()))
    return block.with_node_values(**{NAME: flags}), counts


def with_far_flags(graph: PartitionedGraph) -> PartitionedGraph:
    return lists_of(graph).with_far_numbers(NAME, lambda block: block.values[NAME])


def is_private(block: Block, places: Array) -> Array:
    return block.values[NAME][places] > 0 if NAME in block.values else np.zeros(len(places), np.bool_)


def from_public(block: Block, lists: str | None = None) -> Array | None:
    """Which half-links, or entries of the lists of this name, belong to a node that may introduce. None if all do."""
    if NAME not in block.values:
        return None
    return np.repeat(block.values[NAME] == 0, block.degrees if lists is None else block.lists[lists].sizes)


def to_public(links: Adjacency, positions: Array | slice = slice(None)) -> Array | None:
    """Which half-links lead to a node that may introduce. None if all do."""
    return links.values[NAME][positions] == 0 if NAME in links.values else None
