"""Scorers that keep a weighted list of further nodes for each node, and score a pair by one more hop from there."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.kernels.intersection import Intersection, intersect
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.pairs import End, Pairs, among, goes, in_sum_order, rounded
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanner import Scanner, best_lists
from sparklp.engine.scoring.scanning import Scan, lists_going, scoring_for
from sparklp.engine.scoring.scorer import Contributions, ScanScorer
from sparklp.engine.scoring.selection import Selection
from sparklp.engine.scoring.shipped import as_table, weighted_lists
from sparklp.indices import TwoHopIndex, unit

#: A wedge's term is the product of its halves' weights, and nothing else.
PRODUCT = TwoHopIndex("product", unit, product=True)


def with_best(job: ScanJob, width: int, change: Callable[[Block, Adjacency], Block]) -> Flow:
    """The stored blocks, each changed with its nodes' `width` best candidates."""

    def best(scanner: Scanner) -> Iterator[pa.Table]:
        yield as_table(scanner.strip.first, best_lists(width, scanner))

    def store(block: Block, tables: Iterator[pa.Table]) -> list[Message]:
        return [stored(change(block, weighted_lists(block, tables, "src", "dst")))]

    return job.run_by_block(best, store)


def larger_view(views: list[Contributions], pairs: int) -> Array:
    return rounded(np.max([np.bincount(view.pairs, view.sizes, pairs) for view in views], axis=0))


class LastHop(ScanScorer):
    """A pair (i, j) scores the sum over the v in i's list of v's weight there, times that of the step v → j.

    A score differs by the end that it is seen from. `best` takes the source's view. Where pairs are not ordered,
    `top` and `measure` take the larger of the two.
    """

    #: The lists' name in the blocks, which tells their settings too.
    lists: str

    @abstractmethod
    def with_lists(self, graph: PartitionedGraph) -> PartitionedGraph:
        """The graph with the lists, persisted."""

    @abstractmethod
    def lists_of(self, graph: PartitionedGraph, nodes: Array) -> Adjacency:
        """Make the lists of some sorted nodes of a graph in memory, from the links that they have now."""

    @abstractmethod
    def terms(self, pairs: Pairs, end: End, found: Intersection, listed: Array) -> Array:
        """Each path's term, from its `listed` weight and the half-link of `end` at `found.right`."""

    def with_first_hops(self, graph: PartitionedGraph) -> PartitionedGraph:
        """The graph as a scan reads it."""
        return self.with_lists(graph)

    def steps(self, block: Block, mask: Array | None) -> Adjacency:
        return lists_going(block, OUT, mask)

    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection) -> ScanJob:
        self.refuse_common_filters(selection)
        return self.last_hop(self.with_first_hops(graph), kept_per_node, selection)

    def last_hop(
        self, graph: PartitionedGraph, kept_per_node: int, selection: Selection, first_scan: Scan | None = None
    ) -> ScanJob:
        """Scan a graph that holds the lists, or one whose lists `first_scan` makes on the way."""
        scoring, width = scoring_for(PRODUCT, selection.min_score), self.width or graph.size.nodes
        scan = Scan(PRODUCT, scoring, self.steps, first_hop=self.lists, first_scan=first_scan, first_hop_width=width)
        return ScanJob(graph, scan, kept_per_node, selection)

    def paths(self, pairs: Pairs, start: End, end: End) -> Contributions:
        """The paths from `start`, grouped by their last stop before `end`."""
        lists, links = start.block.lists[self.lists], end.links
        if start is pairs.src:
            found = intersect(lists.csr, start.places, links.csr, end.places)
        else:  # it is quicker with `src` on the left, whose list stays the same from pair to pair
            turned = intersect(links.csr, end.places, lists.csr, start.places)
            found = turned._replace(left=turned.right, right=turned.left)
        if pairs.directed:
            found = among(found, goes(links, found.right, IN))
        found = in_sum_order(found, links.values["degree"][found.right])
        return Contributions(
            end, found.pairs, found.right, self.terms(pairs, end, found, lists.values["weight"][found.left])
        )

    def views(self, pairs: Pairs) -> list[Contributions]:
        forward = self.paths(pairs, pairs.src, pairs.dst)
        return [forward] if pairs.directed else [self.paths(pairs, pairs.dst, pairs.src), forward]

    def measure(self, pairs: Pairs) -> Array:
        return larger_view(self.views(pairs), len(pairs))

    def contributions(self, pairs: Pairs) -> Contributions:
        """Split each pair's score by the first stop on its paths. With directions, split it by the last stop."""
        return self.views(pairs)[0]

    def explanation(self, pair: Pairs) -> Contributions:
        first, *others = self.views(pair)
        return next((view for view in others if view.sizes.sum() > first.sizes.sum() * (1 + 1e-12)), first)
