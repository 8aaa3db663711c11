"""What a pass over a file's lines saw. Every line is counted as exactly one thing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.messages import counted, note, warn
from sparklp.engine import Flow

BAD_QUOTES = "its quotes do not pair up"
BAD_BYTES = "it has bytes that are not in the file's encoding (set --encoding)"

#: What a line can be, besides a bad row. A quoted cell's further lines are `continued`.
KINDS_OF_LINES = ("data", "headers", "comments", "blanks", "continued")

_WHOLE_FLOAT = r"^(0|-?[1-9]\d{0,14})\.0$"
_MOST_EVIDENCE = 100_000


@dataclass
class Findings:
    #: Counts of: lines, their kinds, rows, bad rows by their fault, and the forms that each end's ids take.
    counts: Counter[str] = field(default_factory=Counter)
    #: For some of the counts: an example, and its file.
    examples: dict[str, tuple[str, str]] = field(default_factory=dict)
    #: While the ids are integers: the least and the largest of each end's, a first row of possible counts aside.
    ranges: dict[int, tuple[int, int]] = field(default_factory=dict)
    #: Lines that are not UTF-8.
    evidence: bytes = b""
    file: str = ""

    def add(self, what: str, example: str | None = None, count: int = 1) -> None:
        if count:
            self.counts[what] += int(count)
            if example is not None:
                self.examples.setdefault(what, (example[:200], self.file))

    def add_evidence(self, line: bytes) -> None:
        if len(self.evidence) < _MOST_EVIDENCE:
            self.evidence += line[:1000] + b"\n"

    def widen(self, end: int, least: int, most: int) -> None:
        known = self.ranges.get(end, (least, most))
        self.ranges[end] = min(least, known[0]), max(most, known[1])

    def merge(self, other: Findings) -> None:
        self.counts.update(other.counts)
        self.examples = other.examples | self.examples
        self.evidence = (self.evidence + other.evidence)[: 2 * _MOST_EVIDENCE]
        for end, limits in other.ranges.items():
            self.widen(end, *limits)

    @property
    def faults(self) -> dict[str, int]:
        return {what.removeprefix("bad: "): count for what, count in self.counts.items() if what.startswith("bad: ")}

    @property
    def lines(self) -> dict[str, int]:
        kinds = {kind: self.counts[kind] for kind in KINDS_OF_LINES}
        return {"read": self.counts["lines"], **kinds, "bad_rows": sum(self.faults.values())}

    @property
    def are_numbers(self) -> bool:
        """Whether all ids are integers. A column of whole floats counts, as pandas writes one that had gaps."""
        counts = self.counts
        return not counts["text"] and not any(counts[f"integers in {n}"] and counts[f"floats in {n}"] for n in range(2))

    def survey(self, table: pa.Table, end_count: int, without_first: bool = False) -> None:
        """Count the rows, and note for each end whether its ids are integers, whole floats or other text."""
        self.add("rows", count=len(table))
        for place in range(end_count):
            ids = table[place].drop_null()
            if not len(ids) or self.counts["text"]:
                continue
            if (integers := _as_integers(ids)) is not None:
                self.add(f"integers in {place}")
                if len(integers := integers[without_first:]):
                    self.widen(place, *pc.min_max(integers).as_py().values())
            elif pc.all(pc.match_substring_regex(ids, _WHOLE_FLOAT)).as_py():
                self.add(f"floats in {place}")
            else:
                odd = ids.filter(pc.invert(pc.match_substring_regex(ids, r"^(0|-?[1-9]\d{0,17})$")))
                self.add("text", odd[0].as_py())
                self.add("some integers", count=len(odd) < len(ids) / 2)


def merged(parts: Iterable[Findings]) -> Findings:
    total = Findings()
    for part in parts:
        total.merge(part)
    return total


def gathered(flow: Flow) -> Findings:
    return merged(flow.fold(lambda held: [merged(held)]).collect())


def _as_integers(ids: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Only if they print back as they were written."""
    if ids.type == pa.int64():
        return ids
    try:
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return integers if pc.all(pc.equal(integers.cast(pa.string()), ids)).as_py() else None


def with_id_type(end_count: int, kind: pa.DataType, table: pa.Table) -> pa.Table:
    for place in range(end_count):
        try:
            ids = table[place].cast(kind)
        except pa.ArrowInvalid:
            ids = pc.replace_substring_regex(table[place], r"\.0$", "").cast(kind)
        table = table.set_column(place, table.column_names[place], ids)
    return table


def report_bad_rows(count: int, example: str, file: str, fault: str, skips: bool, earlier: int = 0) -> None:
    found = (
        f"{counted(count, 'malformed row')}, such as {example[:120].replace(chr(0xFDD0), chr(0xFFFD))!r} in {file}: "
        f"{fault}."
    )
    if not skips:
        raise InputError(f"Found {found} Fix the input, or pass --on-bad-rows skip.")
    warn(f"Skipped {found}")
    note(bad_rows=count + earlier)
