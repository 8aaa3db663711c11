"""Common neighbors per link, and the census of triples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sparklp._util.arrays import Array, narrowed, sum_runs
from sparklp._util.types import STRONG, WEAK, Census, kind_of
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph, stored
from sparklp.engine.graph.routing import from_twins, to_twins
from sparklp.engine.kernels.csr import Csr, gathered
from sparklp.engine.kernels.intersection import intersect
from sparklp.engine.kernels.triangles import Links, count_common, count_triangles, leave_to_higher_ends
from sparklp.engine.runners.flow import DRIVER, Message
from sparklp.engine.scoring.grid import Grid, bare_grid, block_grid
from sparklp.engine.scoring.strips import Strip, ship_lists

_LOOKED_AT = 1000


def with_common(graph: PartitionedGraph) -> PartitionedGraph:
    """The blocks with `common`: each link's common neighbors."""
    return graph if "common" in graph.holds else _counted(graph)[0]


def common_histogram(graph: PartitionedGraph) -> dict[int, int]:
    """How many links have each number of common neighbors."""
    return _counted(graph)[1]


def shows_triangle(graph: PartitionedGraph) -> bool:
    """A quick look at some links within each block. False proves nothing."""
    return graph.once("shows a triangle", lambda: any(graph.ask(_shows_triangle)))


def _shows_triangle(block: Block) -> bool:
    links = block.links
    picks = np.arange(0, len(links.indices), len(links.indices) // _LOOKED_AT + 1)
    src, dst = np.searchsorted(links.indptr, picks, "right") - 1, links.indices[picks] - block.first
    is_within = (dst >= 0) & (dst < len(block))
    return len(intersect(links.csr, src[is_within], links.csr, dst[is_within]).pairs) > 0


def _counted(graph: PartitionedGraph) -> tuple[PartitionedGraph, dict[int, int]]:
    def make() -> tuple[PartitionedGraph, dict[int, int]]:
        grid = bare_grid(graph)
        lists = graph.flow.flat_map(
            lambda block: ship_lists(block, grid, block.links.only(), block.links.only(), block.degrees)
        )
        counts = lists.group_by_partition(grid.shape[0], partial(_count_common, graph.layout, grid))
        flow, histograms = graph.receive(counts, _add_common).persist()
        halves: Counter[int] = sum(histograms, Counter())
        return graph.annotated(flow, "common"), {common: halves[common] // 2 for common in sorted(halves)}

    return graph.once("common", make)


def _links(strip: Strip, rows: Adjacency) -> Links:
    links = Links(strip.first, Csr(rows.indptr, gathered(strip.introducers, rows.indices)), rows.indices.copy())
    leave_to_higher_ends(links, gathered(strip.introducer_degrees, rows.indices))
    return links


def _count_common(layout: Layout, grid: Grid, number: int, messages: Iterator[Message]) -> Iterator[Message]:
    strip = Strip(grid, number, messages)
    links = _links(strip, strip.take_rows(by_degree=False))
    common = np.zeros(len(links.far_lists), np.int32)
    for tile in strip.tiles():
        count_common(links, tile.first, tile.lists.csr, np.zeros(tile.width, np.uint8), common)
    common = narrowed(common)
    yield from to_twins(layout, number, Adjacency(*links.neighbors), common)
    yield Message(number, common, order=layout.count)


def _add_common(block: Block, payloads: Iterator[Any]) -> Iterator[Message]:
    """Each link was counted at one of its ends and is 0 at the other."""
    *twins, own = list(payloads) or [0]
    common = from_twins(block, twins) + own
    histogram = np.bincount(common)
    yield Message(DRIVER, Counter({int(value): int(histogram[value]) for value in np.flatnonzero(histogram)}))
    yield stored(block.with_values(common=narrowed(common)))


def census(graph: PartitionedGraph, beta: int) -> Census:
    return graph.once(("census", beta), lambda: _take_census(graph, beta))


def _take_census(graph: PartitionedGraph, beta: int) -> Census:
    grid = block_grid(graph)

    def ship(block: Block) -> Iterator[Message]:
        links = block.links.only("common")
        return ship_lists(block, grid, links, links.where(links.values["common"] > 0), block.degrees)

    parts = (
        with_common(graph).flow.flat_map(ship).group_by_partition(grid.shape[0], partial(_census, grid, beta)).collect()
    )
    weak, mixed, strong = (sum(part.wedges[place] for part in parts) for place in range(3))
    return Census((weak, mixed, strong), sum((part.triangles for part in parts), Counter()))


def _kinds(lists: Adjacency, beta: int) -> Array:
    return kind_of(lists.values["common"], beta, lambda flags: flags.view(np.uint8))


def _census(grid: Grid, beta: int, number: int, messages: Iterator[Message]) -> Iterator[Message]:
    strip = Strip(grid, number, messages)
    rows = strip.take_rows(by_degree=False)
    links, kinds = _links(strip, rows), _kinds(rows, beta)
    links.far_lists[rows.values["common"] == 0] = -1
    counts = np.zeros((STRONG + 1,) * 3, np.int64)
    for tile in strip.tiles():
        marks = np.zeros(tile.width, np.uint8)
        count_triangles(links, kinds, tile.first, tile.lists.csr, _kinds(tile.lists, beta), marks, counts)
    triangles: Counter[tuple[int, ...]] = Counter()
    for triple, count in np.ndenumerate(counts):
        if min(triple) >= WEAK and count:
            triangles[tuple(sorted(triple))] += int(count)
    strong = sum_runs(kinds > WEAK, rows.indptr)
    weak = rows.sizes - strong
    wedges = (int((weak * (weak - 1) // 2).sum()), int((weak * strong).sum()), int((strong * (strong - 1) // 2).sum()))
    yield Message(0, Census(wedges, triangles))
