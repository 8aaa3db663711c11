"""The two-hop indices on tiles."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.grid import two_hop_grid
from sparklp.engine.scoring.near_ties import with_common_near
from sparklp.engine.scoring.pairs import Pairs
from sparklp.engine.scoring.scanning import Scan, ScanJob, best_per_source, rule_for
from sparklp.engine.scoring.scorer import Contributions, ScanScorer
from sparklp.engine.scoring.selection import Selection, both, masked, with_exclusions
from sparklp.engine.scoring.strips import ship_lists, ship_nodes, ship_pairs
from sparklp.indices import Index


def lists_going(block: Block, way: np.uint8, mask: Array | None, *values: str) -> Adjacency:
    """The half-links that go one way and pass a mask, with that way's `weight` and these values."""
    lists, weights = block.links.only(*values), block.links.weights(way)
    return (lists if weights is None else lists.with_values(weight=weights)).where(both(block.links.going(way), mask))


class TwoHop(ScanScorer):
    can_tally = counts_common = True

    def __init__(self, index: Index) -> None:
        self.index, self.name, self.needs_common = index, index.name, index.needs_common

    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection, labeled: bool = False) -> ScanJob:
        grid, directed = two_hop_grid(graph, kept_per_node, selection.few_sources), graph.directed
        values, most = ["common"] * self.needs_common, selection.max_introducer_degree
        graph = with_common_near(graph, selection.few_sources) if values else graph
        graph, is_source = masked(graph, selection.sources, "source")
        graph, is_target = masked(graph, selection.targets, "target")

        def ship(block: Block) -> Iterator[Message]:
            may_introduce = None if most is None else np.repeat(block.degrees <= most, block.degrees)
            rows = lists_going(block, IN, is_source(block), *values)
            columns = lists_going(block, OUT, both(is_target(block), may_introduce), *values)
            yield from ship_lists(block, grid, rows, columns, block.degrees)
            yield from ship_nodes(block, grid, block.degrees, labeled)
            if directed:
                is_follower = block.links.values["direction"] == IN
                if values:  # without a common neighbor, no path leads to a follower
                    is_follower &= block.links.values["common"] > 0
                yield from ship_pairs(grid, "followers", block.src()[is_follower], block.links.indices[is_follower])

        scan = Scan(
            grid, self.index, rule_for(self.index, selection.min_score, selection.min_common), has_followers=directed
        )
        return ScanJob(with_exclusions(graph.flow.flat_map(ship), grid, selection), scan)

    def best_by_id(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        """As `best`, with ids and in order: a result that needs no further shuffle."""
        return self.job(graph, k, selection, labeled=True).run(partial(best_per_source, k))

    def measure(self, pairs: Pairs) -> Array:
        return pairs.scores(self.index)

    def contributions(self, pairs: Pairs) -> Contributions:
        return Contributions(pairs.src, pairs.wedges.pairs, pairs.wedges.left, pairs.terms(self.index))
