"""Common neighbors per link, and the census of triples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sparklp._util.arrays import Array, batches, indptr_of, narrowed, sum_runs
from sparklp._util.threads import in_threads, stop_if_abandoned
from sparklp._util.types import STRONG, WEAK, Census
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph, stored
from sparklp.engine.graph.routing import from_twins, to_twins
from sparklp.engine.kernels.intersection import intersect
from sparklp.engine.kernels.triangles import count_common, count_triangles, empty_marks
from sparklp.engine.runners.flow import DRIVER, Message
from sparklp.engine.scoring.list_access import Neighborhood
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.strips import Tile

_LOOKED_AT = 1000

#: A kernel returns after reading about this many members of lists, so that a run can be stopped. A node reads only
#: lists that are shorter than its own, and few are longer than the second number.
_WORK_PER_CALL, _LONGEST_COUNTED = 1 << 27, 1 << 12


def with_common(graph: PartitionedGraph) -> PartitionedGraph:
    """The blocks with `common`: each link's common neighbors."""
    return graph if "common" in graph.holds else _counted(graph)[0]


def common_histogram(graph: PartitionedGraph) -> dict[int, int]:
    """How many links have each number of common neighbors."""
    return _counted(graph)[1]


def counts_of(graph: PartitionedGraph, beta: int) -> dict[str, Any]:
    """The histogram and a census, as a saved graph keeps them."""
    found = census(graph, beta)
    triangles = [[*map(int, kinds), count] for kinds, count in sorted(found.triangles.items())]
    return {
        "histogram": list(common_histogram(graph).items()),
        "beta": beta,
        "wedges": found.wedges,
        "triangles": triangles,
    }


def remember(graph: PartitionedGraph, counted: PartitionedGraph, counts: dict[str, Any]) -> None:
    """What `counts_of` gave, and the graph with its common neighbors."""
    triangles = Counter({tuple(kinds): count for *kinds, count in counts["triangles"]})
    graph.once("common", lambda: (counted, dict(counts["histogram"])))
    graph.once(("census", counts["beta"]), lambda: Census(tuple(counts["wedges"]), triangles))


def shows_triangle(graph: PartitionedGraph) -> bool:
    """A quick look at some links within each block. False proves nothing."""
    if graph.knows("common"):
        return any(common_histogram(graph))
    return graph.once("shows a triangle", lambda: any(graph.ask(_shows_triangle)))


def _shows_triangle(block: Block) -> bool:
    links = block.links
    picks = np.arange(0, len(links.indices), len(links.indices) // _LOOKED_AT + 1)
    src, dst = np.searchsorted(links.indptr, picks, "right") - 1, links.indices[picks] - block.first
    is_within = (dst >= 0) & (dst < len(block))
    return len(intersect(links.csr, src[is_within], links.csr, dst[is_within]).pairs) > 0


def _on_rows(near: Neighborhood, tile: Tile, kernels: list[Callable[[Array, Array], None]]) -> None:
    """Share a block's rows among threads. Each has one of these kernels, and calls it with its marks and some rows."""
    degrees = np.diff(near.links.neighbors.indptr)[near.order]
    work = degrees * np.minimum(degrees, _LONGEST_COUNTED)
    calls = list(batches(work, min(_WORK_PER_CALL, int(work.sum()) // len(kernels) // 4 + 1)))

    def run(thread: int) -> None:
        marks = empty_marks(tile.width)
        for rows in calls[thread :: len(kernels)]:
            stop_if_abandoned()
            kernels[thread](marks, near.order[rows])

    list(in_threads(run, range(len(kernels)), len(kernels)))


def _counted(graph: PartitionedGraph) -> tuple[PartitionedGraph, dict[int, int]]:
    def make() -> tuple[PartitionedGraph, dict[int, int]]:
        count = partial(_count_common, graph.layout, graph.flow.runner.threads)
        counts = lists_of(graph).for_neighborhoods(count, with_common=False)
        counted, histograms = graph.store_blocks(graph.receive(counts, _add_common), "common")
        links: Counter[int] = sum(histograms, Counter())
        return counted, {common: links[common] for common in sorted(links)}

    return graph.once("common", make)


def _count_common(layout: Layout, threads: int, near: Neighborhood) -> Iterator[Message]:
    common = np.zeros(len(near.links.far_lists), np.int32)
    for tile in near.tiles:
        count = partial(count_common, near.links, tile.first, tile.width, tile.lists.csr, common)
        _on_rows(near, tile, [count] * threads)
    is_counted = near.links.far_lists >= 0
    counted = np.flatnonzero(is_counted)
    common = narrowed(common[counted])
    yield from to_twins(layout, near.number, near.links.neighbors.indices[counted], common)
    yield Message(near.number, (np.packbits(is_counted), common), order=layout.count)


def _add_common(block: Block, payloads: Iterator[Any]) -> Iterator[Message]:
    """Each link was counted at one of its ends, and sent to the other."""
    *twins, (bits, own) = list(payloads) or [(np.empty(0, np.uint8), np.empty(0, np.uint8))]
    is_theirs = np.unpackbits(~bits, count=len(block.links.indices)).view(np.bool_)
    theirs = from_twins(block.first, indptr_of(is_theirs)[block.links.indptr], twins)
    fits = max(own.max(initial=0), theirs.max(initial=0)) < 2**16
    common = np.empty(len(is_theirs), np.uint16 if fits else np.int32)
    common[np.flatnonzero(is_theirs)], common[np.flatnonzero(~is_theirs)] = theirs, own
    histogram = np.bincount(own)
    yield Message(DRIVER, Counter({int(value): int(histogram[value]) for value in np.flatnonzero(histogram)}))
    yield stored(block.with_values(common=common))


def census(graph: PartitionedGraph, beta: int) -> Census:
    return graph.once(("census", beta), lambda: _take_census(graph, beta))


def _take_census(graph: PartitionedGraph, beta: int) -> Census:
    count = partial(_census, beta, graph.flow.runner.threads)
    parts = lists_of(with_common(graph)).for_neighborhoods(count, with_common=True).collect()
    weak, mixed, strong = (sum(part.wedges[place] for part in parts) for place in range(3))
    return Census((weak, mixed, strong), sum((part.triangles for part in parts), Counter()))


def _census(beta: int, threads: int, near: Neighborhood) -> Iterator[Message]:
    common, indptr = near.values["common"], near.links.neighbors.indptr
    near.links.far_lists[common == 0] = -1
    of_threads = np.zeros((threads, *(STRONG + 1,) * 3), np.int64)
    for tile in near.tiles:
        lists = (tile.first, tile.width, tile.lists.csr, tile.lists.values["common"])
        _on_rows(near, tile, [partial(count_triangles, near.links, common, beta, lists, own) for own in of_threads])
    triangles: Counter[tuple[int, ...]] = Counter()
    for triple, count in np.ndenumerate(of_threads.sum(axis=0)):
        if min(triple) >= WEAK and count:
            triangles[tuple(sorted(triple))] += int(count)
    strong = sum_runs(common > np.int64(beta), indptr)
    weak = np.diff(indptr) - strong
    wedges = (int((weak * (weak - 1) // 2).sum()), int((weak * strong).sum()), int((strong * (strong - 1) // 2).sum()))
    yield Message(0, Census(wedges, triangles))
