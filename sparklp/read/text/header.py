"""What stands above the data: a header, a title, or nothing."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from sparklp._util.column_names import are_twins, find_ends, find_name, find_single, is_index_name, name_a_period
from sparklp._util.errors import InputError
from sparklp.read.columns.profile import TELLING_ROWS
from sparklp.read.options import ReadOptions
from sparklp.read.text.cells import INTEGER, PADDING, SPACES, split_cells
from sparklp.read.text.grid import CellGrid, Row

_NUMBER_OR_DATE = re.compile(r"[-+]?[.,]?\d[\d.,:/T Z+-]*([eE][-+]?\d+)?")
_NO_VALUE = re.compile(r"(?i)|na|n/a|nan|null|none|inf|[-?]|\\N")
_HEADER_WORD = re.compile(
    r"(?i)(^|[\W_])(id|name|user|node|src|dst|source|target|from|to|col|column|person)s?($|[\W\d_])"
)
_DEFAULT_NAMES = (["V1", "V2"], ["X1", "X2"], ["_c0", "_c1"], ["Column1", "Column2"])
_DEEPEST_HEADER = 30


class Top(NamedTuple):
    titles: list[Row]
    header: list[str] | None
    #: The lines that these two take, with the comments and blanks among them.
    lines: int
    data: list[list[str]]
    #: Whether the header begins like a comment. It may then be only a remark, and the rows are not held to it.
    is_commented: bool = False


def find_top(grid: CellGrid, options: ReadOptions, name: str) -> Top:
    if not grid.filled:
        raise InputError(f"{name} has no ids in its lines. Check the export that made it.")
    finder = _Finder(grid, options, name)
    if options.header is False:
        return top_of(grid, 0, has_header=False)
    found = finder.exported() or finder.named() or finder.above_numbers() or finder.commented()
    if found is None and options.header is None:
        finder.ask_if_wordy()
    return found or top_of(grid, finder.titles, has_header=bool(options.header))


def top_of(grid: CellGrid, titles: int, has_header: bool) -> Top:
    """With so many rows above the header, or above the data."""
    rows = grid.filled
    if not has_header:
        return Top(rows[:titles], None, rows[titles - 1].end if titles else 0, [row.cells for row in rows[titles:]])
    header, below = rows[titles].cells, rows[titles + 1 :]
    if header and _has_row_names(header, below):
        header = ["", *header]
    return Top(rows[:titles], header, rows[titles].end, [row.cells for row in below])


class _Finder:
    """Each method looks for one kind of header."""

    def __init__(self, grid: CellGrid, options: ReadOptions, name: str) -> None:
        self._grid, self._options, self._name = grid, options, name
        self._table, self._ids = [row.cells for row in grid.filled], len(options.ends)
        self._given = [end for end in (*options.ends, *options.values.values()) if end and not end.isdecimal()]
        self.titles = self._count_titles() if options.reads_links else 0

    def _count_titles(self) -> int:
        """Rows of one cell, where a link needs two: words, or up to two counts."""
        table = self._table
        single = next((place for place, cells in enumerate(table[:_DEEPEST_HEADER]) if len(cells) != 1), 0)
        numbers = [place for place in range(single) if INTEGER.fullmatch(table[place][0])]
        are_counts = len(numbers) <= 2 and numbers[:1] == [0] and all(len(cells) > 1 for cells in table[single:])
        return single if not numbers or (are_counts and self._options.header is None) else numbers[0]

    def exported(self) -> Top | None:
        """As pandas, R and Spark write one for columns without names."""
        cells, below = self._table[self.titles], self._grid.filled[self.titles + 1 :]
        if len(cells) >= 3 and is_index_name(cells[0]) and all(cells[1:]):
            is_header = _numbers_rows(below) or cells[1:3] == ["0", "1"]
        elif cells[:2] in _DEFAULT_NAMES:
            is_header = not any(re.fullmatch(rf"{cells[0][:-1]}\d+", cell) for row in below for cell in row.cells)
        else:
            is_header = len(cells) >= 2 and len(below) > 1 and _has_row_names(cells, below)
        return top_of(self._grid, self.titles, has_header=True) if is_header else None

    def named(self) -> Top | None:
        """The first row that holds the columns' given or usual names."""
        table = self._table
        place = next((place for place in range(min(len(table), _DEEPEST_HEADER)) if self._has_names(place)), None)
        if place is None:
            return None
        for cells in table[self.titles : place]:
            is_title = self._is_set_apart(place) or _is_unlike_data(cells, table[place], table[place + 1 :])
            if not is_title or all(map(INTEGER.fullmatch, cells[: self._ids])):
                raise InputError(
                    f"{self._name} has {self._grid.filled[place].text[:60]!r} below rows that look like links. "
                    f"If it is the header, pass {self._skip_to(place)}; if it is a link, pass --no-header."
                )
        return top_of(self._grid, place, has_header=True)

    def _has_names(self, place: int) -> bool:
        """Usual names count unless they are ids further down."""
        cells, ends = self._table[place], [end for end in self._options.ends if end in self._given]
        if ends and all(find_name(cells, str(end)) is not None for end in ends):
            return True
        if self._ids == 2:
            usual = [cells[end] for end in find_ends(cells) or ()]
        else:
            usual = [] if place or (single := find_single(cells)) is None else [cells[single]]
        return bool(usual) and (bool(self._options.header) or not _are_ids(usual, cells, self._table))

    def above_numbers(self) -> Top | None:
        """The last of the rows of text that stand above columns of numbers."""
        table = self._table
        rows = range(self.titles, min(len(table), _DEEPEST_HEADER + 1))
        first = next((n for n in rows if not _is_text_above_numbers(table[n], table[n + 1 :], self._ids)), 0)
        if first <= self.titles:
            return None
        last = first - 1
        if not self._ids <= len(table[last]) <= max(map(len, table[first:])):
            return None if self._options.header else top_of(self._grid, first, has_header=False)
        if last == self.titles or self._is_set_apart(last) or _is_unlike_data(table[last - 1], table[last], []):
            return top_of(self._grid, last, has_header=True)
        if self._options.header:
            return None
        raise InputError(
            f"{self._name} begins with {first} rows of text above its numbers. If they are links, pass --no-header; "
            f"if the last is the header, pass {self._skip_to(last)}."
        )

    def commented(self) -> Top | None:
        """One of the last comments above the data, as SNAP, STRING and BioGRID write it."""
        dialect, top = self._grid.dialect, top_of(self._grid, self.titles, has_header=False)
        for row in reversed(self._grid.top_comments[-3:]):
            text = row.text.lstrip(PADDING).lstrip(dialect.comments)
            cells = split_cells(text.lstrip(PADDING), dialect.separator) or []
            is_remark = text[:1] == " " and (dialect.separator == SPACES or bool(self._options.header))
            if self._is_commented_header(cells, top.data, is_remark):
                return top._replace(header=cells, lines=max(top.lines, row.end), is_commented=True)
        return None

    def _is_commented_header(self, cells: list[str], data: list[list[str]], may_be_remark: bool) -> bool:
        width = max(map(len, data))
        if not self._ids <= len(cells) <= width or cells[0].endswith(":"):
            return False
        if self._given and all(find_name(cells, name.lstrip("#% ")) is not None for name in self._given):
            return True
        if self._options.header and may_be_remark:
            return False
        if usual := find_ends(cells):
            is_period = name_a_period([cells[end] for end in usual])
            return usual == (0, 1) or (len(cells) == width and not is_period)
        if len(cells) != width or may_be_remark:
            return False
        are_only_names = not {*cells, f"#{cells[0]}"} & {cell for row in data for cell in row}
        is_paired = any(are_twins(*names) for names in pairwise(cells))
        return (are_only_names and is_paired) or _is_text_above_numbers(cells, data, len(cells))

    def ask_if_wordy(self) -> None:
        """A first row such as `user name,other name`, above ids that have no such words."""
        first, *below = (cells[: self._ids] for cells in self._table[self.titles :])
        is_wordy = bool(first) and all(map(_HEADER_WORD.search, first))
        if is_wordy and below and not any(_HEADER_WORD.search(cell) for cells in below for cell in cells):
            raise InputError(
                f"Is {self._grid.filled[self.titles].text[:60]!r} the header of {self._name}, or a link? "
                "Pass --header or --no-header."
            )

    def _is_set_apart(self, place: int) -> bool:
        """Whether a blank row stands above a row."""
        rows = self._grid.rows
        return place > 0 and not rows[rows.index(self._grid.filled[place]) - 1].is_filled

    def _skip_to(self, place: int) -> str:
        row = self._grid.filled[place]
        return f"--skip {row.end - len(row.text.splitlines())}"


