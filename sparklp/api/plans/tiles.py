"""The default plan: the engine's kernels on packed lists."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Self

import pyarrow as pa
import pyarrow.compute as pc

from sparklp import engine
from sparklp._util.messages import note, say, stage
from sparklp._util.tables import with_columns
from sparklp._util.types import FOR_PAIRS, FOR_USERS, INDEX, Goal, IdMatches, Privacy
from sparklp.api.link_rows import LinkRows
from sparklp.api.plans.plan import ListRequest, Plan
from sparklp.frames.frame import ArrowFrame, Frame, as_ids
from sparklp.frames.ids import privacy_frames
from sparklp.methods.choice import Method, choose
from sparklp.read.packed import PackedFrame
from sparklp.structure.pwcs import TWO_SIDES, diagnosis_of

if TYPE_CHECKING:
    from sparklp.engine import FreshLinks, PackedGraph, Scorer
    from sparklp.learning.validation import Validation

_RANKED = {"rank": pa.int32(), "score": pa.float64(), "common_neighbors": pa.int32()}


def _packed(links: LinkRows, task_memory: int) -> PackedGraph:
    if not isinstance(links.rows, PackedFrame):
        listed = [frame.tables() for frame in links.listed_nodes]
        nodes = engine.union_of(listed) if listed else None
        return engine.PackedGraph.build(
            links.rows.tables(), links.rows.schema, links.options, task_memory, nodes, links.is_bipartite
        )
    graph = links.rows.graph
    graph.plan_for(task_memory)
    if links.node_table is not None and graph.ids.lacks_any(users := links.node_table.ids().tables()):
        return graph.with_nodes(users)
    return graph


def _as_one_column(inner: pa.DataType, table: pa.Table) -> pa.Table:
    """All ids of a table as they were `written`, and as the graph's type of `id`."""
    written = pa.chunked_array([chunk for column in table.columns for chunk in column.chunks], table.schema.types[0])
    written = pa.chunked_array([written.drop_null().unique()])
    return pa.table({"id": as_ids(written, inner), "written": written})


def _with_reason(table: pa.Table) -> pa.Table:
    return table if "reason" in table.column_names else with_columns(table, reason=pa.repeat(INDEX, len(table)))


class TilesPlan(Plan):
    needs_spark = False

    graph: PackedGraph

    def __init__(self, links: LinkRows, task_memory: int) -> None:
        super().__init__(links, task_memory)
        self.graph = _packed(links, task_memory)

    @classmethod
    def require_rules(cls, names: Sequence[str]) -> None:
        """This plan has all the rules."""

    @classmethod
    def require_null_networks(cls) -> None:
        """This plan can make null networks."""

    def _obey(self, more: Privacy) -> None:
        with stage("Reading the rules"):
            self.graph = self.graph.with_privacy(more.with_tables(lambda frame: frame.tables()))
        self.privacy, self.privacy_rows = privacy_frames(self.graph.privacy, self.links.ids), self.graph.privacy_rows

    def with_links(self, fresh: FreshLinks) -> Self:
        """The same plan, whose `recommend` sees these links too."""
        view = copy(self)
        view.graph = self.graph.with_links(fresh)
        return view

    @property
    def has_linked_and_isolated_nodes(self) -> bool:
        return self.graph.has_isolated_nodes and self.graph.size.links > 0

    def match_ids(self, ids: Frame, lists_users: bool) -> IdMatches:
        return self.graph.ids.match_ids(ids.tables().map(partial(_as_one_column, self.links.ids.inner)), lists_users)

    def near_match(self, written: str) -> str | int | None:
        return self.graph.ids.near_match(written)

    def recommend(self, asked: ListRequest) -> Frame:
        filters = asked.filters
        goal = Goal.of_lists(asked.k, asked.seed, filters)
        scorer = self.scorer(asked.method, goal, for_users=True, for_some=filters.sources is not None)
        in_flows = filters.with_tables(lambda frame: frame.tables())
        is_request = not self.links.given.has_run_record
        rows = self.graph.recommend(scorer, asked.k, in_flows, asked.introducers, asked.rules, is_request)
        kinds = _RANKED | self._direction
        if asked.introducers:
            kinds["introducers"] = pa.list_(self.links.ids.inner)
        # The columns must not depend on which method auto has chosen tonight.
        if asked.rules.fill or (asked.method.model.inputs if asked.method.model else self.site.to_learn).all:
            rows, kinds["reason"] = rows.map(_with_reason), pa.string()
        return self.links.frame(rows, **kinds)

    def top_links(self, method: Method, n: int, seed: int) -> Frame:
        rows = self.graph.top_links(self.scorer(method, Goal(seed=seed)), n)
        return self.links.frame(rows, **_RANKED, **self._direction)

    def score(self, pairs: Frame, methods: Mapping[str, Method], seed: int) -> Frame:
        tables = pairs.tables().map(lambda table: with_columns(table, src=table["left"], dst=table["right"]))
        scorers = {key: self.scorer(method, Goal(seed=seed)) for key, method in methods.items()}
        kinds = {field.name: field.type for field in pairs.schema} | self.flags | dict.fromkeys(methods, pa.float64())
        return ArrowFrame.of(self.graph.score(tables, scorers), **kinds)

    def ties(self, beta: int) -> Frame:
        links = self.graph.links(with_common=True)
        rows = links.map(lambda table: with_columns(table, strong=pc.greater(table["common_neighbors"], beta)))
        return self.links.frame(rows, common_neighbors=pa.int32(), strong=pa.bool_())

    def warn_if_bipartite(self) -> None:
        """Common neighbors are counted only if no triangle is in sight."""
        if self._may_warn_of_sides and not self.graph.statistics.shows_triangle():
            self.common_histogram()

    def scorer(self, method: Method, goal: Goal, for_users: bool = False, for_some: bool = False) -> Scorer:
        """The scorer that a method stands for here. The user is told which, and if it is approximate."""
        if method.is_two_hop(self.links.is_bipartite):
            return self.graph.scorer(self.two_hop_index(method, for_some))
        purpose = FOR_USERS if for_users else FOR_PAIRS
        with stage({"auto": "Choosing an index", "ranker": "Training"}.get(method.name, "Preparing the index")):
            scorer, validation = choose(self.graph.with_site(self.site), method, goal, [purpose])[purpose]
        if method.name == "mfr":
            say(f"MFR chose {scorer.name} because {TWO_SIDES}.")
        if method.name == "auto":
            self._say_validation(scorer.name, validation)
        if scorer.caveat:
            say(scorer.caveat, width=scorer.width)
        note(index=scorer.name)
        return scorer

    def _say_validation(self, chosen: str, validation: Validation | None) -> None:
        if self.links.is_bipartite:
            verdict = f"chose {chosen}"
        elif chosen == (incumbent := diagnosis_of(self.graph).index):
            verdict = f"kept MFR's choice, {chosen}"
        else:
            verdict = f"chose {chosen} over MFR's {incumbent}"
        if validation is None:
            say(f"auto {verdict}: the graph is too small to hold out validation links.")
            return
        results = validation.results
        tried = ", ".join(f"{name} {results[name]:.3f}" for name in sorted(results, key=lambda name: -results[name]))
        say(f"auto {verdict}. {validation.metric} on validation links: {tried}.", tried=results)
