"""Matrix Market: a banner, a size line, and then coordinates or all values.

SciPy's reader holds a whole file, and these can be larger than the driver's memory. So the tasks read their lines.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from sparklp._util.arrays import indptr_of
from sparklp._util.errors import InputError
from sparklp._util.tables import matches
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.columns.numbers import NONZERO, PLAIN_NUMBER
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.layout import Batch, Layout, Links, as_cells, believable
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout, Widths


@dataclass(frozen=True, kw_only=True)
class Coordinates(TableLayout):
    def links(self, batch: Batch) -> Links:
        """A stored zero is no link. A complex value has two cells."""
        values = range(2, self.widths.usual)
        column = self.checked_columns(batch, 2, *values)
        is_zero = np.full(len(batch), bool(values))
        for place in values:
            is_zero &= ~matches(column(place).fill_null("1"), NONZERO)
        rows = np.flatnonzero(~is_zero)
        return Links(rows, (lambda place: column(place).take(rows)) if is_zero.any() else column)

    def could_be_data(self, cells: list[str]) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class Values(Layout):
    """The values run down the columns. Those of a symmetric matrix cover its lower triangle."""

    rows: int
    #: How far below the diagonal the columns of a symmetric matrix begin. None if it is not symmetric.
    below_diagonal: int | None

    def links(self, batch: Batch) -> Links:
        values = batch.lists.column(0)
        batch.pass_over(batch.lists.filled_sizes == 0, "blanks")
        serials = batch.filled_before + np.cumsum(~batch.is_dropped) - 1
        batch.reject(~matches(values, f"^(?:{PLAIN_NUMBER})$"), ("it is not a number",))
        lines = np.flatnonzero(matches(values, NONZERO) | matches(batch.lists.column(1), NONZERO))
        if self.below_diagonal is None:
            columns, rows = np.divmod(serials[lines], max(self.rows, 1))
        else:
            starts = indptr_of(self.rows - self.below_diagonal - np.arange(min(self.rows, serials.max(initial=0) + 1)))
            columns = np.searchsorted(starts, serials[lines], "right") - 1
            rows = serials[lines] - starts[columns] + columns + self.below_diagonal
        return Links(lines, [as_cells(rows + 1), as_cells(columns + 1), values.take(lines)].__getitem__)


def recognize(sample: Sample) -> bool:
    return sample.options.reads_links and sample.begins_with(r"(?i)\s*%+\s*matrixmarket")


def layout(text: TextSample) -> Layout:
    banner, (number, size_line) = next(filter(str.strip, text.lines), "").lower().split(), text.first_data("%")
    is_dense = "array" in banner
    if "vector" in banner or not re.fullmatch(rf"[0-9]{{1,30}}(\s+[0-9]{{1,30}}){{{2 - is_dense}}}", size_line):
        raise InputError(f"{text.name} has no size line of a Matrix Market matrix under its banner. Export it again.")
    rows, columns, *entries = (believable(int(size), text.name) for size in size_line.split())
    below_diagonal = next(
        (int(word == "skew-symmetric") for word in banner if word.endswith(("symmetric", "hermitian"))), None
    )
    declared = Declared(is_directed=below_diagonal is None) if rows == columns else Declared(has_two_sides=True)
    names = ("row", "column") if "pattern" in banner else ("row", "column", "weight")
    dialect, chosen = replace(text.given, comments="%", top=number), fixed_columns(names, text.options, text.name)
    if not is_dense:
        widths = Widths(len(names) + ("complex" in banner), 2, 4)
        return Coordinates(dialect=dialect, columns=chosen, declared=declared, promised=(entries[0],), widths=widths)
    values = rows * columns if below_diagonal is None else rows * (rows + 1) // 2 - rows * below_diagonal
    return Values(
        dialect=replace(dialect, counts_lines=True),
        columns=chosen,
        declared=declared,
        promised=(believable(values, text.name),),
        rows=rows,
        below_diagonal=below_diagonal,
    )


# Its banner counts, whichever shape of text the user names.
_ALIASES = (*ANY_TEXT, "matrix", "edgelist", "adjlist")
FORMAT = Format(name="matrixmarket", title="Matrix Market", aliases=_ALIASES, recognize=recognize, layout=layout)
