"""What stands above the data: a header, a title, or nothing."""

from __future__ import annotations

import re
from typing import NamedTuple

from sparklp._util.column_names import find_ends, find_name, find_single
from sparklp._util.errors import InputError
from sparklp.io.read.cells import INTEGER

#: How a trailing cell that is no id begins: empty, a number, a remark, or NetworkX's attributes.
NOTE = re.compile(r"$|[-+]?[.,]?\d|[#%{]")

_NUMBER_OR_DATE = re.compile(r"[-+]?[.,]?\d[\d.,:/T Z+-]*([eE][-+]?\d+)?")
_NO_VALUE = re.compile(r"(?i)|na|n/a|nan|null|none|inf|[-?]|\\N")
_HEADER_WORD = re.compile(
    r"(?i)(^|[\W_])(id|name|user|node|src|dst|source|target|from|to|col|column|person)s?($|[\W\d_])"
)
_DEEPEST_HEADER = 30


class Row(NamedTuple):
    text: str
    cells: list[str]
    #: The lines of the file up to and with this row.
    end: int

    @property
    def is_filled(self) -> bool:
        return any(self.cells) or (not self.cells and bool(self.text.strip()))


class Top(NamedTuple):
    titles: list[str]
    header: list[str] | None
    #: The lines that these two take, with the comments and blanks among them.
    lines: int
    data: list[list[str]]


def find_top(rows: list[Row], ends: tuple[str | None, ...], has_header: bool | None, name: str) -> Top:
    filled = [row for row in rows if row.is_filled]
    table = [row.cells for row in filled]

    def top(titles: int, is_headed: bool) -> Top:
        header = table[titles] if is_headed else None
        data = table[titles + is_headed :]
        if header and _has_row_names(header, filled[titles + 1 :]):
            header = ["", *header]
        lines = filled[titles + is_headed - 1].end if titles + is_headed else 0
        return Top([row.text for row in filled[:titles]], header, lines, data)

    if has_header is False:
        return top(0, False)
    start = next((n for n, cells in enumerate(table[:_DEEPEST_HEADER]) if not _is_title(cells, len(ends), table)), 0)
    if _is_exported_header(table[start], filled[start + 1 :]):
        return top(start, True)
    if (named := _named_row(table, ends, is_certain=bool(has_header))) is not None:
        is_set_apart = named > 0 and not rows[rows.index(filled[named]) - 1].is_filled
        for cells in table[start:named]:
            if all(INTEGER.fullmatch(cell) for cell in cells[: len(ends)]) or not (
                is_set_apart or _is_unlike_data(cells, table[named], table[named + 1 :])
            ):
                raise InputError(
                    f"{name} has {filled[named].text[:60]!r} below rows that look like links. If it is the header, "
                    f"pass --skip with the number of lines above it; if it is a link, pass --no-header."
                )
        return top(named, True)
    above = next(
        (n for n, cells in enumerate(table) if not _is_text_above_numbers(cells, table[n + 1 :], len(ends))), 0
    )
    if (
        above > start
        and len(ends) <= len(table[above - 1]) <= max(map(len, table[above:]))
        and above <= _DEEPEST_HEADER
    ):
        if (
            above == start + 1
            or _is_unlike_data(table[above - 2], table[above - 1], [])
            or not rows[rows.index(filled[above - 1]) - 1].is_filled
        ):
            return top(above - 1, True)
        if has_header is None:
            raise InputError(
                f"{name} begins with {above} rows of text above its numbers. If they are links, pass --no-header; "
                "if the last is the header, pass --skip with the number of lines above it."
            )
    if start < above <= _DEEPEST_HEADER and not has_header:
        return top(above, False)
    if has_header:
        return top(start, True)
    if _may_be_header(table[start], table[start + 1 :], len(ends)):
        raise InputError(
            f"Is {filled[start].text[:60]!r} the header of {name}, or a link? Pass --header or --no-header."
        )
    return top(start, False)


def is_index(name: str) -> bool:
    """What pandas, R and spreadsheets call a column of row numbers."""
    return re.fullmatch(r"(?i)|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__|level_0|row\.?names", name) is not None


def _numbers_rows(data: list[list[str]]) -> bool:
    firsts = [cells[0] for cells in data if cells]
    return bool(firsts) and all(map(INTEGER.fullmatch, firsts)) and len(set(firsts)) == len(firsts)


