"""What speaks against a column as an end of the links, and for or against two columns as both ends."""

from __future__ import annotations

import re

from sparklp.read.columns.profile import TELLING_ROWS, Profile

NO_END = re.compile(
    r"(?i)(row|edge|link|interaction)?[ _]?(id|index|no|number)|#|(date)?time(stamp)?|ts|date|year|weight|type"
    r"|layer([ _]?id)?|relation|predicate"
)
_PROBABLY_NO_END = re.compile(
    r"(?i)t|(day|step|frame|round|wave|month|week|season)[ _]?(#|no|num|number)?"
    r"|.*(interaction|event|time)[ _]?(id|step)"
)

#: Two columns hold the same kind of ids if they share this much of their values.
ALIKE = 0.25
#: Where chance would give this many loops, having none shows that two columns are the ends of links.
_TELLING_LOOPS = 8

NEVER_REPEATS = "never repeats a value"


def why_not(column: Profile) -> str:
    return f"Column {column.name} {reason_against(column)}"


def reason_against(column: Profile) -> str | None:
    """What a column looks like, if not like ids."""
    if column.holds_dates or column.holds_compact_dates:
        return "holds dates"
    if column.holds_unix_times:
        return "looks like Unix times"
    if NO_END.fullmatch(column.name) or _PROBABLY_NO_END.fullmatch(column.name):
        return "is not named like an end"
    if column.holds_fractions:
        return "holds fractions"
    if column.counts_rows:
        return "counts the rows"
    if column.share_like(r"^([01]?\d|2[0-3]):[0-5]\d$") == 1:
        return "looks like times of day"
    if holds_years(column):
        return "looks like years"
    if column.rows >= TELLING_ROWS and column.step > 1:
        return f"rises in steps of {column.step}, as times do"
    if len(column.distinct) == 1 < column.rows and not column.holds_numbers:
        return "always holds the same word"
    return NEVER_REPEATS if column.never_repeats and column.rows >= TELLING_ROWS else None


def holds_years(column: Profile) -> bool:
    return column.rows >= TELLING_ROWS and column.share_like(r"^(19|20)\d\d$") == 1


def could_hold_ids(column: Profile) -> bool:
    return not (column.holds_dates or column.holds_fractions) and len(column.distinct) > 1


def are_ends(one: Profile, other: Profile) -> bool:
    """Whether two columns share values as the ends of links do. Names do not meet by chance, and numbers do."""
    if not one.shared_with(other) or one.loops(other) > 0.1 * one.rows:
        return False
    if not (one.holds_numbers or other.holds_numbers):
        return True
    # The first rows of a large graph meet few nodes twice.
    is_large = min(len(one.distinct), len(other.distinct)) >= one.rows / 10 + 100
    return one.likeness(other) >= (ALIKE / 10 if is_large else ALIKE)


def avoids_loops(one: Profile, other: Profile) -> bool:
    return not one.loops(other) and one.loops_by_chance(other) >= _TELLING_LOOPS


def could_be_unrelated(one: Profile, other: Profile) -> bool:
    """As items and their counts are: few values, or equal ones about as often as chance has it."""
    if not one.holds_numbers:
        return False
    if len(one.distinct) + len(other.distinct) < 2 * TELLING_ROWS:
        return True
    loops, by_chance = one.loops(other), one.loops_by_chance(other)
    return loops > 0 and by_chance / 3 <= loops <= 3 * by_chance + 2


def are_parents(nodes: Profile, others: Profile) -> bool:
    """A tree may list each node, in order, with its parent."""
    if nodes.integers is None or others.integers is None or nodes.rows != others.rows or not nodes.shared_with(others):
        return False
    return bool((others.integers < nodes.integers).all())


def follows_row_numbers(one: Profile, other: Profile) -> bool:
    """Row numbers overlap small ids by themselves, so here it is enough that the next two columns could be ends."""
    if not one.holds_numbers and not other.holds_numbers:
        return True
    are_linked = one.shared_with(other) > 0 and len(other.distinct) > len(one.distinct) / 3
    return are_linked and one.rows >= TELLING_ROWS and one.loops(other) <= 0.1 * one.rows
