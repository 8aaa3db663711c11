"""Links, non-links and nodes by serial number.

Numbering the non-links makes a uniform draw a plain random integer. Nothing is rejected, so it ends on a
dense graph too, and the draw does not depend on how the graph is cut into blocks.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, indptr_of, pair_keys, places_in_runs
from sparklp.engine.graph.block import OUT, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow

_TABLE_ROWS = 1 << 20


def _links_by_block(graph: PartitionedGraph) -> Array:
    return np.array([summary.size.links for summary in graph.summaries])


def non_links(graph: PartitionedGraph, serials: Array | None) -> Flow:
    """Tables of `src, dst, serial`: the ordered pairs with these serials, or else every non-link once."""
    others, is_every_order = graph.size.nodes - 1, graph.directed or serials is not None
    linked = _links_by_block(graph) if graph.directed else graph.half_links
    firsts = indptr_of(np.diff(graph.layout.cuts) * others - linked)

    def draw(block: Block) -> Iterator[pa.Table]:
        begin, end = firsts[block.number : block.number + 2]
        links = block.followed
        nodes = links.rows() + np.int32(block.first)
        # Leave the node itself out of the count; then a neighbor less its place is the non-links before it.
        skipped = pair_keys(nodes, links.indices - (links.indices > nodes) - places_in_runs(links.indptr))
        node_firsts = begin + indptr_of(others - links.sizes)
        if serials is None:
            parts = (np.arange(start, min(start + _TABLE_ROWS, end)) for start in range(begin, end, _TABLE_ROWS))
        else:
            parts = (part for part in [distinct(serials[(begin <= serials) & (serials < end)])])
        for part in parts:
            places = np.searchsorted(node_firsts, part, "right") - 1
            src, nth = (places + block.first).astype(np.int32), part - node_firsts[places]
            dst = nth + np.searchsorted(skipped, pair_keys(src, nth), "right") - links.indptr[places]
            table = pa.table({"src": src, "dst": (dst + (dst >= src)).astype(np.int32), "serial": part})
            yield table if is_every_order else table.filter(dst >= src)

    return graph.flow.expand(draw)


def numbered_links(graph: PartitionedGraph, serials: Array | None) -> Flow:
    """Tables of `src, dst, serial`: the links with these serials, or else all. They are numbered in id order."""
    firsts = indptr_of(_links_by_block(graph))

    def number(block: Block) -> pa.Table:
        counted, own = block.is_counted(), np.arange(*firsts[block.number : block.number + 2])
        table = pa.table({"src": block.src()[counted], "dst": block.links.indices[counted], "serial": own})
        return table if serials is None else table.filter(np.isin(own, serials))

    return graph.flow.map(number)


def linking_nodes(graph: PartitionedGraph, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """At most `count` of the nodes that have a link, or follow someone, and how many links each has."""
    firsts = indptr_of(graph.ask(lambda block: int(np.count_nonzero(block.degrees_going(OUT)))))
    serials = np.sort(rng.choice(firsts[-1], min(count, firsts[-1]), replace=False))

    def pick(block: Block) -> tuple[Array, Array]:
        (begin, end), degrees = firsts[block.number : block.number + 2], block.degrees_going(OUT)
        places = np.flatnonzero(degrees)[serials[(begin <= serials) & (serials < end)] - begin]
        return (places + block.first).astype(np.int32), degrees[places]

    nodes, degrees = zip(*graph.ask(pick), strict=True)
    return np.concatenate(nodes), np.concatenate(degrees)
