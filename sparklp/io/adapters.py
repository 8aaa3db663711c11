"""What users hand over in Python, as frames: DataFrames of either kind, GraphFrames, NetworkX graphs and lists."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp.io.frames import Frame, frame_of_table


def _is_a(value: object, module: str, name: str) -> bool:
    """Without importing a library that the caller does not use."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_spark_frame(value: object) -> bool:
    return _is_a(value, "pyspark.sql", "DataFrame") or _is_a(value, "pyspark.sql.connect.dataframe", "DataFrame")


def _from_spark(frame: Any, runner: engine.Runner | None) -> Frame:
    from sparklp.io.spark_frames import SparkFrame

    if runner is not None and runner.name != "spark":
        raise InputError("A Spark DataFrame cannot be used in process. Leave out engine, or pass its toPandas().")
    converted = SparkFrame(runner or engine.SparkRunner(frame.sparkSession), frame)
    converted.is_undirected = any(field.metadata.get("undirected") for field in frame.schema)
    return converted


def edges_of(
    edges: Any, runner: engine.Runner | None, start_spark: Callable[[], engine.Runner], wanted: Sequence[str]
) -> tuple[Frame, Frame | None]:
    """The links, and a frame with an `id` for nodes that count even without one. No runner means Spark."""
    if isinstance(edges, Frame):
        return edges, None
    if is_spark_frame(edges):
        return _from_spark(edges, runner), None
    if is_spark_frame(getattr(edges, "vertices", None)) and is_spark_frame(getattr(edges, "edges", None)):
        links = _from_spark(edges.edges, runner)
        return links, _from_spark(edges.vertices, links.runner)
    if _is_a(edges, "pandas", "DataFrame"):
        return frame_of_table(runner or start_spark(), _from_pandas(edges)), None
    if _is_a(edges, "networkx", "Graph"):
        return _from_networkx(runner or start_spark(), edges, wanted)
    raise not_edges(edges)


def not_edges(edges: Any) -> InputError:
    return InputError(
        f"Expected a Graph, a Spark or pandas DataFrame, a GraphFrame or a NetworkX graph, not {type(edges).__name__}. "
        'To read a file, call read_edges(spark, path) first, or Graph(path, engine="in-process").'
    )


def frame_of(runner: engine.Runner, rows: Any, names: Sequence[str], what: str) -> Frame:
    """A second input, such as pairs or users: a DataFrame of either kind, or a plain collection."""
    if isinstance(rows, Frame):
        return rows
    if is_spark_frame(rows):
        return _from_spark(rows, runner)
    if _is_a(rows, "pandas", "DataFrame"):
        return frame_of_table(runner, _from_pandas(rows))
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(f"{what} must be a DataFrame or a list, not {type(rows).__name__}.")
    rows = [(row,) for row in rows] if len(names) == 1 else list(rows)
    if not all(isinstance(row, tuple | list) and len(row) == len(names) for row in rows):
        raise InputError(f"Each item of {what} must be a pair of ids.")
    return frame_of_table(runner, table_of_ids(rows, names))


def table_of_ids(rows: Sequence[Sequence[Any]], names: Sequence[str], ids: Iterable[Any] | None = None) -> pa.Table:
    distinct = set((value for row in rows for value in row) if ids is None else ids) - {None}
    if wrong := [value for value in distinct if isinstance(value, bool) or not isinstance(value, str | Integral)]:
        raise InputError(f"The id {wrong[0]!r} is neither an integer nor a string. Relabel the nodes first.")
    are_numbers = all(isinstance(value, Integral) and -(2**63) <= int(value) < 2**63 for value in distinct)
    if not are_numbers and len({str(value) for value in distinct}) < len(distinct):
        raise InputError("Some ids differ only in type, such as 7 and '7'. Make them all integers or all strings.")
    kind, convert = (pa.int64(), int) if are_numbers else (pa.string(), str)
    columns = ([None if row[place] is None else convert(row[place]) for row in rows] for place in range(len(names)))
    return pa.table({name: pa.array(values, kind) for name, values in zip(names, columns, strict=True)})


def _from_networkx(runner: engine.Runner, graph: Any, wanted: Sequence[str]) -> tuple[Frame, Frame]:
    rows = list(graph.edges(data=True))
    keys = {key for *_, data in rows for key in data if isinstance(key, str)} - {"src", "dst"}
    # Attributes that are not asked for stand as empty columns, so that a message can name them.
    carried = {
        key: _column([data.get(key) for *_, data in rows])
        if key.lower() in map(str.lower, wanted)
        else pa.nulls(len(rows), pa.string())
        for key in sorted(keys)
    }
    links = frame_of_table(runner, with_columns(table_of_ids(rows, ["src", "dst"], graph), **carried))
    links.is_undirected, links.is_directed = not graph.is_directed(), graph.is_directed()
    return links, frame_of_table(runner, table_of_ids([(node,) for node in graph], ["id"]))


def _column(values: Any) -> pa.Array:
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


def _from_pandas(frame: Any) -> pa.Table:
    return pa.table({str(name): _column(series) for name, series in frame.items()})
