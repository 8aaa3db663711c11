"""`Request`: the excerpt from which a few users get the rows that the whole graph would give them.

A two-hop index reads the links of the users and of their friends, so those are the core. Other scorers keep a list of
further nodes for each node, and go one more hop from there. They need that list's members in the core too, and the
lists of all candidates. So the excerpt is made up to three times, and each tells what the next one must hold.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, times_in
from sparklp._util.tables import numbers
from sparklp._util.types import NO_PRIVACY, NUMBER, Filters, Privacy, Rules
from sparklp.engine.graph.activity import activity_of
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.history import simplify
from sparklp.engine.graph.ids import joined
from sparklp.engine.graph.partitioned import PartitionedGraph, RuleSummary
from sparklp.engine.graph.routing import row_count
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring.leaders import ByLeaders
from sparklp.engine.scoring.node_lists import LastHop
from sparklp.engine.scoring.node_sets import selection_of
from sparklp.engine.scoring.pools import pools_sought
from sparklp.engine.scoring.reranker import Reranker
from sparklp.engine.scoring.rules import barred, max_exposure, shown, within
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer, ready_for_pairs
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.scorers.popular import Popularity
from sparklp.engine.scoring.two_hop import TwoHop
from sparklp.engine.serving.excerpt import Excerpt, entries_of, rows_at
from sparklp.engine.serving.fresh import FreshLinks
from sparklp.engine.serving.tables import tables_for
from sparklp.engine.site import signals
from sparklp.engine.site.attributes import OWN, number_name
from sparklp.engine.site.building import with_site_data
from sparklp.engine.site.circles import FRIENDS

_NO_NODES = np.empty(0, np.int32)


def _union(*parts: Array) -> Array:
    return distinct(np.concatenate([_NO_NODES, *parts]).astype(np.int32))


class Request:
    """Node numbers are those of `FreshLinks`, unless they are said to be inside an excerpt."""

    def __init__(
        self,
        fresh: FreshLinks,
        ruled: RuledGraph,
        privacy: Privacy,
        *,
        ids: pa.Array,
        scorer: Scorer,
        k: int,
        filters: Filters,
        rules: Rules,
        has_introducers: bool,
    ) -> None:
        """`ruled` is the packed graph under `privacy` and the groups. `ids` are the distinct sources."""
        self._fresh, self._ruled, self._privacy, self._ids = fresh, ruled, privacy, ids
        self._scorer, self._k, self._filters, self._rules = scorer, k, filters, rules
        self._model = scorer if isinstance(scorer, Reranker) else None
        nodes = fresh.numbers_of(ids)
        self._strangers = ids.filter(pa.array((nodes < 0) & rules.fill))
        first_stranger = len(fresh.packed) + len(fresh.new_ids)
        self._users = _union(nodes[nodes >= 0], first_stranger + np.arange(len(self._strangers)))
        self._listers: list[LastHop] = [scorer] if isinstance(scorer, LastHop) else []
        if self._model is not None:
            self._listers = self._model.listers
        #: Whether the packed graph's lists are needed. l3 reads those of other nodes only to name introducers.
        self._takes_lists = bool(self._listers) and (has_introducers or not isinstance(scorer, ThreeHop))
        self._only_scans = isinstance(scorer, TwoHop) and not has_introducers and not rules.fill
        #: The users whose lists are made anew, and the packed graph with all that is taken over from it.
        self._changed, self._packed = self._users, self._view_of(scorer)
        if self._takes_lists:
            self._changed = self._users[times_in(fresh.touched, self._users) > 0]
            self._packed = ready_for_pairs(self._packed, [scorer])
        self._site, self._holders = None, None
        if self._model is not None and self._model.inputs.all:
            self._site = with_site_data(self._view_of(scorer), self._model.site)
            packed_users = self._users[self._users < len(fresh.packed)]
            self._holders = self._model.holders_for(self._site, self._depth(), packed_users)

    def _view_of(self, scorer: Scorer) -> PartitionedGraph:
        return scorer.view(self._ruled.seen_by(scorer))

    def graph(self, three_hop: ThreeHop) -> RuledGraph:
        """Give the excerpt, with the rules in it. `three_hop` is the scorer that `fill` uses."""
        near = _union(self._users, rows_at(self._fresh, self._users)["far"])
        core, others = near, _NO_NODES if self._holders is None else self._holders.vectors.indices
        excerpt, graph = self._excerpt(core, others, near)
        users, whole = excerpt.inside(self._users), graph.whole
        stops = [whole.lists[lister.lists].take(users).indices for lister in self._listers]
        if self._rules.fill and whole.degrees[users].any():
            stops.append(three_hop.lists_of(graph, np.sort(users)).indices)
        leaders = self._leaders(graph, users)
        if stops or len(leaders):
            core, others = _union(core, *(excerpt.outside[own] for own in stops)), _union(others, leaders)
            excerpt, graph = self._excerpt(core, others, near)
        if self._takes_lists:
            _, graph = self._excerpt(core, others, _union(near, excerpt.outside[self._candidates(graph)]))
        return RuledGraph(graph, NO_PRIVACY, Rules(), Intermediates())

    def _depth(self) -> int:
        return self._k if self._rules.max_exposure is None else min(max_exposure.DEPTH * self._k, 2**31 - 1)

    def _candidates(self, graph: PartitionedGraph) -> Array:
        find = self._scorer.best if self._model is None else self._model.user_candidates
        tables = find(graph, self._depth(), selection_of(graph, self._filters)).collect()
        return _union(*(numbers(table, "dst") for table in tables))

    def _rankings(self) -> list[tuple[ByLeaders, PartitionedGraph]]:
        """List the orders of all nodes that are read, each with the packed graph that it is read from."""
        rankings = []
        if isinstance(self._scorer, ByLeaders):
            rankings.append((self._scorer, self._view_of(self._scorer)))
        if self._model is not None:
            rankings.append((self._model.popularity, self._view_of(self._model)))
        if self._rules.fill:
            popularity = Popularity(by_time=self._fresh.graph.layout.options.timed)
            rankings.append((popularity, self._view_of(popularity)))
        return rankings

    def _leaders(self, graph: PartitionedGraph, users: Array) -> Array:
        """Give all nodes that may be suggested for their popularity alone. `users` are inside the excerpt."""
        if not (rankings := self._rankings()):
            return _NO_NODES
        if (targets := self._filters.targets) is not None:
            ids = joined([self._ids[:0], *(table["id"].drop_null() for table in targets.collect())])
            return (nodes := self._fresh.numbers_of(ids))[nodes >= 0]
        whole, rules = graph.whole, self._rules
        wanted = self._depth() if self._model is None else self._model.per_source(self._depth())
        tables = filter(None, (self._filters.exclude, rules.dismissed, rules.shown))
        # A user passes over their own links and barred pairs, and under a cap over what the others have used up.
        count = wanted + self._k * (len(users) + 1) + int(whole.degrees[users].max(initial=0))
        count += sum(map(row_count, tables)) + self._barred_pairs()
        pools, found = np.unique(pools_sought(graph.layout, whole)[users]), [self._fresh.touched]
        for ranking, packed in rankings:
            leaders = ranking.kept_leaders(packed, count)
            found += [leaders.nodes[begin:end][:count] for begin, end in zip(*leaders.spans(pools), strict=True)]
        return _union(*found)

    def _barred_pairs(self) -> int:
        exclude = tables_for(self._privacy, Rules(), self._ids[:0], self._ids)[0].exclude
        return 0 if exclude is None else row_count(exclude)

    def _excerpt(self, core: Array, others: Array, listed: Array) -> tuple[Excerpt, PartitionedGraph]:
        """Make an excerpt in which the `listed` nodes have the lists that scorers keep."""
        packed, fresh = self._packed.whole, self._fresh
        names = packed.lists.keys() - {barred.EXCLUDE, barred.DISMISSED, shown.NAME}
        entries = {name: entries_of(packed.lists[name], listed) for name in names}
        of_nodes = {lister.lists for lister in self._listers}
        of_nodes |= set() if self._model is None else set(map(signals.lists_name, self._model.inputs.signals))
        members = [entries[name]["far"] for name in names & of_nodes]
        excerpt = Excerpt(fresh, self._strangers, core, np.concatenate([others, listed, *members]), self._only_scans)

        plain = fresh.graph
        has_activity = self._scorer.view(plain) is not plain
        links_of = activity_of(plain) if has_activity else partial(simplify, fresh.fading)
        block = self._with_values(excerpt, excerpt.block(links_of, self._scorer.needs_common))
        block = replace(block, lists={name: excerpt.lists(own, name in of_nodes) for name, own in entries.items()})
        graph = excerpt.stored(block, self._packed.layout.options)

        privacy, rules = tables_for(self._privacy, self._rules, excerpt.labels, self._ids)
        graph = RuledGraph(graph, privacy, rules, Intermediates()).seen_by(self._scorer)
        if self._listers:
            graph = self._with_own_lists(excerpt, graph)
        if within.NAME in block.values:
            graph.rules = graph.rules or RuleSummary(0)
        return excerpt, graph

    def _with_values(self, excerpt: Excerpt, block: Block) -> Block:
        values = dict(self._packed.whole.values)
        for _, packed in self._rankings():
            values |= packed.whole.values
        attributes = () if self._model is None else self._model.inputs.attributes
        unknown = [number_name(own, lists) for own in attributes if own.kind == NUMBER for lists in (OWN, FRIENDS)]
        return excerpt.with_packed_values(block, values, unknown)

    def _with_own_lists(self, excerpt: Excerpt, graph: PartitionedGraph) -> PartitionedGraph:
        """Work out anew what scorers keep for the users whose links have changed. All others stay as packed."""
        changed, rules = np.sort(excerpt.inside(self._changed)), graph.rules
        if len(changed) or not self._takes_lists:
            own = replace(graph.whole.take(changed), lists={}, values={})
            if self._model is not None:
                own = self._model.described(graph, changed, self._site)
            for lister in self._listers:
                own = own.with_lists(lister.lists, lister.lists_of(graph, changed))
            graph = graph.map_blocks(lambda block: block.with_nodes_of(own, changed))
        graph.rules, graph.holds = rules, graph.holds.union(graph.whole.lists, graph.whole.values)
        if self._model is not None and self._site is not None:
            holders = self._holders
            if holders is not None:
                vectors = replace(holders.vectors, indices=excerpt.inside(holders.vectors.indices))
                holders = holders._replace(vectors=vectors)
            site = self._site._replace(graph=graph, widths={}, holders=holders)
            graph.once(self._model.site, lambda: tuple(site))
        return graph
