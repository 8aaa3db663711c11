"""Tables of ids in a graph's own terms. One check judges them all, so that no slip makes a rule hold for nobody."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from sparklp._util.column_names import find_single
from sparklp._util.errors import InputError
from sparklp._util.messages import say, stage, warn
from sparklp._util.types import NAMED_IDS, IdMatches, Privacy
from sparklp.api.plans import Plan
from sparklp.engine import union_of
from sparklp.frames.frame import ArrowFrame, Frame, is_text
from sparklp.frames.ids import IdType
from sparklp.frames.sides import SIDES_OF_ENDS, as_node_ids
from sparklp.read.columns.choice import choose_columns
from sparklp.read.options import ReadOptions

#: Where the first rows of a table can settle a question, it is asked of so many.
_FIRST_ROWS = 10_000

#: The tables whose ids are asked for one by one. Those that name no node are told.
_ASKED_FOR = ("sources", "targets")

_NO = re.compile(r"(?i)false|f|no|n|0(\.0)?|public")


def nodes_in(plan: Plan, frames: Sequence[Frame], name: str, side: str, may_be_new: bool = False) -> Frame | None:
    """All these tables as one column `id`. In a bipartite graph, ids without a prefix are on this side."""
    tables = []
    for frame in frames:
        if name == "targets" and len(frame.names) > 1:
            say("Of targets, only the ids are read. To suggest inside groups, use nodes and within.")
        ids = written_ids(*id_column(plan, frame, name, side))
        judge(plan, ids, name, _origin(frame), may_be_new)
        tables.append(ids)
    return _as_one(plan, tables)


def pairs_in(plan: Plan, frames: Sequence[Frame], name: str) -> Frame | None:
    """All these tables as one of `src, dst`."""
    tables = []
    for frame in frames:
        ids = written_ids(*pair_columns(plan, frame, name))
        judge(plan, ids, name, _origin(frame))
        _require_both_ends(ids, name + _origin(frame))
        tables.append(ids)
    return _as_one(plan, tables)


def privacy_in(plan: Plan, given: Privacy) -> Privacy:
    """Turn the list of frames that each privacy rule was given into one frame."""
    for frame in given.private or ():
        _require_only_private_users(frame)
    private = nodes_in(plan, given.private or (), "private", "left")
    return Privacy(private, pairs_in(plan, given.exclude or (), "exclude"))


def id_column(plan: Plan, frame: Frame, name: str, side: str) -> tuple[Frame, dict[str, str]]:
    """The table with any prefixes, and the name of the column that is its `id`."""
    column = _id_name(frame, name)
    return _with_prefixes(plan, frame, {column: side}), {"id": column}


def pair_columns(plan: Plan, frame: Frame, name: str) -> tuple[Frame, dict[str, str]]:
    """The table with any prefixes, and the names of its `src` and `dst`. They may be named as the graph's own are."""
    own_ends = plan.links.given.ends
    options = ReadOptions(own_ends) if set(own_ends) <= set(frame.names) else ReadOptions()
    try:
        ends = choose_columns(frame.names, options, name, is_text=False).end_names
    except InputError:
        raise InputError(f"{name} needs the columns src and dst. It has: {', '.join(frame.names)}.") from None
    sides = dict(zip(ends, SIDES_OF_ENDS.values(), strict=True))
    return _with_prefixes(plan, frame, sides), dict(zip(SIDES_OF_ENDS, ends, strict=True))


def written_ids(frame: Frame, columns: Mapping[str, str]) -> Frame:
    """Select and rename the columns of ids. They become integers if all of them are, and otherwise text."""
    return IdType.of(*((frame, column) for column in columns.values())).matching(frame, columns)


def judge(plan: Plan, ids: Frame, name: str, origin: str = "", may_be_new: bool = False) -> None:
    """Stop at a table of `written_ids` that was probably meant to name other nodes than it does.

    An id that names no node is fine, since a user may have no link. With `may_be_new`, all of them may be such.
    """
    lists_users, has_text = name == "nodes", is_text(ids.schema.types[0]) or is_text(plan.links.ids.inner)
    with stage("Checking the ids"):
        # An integer cannot be misspelled, so one match is enough.
        needs_all = has_text or name in _ASKED_FOR
        if not needs_all and (may_be_new or plan.match_ids(ids.first_rows(_FIRST_ROWS), lists_users).has_known):
            return
        found = plan.match_ids(ids, lists_users)
    if found.misspelled is not None:
        raise _misspelled(plan, name + origin, *found.misspelled)
    if name == "private" and not found.has_known and not found.unknown:
        raise InputError(
            f"private{origin} is empty, so anybody could be named as an introducer. "
            "Check the export that made it. If no user is private, leave out private."
        )
    if found.unknown and not found.has_known and not may_be_new:
        raise _matches_no_node(plan, name, origin, found)
    if found.unknown and name in _ASKED_FOR and not may_be_new:
        warn(f"{name}: found no node for {_in_words(plan, found.unknown)}.")


