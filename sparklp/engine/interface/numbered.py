"""`NumberedGraph`: a packed graph for evaluation, learning and explanations.

Its tables hold node numbers in place of ids. A node's number is its id's rank, which a graph shares with its splits.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers, with_columns
from sparklp.engine.graph import sampling
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import addressed, at_blocks, at_owners, encode_many
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring import results
from sparklp.engine.scoring.pairs import Pairs, visit_pairs
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer, ready_for_pairs
from sparklp.engine.scoring.selection import FewNodes, Selection

if TYPE_CHECKING:
    from sparklp.engine.scoring.measurements import FeatureColumns
    from sparklp.engine.site.building import SiteData
    from sparklp.engine.site.comparisons import Comparisons

Outcome = TypeVar("Outcome")


class NumberedGraph:
    def __init__(
        self, graph: PartitionedGraph, ruled: Callable[[], RuledGraph], newcomers: int, labels: Flow | None
    ) -> None:
        """`ruled` gives the graph under its `privacy`. `newcomers` counts the nodes that do not exist yet."""
        self._graph, self._ruled, self._newcomers, self._labels = graph, ruled, newcomers, labels

    @property
    def ordered_non_links(self) -> int:
        """Count the ordered pairs that are no links. In a bipartite graph they go from left to right."""
        return int(sampling.non_links_by_block(self._graph).sum())

    @property
    def non_link_count(self) -> int:
        is_ordered = self._graph.directed or self._graph.layout.left_nodes is not None
        return self.ordered_non_links if is_ordered else self.ordered_non_links // 2

    def known_nodes(self, side: str) -> int:
        """How many nodes exist on a side of a bipartite graph, or in all of any other."""
        nodes = self._graph.layout.side(side)
        if not self._newcomers:
            return len(nodes)
        return sum(self._graph.ask(lambda block: int(np.count_nonzero(block.degrees[block.is_in(nodes)]))))

    def links_with_newcomers(self, test: NumberedGraph) -> int:
        """How many of the test links have an end that does not exist in this graph."""
        if not self._newcomers:
            return 0
        counts = visit_pairs(self._graph, test.numbered_links(), lambda pairs: int(pairs.has_isolated_end.sum()))
        return sum(counts.fold(lambda held: [sum(held)]).collect())

    def non_links(self, serials: Array | None = None) -> Flow:
        """Tables of `src, dst, serial`: these of the `ordered_non_links`, or else every non-link once."""
        return sampling.non_links(self._graph, serials)

    def numbered_links(self, serials: Array | None = None) -> Flow:
        """Tables of `src, dst, serial`: these links, or else all."""
        return sampling.numbered_links(self._graph, serials)

    def linking_nodes(self, side: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Some of a side's nodes that have a link, or follow someone, and how many links each has."""
        return sampling.linking_nodes(self._graph, self._graph.layout.side(side), count, rng)

    def measure(self, pairs: Flow, scorers: dict[str, Scorer]) -> Flow:
        return results.measure(self._ruled(), pairs, scorers, partial(results.as_delivered, self._newcomers > 0))

    def mark_links(self, pairs: Flow) -> Flow:
        """Add `is_link`: whether a pair is a link of this graph."""

        def look_up(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
            links = block.followed.csr
            for table in tables:
                is_link = locate(links, numbers(table, "src") - block.first, numbers(table, "dst")) >= 0
                yield Message(0, with_columns(table, is_link=is_link))

        return at_owners(self._graph, pairs, "src", look_up)

    def unlinked(self, pairs: pa.Table) -> Flow:
        """Hand a bounded table of `src, dst` to the tasks, without the pairs that are links."""

        def others(pairs: Pairs) -> pa.Table:
            return pairs.table.filter(pa.array(~pairs.linked))

        runner = self._graph.flow.runner
        parts = [pairs.take(rows) for rows in np.array_split(np.arange(len(pairs)), runner.cores)]
        return visit_pairs(self._graph, runner.parallelize(parts, runner.cores), others)

    def without_links(self, pairs: Flow) -> Flow:
        """Leave this graph's links out of tables of `src, dst` in users' ids, and also the rows that name no node."""

        def others(table: pa.Table) -> pa.Table:
            table = table.filter(pa.array(~numbers(table, "is_link")))
            return with_columns(table, src=table["left"], dst=table["right"]).drop_columns(["left", "right", "is_link"])

        both = pairs.map(lambda table: with_columns(table, left=table["src"], right=table["dst"]))
        return self.mark_links(encode_many(self._graph, both, "src", "dst")).map(others)

    def labels(self) -> Flow:
        """Tables of `src, dst, is_accepted` and perhaps `time`: the labels of the pairs that could be links."""
        assert self._labels is not None
        layout = self._graph.layout

        def possible(table: pa.Table) -> pa.Table:
            return table.filter(pa.array(layout.may_link(numbers(table, "src"), numbers(table, "dst"))))

        return encode_many(self._graph, self._labels, "src", "dst").map(possible)

    def top_pairs(self, scorer: Scorer, n: int, listed: int = 0) -> Flow:
        """The n best pairs, and those that follow them up to `listed`."""
        return scorer.top_and_beyond(self._ruled().seen_by(scorer), n, max(n, listed))

    def best_of_users(self, scorer: Scorer, k: int, users: tuple[Array, Array]) -> Flow:
        """The k best of some users, who are given with about their degrees."""
        return scorer.best(self._ruled().seen_by(scorer), k, Selection(FewNodes(*users)))

    def tally(self, scorer: Scorer, levels: Array, floor: float = 0.0) -> Array:
        return scorer.tally(self._ruled().seen_by(scorer), levels, floor)

    def user_ranks(
        self, scorer: Scorer, k: int, test: NumberedGraph, reduce: Callable[[Array, pa.Table], Any]
    ) -> tuple[Flow, Counter[int]]:
        """Where users' test links stand among their k best, and how often each node is suggested."""
        from sparklp.engine.scoring.user_ranks import user_ranks

        return user_ranks(self._ruled().seen_by(scorer), test._graph, scorer, k, reduce)

    def listed_ranks(
        self, lists: Flow, k: int, side: str, reduce: Callable[[Array, pa.Table], Any], name: str
    ) -> tuple[Flow, Counter[int]]:
        """The same for this graph's links in finished lists, which are in users' ids."""
        from sparklp.engine.scoring.listed_ranks import listed_ranks

        return listed_ranks(self._graph, lists, k, side, reduce, name)

    def ask_with_users(
        self,
        flows: Sequence[Flow],
        users: Flow | None,
        question: Callable[[Array, list[Any], pa.Table | None], Outcome],
    ) -> list[Outcome]:
        """Get a small answer from every block, in order.

        `question` gets the block's degrees, its one payload of each flow, and its rows of `users` if it has any. The
        ids of those are then places in the block.
        """
        graph, names = self._graph, [f"flow {place}" for place in range(len(flows))]

        def ask(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            rows = pa.concat_tables(held["users"]) if held["users"] else None
            if rows is not None:
                rows = with_columns(rows, id=numbers(rows, "id") - block.first)
            yield Message(0, (block.number, question(block.degrees, [held[name][0] for name in names], rows)))

        sent = None if users is None else addressed(graph.layout, encode_many(graph, users, "id"), "id")
        answers = at_blocks(graph, ask, users=sent, **dict(zip(names, flows, strict=True))).collect()
        return [answer for _, answer in sorted(answers, key=lambda numbered: numbered[0])]

    def candidates(self, reranker: Any, count: int, users: tuple[Array, Array] | None = None) -> Flow:
        """What a reranker would weigh for the `count` best overall, or for these users and their degrees."""
        graph = self._ruled().seen_by(reranker)
        if users is None:
            return reranker.overall_candidates(graph, count)
        return reranker.user_candidates(graph, count, Selection(FewNodes(*users)))

    def site_candidates(self, reranker: Any, count: int, users: tuple[Array, Array]) -> Flow:
        """Those of the users' `candidates` that they would have without their links."""
        return reranker.site_candidates(self._ruled().seen_by(reranker), count, Selection(FewNodes(*users)))

    def describe_pairs(self, reranker: Any, pairs: Flow, columns: FeatureColumns) -> Flow:
        """Add the columns that are made of a reranker's measurements."""
        ready = ready_for_pairs(reranker.view(self._ruled().seen_by(reranker)), [reranker])
        return visit_pairs(ready, pairs, lambda found: with_columns(found.table, **columns(reranker.measured(found))))

    def compare(self, site: SiteData, pairs: Flow, columns: Callable[[Comparisons], dict[str, Array]]) -> Flow:
        """Add the columns that are made of what a site's tables say of the pairs."""
        from sparklp.engine.site.building import with_site_data
        from sparklp.engine.site.comparisons import Comparisons

        graph = with_site_data(self._graph, site).graph
        return visit_pairs(graph, pairs, lambda found: with_columns(found.table, **columns(Comparisons(found))))

    def breakdown(
        self,
        scorer: Scorer,
        src: Sequence[int],
        dst: Sequence[int],
        drawn: int,
        features: FeatureColumns | None = None,
    ) -> list[dict[str, Any]]:
        """A few pairs' scores by introducer. See `scoring.breakdown`."""
        from sparklp.engine.scoring.breakdown import breakdown

        return breakdown(self._ruled(), scorer, src, dst, drawn, features)
