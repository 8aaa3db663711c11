"""Matrix Market: a banner, a size line, and then coordinates or all values."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from sparklp._util.arrays import indptr_of
from sparklp._util.errors import InputError
from sparklp._util.tables import matches
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.columns.numbers import PLAIN_NUMBER
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.sample import Sample
from sparklp.read.text.batch import NONZERO, Batch, Cells, numbers_as_cells
from sparklp.read.text.layout import LineLayout, believable
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import DeclaredTable, Widths


@dataclass(frozen=True, kw_only=True)
class Values(LineLayout):
    """They run down the columns. Of a symmetric matrix they cover the lower triangle."""

    rows: int
    #: How far below the diagonal a symmetric matrix's columns begin. None if it is not symmetric.
    below_diagonal: int | None

    def cells(self, batch: Batch) -> Cells:
        records, owners = batch.records, np.arange(len(batch.records))
        is_link = batch.nonzero(owners, records.starts, PLAIN_NUMBER, "it is not a number")
        is_link |= matches(records.column(1), NONZERO)  # the imaginary part
        serials = batch.rows_before + owners[is_link]
        if self.below_diagonal is None:
            columns, rows = np.divmod(serials, max(self.rows, 1))
        else:
            reached = min(self.rows, batch.rows_before + len(records))
            starts = indptr_of(self.rows - self.below_diagonal - np.arange(reached))
            columns = np.searchsorted(starts, serials, "right") - 1
            rows = serials - starts[columns] + columns + self.below_diagonal
        found = [numbers_as_cells(rows + 1), numbers_as_cells(columns + 1), records.column(0).filter(is_link)]
        return Cells(owners[is_link], found.__getitem__)


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(sample.options.reads_links and sample.begins_with(r"(?i)\s*%+\s*matrixmarket"))


def layout(text: TextSample) -> LineLayout:
    banner, (place, size_line) = next(filter(str.strip, text.lines)).lower().split(), text.first_data("%")
    is_dense, sizes = "array" in banner, size_line.split()
    if (
        len(sizes) != (2 if is_dense else 3)
        or "vector" in banner
        or not all(re.fullmatch("[0-9]{1,30}", n) for n in sizes)
    ):
        raise InputError(f"{text.name} has no size line of a Matrix Market matrix under its banner. Export it again.")
    rows, columns, *entries = map(int, sizes)
    below_diagonal = _below_diagonal(banner)
    if below_diagonal is not None:
        declared = Declared(is_directed=False)
    else:
        declared = Declared(is_directed=True) if rows == columns else Declared(has_two_sides=True)
    dialect = replace(text.dialect, comments="%", top=text.dialect.top + place + 1)
    chosen = fixed_columns(
        ("row", "column") if "pattern" in banner else ("row", "column", "weight"), text.options, text.name
    )
    if not is_dense:
        promised, widths = (believable(entries[0], text.name),), Widths(len(chosen.names), 2, 4)
        return DeclaredTable(dialect=dialect, columns=chosen, declared=declared, promised=promised, widths=widths)
    values = rows * columns if below_diagonal is None else rows * (rows + 1) // 2 - rows * below_diagonal
    return Values(
        dialect=replace(dialect, counts_lines=True),
        columns=chosen,
        declared=declared,
        promised=(believable(values, text.name),),
        rows=believable(rows, text.name),
        below_diagonal=below_diagonal,
    )


def _below_diagonal(banner: list[str]) -> int | None:
    if "skew-symmetric" in banner:
        return 1
    return 0 if "symmetric" in banner or "hermitian" in banner else None


# Its banner counts, whichever shape of text the user names.
FORMAT = Format(
    name="matrixmarket",
    title="Matrix Market",
    aliases=(*ANY_TEXT, "matrix", "edgelist", "adjlist"),
    recognize=recognize,
    layout=layout,
    read=read_lines,
)
