"""The two-hop indices on tiles."""

from __future__ import annotations

from functools import partial

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.near_ties import with_common_near
from sparklp.engine.scoring.pairs import Pairs
from sparklp.engine.scoring.rules import private
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanner import best_per_source
from sparklp.engine.scoring.scanning import Scan, lists_going, scoring_for
from sparklp.engine.scoring.scorer import Contributions, ScanScorer
from sparklp.engine.scoring.selection import Selection, both
from sparklp.indices import TwoHopIndex


class TwoHop(ScanScorer):
    can_tally = counts_common = True
    crosses_sides = False

    def __init__(self, index: TwoHopIndex) -> None:
        self.index, self.name, self.needs_common = index, index.name, index.needs_common

    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection) -> ScanJob:
        most, values = selection.max_introducer_degree, ("common",) if self.needs_common else ()

        def second_hop(block: Block, mask: Array | None) -> Adjacency:
            may_introduce = None if most is None else np.repeat(block.degrees <= most, block.degrees)
            return lists_going(block, OUT, both(mask, both(may_introduce, private.from_public(block))), *values)

        scoring = scoring_for(self.index, selection.min_score, selection.min_common)
        scan = Scan(self.index, scoring, second_hop, has_followers=graph.directed, may_code=True)
        if self.needs_common:
            graph = with_common_near(graph, selection.few_sources)
        return ScanJob(graph, scan, kept_per_node, selection)

    def best_by_id(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        """Give what `best` gives, but with ids and in order, so that the result needs no further shuffle."""
        return self.job(graph, k, selection).run(partial(best_per_source, k), by_id=True)

    def measure(self, pairs: Pairs) -> Array:
        return pairs.scores(self.index)

    def contributions(self, pairs: Pairs) -> Contributions:
        return Contributions(pairs.src, pairs.wedges.pairs, pairs.wedges.left, pairs.terms(self.index))
