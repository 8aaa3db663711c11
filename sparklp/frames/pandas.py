"""A pandas DataFrame as an Arrow table."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc


def arrow_column(values: Any) -> pa.Array:
    """Through Arrow's types: Spark's own conversion turns nullable integers into floats, and NaN into text."""
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        import pandas as pd

        column = pa.array(pd.Series(values, dtype=object).astype("string"))
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.array([None if value is None else str(value) for value in column.to_pylist()], pa.string())
    if pa.types.is_unsigned_integer(column.type):
        return column.cast(pa.int64() if (pc.max(column).as_py() or 0) < 2**63 else pa.string())
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us", column.type.tz), safe=False)
    return (
        column.cast(pa.string()) if pa.types.is_large_string(column.type) or pa.types.is_null(column.type) else column
    )


def from_pandas(frame: Any) -> pa.Table:
    return pa.table({str(name): arrow_column(series) for name, series in frame.items()})
