"""Results whose paths differ only in a date, such as `out/dt=2026-01-04`, `best-20260104.csv` or `2026/01/04/best`."""

from __future__ import annotations

import re

from sparklp.storage.addresses import glob_escaped
from sparklp.storage.store import Store

_MONTH, _DAY, _GAP = r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])", r"[-_./](\w+=)?"
_TIME = r"[T_ -]?\d\d([:_-]?\d\d){0,2}"
_DATE = re.compile(rf"(?<!\d)(19|20)\d\d({_MONTH}{_DAY}|{_GAP}({_MONTH}|[1-9]){_GAP}({_DAY}|[1-9]))({_TIME})?(?!\d)")


def _with_any_date(path: str, number: str) -> str:
    """The path with this text in place of each number of its dates."""
    return _DATE.sub(lambda date: re.sub(r"\d+", number, date.group()), path)


def _numbers(path: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", path)))


def of_earlier_dates(store: Store, path: str) -> list[str]:
    """The existing paths that are this one with an earlier date, the latest first."""
    if not _DATE.search(path):
        return []
    found = (entry.path for entry in store.matches(_with_any_date(glob_escaped(path), "[0-9]*")))
    alike = [other for other in found if _with_any_date(other, "0") == _with_any_date(path, "0")]
    return sorted((other for other in alike if _numbers(other) < _numbers(path)), key=_numbers, reverse=True)
