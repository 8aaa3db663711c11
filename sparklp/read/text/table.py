"""`TableLayout`: rows of equal width under a header or none, as edge lists and some adjacency lists have them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.column_names import find_ends
from sparklp._util.errors import InputError
from sparklp._util.messages import counted
from sparklp._util.tables import matches, to_numpy
from sparklp.read.columns.choice import Basis, ColumnChoice, choose_columns
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Guess
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.cells import INTEGER, NOTE, NUMBER, trimmed
from sparklp.read.text.dialect import SEPARATORS
from sparklp.read.text.grid import CellGrid
from sparklp.read.text.header import Top, find_top
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.sample import TextSample

REPEATED_HEADERS = "repeated headers"

_TOO_FEW = "it has too few cells"
_INTEGER = f"^{INTEGER.pattern}$"


class Widths(NamedTuple):
    """How many cells a row may have."""

    #: That many are always fine.
    usual: int
    #: Without a header, a row may go on from here with a weight or a note. None under a header.
    notes_from: int | None = None
    #: Integers after integer ids could be further friends, and may fill only so many cells. None for any number.
    most: int | None = 0


@dataclass(frozen=True, kw_only=True)
class TableLayout(LineLayout):
    widths: Widths
    header: tuple[str, ...] | None = None
    titles: int = 0
    #: Lines that are no data wherever they stand, as in parts that were run together.
    repeated: frozenset[tuple[str, ...]] = frozenset()

    @classmethod
    def of(cls, grid: CellGrid, top: Top, options: ReadOptions, name: str, **fields: Any) -> Self:
        require_one_separator(grid, name)
        columns = _columns_of(top, options, name)
        data = {cell for cells in top.data if cells != top.header for cell in cells}
        repeated = [row.cells for row in top.titles if not row.cells[:1] or not row.cells[0].isdecimal()]
        if top.header and (find_ends(top.header) or not data & set(top.header)):
            repeated.append(top.header)
        widths = _widths_of(top, columns, grid.dialect.separator)
        return cls(
            dialect=grid.below(top.lines),
            columns=columns,
            widths=widths._replace(most=None) if str(options.format).lower() == "edgelist" else widths,
            header=tuple(top.header) if top.header else None,
            titles=len(top.titles),
            repeated=frozenset(tuple(trimmed(cells)) for cells in repeated),
            **fields,
        )

    def cells(self, batch: Batch) -> Cells:
        self.drop_odd_rows(batch, needed=max(self.columns.ends) + 1)
        return Cells(np.arange(len(batch.records)), batch.records.column)

    def drop_odd_rows(self, batch: Batch, needed: int) -> None:
        if self.repeated:
            self._drop_headers(batch)
        batch.reject(batch.records.sizes < needed, _TOO_FEW)
        if self.widths.most is not None and (batch.records.sizes > self.widths.usual).any():
            batch.reject(
                ~self._is_narrow_enough(batch, self.widths.most), f"it has too many cells{self._cure_for_width}"
            )

    @property
    def _cure_for_width(self) -> str:
        cure = "quote an id that holds the separator, or pass --format edgelist to ignore further cells"
        could_be_lists = self.columns.basis is not Basis.CERTAIN and not self.columns.others
        return f" ({cure}, or --format adjlist if they are friends)" if could_be_lists else f" ({cure})"

    def _drop_headers(self, batch: Batch) -> None:
        records, header = batch.records, self.header or ()
        words = pa.array([cell.lower() for cells in self.repeated for cell in cells], pa.string())
        suspects = np.flatnonzero(to_numpy(pc.is_in(pc.utf8_lower(records.cells.take(records.starts)), words)))
        (is_repeat, is_reordered), sizes = np.zeros((2, len(records)), np.bool_), records.filled_sizes()
        for record in suspects:
            cells = records.row(int(record))[: sizes[record]]
            is_repeat[record] = tuple(cells) in self.repeated
            is_reordered[record] = sorted(map(str.lower, cells)) == sorted(map(str.lower, header))
        batch.summary.add(REPEATED_HEADERS, is_repeat.sum())
        batch.pass_over(is_repeat, "headers")
        if find_ends(header):
            batch.reject(is_reordered, "it is a second header, in another order or letter case")

    def _is_narrow_enough(self, batch: Batch, most: int) -> Array:
        """A remark may follow any row. Without a header, so may a weight, but not what may be one more friend."""
        records, (usual, notes_from, _) = batch.records, self.widths
        filled = records.filled_sizes()
        is_fine = (filled <= usual) | matches(records.column(usual), r"^[#%]")
        if notes_from is None:
            return is_fine
        note = records.column(notes_from)
        is_numbered = np.all([matches(records.column(end), _INTEGER) for end in self.columns.ends], axis=0)
        is_note = matches(note, r"^([-+]?[.,]?\d|[{#%])") | to_numpy(note.is_null())
        return is_fine | np.where(is_numbered & matches(note, _INTEGER), filled <= most, is_note | is_numbered)

    def could_be_data(self, cells: list[str]) -> bool:
        """`#tag,bob` has a link's shape. `# a remark` and `#src,dst` are plainly comments."""
        if is_remark(cells) or (cells[0][1:], *cells[1:]) in self.repeated:
            return False
        least = self.widths.notes_from or self.widths.usual
        return least <= len(cells) <= max(self.widths.usual, min(self.widths.most or least + 2, least + 2))

    def continued_in(self, part: TextSample) -> Self | None:
        """A file without a header, as `split` makes them."""
        if self.header is None or part.options.header or part.grid.dialect.separator != self.dialect.separator:
            return None
        top = find_top(part.grid, part.options, part.name)
        if top.header:
            return None
        own = part.grid.below(top.lines)
        dialect = replace(self.dialect, encoding=own.encoding, top=own.top, is_multiline=own.is_multiline)
        return replace(self, dialect=dialect)

    def guesses(self) -> list[Guess]:
        guesses, names = super().guesses(), self.columns.end_names
        if above := self.titles + self.dialect.skipped:
            guesses.append(Guess("Top", f"{counted(above, 'line')} above the data", "--skip"))
        return [
            *guesses,
            Guess("Header", "a header" if self.header else "no header", "--header, --no-header"),
            Guess("Ids", f"ids in {'columns' if len(names) > 1 else 'column'} {' and '.join(names)}", "--src, --dst"),
        ]


