"""A hash of each link that depends on its two ids alone, and so is the same in every graph that has the link.

Models store what comes of these hashes, so they must never change.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from sparklp._util.arrays import Array, pair_keys
from sparklp._util.randomness import scrambled
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import with_far_values


def _node_hashes(block: Block) -> Array:
    """Hash each node's id as text, since another export may hold the same numbers as text."""
    texts = block.labels.cast(pa.large_string()).cast(pa.large_binary()).to_pylist()
    return np.fromiter((xxhash.xxh32_intdigest(text) >> 1 for text in texts), np.int32, len(texts))


def ask_of_link_hashes(graph: PartitionedGraph, question: Callable[[Array], Any]) -> list[Any]:
    """A small answer for each block, from the unsigned 64-bit hashes of its links."""
    is_directed = graph.directed

    def ask(block: Block) -> Any:
        is_counted = block.is_counted()
        src = np.repeat(_node_hashes(block), block.degrees)[is_counted]
        dst = block.links.values["hash"][is_counted]
        keys = pair_keys(src, dst) if is_directed else pair_keys(np.minimum(src, dst), np.maximum(src, dst))
        return question(scrambled(keys, 0))

    return with_far_values(graph, "hash", _node_hashes).ask(ask)
