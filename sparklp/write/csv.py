"""Results as lines of CSV, formatted where the rows are."""

from __future__ import annotations

import json
from decimal import Decimal
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparklp.frames.frame import ArrowFrame, Frame, is_text

#: A spreadsheet runs a cell that begins with = + - or @, unless it is a plain number or a handle.
#: Both Java and RE2 read these patterns.
_FORMULA = r"^[\s\x0b\x85\p{Z}]*[-=+@]"
_HARMLESS = r"^[\s\x0b\x85\p{Z}]*([-+]?\p{Nd}+(\.\p{Nd}+)?|@[\p{L}\p{M}\p{Nd}_.]+|[-+@])\z"
_NEEDS_QUOTES = r'[",\r\n]|^[\s#%]|\s\z|^\z'


def _as_java_prints(number: float) -> str:
    if number - number:
        return {"nan": "NaN", "inf": "Infinity"}.get(str(number), "-Infinity")
    digits, _, exponent = f"{Decimal(repr(number)).normalize():E}".partition("E")
    return f"{digits}{'' if '.' in digits else '.0'}E{int(exponent)}"


def _float_text(values: pa.Array) -> pa.Array:
    text = pc.replace_substring_regex(values.cast(pa.string()), r"^-?\d+$", r"\0.0")
    size = pc.abs(values)
    is_plain = pc.or_(pc.equal(size, 0), pc.and_(pc.greater_equal(size, 1e-3), pc.less(size, 1e7)))
    is_odd = pc.invert(is_plain).fill_null(False)
    odd = values.filter(is_odd).dictionary_encode()
    printed = pa.array(map(_as_java_prints, odd.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(text, is_odd, printed.take(odd.indices))


def _cells(values: pa.Array, guards_formulas: bool) -> pa.Array:
    kind = values.type
    if pa.types.is_floating(kind):
        return _float_text(values).fill_null("")
    if pa.types.is_nested(kind):
        dumps = partial(
            json.dumps,
            separators=(",", ":"),
            ensure_ascii=False,
            default=lambda v: int(v) if isinstance(v, Decimal) else str(v),
        )
        values = pa.array([None if value is None else dumps(value) for value in values.to_pylist()], pa.string())
    text = values.cast(pa.string())
    if pa.types.is_timestamp(kind):
        text = pc.replace_substring_regex(text, r"(\.0+|(\.\d*[1-9])0*)?Z?$", r"\2", max_replacements=1)
    if is_text(kind) and guards_formulas:
        is_formula = pc.and_not(pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _HARMLESS))
        text = pc.if_else(is_formula, pc.binary_join_element_wise("'", text, ""), text)
    if is_text(kind) or pa.types.is_nested(kind):
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)
    return text.fill_null("")


def _lines(guards_formulas: bool, table: pa.Table) -> pa.Table:
    cells = (_cells(column.combine_chunks(), guards_formulas) for column in table.columns)
    return pa.table({"line": pc.binary_join_element_wise(*cells, ",")})


def _spark_cell(frame: Any, name: str, guards_formulas: bool) -> Any:
    """As `_cells`, for a DataFrame, whose executors may have no Python."""
    from pyspark.sql import functions as F

    from sparklp.frames.spark import column

    kind = frame.kind(name)
    text = F.to_json(column(name)) if pa.types.is_nested(kind) else column(name).cast("string")
    if is_text(kind) and guards_formulas:
        text = F.when(text.rlike(_FORMULA) & ~text.rlike(_HARMLESS), F.concat(F.lit("'"), text)).otherwise(text)
    quoted = F.concat(F.lit('"'), F.replace(text, F.lit('"'), F.lit('""')), F.lit('"'))
    return F.coalesce(F.when(text.rlike(_NEEDS_QUOTES), quoted).otherwise(text), F.lit(""))


def csv_lines(frame: Frame, guards_formulas: bool) -> Frame:
    """A frame with the one column `line`."""
    if isinstance(frame, ArrowFrame):
        return frame.map(partial(_lines, guards_formulas), pa.schema({"line": pa.string()}))
    from pyspark.sql import functions as F

    from sparklp.frames.spark import SparkFrame

    cells = (_spark_cell(frame, name, guards_formulas) for name in frame.names)
    return SparkFrame(frame.runner, frame.native().select(F.concat_ws(",", *cells).alias("line")))


def csv_header(frame: Frame, guards_formulas: bool) -> str:
    return ",".join(_cells(pa.array(frame.names), guards_formulas).to_pylist()) + "\n"
