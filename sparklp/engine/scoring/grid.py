"""Where the rows and columns of tiles are cut.

One task takes a whole row of tiles, a *strip*, one tile after another. Rows are cut by work and by memory,
columns by memory alone. Where machines share the graph, there is one column.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array, batches, indptr_of
from sparklp.engine.graph.partitioned import PartitionedGraph

#: From this degree on, an introducer's list may be walked instead of scanned.
HUB_DEGREE = 1024

#: The memory of a list's member that has a code for its weight, as a share of the usual.
CODED_COST = 0.2

#: Pruning seldom reads more of a list than this, and opening one costs about as much as reading `_OPENING`.
_LONGEST_READ = 1024
_OPENING = 30

#: A strip is worth a core of its own from this many wedges.
_WEDGES_PER_CORE = 20_000_000

#: Where tasks cost no copies, a core takes up to this many in turn, so that all cores finish together.
_EVEN_TURNS, _WEDGES_PER_TURN = 4, 100_000_000
#: The last range, as a share of the first.
_LAST_SHARE = 0.15
#: In half-links. A longer task would be dear to lose.
_LONGEST_RANGE = 16_000_000
#: A task's rows are all held at once if they are printed. It gets half as many as it may hold half-links, or this many.
_LEAST_ROWS = 1_000_000


class Grid(NamedTuple):
    rows: Array
    columns: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows) - 1, len(self.columns) - 1


def _sample(graph: PartitionedGraph) -> tuple[Array, Array, Array]:
    """Half-links by rising source: the source, its introducer's degree, and how many each stands for."""
    summaries = graph.summaries
    nodes = np.concatenate([summary.sampled_nodes for summary in summaries])
    degrees = np.concatenate([summary.sampled_degrees for summary in summaries])
    counts = np.array([len(summary.sampled_nodes) for summary in summaries])
    order = np.argsort(nodes, kind="stable")
    return nodes[order], degrees[order], np.repeat(graph.half_links / np.maximum(counts, 1), counts)[order]


def touched_share(graph: PartitionedGraph, share: float) -> float:
    """How many of all half-links lie in the lists that sources with this share of them need."""
    _, degrees, weights = _sample(graph)
    return float(np.average(1 - (1 - share) ** degrees, weights=weights)) if len(weights) else 1.0


def _columns(graph: PartitionedGraph, strips: int, entry_cost: float = 1.0, extra_per_node: int = 0) -> Array:
    """Join blocks into columns while a tile fits. With many strips, each needs few of the lists."""
    needed, margin, cuts = touched_share(graph, 1 / strips), 3, graph.layout.cuts
    entries = (graph.half_links + extra_per_node * np.diff(cuts)) * min(1.0, margin * needed)
    costs = np.maximum(entry_cost * entries + (1 - entry_cost) * np.diff(cuts), np.diff(cuts)).astype(np.int64)
    return cuts[[0, *(group.stop for group in batches(costs, graph.layout.budget.capacity))]]


def block_grid(graph: PartitionedGraph) -> Grid:
    """Strips that are the blocks themselves, for work that follows the half-links."""
    return Grid(graph.layout.cuts, _columns(graph, graph.layout.count))


def _work(graph: PartitionedGraph, sources: tuple[Array, Array] | None) -> tuple[Array, Array, Array]:
    """Some sources by rising number, and the half-links and the work that each stands for."""
    if sources is not None:
        return *sources, sources[1].astype(np.float64)
    nodes, degrees, halves = _sample(graph)
    return nodes, halves, halves * (np.minimum(degrees, _LONGEST_READ) + _OPENING)


def work_of(graph: PartitionedGraph) -> float:
    """Estimate the wedges that a scan of all sources reads."""
    return float(_work(graph, None)[2].sum())


def _cuts_at(nodes: Array, work: Array, shares: Array) -> Array:
    """Find the nodes at which these shares of the work are done."""
    done = np.cumsum(work)
    return nodes[np.searchsorted(done, done[-1] * shares)] if len(nodes) else nodes


