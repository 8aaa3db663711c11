"""The inside of a `Graph`: its rows, and the plans that have been prepared."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from sparklp._util.memo import Memo
from sparklp._util.messages import stage
from sparklp._util.tables import is_text
from sparklp._util.types import NO_PRIVACY, PREFIXES, Goal, Privacy, Size
from sparklp.api.fingerprints import fingerprint_of
from sparklp.api.graph_input import GraphInput
from sparklp.api.id_tables import judge, judge_removed, privacy_in
from sparklp.api.link_rows import link_rows_of
from sparklp.api.plans import Plan, TilesPlan
from sparklp.api.site_arguments import SiteArguments
from sparklp.api.site_tables import SiteReader
from sparklp.api.summary import say_privacy, say_summary
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.read.checks.ids import require_no_placeholder
from sparklp.read.columns.ids import SURE_PLACEHOLDERS

if TYPE_CHECKING:
    from sparklp.engine import Flow, FreshLinks, PackedGraph, Scorer, SiteTables
    from sparklp.methods.choice import Method
    from sparklp.structure.explanations import Explanation

SomePlan = TypeVar("SomePlan", bound=Plan)

#: A graph in memory keeps what it has worked out for so many different `private` tables of single calls.
_KEPT_TABLES = 4


class Prepared:
    """Every plan that it hands out obeys `private` and `exclude`, so no function has to remember them."""

    def __init__(self, given: GraphInput, task_memory: int) -> None:
        self.links, self.task_memory = link_rows_of(given, task_memory), task_memory
        self.given, self.runner = self.links.given, given.source.runner
        self.ids, self.options, self.is_bipartite = self.links.ids, self.links.options, self.links.is_bipartite
        #: The tables as the caller gave them: a list of frames for each rule.
        self.privacy_given = given.privacy
        #: The graph to whose tables those are added, if they were given to one call.
        self.base: Prepared | None = None
        #: Links that only `recommend` sees, and only for a few users.
        self.fresh: FreshLinks | None = None
        self._plans, self._site_readers = Memo(), Memo()
        #: The tables that calls have given, and in a view for one call the plans that obey its tables.
        self._seen_tables, self._plans_obeying = Memo(_KEPT_TABLES), Memo()
        self._plans_to_close: list[Plan] = []
        #: None until a plan has been prepared.
        self.known_size: Size | None = None
        #: What `explain` was last asked and its answer, which the figure of the same pair needs again.
        self.last_explanation: tuple[object, Explanation] | None = None

    def _view(self, more: Privacy, site: SiteArguments, plans_obeying: Memo) -> Prepared:
        view = copy(self)
        view.base, view.privacy_given, view.last_explanation = self, more, None
        view._plans, view._plans_to_close, view.given = Memo(), [], replace(self.given, site=site)
        view._plans_obeying = plans_obeying
        return view

    def with_tables(self, private: Any, exclude: Any, site: SiteArguments) -> Prepared:
        """The same graph with the tables of one call. It shares all that is prepared, and closing it frees nothing.

        In process, a `private` table that an earlier call gave is neither checked nor applied again.
        """

        def read() -> tuple[Privacy, Memo]:
            return self.given.second_inputs.privacy(private, exclude), Memo()

        seen_as = None if self.runner.has_spark or exclude is not None else fingerprint_of(private)
        more, plans_obeying = self._seen_tables.get(seen_as, read) if seen_as else read()
        view = self._view(more, site, plans_obeying)
        view._seen_tables = Memo(_KEPT_TABLES)
        return view

    def with_links(self, fresh: FreshLinks) -> Prepared:
        """The same graph with fresh links, for one request. It knows the tables of earlier calls too."""
        view = self._view(NO_PRIVACY, self.given.site, Memo())
        view.fresh = fresh
        return view

    def remade(self, **changes: Any) -> Prepared:
        """Make another graph of this one's input and tables. `changes` are fields of `GraphInput`."""
        return Prepared(replace(self.given, privacy=self.all_privacy_given, **changes), self.task_memory)

    def with_rows(self, rows: Flow, schema: pa.Schema, **changes: Any) -> Prepared:
        """Make a graph of other links, which need no cleaning, with this one's options and tables."""
        links, source = self.links, ArrowFrame(rows, schema)
        source.time_scale, source.has_sides, source.has_checked_ids = links.time_scale, self.is_bipartite, True
        other = self.remade(
            source=source,
            columns=self.given.columns.as_read()._replace(time_format=None, bipartite=None),
            vertices=links.vertices,
            as_of=links.timeline.as_of,
            is_clean=True,
            inherited_privacy=links.privacy,
            **changes,
        )
        other.links.cleaning.continue_from(links.cleaning)
        return other

    @property
    def all_privacy_given(self) -> Privacy:
        """The lists of frames that the caller gave, to the `Graph` and to this call."""
        earlier = NO_PRIVACY if self.base is None else self.base.all_privacy_given
        return Privacy(
            *((one or []) + (other or []) or None for one, other in zip(earlier, self.privacy_given, strict=True))
        )

    def plan(self, kind: type[SomePlan]) -> SomePlan:
        return self._plans.get(kind, lambda: self._own_plan(kind) if self.base is None else self._plan_of_call(kind))

    def _own_plan(self, kind: type[SomePlan]) -> SomePlan:
        plan = self._new_plan(kind)
        plan = plan.with_privacy(self.links.privacy).with_privacy(privacy_in(plan, self.privacy_given))
        if not self._plans:
            say_privacy(plan)
        self.known_size = plan.graph.size
        return plan

    def _plan_of_call(self, kind: type[SomePlan]) -> SomePlan:
        assert self.base is not None
        plain, given = self.base.plan(kind), self.privacy_given

        def obeying() -> SomePlan:
            return plain.with_privacy(privacy_in(plain, given))

        plan = self._plans_obeying.get(kind, obeying) if given.tables else plain
        return plan.with_links(self.fresh) if self.fresh is not None and isinstance(plan, TilesPlan) else plan

    def plan_for(self, methods: Collection[Method], kind: type[Plan] = TilesPlan) -> Plan:
        """Give the plan with the attributes, signals and labels that these methods read."""
        self.given.site.warn_if_unread(methods)
        return self.plan(kind).with_site(self.site_for(methods, kind=kind))

    def scorer(self, method: Method, goal: Goal, for_users: bool = False) -> Scorer:
        return self.default_plan.with_site(self.site_for([method])).scorer(method, goal, for_users)

    def site_for(
        self, methods: Iterable[Method], split: str | None = None, by_time: bool = False, kind: type[Plan] = TilesPlan
    ) -> SiteTables:
        """See `SiteReader.tables_for`."""
        plan = self.plan(kind)
        reader = self._site_readers.get(kind, lambda: SiteReader(plan))
        return reader.tables_for(self.given.site, methods, split, by_time)

    def _new_plan(self, kind: type[SomePlan]) -> SomePlan:
        with stage("Preparing the graph"):
            plan = kind(self.links, self.task_memory)
            self._plans_to_close.append(plan)
            if len(self._plans_to_close) == 1:
                self._require_no_placeholder(plan)
                say_summary(plan)
        if not self.given.is_clean:
            judge_removed(plan)
        if self.links.node_table is not None and plan.has_linked_and_isolated_nodes:
            judge(plan, self.links.node_table.ids(), "nodes")
        return plan

    def _require_no_placeholder(self, plan: Plan) -> None:
        """Look for placeholders such as `NULL` among all nodes. Of a large table, the checks saw only the first ids."""
        if self.given.source.has_checked_ids or self.given.options.as_written or not is_text(self.ids.inner):
            return

        def has_any(words: Sequence[str]) -> bool:
            starts = PREFIXES.values() if self.is_bipartite else [""]
            return plan.graph.count_nodes([start + word for start in starts for word in words]) > 0

        if has_any(SURE_PLACEHOLDERS):
            found = [word for word in SURE_PLACEHOLDERS if has_any([word])]
            self.close()
            require_no_placeholder(found, self.given.options, "The graph")

    def any_plan(self) -> Plan:
        return next(iter(self._plans.values()), None) or self.default_plan

    @property
    def default_plan(self) -> TilesPlan:
        return self.plan(TilesPlan)

    @property
    def tiles(self) -> PackedGraph:
        return self.default_plan.graph

    def close(self) -> None:
        self._plans.clear()
        while self._plans_to_close:
            with suppress(ConnectionError):  # the session may have stopped, and its cache with it
                self._plans_to_close.pop().graph.close()
        if self.base is None:
            self._seen_tables.clear()
            self._site_readers.clear()
            with suppress(ConnectionError):
                self.links.cleaning.close()

    def result(self, frame: Frame) -> Any:
        """Convert a result to the caller's kind of table."""
        return self.given.deliver(frame)

    @property
    def days(self) -> Callable[[float], float] | None:
        """What converts a duration to days, if the times' unit is known."""
        scale = self.links.time_scale
        return scale.days if scale and scale.per_second else None