def _has_row_names(header: list[str], below: list[Row]) -> bool:
    """R's `write.table` quotes its row names, and gives them no cell in the header."""
    is_named = (len(row.cells) == len(header) + 1 and (row.text[0] == '"' or header[0] == "V1") for row in below)
    return not any(map(INTEGER.fullmatch, header)) and all(is_named) and _numbers_rows([row.cells for row in below])


def _is_exported_header(cells: list[str], below: list[Row]) -> bool:
    if len(cells) >= 3 and is_index(cells[0]) and all(cells[1:]):
        return _numbers_rows([row.cells for row in below]) or cells[1:3] == ["0", "1"]
    if cells[:2] in (["V1", "V2"], ["X1", "X2"], ["_c0", "_c1"], ["Column1", "Column2"]):
        return not any(re.fullmatch(rf"{cells[0][:-1]}\d+", cell) for row in below for cell in row.cells)
    return len(cells) >= 2 and len(below) > 1 and _has_row_names(cells, below)


def _is_title(cells: list[str], ends: int, table: list[list[str]]) -> bool:
    """One cell of text, where a link needs two."""
    return ends == 2 and len(cells) == 1 and not INTEGER.fullmatch(cells[0]) and len(table) > 1


def _is_unlike_data(cells: list[str], header: list[str], data: list[list[str]]) -> bool:
    return (
        len(cells) != len(header) or not all(cells) or cells[0].endswith(":") or _is_text_above_numbers(cells, data, 0)
    )


def _named_row(table: list[list[str]], ends: tuple[str | None, ...], is_certain: bool) -> int | None:
    """The first row that holds the columns' given or usual names, unless those are ids further down."""
    given = [str(end) for end in ends if end is not None and not str(end).isdecimal()]
    for place, cells in enumerate(table[:_DEEPEST_HEADER]):
        if given and all(find_name(cells, end) is not None for end in given):
            return place
        single = find_single(cells)
        usual = find_ends(cells) if len(ends) == 2 else None if single is None or place else (single,)
        if usual and (is_certain or not _are_ids([cells[end] for end in usual], cells, table)):
            return place
    return None


def _are_ids(names: list[str], header: list[str], table: list[list[str]]) -> bool:
    """`user1,user2` is a link where other rows hold `user2` or `user7`."""
    others = {cell for cells in table if cells != header for cell in cells}
    stems = {re.sub(r"\d+$|(?<=[\W_])\w$", "", name) for name in names} - set(names)
    is_series = len(stems) == 1 and any(re.fullmatch(rf"{re.escape(*stems)}(\d+|\w)", cell) for cell in others)
    is_numbered = is_series and names[0][-1] != names[-1][-1]
    return is_numbered or (bool(others & set(names)) and not any(find_ends([name, "dst", "target"]) for name in names))


def _is_text_above_numbers(cells: list[str], below: list[list[str]], ends: int) -> bool:
    """Whether a row has no number among its first `ends` cells, and a word where the others have numbers."""
    if any(_NUMBER_OR_DATE.fullmatch(cell) for cell in cells[:ends]) or not below:
        return False
    for place, cell in enumerate(cells):
        column = [row[place] for row in below if len(row) > place and row[place]]
        numbers = [bool(_NUMBER_OR_DATE.fullmatch(value)) for value in column]
        # Other rows of text may stand between this one and the numbers.
        numbers = numbers[numbers.index(True) :] if True in numbers[:_DEEPEST_HEADER] else [False]
        is_word = not _NUMBER_OR_DATE.fullmatch(cell) and not _NO_VALUE.fullmatch(cell)
        is_repeated = any(cell in row and row != cells for row in below)
        if is_word and not is_repeated and sum(numbers) >= 0.9 * len(numbers) and sum(numbers) >= len(column) / 2:
            return True
    return False


def _may_be_header(cells: list[str], below: list[list[str]], ends: int) -> bool:
    def is_wordy(row: list[str]) -> bool:
        return any(_HEADER_WORD.search(cell) for cell in row[:ends])

    return bool(below) and all(map(_HEADER_WORD.search, cells[:ends])) and bool(cells) and not any(map(is_wordy, below))
