"""`Statistics`: counts that describe a packed graph. They leave directions and weights aside."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph import link_hashes
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.scoring import ties
from sparklp.engine.scoring.lists import with_degrees

Outcome = TypeVar("Outcome")


class Statistics:
    def __init__(self, graph: PartitionedGraph) -> None:
        self._graph = graph

    def shows_triangle(self) -> bool:
        """A quick look. False proves nothing."""
        return ties.shows_triangle(self._graph)

    def degree_histogram(self) -> dict[int, int]:
        def count(block: Block) -> Counter[int]:
            degrees, counts = np.unique(block.degrees, return_counts=True)
            return Counter(dict(zip(degrees.tolist(), counts.tolist(), strict=True)))

        return self._graph.once("degrees", lambda: dict(sorted(sum(self._graph.ask(count), Counter()).items())))

    def ask_of_link_hashes(self, question: Callable[[Array], Outcome]) -> list[Outcome]:
        """Small answers about parts of the links, from a hash of each link that depends on its two ids alone."""
        return link_hashes.ask_of_link_hashes(self._graph, question)

    def neighborhood_sums(self) -> tuple[float, float]:
        """The sum of the nodes' local clustering, and that of the product of degrees over all half-links."""
        ready = with_degrees(ties.with_common(self._graph))
        parts = ready.ask(lambda block: (block.clustering.sum(), (block.degrees**2 * block.neighbor_degree).sum()))
        return float(sum(part[0] for part in parts)), float(sum(part[1] for part in parts))
