"""What rows carry besides their ends: weights and times, checked over the whole column and made numbers."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame, Frame, is_text
from sparklp.io.read.cells import NUMBER
from sparklp.io.read.dates import ORDERS, read_dates
from sparklp.io.read.findings import Findings, gathered, report_bad_rows

#: The product of three weights must still be a number.
MAX_WEIGHT = 1e100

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
_WEIGHT_FAULT = f"its weight is missing, or is not a number above 0 and up to {MAX_WEIGHT:g}"
_TIME_FAULT = "its time is missing or cannot be read (times are all numbers, or all dates; see --time-format)"


class Clock(NamedTuple):
    """How a column's times were read. Dates become microseconds since 1970."""

    #: "integer", "fraction", "timestamp", one of the dates' `ORDERS`, or a format. None if there are no times.
    reading: str | None = None
    #: The units in a second, for dates and for numbers that are as large as Unix times.
    per_second: float | None = None
    #: From microseconds on the wall clock to those in UTC, for a cut-off that names no zone.
    to_utc: Callable[[int], int] | None = None
    zone: str | None = None

    @property
    def has_dates(self) -> bool:
        return self.reading not in (None, "integer", "fraction")

    def duration(self, given: Any) -> float:
        """A half-life in the times' unit."""
        found = (
            re.fullmatch(rf"({NUMBER.pattern}) *([a-z]*)", str(given).strip().lower())
            if isinstance(given, str | Real)
            else None
        )
        amount, unit = (float(found.group(1)), found.groups()[-1]) if found else (0.0, "")
        if hasattr(given, "total_seconds"):
            amount, unit = given.total_seconds(), "s"
        unit = _UNIT_NAMES.get(unit.removesuffix("s"), unit)
        if not 0 < amount < math.inf or (unit and unit not in _SECONDS):
            raise InputError(
                f"half_life must be auto, a number above 0, or a duration in {', '.join(_SECONDS)} such as 90d; "
                f"not {given!r}."
            )
        if not unit and self.has_dates:
            raise InputError(f"The times are dates, so half_life needs a unit, such as {amount:g}d.")
        if unit and self.per_second is None:
            raise InputError(
                "The times are numbers in an unknown unit, so half_life must be auto or a number in that unit, "
                f"not {given!r}."
            )
        return amount * _SECONDS[unit] * (self.per_second or 1) if unit else amount

    def spoken(self, duration: float) -> str:
        return f"{duration:,.4g}" if self.per_second is None else f"{self.days(duration):,.1f} days"

    def days(self, duration: float) -> float:
        """Where the unit is unknown, the duration stays as it is."""
        return duration if self.per_second is None else duration / self.per_second / _SECONDS["d"]

    def moment(self, given: Any) -> float:
        """A cut-off in the times' unit."""
        if not self.has_dates:
            with suppress(ArithmeticError, ValueError):
                number = Decimal(str(given))
                return max(-(2**63), min(math.floor(number), 2**63 - 1)) if self.reading == "integer" else float(number)
        readings = ["year first", *([self.reading] if self.has_dates and self.reading != "timestamp" else [])]
        found = next(
            filter(
                None, (read_dates(pa.array([str(given)]), str(reading)).drop_null().to_pylist() for reading in readings)
            ),
            None,
        )
        if found is None or self.per_second is None:
            wanted = (
                "dates, so cutoff must be a date such as 2024-05-31"
                if self.has_dates
                else "numbers, so cutoff must be a number in their unit"
            )
            raise InputError(f"The times are {wanted}, not {given!r}.")
        moment, names_zone = found[0], re.search(r"(?i):\d\d(\.\d+)? ?([-+]\d|z|[a-z]{3})", str(given))
        if self.to_utc is not None and not names_zone:
            moment = self.to_utc(moment)
        scaled = moment * int(self.per_second) // 10**6
        return float(scaled) if self.reading == "fraction" else scaled


