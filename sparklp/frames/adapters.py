"""What users hand over in Python, as frames: DataFrames of either kind, GraphFrames, NetworkX graphs and lists."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp.frames.arrow import frame_of_table
from sparklp.frames.frame import Frame
from sparklp.frames.lists import table_of_ids
from sparklp.frames.networkx import from_networkx, with_sides_in_ids
from sparklp.frames.pandas import from_pandas


def _is_a(value: object, module: str, name: str) -> bool:
    """Without importing a library that the caller does not use."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_spark_frame(value: object) -> bool:
    return _is_a(value, "pyspark.sql", "DataFrame") or _is_a(value, "pyspark.sql.connect.dataframe", "DataFrame")


def _from_spark(frame: Any, runner: engine.Runner | None) -> Frame:
    from sparklp.frames.spark import SparkFrame

    if runner is not None and runner.name != "spark":
        raise InputError("A Spark DataFrame cannot be used in process. Leave out engine, or pass its toPandas().")
    converted = SparkFrame(runner or engine.SparkRunner(frame.sparkSession), frame)
    converted.is_undirected = any(field.metadata.get("undirected") for field in frame.schema)
    converted.has_sides = any(field.metadata.get("sides") for field in frame.schema)
    return converted


def edges_of(
    edges: Any,
    runner: engine.Runner | None,
    start_spark: Callable[[], engine.Runner],
    wanted: Sequence[str],
    bipartite: bool,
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
        return frame_of_table(runner or start_spark(), from_pandas(edges)), None
    if _is_a(edges, "networkx", "Graph"):
        return from_networkx(runner or start_spark(), with_sides_in_ids(edges) if bipartite else edges, wanted)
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
        return frame_of_table(runner, from_pandas(rows))
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(f"{what} must be a DataFrame or a list, not {type(rows).__name__}.")
    rows = [(row,) for row in rows] if len(names) == 1 else list(rows)
    if not all(isinstance(row, tuple | list) and len(row) == len(names) for row in rows):
        raise InputError(f"Each item of {what} must be a pair of ids.")
    return frame_of_table(runner, table_of_ids(rows, names))
