"""What `evaluate` takes beside the indices: a job's rules, another system's lists, segments and a baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_name
from sparklp._util.errors import InputError, require_one_of
from sparklp._util.options import Option
from sparklp._util.tables import with_columns
from sparklp.api.filters import FilterArguments
from sparklp.api.id_tables import judge, pair_columns
from sparklp.api.plans import Plan
from sparklp.api.rules import RuleArguments
from sparklp.api.types import PairsLike
from sparklp.engine import Flow
from sparklp.evaluation.per_user import BY_DEGREE, Breakdown
from sparklp.evaluation.trials import Job
from sparklp.frames.ids import written_ids
from sparklp.read.columns.flags import as_numbers


def check_names(methods: Sequence[str], lists: object, baseline: str | None) -> None:
    """Check the names of the lists and of the baseline, which needs no graph."""
    if not isinstance(lists, Mapping) or not all(isinstance(name, str) and name for name in lists):
        raise InputError("lists takes a name for each table, as in lists={'current': table}.")
    if taken := [name for name in lists if name in methods]:
        raise InputError(f"{taken[0]!r} names both an index and a table of lists. Give the table another name.")
    if baseline is not None:
        require_one_of("baseline", baseline, [*methods, *lists])


def job_of(plan: Plan, filters: FilterArguments, rules: RuleArguments, width: int | None) -> Job | None:
    """Read the tables of the filters and the rules. Give None if there is neither."""
    frames = filters.on(plan, rules.serves_new_users)
    if not filters.are_any and not rules.given:
        return None
    users = None if plan.links.node_table is None else plan.links.node_table.ids().tables()
    return Job(frames.with_tables(lambda frame: frame.tables()), rules.on(plan, width), users)


def breakdown_of(plan: Plan, by: str | None, baseline: str | None) -> Breakdown:
    if by is None or by == BY_DEGREE:
        return Breakdown(by, baseline)
    if not isinstance(by, str) or plan.links.node_table is None:
        raise InputError(Option(by=...), f" takes {BY_DEGREE}, or a column of the table in ", Option(nodes=...), ".")
    if "," in by and by not in plan.links.node_table.names:
        raise InputError(Option(by=...), " takes one column.")
    return Breakdown(plan.links.node_table.groups(by, "by"), baseline)


def lists_in(plan: Plan, name: str, given: PairsLike) -> Flow:
    """Read another system's lists as tables of `src, dst`, and `rank` or else `score`."""
    frame, ends = pair_columns(plan, plan.links.given.second_inputs.pairs(given, "lists"), "lists")
    title = f"The table of lists {name!r}"
    judge(plan, written_ids(frame, ends), "lists", frame.origin)
    places = {order: find_name(frame.names, order) for order in ("rank", "score")}
    found = [(order, frame.names[place]) for order, place in places.items() if place is not None]
    if not found:
        raise InputError(f"{title} needs a column rank or score, to order each list. It has: {', '.join(frame.names)}.")
    order, column = found[0]
    (seen,) = plan.links.timeline.seen([frame], [[*ends.values(), column]], "lists")
    if not len(seen.head(1)):
        raise InputError(
            f"{title} has no rows, or none from before the cut-off. Give the lists that users had at that time."
        )
    return plan.links.ids.matching(seen, ends, {order: column}).tables().map(partial(_with_numbers, order, title))


def _with_numbers(order: str, title: str, table: pa.Table) -> pa.Table:
    values = as_numbers(cells := table[order].combine_chunks())
    if len(wrong := cells.filter(pc.is_null(values, nan_is_null=True))):
        raise InputError(f"{title} has the {order} {wrong[0].as_py()!r}, which is no number. Correct it.")
    return with_columns(table, **{order: values})
