"""A model as a scorer: it reorders candidates from several cheap sources, on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, pair_keys, pairs_of, places_among_equals
from sparklp._util.errors import InputError
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import LinkOptions, RankerSettings, Size
from sparklp.engine.graph.activity import LATELY, faded, with_activity
from sparklp.engine.graph.block import IN, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import to_owners
from sparklp.engine.kernels.csr import order_within
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.scoring.best_pairs import best_pairs
from sparklp.engine.scoring.damped import DampedThreeHop
from sparklp.engine.scoring.measurements import Measurements
from sparklp.engine.scoring.pairs import Pairs, rounded, visit_pairs
from sparklp.engine.scoring.rules import private, shown, within
from sparklp.engine.scoring.scorer import Contributions, Scorer, ready_for_pairs
from sparklp.engine.scoring.scorers import l3
from sparklp.engine.scoring.scorers.popular import Popularity
from sparklp.engine.scoring.scorers.ppr import LEAST_WIDTH, PageRank
from sparklp.engine.scoring.selection import EVERYTHING, Selection, both, for_members, in_both_orders, masked
from sparklp.engine.scoring.ties import with_common
from sparklp.engine.scoring.two_hop import TwoHop
from sparklp.indices import INDICES

_OVERALL_INDICES = ("cn", "ra", "fr", "sfr", "cosine")
_LEAST_OVERALL = 1500

#: On a graph of more nodes, each source gives a user only as many candidates as they are to keep.
_GENEROUS_NODES = 100_000

#: The PageRank features keep this many entries in all. A model's scores depend on it, so it never changes.
_PAGE_RANK_ENTRIES = 8_000_000


@dataclass
class Reranker(Scorer):
    #: From measurements to scores, or None where only `candidates` and `measured` are wanted.
    predict: Callable[[Measurements], Array] | None
    three_hop: l3.ThreeHop
    page_rank: PageRank
    #: Which of directions and times the candidates go by.
    sources: LinkOptions
    uses_page_rank: bool
    settings: RankerSettings
    is_generous: bool

    name = "model"
    needs_common = counts_common = True

    @classmethod
    def of(
        cls,
        size: Size,
        options: LinkOptions,
        predict: Callable[[Measurements], Array] | None,
        *,
        width: int | None,
        sources: LinkOptions,
        uses_page_rank: bool,
        settings: RankerSettings,
    ) -> Reranker:
        kept = int(np.clip(_PAGE_RANK_ENTRIES // max(size.nodes, 1), LEAST_WIDTH, settings.walk_width))
        scorer = cls(
            predict=predict,
            three_hop=l3.build(size, options, width),
            page_rank=PageRank(kept, settings.walk_steps),
            sources=sources,
            uses_page_rank=uses_page_rank,
            settings=settings,
            is_generous=size.nodes <= _GENEROUS_NODES,
        )
        scorer.caveat, scorer.width = scorer.three_hop.caveat, scorer.three_hop.width
        return scorer

    def view(self, graph: PartitionedGraph) -> PartitionedGraph:
        return with_activity(graph)

    def annotate(self, graph: PartitionedGraph, annotated: PartitionedGraph) -> PartitionedGraph:
        annotated = self.three_hop.annotate(graph, _with_neighborhoods(annotated))
        return self.page_rank.annotate(graph, annotated) if self.uses_page_rank else annotated

    def measured(self, pairs: Pairs) -> Measurements:
        return Measurements(pairs, self.three_hop, self.page_rank)

    def measure(self, pairs: Pairs) -> Array:
        assert self.predict is not None
        return rounded(self.predict(self.measured(pairs)))

    def contributions(self, pairs: Pairs) -> Contributions:
        """A model has no term for an introducer, so they are listed as FR weighs them."""
        return TwoHop(INDICES["fr"]).contributions(pairs)

    def _further_views(self, graph: PartitionedGraph) -> list[PartitionedGraph]:
        """The graph with only its fresh links weighing much, and with its directions left aside."""
        views, counted = [], with_common(graph)
        if self.sources.timed:
            views.append(
                counted.map_blocks(
                    lambda block: block.with_values(weight=faded(block.links.values["age"], LATELY).astype(np.float64))
                )
            )
        if self.sources.directed:
            views.append(
                counted.map_blocks(
                    lambda block: replace(block, links=block.links.only("common", private.NAME)), directed=False
                )
            )
        return views

    def _three_hop_sources(self, graph: PartitionedGraph) -> list[l3.ThreeHop]:
        self.three_hop.with_lists(graph)  # the features read them again
        if not self.settings.damping:
            return [self.three_hop]
        return [self.three_hop, DampedThreeHop(self.three_hop.width, self.settings.damping)]

    def overall_candidates(self, graph: PartitionedGraph, n: int) -> Flow:
        graph, count = self.view(graph), max(2 * n, _LEAST_OVERALL)
        flows = [scorer.top(graph, count) for scorer in self._three_hop_sources(graph)]
        if graph.layout.left_nodes is None:
            flows += [TwoHop(INDICES[name]).top(graph, count) for name in _OVERALL_INDICES]
            flows += [TwoHop(INDICES["fr"]).top(view, count) for view in self._further_views(graph)]
        return _distinct_pairs(graph, flows)

    def user_candidates(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        graph, selection = self.view(graph), selection._replace(min_score=0.0)
        count = max(3 * k, self.settings.least_candidates) if self.is_generous else k
        flows, fillers = [], None
        if graph.layout.left_nodes is None:
            views = (graph, *self._further_views(graph))
            flows += [TwoHop(INDICES["fr"]).best(view, count, selection) for view in views]
        elif selection.min_common:
            raise InputError(
                "The two sides of a bipartite graph have no common neighbor. Leave out min_common_neighbors."
            )
        if not selection.min_common:
            flows += [scorer.best(graph, count, selection) for scorer in self._three_hop_sources(graph)]
        if self.settings.offers_popular and not selection.min_common:
            popular = Popularity(by_time=self.sources.timed)
            # On a large graph without times, popular nodes only fill up the lists that are too short.
            if self.sources.timed or count > k:
                flows.append(popular.best(graph, max(count // 2, k), selection))
            else:
                fillers = popular.best(graph, k, selection)
        if self.sources.directed:
            flows.append(_followers(graph, selection))
        return _distinct_pairs(graph, flows, selection.exclude if graph.directed else None, fillers, k)

    def _scored(self, graph: PartitionedGraph, candidates: Flow) -> Flow:
        def visit(pairs: Pairs) -> pa.Table:
            direction = {"follows_you": pairs.follows_you} if pairs.directed else {}
            scores, factors = self.measure(pairs), shown.factors_of(*pairs.src, numbers(pairs.table, "dst"))
            if factors is not None:
                scores = rounded(scores * factors)
            return with_columns(pairs.table, score=scores, common_neighbors=pairs.common_neighbors, **direction)

        return visit_pairs(ready_for_pairs(self.view(graph), [self]), candidates, visit)

    def _best(self, graph: PartitionedGraph, k: int, selection: Selection, listed: int) -> Flow:
        """The `listed` best of the candidates that are gathered for k."""
        if selection.max_introducer_degree:
            raise InputError("max_introducer_degree is for the two-hop indices. Leave it out when using a model.")
        scored = self._scored(graph, self.user_candidates(graph, k, selection))
        return scored.map_partitions(partial(_best_of_each, listed, selection.min_score, selection.min_common))

    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        return self._best(graph, k, selection, listed=k)

    def best_and_beyond(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        return self._best(graph, k, selection, listed=2**31 - 1)

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        return self.top_and_beyond(graph, n, listed=n)

    def top_and_beyond(self, graph: PartitionedGraph, n: int, listed: int) -> Flow:
        candidates = self.overall_candidates(graph, n)
        if graph.directed:
            candidates = candidates.union(_followers(self.view(graph), EVERYTHING))
        return best_pairs(self._scored(graph, candidates), listed, graph.directed)


def _allowed(pairs: Pairs) -> pa.Table:
    return pairs.table.filter(both(~pairs.is_barred, within.allows(*pairs.src, *pairs.dst)))


def _with_neighborhoods(graph: PartitionedGraph) -> PartitionedGraph:
    def add(block: Block) -> Block:
        return block.with_node_values(clustering=block.clustering, neighbor_degree=block.neighbor_degree)

    return graph.once("neighborhoods", lambda: graph.map_blocks(add))


def _followers(graph: PartitionedGraph, selection: Selection) -> Flow:
    """Give each user's followers as candidates. They come from no scan, so the rules must be applied here."""
    marked, is_target = masked(graph, selection.targets, "target")

    def listed(block: Block, is_source: Array) -> Iterator[Message]:
        is_kept = both((block.links.values["direction"] == IN) & np.repeat(is_source, block.degrees), is_target(block))
        yield Message(0, pa.table({"src": block.src()[is_kept], "dst": block.links.indices[is_kept]}))

    followers = for_members(marked, selection.sources, listed)
    return followers if graph.rules is None else visit_pairs(graph, followers, _allowed)


