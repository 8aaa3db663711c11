"""`TimeScale`: what the numbers in a column of times mean."""

from __future__ import annotations

import math
import re
from numbers import Real
from typing import Any, NamedTuple

from sparklp._util.errors import InputError

#: How times that are no text are read. Packed graphs store these names.
INTEGER, FRACTION, TIMESTAMP = "integer", "fraction", "timestamp"

#: In place of a zone's name: that of the Spark session, in which a DataFrame or a table shows its timestamps.
SESSION_ZONE = "session"

#: Dates that are written as one number, such as 20231231, with the unit of their last digits.
COMPACT_DATES = {"%Y%m": "mo", "%Y%m%d": "d", "%Y%m%d%H": "h", "%Y%m%d%H%M": "min", "%Y%m%d%H%M%S": "s"}

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400, "mo": 2_629_800, "y": 31_557_600}
_UNIT_NAMES = {
    "sec": "s",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
    "week": "w",
    "month": "mo",
    "year": "y",
}


class TimeScale(NamedTuple):
    """Dates are held as microseconds since 1970, and numbers as they are."""

    #: INTEGER, FRACTION, TIMESTAMP, the order of a date's parts, or a format. None if there are no times.
    reading: str | None = None
    #: The units in a second, for dates and for numbers that are as large as Unix times.
    per_second: float | None = None
    zone: str | None = None

    @property
    def has_dates(self) -> bool:
        return self.reading not in (None, INTEGER, FRACTION)

    def duration(self, given: Any, name: str = "half_life") -> float:
        """Convert the option of this name to the times' unit."""
        amount, unit = amount_and_unit(given, name)
        unit = unit or COMPACT_DATES.get(str(self.reading), "")
        if not unit:
            if self.has_dates:
                raise InputError(f"The times are dates, so {name} needs a unit, such as {amount:g}d.")
            return amount
        if self.per_second is None:
            raise InputError(
                f"The times are numbers in an unknown unit, so {name} must be {_or_auto(name)}a number in that unit, "
                f"not {given!r}."
            )
        return amount * _SECONDS[unit] * self.per_second

    def spoken(self, duration: float) -> str:
        return f"{duration:,.4g}" if self.per_second is None else f"{self.days(duration):,.1f} days"

    def days(self, duration: float) -> float:
        """Where the unit is unknown, the duration stays as it is."""
        return duration if self.per_second is None else duration / self.per_second / _SECONDS["d"]


def _or_auto(name: str) -> str:
    return "auto or " if name == "half_life" else ""


def amount_and_unit(given: Any, name: str) -> tuple[float, str]:
    """Parse a duration such as 90d, which was given as the option of this name."""
    amount, unit = 0.0, ""
    written = re.fullmatch(r"(\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) *([a-z]*)", str(given).strip().lower())
    if hasattr(given, "total_seconds"):
        amount, unit = given.total_seconds(), "s"
    elif written and isinstance(given, str | Real):
        amount, unit = float(written[1]), _UNIT_NAMES.get(written[2].removesuffix("s"), written[2])
    if not 0 < amount < math.inf or (unit and unit not in _SECONDS):
        raise InputError(
            f"{name} must be {_or_auto(name)}a number above 0, or a duration in {', '.join(_SECONDS)} such as 90d; "
            f"not {given!r}."
        )
    return amount, unit


def half_life_as_text(half_life: Any) -> str:
    """Spell a half-life as `--half-life` takes it."""
    return f"{half_life.total_seconds()}s" if hasattr(half_life, "total_seconds") else str(half_life)
