"""`PackedGraph`: a graph in the tiles plan, with the answers that the public functions give.

Tables go in and come out as flows of Arrow tables, in users' ids. Other callers have a view of their own on the graph.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from sparklp._util.memo import Memo
from sparklp._util.messages import stage
from sparklp._util.types import (
    NO_PRIVACY,
    Census,
    Dropped,
    Fading,
    Filters,
    LinkOptions,
    Privacy,
    Rules,
    Size,
)
from sparklp.engine.graph import repeats, saved
from sparklp.engine.graph.isolated import without_isolated
from sparklp.engine.graph.packing import capacity_for, pack, repacked
from sparklp.engine.graph.partitioned import Budget, PartitionedGraph
from sparklp.engine.graph.routing import counted_rows, encode
from sparklp.engine.interface.ids import NodeIds
from sparklp.engine.interface.numbered import NumberedGraph
from sparklp.engine.interface.scorers import ModelScorers
from sparklp.engine.interface.statistics import Statistics
from sparklp.engine.interface.user_lists import Asked, UserLists, with_nodes
from sparklp.engine.runners.flow import Flow, Runner
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring import results, ties
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.registry import scorer_of
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.serving.fresh import FreshLinks
from sparklp.engine.site.tables import NO_TABLES, SiteTables
from sparklp.indices import TwoHopIndex
from sparklp.storage.task_files import TaskFolder

Outcome = TypeVar("Outcome")

#: A graph in memory keeps what it has worked out for so many values of `within`.
_KEPT_GROUPINGS = 4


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
        site: SiteTables = NO_TABLES,
    ) -> None:
        """In a graph that `is_past`, the nodes without a link are newcomers: they do not exist yet."""
        self._graph, self.dropped, self.privacy = graph, dropped or Dropped(0, 0, 0, 0), privacy
        #: What models read besides the graph. A training part has none of its rows from after the cut.
        self.site = site
        self._newcomers = graph.isolated_nodes if is_past else 0
        #: The rows in the tables of `privacy`, as `with_privacy` counted them.
        self.privacy_rows: dict[str, int] = {}
        #: What is stored for `privacy`, and what the last call stored. An earlier call's is freed once its result is.
        self._kept, self._intermediates = Intermediates(), Intermediates()
        self._under_privacy, self._under_groups = Memo(), Memo(_KEPT_GROUPINGS)
        self._fresh: FreshLinks | None = None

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
        """Pack tables of `src, dst` and perhaps `weight, time`. The tables of `id` add nodes that need no link.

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

    def with_site(self, site: SiteTables) -> PackedGraph:
        """This graph with tables for models. It shares everything, and is not closed itself."""
        view = copy(self)
        view.site = site
        return view

    def fresh_links(self, rows: pa.Table) -> FreshLinks:
        """Work out what some further rows change in a graph that `is_in_memory`."""
        return FreshLinks(self._graph, rows)

    def with_links(self, fresh: FreshLinks) -> PackedGraph:
        """This graph with fresh links. Only `ids`, and `recommend` for a request, see them."""
        view = copy(self)
        view._fresh = fresh
        return view

    @property
    def _ruled(self) -> RuledGraph:
        return self._under_privacy.get(None, lambda: RuledGraph(self._graph, self.privacy, Rules(), self._kept))

    def _ruled_within(self, groups: Flow | None) -> RuledGraph:
        """Give the graph under its privacy and some groups, and keep that for later calls."""
        if groups is None:
            return self._ruled
        rules = Rules(groups=groups)
        return self._under_groups.get(groups, lambda: RuledGraph(self._graph, self.privacy, rules, Intermediates()))

    @property
    def is_in_memory(self) -> bool:
        return self._graph.is_in_memory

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
    def has_isolated_nodes(self) -> bool:
        return self._graph.isolated_nodes > 0

    @property
    def _known_size(self) -> Size:
        """Scorers are set up by this, so that newcomers change no score."""
        return self.size._replace(nodes=self.size.nodes - self._newcomers)

    def scorer(self, index: str | TwoHopIndex, alpha: float = 1.0, width: int | None = None) -> Scorer:
        """Build the scorer for an index, or for the name of one."""
        return scorer_of(index, self._known_size, self.options, alpha, width)

    # The views for other callers.

    @property
    def ids(self) -> NodeIds:
        return NodeIds(self._graph, self._fresh)

    @property
    def statistics(self) -> Statistics:
        return Statistics(self._graph)

    @property
    def numbered(self) -> NumberedGraph:
        return NumberedGraph(self._graph, lambda: self._ruled, self._newcomers, self.site.labels)

    @property
    def model_scorers(self) -> ModelScorers:
        return ModelScorers(self._known_size, self.options, self.site, self._newcomers > 0)

    # Results, in users' ids.

    def recommend(
        self,
        scorer: Scorer,
        k: int,
        filters: Filters,
        introducers: int = 0,
        rules: Rules | None = None,
        is_request: bool = False,
    ) -> Flow:
        """`sources` and `targets` are flows of `id`, and `exclude` is one of `src, dst`.

        A call that `is_request` keeps no record of what the rules did in all, and so may skip the rest of the graph.
        """
        asked = Asked(scorer, k, filters, introducers, rules or Rules())
        lists = UserLists(self._graph, self.privacy, self._known_size, self._ruled_within)
        if is_request and self.is_in_memory:
            return lists.for_request(asked, self._fresh)
        if asked.rules.are_any:
            self._intermediates = lists.intermediates
        return lists.from_whole_graph(asked)

    def top_links(self, scorer: Scorer, n: int) -> Flow:
        lists_of(self._graph).say_plan(0, None)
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
        return results.nodes(self._graph)

    def isolated_nodes(self) -> Flow:
        """Tables of `id`: the nodes that have no link."""
        return self._graph.flow.map(lambda block: pa.table({"id": block.labels.filter(pa.array(block.degrees == 0))}))

    def with_nodes(self, ids: Flow) -> PackedGraph:
        """This graph, packed again with tables of `id` as further nodes."""
        return PackedGraph(with_nodes(self._graph, ids), self.dropped, privacy=self.privacy)

    def count_nodes(self, ids: Sequence[str]) -> int:
        """How many distinct nodes a few ids name."""
        return self.ids.count_nodes(pa.array(ids, pa.string()))

    # Counts, with directions and weights left aside.

    def common_histogram(self) -> dict[int, int]:
        """How many links have each number of common neighbors."""
        return ties.common_histogram(self._graph)

    def census(self, beta: int) -> Census:
        return ties.census(self._graph, beta)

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
        hidden = PackedGraph(found.test)
        site = self.site.until(found.moment).with_labels(hidden.numbered.without_links)
        return Holdout(PackedGraph(found.train, None, kind == "time", self.privacy, site), hidden, found.notes)

    def before_impressions(self, moment: float | None) -> PackedGraph:
        """The graph before a moment. With None, it is the graph without the pairs that its labels name."""
        from sparklp.engine.graph import splits

        if moment is None:
            return PackedGraph(splits.without_links(self._graph, self.numbered.labels()), site=self.site)
        last = splits.just_before(moment)
        return PackedGraph(splits.as_of(self._graph, last), site=self.site.until(last))

    def moment_before_newest(self, share: float) -> float:
        """The last moment before the links that a split by time would hold out."""
        from sparklp.engine.graph import splits

        return splits.moment_before_newest(self._graph, share)

    @contextmanager
    def for_recommending(self, users: Flow | None) -> Iterator[PackedGraph]:
        """The graph without its newcomers, but for those in some tables of `id`. Its nodes may have other numbers."""
        if not self._newcomers:
            yield self
            return
        graph = repacked(self._graph, self.rows(), users)
        with closing(PackedGraph(graph, privacy=self.privacy, site=self.site)) as known:
            yield known

    @contextmanager
    def for_learning(self) -> Iterator[PackedGraph]:
        """The graph without its newcomers, so its nodes may have other numbers.

        It is also without `privacy`. What is learned names nobody, and serves the graph under any rules.
        """
        if not self._newcomers:
            yield PackedGraph(self._graph, site=self.site)
            return
        with closing(without_isolated(self._graph)) as known:
            yield PackedGraph(known, site=self.site)

    def repeat(self, experiment: Callable[[PackedGraph, Any], Outcome], items: Sequence[Any]) -> list[Outcome]:
        """Many experiments: as the tasks of one job if the graph fits a task, else one after another."""
        rules, to_learn = list(self.privacy.tables), self.site.to_learn

        def in_a_task(graph: PartitionedGraph, tables: dict[Any, Flow], item: Any) -> Outcome:
            site = SiteTables(tuple(own for own in tables.items() if own[0] not in rules), to_learn)
            privacy = Privacy(**{name: tables[name] for name in rules})
            return experiment(PackedGraph(graph, privacy=privacy, site=site), item)

        beside = 2 * sum(self.privacy_rows.values()) + self.site.half_links()
        if tasks := repeats.task_count(self._graph, len(items), beside):
            return repeats.as_tasks(self._graph, {**self.privacy.tables, **self.site.flows}, in_a_task, items, tasks)
        return [experiment(self, item) for item in items]
