"""An adjacency matrix as text, with or without labels. Its rows and its columns may be two kinds of things."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.column_names import find_ends, is_index_name
from sparklp._util.errors import InputError
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.columns.numbers import PLAIN_NUMBER
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Guess
from sparklp.read.sample import Sample
from sparklp.read.text.batch import NONZERO, Batch, Cells, numbers_as_cells
from sparklp.read.text.cells import MAX_LIST_BYTES, NUMBER
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.tokenizer import Records

#: A smaller square of numbers is as likely a few links with their weights.
_SURE_SIZE = 5
_MOST_TITLES = 5

#: A number with a decimal point or comma, or one of the ways to write "a link" and "no link".
_ENTRY = rf"{PLAIN_NUMBER}|[-+]?[0-9][0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?|(?i:true|false|x)|NA|NaN|nan|[-.]|"
_IS_ENTRY, _IS_LINK = re.compile(_ENTRY), re.compile(NONZERO)
_IS_ONE = re.compile(r"(?i)1([.,]0*(e\+00)?)?|true|x")


@dataclass(frozen=True)
class _Arrangement:
    """The sample as a block of numbers, with whatever labels stand above it and to its left."""

    corner: str
    column_labels: list[str] | None
    row_labels: list[str] | None
    entries: list[list[str]]
    is_whole: bool

    @property
    def size(self) -> int:
        return len(self.entries[0])

    @cached_property
    def has_equal_labels(self) -> bool:
        """R puts an X or a V before a column's name that begins with a digit."""
        if self.row_labels is None or self.column_labels is None:
            return False
        rows, columns = (
            [re.sub(r"^[XV](?=\d)", "", label) for label in own] for own in (self.row_labels, self.column_labels)
        )
        return rows == columns[: len(rows)]

    @property
    def has_one_kind(self) -> bool:
        """Whether it is square, and its rows stand for the same things as its columns."""
        rows = len(self.entries)
        if rows != self.size and (self.is_whole or rows > self.size):
            return False
        if self.row_labels is None or self.column_labels is None:
            return True
        return self.has_equal_labels or set(self.row_labels) <= set(self.column_labels)

    @property
    def is_binary(self) -> bool:
        return all(not _IS_LINK.match(cell) or _IS_ONE.fullmatch(cell) for cell in self._cells())

    @property
    def looks_like_adjacency(self) -> bool:
        """Whether the diagonal is empty, or there are empty cells in a square that is symmetric or large."""
        square = [cells[: len(self.entries)] for cells in self.entries]
        if not any(_IS_LINK.match(cells[place]) for place, cells in enumerate(square)):
            return True
        is_symmetric = square == [list(cells) for cells in zip(*square, strict=True)]
        return (is_symmetric or len(square) >= _SURE_SIZE) and not all(map(_IS_LINK.match, self._cells()))

    @property
    def is_sparse(self) -> bool:
        """Whether a quarter of the cells are empty, some in the first column, where a table of links has ids."""
        empty = sum(not _IS_LINK.match(cell) for cell in self._cells())
        return 4 * empty >= self.size * len(self.entries) and not all(_IS_LINK.match(row[0]) for row in self.entries)

    @property
    def begins_with_gaps(self) -> bool:
        """Whether the first two columns, which hold the ids in a table of links, are often both empty."""
        both_empty = sum(not any(map(_IS_LINK.match, cells[:2])) for cells in self.entries)
        return self.row_labels is None and both_empty >= max(2, len(self.entries) / 10)

    def _cells(self) -> Iterator[str]:
        return (cell for cells in self.entries for cell in cells)


@dataclass(frozen=True, kw_only=True)
class Matrix(LineLayout):
    size: int
    #: The columns' ids. None if they are numbered from 0.
    labels: tuple[str, ...] | None
    has_row_labels: bool

    def is_blank(self, records: Records) -> Array:
        """A row of empty cells is a node without links."""
        return (records.filled_sizes() == 0) & (records.sizes < self.size)

    def cells(self, batch: Batch) -> Cells:
        records, first = batch.records, 1 if self.has_row_labels else 0
        fault, row_numbers = f"it is not a row of {self.size:,} numbers", batch.rows_before + np.arange(len(records))
        batch.reject((records.filled_sizes() > first + self.size) | (records.sizes < first + self.size), fault)
        owners, positions = records.cells_from(first)
        is_link = batch.nonzero(owners, positions, _ENTRY, fault) & ~batch.is_dropped[owners]
        owners, positions = owners[is_link], positions[is_link]
        src = records.column(0).take(owners) if self.has_row_labels else numbers_as_cells(row_numbers[owners])
        if self.labels is not None and not self.has_row_labels and self.promised:
            batch.reject(row_numbers >= self.size, fault)
            src = self._ids(np.minimum(row_numbers[owners], self.size - 1))
        dst = self._ids(positions - records.starts[owners] - first)
        return Cells(owners, [src, dst, records.cells.take(positions)].__getitem__)

    def _ids(self, columns: Array) -> pa.Array:
        return numbers_as_cells(columns) if self.labels is None else pa.array(self.labels, pa.string()).take(columns)

    def guesses(self) -> list[Guess]:
        ids = "labeled" if self.labels else "nodes numbered from 0"
        return [*super().guesses(), Guess("Ids", ids, "--header, --no-header")]


def recognize(sample: Sample) -> Fit:
    options = sample.options
    if (
        not options.reads_links
        or options.names_ends
        or options.time
        or (options.weight or "weight").lower() != "weight"
    ):
        return Fit.NONE
    return max((_fit(found, bool(options.bipartite)) for found in _arrangements(sample.text, 3)), default=Fit.NONE)