def heap_entries(graph: PartitionedGraph, kept_per_node: int) -> int:
    """How many candidates a source keeps, on average."""
    size = graph.size
    return min(kept_per_node, size.nodes, 2 * size.wedges // max(size.nodes, 1) + 1)


def scoring_grid(
    graph: PartitionedGraph,
    kept_per_node: int,
    sources: tuple[Array, Array] | None = None,
    extra_per_node: int = 0,
    entry_cost: float = 1.0,
) -> Grid:
    """Strips of equal work. `sources` holds the numbers and degrees of a few nodes, if only those are scored.

    `extra_per_node` is by how much the introducers' lists are longer than their links.
    """
    size, budget = graph.size, graph.layout.budget._replace(cores=graph.flow.runner.cores)  # executors may have come
    nodes, halves, work = _work(graph, sources)
    share = halves.sum() / max(graph.half_links.sum(), 1)
    # A heap entry takes about half the memory of a half-link.
    per_node = max(heap_entries(graph, kept_per_node) * share / 2, 1)
    count = budget.tasks_for(halves.sum() + per_node * size.nodes, int(size.wedges * share // _WEDGES_PER_CORE))
    cuts, before = [0], np.append(0, np.cumsum(halves))
    for begin, end in pairwise(np.unique([0, *_cuts_at(nodes, work, np.arange(1, count) / count), size.nodes])):
        held = np.diff(before[np.searchsorted(nodes, [begin, end])])[0] + per_node * (end - begin)
        parts = int(np.clip(np.ceil(held / (1.25 * budget.capacity)), 1, end - begin))
        cuts.extend(np.linspace(begin, end, parts + 1)[1:].round().astype(int))
    rows = np.array(cuts) if len(cuts) > 1 else indptr_of([0])
    return Grid(rows, _columns(graph, len(rows) - 1, entry_cost, extra_per_node))


def two_hop_grid(graph: PartitionedGraph, kept_per_node: int, sources: tuple[Array, Array] | None) -> Grid:
    """Columns are wider where weights can be coded. A hub's members cost in full, as they are sorted by promise."""
    (_, degrees, weights), options, cost = _sample(graph), graph.layout.options, 1.0
    if len(weights) and not options.weighted and not options.timed:
        cost = float(np.average(np.where(degrees < HUB_DEGREE, CODED_COST, 1.0), weights=weights))
    return scoring_grid(graph, kept_per_node, sources, entry_cost=cost)


def shared_ranges(
    graph: PartitionedGraph, kept_per_node: int, sources: tuple[Array, Array] | None, first_hop_width: int = 0
) -> Array:
    """Where to cut the sources if machines share the graph: into ranges by their work, several for each core."""
    size, cores, all_halves = graph.size, graph.flow.runner.cores, float(graph.half_links.sum())
    halves = all_halves if sources is None else sources[1].sum()
    wedges = (size.wedges + heap_entries(graph, first_hop_width) * all_halves) * halves / max(all_halves, 1)
    rows = heap_entries(graph, kept_per_node) * (size.nodes if sources is None else len(sources[0]))
    side_by_side = int(np.clip(wedges // _WEDGES_PER_CORE, 1, cores))
    turns = int(np.clip(wedges / side_by_side // _WEDGES_PER_TURN, 1, _EVEN_TURNS))
    needed = max(halves / _LONGEST_RANGE, rows / max(graph.layout.budget.capacity // 2, _LEAST_ROWS))
    count = side_by_side * max(turns, int(np.ceil(needed / side_by_side)))
    if count == 1:
        return np.array([0, size.nodes])
    nodes, _, work = _work(graph, sources)
    sizes = np.ones(count)
    if count > side_by_side:  # the last ranges are short, so that no core waits long for another
        sizes[-2 * side_by_side :] = np.linspace(1, _LAST_SHARE, 2 * side_by_side)
    return np.unique([0, *_cuts_at(nodes, work, np.cumsum(sizes[:-1]) / sizes.sum()), size.nodes])
