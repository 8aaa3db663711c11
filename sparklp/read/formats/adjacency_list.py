"""An adjacency list: a node and its friends in each line. They fill the further cells, or are listed in one."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, indptr_of
from sparklp._util.column_names import find_ends, is_index_name
from sparklp._util.errors import InputError
from sparklp._util.tables import matches, to_numpy
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.sample import Sample
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.cells import INTEGER, MAX_LIST_BYTES, NUMBER, SPACES, split_list, trimmed
from sparklp.read.text.dialect import separated
from sparklp.read.text.friend_lists import counts_friends, fit_of_cells, fit_of_rows, head_separator
from sparklp.read.text.grid import CellGrid
from sparklp.read.text.header import Top, find_top, top_of
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout, is_remark, require_one_separator

_LISTS = Declared(has_lists=True)


@dataclass(frozen=True, kw_only=True)
class FriendsInCells(LineLayout):
    """`a b c`: every cell is an id."""

    #: The place of the first friend. Some files give the number of friends before them.
    first: int

    is_guessable = True

    def cells(self, batch: Batch) -> Cells:
        records = batch.records
        owners, positions = records.cells_from(self.first)
        friends = records.cells.take(positions)
        marks = indptr_of(to_numpy(pc.is_in(friends, pa.array(list(self.dialect.comments), pa.string()))))
        is_in_remark = marks[1:] > marks[np.searchsorted(owners, owners)]
        kept = ~is_in_remark & ~records.is_empty[positions]
        return Cells(owners[kept], [records.column(0).take(owners[kept]), friends.filter(kept)].__getitem__)

    def could_be_data(self, cells: list[str]) -> bool:
        return not is_remark(cells)

    def described(self, title: str) -> str:
        return title if self.first == 1 else f"{title} that counts each node's friends"


@dataclass(frozen=True, kw_only=True)
class FriendsInOneCell(TableLayout):
    """`a: b c`, or `a,"b,c"` among any other columns."""

    between_friends: str = ","

    is_guessable = True

    def cells(self, batch: Batch) -> Cells:
        node, lists = self.columns.ends
        self.drop_odd_rows(batch, needed=node + 1)
        owners, friends = _items(batch.records.column(lists).fill_null(""), self.between_friends)
        return Cells(owners, lambda place: friends if place == lists else batch.records.column(place).take(owners))

    def described(self, title: str) -> str:
        return f"{title} of {separated(self.between_friends)} friends"


def recognize(sample: Sample) -> Fit:
    text = sample.text
    if not text.options.reads_links:
        return Fit.NONE
    if (grid := _split_at_head(text)) is not None:
        return Fit.NONE if grid.is_prose and not _has_brackets(text) else Fit.LIKELY
    if _may_fill_cells(text) and (fit := _fit_in_cells(text)):
        return fit
    try:
        top = find_top(text.grid, text.options, text.name)
        return _fit_in_one_cell(FriendsInOneCell.of(text.grid, top, text.options, text.name), top, False)[0]
    except InputError:  # the edge list asks the same question
        return Fit.NONE


def layout(text: TextSample) -> LineLayout:
    is_named, head = str(text.options.format).lower() == "adjlist", _split_at_head(text)
    if head is None and _may_fill_cells(text) and (_fills_cells(text) if is_named else _fit_in_cells(text)):
        return _in_cells(text)
    grid, is_certain = head or text.grid, is_named or head is not None
    top = _top_of_lists(grid, text) if is_certain else find_top(grid, text.options, text.name)
    found = FriendsInOneCell.of(grid, top, text.options, text.name, declared=_LISTS)
    dialect = replace(found.dialect, longest_line=MAX_LIST_BYTES)
    return replace(found, dialect=dialect, between_friends=_fit_in_one_cell(found, top, is_certain)[1])


def _split_at_head(text: TextSample) -> CellGrid | None:
    head = head_separator(text.filled)
    if head is None or text.separator not in (None, head):
        return None
    grid = text.split(head, only_once=True)
    return grid if grid.filled else None


def _has_brackets(text: TextSample) -> bool:
    return sum(line.rstrip().endswith(("]", "}")) for line in text.filled) >= len(text.filled) - 1 > 0


def _may_fill_cells(text: TextSample) -> bool:
    """Columns cannot be named where every cell is an id."""
    return not text.options.names_ends and not text.options.values


def _fills_cells(text: TextSample) -> bool:
    """For a file that is known to be an adjacency list."""
    rows = text.grid.filled[1:] if _has_header(text) else text.grid.filled
    return text.grid.dialect.separator == SPACES or any(len(trimmed(row.cells)) > 2 for row in rows)


def _has_header(text: TextSample) -> bool:
    if text.options.header is not None:
        return text.options.header
    first, *below = (row.cells for row in text.grid.filled)
    are_numbers_below = bool(below) and all(cells and INTEGER.fullmatch(cells[0]) for cells in below)
    return find_ends(first) is not None or (are_numbers_below and not any(map(NUMBER.fullmatch, first)))


def _fit_in_cells(text: TextSample) -> Fit:
    first, *below = (row.cells for row in text.grid.filled)
    if not _has_header(text):
        return fit_of_rows([first, *below], text.is_whole, text.grid)
    if _numbers_friends(first):
        return Fit.LIKELY
    longer = {len(trimmed(cells)) for cells in below if len(cells) > len(first)}
    return fit_of_rows(below, text.is_whole, text.grid) if len(longer) >= 2 else Fit.NONE


def _numbers_friends(header: list[str]) -> bool:
    """`user, friend1, friend2, ...`"""
    if len(header) <= 2 or header[0][-1:].isdecimal() or is_index_name(header[0]):
        return False
    stems = {re.sub(r"[\W_]*\d+$", "", name[:100]) for name in header[1:]}
    return len(stems) == 1 and re.match(r"(?i)friend|neighbou?r|contact|follow", header[1]) is not None


def _in_cells(text: TextSample) -> FriendsInCells:
    require_one_separator(text.grid, text.name)
    first, *below = text.grid.filled
    may_count = len(first.cells) == 2 and all(map(str.isdecimal, first.cells)) and text.options.header is None
    if may_count and not text.options.skip and any(row.cells[:1] == first.cells[:1] for row in below):
        raise InputError(
            f"Is {first.text[:60]!r} in {text.name} a line of counts, or a node with its friend? "
            f"Pass --skip {first.end} or --no-header."
        )
    dialect = replace(text.grid.below(first.end if _has_header(text) else 0), longest_line=MAX_LIST_BYTES)
    return FriendsInCells(
        dialect=dialect,
        columns=fixed_columns(("node", "friend"), text.options, text.name),
        declared=_LISTS,
        first=2 if counts_friends([row.cells for row in text.grid.filled if row.end > dialect.top]) else 1,
    )


def _top_of_lists(grid: CellGrid, text: TextSample) -> Top:
    """A row of one cell is a node without friends here, unless it is a word above numbers."""
    first, *below = (row.cells for row in grid.filled)
    if text.options.header is not None or find_ends(first):
        return find_top(grid, text.options, text.name)
    are_numbers_below = bool(below) and all(INTEGER.fullmatch(cells[0]) for cells in below if cells)
    if not are_numbers_below or INTEGER.fullmatch("".join(first[:1])):
        return top_of(grid, 0, has_header=False)
    return top_of(grid, 0, has_header=True) if len(first) > 1 else top_of(grid, 1, has_header=False)


def _fit_in_one_cell(found: FriendsInOneCell, top: Top, is_certain: bool) -> tuple[Fit, str]:
    node, lists = found.columns.ends
    rows = [cells for cells in top.data if len(cells) > max(node, lists)]
    return fit_of_cells([cells[node] for cells in rows], [cells[lists] for cells in rows], is_certain)


def _items(lists: pa.Array, separator: str) -> tuple[Array, pa.Array]:
    """The items of cells that are lists: their cells' places, and their text."""
    if matches(lists, "[\"'\u00a0]").any():
        split = pa.array([split_list(cell, separator) for cell in lists.to_pylist()], pa.list_(pa.string()))
    else:
        if matches(lists, r"^[\[{(]").any():
            lists = pc.replace_substring_regex(lists, r"^\[(.*)\]$|^\{(.*)\}$|^\((.*)\)$", r"\1\2\3")
        split = pc.ascii_split_whitespace(lists) if separator == SPACES else pc.split_pattern(lists, separator)
    items = pc.ascii_trim_whitespace(split.values)
    is_filled = to_numpy(pc.binary_length(items)) > 0
    return np.repeat(np.arange(len(lists)), np.diff(to_numpy(split.offsets)))[is_filled], items.filter(is_filled)


FORMAT = Format(
    name="adjlist", title="an adjacency list", aliases=ANY_TEXT, recognize=recognize, layout=layout, read=read_lines
)
