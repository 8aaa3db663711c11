"""Links, non-links and nodes by serial number.

Numbering the non-links makes a uniform draw a plain random integer. Nothing is rejected, so it ends on a
dense graph too, and the draw does not depend on how the graph is cut into blocks.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, indptr_of, pair_keys, places_in_runs
from sparklp.engine.graph.block import OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph
from sparklp.engine.runners.flow import Flow

_TABLE_ROWS = 1 << 20


def _links_by_block(graph: PartitionedGraph) -> Array:
    return np.array([summary.size.links for summary in graph.summaries])


class _Others(NamedTuple):
    """A source's possible partners, counted from 0: all nodes but itself."""

    size: int

    def places(self, src: Array, dst: Array) -> Array:
        return dst - (dst > src)

    def nodes(self, src: Array, places: Array) -> Array:
        return places + (places >= src)


class _RightSide(NamedTuple):
    """The possible partners of a left node in a bipartite graph, counted from 0."""

    size: int
    first: int

    def places(self, src: Array, dst: Array) -> Array:
        return dst - self.first

    def nodes(self, src: Array, places: Array) -> Array:
        return places + self.first


def _partners(layout: Layout) -> _Others | _RightSide:
    right = layout.side("right")
    return _Others(len(right) - 1) if layout.left_nodes is None else _RightSide(len(right), right.start)


def _links_of_sources(layout: Layout, block: Block) -> Adjacency:
    """Give the links that start at each source. In a bipartite graph each pair is taken from its left end."""
    return block.followed.between(0, int(block.is_in(layout.side("left")).sum()))


def non_links_by_block(graph: PartitionedGraph) -> Array:
    """How many serials each block's non-links take."""
    layout = graph.layout
    if layout.left_nodes is None:
        linked = _links_by_block(graph) if graph.directed else graph.half_links
    else:
        linked = graph.once(
            "links from the left", lambda: np.array(graph.ask(lambda b: len(_links_of_sources(layout, b).indices)))
        )
    sources = np.diff(np.minimum(layout.cuts, len(layout.side("left"))))
    return sources * _partners(layout).size - linked


def non_links(graph: PartitionedGraph, serials: Array | None) -> Flow:
    """Tables of `src, dst, serial`: the ordered pairs with these serials, or else every non-link once."""
    layout, is_every_order = graph.layout, graph.directed or serials is not None
    partners, firsts = _partners(layout), indptr_of(non_links_by_block(graph))

    def draw(block: Block) -> Iterator[pa.Table]:
        begin, end = firsts[block.number : block.number + 2]
        links = _links_of_sources(layout, block)
        nodes = links.rows() + np.int32(block.first)
        # A neighbor's place among the partners, less its place among the neighbors, is the non-links before it.
        skipped = pair_keys(nodes, partners.places(nodes, links.indices) - places_in_runs(links.indptr))
        node_firsts = begin + indptr_of(partners.size - links.sizes)
        if serials is None:
            parts = (np.arange(start, min(start + _TABLE_ROWS, end)) for start in range(begin, end, _TABLE_ROWS))
        else:
            parts = (part for part in [distinct(serials[(begin <= serials) & (serials < end)])])
        for part in parts:
            places = np.searchsorted(node_firsts, part, "right") - 1
            src, nth = (places + block.first).astype(np.int32), part - node_firsts[places]
            dst = partners.nodes(
                src, nth + np.searchsorted(skipped, pair_keys(src, nth), "right") - links.indptr[places]
            )
            table = pa.table({"src": src, "dst": dst.astype(np.int32), "serial": part})
            yield table if is_every_order else table.filter(dst > src)

    return graph.flow.expand(draw)


def numbered_links(graph: PartitionedGraph, serials: Array | None) -> Flow:
    """Tables of `src, dst, serial`: the links with these serials, or else all. They are numbered in id order."""
    firsts = indptr_of(_links_by_block(graph))

    def number(block: Block) -> pa.Table:
        counted, own = block.is_counted(), np.arange(*firsts[block.number : block.number + 2])
        table = pa.table({"src": block.src()[counted], "dst": block.links.indices[counted], "serial": own})
        return table if serials is None else table.filter(np.isin(own, serials))

    return graph.flow.map(number)


def linking_nodes(graph: PartitionedGraph, among: range, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw at most `count` nodes that have a link or follow someone, and give the number of links of each."""

    def links_of(block: Block) -> Array:
        return block.degrees_going(OUT) * block.is_in(among)

    firsts = indptr_of(graph.ask(lambda block: int(np.count_nonzero(links_of(block)))))
    serials = np.sort(rng.choice(firsts[-1], min(count, firsts[-1]), replace=False))

    def pick(block: Block) -> tuple[Array, Array]:
        (begin, end), degrees = firsts[block.number : block.number + 2], links_of(block)
        places = np.flatnonzero(degrees)[serials[(begin <= serials) & (serials < end)] - begin]
        return (places + block.first).astype(np.int32), degrees[places]

    nodes, degrees = zip(*graph.ask(pick), strict=True)
    return np.concatenate(nodes), np.concatenate(degrees)