def _misspelled(plan: Plan, table: str, written: str, node: str) -> InputError:
    has_text = is_text(plan.links.ids.inner)
    other_cure = " If these are two users, list both in nodes." if has_text else ""
    return InputError(
        f"{table} has the id {written!r}, and the edges have {repr(node) if has_text else node}, which differs only in "
        f"letter case, spacing or type. Spell the ids as the edges do.{other_cure}"
    )


def _matches_no_node(plan: Plan, name: str, origin: str, found: IdMatches) -> InputError:
    cure = "Check that it is the right table, and that it spells ids as the edges do."
    if name == "sources":
        cure = "Check the ids. Users without a link get suggestions only with fill, and with within only from nodes."
    elif name != "nodes":
        cure += " If none of these users has a link yet, list them in nodes."
    if not origin and isinstance(found.unknown[0], str) and re.search(r"\.(csv|txt|parquet)$", found.unknown[0]):
        cure = "Text is taken for one id. Name a file with a pathlib.Path."
    return InputError(f"{name}{origin} matches no node: the edges lack {_in_words(plan, found.unknown)}. {cure}")


def _in_words(plan: Plan, unknown: Sequence[int | str]) -> str:
    words = []
    for given in unknown[:NAMED_IDS]:
        match = plan.near_match(given) if isinstance(given, str) else None
        words.append(repr(given) if match is None else f"{given!r} (did you mean {match!r}?)")
    return ", ".join(words) + (" and more" if len(unknown) > NAMED_IDS else "")


def _require_both_ends(pairs: Frame, table: str) -> None:
    """A row with an empty end names no pair. If all rows are such, the export has lost a column."""
    rows = pairs.first_rows(_FIRST_ROWS).head(_FIRST_ROWS)
    if len(rows) and not len(rows.drop_null()):
        raise InputError(f"{table} names no pair: one end is empty in its rows. Check the export that made it.")


def _require_only_private_users(frame: Frame) -> None:
    """Every id counts as private, and no other cell does. Some further columns show that this was not meant."""
    others = [column for column in frame.names if column != _id_name(frame, "private")]
    if not others:
        return
    if any(re.fullmatch(r"column_\d+", column) for column in others):
        raise InputError(
            f"private{_origin(frame)} has several cells in a row, and no header that says which is the id. "
            "Write one id in each row, or name its column id."
        )
    plain = {column: column for column in others if not pa.types.is_nested(frame.kind(column))}
    rows = frame.select(plain).first_rows(_FIRST_ROWS).head(_FIRST_ROWS) if plain else pa.table({})
    for column in rows.column_names:
        values = [str(value) for value in rows[column].drop_null().unique().to_pylist()]
        if len(values) == 2 and any(map(_NO.fullmatch, values)):
            raise InputError(
                f"private{_origin(frame)} has a column {column!r} of {' and '.join(sorted(values))}, and every id in "
                "it would count as private. Keep only the rows of private users, and only their ids."
            )


def _id_name(frame: Frame, name: str) -> str:
    place = 0 if len(frame.names) == 1 else find_single(frame.names)
    return frame.existing("id", f"the id column of {name}") if place is None else frame.names[place]


def _origin(frame: Frame) -> str:
    """Name the file that a table was read from, for a message."""
    return f" ({frame.arguments[0]})" if frame.arguments else ""


def _with_prefixes(plan: Plan, frame: Frame, sides: dict[str, str]) -> Frame:
    return as_node_ids(frame, sides, plan.graph.count_nodes) if plan.links.is_bipartite else frame


def _as_one(plan: Plan, tables: Sequence[Frame]) -> Frame | None:
    frames = [plan.links.ids.matching(table, {name: name for name in table.names}) for table in tables]
    if len(frames) > 1:
        return ArrowFrame(union_of(frame.tables() for frame in frames), frames[0].schema)
    return frames[0] if frames else None
