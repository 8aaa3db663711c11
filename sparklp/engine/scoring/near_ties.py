"""Common neighbors for just those links that the scores of a few sources read.

Those are the links of the sources and of their neighbors. Each such node lends its list to the blocks that it
touches, which count with their own lists and send the counts back.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from sparklp._util.arrays import Array, batches, narrowed, sum_runs
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph, stored
from sparklp.engine.kernels.intersection import intersect
from sparklp.engine.runners.flow import Message
from sparklp.engine.scoring.grid import touched_share
from sparklp.engine.scoring.selection import FewNodes
from sparklp.engine.scoring.ties import with_common

#: Counting all links is about five times as quick for each, so it wins from this share of them on.
MOST_SHARE = 0.2

_BATCH_COST = 1 << 20


def with_common_near(graph: PartitionedGraph, sources: FewNodes | None) -> PartitionedGraph:
    """The blocks with `common`, which may be left 0 where these sources do not need it."""
    if sources is None or graph.knows("common") or graph.keeps_rows_in_place:
        return with_common(graph)
    if touched_share(graph, sources.degrees.sum() / max(graph.half_links.sum(), 1)) > MOST_SHARE:
        return with_common(graph)
    counts = graph.receive(graph.flow.flat_map(partial(_lend, graph.layout, sources.nodes)), _count)
    return graph.with_blocks(graph.receive(counts, partial(_add_common, graph.layout, sources.nodes)), "common")


def _is_near(block: Block, sources: Array) -> Array:
    is_neighbor = sum_runs(np.isin(block.links.indices, sources), block.links.indptr) > 0
    return is_neighbor | np.isin(np.arange(len(block)) + block.first, sources)


def _lend(layout: Layout, sources: Array, block: Block) -> Iterator[Message]:
    rows, lists = np.flatnonzero(_is_near(block, sources)), block.links.only()
    for owner, begins, ends in lists.cut(rows, layout.cuts):
        if (touches := begins < ends).any():
            yield Message(owner, (block.number, lists.take(rows[touches])))


def _count(block: Block, payloads: Iterator[tuple[int, Adjacency]]) -> Iterator[Message]:
    for lender, lent in payloads:
        is_here = (lent.indices >= block.first) & (lent.indices < block.first + len(block))
        theirs, ours = lent.rows()[is_here], lent.indices[is_here] - np.int32(block.first)
        common = np.empty(len(ours), np.int32)
        for part in batches(np.minimum(lent.sizes[theirs], block.degrees[ours]), _BATCH_COST):
            found = intersect(lent.csr, theirs[part], block.links.csr, ours[part])
            common[part] = np.bincount(found.pairs, minlength=len(ours[part]))
        yield Message(lender, narrowed(common), order=block.number)


def _add_common(layout: Layout, sources: Array, block: Block, counts: Iterator[Array]) -> Iterator[Message]:
    positions = np.flatnonzero(np.repeat(_is_near(block, sources), block.degrees))
    as_they_arrive = np.argsort(narrowed(layout.owners(block.links.indices[positions])), kind="stable")
    received = np.concatenate([np.empty(0, np.uint8), *counts])
    common = np.zeros(len(block.links.indices), received.dtype)
    common[positions[as_they_arrive]] = received
    yield stored(block.with_values(common=common))