@dataclass(frozen=True, kw_only=True)
class DeclaredTable(TableLayout):
    """A table whose columns and comments its format fixes."""

    @property
    def _cure_for_width(self) -> str:
        return ""

    def could_be_data(self, cells: list[str]) -> bool:
        return False

    def guesses(self) -> list[Guess]:
        return LineLayout.guesses(self)


def is_remark(cells: list[str]) -> bool:
    """Whether a line that begins with a comment mark is plainly no data."""
    return not re.match(r".[^\s#%=*!-]", cells[0]) or find_ends(cells) is not None


def require_one_separator(grid: CellGrid, name: str) -> None:
    if grid.rival is not None:
        one, other = SEPARATORS[grid.dialect.separator], SEPARATORS[grid.rival]
        raise InputError(f"{name} could be separated by {one}s or by {other}s. Pass --sep {one} or --sep {other}.")


def _columns_of(top: Top, options: ReadOptions, name: str) -> ColumnChoice:
    names, has_header = list(top.header or []), bool(top.header) and not top.is_commented
    width = max([len(options.ends), *map(len, top.data)])
    if not has_header:
        names += map(str, range(len(names) + 1, width + 1))
    elif any(_is_beyond(given, names) for given in (*options.ends, *options.values.values())):
        names += map(str, range(len(names) + 1, min(map(len, top.data), default=0) + 1))
    columns = replace(choose_columns(names, options, name), has_header=has_header)
    if columns.basis is Basis.USUAL_NAMES and has_header and min(map(len, top.data), default=0) > len(top.header or ()):
        return replace(columns, basis=Basis.POSITION)  # the column without a name may be the first
    return columns


def _is_beyond(given: str | None, header: list[str]) -> bool:
    """Whether the user names, by its number, a column that a short header lacks."""
    return given is not None and given not in header and given.isdecimal() and int(given[:9]) > len(header)


def _widths_of(top: Top, columns: ColumnChoice, separator: str) -> Widths:
    sizes = set(map(len, top.data))
    if columns.has_header:
        named = len(top.header or ())
        is_short = len(top.data) > 1 and min(sizes) > named and _has_unnamed_values(top, columns, separator)
        return Widths(max(sizes) if is_short else max(named, len(columns.names)))
    start = max(columns.ends) + 1
    before_notes = Counter(
        next((place for place in range(start, len(cells)) if NOTE.match(cells[place])), len(cells))
        for cells in top.data
    )
    notes_from = max(start, min(before_notes, key=lambda size: (-before_notes[size], size), default=0))
    return Widths(max(notes_from, *sizes) if len(sizes) == 1 else notes_from, notes_from, max([notes_from, *sizes]))


def _has_unnamed_values(top: Top, columns: ColumnChoice, separator: str) -> bool:
    """Whether the cells beyond a short header are further columns, and not the pieces of a cell that was cut."""
    named, used = len(top.header or ()), set(columns.places.values())
    surplus = [cells[named] for cells in top.data]
    if len(set(map(len, top.data))) == 1 and named - 1 not in used:
        return True
    if not all(NUMBER.fullmatch(cell or "0") for cells in top.data for cell in cells[named:]):
        return False
    if named - 1 not in columns.ends:  # `0,5` in a file of commas
        return named - 1 not in used or separator != "," or not all(map(str.isdecimal, surplus))
    return not _could_have_shifted(top.data, named, separator)


def _could_have_shifted(data: list[list[str]], named: int, separator: str) -> bool:
    """Under `src,dst`, further integers could be thousands or friends, or the first column could number the rows."""
    firsts, ends, surplus = ([cells[place] for cells in data] for place in (0, named - 1, named))
    if not all(map(INTEGER.fullmatch, ends)) or not all(map(str.isdecimal, surplus)):
        return False
    lengths = set(map(len, surplus))
    if separator == "," and (lengths == {3} or any(re.fullmatch(r"0\d\d", end) for end in ends)):
        return True
    return max(lengths) < 9 and len(set(firsts)) == len(firsts)
