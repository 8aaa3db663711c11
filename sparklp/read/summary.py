"""`ReadSummary`: what a pass over an input saw. Each task keeps one, and the driver adds them up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from sparklp._util.errors import InputError
from sparklp._util.messages import counted, note, warn
from sparklp._util.options import Option, Spelling, Words, spelled
from sparklp.engine import Flow

#: Every line is counted as exactly one of these, or as a bad row. A quoted cell's further lines are `continued`.
KINDS_OF_LINES = ("data", "headers", "comments", "blanks", "continued")

#: The words that say what is wrong with a row.
Fault: TypeAlias = tuple[Words, ...]


class Example(NamedTuple):
    text: str
    file: str


@dataclass
class ReadSummary:
    #: The file that is being read.
    file: str = ""
    counts: Counter[str] = field(default_factory=Counter)
    faults: Counter[Fault] = field(default_factory=Counter)
    #: The first example of each count and each fault.
    examples: dict[Hashable, Example] = field(default_factory=dict)
    #: The least and the largest value of some integers, such as the ids of one end.
    ranges: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, what: str, count: int | np.integer = 1, example: str | None = None) -> None:
        if count:
            self.counts[what] += int(count)
            if example is not None:
                self.examples.setdefault(what, Example(example[:120], self.file))

    def add_fault(self, fault: Fault, example: str, count: int | np.integer = 1) -> None:
        self.faults[fault] += int(count)
        self.examples.setdefault(fault, Example(example[:120], self.file))

    def widen(self, name: str, least: int, most: int) -> None:
        known = self.ranges.get(name, (least, most))
        self.ranges[name] = min(least, known[0]), max(most, known[1])

    @property
    def lines(self) -> dict[str, int]:
        kinds = {kind: self.counts[kind] for kind in KINDS_OF_LINES}
        return {"read": self.counts["lines"], **kinds, "bad_rows": self.faults.total()}

    def report_faults(self, name: str, skips: bool, spelling: Spelling, earlier: int = 0) -> None:
        """Stop for the bad rows, or say that they were skipped. `earlier` is the number that another pass skipped."""
        if not self.faults:
            return
        fault = next(iter(self.faults))
        text, file = self.examples[fault]
        found = f"{counted(self.faults.total(), 'malformed row')}, such as {text!r} in {file or name}: ", *fault, "."
        if not self.counts["data"]:
            raise InputError("Found no good row, and ", *found, " Fix the input.")
        if not skips:
            raise InputError("Found ", *found, " Fix the input, or pass ", Option(on_bad_rows="skip"), ".")
        warn(f"Skipped {spelled(found, spelling)}")
        note(bad_rows=self.faults.total() + earlier)


def merged(parts: Iterable[ReadSummary]) -> ReadSummary:
    total = ReadSummary()
    for part in parts:
        total.counts.update(part.counts)
        total.faults.update(part.faults)
        total.examples = part.examples | total.examples
        for name, limits in part.ranges.items():
            total.widen(name, *limits)
    return total


def gathered(flow: Flow) -> ReadSummary:
    """Add up a flow of summaries, first within each task."""
    return merged(flow.fold(lambda held: [merged(held)]).collect())
