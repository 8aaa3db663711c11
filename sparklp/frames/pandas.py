"""pandas DataFrames, in and out."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import pyarrow as pa

from sparklp._util.column_names import find_ends
from sparklp._util.errors import InputError
from sparklp._util.types import ID_COLUMNS
from sparklp.frames.arrow import plain_column
from sparklp.frames.lists import ids_column


def arrow_column(values: Any) -> pa.Array:
    """Convert through Arrow's types. Spark's own conversion turns nullable integers into floats, and NaN into text."""
    try:
        return plain_column(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        import pandas as pd

        return pa.array(pd.Series(values, dtype=object).astype("string"), pa.string())


def from_pandas(frame: Any, holds_pairs: bool, wanted: Collection[str] = ()) -> pa.Table:
    """Copy a DataFrame, so that later edits change no graph. An index with names counts as further columns."""
    if holds_pairs and len(frame) > 2 and frame.index.equals(frame.columns):
        raise InputError("The DataFrame is an adjacency matrix. Pass networkx.from_pandas_adjacency(frame) instead.")
    columns = [(str(name), series.copy()) for name, series in frame.items()]
    levels = [
        (str(name), frame.index.get_level_values(name).copy()) for name in index_columns(frame, holds_pairs, wanted)
    ]
    names, values = zip(*levels, *columns, strict=True) if columns or levels else ((), ())
    table = pa.Table.from_arrays(list(map(arrow_column, values)), list(names))
    for place in find_ends(names) or range(min(len(names), 1 + holds_pairs)):
        if values[place].dtype == object and table.schema.types[place] == pa.string():
            _require_one_spelling(values[place])
    return table


def index_columns(frame: Any, holds_pairs: bool, wanted: Collection[str] = ()) -> list[Any]:
    """Name the levels of the index that count as columns. Beside two columns of ends, an index only labels the rows."""
    names = list(map(str, frame.columns))
    levels = [name for name in frame.index.names if name is not None and str(name) not in names]
    has_ends = find_ends(names) or (len(names) == 2 and len(levels) < 2 and not find_ends([*map(str, levels), *names]))
    return [name for name in levels if str(name) in wanted] if holds_pairs and has_ends else levels


def _require_one_spelling(ids: Any) -> None:
    """A column of objects may hold 4, 4.0 and "4" side by side."""
    import pandas as pd

    if pd.api.types.infer_dtype(ids) in ("mixed", "mixed-integer"):
        ids_column([value for value in ids.dropna() if isinstance(value, str | int | float)])


def to_pandas(table: pa.Table, id_type: Any = None) -> Any:
    """Convert a result. Its ids get the `dtype` that the caller's had, so that the two join."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:  # pandas would make floats of them
            frame[name] = column.to_pandas(integer_object_nulls=True).astype("Int64")
    for name in set(ID_COLUMNS) & set(frame) if id_type is not None else ():
        with suppress(ValueError, OverflowError):  # a second input may have brought other ids
            frame[name] = _in_type(frame[name], id_type)
    return frame


def _in_type(ids: Any, id_type: Any) -> Any:
    categories = getattr(id_type, "categories", None)
    if (id_type if categories is None else categories.dtype).kind == "u":
        unsigned = id_type if categories is None else categories.dtype
        is_lists = ids.name == "introducers"
        ids = (
            ids.map(lambda own: own.astype("uint64"))
            if is_lists
            else ids.astype("uint64" if ids.notna().all() else "UInt64")
        )
        ids = ids if is_lists or str(unsigned).startswith("uint") else ids.astype("UInt64")
    if categories is None or ids.name == "introducers":
        return ids
    return ids.astype(id_type if ids.dropna().isin(categories).all() else "category")


def beside_pairs(pairs: Any, scored: Any, added: list[str]) -> Any:
    """Put scores beside a copy of the caller's own pairs, so that the index and every `dtype` stay."""
    result = pairs.copy()
    for name in (name for name in added if name not in pairs.index.names):
        result[name] = scored[name].array
    return result
