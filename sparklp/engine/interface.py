"""`PackedGraph`: all that the rest of the package can ask of the tiles plan.

Tables go in and come out as flows of Arrow tables. Some methods speak in users' ids. The others, for evaluation and
learning, speak in node numbers: the ids' ranks, which a graph shares with its splits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.messages import note, say, stage
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import (
    NO_PRIVACY,
    Census,
    Dropped,
    Fading,
    Filters,
    IdMatches,
    LinkOptions,
    Privacy,
    Rules,
    Size,
)
from sparklp.engine.graph import id_matches, link_hashes, repeats, sampling, saved
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.packing import capacity_for, pack, repacked
from sparklp.engine.graph.partitioned import Budget, PartitionedGraph
from sparklp.engine.graph.routing import (
    at_owners,
    counted_rows,
    encode,
    fetch_nodes,
    find_nodes,
    row_count,
    with_degrees,
)
from sparklp.engine.graph.unlinked import without_unlinked
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message, Runner
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring import results, ties
from sparklp.engine.scoring.grid import shared_ranges, two_hop_grid
from sparklp.engine.scoring.node_sets import near_match, node_set
from sparklp.engine.scoring.pairs import visit_pairs
from sparklp.engine.scoring.registry import scorer_of
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer, ready_for_pairs
from sparklp.engine.scoring.selection import FewNodes, Selection, on_side
from sparklp.indices import TwoHopIndex
from sparklp.storage.task_files import TaskFolder

if TYPE_CHECKING:
    from sparklp.engine.scoring.measurements import FeatureColumns

Outcome = TypeVar("Outcome")


class Holdout(NamedTuple):
    """Two graphs on the same nodes. The training part holds nothing that was computed with a test link."""

    train: PackedGraph
    test: PackedGraph
    #: What the user should know about this split.
    notes: tuple[str, ...]

    def close(self) -> None:
        self.train.close()
        self.test.close()


class PackedGraph:
    """Every method that takes a scorer obeys the graph's `privacy`, by reading the graph through `_ruled`."""

    def __init__(
        self,
        graph: PartitionedGraph,
        dropped: Dropped | None = None,
        is_past: bool = False,
        privacy: Privacy = NO_PRIVACY,
    ) -> None:
        """In a graph that `is_past`, the nodes without a link are newcomers: they do not exist yet."""
        self._graph, self.dropped, self.privacy = graph, dropped or Dropped(0, 0, 0, 0), privacy
        self._newcomers = graph.unlinked_nodes if is_past else 0
        #: The rows in the tables of `privacy`, as `with_privacy` counted them.
        self.privacy_rows: dict[str, int] = {}
        #: What is stored for `privacy`, and what the last call stored. An earlier call's is freed once its result is.
        self._kept, self._intermediates = Intermediates(), Intermediates()

    @classmethod
    def build(
        cls,
        links: Flow,
        schema: pa.Schema,
        options: LinkOptions,
        task_memory: int,
        nodes: Flow | None = None,
        bipartite: bool = False,
    ) -> PackedGraph:
        """From tables of `src, dst` and perhaps `weight, time`. Tables of `id` add nodes that need no link.

        The ids of a `bipartite` graph begin with their side's prefix.
        """
        return cls(*pack(links, nodes, schema, options, capacity_for(task_memory, len(schema) - 2), bipartite))

    @classmethod
    def opened(cls, runner: Runner, description: dict[str, Any], folder: TaskFolder) -> PackedGraph:
        """The graph that `save` wrote into a folder, and described so."""
        graph, counted = saved.read_graph(runner, description, folder, Budget(1, runner.cores))
        ties.remember(graph, counted, description["ties"])
        opened = cls(graph, Dropped(**description["dropped"]))
        opened.plan_for(runner.task_memory)
        return opened

    @staticmethod
    def saved_privacy(runner: Runner, description: dict[str, Any], folder: TaskFolder) -> Privacy:
        """The tables that were saved with it, for `with_privacy`."""
        return saved.read_privacy(runner, description, folder)

    def with_privacy(self, more: Privacy) -> PackedGraph:
        """This graph under further tables, which are read once. It shares the blocks, so only this one is closed."""
        view = PackedGraph(self._graph, self.dropped, privacy=self.privacy)
        view.privacy_rows = dict(self.privacy_rows)
        self._intermediates = Intermediates()
        self._intermediates.add(view._free)
        for name, tables in more.tables.items():
            held, counts = view._kept.persist(counted_rows(tables.map(lambda table: table.drop_null())))
            view.privacy = view.privacy.union(Privacy(**{name: held}))
            view.privacy_rows[name] = view.privacy_rows.get(name, 0) + sum(counts)
        return view

    @cached_property
    def _ruled(self) -> RuledGraph:
        return RuledGraph(self._graph, self.privacy, Rules(), self._kept)

    def plan_for(self, task_memory: int) -> None:
        """Change what a task may use on a graph that was just opened."""
        graph, options = self._graph, self.options
        budget = graph.layout.budget._replace(capacity=capacity_for(task_memory, options.weighted + options.timed))
        for part in filter(None, (graph, graph.history, ties.with_common(graph))):
            part.layout = replace(part.layout, budget=budget)

    def save(self, folder: TaskFolder, beta: int) -> tuple[dict[str, Any], dict[str, int]]:
        """Write the arrays, with the census at this β. Returns a description for JSON, and each file's size."""
        description = saved.write_graph(self._graph, ties.with_common(self._graph), folder)
        description |= {"dropped": self.dropped._asdict(), "ties": ties.counts_of(self._graph, beta)}
        description["privacy"] = saved.write_privacy(self.privacy, folder)
        return description, {piece.file: piece.nbytes for piece in saved.pieces_of(description)}

    def _free(self) -> None:
        self._intermediates.close()
        self._kept.close()

    def close(self) -> None:
        self._free()
        self._graph.close()

    def once(self, name: Hashable, make: Callable[[], Outcome]) -> Outcome:
        """Remember something that was found out about this graph."""
        return self._graph.once(name, make)

    @property
    def size(self) -> Size:
        return self._graph.size

    @property
    def options(self) -> LinkOptions:
        return self._graph.layout.options

    @property
    def fading(self) -> Fading | None:
        return self._graph.fading

    @property
    def is_bipartite(self) -> bool:
        return self._graph.layout.left_nodes is not None

    @property
    def has_unlinked_nodes(self) -> bool:
        return self._graph.unlinked_nodes > 0

    @property
    def _known_size(self) -> Size:
        """Scorers are set up by this, so that newcomers change no score."""
        return self.size._replace(nodes=self.size.nodes - self._newcomers)

    def scorer(self, index: str | TwoHopIndex, alpha: float = 1.0, width: int | None = None) -> Scorer:
        """For an index, or the name of one."""
        return scorer_of(index, self._known_size, self.options, alpha, width)

    def damped_l3(self, damping: float, width: int | None) -> Scorer:
        """l3, divided by this power of the candidate's degree."""
        from sparklp.engine.scoring.damped import DampedThreeHop

        return DampedThreeHop(self.scorer("l3", width=width).width, damping)

    def short_ppr(self, steps: int, width: int | None) -> Scorer:
        """ppr, with walks of at most this many links."""
        from sparklp.engine.scoring.scorers import ppr

        return ppr.build(self._known_size, self.options, width, most_steps=steps)

    def reranker(self, predict: Any, **settings: Any) -> Scorer:
        """A scorer that hands `predict` the pairs' `Measurements`. See `Reranker.of`."""
        from sparklp.engine.scoring.reranker import Reranker

        return Reranker.of(self._known_size, self.options, predict, **settings)

    # In users' ids.

    def recommend(
        self, scorer: Scorer, k: int, filters: Filters, introducers: int = 0, rules: Rules | None = None
    ) -> Flow:
        """`sources` and `targets` are flows of `id`, and `exclude` is one of `src, dst`."""
        if rules is not None and rules.are_any:
            return self._recommend_by_rules(scorer, k, filters, introducers, rules)
        selection = self._selection(k, filters)
        with stage("Preparing the lists"):
            return results.recommend(self._ruled.seen_by(scorer), scorer, k, selection, introducers)

    def _recommend_by_rules(self, scorer: Scorer, k: int, filters: Filters, introducers: int, rules: Rules) -> Flow:
        from sparklp.engine.scoring.rules import lists
        from sparklp.engine.scoring.scorers import l3

        graph, self._intermediates = self, Intermediates()
        # A source that is no node gets filled rows too, unless it lacks a group.
        sources = filters.sources
        if rules.fill and rules.groups is None and sources is not None and self.lacks_any(sources):
            with stage("Adding the new users"):
                graph = self.with_nodes(sources)
            self._intermediates.add(graph.close)
        with stage("Reading the rules"):
            ruled = RuledGraph(graph._graph, self.privacy, rules, self._intermediates)
        return lists.recommend(
            ruled,
            scorer,
            k,
            graph._selection(k, filters),
            introducers,
            rules=rules,
            three_hop=l3.build(self._known_size, self.options, rules.width),
            intermediates=self._intermediates,
        )

    def _selection(self, k: int, filters: Filters) -> Selection:
        exclude = None if filters.exclude is None else encode(self._graph, filters.exclude, "src", "dst")
        selection = Selection(
            sources=on_side(self._graph, node_set(self._graph, filters.sources), filters.side),
            targets=node_set(self._graph, filters.targets),
            exclude=exclude,
            min_common=filters.min_common,
            min_score=filters.min_score,
            max_introducer_degree=filters.max_introducer_degree,
        )
        self._say_grid(k, selection.few_sources)
        return selection

    def top_links(self, scorer: Scorer, n: int) -> Flow:
        self._say_grid(0, None)
        with stage("Preparing the lists"):
            return results.top_links(self._ruled.seen_by(scorer), scorer, n)

    def score(self, pairs: Flow, scorers: dict[str, Scorer]) -> Flow:
        """The rows whose `src, dst` are both nodes, with `linked`, `excluded` and scores in place of those two."""
        numbered = encode(self._graph, pairs, "src", "dst")
        scored = results.measure(self._ruled, numbered, scorers, results.with_excluded)
        return scored.map(lambda table: table.drop_columns(["src", "dst"]))

    def links(self, with_common: bool = False) -> Flow:
        return results.links(ties.with_common(self._graph) if with_common else self._graph, with_common)

    def rows(self) -> Flow:
        """Tables of `src, dst` and perhaps `weight, time`, of which this graph could be built again."""
        return results.rows(self._graph)

    def nodes(self) -> Flow:
        """Tables of `id`."""
        return self._graph.flow.map(lambda block: pa.table({"id": block.labels}))

    def lacks_any(self, ids: Flow) -> bool:
        """Whether tables of `id` name anything but nodes."""
        return row_count(encode(self._graph, ids, "id")) < row_count(ids.map(lambda table: table.drop_null()))

    def match_ids(self, tables: Flow, lists_users: bool) -> IdMatches:
        """See `id_matches.match_ids`."""
        return id_matches.match_ids(self._graph, tables, lists_users)

    def with_nodes(self, ids: Flow) -> PackedGraph:
        """This graph, packed again with tables of `id` as further nodes."""
        wider = repacked(self._graph, self.rows(), self.nodes().union(ids))
        return PackedGraph(wider, self.dropped, privacy=self.privacy)

    def node_numbers(self, ids: pa.Array) -> Array:
        """Of those among a few ids that are nodes."""
        return find_nodes(self._graph, ids)[0]

    def near_match(self, written: str) -> str | int | None:
        """The id of a node that differs from a text only by letter case or by one typing error."""
        return near_match(self._graph, written)

    def count_nodes(self, ids: Sequence[str]) -> int:
        """How many distinct nodes a few ids name."""
        return len(self.node_numbers(pa.array(ids, pa.string())))

    def ids_of(self, nodes: Sequence[int]) -> list[Any]:
        """Of a few node numbers."""
        ids, _ = fetch_nodes(self._graph, nodes)
        return [ids[node] for node in nodes]

    def _say_grid(self, k: int, sources: FewNodes | None) -> None:
        cores = self._graph.flow.runner.cores
        if self._graph.shared is None:
            rows, columns = two_hop_grid(self._graph, k, sources).shape
            say(f"Scoring on {rows} × {columns} tiles.", tiles=[rows, columns], cores=cores, lists="shipped")
            return
        facts = {"tiles": [len(shared_ranges(self._graph, sources)) - 1, 1], "cores": cores, "lists": "shared"}
        if self._graph.flow.runner.has_spark:
            say("Scoring from one copy of the graph on each machine.", **facts)
        else:
            note(**facts)

    # Counts, with directions and weights left aside.

    def common_histogram(self) -> dict[int, int]:
        """How many links have each number of common neighbors."""
        return ties.common_histogram(self._graph)

    def census(self, beta: int) -> Census:
        return ties.census(self._graph, beta)

    def shows_triangle(self) -> bool:
        """A quick look. False proves nothing."""
        return ties.shows_triangle(self._graph)

    def degree_histogram(self) -> dict[int, int]:
        def count(block: Block) -> Counter[int]:
            degrees, counts = np.unique(block.degrees, return_counts=True)
            return Counter(dict(zip(degrees.tolist(), counts.tolist(), strict=True)))

        return self.once("degrees", lambda: dict(sorted(sum(self._graph.ask(count), Counter()).items())))

    def ask_of_link_hashes(self, question: Callable[[Array], Outcome]) -> list[Outcome]:
        """Small answers about parts of the links, from a hash of each link that depends on its two ids alone."""
        return link_hashes.ask_of_link_hashes(self._graph, question)

    def neighborhood_sums(self) -> tuple[float, float]:
        """The sum of the nodes' local clustering, and that of the product of degrees over all half-links."""
        ready = with_degrees(ties.with_common(self._graph))
        parts = ready.ask(lambda block: (block.clustering.sum(), (block.degrees**2 * block.neighbor_degree).sum()))
        return float(sum(part[0] for part in parts)), float(sum(part[1] for part in parts))

    # Other graphs on the same nodes. The caller closes them.

    def null_network(self, kind: str, seed: int, density: int = 1) -> PackedGraph:
        from sparklp.engine.graph.nulls import degree_network, random_network

        return PackedGraph(
            random_network(self._graph, seed, density) if kind == "random" else degree_network(self._graph, seed)
        )

    def split(
        self, kind: str, share: float, seed: int, cutoff: float | None = None, test: Flow | None = None
    ) -> Holdout:
        """`kind` is one of `SPLITS`, or "given" with tables of `src, dst` ids in `test`."""
        from sparklp.engine.graph import splits

        if test is not None:
            found = splits.given_split(self._graph, encode(self._graph, test, "src", "dst"))
        elif kind == "time":
            found = splits.time_split(self._graph, share, seed, cutoff)
        else:
            found = (splits.connected_split if kind == "connected" else splits.random_split)(self._graph, share, seed)
        train = PackedGraph(found.train, is_past=kind == "time", privacy=self.privacy)
        return Holdout(train, PackedGraph(found.test), found.notes)

    @contextmanager
    def for_learning(self) -> Iterator[PackedGraph]:
        """The graph without its newcomers, so its nodes may have other numbers.

        It is also without `privacy`. What is learned names nobody, and serves the graph under any rules.
        """
        if not self._newcomers:
            yield PackedGraph(self._graph)
            return
        with closing(without_unlinked(self._graph)) as known:
            yield PackedGraph(known)

    def repeat(self, experiment: Callable[[PackedGraph, Any], Outcome], items: Sequence[Any]) -> list[Outcome]:
        """Many experiments: as the tasks of one job if the graph fits a task, else one after another."""

        def in_a_task(graph: PartitionedGraph, privacy: Privacy, item: Any) -> Outcome:
            return experiment(PackedGraph(graph, privacy=privacy), item)

        if tasks := repeats.task_count(self._graph, len(items), sum(self.privacy_rows.values())):
            return repeats.as_tasks(self._graph, self.privacy, in_a_task, items, tasks)
        return [experiment(self, item) for item in items]

    # In node numbers.

    @property
    def ordered_non_links(self) -> int:
        """In a bipartite graph: the pairs from left to right."""
        return int(sampling.non_links_by_block(self._graph).sum())

    @property
    def non_link_count(self) -> int:
        is_ordered = self.options.directed or self.is_bipartite
        return self.ordered_non_links if is_ordered else self.ordered_non_links // 2

    def known_nodes(self, side: str) -> int:
        """How many nodes exist on a side of a bipartite graph, or in all of any other."""
        nodes = self._graph.layout.side(side)
        if not self._newcomers:
            return len(nodes)
        return sum(self._graph.ask(lambda block: int(np.count_nonzero(block.degrees[block.is_in(nodes)]))))

    def links_with_newcomers(self, test: PackedGraph) -> int:
        """How many of the test links have an end that does not exist in this graph."""
        if not self._newcomers:
            return 0
        counts = visit_pairs(self._graph, test.numbered_links(), lambda pairs: int(pairs.has_unlinked_end.sum()))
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
        return results.measure(self._ruled, pairs, scorers, partial(results.as_delivered, self._newcomers > 0))

    def mark(self, pairs: Flow) -> Flow:
        """Add `is_link`: whether a pair is a link of this graph."""

        def look_up(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
            links = block.followed.csr
            for table in tables:
                is_link = locate(links, numbers(table, "src") - block.first, numbers(table, "dst")) >= 0
                yield Message(0, with_columns(table, is_link=is_link))

        return at_owners(self._graph, pairs, "src", look_up)

    def top(self, scorer: Scorer, n: int, listed: int = 0) -> Flow:
        """The n best pairs, and those that follow them up to `listed`."""
        return scorer.top_and_beyond(self._ruled.seen_by(scorer), n, max(n, listed))

    def best(self, scorer: Scorer, k: int, users: tuple[Array, Array]) -> Flow:
        """The k best of some users, who are given with about their degrees."""
        return scorer.best(self._ruled.seen_by(scorer), k, Selection(FewNodes(*users)))

    def tally(self, scorer: Scorer, levels: Array, floor: float = 0.0) -> Array:
        return scorer.tally(self._ruled.seen_by(scorer), levels, floor)

    def user_ranks(
        self, scorer: Scorer, k: int, test: PackedGraph, reduce: Callable[[Array, pa.Table], Outcome]
    ) -> tuple[list[Outcome], Counter[int]]:
        """Where users' test links stand among their k best, and how often each node is suggested."""
        from sparklp.engine.scoring.user_ranks import user_ranks

        return user_ranks(self._ruled.seen_by(scorer), test._graph, scorer, k, reduce)

    def candidates(self, reranker: Any, count: int, users: tuple[Array, Array] | None = None) -> Flow:
        """What a reranker would weigh for the `count` best overall, or for these users and their degrees."""
        graph = self._ruled.seen_by(reranker)
        if users is None:
            return reranker.overall_candidates(graph, count)
        return reranker.user_candidates(graph, count, Selection(FewNodes(*users)))

    def describe_pairs(self, reranker: Any, pairs: Flow, columns: FeatureColumns) -> Flow:
        """Add the columns that are made of a reranker's measurements."""
        ready = ready_for_pairs(reranker.view(self._ruled.seen_by(reranker)), [reranker])
        return visit_pairs(ready, pairs, lambda found: with_columns(found.table, **columns(reranker.measured(found))))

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

        return breakdown(self._ruled, scorer, src, dst, drawn, features)
