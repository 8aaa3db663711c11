"""How far a run differs from the last one. A broken export shows here first, and must not replace a good result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp._util.options import Advice, Option
from sparklp._util.run_record import Record
from sparklp._util.types import Size

#: A change of this share is worth a warning.
NOTABLE = 0.2
#: Unless the user allows more, a result is kept if more than this share of an input has gone.
MOST_LOST = 0.5

#: The tables that protect users. If one of them shrinks, its export may be broken.
_GUARDED = ("private", "exclude", "removed")


class _Change(NamedTuple):
    #: "nodes", "links", "rows", or one of `_GUARDED`.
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
        subject = f"the rows of {self.what}" if self.what in _GUARDED else self.what
        by = f" by {self.share:.1%}".replace(".0%", "%") if self.before else ""
        return f"{subject} {'rose' if self.now > self.before else 'fell'}{by}, from {self.before:,} to {self.now:,}"


def compared_part(record: Record) -> Record:
    """What a later run needs of a record."""
    part = {key: record[key] for key in ("command", "graph", "privacy_rows", "rows_written") if key in record}
    return part | ({"diagnosis": {"index": record["diagnosis"]["index"]}} if "diagnosis" in record else {})


def _counts_in(record: Record) -> dict[str, Any]:
    """Records of release 0.3.0 count only the private users who are nodes, which are no more than the rows."""
    private_nodes = record.get("rules", {}).get("private", {}).get("nodes")
    privacy_rows = record.get("privacy_rows", {"private": private_nodes})
    return {**(record.get("graph") or {}), **privacy_rows, "rows": record.get("rows_written")}


def _changes(record: Record, counts: Mapping[str, int]) -> list[_Change]:
    """A longer block list is no sign of damage, so it is left out."""
    before = _counts_in(record)
    changes = [_Change(what, before[what], now) for what, now in counts.items() if before.get(what) not in (None, now)]
    return [change for change in changes if change.is_loss or change.what not in _GUARDED]


class Earlier(NamedTuple):
    """A result to compare with."""

    #: For the user.
    name: str
    record: Record


class Output(Protocol):
    def earlier_date(self) -> Earlier | None:
        """If this result has a date: the latest one before it."""


def _in_words(earlier: Earlier, changes: list[_Change]) -> str:
    return f"Since {earlier.name}, {', and '.join(map(str, changes))}."


class ChangeGuard:
    def __init__(self, output: Output, replaced: Record | None, max_change: float | None, overwrite: bool) -> None:
        """`replaced` is the record of the result that the output holds now."""
        self._max_change, self._overwrite = max_change, overwrite
        self._replaced = Earlier("the last result", replaced or {})
        is_off = overwrite and max_change is None
        self.last = self._replaced if is_off else output.earlier_date() or self._replaced

    def check_inputs(self, size: Size, privacy_rows: Mapping[str, int]) -> None:
        self._check({"nodes": size.nodes, "links": size.links, **dict.fromkeys(_GUARDED, 0), **privacy_rows})

    def check_rows(self, rows: int) -> None:
        self._check({"rows": rows})

    def _check(self, counts: Mapping[str, int]) -> None:
        changes, allowed = _changes(self.last.record, counts), self._max_change
        if allowed is not None and (excessive := [change for change in changes if change.share > allowed]):
            raise InputError(
                f"{_in_words(self.last, excessive)} That is more than ",
                Advice(
                    "{}, so nothing was written. Check the input. If the change is right, run once with a higher {}.",
                    Option(max_change=allowed),
                    Option(max_change=...),
                ),
            )
        if not self._overwrite:
            self._refuse_losses(self.last, counts)
            self._refuse_losses(self._replaced, counts)
        if notable := [change for change in changes if change.share >= NOTABLE]:
            cure = " --max-change makes such a run fail." if allowed is None else ""
            warn(_in_words(self.last, notable) + cure)

    def _refuse_losses(self, earlier: Earlier, counts: Mapping[str, int]) -> None:
        most = max(MOST_LOST, self._max_change or 0)
        if losses := [change for change in _changes(earlier.record, counts) if change.is_loss and change.share > most]:
            raise InputError(
                f"{_in_words(earlier, losses)} Nothing was written. Check the input. If the change is right, run once "
                "with ",
                Advice("{}, or with a {} that allows it.", Option(overwrite=True), Option(max_change=...)),
            )
