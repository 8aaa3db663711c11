"""Telling whether rows or cells list a node's friends, or hold one link with further values."""

from __future__ import annotations

import re
from enum import Enum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.tables import bytes_of, matches, to_numpy
from sparklp.read.columns.numbers import is_integer, is_number
from sparklp.read.text.cells import SPACES
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import NOTE

_NUMBERS = r"[-+]?\d+(?:\s*,\s*[-+]?\d+)*+,?"
_BRACKETS = r"\[.*\]|\{[^:]*\}"


class Verdict(Enum):
    NO, UNSURE, YES = range(3)


def items_of(lists: pa.Array, separator: str) -> tuple[Array, pa.Array]:
    """Split cells such as `a, b`, `[1, 2]` and `['a', 'b']`. Give the place of each item's cell, and the items."""
    if matches(lists := lists.fill_null(""), r"^[\[{(]").any():
        lists = pc.replace_substring_regex(lists, r"^\[(.*)\]$|^\{(.*)\}$|^\((.*)\)$", r"\1\2\3")
    if any(quote in bytes_of(lists) for quote in (b'"', b"'")):
        gap = r"\s" if separator == SPACES else re.escape(separator)
        item = re.compile(rf"""(['"])((?:\\.|.)*?)\1(?=\s*+(?:{gap}|\Z)|\s)|([^{gap}\s][^{gap}]*+)""")
        found = ([_unescaped(quoted) or bare for _, quoted, bare in item.findall(cell)] for cell in lists.to_pylist())
        split = pa.array(found, pa.list_(pa.string()))
    else:
        split = pc.ascii_split_whitespace(lists) if separator == SPACES else pc.split_pattern(lists, separator)
    items = pc.utf8_trim_whitespace(split.values)
    is_filled = to_numpy(pc.binary_length(items)) > 0
    return np.repeat(np.arange(len(lists)), np.diff(to_numpy(split.offsets)))[is_filled], items.filter(is_filled)


