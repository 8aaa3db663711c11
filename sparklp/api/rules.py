"""The rules of a nightly job, from `recommend`'s arguments to what the engine takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Real

from sparklp._util.errors import InputError, require_at_least
from sparklp._util.options import Option
from sparklp._util.types import FATIGUE, MOST_ROWS, Rules
from sparklp.api.id_tables import pairs_in
from sparklp.api.plans import Plan
from sparklp.api.types import PairTables
from sparklp.engine import Flow
from sparklp.frames.time_scale import amount_and_unit


@dataclass(frozen=True, kw_only=True)
class RuleArguments:
    """The rules as the user gave them. What can be checked without the graph is checked at once."""

    within: str | Sequence[str] | None = None
    dismissed: PairTables | None = None
    shown: PairTables | None = None
    shown_window: str | float | None = None
    fatigue: float = FATIGUE
    max_exposure: int | None = None
    fill: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.fatigue, bool) or not isinstance(self.fatigue, Real) or not 0 < float(self.fatigue) <= 1:
            raise InputError(f"fatigue must be above 0 and at most 1, not {self.fatigue!r}.")
        if self.max_exposure is not None:
            require_at_least("max_exposure", self.max_exposure, 1)
        if self.shown_window is not None:
            amount_and_unit(self.shown_window, "shown_window")
            if self.shown is None:
                raise InputError(
                    Option(shown_window=...), " needs the impressions. Give them as ", Option(shown=...), "."
                )
        if self.fill not in (True, False):
            raise InputError(f"fill must be True or False, not {self.fill!r}.")
        names = self.within if isinstance(self.within, list | tuple) else [self.within]
        if self.within is not None and not (names and all(isinstance(name, str) and name for name in names)):
            raise InputError(f"within takes the names of one or more columns of nodes, not {self.within!r}.")

    @property
    def given(self) -> list[str]:
        """The names of the rules that are in use."""
        names = [field.name for field in fields(self) if field.name not in ("fatigue", "fill")]
        given = [name for name in names if getattr(self, name) is not None]
        return [*given, "fill"] if self.fill else given

    @property
    def serves_new_users(self) -> bool:
        """Whether a source that is no node gets rows. Under `within` it has no group, and so gets none."""
        return self.fill and self.within is None

    def on(self, plan: Plan, width: int | None) -> Rules:
        runner, node_table = plan.links.rows.runner, plan.links.node_table
        if self.fill and not runner.can_checkpoint:
            raise InputError(
                "Under Spark Connect, fill needs localCheckpoint, which came with Spark 4.0 and this session lacks. "
                "Use such a client and server, or spark-submit, or leave out fill."
            )
        groups = None
        if self.within is not None:
            if node_table is None:
                raise InputError("within names columns of a node table, and there is none. Give one as nodes=table.")
            groups = node_table.groups(self.within)

        def pairs(given: PairTables | None, name: str, window: str | float | None = None) -> Flow | None:
            frame = pairs_in(plan, plan.links.given.second_inputs.pair_tables(given, name), name, window)
            return None if frame is None else frame.tables()

        return Rules(
            groups=groups,
            dismissed=pairs(self.dismissed, "dismissed"),
            shown=pairs(self.shown, "shown", self.shown_window),
            fatigue=float(self.fatigue),
            max_exposure=None if self.max_exposure is None else min(int(self.max_exposure), MOST_ROWS),
            fill=bool(self.fill),
            width=width,
        )
