"""The types of the public functions' arguments and results. None of these libraries is imported at run time."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypedDict, cast, overload

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import polars as pl
    import pyarrow as pa
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame as SparkDataFrame
    from scipy import sparse

    from sparklp.frames.frame import Frame

Id: TypeAlias = int | str
Path: TypeAlias = str | os.PathLike[str]
Cutoff: TypeAlias = str | float | datetime.date

#: A result. Which one it is follows from the input and the engine.
Table: TypeAlias = "SparkDataFrame | pd.DataFrame | pl.DataFrame | pa.Table"


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


_AnyTable: TypeAlias = "Table | pl.LazyFrame | ArrowStream | Frame | Mapping[str, Any]"

PairsLike: TypeAlias = "_AnyTable | Path | Iterable[Sequence[Id]]"
#: Text is one id, so a file is named by a `pathlib.Path`.
NodesLike: TypeAlias = "_AnyTable | os.PathLike[str] | Iterable[Id] | Id"
EdgesLike: TypeAlias = "PairsLike | GraphFrame | nx.Graph | sparse.sparray | sparse.spmatrix"
NodeTableLike: TypeAlias = "_AnyTable | Path | Iterable[Id]"
#: One table, or a list of tables, all of which count.
PairTables: TypeAlias = "PairsLike | Sequence[PairsLike]"
NodeTables: TypeAlias = "NodesLike | Sequence[NodesLike]"


class _CommonOptions(TypedDict, total=False):
    src: str | None
    dst: str | None
    task_memory: int | str | None
    engine: str | None
    weight: str | None
    half_life: str | float | None
    directed: bool
    time_format: str | None
    scratch: Path | None
    bipartite: bool | None
    nodes: NodeTableLike | None
    signals: Mapping[str, PairsLike] | None
    private: NodeTables | None
    unlinked: str | None
    removed: NodeTables | None
    as_of: Cutoff | None
    format: str | None
    options: Mapping[str, str] | None
    sep: str | None
    header: bool | None
    encoding: str | None
    comments: str | None
    skip: int
    on_bad_rows: str
    mutual: bool
    missing: str | Sequence[str] | None
    as_written: bool


class _LearningOptions(_CommonOptions, total=False):
    attributes: str | Sequence[str] | None
    labels: PairsLike | None


class TrainOptions(_CommonOptions, total=False):
    """The keywords of `Graph`, for `train`, which has the parameters `attributes` and `labels` of its own."""

    exclude: PairTables | None
    time: str | None


class UntimedOptions(_LearningOptions, total=False):
    """The keywords of `Graph`, for a function that has a parameter `time` of its own."""

    exclude: PairTables | None


class RecommendOptions(_LearningOptions, total=False):
    """The keywords of `Graph`, for `recommend`, which has a parameter `exclude` of its own."""

    time: str | None


class GraphOptions(UntimedOptions, RecommendOptions, total=False):
    """The keywords of `Graph`."""


Others = ParamSpec("Others")


class TableFunction(Protocol[Others]):
    @overload
    def __call__(self, graph: SparkDataFrame, *args: Others.args, **kwargs: Others.kwargs) -> SparkDataFrame: ...
    @overload
    def __call__(self, graph: object, *args: Others.args, **kwargs: Others.kwargs) -> Table: ...


def gives_table(function: Callable[Concatenate[Any, Others], Table]) -> TableFunction[Others]:
    """Tells editors that a Spark DataFrame gives a Spark DataFrame. It changes nothing at run time."""
    return cast(TableFunction[Others], function)
