"""Parquet and ORC, which Arrow or Spark reads, and Avro, which Spark reads if it has the package."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import IO

import pyarrow as pa

from sparklp.read.request import Format
from sparklp.read.tables.columnar import Codec, Stored
from sparklp.read.tables.columnar_reader import read_columnar
from sparklp.read.tables.spark_source import read_files_with_spark

_BATCH_ROWS = 1 << 19
_BUFFER_BYTES = 1 << 18


def _describe_parquet(raw: IO[bytes]) -> Stored:
    import pyarrow.parquet as pq

    opened = pq.ParquetFile(raw)
    rows = [opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups)]
    return Stored(opened.schema_arrow, rows, {own.path for own in opened.schema if own.physical_type == "INT64"})


def _parquet_batches(raw: IO[bytes], group: int, names: list[str], first: int | None) -> Iterator[pa.RecordBatch]:
    """Read a row group.

    A buffer saves fetching all of it for its first rows, and microseconds keep INT96 from wrapping.
    """
    import pyarrow.parquet as pq

    opened = pq.ParquetFile(raw, buffer_size=_BUFFER_BYTES if first else 0, coerce_int96_timestamp_unit="us")
    return opened.iter_batches(first or _BATCH_ROWS, [group], names, use_threads=False)


def _describe_orc(raw: IO[bytes]) -> Stored:
    from pyarrow import orc

    opened = orc.ORCFile(raw)
    return Stored(opened.schema, [opened.nrows], set())


def _orc_batches(raw: IO[bytes], group: int, names: list[str], first: int | None) -> Iterator[pa.RecordBatch]:
    """A file counts as one group of rows. Arrow reads no less than a stripe, even for the first rows."""
    from pyarrow import orc

    opened = orc.ORCFile(raw)
    return (opened.read_stripe(stripe, names) for stripe in range(opened.nstripes))


FORMATS = [
    Format(
        name="parquet",
        title="Parquet",
        recognize=lambda sample: sample.has_magic(rb"PAR1(?![\t ,;|\w])") or sample.has_suffix(".parquet"),
        read=partial(read_columnar, codec=Codec("parquet", _describe_parquet, _parquet_batches)),
    ),
    Format(
        name="orc",
        title="ORC",
        recognize=lambda sample: sample.has_magic(rb"ORC[\x00-\x08\x0a-\x1f\x80-\xff]") or sample.has_suffix(".orc"),
        read=partial(read_columnar, codec=Codec("orc", _describe_orc, _orc_batches)),
    ),
    Format(
        name="avro",
        title="Avro",
        recognize=lambda sample: sample.has_magic(rb"Obj\x01"),
        read=partial(read_files_with_spark, format="avro"),
    ),
]
