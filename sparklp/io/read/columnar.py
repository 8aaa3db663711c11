"""Parquet and ORC. The footers are read first, so columns that are not used never matter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sparklp._util.errors import InputError
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame, Frame, is_list
from sparklp.io.read.files import File, not_shared, plain_errors

#: Spark has no unsigned integers, and reads them as these.
_SIGNED = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.decimal128(20, 0)}
_UUID = pa.binary(16)

_BATCH_ROWS, _LEAST_TASK_ROWS, _MOST_TASK_ROWS = 1 << 19, 400_000, 16_000_000


class _Piece(NamedTuple):
    file: File
    #: The row groups of a Parquet file. None for all of an ORC file.
    groups: list[int] | None
    rows: int


def _stored_type(kind: pa.DataType) -> pa.DataType:
    return (
        kind.storage_type
        if isinstance(kind, pa.BaseExtensionType)
        else kind.value_type
        if pa.types.is_dictionary(kind)
        else kind
    )


def _read_type(kind: pa.DataType) -> pa.DataType:
    """The type that a column is read as, which both engines have."""
    kind = _stored_type(kind)
    if is_list(kind):
        return pa.list_(_read_type(kind.value_type))
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    return pa.string() if kind in (_UUID, pa.large_string(), pa.string_view(), pa.null()) else _SIGNED.get(kind, kind)


def _uuid_text(values: pa.Array) -> pa.Array:
    content = np.frombuffer(values.buffers()[1] or b"", np.uint8)[16 * values.offset :][: 16 * len(values)]
    digits = pa.FixedSizeBinaryArray.from_buffers(
        pa.binary(32), len(values), [None, pa.py_buffer(content.tobytes().hex().encode())]
    )
    text = pc.replace_substring_regex(
        digits.cast(pa.binary()).cast(pa.string()), "(.{8})(.{4})(.{4})(.{4})", r"\1-\2-\3-\4-", max_replacements=1
    )
    return pc.if_else(values.is_valid(), text, None)


def _converted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    values = values.storage if isinstance(values, pa.ExtensionArray) else values
    if is_list(values.type) and _stored_type(values.type.value_type) == _UUID:
        return pa.ListArray.from_arrays(
            values.offsets.cast(pa.int32()), _converted(values.values, pa.string()), mask=values.is_null()
        )
    return _uuid_text(values) if values.type == _UUID else values.cast(kind, safe=not pa.types.is_timestamp(kind))


def _partition_values(file: File, root: str) -> dict[str, str | None]:
    """What folders such as `day=2026-01-31` say of all rows in a file."""
    found = re.findall(r"/([^/=]+)=([^/]*)(?=/)", file.location.removeprefix(root))
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in found}


def _open(raw: Any, kind: str) -> Any:
    if kind == "parquet":
        return pq.ParquetFile(raw)
    from pyarrow import orc

    return orc.ORCFile(raw)


class Columnar:
    def __init__(self, files: list[File], kind: str, root: str) -> None:
        self._files, self._kind, self._root = files, kind, root
        with files[0].open() as raw, plain_errors(files[0].name):
            opened = _open(raw, kind)
            self._stored = opened.schema_arrow if kind == "parquet" else opened.schema
        partitions = [_partition_values(file, root) for file in files]
        are_numbers = {
            key: all(re.fullmatch(r"0|-?[1-9]\d{0,17}", p.get(key) or "0") for p in partitions) for key in partitions[0]
        }
        kinds = {key: pa.int64() if is_number else pa.string() for key, is_number in are_numbers.items()}
        self.schema = pa.schema({field.name: _read_type(field.type) for field in self._stored} | kinds)

    @property
    def is_plain(self) -> bool:
        """Whether Spark can work out every column's type by itself."""
        return not any(
            re.search(r"\[ns|uuid|fixed_size_binary\[16|time(32|64)|halffloat|\bnull\b", str(field.type))
            for field in self._stored
        )

    def _pieces(self) -> Iterator[_Piece]:
        for file in self._files:
            with file.open() as raw, plain_errors(file.name):
                opened = _open(raw, self._kind)
                if self._kind == "orc":
                    yield _Piece(file, None, opened.nrows)
                for group in range(opened.num_row_groups) if self._kind == "parquet" else []:
                    yield _Piece(file, [group], opened.metadata.row_group(group).num_rows)

    def in_python(self, runner: Runner, names: list[str]) -> Frame:
        """Local files, read by the tasks themselves."""
        schema, pieces = pa.schema([self.schema.field(name) for name in names]), list(self._pieces())
        rows = sum(piece.rows for piece in pieces)
        tasks = max(min(runner.cores, rows // _LEAST_TASK_ROWS), -(-rows // _MOST_TASK_ROWS))
        flow = runner.parallelize(pieces, int(np.clip(tasks, 1, max(len(pieces), 1))))
        return ArrowFrame(flow.expand(partial(_tables, self._kind, self._root, schema)), schema)

    def through_spark(self, runner: Runner, frame: Any, names: list[str]) -> Frame:
        """`frame` makes a DataFrame from a schema, or from None. Local files must all be in it."""
        from pyspark.sql import functions as F
        from pyspark.sql.pandas.types import from_arrow_schema

        from sparklp.io.spark_frames import SparkFrame, column

        stored = {field.name: _stored_type(field.type) for field in self._stored if field.name in names}
        odd = {name: kind for name, kind in stored.items() if kind == _UUID or getattr(kind, "unit", None) == "ns"}
        asked = pa.schema(
            {
                name: self.schema.field(name).type
                if name not in odd
                else pa.binary()
                if odd[name] == _UUID
                else pa.int64()
                for name in names
            }
        )
        loaded = frame(None if self.is_plain else from_arrow_schema(asked))
        for name, kind in odd.items():
            uuid = F.regexp_replace(F.lower(F.hex(column(name))), "^(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
            loaded = loaded.withColumn(
                name,
                uuid
                if kind == _UUID
                else F.timestamp_micros((column(name).cast("decimal(20, 0)") / 1000).cast("long")),
            )
        # Spark lists many files on the executors, and passes over those that one of them does not see.
        if self._files[0].is_local and len(loaded.inputFiles()) < len(self._files):
            raise InputError(not_shared(self._root))
        return SparkFrame(runner, loaded)


def _tables(kind: str, root: str, schema: pa.Schema, piece: _Piece) -> Iterator[pa.Table]:
    constants = _partition_values(piece.file, root)
    names = [name for name in schema.names if name not in constants]
    with piece.file.open() as raw, plain_errors(piece.file.name):
        opened = _open(raw, kind)
        if missing := set(names) - set((opened.schema_arrow if kind == "parquet" else opened.schema).names):
            raise InputError(
                f"{piece.file.name} has no column {missing.pop()!r}, which the other files have. "
                "Read it apart from them."
            )
        stripes = (opened.read_stripe(stripe, names) for stripe in range(0 if kind == "parquet" else opened.nstripes))
        for batch in (
            opened.iter_batches(_BATCH_ROWS, piece.groups, names, use_threads=False) if kind == "parquet" else stripes
        ):
            columns = {name: batch.column(name) for name in names} | {
                k: pa.array([v] * len(batch), pa.string()) for k, v in constants.items()
            }
            try:
                yield pa.table({field.name: _converted(columns[field.name], field.type) for field in schema}, schema)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise InputError(
                    f"{piece.file.name} has other types than the first file ({error}). Read it apart from the others."
                ) from None