def _distinct_pairs(
    graph: PartitionedGraph, flows: list[Flow], exclude: Flow | None = None, fillers: Flow | None = None, k: int = 0
) -> Flow:
    """The pairs of all flows but those excluded, and the fillers of the sources that have fewer than k."""
    layout, (listed, excluded, filling) = graph.layout, range(3)

    def route(kind: int, table: pa.Table) -> Iterator[Message]:
        return (message._replace(order=kind) for message in to_owners(layout, "src", table.select(["src", "dst"])))

    def merge(number: int, messages: Iterator[Message]) -> Iterator[Message]:
        parts: list[list[Array]] = [[np.empty(0, np.int64)] for _ in range(3)]
        counts, first = None, int(layout.cuts[number])
        for _, table, kind in messages:
            keys = pair_keys(numbers(table, "src"), numbers(table, "dst"))
            if kind == filling:
                if counts is None:
                    parts[listed] = [distinct(np.concatenate(parts[listed]))]
                    counts = np.bincount((parts[listed][0] >> 32) - first, minlength=layout.cuts[number + 1] - first)
                keys = keys[counts[(keys >> 32) - first] < k]
            parts[kind].append(keys)
        keys = distinct(np.concatenate(parts[listed] + parts[filling]))
        src, dst = pairs_of(keys if exclude is None else keys[~np.isin(keys, np.concatenate(parts[excluded]))])
        yield Message(number, pa.table({"src": src, "dst": dst}))

    routed = [flow.flat_map(partial(route, listed)) for flow in flows]
    routed += [] if exclude is None else [exclude.map(in_both_orders).flat_map(partial(route, excluded))]
    routed += [] if fillers is None else [fillers.flat_map(partial(route, filling))]
    return union_of(routed).group_by_partition(layout.count, merge)


def _best_of_each(k: int, min_score: float, min_common: int, messages: Iterator[Message]) -> Iterator[Message]:
    """A visit leaves all pairs of a source in one task."""
    if not (tables := [message.payload for message in messages]):
        return
    table = pa.concat_tables(tables)
    src, dst, scores, common = (numbers(table, name) for name in ("src", "dst", "score", "common_neighbors"))
    order = np.argsort(pair_keys(src, dst))
    order = order[(scores[order] >= min_score) & (common[order] >= min_common)]
    order = order[order_within(src[order], -scores[order])]
    ranks = (places_among_equals(src[order])[: len(order)] + 1).astype(np.int32)
    yield Message(0, table.take(order[ranks <= k]).add_column(2, "rank", [ranks[ranks <= k]]))