def layout(text: TextSample) -> Matrix:
    is_bipartite = bool(text.options.bipartite)
    found = max(
        _arrangements(text, least_size=1 if is_bipartite else 2),
        key=lambda found: (_fit(found, is_bipartite), found.has_one_kind or _has_words_around(found)),
        default=None,
    )
    if found is None:
        raise InputError(f"{text.name} is no matrix: its rows must all hold equally many numbers. Check --format.")
    if not found.has_one_kind and not is_bipartite:
        raise InputError(
            f"{text.name} is a matrix whose rows and columns are different things. "
            "Pass --bipartite if it links the one to the other."
        )
    labels = found.column_labels
    if found.has_one_kind and len(found.entries) == found.size and (labels is None or found.has_equal_labels):
        labels = found.row_labels
    above = text.grid.filled[: len(text.grid.filled) - len(found.entries)]
    dialect = text.grid.below(above[-1].end if above else 0)
    return Matrix(
        dialect=replace(dialect, counts_lines=True, longest_line=MAX_LIST_BYTES),
        columns=fixed_columns(("row", "column", "weight"), text.options, text.name),
        promised=(found.size,) if found.has_one_kind else (),
        size=found.size,
        labels=None if labels is None else tuple(labels),
        has_row_labels=found.row_labels is not None,
    )


def _arrangements(text: TextSample, least_size: int) -> Iterator[_Arrangement]:
    """Each way to find labels and a block of numbers in the sample."""
    rows = _below_titles([row.cells for row in text.grid.filled])
    if all(len(cells) > 1 and not cells[-1] for cells in rows):  # each line ends in a separator
        rows = [cells[:-1] for cells in rows]
    for has_header, has_row_labels in ((True, True), (False, False), (True, False), (False, True)):
        if text.options.header in (None, has_header):
            header, body = (rows[0], rows[1:]) if has_header else (None, rows)
            found = _arranged(header, body, has_row_labels, text.is_whole)
            if found is not None and found.size >= least_size:
                yield found


def _below_titles(rows: list[list[str]]) -> list[list[str]]:
    """A title or the size may stand above a square."""
    titles = next((place for place, cells in enumerate(rows[:_MOST_TITLES]) if len(cells) > 2), 0)
    width = len(rows[-1])
    return rows[titles:] if width >= _SURE_SIZE and len(rows) - titles <= width else rows


def _arranged(header: list[str] | None, body: list[list[str]], is_labeled: bool, is_whole: bool) -> _Arrangement | None:
    entries = [cells[1:] for cells in body] if is_labeled else body
    if (
        len(set(map(len, body))) != 1
        or not entries[0]
        or not all(all(map(_IS_ENTRY.fullmatch, row)) for row in entries)
    ):
        return None
    size, row_labels = len(entries[0]), [cells[0] for cells in body] if is_labeled else None
    if header is None and _lacks_only_its_corner(body):
        return None
    if header is None:
        are_labels_known = row_labels is None or (is_whole and len(set(row_labels)) == len(body))
        return _Arrangement("", None, row_labels, entries, is_whole) if are_labels_known else None
    labels = header[-size:]
    if len(header) not in (size, len(body[0])) or len(set(labels) - {""}) < size:
        return None
    return _Arrangement(header[0] if len(header) > size else "", labels, row_labels, entries, is_whole)


def _lacks_only_its_corner(rows: list[list[str]]) -> bool:
    """Then the first row and the first column are labels, even if they are numbers."""
    return not rows[0][0] and sum(cells.count("") for cells in rows) == 1


def _fit(found: _Arrangement, is_bipartite: bool) -> Fit:
    if not found.has_one_kind:
        if _links_two_kinds(found, is_bipartite):
            return Fit.CERTAIN
        return Fit.DOUBTFUL if found.size >= _SURE_SIZE and found.begins_with_gaps else Fit.NONE
    if found.has_equal_labels and _has_words_around(found):
        return Fit.CERTAIN
    has_equal_names = found.has_equal_labels and not (found.row_labels or [""])[0].isdecimal()
    if not has_equal_names and (
        find_ends([found.corner, *(found.column_labels or ())]) or not found.looks_like_adjacency
    ):
        return Fit.NONE
    if found.size >= _SURE_SIZE or (found.size == len(found.entries) == 4 and found.is_binary):
        return Fit.CERTAIN
    return Fit.NONE if find_ends(found.column_labels or ()) else Fit.DOUBTFUL


def _links_two_kinds(found: _Arrangement, is_bipartite: bool) -> bool:
    """Ids that are all 0 or 1 make no graph, and a table of links has few empty cells."""
    if find_ends([found.corner, *(found.column_labels or ())]) and found.size < _SURE_SIZE:
        return False
    if _has_words_around(found):
        return found.is_binary or found.is_sparse or (is_bipartite and is_index_name(found.corner))
    is_labeled = found.column_labels is not None and found.row_labels is not None and is_index_name(found.corner)
    return (is_labeled or found.size >= _SURE_SIZE) and found.is_binary


def _has_words_around(found: _Arrangement) -> bool:
    """Whether both rows and columns have labels, no row's comes twice, and none is a number."""
    if found.row_labels is None or found.column_labels is None or len(set(found.row_labels)) < len(found.row_labels):
        return False
    return not any(map(NUMBER.fullmatch, found.row_labels + found.column_labels))


FORMAT = Format(
    name="matrix", title="an adjacency matrix", aliases=ANY_TEXT, recognize=recognize, layout=layout, read=read_lines
)
