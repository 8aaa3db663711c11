"""A model as a scorer: it reorders candidates from several cheap sources, on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys, places_among_equals
from sparklp._util.errors import InputError
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import LinkOptions, RankerSettings, SiteInputs, Size
from sparklp.engine.graph.activity import LATELY, faded, with_activity
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.kernels.csr import order_within
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.scoring.best_pairs import best_pairs
from sparklp.engine.scoring.candidates import distinct_pairs, followers, signaled
from sparklp.engine.scoring.damped import DampedThreeHop
from sparklp.engine.scoring.list_sums import Shelf
from sparklp.engine.scoring.measurements import Measurements
from sparklp.engine.scoring.node_lists import LastHop
from sparklp.engine.scoring.pairs import Pairs, rounded, visit_pairs
from sparklp.engine.scoring.reasons import reason_places, reasons_with
from sparklp.engine.scoring.rules import private, shown
from sparklp.engine.scoring.scorer import Contributions, Scorer, ready_for_pairs
from sparklp.engine.scoring.scorers import l3
from sparklp.engine.scoring.scorers.popular import Popularity
from sparklp.engine.scoring.scorers.ppr import LEAST_WIDTH, PageRank
from sparklp.engine.scoring.selection import EVERYTHING, Selection, are_looked_up
from sparklp.engine.scoring.ties import with_common
from sparklp.engine.scoring.two_hop import TwoHop
from sparklp.engine.site.building import SiteData, SiteGraph, circles_of, with_site_data, with_wide_circles
from sparklp.engine.site.lookalikes import holders_for, lookalikes
from sparklp.indices import INDICES

_OVERALL_INDICES = ("cn", "ra", "fr", "sfr", "cosine")
_LEAST_OVERALL, _OVERALL_LOOKALIKES = 1500, 3

#: On a graph of more nodes, each source gives a user only as many candidates as they are to keep.
_GENEROUS_NODES = 100_000

#: Users with more friends than this get fewer lookalikes, on a graph that is small, and on one that is not.
_FEW_FRIENDS = {True: 16, False: 4}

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
    #: The attributes and signals that the model reads, and their tables. Those stay on the driver.
    inputs: SiteInputs
    site: SiteData

    name = "model"
    needs_common = counts_common = True

    @classmethod
    def of(
        cls,
        size: Size,
        options: LinkOptions,
        predict: Callable[[Measurements], Array] | None,
        site: SiteData,
        *,
        width: int | None,
        sources: LinkOptions,
        uses_page_rank: bool,
        settings: RankerSettings,
    ) -> Reranker:
        kept = int(np.clip(_PAGE_RANK_ENTRIES // max(size.nodes, 1), LEAST_WIDTH, settings.walk_width))
        two_hop_entries = None if uses_page_rank else settings.two_hop_entries
        scorer = cls(
            predict=predict,
            three_hop=l3.build(size, options, width, two_hop_entries),
            page_rank=PageRank(kept, settings.walk_steps),
            sources=sources,
            uses_page_rank=uses_page_rank,
            settings=settings,
            is_generous=size.nodes <= _GENEROUS_NODES,
            inputs=site.tables.to_learn,
            site=site,
        )
        scorer.reasons = reasons_with(scorer.inputs)
        scorer.caveat, scorer.width = scorer.three_hop.caveat, scorer.three_hop.width
        return scorer

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "site"}

    @property
    def listers(self) -> list[LastHop]:
        """The scorers whose lists the features read."""
        return [self.three_hop, self.page_rank] if self.uses_page_rank else [self.three_hop]

    @property
    def popularity(self) -> Popularity:
        return Popularity(by_time=self.sources.timed)

    def view(self, graph: PartitionedGraph) -> PartitionedGraph:
        return with_activity(graph)

    def annotate(self, graph: PartitionedGraph, annotated: PartitionedGraph) -> PartitionedGraph:
        if "clustering" not in graph.holds:
            annotated = annotated.once("neighborhoods", partial(annotated.map_blocks, _with_neighborhoods))
        for lister in self.listers:
            annotated = lister.annotate(graph, annotated)
        if not self.inputs.all:
            return annotated
        site = with_site_data(graph, self.site)
        # Trees that see as far as PageRank does also read the wide circles.
        source = with_wide_circles(site) if self.uses_page_rank else site.graph
        return annotated.once(source, lambda: annotated.with_values_of(source))

    def described(self, graph: PartitionedGraph, nodes: Array, site: SiteGraph | None) -> Block:
        """Give a block of some nodes of a graph in memory, with what the features read of their friends."""
        whole = graph.whole
        block = circles_of(whole, nodes, {} if site is None else site.widths)
        return _with_neighborhoods(block.with_values(degree=whole.degrees[block.links.indices]))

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
        return distinct_pairs(graph, flows)

    def per_source(self, k: int) -> int:
        """Give the number of candidates that each way of finding them adds for a user."""
        return max(3 * k, self.settings.least_candidates) if self.is_generous else k

    def _lookalikes(self, k: int) -> int:
        return max(self.per_source(k) // 2, k)

    def holders_for(self, site: SiteGraph, k: int, users: Array) -> Shelf | None:
        """Give the nodes among which some users of a graph in memory have their lookalikes."""
        return holders_for(site, self.site.nodes, self._lookalikes(k), users) if self.inputs.attributes else None

    def _site_flows(self, graph: PartitionedGraph, count: int, selection: Selection) -> list[Flow]:
        """Give each user's `count` lookalikes, and all with whom they have a signal."""
        if not self.inputs.all:
            return []
        site, has_newcomers = with_site_data(graph, self.site), self.site.has_newcomers
        flows = [signaled(graph, site.graph, signal, selection, has_newcomers) for signal in self.inputs.signals]
        if self.inputs.attributes and not selection.min_common:
            few_friends = _FEW_FRIENDS[self.is_generous]
            flows.append(lookalikes(site, self.site.nodes, count, few_friends, selection))
        return flows

    def site_candidates(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        graph = self.view(graph)
        return distinct_pairs(graph, self._site_flows(graph, self._lookalikes(k), selection))

    def user_candidates(self, graph: PartitionedGraph, k: int, selection: Selection) -> Flow:
        graph, selection, count = self.view(graph), selection._replace(min_score=0.0), self.per_source(k)
        flows, fillers = self._site_flows(graph, self._lookalikes(k), selection), None
        if graph.layout.left_nodes is None:
            further = partial(self._further_views, graph)
            views = graph.once(("views", self.sources), further) if are_looked_up(graph, selection) else further()
            flows += [TwoHop(INDICES["fr"]).best(view, count, selection) for view in (graph, *views)]
        elif selection.min_common:
            raise InputError(
                "The two sides of a bipartite graph have no common neighbor. Leave out min_common_neighbors."
            )
        if not selection.min_common:
            flows += [scorer.best(graph, count, selection) for scorer in self._three_hop_sources(graph)]
        if self.settings.offers_popular and not selection.min_common:
            popular = self.popularity
            # On a large graph without times, popular nodes only fill up the lists that are too short.
            if self.sources.timed or count > k:
                flows.append(popular.best(graph, max(count // self.settings.candidates_per_popular, k), selection))
            else:
                fillers = popular.best(graph, k, selection)
        if self.sources.directed:
            flows.append(followers(graph, selection))
        exclude = selection.exclude if graph.directed or self.inputs.signals else None
        return distinct_pairs(graph, flows, exclude, fillers, k)

    def _scored(self, graph: PartitionedGraph, candidates: Flow) -> Flow:
        def visit(pairs: Pairs) -> pa.Table:
            assert self.predict is not None
            measured, more = self.measured(pairs), {"follows_you": pairs.follows_you} if pairs.directed else {}
            more["reason"] = reason_places(pairs, measured, self.inputs)
            scores, factors = rounded(self.predict(measured)), shown.factors_of(*pairs.src, numbers(pairs.table, "dst"))
            if factors is not None:
                scores = rounded(scores * factors)
            return with_columns(pairs.table, score=scores, common_neighbors=pairs.common_neighbors, **more)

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
        flows = [
            self.overall_candidates(graph, n),
            *self._site_flows(self.view(graph), _OVERALL_LOOKALIKES, EVERYTHING),
        ]
        if graph.directed:
            flows.append(followers(self.view(graph), EVERYTHING))
        return best_pairs(self._scored(graph, union_of(flows)), listed, graph.directed)


def _with_neighborhoods(block: Block) -> Block:
    return block.with_node_values(clustering=block.clustering, neighbor_degree=block.neighbor_degree)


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
