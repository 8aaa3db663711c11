"""L3: the sum over paths i – u – v – j of 1 / √(k(u) k(v)) (Kovács et al. 2019).

With directions the paths are i → u ← v → j, and the degrees count u's followers and those whom v follows.

A first scan lists each node's two-hop neighbors v, each weighing the sum over u. A width keeps only the
heaviest of them, and a score is then a lower bound.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import with_far_values
from sparklp.engine.kernels.intersection import Intersection
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.grid import heap_entries
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.node_lists import LastHop, with_best
from sparklp.engine.scoring.pairs import End, Pairs
from sparklp.engine.scoring.rules import private
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanner import best_per_source
from sparklp.engine.scoring.scanning import Scan, lists_going, scoring_for
from sparklp.engine.scoring.selection import EVERYTHING, FewNodes, Selection, both
from sparklp.indices import TwoHopIndex

#: The two-hop neighbors kept in all, unless that leaves fewer than `LEAST_WIDTH` for each node.
KEPT_IN_ALL = 20_000_000
LEAST_WIDTH = 20

_FIRST_HOPS = TwoHopIndex("l3", lambda half: half.math.inverse(half.math.sqrt(half.k)), product=True)


def build(size: Size, options: LinkOptions, width: int | None, kept_in_all: int | None = None) -> ThreeHop:
    kept_in_all = kept_in_all or KEPT_IN_ALL
    if width is None and min(2 * size.wedges, size.nodes**2) > kept_in_all:
        width = max(LEAST_WIDTH, kept_in_all // size.nodes)
    return ThreeHop(None if width is None or width >= size.nodes else width)


def _second_hop(block: Block, mask: Array | None) -> Adjacency:
    """Give the middle links of the paths. Both ends of such a link are stops."""
    return lists_going(block, IN, both(mask, both(private.from_public(block), private.to_public(block.links))))


def _first_scan() -> Scan:
    return Scan(
        _FIRST_HOPS,
        scoring_for(_FIRST_HOPS, rounding=False),
        second_hop=_second_hop,
        introducer_degrees=lambda block: block.degrees_going(IN),
        node_degrees=lambda block: block.degrees_going(OUT),
        suggests=False,
        weighs_candidates=True,
    )


class ThreeHop(LastHop):
    name = "l3"

    def __init__(self, width: int | None) -> None:
        self.width, self.can_tally, self.lists = width, width is None, f"two hops out, {width}"
        if width is not None:
            self.caveat = (
                f"l3 is approximate: it follows each node's {width:,} best two-hop neighbors. Set width for more."
            )

    def with_lists(self, graph: PartitionedGraph) -> PartitionedGraph:
        if self.lists in graph.holds:
            return graph
        return graph.once(self.lists, lambda: self._with_lists_of(graph, EVERYTHING))

    def lists_of(self, graph: PartitionedGraph, nodes: Array) -> Adjacency:
        listed = self._with_lists_of(graph, Selection(FewNodes(nodes, graph.whole.degrees[nodes].astype(np.int64))))
        return listed.whole.lists[self.lists].take(nodes)

    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection) -> ScanJob:
        """Stored lists serve later calls too. If they would not fit a task, each is made just before it is read."""
        entries = graph.size.nodes * heap_entries(graph, self.width or graph.size.nodes)
        if graph.knows(self.lists) or entries <= graph.layout.budget.capacity or not lists_of(graph).chains_scans:
            return super().job(graph, kept_per_node, selection)
        self.refuse_common_filters(selection)
        return self.last_hop(graph, kept_per_node, selection, _first_scan())

    def best_and_beyond(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        self.with_lists(graph)  # an evaluation reads them several times
        return super().best_and_beyond(graph, k, selection)

    def top_and_beyond(self, graph: PartitionedGraph, n: int, listed: int) -> Flow:
        self.with_lists(graph)
        return super().top_and_beyond(graph, n, listed)

    def best_of_some(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        """Give what `best` gives, but make lists for these sources alone. They serve no later call."""
        if lists_of(graph).chains_scans:
            job = self.last_hop(graph, k, selection, _first_scan())
        else:
            job = self.last_hop(self._with_lists_of(graph, Selection(selection.sources)), k, selection)
        return job.run(partial(best_per_source, k))

    def _with_lists_of(self, graph: PartitionedGraph, selection: Selection) -> PartitionedGraph:
        width = self.width or 2**31
        job = ScanJob(graph, _first_scan(), width, selection)
        return graph.store_blocks(with_best(job, width, lambda block, best: block.with_lists(self.lists, best)))[0]

    def annotate(self, graph: PartitionedGraph, annotated: PartitionedGraph) -> PartitionedGraph:
        def source() -> PartitionedGraph:
            listed = self.with_lists(graph)
            return (
                with_far_values(listed, "out_degree", lambda block: block.degrees_going(OUT))
                if graph.directed
                else listed
            )

        return annotated.once(self.lists, lambda: annotated.with_values_of(source(), "out_degree"))

    def terms(self, pairs: Pairs, end: End, found: Intersection, listed: Array) -> Array:
        weights = end.links.weights(IN)
        # For a linked pair, the list also counts the walk i – j – v – j, which is no path.
        has_walk = pairs.linked & ~private.is_private(end.block, end.places)
        if len(walks := np.flatnonzero(has_walk[found.pairs])):
            pair, last = found.pairs[walks], found.right[walks]
            followed = end.links.values["out_degree" if pairs.directed else "degree"][last].astype(np.float64)
            walked = 1 / np.sqrt(end.block.degrees_going(IN)[end.places[pair]] * followed)
            if weights is not None:
                walked *= pairs.src.links.values["weight"][pairs.own_link[pair]] * weights[last]
            rest = listed[walks] - walked
            listed[walks] = np.where(rest > 1e-12 * listed[walks], rest, 0.0)
        return listed if weights is None else listed * weights[found.right]
