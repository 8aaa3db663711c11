"""Telling apart what users hand over in Python. Each kind has a file of its own."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp.frames.arrow import from_arrow, to_arrow
from sparklp.frames.frame import Frame
from sparklp.frames.lists import table_of_nodes, table_of_pairs
from sparklp.frames.local_edges import LocalEdges
from sparklp.frames.networkx import from_networkx
from sparklp.frames.pandas import from_pandas
from sparklp.frames.polars import from_polars, to_polars
from sparklp.frames.scipy import from_scipy


def _is_a(value: object, module: str, *names: str) -> bool:
    """Check a value's class without importing a library that the caller does not use."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in names))


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_pandas(value: object) -> bool:
    return _is_a(value, "pandas", "DataFrame")


def is_spark_frame(value: object) -> bool:
    return _is_a(value, "pyspark.sql", "DataFrame") or _is_a(value, "pyspark.sql.connect.dataframe", "DataFrame")


def is_graphframe(value: object) -> bool:
    return is_spark_frame(getattr(value, "vertices", None)) and is_spark_frame(getattr(value, "edges", None))


def from_spark(runner: engine.Runner, frame: Any) -> Frame:
    runner.require_spark('A Spark DataFrame cannot be used in process. Set engine="spark", or pass its toPandas().')
    from sparklp.frames.spark import SparkFrame

    converted = SparkFrame(runner, frame)
    converted.is_undirected = any(field.metadata.get("undirected") for field in frame.schema)
    converted.has_sides = any(field.metadata.get("sides") for field in frame.schema)
    return converted


def is_table(value: object) -> bool:
    """Whether a value holds rows or one column, on either engine."""
    is_local = is_pandas(value) or _is_a(value, "polars", "LazyFrame") or _is_one_column(value)
    return isinstance(value, Frame) or is_local or is_spark_frame(value) or hasattr(value, "__arrow_c_stream__")


def _is_one_column(value: object) -> bool:
    is_series = _is_a(value, "pandas", "Series") or _is_a(value, "polars", "Series")
    return is_series or isinstance(value, pa.Array | pa.ChunkedArray)


def _local_table(value: Any, holds_pairs: bool, wanted: Sequence[str] = ()) -> LocalEdges | None:
    """Give None for anything but a table in this process's memory."""
    if _is_a(value, "pyspark.pandas", "DataFrame"):
        raise InputError("A pandas-on-Spark DataFrame would be brought to the driver. Pass its to_spark().")
    if _is_a(value, "pandas", "Series") and any(value.index.names) and (holds_pairs or value.index.name == "id"):
        value = value.to_frame(value.name or "value")
    if is_pandas(value):
        levels = {str(name): value.index.get_level_values(name).dtype for name in value.index.names if name is not None}
        types = levels | {str(name): kind for name, kind in value.dtypes.items()}
        return LocalEdges(from_pandas(value, holds_pairs, wanted), own_types=types)
    if _is_a(value, "polars", "DataFrame", "LazyFrame"):
        return LocalEdges(from_polars(value), convert_result=to_polars, own_types=dict(value.lazy().collect_schema()))
    if isinstance(value, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        types = dict(zip(value.schema.names, value.schema.types, strict=True))
        return LocalEdges(from_arrow(value), convert_result=to_arrow, own_types=types)
    if hasattr(value, "__arrow_c_stream__") and not _is_one_column(value):
        return LocalEdges(from_arrow(value))
    return None


def local_edges_of(edges: Any, wanted: Sequence[str], bipartite: bool | None) -> LocalEdges:
    """`wanted` names the columns, or the links' attributes, that the caller has asked for."""
    if (table := _local_table(edges, holds_pairs=True, wanted=wanted)) is not None:
        return table
    if _is_a(edges, "networkx", "Graph"):
        return from_networkx(edges, wanted, bool(bipartite))
    if _is_a(edges, "scipy.sparse", "sparray", "spmatrix"):
        return from_scipy(edges, bool(wanted), bipartite)
    if isinstance(edges, Iterable) and not isinstance(edges, bytes):
        own_types = dict.fromkeys(("src", "dst"), edges.dtype) if isinstance(edges, np.ndarray) else {}
        return LocalEdges(table_of_pairs(edges, "the edges"), own_types=own_types)
    raise InputError(
        f"A graph cannot be made of {type(edges).__name__}. Pass a path, a DataFrame of Spark, pandas or Polars, an "
        "Arrow table, a SciPy sparse matrix, a NetworkX graph, a GraphFrame or a list of pairs."
    )


def local_nodes_of(rows: Any) -> pa.Table:
    """Convert a table, a collection of ids, or one id."""
    table = _local_table(rows, holds_pairs=False)
    return table_of_nodes(rows) if table is None else table.links


def local_pairs_of(rows: Any, what: str) -> pa.Table:
    """Convert a table, or a collection of pairs."""
    table = _local_table(rows, holds_pairs=True)
    return table_of_pairs(rows, what) if table is None else table.links
