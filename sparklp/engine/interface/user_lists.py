"""`UserLists`: the two ways to each user's best k. One goes over the whole graph, and one over an excerpt."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from sparklp._util.messages import stage
from sparklp._util.types import MOST_USERS_OF_A_REQUEST, Filters, Privacy, Rules, Size
from sparklp.engine.graph.ids import joined
from sparklp.engine.graph.packing import repacked
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import stored_rows
from sparklp.engine.interface.ids import NodeIds
from sparklp.engine.runners.flow import Flow
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring import results
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.node_sets import selection_of
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.scoring.two_hop import TwoHop
from sparklp.engine.serving.fresh import FreshLinks

if TYPE_CHECKING:
    from sparklp.engine.scoring.scorers.l3 import ThreeHop


class Asked(NamedTuple):
    scorer: Scorer
    k: int
    filters: Filters
    introducers: int
    rules: Rules


def with_nodes(graph: PartitionedGraph, ids: Flow) -> PartitionedGraph:
    """Pack a graph again, with tables of `id` as further nodes."""
    return repacked(graph, results.rows(graph), results.nodes(graph).union(ids))


class UserLists:
    """It serves one call."""

    def __init__(
        self, graph: PartitionedGraph, privacy: Privacy, size: Size, kept: Callable[[Flow | None], RuledGraph]
    ) -> None:
        """`kept` gives the graph under `privacy` and some groups, from an earlier call if there was one."""
        self._graph, self._privacy, self._size, self._kept = graph, privacy, size, kept
        #: What the call stores for its result.
        self.intermediates = Intermediates()

    def from_whole_graph(self, asked: Asked) -> Flow:
        graph, rules, sources = self._graph, asked.rules, asked.filters.sources
        if not rules.are_any:
            return self._ranked(self._kept(None), asked)
        # A source that is no node gets filled rows too, unless it lacks a group.
        if rules.fill and rules.groups is None and sources is not None and NodeIds(graph).lacks_any(sources):
            with stage("Adding the new users"):
                graph = with_nodes(graph, sources)
            self.intermediates.add(graph.close)
        with stage("Reading the rules"):
            if graph is self._graph and graph.is_in_memory and not rules.has_pairs:
                ruled = self._kept(rules.groups)
            else:
                ruled = RuledGraph(graph, self._privacy, rules, self.intermediates)
        return self._ranked(ruled, asked)

    def for_request(self, asked: Asked, fresh: FreshLinks | None) -> Flow:
        """Give the same rows for a graph in memory. For a few sources, no rule makes a pass over it."""
        rules, filters = asked.rules, asked.filters
        if filters.sources is None or (fresh is None and not rules.fill and not rules.has_pairs):
            return self.from_whole_graph(asked)
        ids = joined([self._graph.layout.splitters[:0], *(table["id"] for table in filters.sources.collect())])
        ids = ids.drop_null().unique()
        if fresh is None and len(ids) > MOST_USERS_OF_A_REQUEST:
            return self.from_whole_graph(asked)
        if rules.fill and NodeIds(self._graph, fresh).count_nodes(ids) == len(ids):
            rows, count = stored_rows(self.for_request(asked._replace(rules=rules._replace(fill=False)), fresh))
            if count == asked.k * len(ids):
                return rows
        # In an excerpt a model fills lists without the links' weights, and seeks targets only among its nodes.
        is_exact = isinstance(asked.scorer, TwoHop) or (not rules.fill and filters.targets is None)
        if fresh is None and not is_exact and NodeIds(self._graph).has_any(filters.sources):
            return self.from_whole_graph(asked)
        return self._from_excerpt(asked, ids, fresh or FreshLinks.none(self._graph))

    def _from_excerpt(self, asked: Asked, ids: pa.Array, fresh: FreshLinks) -> Flow:
        from sparklp.engine.serving.requests import Request

        request = Request(
            fresh,
            self._kept(asked.rules.groups),
            self._privacy,
            ids=ids,
            scorer=asked.scorer,
            k=asked.k,
            filters=asked.filters,
            rules=asked.rules,
            has_introducers=asked.introducers > 0,
        )
        return self._ranked(request.graph(self._three_hop(asked.rules)), asked)

    def _three_hop(self, rules: Rules) -> ThreeHop:
        from sparklp.engine.scoring.scorers import l3

        return l3.build(self._size, self._graph.layout.options, rules.width)

    def _ranked(self, ruled: RuledGraph, asked: Asked) -> Flow:
        scorer, k, filters, introducers, rules = asked
        selection = selection_of(ruled.plain, filters)
        lists_of(ruled.plain).say_plan(k, selection.few_sources)
        if rules.max_exposure is None and not rules.fill:
            with stage("Preparing the lists"):
                return results.recommend(ruled.seen_by(scorer), scorer, k, selection, introducers)
        from sparklp.engine.scoring.rules import lists

        three_hop, stored = self._three_hop(rules), self.intermediates
        return lists.recommend(
            ruled, scorer, k, selection, introducers, rules=rules, three_hop=three_hop, intermediates=stored
        )
