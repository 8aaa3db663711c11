"""`Batch`: some lines of a file, while a format takes the links from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import matches
from sparklp.read.summary import ReadSummary
from sparklp.read.text.encodings import decode
from sparklp.read.text.tokenizer import Records

#: A number other than 0, or what people put in a matrix for "yes".
NONZERO = r"^[^eE]*[1-9]|^(?i:true|x)$"


class Cells(NamedTuple):
    """The rows that a batch holds. A record may give any number of them."""

    #: Each row's record.
    owners: Array
    #: From a column's place to its cells, as text.
    column: Callable[[int], pa.Array]


class Batch:
    """A record is dropped only once, so each line is counted as exactly one thing."""

    def __init__(self, lines: pa.Array, records: Records, rows_before: int, summary: ReadSummary) -> None:
        self.records, self.summary, self._lines = records, summary, lines
        #: The file's rows in earlier batches, good or bad.
        self.rows_before = rows_before
        self.is_dropped = np.zeros(len(records), np.bool_)

    def pass_over(self, which: Array, kind: str) -> None:
        """Lines that are no data and no fault."""
        self.summary.add(kind, (which & ~self.is_dropped).sum())
        self.is_dropped |= which

    def reject(self, which: Array, fault: str) -> None:
        if (new := which & ~self.is_dropped).any():
            self.summary.add_fault(fault, decode(self._lines[int(new.argmax())].as_py()[:1000], "utf-8"), new.sum())
            self.is_dropped |= new

    def owning(self, owners: Array) -> Array:
        """Which records are among these."""
        return np.bincount(owners, minlength=len(self.records)) > 0

    def nonzero(self, owners: Array, positions: Array, number: str, fault: str) -> Array:
        """Which of these cells are numbers other than 0. A record with a cell that is no `number` is rejected."""
        values = self.records.cells.take(positions)
        self.reject(self.owning(owners[~matches(values, f"^(?:{number})$")]), fault)
        return matches(values, NONZERO)


def numbers_as_cells(numbers: Array) -> pa.Array:
    return pa.array(numbers).cast(pa.string())
