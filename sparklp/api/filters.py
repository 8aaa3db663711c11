"""The filters of `recommend`, from its arguments to what a plan takes."""

from __future__ import annotations

from dataclasses import dataclass

from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.types import MOST_ROWS, Filters
from sparklp.api.arguments import check_arguments
from sparklp.api.id_tables import nodes_in, pairs_in
from sparklp.api.plans import Plan
from sparklp.api.types import NodeTables, PairTables


@dataclass(frozen=True, kw_only=True)
class FilterArguments:
    """The filters as the user gave them. What can be checked without the graph is checked at once."""

    sources: NodeTables | None = None
    targets: NodeTables | None = None
    exclude: PairTables | None = None
    min_common_neighbors: int | None = None
    min_score: float | None = None
    max_introducer_degree: int | None = None
    side: str | None = None

    def __post_init__(self) -> None:
        check_arguments(**vars(self))

    @property
    def are_any(self) -> bool:
        """Whether they can change the lists of the users that an evaluation counts by default."""
        limits = self.min_common_neighbors or self.min_score or self.max_introducer_degree or self.side == "right"
        return bool(limits) or any(table is not None for table in (self.sources, self.targets, self.exclude))

    def on(self, plan: Plan, serves_new_users: bool) -> Filters:
        """Read and check the tables, which become frames."""
        if self.side is not None and not plan.links.is_bipartite:
            raise InputError("side is for a graph with two sides. Set bipartite, or leave out side.")
        tables, most = plan.links.given.second_inputs, self.max_introducer_degree
        own_side, other_side = ("right", "left") if self.side == "right" else ("left", "right")
        filters = Filters(
            sources=nodes_in(plan, tables.node_tables(self.sources, "sources"), "sources", own_side, serves_new_users),
            targets=nodes_in(plan, tables.node_tables(self.targets, "targets"), "targets", other_side),
            exclude=pairs_in(plan, tables.pair_tables(self.exclude, "exclude"), "exclude"),
            min_common=min(int(self.min_common_neighbors or 0), MOST_ROWS),
            min_score=float(self.min_score or 0),
            max_introducer_degree=most,
            side=self.side,
        )
        if most is not None and most < plan.graph.size.largest_degree:
            say(f"Scores are approximate: introducers with over {most:,} friends are ignored.")
        return filters
