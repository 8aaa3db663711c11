"""What any way of scoring pairs can do, and the part that scans have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.types import REASONS
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.best_pairs import best_pairs, scan_for_best_pairs
from sparklp.engine.scoring.lists import with_degrees
from sparklp.engine.scoring.pairs import End, Pairs
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanner import best_per_source, tally_scores, tally_ties
from sparklp.engine.scoring.selection import EVERYTHING, Selection
from sparklp.engine.scoring.ties import with_common

#: A scorer that cannot count ties lists this many times k, to see where a group ends.
_LISTED_FOR_TIES = 10


class Contributions(NamedTuple):
    """What pairs' scores are made of: for each part its pair, a half-link of `end`, and its size."""

    end: End
    pairs: Array
    positions: Array
    sizes: Array


class Scorer(ABC):
    """Scorers are small and picklable. Their tables hold node numbers."""

    name: str
    #: Whether `measure` reads the links' common neighbors.
    needs_common = False
    #: Whether it has `tally`, and `count_ties`.
    can_tally = can_count_ties = False
    #: Whether the tables of `best` also hold `common_neighbors` and, with directions, `follows_you`.
    counts_common = False
    #: Whether its candidates in a bipartite graph are on the other side than their source.
    crosses_sides = True
    #: If scores are approximate: a sentence that says how.
    caveat: str | None = None
    #: The most further nodes that it keeps for each node, if there is a limit.
    width: int | None = None
    #: Its tables may hold a `reason` for each row, which is a place in this list.
    reasons: tuple[str, ...] = REASONS

    @abstractmethod
    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        """Tables of `src, dst, rank, score`: each source's k best, by source and rank."""

    @abstractmethod
    def measure(self, pairs: Pairs) -> Array:
        """The scores of given pairs."""

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        """Give the n best pairs as at most one table of `src, dst, rank, score`. Unordered pairs have `src < dst`."""
        return best_pairs(self.best(graph, n), n, graph.directed)

    def best_and_beyond(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        """What `best` gives for k, and further rows that show where the tie at the cut ends."""
        return self.best(graph, k + 1 if self.can_count_ties else _LISTED_FOR_TIES * k, selection)

    def top_and_beyond(self, graph: PartitionedGraph, n: int, listed: int) -> Flow:
        """What `top` gives for n, and further rows up to `listed`."""
        return self.top(graph, listed)

    def view(self, graph: PartitionedGraph) -> PartitionedGraph:
        """The graph as this scorer sees it, if it has its own reading of weights and times."""
        return graph

    def annotate(self, graph: PartitionedGraph, annotated: PartitionedGraph) -> PartitionedGraph:
        """Add what `measure` needs to `with_blocks`, which is `graph` with what other scorers need."""
        return annotated

    def contributions(self, pairs: Pairs) -> Contributions:
        """The part that each introducer has in a score. By default none has any."""
        nothing = np.empty(0, np.int64)
        return Contributions(pairs.src, nothing, nothing, np.empty(0))

    def explanation(self, pair: Pairs) -> Contributions:
        """Split the score that `measure` gives one pair, in the form of `contributions`."""
        return self.contributions(pair)

    def tally(self, graph: PartitionedGraph, levels: Array, floor: float = 0.0) -> Array:
        """The candidates that score at least `floor`: `[2n + 1]` at level n, and `[2n]` just below it."""
        raise NotImplementedError

    def count_ties(self, graph: PartitionedGraph, floors: Flow, wanted: Flow) -> Flow:
        """Count each source's candidates with the given `score` (as `tied`), and the `wanted` ones among them."""
        raise NotImplementedError

    def refuse_common_filters(self, selection: Selection) -> None:
        if selection.min_common or selection.max_introducer_degree:
            raise InputError(
                f"min_common_neighbors and max_introducer_degree are for the two-hop indices: {self.name} scores "
                "pairs that have no common neighbor. Leave them out, or choose another index."
            )


def ready_for_pairs(graph: PartitionedGraph, scorers: Iterable[Scorer]) -> PartitionedGraph:
    """The graph with all that these scorers need to score given pairs."""
    scorers = list(scorers)
    ready = with_degrees(with_common(graph) if any(scorer.needs_common for scorer in scorers) else graph)
    for scorer in scorers:
        ready = scorer.annotate(graph, ready)
    return ready


class ScanScorer(Scorer):
    """A scorer whose pairs come from a scan of the tiles."""

    can_count_ties = True

    @abstractmethod
    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection) -> ScanJob: ...

    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        return self.job(graph, k, selection).run(partial(best_per_source, k))

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        return scan_for_best_pairs(graph, partial(self.job, graph, 0), n)

    def tally(self, graph: PartitionedGraph, levels: Array, floor: float = 0.0) -> Array:
        parts = self.job(graph, 0, EVERYTHING).run(partial(tally_scores, levels, floor)).collect()
        return sum(parts, np.zeros(2 * len(levels) + 1, np.int64)) / (1 if graph.directed else 2)

    def count_ties(self, graph: PartitionedGraph, floors: Flow, wanted: Flow) -> Flow:
        given = (("floors", floors, "score"), ("wanted", wanted, "dst"))
        return self.job(graph, 0, EVERYTHING)._replace(pairs=given).run(tally_ties)
