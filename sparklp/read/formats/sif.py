"""Cytoscape's SIF: a node, a relation, and any number of nodes that it has this relation to."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from sparklp._util.column_names import find_ends
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.sample import Sample
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.cells import MAX_LIST_BYTES, NUMBER, SPACES, trimmed
from sparklp.read.text.grid import CellGrid
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import is_remark

#: Those that Cytoscape and Pathway Commons use.
_USUAL_RELATION = re.compile(
    r"(?i)pp|pd|pr|rc|cr|gl|pm|mp|interacts([-_ ]with)?|activates|inhibits|binds|in-complex-with|reacts-with"
    r"|controls-[\w-]+|catalysis-precedes|chemical-affects|consumption-controlled-by|used-to-produce|neighbor-of"
)


@dataclass(frozen=True, kw_only=True)
class Sif(LineLayout):
    def cells(self, batch: Batch) -> Cells:
        records = batch.records
        batch.reject(records.filled_sizes() == 2, "it has a relation and no second node")
        owners, positions = records.filled_cells_from(2)
        found = [records.column(0).take(owners), records.cells.take(positions), records.column(1).take(owners)]
        return Cells(owners, found.__getitem__)

    def could_be_data(self, cells: list[str]) -> bool:
        return len(cells) > 2 and not is_remark(cells)


def recognize(sample: Sample) -> Fit:
    if not sample.options.reads_links or sample.options.names_ends:
        return Fit.NONE
    rows = [cells for row in _grid(sample.text).filled if len(cells := trimmed(row.cells)) > 1]
    rows = rows[1:] if rows and _is_header(rows[0]) else rows
    if not rows or 2 * sum(len(cells) == 2 for cells in rows) >= len(rows):
        return Fit.NONE
    return Fit.CERTAIN if sample.has_suffix(".sif") else _fit_of_relations(rows, sample.text)


def _fit_of_relations(rows: list[list[str]], text: TextSample) -> Fit:
    """Unless they are the usual ones, they must at least be a few words that are no nodes."""
    if text.grid.dialect.separator != _separator(text):  # the spaces stand within the cells of a table
        return Fit.NONE
    relations = {cells[1] for cells in rows}
    nodes = {cell for cells in rows for cell in (cells[0], *cells[2:])}
    if relations & nodes or not all(map(_is_word, relations)) or _ends_in_values(rows):
        return Fit.NONE
    if all(map(_USUAL_RELATION.fullmatch, relations)):
        return Fit.CERTAIN
    has_lists = len(set(map(len, rows))) > 2 and not text.grid.is_prose
    return Fit.LIKELY if has_lists and len(relations) <= len(rows) / 3 else Fit.NONE


def _is_word(cell: str) -> bool:
    """Neither a number, nor an arrow, which begins a list of friends."""
    return re.search(r"\w", cell) is not None and not NUMBER.fullmatch(cell)


def layout(text: TextSample) -> Sif:
    grid = _grid(text)
    dialect = grid.below(grid.filled[0].end if _has_header(text, grid) else 0)
    columns = fixed_columns(("node", "other", "relation"), text.options, text.name)
    return Sif(dialect=replace(dialect, longest_line=MAX_LIST_BYTES), columns=columns)


def _grid(text: TextSample) -> CellGrid:
    return text.split(_separator(text))


def _separator(text: TextSample) -> str:
    """If the file has a tab anywhere, spaces are part of the names."""
    return text.separator or ("\t" if any("\t" in line for line in text.filled) else SPACES)


def _has_header(text: TextSample, grid: CellGrid) -> bool:
    if not grid.filled:
        return False
    return _is_header(grid.filled[0].cells) if text.options.header is None else text.options.header


def _is_header(cells: list[str]) -> bool:
    return find_ends(cells) == (0, 2) or (
        len(cells) == 3 and re.match("(?i)interaction|relation", cells[1]) is not None
    )


def _ends_in_values(rows: list[list[str]]) -> bool:
    """As `a pp b 0.9` does, which is a table."""
    return any(NUMBER.fullmatch(cells[-1]) and not NUMBER.fullmatch(cells[0]) for cells in rows if len(cells) > 3)


FORMAT = Format(name="sif", title="SIF", aliases=ANY_TEXT, recognize=recognize, layout=layout, read=read_lines)
