"""The evidence that rows or cells list a node's friends, and are not one link with further values."""

from __future__ import annotations

import re

from sparklp.read.format import Fit
from sparklp.read.text.cells import INTEGER, NOTE, NUMBER, PADDING, SPACES, outside_quotes, split_list, trimmed
from sparklp.read.text.grid import CellGrid

_NUMBERS = r"[-+]?\d+(?:\s*,\s*[-+]?\d+)*+,?"
_BRACKETS = r"\[.*\]|\{[^:]*\}"


def head_separator(lines: list[str]) -> str | None:
    """The separator after the node in `a: b c`, `1 2,3` or `a,[b, c]`, where another one stands between friends."""
    data = [line.strip(PADDING) for line in (lines[1:] if len(lines) > 2 else lines)]  # a header may come first
    if _has_colons(data):
        return ":"
    if (arrow := _arrow_before_lists(data)) is not None:
        return arrow
    for separator in ("\t", ";", "|", SPACES, ","):
        gap = r"[ \t]++" if separator == SPACES else rf"[^\S{separator}]*+{re.escape(separator)}\s*+"
        if _all_are(rf"[^\s,;|\[]+(?:{gap}(?:{_BRACKETS})?)?", data) and _any_has(r"[\[{][^\w\[{]*\w", data):
            return separator
        if separator != "," and _all_are(rf"[-+]?\d+(?:{gap}(?:{_NUMBERS})?)?", data) and _any_has(",", data):
            return separator
    return SPACES if _has_space_before_lists(data) else None


def fit_of_rows(data: list[list[str]], is_whole: bool, grid: CellGrid) -> Fit:
    """Whether the cells after the second are further friends, and no weights, times or notes."""
    rows = [cells for cells in map(trimmed, data) if cells]
    further = [cell for cells in rows for cell in cells[2:]]
    are_numbers = _have_numbered_friends(rows)
    if not further or not _could_be_friends(set(filter(None, further)), rows, are_numbers):
        return Fit.NONE
    ids = {cell for cells in rows for cell in cells[:2]}
    known = sum(cell in ids for cell in further) / len(further)
    if not are_numbers and _are_sentences(grid, known):
        return Fit.NONE
    if len(set(map(len, rows))) > 1:
        return _fit_of_uneven(rows, are_numbers or known > 0.3)
    return Fit.DOUBTFUL if _even_rows_may_list(rows, known, is_whole or not are_numbers) else Fit.NONE


def counts_friends(data: list[list[str]]) -> bool:
    """Whether the second cell of each row is the number of those after it."""
    rows = [cells for cells in map(trimmed, data) if len(cells) > 1]
    return len(set(map(len, rows))) > 2 and len(rows) > 4 and all(cells[1] == str(len(cells) - 2) for cells in rows)


def fit_of_cells(nodes: list[str], cells: list[str], is_certain: bool) -> tuple[Fit, str]:
    """Whether the cells beside the nodes are lists, and the separator within them."""
    filled = [cell for cell in cells if cell]
    are_bracketed = bool(filled) and _all_are(_BRACKETS, filled) and not _any_has(rf"^(?:{_BRACKETS})$", nodes)
    for separator in (",", ";", "|", SPACES):
        lists = [cell for cell in filled if len(split_list(cell, separator)) > 1]
        if lists and (is_certain or are_bracketed):
            return Fit.LIKELY, separator
        is_in_nodes = any(separator in node for node in nodes)
        if lists and not is_in_nodes and (fit := _fit_of_lists(nodes, filled, lists, separator)):
            return fit, separator
    return Fit.LIKELY if are_bracketed else Fit.NONE, ","


def _all_are(pattern: str, texts: list[str]) -> bool:
    return all(re.fullmatch(pattern, text) for text in texts)


def _any_has(pattern: str, texts: list[str]) -> bool:
    return any(re.search(pattern, text) for text in texts)


def _has_colons(lines: list[str]) -> bool:
    """In `type:1,type:2` the colon is part of the ids, in `a b 10:30` of a time, and in `1:2` it may be anything."""
    if not _all_are(r"[^:,;|\t]+:(\s.*|[-\d\s,]*|\[.*\]|[^:/\s,]*+[\s,][^:]*)", list(map(outside_quotes, lines))):
        return False
    if _all_are(r"\d+:\d+|.*\s\d\d?:\d\d(\s.*)?", lines):
        return False
    return _are_distinct([line.partition(":")[0] for line in lines])