def _numbers(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Null where there is no finite number."""
    if is_text(values.type):
        try:
            values = values.cast(kind)
        except pa.ArrowInvalid:
            values = pc.ascii_trim_whitespace(values)
            # A decimal comma, unless it may part thousands.
            is_comma = pc.match_substring_regex(values, r"^[-+]?(0,\d+|\d*,(\d\d?|\d{4,}))$")
            values = pc.if_else(is_comma, pc.replace_substring(values, ",", "."), values)
            pattern = r"^-?\d{1,18}$" if kind == pa.int64() else f"^{NUMBER.pattern}$"
            values = pc.if_else(pc.match_substring_regex(values, pattern), values, None)
    values = values.cast(kind, safe=False)
    return values if kind == pa.int64() else pc.if_else(pc.is_finite(values), values, None)


def _weights(values: pa.Array) -> pa.Array:
    weights = _numbers(values, pa.float64())
    return pc.if_else(pc.and_(pc.greater(weights, 0), pc.less_equal(weights, MAX_WEIGHT)), weights, None)


def _times(values: pa.Array, reading: str) -> pa.Array:
    if reading == "timestamp":
        return values.cast(pa.timestamp("us", getattr(values.type, "tz", None)), safe=False).cast(pa.int64())
    if reading in ("integer", "fraction"):
        return _numbers(values, pa.int64() if reading == "integer" else pa.float64())
    return read_dates(values.cast(pa.string()), reading)


def _readings(kind: pa.DataType, format: str | None) -> list[str]:
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return ["timestamp"]
    if format is not None:
        return [format]
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and not kind.scale):
        return ["integer"]
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return ["fraction"]
    if not is_text(kind):
        raise InputError(f"The time column holds {kind}. Times must be numbers, timestamps or dates.")
    return ["integer", "fraction", *ORDERS]


def _is_link(table: pa.Table) -> pa.Array:
    return pc.not_equal(table["src"], table["dst"]).fill_null(False).combine_chunks()


def _survey(readings: list[str], tables: Iterator[pa.Table]) -> Iterator[Findings]:
    findings = Findings()

    def count(what: str, table: pa.Table, is_bad: pa.Array) -> None:
        if bad := is_bad.true_count:
            findings.add(
                what,
                ", ".join(
                    str(cell)
                    for cell in table.filter(is_bad)
                    .select([n for n in table.column_names if " " not in n])[:1]
                    .to_pylist()[0]
                    .values()
                ),
                bad,
            )

    for table in tables:
        is_due = _is_link(table)
        if "weight" in table.column_names:
            has_weight = _weights(table["weight"].combine_chunks()).is_valid()
            count("weight", table, pc.and_not(is_due, has_weight))
            is_due = pc.and_(is_due, has_weight)
        read: dict[str, pa.Array] = {}
        for reading in readings:
            is_moot = reading in ORDERS and "fraction" in read and not read["fraction"].null_count
            read[reading] = (
                pa.nulls(len(table), pa.int64()) if is_moot else _times(table["time"].combine_chunks(), reading)
            )
            count(reading, table, pc.and_(is_due, read[reading].is_null()))
        if "day first" in read:
            count("day or month", table, pc.not_equal(read["day first"], read["month first"]).fill_null(False))
        for reading in {"integer", "fraction"} & set(read):
            findings.widen(0, 0, int(min(pc.max(read[reading]).as_py() or 0, 2**63)))
    yield findings


def _as_numbers(reading: str | None, drops: bool, table: pa.Table) -> pa.Table:
    columns = {"weight": _weights(table["weight"].combine_chunks())} if "weight" in table.column_names else {}
    columns |= {} if reading is None else {"time": _times(table["time"].combine_chunks(), reading)}
    if not any(column.null_count for column in columns.values()):
        return with_columns(table, **columns)
    # A loop is dropped later, and needs neither.
    is_kept = pc.invert(_is_link(table)) if drops else None
    whole = with_columns(table, **{name: column.fill_null(1) for name, column in columns.items()})
    return (
        whole
        if is_kept is None
        else whole.filter(
            pc.or_(is_kept, pc.and_(*[column.is_valid() for column in columns.values()] * (3 - len(columns))))
        )
    )


def with_numbers(
    frame: Frame, name: str, time_format: str | None = None, skips: bool = False, earlier_bad: int = 0
) -> Frame:
    """A frame of `src, dst` and perhaps `weight, time`, with those two as numbers and a `clock`."""
    if frame.clock is not None or not {"weight", "time"} & set(frame.names):
        return frame
    kind = frame.kind("time") if "time" in frame.names else None
    readings = [] if kind is None else _readings(kind, time_format)
    if "weight" in frame.names and (
        pa.types.is_temporal(frame.kind("weight")) or pa.types.is_nested(frame.kind("weight"))
    ):
        raise InputError(f"The weight column holds {frame.kind('weight')}. Weights must be numbers.")
    findings = gathered(frame.tables(is_repeatable=False).fold(partial(_survey, readings)))
    counts, reading = findings.counts, min(readings, key=findings.counts.__getitem__, default=None)
    if (
        reading in ORDERS
        and counts["day first"] == counts["month first"] == counts[reading]
        and counts["day or month"]
        and (skips or not counts[reading])
    ):
        raise InputError(
            f"In {name}, no date shows whether the day or the month comes first, "
            f"as in {findings.examples['day or month'][0]!r}. "
            "Pass --time-format, such as %d/%m/%Y or '%m/%d/%Y %I:%M %p'."
        )
    faults = {what: fault for what, fault in (("weight", _WEIGHT_FAULT), (str(reading), _TIME_FAULT)) if counts[what]}
    for what in list(faults)[:1]:
        report_bad_rows(
            sum(counts[other] for other in faults), findings.examples[what][0], name, faults[what], skips, earlier_bad
        )
    numbers = {"weight": pa.float64(), "time": pa.float64() if reading == "fraction" else pa.int64()}
    schema = pa.schema({field.name: numbers.get(field.name, field.type) for field in frame.schema})
    result: ArrowFrame = frame.map(partial(_as_numbers, reading, bool(faults)), schema)
    # Unix times since 1973 have nine or ten digits in seconds, and three more for each finer unit.
    digits = len(str(findings.ranges.get(0, (0, 0))[1]))
    per_second = (
        1e6
        if reading not in (None, "integer", "fraction")
        else {9: 1, 10: 1, 12: 1e3, 13: 1e3, 15: 1e6, 16: 1e6, 18: 1e9, 19: 1e9}.get(digits)
    )
    zone = getattr(kind, "tz", None)
    result.clock = Clock(reading, per_second, to_utc(frame.runner, zone), zone)
    result.is_undirected = frame.is_undirected
    return result


def to_utc(runner: Runner, zone: str | None) -> Callable[[int], int] | None:
    """For times that have a zone. On Spark the session's counts, which only Spark knows all the names of."""
    if zone is None:
        return None
    if runner.name == "spark":
        return partial(_from_session_zone, runner.spark)  # type: ignore[attr-defined]
    return partial(_from_zone, zone)


def _from_session_zone(spark: Any, wall_clock: int) -> int:
    written = (datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=wall_clock)).isoformat(" ")
    return spark.sql(f"SELECT unix_micros(CAST('{written}' AS TIMESTAMP_LTZ))").collect()[0][0]


def _from_zone(zone: str, wall_clock: int) -> int:
    moment = pa.scalar(wall_clock, pa.timestamp("us"))
    return pc.assume_timezone(moment, zone, ambiguous="earliest", nonexistent="latest").value
