"""`read_edges`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp.frames.engines import only_mutual
from sparklp.read.checks.labels import HasLabels
from sparklp.read.options import ReadOptions
from sparklp.read.packed import PackedFrame
from sparklp.read.source import Source
from sparklp.storage.pipes import forget_pipes

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def read_edges(
    spark: SparkSession,
    path: str | os.PathLike[str] | None = None,
    src: str | int | None = None,
    dst: str | int | None = None,
    *,
    time: str | int | None = None,
    table: str | None = None,
    format: str | None = None,
    options: Mapping[str, str] | None = None,
    sep: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    comments: str | None = None,
    skip: int = 0,
    on_bad_rows: str = "error",
    mutual: bool = False,
    weight: str | int | None = None,
    bipartite: bool | None = None,
    time_format: str | None = None,
    missing: str | Sequence[str] | None = None,
    as_written: bool = False,
) -> DataFrame:
    """Read a graph's links. What is not given is worked out from the file, and said in one line.

    For `unlinked`, `removed` and `as_of`, give the path or the table's DataFrame to `Graph` itself.

    Args:
        spark: The session.
        path: A file, a folder, a pattern, any path that Spark can open, or "-" for standard input.
        src: The column that holds one end, by name or by number from 1.
        dst: The column that holds the other end.
        time: A further column to keep, as `time`.
        table: A catalog table, in place of a path.
        format: One of those in docs/input.md, such as adjlist or parquet, or the name of any Spark source.
        options: For Spark's reader. sparklp itself takes `sheet`, `variable` and `decimal`.
        sep: The separator: some characters, or tab, comma, semicolon, pipe or space.
        header: Whether the first row names the columns.
        encoding: Such as "cp1251".
        comments: The characters that begin a comment line. By default "#%".
        skip: Lines to pass over at the top of each file.
        on_bad_rows: "error", or "skip" to go on and report them.
        mutual: Keep only the links that are given in both directions, or declared to have none.
        weight: A further column to check and keep, as `weight`.
        bipartite: True keeps the two columns' ids apart, with L and R in front, and the graph then knows its sides.
            False insists that they are one kind.
        time_format: For dates that cannot be told otherwise, such as "%d/%m/%Y".
        missing: The words that stand for a missing id, such as "NULL". They become null.
        as_written: Take ids and times as they are, however unlikely they look.

    Returns:
        A DataFrame of `src, dst`, with `weight` and `time` if they were asked for. Times stay as they were
        written, unless `mutual` or `time_format` needs them read.

    Examples:
        >>> import sparklp
        >>> sparklp.read_edges(spark, "examples/friends.csv").first()
        Row(src='Ada', dst='Ben')
    """
    if (path is not None and table is not None) or (path, table, format) == (None, None, None):
        raise InputError("Name the edges once: a path, a table, or a format with its options.")
    asked = ReadOptions.of(
        src=src,
        dst=dst,
        weight=weight,
        time=time,
        on_bad_rows=on_bad_rows,
        format=format,
        sep=sep,
        header=header,
        encoding=encoding,
        comments=comments,
        skip=skip,
        bipartite=bipartite,
        mutual=mutual,
        directed=None,
        time_format=time_format,
        options=options,
        missing=missing,
        as_written=as_written,
    )
    source = Source(engine.SparkRunner(spark), None if path is None else os.fspath(path), table, prefers_spark=True)
    try:
        frame = source.links(asked, keeps_times=True)
    except HasLabels as error:
        raise InputError(
            *error.args, " unlinked is a keyword of Graph, which takes the path or the table's DataFrame."
        ) from None
    finally:
        forget_pipes()
    if isinstance(frame, PackedFrame) and frame.privacy.tables:
        raise InputError(
            f"{frame.name} was packed with {' and '.join(frame.privacy.tables)}, which a DataFrame of its links would "
            'lose. Open it with sparklp.Graph(path, engine="spark").'
        )
    frame = only_mutual(frame) if mutual else frame
    if frame.time_scale is not None and frame.time_scale.has_dates:
        dated = frame.map(lambda rows: with_columns(rows, time=rows["time"].cast(pa.timestamp("us", "UTC"))))
        dated.is_undirected, dated.has_sides, frame = frame.is_undirected, frame.has_sides, dated
    return frame.native()
