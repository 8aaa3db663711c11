"""Telling apart what users hand over in Python. Each kind has a file of its own."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp.frames.arrow import from_arrow
from sparklp.frames.engines import frame_of_table
from sparklp.frames.frame import Frame
from sparklp.frames.lists import table_of_nodes, table_of_pairs
from sparklp.frames.local_edges import LocalEdges
from sparklp.frames.networkx import from_networkx
from sparklp.frames.pandas import from_pandas
from sparklp.frames.polars import from_polars, to_polars
from sparklp.frames.scipy import from_scipy


class DeferredFrame:
    """A second input that is read only when a function needs it, which is after the arguments have been checked."""

    def __init__(self, read: Callable[[], Frame]) -> None:
        self._read = read

    @cached_property
    def frame(self) -> Frame:
        return self._read()


def _is_a(value: object, module: str, *names: str) -> bool:
    """Without importing a library that the caller does not use."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in names))


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_spark_frame(value: object) -> bool:
    return _is_a(value, "pyspark.sql", "DataFrame") or _is_a(value, "pyspark.sql.connect.dataframe", "DataFrame")


def is_graphframe(value: object) -> bool:
    return is_spark_frame(getattr(value, "vertices", None)) and is_spark_frame(getattr(value, "edges", None))


def from_spark(runner: engine.Runner, frame: Any) -> Frame:
    on_spark = runner.on_spark(
        'A Spark DataFrame cannot be used in process. Set engine="spark", or pass its toPandas().'
    )
    from sparklp.frames.spark import SparkFrame

    converted = SparkFrame(on_spark, frame)
    converted.is_undirected = any(field.metadata.get("undirected") for field in frame.schema)
    converted.has_sides = any(field.metadata.get("sides") for field in frame.schema)
    return converted


def is_table(value: object) -> bool:
    """Whether it holds rows or one column, on either engine."""
    is_local = _is_a(value, "pandas", "DataFrame") or _is_a(value, "polars", "LazyFrame") or _is_one_column(value)
    is_ours = isinstance(value, Frame | DeferredFrame)
    return is_ours or is_local or is_spark_frame(value) or hasattr(value, "__arrow_c_stream__")


def _is_one_column(value: object) -> bool:
    is_series = _is_a(value, "pandas", "Series") or _is_a(value, "polars", "Series")
    return is_series or isinstance(value, pa.Array | pa.ChunkedArray)


def _local_table(value: Any) -> LocalEdges | None:
    """None for anything but a table in this process's memory."""
    if _is_a(value, "pyspark.pandas", "DataFrame"):
        raise InputError("A pandas-on-Spark DataFrame would be brought to the driver. Pass its to_spark().")
    if _is_a(value, "pandas", "DataFrame"):
        return LocalEdges(from_pandas(value))
    if _is_a(value, "polars", "DataFrame", "LazyFrame"):
        return LocalEdges(from_polars(value), convert_result=to_polars)
    if isinstance(value, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return LocalEdges(from_arrow(value), convert_result=lambda table: table)
    if hasattr(value, "__arrow_c_stream__") and not _is_one_column(value):
        return LocalEdges(from_arrow(value))
    return None


def local_edges_of(edges: Any, wanted: Sequence[str], bipartite: bool | None) -> LocalEdges:
    """`wanted` names the columns, or the links' attributes, that are to be read besides the ends."""
    if (table := _local_table(edges)) is not None:
        return table
    if _is_a(edges, "networkx", "Graph"):
        return from_networkx(edges, wanted, bool(bipartite))
    if _is_a(edges, "scipy.sparse", "sparray", "spmatrix"):
        return from_scipy(edges, bool(wanted), bipartite)
    if isinstance(edges, Iterable) and not isinstance(edges, bytes):
        return LocalEdges(table_of_pairs(edges, "the edges"))
    raise InputError(
        f"A graph cannot be made of {type(edges).__name__}. Pass a path, a DataFrame of Spark, pandas or Polars, an "
        "Arrow table, a SciPy sparse matrix, a NetworkX graph, a GraphFrame or a list of pairs."
    )


def _as_frame(runner: engine.Runner, rows: Any) -> Frame | None:
    """None for anything but a table."""
    if isinstance(rows, Frame):
        return rows
    if isinstance(rows, DeferredFrame):
        return rows.frame
    if is_spark_frame(rows):
        return from_spark(runner, rows)
    if (table := _local_table(rows)) is not None:
        return frame_of_table(runner, table.links)
    return None


def frame_of_nodes(runner: engine.Runner, rows: Any) -> Frame:
    """From a table, a collection of ids, or one id."""
    return _as_frame(runner, rows) or frame_of_table(runner, table_of_nodes(rows))


def frame_of_pairs(runner: engine.Runner, rows: Any, what: str) -> Frame:
    """From a table, or a collection of pairs."""
    return _as_frame(runner, rows) or frame_of_table(runner, table_of_pairs(rows, what))
