"""Are the two ends one kind of thing? Read as one kind, user 1 and item 1 become one node."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import are_two_kinds
from sparklp._util.errors import InputError
from sparklp._util.messages import say, warn
from sparklp.read.columns.choice import Basis, unused_key
from sparklp.read.columns.numbers import read_numbers
from sparklp.read.columns.profile import Profile
from sparklp.read.columns.ranges import ranges_of
from sparklp.read.reading import Reading

_CURE = "--bipartite to keep them apart (the index l3 then suggests links across)"


def judge_kinds(reading: Reading, ends: list[Profile], name: str) -> None:
    """Stop only if a header says so, and the numbers would merge."""
    src, dst = reading.columns.end_names
    is_named = are_two_kinds([src, dst])
    if reading.frame.kind("src") == pa.string():
        if is_named:
            say(f"{src} and {dst} sound like two kinds of ids. If they may be spelled alike, pass {_CURE}.")
        return
    ranges = reading.summary.ranges or (ranges_of(reading.frame) if is_named else {})
    if len(ranges) < 2 or max(ranges["src"][0], ranges["dst"][0]) > min(ranges["src"][1], ranges["dst"][1]):
        return
    if is_named and reading.columns.has_header:
        raise InputError(
            f"In {name}, {src} and {dst} sound like two kinds of ids, and their numbers overlap. "
            f"Pass {_CURE}, or --no-bipartite if they are one kind."
        )
    if is_named or _are_counted_apart(reading, ends, ranges["src"], ranges["dst"]):
        warn(
            f"The two ends of the links in {name} count up to {ranges['src'][1]:,} and {ranges['dst'][1]:,}, so they "
            f"may be two kinds of ids, such as users and items. If so, pass {_CURE}."
        )


def _are_counted_apart(reading: Reading, ends: list[Profile], one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether each end has its own count of ids, and they stop at different numbers."""
    if reading.declared.is_directed is not None:  # the format has one list of nodes
        return False
    lower, higher = sorted((one[1], other[1]))
    uneven, begin_alike = higher / max(lower, 1), max(one[0], other[0]) <= 1 < lower
    if reading.declared.has_lists:
        return begin_alike and (uneven > 1.1 or other[1] > one[1]) and _lists_other_things(*ends)
    if _has_ratings(reading) and uneven > 1.1:
        return True
    return begin_alike and uneven > 1.5 and reading.summary.counts["rows"] >= 1000


def _lists_other_things(nodes: Profile, friends: Profile) -> bool:
    """In one graph, some node has no list of its own, or each link is listed under its smaller end."""
    if nodes.integers is None or friends.integers is None or nodes.rows != friends.rows:
        return False
    has_no_gaps = len(nodes.distinct) == np.ptp(nodes.integers) + 1
    return bool(has_no_gaps and (friends.integers < nodes.integers).any() and (friends.integers > nodes.integers).any())


def _has_ratings(reading: Reading) -> bool:
    """Whether a third column holds marks from a half to five."""
    rows = reading.first_rows.table
    if unused_key(2) not in rows.column_names or reading.columns.basis is Basis.USUAL_NAMES:
        return False
    values = rows[unused_key(2)].unique().drop_null()
    marks = read_numbers(values.cast(pa.string()), pa.float64())
    return len(marks) > 2 and not marks.null_count and pc.min(marks).as_py() >= 0.5 and pc.max(marks).as_py() <= 5
