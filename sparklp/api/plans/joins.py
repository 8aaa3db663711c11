"""The plain plan: DataFrame self-joins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp._util.types import IdMatches, Privacy
from sparklp.api.link_rows import LinkRows
from sparklp.api.plans.plan import ListRequest, Plan
from sparklp.frames.adapters import from_spark
from sparklp.frames.frame import Frame
from sparklp.methods.choice import Method

if TYPE_CHECKING:
    from sparklp.api.plans.self_joins import SelfJoins

#: From about here, it takes many minutes on a laptop.
_TOO_MANY_WEDGES = 50_000_000


class JoinsPlan(Plan):
    needs_spark = True

    graph: SelfJoins

    def __init__(self, links: LinkRows, task_memory: int) -> None:
        super().__init__(links, task_memory)
        runner = links.rows.runner
        runner.require_spark('The joins plan runs on Spark only. Leave out plan, or set engine="spark".')
        assert isinstance(runner, engine.SparkRunner)
        from sparklp.api.plans.self_joins import SelfJoins

        listed = [frame.native() for frame in links.listed_nodes]
        nodes = reduce(lambda one, other: one.union(other), listed) if listed else None
        self.graph = graph = SelfJoins(runner, links.rows.native(), nodes, links.options)
        if graph.size.wedges > _TOO_MANY_WEDGES:
            warn(f"The joins plan shuffles all {graph.size.wedges:,} wedges and may never finish. Use the tiles plan.")

    @classmethod
    def require_rules(cls, names: Sequence[str]) -> None:
        if names:
            raise InputError(f"The joins plan does not have {' or '.join(names)}. Leave out plan.")

    @classmethod
    def require_null_networks(cls) -> None:
        raise InputError("Null networks need the tiles plan. Leave out plan.")

    def _obey(self, more: Privacy) -> None:
        tables = self._privacy_on_spark.union(more.with_tables(lambda frame: frame.native().dropna()))
        self.privacy = tables.with_tables(lambda rows: from_spark(self.links.rows.runner, rows))
        self.privacy_rows = tables.with_tables(lambda rows: int(rows.count())).tables

    @property
    def _privacy_on_spark(self) -> Privacy:
        return self.privacy.with_tables(lambda frame: frame.native())

    @property
    def has_linked_and_isolated_nodes(self) -> bool:
        """This plan does not count the isolated nodes, since that would take a join of its own."""
        return self.graph.size.links > 0

    def match_ids(self, ids: Frame, lists_users: bool) -> IdMatches:
        columns = [self.links.ids.matching(ids, {"id": name}, {"written": name}).native() for name in ids.names]
        return self.graph.match_ids(reduce(lambda one, other: one.union(other), columns), lists_users)

    def near_match(self, written: str) -> None:
        """This plan suggests no near match, since only the tiles plan has the ids in order."""

    def recommend(self, asked: ListRequest) -> Frame:
        filters = asked.filters.with_tables(lambda frame: frame.native())
        index = self.two_hop_index(asked.method)
        return self.links.frame(
            self.graph.recommend(index, asked.k, filters, self._privacy_on_spark, asked.introducers)
        )

    def top_links(self, method: Method, n: int, seed: int) -> Frame:
        return self.links.frame(self.graph.top_links(self.two_hop_index(method), n, self._privacy_on_spark))

    def score(self, pairs: Frame, methods: Mapping[str, Method], seed: int) -> Frame:
        indices = {key: self.two_hop_index(method) for key, method in methods.items()}
        return from_spark(pairs.runner, self.graph.score(pairs.native(), indices, self._privacy_on_spark))

    def ties(self, beta: int) -> Frame:
        columns = ("src", "dst", "int(common) AS common_neighbors", f"common > {beta} AS strong")
        return self.links.frame(self.graph.ties().selectExpr(*columns))

    def warn_if_bipartite(self) -> None:
        """This plan does not look for two sides, since that would take a self-join of its own."""
