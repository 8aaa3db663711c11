"""Finding what stands above the data: a header, a title, or nothing."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from sparklp._util.column_names import are_twins, find_ends, find_name, find_single, is_index_name, name_a_period
from sparklp._util.errors import InputError
from sparklp._util.options import Advice, Option
from sparklp.read.columns.numbers import is_integer
from sparklp.read.text.cells import SPACES
from sparklp.read.text.sample import Row, TextSample

_NUMBER_OR_DATE = re.compile(r"[-+]?[.,]?\d[\d.,:/T Z+-]*([eE][-+]?\d+)?").fullmatch
_NO_VALUE = re.compile(r"(?i)|na|n/a|nan|null|none|inf|[-?]|\\N").fullmatch
_HEADER_WORD = re.compile(
    r"(?i)(^|[\W_])(id|name|user|node|src|dst|source|target|from|to|col|column|person)s?($|[\W\d_])"
)
#: What R, Spark and Excel call columns that have no names.
_DEFAULT_NAMES = (["V1", "V2"], ["X1", "X2"], ["_c0", "_c1"], ["Column1", "Column2"])
_DEEPEST_HEADER = 30


class Top(NamedTuple):
    titles: list[Row]
    header: list[str] | None
    #: The number of lines above the data.
    lines: int
    data: list[list[str]]
    #: Whether the header begins like a comment. It may then be only a remark, and the rows are not held to it.
    is_commented: bool = False


def find_top(text: TextSample) -> Top:
    """A header has the names that the user gave or the usual ones, or is text above numbers, or is the last comment."""
    if text.options.header is False:
        return top_of(text, 0, has_header=False)
    titles = _count_titles(text)
    if _is_exported_header(text.rows[titles:]):
        return top_of(text, titles, has_header=True)
    found = _named(text, titles) or _above_numbers(text, titles) or _commented(text, titles)
    if found is None and text.options.header is None:
        _ask_if_wordy(text, titles)
    return found or top_of(text, titles, has_header=bool(text.options.header))


def top_of(text: TextSample, titles: int, has_header: bool) -> Top:
    """Take so many rows for titles, and the next one for the header if there is one."""
    above, below = text.rows[: titles + has_header], text.rows[titles + has_header :]
    header = above[-1].cells if has_header else None
    if header and _lacks_name_of_row_numbers(header, below):
        header = ["", *header]
    lines = above[-1].end if above else text.given.top
    return Top(above[:titles], header, lines, [row.cells for row in below])


def _count_titles(text: TextSample) -> int:
    """Count the first rows that have one cell where a link needs two. They are words, or up to two counts."""
    table = [row.cells for row in text.rows]
    single = next((place for place, cells in enumerate(table[:_DEEPEST_HEADER]) if len(cells) > 1), 0)
    numbers = [place for place in range(single) if is_integer("".join(table[place]))]
    are_counts = len(numbers) <= 2 and numbers[:1] == [0] and all(len(cells) > 1 for cells in table[single:])
    if not text.options.reads_links:
        return 0
    return single if not numbers or are_counts else numbers[0]


def _is_exported_header(rows: list[Row]) -> bool:
    """Whether the first row is the header that pandas, R or Spark gives columns without names."""
    cells, below = rows[0].cells, rows[1:]
    if len(cells) >= 3 and is_index_name(cells[0]) and all(cells[1:]):
        return _are_numbered(below) or cells[1:3] == ["0", "1"]
    if cells[:2] in _DEFAULT_NAMES:
        return not any(re.fullmatch(rf"{cells[0][:-1]}\d+", cell) for row in below for cell in row.cells)
    return len(cells) >= 2 and len(below) > 1 and _lacks_name_of_row_numbers(cells, below)


def _named(text: TextSample, titles: int) -> Top | None:
    table = [row.cells for row in text.rows]
    place = next((n for n, cells in enumerate(table[:_DEEPEST_HEADER]) if _names_ends(cells, table, text)), None)
    if place is None:
        return None
    for cells in table[titles:place]:
        is_title = _is_set_apart(text, place) or _is_unlike_data(cells, table[place], table[place + 1 :])
        if not is_title or (len(cells) == len(table[place]) and all(map(is_integer, cells[:2]))):
            raise _header_or_data(text, place)
    return top_of(text, place, has_header=True)


def _names_ends(cells: list[str], table: list[list[str]], text: TextSample) -> bool:
    """Whether a row has the given names, or usual ones. `user1,user2` is a link where other rows hold `user7`."""
    given = [end for end in text.options.ends if end and not end.isdecimal()]
    if given and all(find_name(cells, end) is not None for end in given):
        return True
    places = find_ends(cells) or () if text.options.reads_links else (find_single(cells),)
    if not (names := [cells[place] for place in places if place is not None]):
        return False
    if text.options.header or {"src", "dst", "target", "id"} & set(map(str.lower, names)):
        return True
    others = {cell for other in table if other != cells for cell in other}
    stems = {re.sub(r"\d+$|(?<=[\W_])\w$", "", name) for name in names} - set(names)
    is_series = len(stems) == 1 and any(re.fullmatch(rf"{re.escape(*stems)}(\d+|\w)", cell) for cell in others)
    return not is_series and others.isdisjoint(names)


def _above_numbers(text: TextSample, titles: int) -> Top | None:
    table, ids = [row.cells for row in text.rows], len(text.options.ends)
    places = range(titles, min(len(table), _DEEPEST_HEADER + 1))
    first = next((n for n in places if not _is_text_above_numbers(table[n], table[n + 1 :], ids)), 0)
    if first <= titles:
        return None
    last = first - 1
    if not ids <= len(table[last]) <= max(map(len, table[first:])):
        return None if text.options.header else top_of(text, first, has_header=False)
    if last == titles or _is_set_apart(text, last) or _is_unlike_data(table[last - 1], table[last], []):
        return top_of(text, last, has_header=True)
    if text.options.header:
        return None
    raise _header_or_data(text, last)


def _commented(text: TextSample, titles: int) -> Top | None:
    """Look among the last comments above the data, where SNAP, STRING and BioGRID name the columns."""
    top, dialect, options = top_of(text, titles, has_header=False), text.dialect, text.options
    width, ids = max(map(len, top.data)), {cell for cells in top.data for cell in cells}
    given = [name for name in (*options.ends, *options.values.values()) if name and not name.isdecimal()]
    comments = list(enumerate(text.lines[: text.rows[0].begin - 1 - dialect.top], dialect.top + 1))
    for number, line in [comment for comment in reversed(comments) if dialect.is_comment(comment[1])][:3]:
        words = line.strip().lstrip(dialect.comments)
        if not len(options.ends) <= len(cells := text.cells_of(words.strip())) <= width or cells[0].endswith(":"):
            continue
        may_be_remark = words[:1] == " " and (dialect.separator == SPACES or bool(options.header))
        if given and all(find_name(cells, name.lstrip("#% ")) is not None for name in given):
            is_header = True
        elif (usual := find_ends(cells)) and not (options.header and may_be_remark):
            is_header = usual == (0, 1) or (len(cells) == width and not name_a_period([cells[n] for n in usual]))
        else:
            are_names = any(are_twins(*names) for names in pairwise(cells)) and ids.isdisjoint([*cells, f"#{cells[0]}"])
            is_header = are_names or _is_text_above_numbers(cells, top.data, width)
            is_header = is_header and len(cells) == width and not may_be_remark
        if is_header:
            return top._replace(header=cells, lines=max(top.lines, number), is_commented=True)
    return None


def _ask_if_wordy(text: TextSample, titles: int) -> None:
    """Ask about a first row such as `user name,other name`, above ids that have no such words."""
    first, *below = (row.cells[: len(text.options.ends)] for row in text.rows[titles:])
    is_wordy = bool(first) and all(map(_HEADER_WORD.search, first))
    if is_wordy and below and not any(_HEADER_WORD.search(cell) for cells in below for cell in cells):
        question = f"Is {text.rows[titles].text[:60]!r} the header of {text.name}, or data? Pass "
        raise InputError(question, Option(header=True), " or ", Option(header=False), ".")


def _header_or_data(text: TextSample, place: int) -> InputError:
    row = text.rows[place]
    return InputError(
        f"{text.name} has {row.text[:60]!r} below rows that look like data.",
        Advice(
            " If it is the header, pass {}. If it is data too, pass {}.",
            Option(skip=row.begin - 1),
            Option(header=False),
        ),
    )


def _is_set_apart(text: TextSample, place: int) -> bool:
    """Whether a blank line or a comment stands above a row."""
    return place > 0 and text.rows[place - 1].end + 1 < text.rows[place].begin


def _are_numbered(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows if row.cells]
    return bool(firsts) and all(map(is_integer, firsts)) and len(set(firsts)) == len(firsts)


def _lacks_name_of_row_numbers(header: list[str], below: list[Row]) -> bool:
    """R's `write.table` and pandas' `to_string` number the rows, and give those numbers no cell in the header."""
    if any(map(is_integer, header)) or any(len(row.cells) != len(header) + 1 for row in below):
        return False
    firsts = [row.cells[0] for row in below]
    counts_rows = len(below) >= 8 and firsts in ([str(start + n) for n in range(len(below))] for start in (0, 1))
    ends_are_names = find_ends(header) == (0, 1) and not any(_NUMBER_OR_DATE(row.cells[2]) for row in below)
    is_usual = counts_rows or (ends_are_names and len(below) > 1) or all(row.text[0] == '"' for row in below)
    return _are_numbered(below) and (is_usual or header[0] == "V1")


def _is_unlike_data(cells: list[str], header: list[str], data: list[list[str]]) -> bool:
    if len(cells) != len(header) or not all(cells):
        return True
    return cells[0].endswith(":") or _is_text_above_numbers(cells, data, 0)


def _is_text_above_numbers(cells: list[str], below: list[list[str]], ids: int) -> bool:
    """Whether a row has no number among its first `ids` cells, and a word where the rows below have numbers."""
    if any(map(_NUMBER_OR_DATE, cells[:ids])):
        return False
    for place, cell in enumerate(cells[:100]):
        if _NUMBER_OR_DATE(cell) or _NO_VALUE(cell) or any(cell in row and row != cells for row in below):
            continue
        are_numbers = [
            bool(_NUMBER_OR_DATE(row[place])) for row in below if len(row) > place and not _NO_VALUE(row[place])
        ]
        if True in are_numbers[:_DEEPEST_HEADER]:
            from_first = are_numbers[are_numbers.index(True) :]  # other rows of text may stand above them
            if sum(from_first) >= max(0.9 * len(from_first), len(are_numbers) / 2):
                return True
    return False
