"""`ReadSummary`: what a pass over an input saw. Each task keeps one, and the driver adds them up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sparklp._util.errors import InputError
from sparklp._util.messages import counted, note, warn
from sparklp.engine import Flow

#: Every line is counted as exactly one of these, or as a bad row. A quoted cell's further lines are `continued`.
KINDS_OF_LINES = ("data", "headers", "comments", "blanks", "continued")

_MOST_UNDECODED = 100_000


class Example(NamedTuple):
    text: str
    file: str


@dataclass
class ReadSummary:
    #: The file that is being read.
    file: str = ""
    counts: Counter[str] = field(default_factory=Counter)
    #: The bad rows, by what is wrong with them.
    faults: Counter[str] = field(default_factory=Counter)
    #: The first example of a count or a fault.
    examples: dict[str, Example] = field(default_factory=dict)
    #: The least and the largest value of a column of integers.
    ranges: dict[str, tuple[int, int]] = field(default_factory=dict)
    #: Lines that are not UTF-8.
    undecoded: bytes = b""

    def add(self, what: str, count: int = 1, example: str | None = None) -> None:
        if count:
            self.counts[what] += int(count)
            if example is not None:
                self.examples.setdefault(what, Example(example[:200], self.file))

    def add_fault(self, fault: str, example: str, count: int = 1) -> None:
        self.faults[fault] += int(count)
        self.examples.setdefault(fault, Example(example[:200], self.file))

    def add_undecoded(self, line: bytes) -> None:
        if len(self.undecoded) < _MOST_UNDECODED:
            self.undecoded += line[:1000] + b"\n"

    def widen(self, column: str, least: int, most: int) -> None:
        known = self.ranges.get(column, (least, most))
        self.ranges[column] = min(least, known[0]), max(most, known[1])

    def merge(self, other: ReadSummary) -> None:
        self.counts.update(other.counts)
        self.faults.update(other.faults)
        self.examples = other.examples | self.examples
        self.undecoded = (self.undecoded + other.undecoded)[: 2 * _MOST_UNDECODED]
        for column, limits in other.ranges.items():
            self.widen(column, *limits)

    @property
    def lines(self) -> dict[str, int]:
        kinds = {kind: self.counts[kind] for kind in KINDS_OF_LINES}
        return {"read": self.counts["lines"], **kinds, "bad_rows": self.faults.total()}

    def report_faults(self, name: str, skips: bool, earlier: int = 0) -> None:
        """Stop for the bad rows, or warn of them. `earlier` is the number that another pass has skipped."""
        if not self.faults:
            return
        fault = next(iter(self.faults))
        text, file = self.examples[fault]
        shown = text[:120].replace("\ufdd0", "\ufffd")
        found = f"{counted(self.faults.total(), 'malformed row')}, such as {shown!r} in {file or name}: {fault}."
        if not self.counts["data"]:
            raise InputError(f"Found no good row, and {found} Fix the input.")
        if not skips:
            raise InputError(f"Found {found} Fix the input, or pass --on-bad-rows skip.")
        warn(f"Skipped {found}")
        note(bad_rows=self.faults.total() + earlier)


def merged(parts: Iterable[ReadSummary]) -> ReadSummary:
    total = ReadSummary()
    for part in parts:
        total.merge(part)
    return total


def gathered(flow: Flow) -> ReadSummary:
    return merged(flow.fold(lambda held: [merged(held)]).collect())