def _arrow_before_lists(lines: list[str]) -> str | None:
    """In `Ada -> Ben Cleo` the words after the arrow are nodes too. In `Ada -> New York` they are one id."""
    arrow = next((arrow for arrow in ("-->", "->", "=>") if all(line.count(arrow) == 1 for line in lines)), None)
    if arrow is None:
        return None
    nodes, cells = ([line.split(arrow)[side].strip() for line in lines] for side in (0, 1))
    return arrow if _list_friends(nodes, cells) else None


def _has_space_before_lists(lines: list[str]) -> bool:
    """In `ann bob,cy` the words are nodes too. In `Ann Lee,Rome` the space is part of a name."""
    if not _all_are(r"[^\s,;|]+( +\S+)?", lines):
        return False
    parts = [line.partition(" ") for line in lines]
    return _list_friends([node for node, _, _ in parts], [cell.strip() for _, _, cell in parts])


def _list_friends(nodes: list[str], cells: list[str]) -> bool:
    return _are_distinct(nodes) and fit_of_cells(nodes, cells, is_certain=False)[0] == Fit.LIKELY


def _are_distinct(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells)


def _have_numbered_friends(rows: list[list[str]]) -> bool:
    """Lists of many lengths may be named, as groups of members are."""
    first = 1 if len(set(map(len, rows))) > 2 else 0
    return all(INTEGER.fullmatch(cell) for cells in rows for cell in cells[first:2] if cell)


def _could_be_friends(further: set[str], rows: list[list[str]], are_numbers: bool) -> bool:
    """What looks like a value may be an id where both ends look the same, as addresses and hashes do."""
    if are_numbers:
        return all(map(INTEGER.fullmatch, further))
    forms = {_form(cells[0]) for cells in rows} & {_form(cells[1]) for cells in rows if len(cells) > 1}
    return all(_form(cell) in forms for cell in further if NOTE.match(cell))


def _form(cell: str) -> str:
    """A number's digits are counted. Of anything else, only the signs between its words are kept."""
    return re.sub(r"\d", "0", cell) if NUMBER.fullmatch(cell) else re.sub(r"\w+", "w", cell)


def _are_sentences(grid: CellGrid, known: float) -> bool:
    """Single words recur in any text, and whole phrases do not. No sentence has tabs in it."""
    separator = grid.dialect.separator
    least_known = 0.9 if separator == SPACES else 0.3
    return separator != "\t" and known < least_known and grid.is_prose


def _fit_of_uneven(rows: list[list[str]], are_like_ids: bool) -> Fit:
    widths, is_one_row_each = set(map(len, rows)), _are_distinct([cells[0] for cells in rows])
    if is_one_row_each and len(widths) >= 3 and (are_like_ids or max(widths) > 6):
        return Fit.LIKELY
    are_sets = is_one_row_each and all(_are_distinct(cells[1:]) for cells in rows)
    return Fit.DOUBTFUL if are_sets or (len(widths) > 3 and are_like_ids) else Fit.NONE


def _even_rows_may_list(rows: list[list[str]], known: float, can_count_known: bool) -> bool:
    """All nodes may have equally many friends, as nearest neighbors do. `known` is the share that are ids."""
    if not _are_distinct([cells[0] for cells in rows]):
        return False
    if can_count_known:
        return len(rows) > 2 and known > 0.9 and all(map(_are_distinct, rows))
    seconds, thirds = ([float(cells[place] or 0) for cells in rows] for place in (1, 2))
    are_alike = max(seconds) / 2 <= max(thirds) <= 2 * max(seconds) and len(set(thirds)) > len(set(seconds)) / 2
    return are_alike and all(_are_distinct(cells[1:]) for cells in rows)


def _fit_of_lists(nodes: list[str], cells: list[str], lists: list[str], separator: str) -> Fit:
    items = [item for cell in lists for item in split_list(cell, separator)]
    if all(map(INTEGER.fullmatch, items + nodes)):
        are_thousands = separator == "," and _all_are(r"\d{1,3}(,\d{3})+", lists)
        return Fit.DOUBTFUL if are_thousands else Fit.LIKELY
    ids = {*nodes, *cells}
    known = sum(item in ids for item in items) / len(items)
    if _are_distinct(nodes) and (known == 1 or (known > 1 / 3 and separator != SPACES)):
        return Fit.LIKELY
    are_names = separator == SPACES or _all_are(r"[^,]+(, [^,]+){1,2}|\d,\d+E\+\d\d", lists)
    return Fit.DOUBTFUL if not are_names and 2 * len(lists) >= len(cells) else Fit.NONE
