"""`Layout`: how a format takes links from the lines of a file, and `Batch`: the lines that it is handed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.tables import text_of
from sparklp.read.columns.choice import ColumnChoice
from sparklp.read.reading import Declared, Guess
from sparklp.read.summary import Fault, ReadSummary
from sparklp.read.text.cells import Dialect, Lists, lists_of
from sparklp.read.text.lines import UNDECODED
from sparklp.read.text.sample import TextSample
from sparklp.read.text.separators import separated

#: This is more than any cluster reads as text, so a size line that promises it is damaged.
_MOST_PROMISED = 10**11


class Verdict(IntEnum):
    """Whether a sample is in some format. If that is unsure, the user is asked."""

    NO, UNSURE, YES = range(3)


class Batch:
    """Some rows of a file, without comments. A row is dropped only once, so each is counted as exactly one thing."""

    def __init__(self, rows: bytes | pa.Array, dialect: Dialect, summary: ReadSummary) -> None:
        """`rows` are lines of text that each end in a line feed, or an array with one row in each value."""
        self._rows, self._dialect, self._summary = rows, dialect, summary
        #: The number of rows in earlier batches that were data or bad.
        self.filled_before = summary.counts["data"] + summary.faults.total()
        self.is_dropped = np.zeros(rows.count(b"\n") if isinstance(rows, bytes) else len(rows), np.bool_)

    def __len__(self) -> int:
        return len(self.is_dropped)

    @cached_property
    def text(self) -> bytes:
        return self._rows if isinstance(self._rows, bytes) else text_of(pa.table({"line": self._rows}))

    @cached_property
    def lines(self) -> pa.Array:
        if not isinstance(self._rows, bytes):
            return self._rows
        return pc.split_pattern(pa.array([self._rows[:-1]], pa.string()), "\n").values

    @cached_property
    def lists(self) -> Lists:
        return lists_of(self.lines, self._dialect)

    def with_lines(self, lines: pa.Array) -> Batch:
        """Give the same rows with other text. A row that is dropped from the one batch is dropped from both."""
        batch = Batch(lines, self._dialect, self._summary)
        batch.is_dropped = self.is_dropped
        return batch

    def pass_over(self, which: Array, kind: str) -> None:
        """Drop rows that are neither data nor bad, and count them as this kind of line."""
        self._summary.add(kind, np.count_nonzero(which & ~self.is_dropped))
        self.is_dropped |= which

    def reject(self, which: Array, fault: Fault) -> None:
        if (new := which & ~self.is_dropped).any():
            example = self.lines[int(new.argmax())].as_py().replace(UNDECODED, "\ufffd")
            self._summary.add_fault(fault, example, np.count_nonzero(new))
            self.is_dropped |= new

    def among(self, rows: Array) -> Array:
        """Mark the rows that have these numbers."""
        return np.bincount(rows, minlength=len(self)) > 0


class Links(NamedTuple):
    """The links that a batch holds. A row may give any number of them."""

    #: The row that each link comes from.
    rows: Array
    #: Gives the links' cells, as text, for the place of a column.
    column: Callable[[int], pa.Array]


@dataclass(frozen=True, kw_only=True)
class Layout(ABC):
    """The driver makes a layout from a sample, and the tasks hold every line to it."""

    dialect: Dialect
    columns: ColumnChoice
    declared: Declared = field(default_factory=Declared)
    #: The numbers of entries that would bear out the file's size line, if it has one.
    promised: tuple[int, ...] = ()

    #: Whether text in some other format could pass for this layout.
    is_guessable: ClassVar[bool] = False

    @abstractmethod
    def links(self, batch: Batch) -> Links:
        """Take the links from a batch. Pass over its blank rows, and reject those that do not fit."""

    def could_be_data(self, cells: list[str]) -> bool:
        """Whether a line that begins with a comment mark may be data all the same."""
        return False

    def revised(self, summary: ReadSummary, name: str) -> Self:
        """Give the layout as the whole file shows it."""
        return self

    def continued_in(self, part: TextSample) -> Self | None:
        """Give the layout of a later file, if that goes on where this one left off."""
        return None

    def entries(self, summary: ReadSummary) -> int:
        """Count what a size line counts."""
        return summary.counts["data"] + summary.faults.total()

    def guesses(self) -> list[Guess]:
        return [
            Guess("Separator", separated(self.dialect.separator), "--sep"),
            Guess("Encoding", self.dialect.encoding.upper(), "--encoding"),
        ]


def believable(entries: int, name: str) -> int:
    if entries > _MOST_PROMISED:
        raise InputError(
            f"{name} declares {entries:,} entries, and the limit is {_MOST_PROMISED:,}. Check its size line."
        )
    return entries


def as_cells(numbers: Array) -> pa.Array:
    return pa.array(numbers).cast(pa.string())
