"""Parquet."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import IO

import pyarrow as pa

from sparklp.read.format import Fit, Format
from sparklp.read.sample import Sample
from sparklp.read.tables.columnar import Codec, Stored
from sparklp.read.tables.columnar_reader import read_columnar

_BATCH_ROWS = 1 << 19
_BUFFER_BYTES = 1 << 18


def recognize(sample: Sample) -> Fit:
    if sample.has_magic(rb"PAR1(?![\t ,;|\w])"):
        return Fit.CERTAIN
    return Fit.LIKELY if sample.file.location.lower().endswith(".parquet") else Fit.NONE


def _describe(raw: IO[bytes]) -> Stored:
    import pyarrow.parquet as pq

    opened = pq.ParquetFile(raw)
    rows = [opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups)]
    return Stored(
        opened.schema_arrow, rows, {column.path for column in opened.schema if column.physical_type == "INT64"}
    )


def _batches(raw: IO[bytes], group: int, names: list[str], first: int | None) -> Iterator[pa.RecordBatch]:
    import pyarrow.parquet as pq

    # Without a buffer, all of a row group is fetched for its first rows.
    opened = pq.ParquetFile(raw, buffer_size=_BUFFER_BYTES if first else 0)
    return opened.iter_batches(first or _BATCH_ROWS, [group], names, use_threads=False)


_CODEC = Codec("parquet", _describe, _batches)

FORMAT = Format(name="parquet", title="Parquet", recognize=recognize, read=partial(read_columnar, codec=_CODEC))
