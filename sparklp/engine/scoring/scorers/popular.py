"""The baseline: everyone with a link is shown the nodes with most links, or with times most new links lately.

Where pairs are not ordered, a pair scores as its more popular end does. In a bipartite graph that is its right end.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.graph.activity import LATELY, with_activity
from sparklp.engine.graph.block import IN, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import with_far_values
from sparklp.engine.scoring.leaders import ByLeaders
from sparklp.engine.scoring.pairs import End, Pairs, rounded, visit_pairs
from sparklp.engine.scoring.rules import barred


def build(size: Size, options: LinkOptions, width: int | None) -> Popularity:
    return Popularity(by_time=options.timed)


class Popularity(ByLeaders):
    name = "popular"
    can_tally = True

    def __init__(self, by_time: bool) -> None:
        self._by_time = by_time

    def view(self, graph: PartitionedGraph) -> PartitionedGraph:
        return with_activity(graph) if self._by_time else graph

    def _popularity(self, block: Block) -> Array:
        return block.values[f"new_links_{LATELY}"] if self._by_time else block.degrees_going(IN)

    def source_weights(self, block: Block) -> Array:
        return (block.degrees > 0).astype(np.float64)

    def candidate_weights(self, block: Block) -> Array:
        return self._popularity(block).astype(np.float64)

    def measure(self, pairs: Pairs) -> Array:
        def seen_from(start: End, end: End) -> Array:
            return self._popularity(end.block)[end.places] * (start.degrees > 0)

        forward, backward = seen_from(pairs.src, pairs.dst), seen_from(pairs.dst, pairs.src)
        if pairs.directed:
            return rounded(forward)
        if pairs.left_nodes is not None:
            return rounded(np.where(pairs.is_from_the_left, forward, backward))
        return rounded(np.maximum(forward, backward))

    def tally(self, graph: PartitionedGraph, levels: Array, floor: float = 0.0) -> Array:
        """Pairs are counted from how many nodes stand at each level, less the links and the excluded pairs."""
        graph, size = self.view(graph), 2 * len(levels) + 1
        left, right = graph.layout.pairings[0]
        is_symmetric = graph.layout.left_nodes is None and not graph.directed

        def places_of(scores: Array) -> Array:
            """Each score's place in the tally, plus 1. It is 0 for one that is under the floor, or is 0."""
            found = np.searchsorted(levels, scores, "left") + np.searchsorted(levels, scores, "right")
            return np.where((scores >= floor) & (scores > 0), found + 1, 0)

        def places(block: Block) -> Array:
            return places_of(rounded(self.candidate_weights(block)))

        def count_excluded(pairs: Pairs) -> Array:
            src, dst = numbers(pairs.table, "src"), numbers(pairs.table, "dst")
            is_pair = src < dst if is_symmetric else (src < left.stop) & (dst >= right.start)
            return np.bincount(places_of(self.measure(pairs)[is_pair & ~pairs.linked]), minlength=size + 1)

        def count(block: Block) -> tuple[int, Array, Array]:
            own, of_links = places(block), block.links.values["place"]
            if is_symmetric:
                of_links = np.maximum(of_links, np.repeat(own, block.degrees))
            is_source, is_candidate = block.is_in(left) & (block.degrees > 0), block.is_in(right) & (block.degrees > 0)
            is_pair = block.is_counted() & np.repeat(is_source, block.degrees)
            nodes, links = (np.bincount(found, minlength=size + 1) for found in (own[is_candidate], of_links[is_pair]))
            return int(is_source.sum()), nodes, links

        sources, nodes, links = map(sum, zip(*with_far_values(graph, "place", places).ask(count), strict=True))
        if is_symmetric:
            at_most = np.cumsum(nodes)
            pairs = np.diff(at_most * (at_most - 1) // 2, prepend=0)
        elif graph.layout.left_nodes is None:
            pairs = nodes * (sources - 1)
        else:
            pairs = nodes * sources
        if graph.rules is not None:
            pairs -= sum(visit_pairs(graph, graph.flow.expand(barred.excluded_pairs), count_excluded).collect())
        return (pairs - links)[1:].astype(np.float64)
