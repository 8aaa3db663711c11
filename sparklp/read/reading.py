"""`Reading`: what a format gives back, and `Evidence`: the part of it that the checks judge."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from sparklp.frames.frame import Frame
from sparklp.read.columns.choice import ColumnChoice
from sparklp.read.summary import ReadSummary

#: The checks look at no more rows than these, so their cost does not grow with the input.
FIRST_ROWS = 20_000


class Guess(NamedTuple):
    what: str
    found: str
    #: The flag that overrides it, for `sparklp inspect`.
    flag: str = ""


class Declared(NamedTuple):
    """What a format says of its links."""

    #: None if it does not say.
    is_directed: bool | None = None
    #: Whether the two ends are two kinds of things, whose ids are counted apart.
    has_two_sides: bool = False
    #: Whether the links came as one list of friends for each node.
    has_lists: bool = False


@dataclass(frozen=True)
class Evidence:
    columns: ColumnChoice
    #: The first rows, in the columns of `ColumnChoice.to_look_at`. Ids are 64-bit integers or strings.
    rows: pa.Table
    #: Whether the input has no other rows.
    has_all_rows: bool
    summary: ReadSummary
    declared: Declared = field(default_factory=Declared)
    #: Whether only the look of the rows says that they are links.
    is_guessed: bool = False
    #: Whether the summary covers the spelling of every id, and not only of those in the first rows.
    has_all_ids: bool = False

    @property
    def is_text(self) -> bool:
        return self.summary.counts["lines"] > 0

    @property
    def is_empty(self) -> bool:
        """Whether a text has no rows. A table shows that only when its rows are needed."""
        counts = self.summary.counts
        return self.is_text and (not counts["data"] or (self.has_all_rows and not counts["rows"]))


class Reading(NamedTuple):
    #: `src, dst` or `id`, with the other columns that were asked for.
    frame: Frame
    evidence: Evidence
    guesses: list[Guess]
