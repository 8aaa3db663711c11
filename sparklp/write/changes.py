"""How far a run differs from the last one. A broken export shows here first, and must not replace a good result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp._util.run_record import Record
from sparklp._util.types import Privacy, Size

#: A change of this share is worth a warning.
NOTABLE = 0.2
#: Unless the user allows more, a result is kept if more than this share of an input has gone.
MOST_LOST = 0.5


class _Change(NamedTuple):
    #: "nodes", "links", "rows", "private" or "exclude".
    what: str
    before: int
    now: int

    @property
    def share(self) -> float:
        return abs(self.now - self.before) / self.before if self.before else math.inf

    @property
    def is_loss(self) -> bool:
        """Fewer rows may come of a smaller k or of fewer sources, so only the last row's going counts."""
        return self.now < self.before and self.what != "nodes" and (self.what != "rows" or self.now == 0)

    def __str__(self) -> str:
        subject = f"the rows of {self.what}" if self.what in Privacy._fields else self.what
        by = f" by {self.share:.1%}".replace(".0%", "%") if self.before else ""
        return f"{subject} {'rose' if self.now > self.before else 'fell'}{by}, from {self.before:,} to {self.now:,}"


def compared_part(record: Record) -> Record:
    """What a later run needs of a record."""
    part = {key: record[key] for key in ("command", "graph", "privacy_rows", "rows_written") if key in record}
    return part | ({"diagnosis": {"index": record["diagnosis"]["index"]}} if "diagnosis" in record else {})


def _changes(record: Record | None, counts: Mapping[str, int]) -> list[_Change]:
    """A longer block list is no sign of damage, so it is left out."""
    record = record or {}
    before = {**(record.get("graph") or {}), **record.get("privacy_rows", {}), "rows": record.get("rows_written")}
    changes = [_Change(what, before[what], now) for what, now in counts.items() if before.get(what) not in (None, now)]
    return [change for change in changes if change.is_loss or change.what not in Privacy._fields]


def _in_words(changes: list[_Change]) -> str:
    return f"Since the last result, {', and '.join(map(str, changes))}."


@dataclass(frozen=True)
class ChangeGuard:
    #: The record of the result that is to be replaced, and that of the latest earlier date.
    replaced: Record | None
    earlier_date: Record | None
    max_change: float | None
    overwrite: bool

    @property
    def last(self) -> Record | None:
        return self.earlier_date or self.replaced

    def check_inputs(self, size: Size, privacy_rows: Mapping[str, int]) -> None:
        self._check({"nodes": size.nodes, "links": size.links, **dict.fromkeys(Privacy._fields, 0), **privacy_rows})

    def check_rows(self, rows: int) -> None:
        self._check({"rows": rows})

    def _check(self, counts: Mapping[str, int]) -> None:
        changes, allowed = _changes(self.last, counts), self.max_change
        if allowed is not None and (excessive := [change for change in changes if change.share > allowed]):
            raise InputError(
                f"{_in_words(excessive)} That is more than --max-change {allowed:g}, so nothing was written. "
                "Check the input. If the change is right, run once with a higher --max-change."
            )
        for found in () if self.overwrite else (changes, _changes(self.replaced, counts)):
            if losses := [change for change in found if change.is_loss and change.share > max(MOST_LOST, allowed or 0)]:
                raise InputError(
                    f"{_in_words(losses)} Nothing was written. Check the input. If the change is right, run once with "
                    "--overwrite, or with a --max-change that allows it."
                )
        if notable := [change for change in changes if change.share >= NOTABLE]:
            warn(_in_words(notable) + (" --max-change makes such a run fail." if allowed is None else ""))
