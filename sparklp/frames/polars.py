"""Polars DataFrames, in and out. Polars is imported only by a caller who has it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pyarrow as pa

from sparklp._util.types import ID_COLUMNS
from sparklp.frames.arrow import from_arrow


def from_polars(frame: Any) -> pa.Table:
    """Convert a DataFrame or a LazyFrame. Arrow has no integers of 128 bits, so those become 64 bits or text."""
    import polars

    frame = frame.lazy().collect()
    for column in (frame[name] for name, kind in frame.schema.items() if str(kind).endswith("Int128")):
        narrow = column.cast(polars.Int64, strict=False)
        frame = frame.with_columns(narrow if narrow.null_count() == column.null_count() else column.cast(polars.String))
    return from_arrow(frame.to_arrow())


def to_polars(table: pa.Table, id_type: Any = None) -> Any:
    """Convert a result. Its ids get the type that the caller's had, so that the two join."""
    import polars

    frame = polars.DataFrame(table)
    for name in set(ID_COLUMNS) & set(frame.columns) if id_type is not None and not id_type.is_float() else ():
        with suppress(polars.exceptions.InvalidOperationError):  # a second input may have brought other ids
            frame = frame.with_columns(frame[name].cast(polars.List(id_type) if name == "introducers" else id_type))
    return frame
