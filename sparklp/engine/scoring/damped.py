"""L3 divided by a power of the candidate's degree, so that popular nodes take fewer of the places."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.kernels.intersection import Intersection
from sparklp.engine.scoring.lists import with_degrees
from sparklp.engine.scoring.pairs import End, Pairs
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanning import Scan, lists_going
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.selection import Selection


class DampedThreeHop(ThreeHop):
    name = "damped l3"

    def __init__(self, width: int | None, damping: float) -> None:
        super().__init__(width)
        # A tally meets an unordered pair from both ends, and here the two differ.
        self.can_tally, self._damping = False, damping

    def _factors(self, degrees: Array) -> Array:
        return degrees.astype(np.float64) ** -self._damping

    def last_hop(
        self, graph: PartitionedGraph, kept_per_node: int, selection: Selection, first_scan: Scan | None = None
    ) -> ScanJob:
        return super().last_hop(with_degrees(graph), kept_per_node, selection, first_scan)

    def steps(self, block: Block, mask: Array | None) -> Adjacency:
        lists = lists_going(block, OUT, mask, "degree")
        return lists.only().with_values(weight=lists.values.get("weight", 1.0) * self._factors(lists.values["degree"]))

    def terms(self, pairs: Pairs, end: End, found: Intersection, listed: Array) -> Array:
        return super().terms(pairs, end, found, listed) * self._factors(end.degrees[found.pairs])
