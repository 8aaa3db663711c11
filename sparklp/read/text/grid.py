"""`CellGrid`: the first lines of a file, cut into cells."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sparklp.read.text.cells import is_comment, join_records, split_cells, trimmed
from sparklp.read.text.dialect import Dialect

#: What sentences and programs have, and lists of ids do not.
_SYNTAX = re.compile(
    r"(?i)[.;:!?=(){}\[\]>]$|^(?!/\w)[(\[{<=*/-]+(?!\d)|^(the|of|and|to|in|is|it|that|for|with|this|are|or|be|if|not)$"
)


class Row(NamedTuple):
    text: str
    #: Empty if its quotes do not pair up.
    cells: list[str]
    #: The lines of the file up to and with this row.
    end: int

    @property
    def is_filled(self) -> bool:
        return any(self.cells) or (not self.cells and bool(self.text.strip()))


@dataclass(frozen=True)
class CellGrid:
    dialect: Dialect
    #: Blank ones too, but no comments.
    rows: list[Row]
    #: The comments above the first row that is not blank.
    top_comments: list[Row]
    #: Another separator that would do as well.
    rival: str | None = None

    @classmethod
    def of(cls, lines: list[str], dialect: Dialect) -> CellGrid:
        """`lines` begin below the dialect's top."""
        rows: list[Row] = []
        comments, end, is_at_top = [], dialect.top, True
        for text in join_records(lines, dialect.separator, dialect.comments):
            end += 1 + text.count("\n")
            row = Row(text, split_cells(text, dialect.separator, dialect.splits_once) or [], end)
            if not is_comment(text, dialect.comments):
                rows.append(row)
                is_at_top = is_at_top and not row.is_filled
            elif is_at_top:
                comments.append(row)
        return cls(replace(dialect, is_multiline=any("\n" in row.text for row in rows)), rows, comments)

    @cached_property
    def filled(self) -> list[Row]:
        return [row for row in self.rows if row.is_filled]

    @cached_property
    def is_prose(self) -> bool:
        """Whether the words are those of sentences or of a program."""
        words = [word.rstrip(",") for row in self.filled for cell in trimmed(row.cells[:50]) for word in cell.split()]
        return sum(_SYNTAX.search(word) is not None for word in words) > 0.1 * len(words)

    def below(self, lines: int) -> Dialect:
        """The dialect of data that begins after some lines. Above a plain remark, no comment can be a link."""
        remarks = (row.end for row in self.top_comments if re.match(r"\s*\S(\s|$)", row.text))
        return replace(self.dialect, top=max(self.dialect.top, lines, *remarks))