def _numbers_rows(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows if row.cells]
    return bool(firsts) and all(map(INTEGER.fullmatch, firsts)) and len(set(firsts)) == len(firsts)


def _counts_rows(rows: list[Row]) -> bool:
    """From 0 or 1, and for too long to be chance."""
    firsts = [row.cells[0] for row in rows]
    counts = ([str(start + place) for place in range(len(rows))] for start in (0, 1))
    return len(rows) >= TELLING_ROWS and firsts in counts


def _has_row_names(header: list[str], below: list[Row]) -> bool:
    """R's `write.table` and pandas' `to_string` give the rows' numbers no cell in the header. R may quote them."""
    if any(map(INTEGER.fullmatch, header)) or any(len(row.cells) != len(header) + 1 for row in below):
        return False
    are_quoted = all(row.text[0] == '"' for row in below)
    are_before_names = find_ends(header) == (0, 1) and not any(_NUMBER_OR_DATE.fullmatch(row.cells[2]) for row in below)
    are_counted = len(header) > 1 and _counts_rows(below) and not any("." in row.cells[2] for row in below)
    is_usual = are_quoted or are_counted or header[0] == "V1" or (are_before_names and len(below) > 1)
    return _numbers_rows(below) and is_usual


def _is_unlike_data(cells: list[str], header: list[str], data: list[list[str]]) -> bool:
    return (
        len(cells) != len(header) or not all(cells) or cells[0].endswith(":") or _is_text_above_numbers(cells, data, 0)
    )


