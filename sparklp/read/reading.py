"""`Reading`: what a format gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from sparklp._util.messages import say
from sparklp.frames.frame import Frame
from sparklp.read.columns.choice import ColumnChoice
from sparklp.read.summary import ReadSummary

#: The checks look at no more rows than these, so their cost does not grow with the input.
FIRST_ROWS = 20_000

_MOST_NAMED = 8


class Guess(NamedTuple):
    what: str
    found: str
    #: The flag that overrides it.
    flag: str


class Declared(NamedTuple):
    """What a format says of its links."""

    #: None if it does not say.
    is_directed: bool | None = None
    #: Whether the two ends are two kinds of things, whose ids are counted apart.
    has_two_sides: bool = False
    #: Whether the links came as one list of friends for each node.
    has_lists: bool = False


class FirstRows(NamedTuple):
    #: The columns of `ColumnChoice.to_look_at`.
    table: pa.Table
    #: Whether the input has no others.
    are_all: bool


@dataclass(frozen=True)
class Reading:
    #: `src, dst` or `id`, with the other columns that were asked for.
    frame: Frame
    columns: ColumnChoice
    first_rows: FirstRows
    summary: ReadSummary
    guesses: list[Guess]
    declared: Declared
    #: Whether only the look of its lines vouches for the format.
    is_guessed: bool = False

    @property
    def is_text(self) -> bool:
        """Only text is read through before its rows are needed, so only its summary covers all rows."""
        return self.summary.counts["lines"] > 0

    @property
    def is_empty(self) -> bool:
        """Of text. A table shows it only when its rows are needed."""
        counts = self.summary.counts
        return self.is_text and (not counts["data"] or (self.first_rows.are_all and not counts["rows"]))


def announce(name: str, guesses: list[Guess], columns: ColumnChoice) -> None:
    unused = [name if not name.isdecimal() else f"column {name}" for name in columns.unused_names]
    more = f" and {len(unused) - _MOST_NAMED:,} more" if len(unused) > _MOST_NAMED else ""
    ignored = f"; ignoring {', '.join(unused[:_MOST_NAMED])}{more}" if unused else ""
    say(f"Reading {name}: {', '.join(guess.found for guess in guesses)}{ignored}.")
