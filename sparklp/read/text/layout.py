"""`LineLayout`: how the lines of one file are taken. Each format that is read line by line has its own kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp.read.columns.choice import ColumnChoice
from sparklp.read.reading import Declared, Guess
from sparklp.read.summary import ReadSummary
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.dialect import Dialect, separated
from sparklp.read.text.sample import TextSample
from sparklp.read.text.tokenizer import Records

#: More than any cluster reads as text. Such a size line is damage.
MOST_PROMISED = 10**11


@dataclass(frozen=True, kw_only=True)
class LineLayout(ABC):
    """The driver makes one from a sample, and the tasks hold every line to it."""

    dialect: Dialect
    columns: ColumnChoice
    declared: Declared = field(default_factory=Declared)
    #: The numbers of entries that would bear out the file's size line, if it has one.
    promised: tuple[int, ...] = ()

    #: Whether text in some other format could pass for this layout.
    is_guessable: ClassVar[bool] = False

    @abstractmethod
    def cells(self, batch: Batch) -> Cells:
        """The rows of a batch that holds no comments and no blanks. Records that do not fit are rejected."""

    def prepared(self, lines: pa.Array) -> pa.Array:
        """The lines as the tokenizer is to see them."""
        return lines

    def quickly(self, run: bytes) -> pa.Table | None:
        """The rows of some whole lines, if each is one good row and there is a faster way to them."""
        return None

    def is_blank(self, records: Records) -> Array:
        return records.filled_sizes() == 0

    def could_be_data(self, cells: list[str]) -> bool:
        """Whether a line that begins with a comment mark may be data all the same."""
        return False

    @property
    def doubts_first_row(self) -> bool:
        """Whether `revised` is going to judge the first row by the others."""
        return False

    def revised(self, summary: ReadSummary, name: str) -> Self:
        """The layout as the whole file shows it."""
        return self

    def continued_in(self, part: TextSample) -> Self | None:
        """The layout of a later file, if that goes on where this one left off."""
        return None

    def entries(self, summary: ReadSummary) -> int:
        """What a size line counts."""
        return summary.counts["data"] + summary.faults.total()

    def described(self, title: str) -> str:
        """From the format's title."""
        return title if len(self.columns.ends) == 2 else "a list of nodes"

    def guesses(self) -> list[Guess]:
        return [
            Guess("Separator", separated(self.dialect.separator), "--sep"),
            Guess("Encoding", self.dialect.encoding.upper().replace("CP1252", "Windows-1252"), "--encoding"),
        ]


def believable(entries: int, name: str) -> int:
    if entries > MOST_PROMISED:
        raise InputError(
            f"{name} declares {entries:,} entries, and the limit is {MOST_PROMISED:,}. Check its size line."
        )
    return entries