def _are_ids(names: list[str], header: list[str], table: list[list[str]]) -> bool:
    """`user1,user2` is a link where other rows hold `user2` or `user7`."""
    others = {cell for cells in table if cells != header for cell in cells}
    stems = {re.sub(r"\d+$|(?<=[\W_])\w$", "", name) for name in names} - set(names)
    is_series = len(stems) == 1 and any(re.fullmatch(rf"{re.escape(*stems)}(\d+|\w)", cell) for cell in others)
    is_numbered = is_series and names[0][-1] != names[-1][-1]
    return is_numbered or (bool(others & set(names)) and not any(find_ends([name, "dst", "target"]) for name in names))


def _is_text_above_numbers(cells: list[str], below: list[list[str]], leading: int) -> bool:
    """Whether a row has no number among its leading cells, and a word where the others have numbers."""
    if any(map(_NUMBER_OR_DATE.fullmatch, cells[:leading])):
        return False
    return any(
        not (_NUMBER_OR_DATE.fullmatch(cell) or _NO_VALUE.fullmatch(cell))
        and _are_numbers([row[place] for row in below if len(row) > place and row[place]])
        and not any(cell in row and row != cells for row in below)
        for place, cell in enumerate(cells[:100])
    )


def _are_numbers(column: list[str]) -> bool:
    """Other rows of text may stand above them."""
    flags = [_NUMBER_OR_DATE.fullmatch(value) is not None for value in column]
    if True not in flags[:_DEEPEST_HEADER]:
        return False
    return sum(flags) >= max(0.9 * (len(flags) - flags.index(True)), len(flags) / 2)
