"""Are the rows links at all? Text in an unknown format can have two cells in each line, too."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import are_two_kinds, find_ends
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, warn
from sparklp._util.tables import matches, to_numpy
from sparklp.read.checks.blocks import judge_blocks
from sparklp.read.checks.profiles import Profiles
from sparklp.read.columns.ids import as_integers, filled
from sparklp.read.columns.profile import TELLING_ROWS, WIDEST_TABLE, Profile
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Reading

_PUNCTUATION = r"^[!-/:-@\[-`{-~]+$"
_OPEN_BRACKET = r"^[^(]*\)|\([^)]*$|^[^\[]*\]|\[[^\]]*$|^[^{]*\}|\{[^}]*$"
_END_OF_STATEMENT = r"[;,.]$"

_LEAST_MATRIX_COLUMNS, _LEAST_LISTS = 4, 5


def require_ids(reading: Reading, name: str) -> None:
    summary, columns = reading.summary, reading.columns
    for key, column in zip(columns.end_keys, map(columns.reference, columns.ends), strict=True):
        saw_all = reading.first_rows.are_all or summary.counts["rows"] > len(reading.first_rows.table)
        if saw_all and summary.counts["rows"] and not summary.counts[filled(key)]:
            raise InputError(f"Column {column} of {name} is empty, so no row is a link. Check the export that made it.")


def judge_rows(reading: Reading, profiles: Profiles, options: ReadOptions, name: str) -> None:
    """For a format that only the look of the lines vouches for."""
    if not reading.is_guessed or options.names_ends:
        return
    (src, dst), others, flag = profiles.ends, profiles.unused, _flag_that_keeps(reading)
    if (syntax := _syntax_in(src, dst, bool(reading.columns.unused))) is not None:
        raise InputError(
            f"{name} is in no format that sparklp knows: its ids would be pieces of syntax, such as {syntax[:60]!r}. "
            f"Export the links as CSV, or pass {flag} if those are ids."
        )
    if (shape := _other_shape(reading, src, dst, others)) is not None:
        raise InputError(
            f"{name} does not look like a table of links: {shape}. Export the links as CSV, with one link a line, "
            f"or pass {flag} if its first columns hold them."
        )
    judge_blocks(reading, src, dst, flag, name)
    if options.header is None and not reading.columns.has_header and _is_first_row_apart(src, dst):
        one, other = (end.values[0].as_py()[:40] for end in (src, dst))
        warn(f"{one!r} and {other!r} occur only in the first row of {name}. If that names the columns, pass --header.")
    if reading.declared.has_lists and (mark := _end_of_every_list(src, dst)) is not None:
        warn(f"Every list of {name} ends in {mark}, which counts as a node. If it only marks the end, remove it.")
    if src.rows > 2 and (reading.first_rows.are_all or dst.holds_fractions) and _seldom_repeat(src, dst):
        warn(f"Hardly any id occurs twice in {name}, so few have a friend of a friend. It may be a table of nodes.")


def _flag_that_keeps(reading: Reading) -> str:
    if reading.declared.has_lists:
        return "--format adjlist"
    return "--format edgelist" if reading.is_text else "--src 1 --dst 2"


def _other_shape(reading: Reading, src: Profile, dst: Profile, others: list[Profile]) -> str | None:
    """What the further columns show the table to be."""
    if _are_cells_of_a_matrix(src, dst, others):
        return "its ids would be the cells of a matrix"
    if reading.columns.has_header:
        return None
    if _is_on_its_side(reading):
        return f"it has {len(reading.columns.names):,} columns and {counted(src.rows, 'row')}, so they may run across"
    if (src.never_repeats or reading.declared.has_lists) and _are_ragged(others):
        return "its rows differ in length as lists of friends do, and each would give only one friend"
    return None


def _are_cells_of_a_matrix(src: Profile, dst: Profile, others: list[Profile]) -> bool:
    """All are 0 or 1, or the value that stands for "no link" fills the further columns too."""
    if not others or src.rows <= 2:
        return False
    if all(end.share_like(r"^[01](\.0*)?$") == 1 for end in (src, dst)):
        return True
    if len(others) < _LEAST_MATRIX_COLUMNS or dst.commonest is None or src.rows < TELLING_ROWS:
        return False
    return sum(other.commonest == dst.commonest for other in others) >= 0.75 * len(others)


def _are_ragged(others: list[Profile]) -> bool:
    """Whether rows go on with more numbers or with fewer. Notes of a few words are ragged too."""
    filled = [other.rows for other in others]
    if len(set(filled)) < 4 or filled != sorted(filled, reverse=True):
        return False
    return all(other.share_like(r"^[-+(]?\.?\d") == 1 for other in others if other.rows)


def _is_first_row_apart(src: Profile, dst: Profile) -> bool:
    """Whether it is the only link that touches no other, as a header above names is."""
    if (
        src.holds_numbers
        or dst.holds_numbers
        or src.rows < TELLING_ROWS
        or src.values.null_count + dst.values.null_count
    ):
        return False
    ids = to_numpy(pa.concat_arrays([src.values, dst.values]).dictionary_encode().indices)
    is_apart = (np.bincount(ids)[ids] == 1).reshape(2, -1).all(axis=0)
    return bool(is_apart[0] and is_apart[1:].mean() < 0.02)


def _end_of_every_list(nodes: Profile, friends: Profile) -> str | None:
    """A last friend that all lists have, and that has no list of its own."""
    if len(nodes.distinct) < _LEAST_LISTS or nodes.values.null_count or friends.values.null_count:
        return None
    last = friends.values[:-1].filter(pc.not_equal(nodes.values[:-1], nodes.values[1:])).unique()
    if len(last) > 1 or str(last[0]) in nodes.distinct.cast(pa.string()).to_pylist():
        return None
    return str(last[0])


def _is_on_its_side(reading: Reading) -> bool:
    """As an array with a row of sources above a row of targets is, or one row of all the ends."""
    rows = reading.first_rows.table
    is_wide = reading.first_rows.are_all and len(rows) in (1, 2) and len(reading.columns.names) > WIDEST_TABLE
    return is_wide and all(as_integers(column) is not None for column in rows.columns)


def _syntax_in(src: Profile, dst: Profile, has_more_columns: bool) -> str | None:
    """An id of the sort that most rows have: half a bracket, an operator, or the end of a statement."""
    syntax = f"{_OPEN_BRACKET}|{_PUNCTUATION}" if has_more_columns else _OPEN_BRACKET
    patterns = [(src, syntax), (dst, syntax)]
    if not src.share_like(_END_OF_STATEMENT) and dst.share_like(_END_OF_STATEMENT) == 1 and _match_once_cut(src, dst):
        patterns.append((dst, _END_OF_STATEMENT))
    if _are_named_cells(src, dst):
        return src.distinct[0].as_py()
    for end, pattern in patterns:
        if end.integers is None and end.rows:
            first = end.values[:1000].cast(pa.string())
            if 2 * len(odd := first.filter(matches(first, pattern))) >= len(first):
                return odd[0].as_py()
    return None


def _are_named_cells(src: Profile, dst: Profile) -> bool:
    """As in `from=1 to=2`."""
    if not all(end.share_like(r"^\w+=") == 1 for end in (src, dst)):
        return False
    keys = [end.distinct[0].as_py().partition("=")[0] for end in (src, dst)]
    return find_ends(keys) is not None and not are_two_kinds(keys)


def _match_once_cut(src: Profile, dst: Profile) -> bool:
    cut = pc.utf8_slice_codeunits(dst.distinct, 0, -1)
    return pc.is_in(cut, src.distinct.cast(pa.string())).true_count > 0


def _seldom_repeat(src: Profile, dst: Profile) -> bool:
    """Measurements beside ids may be equal by chance."""
    ids = len(src.distinct) + len(dst.distinct) - src.shared_with(dst)
    return ids > 0.9 * (src.rows + dst.rows)