def _unescaped(text: str) -> str:
    """Undo the escapes of Python and JSON."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})|\\(['\"\\/])", lambda found: found[2] or chr(int(found[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def head_separator(lines: list[str]) -> str | None:
    """Find the separator after the node in `a: b c`, `1 2,3` or `a,[b, c]`, where another stands between friends."""
    data = [line.strip() for line in (lines[1:] if len(lines) > 2 else lines)]  # a header may come first
    # In `type:1,type:2` the colon is part of the ids, in `a b 10:30` of a time, and in `1:2` it may be anything.
    if _all_are(r"[^:,;|\t\"]+:(\s.*|[-\d\s,]*|\[.*\]|[^:/\s,]*+[\s,][^:]*)", data):
        is_unclear = _all_are(r"\d+:\d+|.*\s\d\d?:\d\d(\s.*)?", data)
        if not is_unclear and _are_distinct([line.partition(":")[0] for line in data]):
            return ":"
    for separator in ("\t", ";", "|", SPACES, ","):
        gap = r"[ \t]++" if separator == SPACES else rf"[^\S{separator}]*+{re.escape(separator)}\s*+"
        if _all_are(rf"[^\s,;|\[]+(?:{gap}(?:{_BRACKETS})?)?", data) and _any_has(r"[\[{][^\w\[{]*\w", data):
            return separator
        if separator != "," and _all_are(rf"[-+]?\d+(?:{gap}(?:{_NUMBERS})?)?", data) and _any_has(",", data):
            return separator
    # In `Ada -> Ben Cleo` and `ann bob,cy` the words are nodes too. In `Ada -> New York` they are one id.
    for separator in ("-->", "->", "=>", SPACES):
        if all(separator in line for line in data) if separator != SPACES else _all_are(r"[^\s,;|]+( +\S+)?", data):
            nodes, cells = ([line.partition(separator)[side].strip() for line in data] for side in (0, 2))
            return separator if _are_distinct(nodes) and in_one_cell(nodes, cells, False)[0] is Verdict.YES else None
    return None


def in_cells(data: list[list[str]], text: TextSample) -> Verdict:
    """Judge whether the cells after the second are further friends, and no weights, times or notes."""
    rows = [kept for cells in data if (kept := _without_remark(cells))]
    further, widths = [cell for cells in rows for cell in cells[2:] if cell], set(map(len, rows))
    # Lists of many lengths may have names, as groups of members do.
    are_numbers = all(is_integer(cell) for cells in rows for cell in cells[len(widths) > 2 : 2] if cell)
    if not further or not _could_be_friends(set(further), rows, are_numbers):
        return Verdict.NO
    ids, is_one_row_each = {cell for cells in rows for cell in cells[:2]}, _are_distinct([cells[0] for cells in rows])
    known, are_sets = sum(cell in ids for cell in further) / len(further), all(_are_distinct(own[1:]) for own in rows)
    # Single words recur in any text, and whole phrases do not. No sentence has tabs in it.
    if not are_numbers and known < {SPACES: 0.9, "\t": 0}.get(text.dialect.separator, 0.3) and text.is_prose:
        return Verdict.NO
    are_like_ids = are_numbers or known > 0.3
    if is_one_row_each and len(widths) >= 3 and (are_like_ids or max(widths) > 6):
        return Verdict.YES
    if len(widths) > 1:
        may_list = (is_one_row_each and are_sets) or (len(widths) > 3 and are_like_ids)
    elif text.is_whole or not are_numbers:  # all nodes may have equally many friends, as nearest neighbors do
        may_list = is_one_row_each and len(rows) > 2 and known > 0.9 and all(map(_are_distinct, rows))
    else:
        seconds, thirds = ({float(cells[place] or 0) for cells in rows} for place in (1, 2))
        may_list = (
            is_one_row_each
            and are_sets
            and max(seconds) / 2 <= max(thirds) <= 2 * max(seconds)
            and 2 * len(thirds) > len(seconds)
        )
    return Verdict.UNSURE if may_list else Verdict.NO


def in_one_cell(nodes: list[str], cells: list[str], is_certain: bool) -> tuple[Verdict, str]:
    """Judge whether the cells beside the nodes are lists, and find the separator within them."""
    filled = [cell for cell in cells if cell]
    are_bracketed = bool(filled) and _all_are(_BRACKETS, filled) and not _any_has(rf"^(?:{_BRACKETS})$", nodes)
    for separator in (sign for sign in (",", ";", "|", SPACES) if any(sign in cell for cell in filled)):
        places, all_items = items_of(pa.array(filled, pa.string()), separator)
        is_list = np.bincount(places, minlength=len(filled)) > 1
        lists, items = (
            [cell for cell, is_so in zip(filled, is_list, strict=True) if is_so],
            all_items.filter(is_list[places]).to_pylist(),
        )
        if lists and (is_certain or are_bracketed):
            return Verdict.YES, separator
        if not lists or any(separator in node for node in nodes):
            continue
        if all(map(is_integer, items + nodes)):
            return Verdict.UNSURE if _all_are(r"\d{1,3}(,\d{3})+", lists) else Verdict.YES, separator
        known = sum(map({*nodes, *filled}.__contains__, items)) / len(items)
        if _are_distinct(nodes) and (known == 1 or (known > 1 / 3 and separator != SPACES)):
            return Verdict.YES, separator
        are_names = separator == SPACES or _all_are(r"[^,]+(, [^,]+){1,2}|\d,\d+E\+\d\d", lists)
        if not are_names and 2 * len(lists) >= len(filled):
            return Verdict.UNSURE, separator
    return Verdict.YES if are_bracketed else Verdict.NO, ","


def _without_remark(cells: list[str]) -> list[str]:
    """Take off a remark at the end of a row, and any empty cells there."""
    remarks = (
        n for n, cell in enumerate(cells[2:], 2) if cell[:1] in ("#", "%") and (len(cell) == 1 or cells[0].isdecimal())
    )
    end = next(remarks, len(cells))
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _could_be_friends(further: set[str], rows: list[list[str]], are_numbers: bool) -> bool:
    """What looks like a value may be an id where both ends have the same form, as addresses and hashes do."""

    def form(cell: str) -> str:
        return re.sub(r"\d", "0", cell) if is_number(cell) else re.sub(r"\w+", "w", cell)

    if are_numbers:
        return all(map(is_integer, further))
    forms = {form(cells[0]) for cells in rows} & {form(cells[1]) for cells in rows if len(cells) > 1}
    return all(form(cell) in forms for cell in further if re.match(NOTE, cell))


def _all_are(pattern: str, texts: list[str]) -> bool:
    return all(re.fullmatch(pattern, text) for text in texts)


def _any_has(pattern: str, texts: list[str]) -> bool:
    return any(re.search(pattern, text) for text in texts)


def _are_distinct(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)
