"""What rows carry besides their ends: weights and times, checked over the whole column and made numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial, reduce

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp.frames.frame import Frame
from sparklp.frames.time_scale import FRACTION, TimeScale
from sparklp.read.columns import numbers, times
from sparklp.read.summary import ReadSummary, gathered, merged

#: The product of three weights must still be a number.
MAX_WEIGHT = 1e100

_WEIGHT_FAULT = f"its weight is missing, or is not a number above 0 and up to {MAX_WEIGHT:g}"
_TIME_FAULT = "its time is missing or cannot be read (times are all numbers, or all dates; see --time-format)"


def with_numbers(
    frame: Frame,
    source: str,
    *,
    time_format: str | None = None,
    decimal: str | None = None,
    skips: bool = False,
    skipped_before: int = 0,
) -> Frame:
    """A frame of `src, dst` and perhaps `weight, time`, with those two as numbers and a `time_scale`."""
    if frame.time_scale is not None or not {"weight", "time"} & set(frame.names):
        return frame
    _require_types(frame.schema, time_format)
    summary = gathered(frame.tables(is_repeatable=False).fold(partial(_survey, time_format)))
    mark, scale = _settled(summary, frame.schema, time_format, decimal, skips, source)
    summary.report_faults(source, skips, skipped_before)
    kinds = {"weight": pa.float64(), "time": pa.float64() if scale.reading == FRACTION else pa.int64()}
    schema = pa.schema({field.name: kinds.get(field.name, field.type) for field in frame.schema})
    result = frame.map(partial(_as_numbers, mark, scale.reading), schema)
    result.time_scale, result.is_undirected = scale, frame.is_undirected
    return result


def can_be_read(rows: pa.Table) -> bool:
    """Whether `with_numbers` would take these rows without a question or a fault."""
    try:
        _require_types(rows.schema, None)
        summary = merged(_survey(None, [rows]))
        _settled(summary, rows.schema, None, None, False, "")
    except InputError:
        return False
    return not summary.faults and (summary.counts["links"] > 0 or not len(rows))


def _require_types(schema: pa.Schema, time_format: str | None) -> None:
    if "time" in schema.names:
        times.readings_of(schema.field("time").type, time_format)
    if "weight" in schema.names:
        kind = schema.field("weight").type
        if pa.types.is_temporal(kind) or pa.types.is_nested(kind):
            raise InputError(f"The weight column holds {kind}. Weights must be numbers.")


def _weights(values: pa.Array, mark: str) -> pa.Array:
    weights = numbers.read_numbers(values, pa.float64(), mark)
    return pc.if_else(pc.and_(pc.greater(weights, 0), pc.less_equal(weights, MAX_WEIGHT)), weights, None)


def _is_link(table: pa.Table) -> pa.Array:
    """A loop or a row without an end is dropped later, and needs no weight and no time."""
    return pc.not_equal(table["src"], table["dst"]).fill_null(False).combine_chunks()


def _survey(time_format: str | None, tables: Iterable[pa.Table]) -> Iterator[ReadSummary]:
    """Counts the links with a bad weight, and for each reading of the times those that it does not fit."""
    summary = ReadSummary()

    def count(what: str, table: pa.Table, is_bad: pa.Array) -> None:
        if is_bad.true_count:
            row = table.slice(pc.index(is_bad, True).as_py(), 1).to_pylist()[0]
            cells = (row[name] for name in ("src", "dst", "weight", "time") if name in row)
            summary.add(what, is_bad.true_count, ", ".join(map(str, cells)))

    for table in tables:
        is_due = _is_link(table)
        if "weight" in table.column_names:
            weights = table["weight"].combine_chunks()
            numbers.observe_marks(summary, weights)
            has_weight = _weights(weights, numbers.POINT).is_valid()
            count("weight", table, pc.and_not(is_due, has_weight))
            is_due = pc.and_(is_due, has_weight)
        summary.add("links", is_due.true_count)
        if "time" in table.column_names:
            read = times.all_readings(summary, table["time"].combine_chunks(), time_format)
            for reading, moments in read.items():
                count(reading, table, pc.and_(is_due, moments.is_null()))
            if {"day first", "month first"} <= set(read):
                count(times.DAY_OR_MONTH, table, pc.not_equal(read["day first"], read["month first"]).fill_null(False))
    yield summary


def _settled(
    summary: ReadSummary, schema: pa.Schema, time_format: str | None, decimal: str | None, skips: bool, source: str
) -> tuple[str, TimeScale]:
    """The decimal mark and the times' scale. The rows that do not fit them become the summary's faults."""
    mark, scale = numbers.decimal_mark(summary, decimal, source), TimeScale()
    if "time" in schema.names:
        scale = times.settled(summary, schema.field("time").type, time_format, skips, source)
    for what, fault in (("weight", _WEIGHT_FAULT), (str(scale.reading), _TIME_FAULT)):
        if summary.counts[what]:
            summary.add_fault(fault, summary.examples[what].text, summary.counts[what])
    summary.add("data", summary.counts["links"] - summary.counts[str(scale.reading)])
    return mark, scale


def _as_numbers(mark: str, reading: str | None, table: pa.Table) -> pa.Table:
    columns = {}
    if "weight" in table.column_names:
        columns["weight"] = _weights(table["weight"].combine_chunks(), mark)
    if reading is not None:
        columns["time"] = times.read_times(table["time"].combine_chunks(), reading)
    if not any(column.null_count for column in columns.values()):
        return with_columns(table, **columns)
    is_complete = reduce(pc.and_, (column.is_valid() for column in columns.values()))
    filled = with_columns(table, **{name: column.fill_null(1) for name, column in columns.items()})
    return filled.filter(pc.or_(is_complete, pc.invert(_is_link(table))))
