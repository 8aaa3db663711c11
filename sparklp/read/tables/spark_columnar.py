"""Parquet and ORC through Spark's own reader, with the rows and the types that `columnar` gives."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from sparklp._util.errors import InputError
from sparklp.engine import Runner
from sparklp.frames.frame import Frame, is_list
from sparklp.frames.spark import SparkFrame, arrow_type, column
from sparklp.read.files import File
from sparklp.read.tables.columnar import (
    NULL_PARTITION,
    UUID,
    Codec,
    Columnar,
    ColumnarFile,
    Footer,
    StoredTypes,
    footer_of,
    read_type,
)
from sparklp.storage.connect import CHEAPLY_FETCHED
from sparklp.storage.local import not_shared

#: Makes a DataFrame of some files, with a given schema or with their own.
Load = Callable[..., DataFrame]


def footer_through_spark(load: Load, file: File, codec: Codec) -> Footer:
    """Under Spark Connect, the server reads all of a file to hand over its footer. Larger files are left to Spark."""
    if file.size <= CHEAPLY_FETCHED:
        return footer_of(file, codec)
    return Footer(StoredTypes(tuple((field.name, arrow_type(field.dataType)) for field in load([file]).schema)), None)


def through_spark(runner: Runner, columnar: Columnar, load: Load, names: list[str]) -> Frame:
    """Each group of files is loaded by itself. Given all at once, Spark fills a column that some lack with nulls."""
    schema = columnar.schema_of(names)
    frames = [_group_frame(group, columnar.codec.name, load, schema) for group in columnar.groups]
    return SparkFrame(runner, reduce(lambda one, other: one.union(other), frames))


def _group_frame(group: list[ColumnarFile], kind: str, load: Load, schema: pa.Schema) -> DataFrame:
    files, types, partition = [part.file for part in group], group[0].footer.types, group[0].partition
    stored = {name: own for name, own in types.columns if name in schema.names and name not in partition}
    if types.is_plain:
        loaded = load(files)
    else:
        asked = (T.StructField(name, _asked_type(name, own, types)) for name, own in stored.items() if own != pa.null())
        loaded = load(files, T.StructType(list(asked)))
    # Spark lists many files on the executors, and passes over those that one of them does not see.
    if len(loaded.inputFiles()) < len(files):
        raise InputError(not_shared(files[0].name))

    def values(name: str, wanted: pa.DataType) -> Column:
        if name in partition:
            return _partition_value(name).cast(_spark_type(wanted))
        if stored[name] == pa.null():
            return F.lit(None).cast(_spark_type(wanted))
        if pa.types.is_timestamp(wanted):
            return _timestamps(_microseconds(name, stored[name], kind, types), wanted)
        read = _with_uuids_as_text(column(name), stored[name])
        return read if read_type(stored[name]) == wanted else read.cast(_spark_type(wanted))

    return loaded.select(*(values(field.name, field.type).alias(field.name) for field in schema))


def _spark_type(kind: pa.DataType) -> T.DataType:
    return from_arrow_type(kind, prefer_timestamp_ntz=True)


def _holds_uuids(stored: pa.DataType) -> bool:
    return is_list(stored) and getattr(stored.value_type, "storage_type", stored.value_type) == UUID


def _asked_type(name: str, stored: pa.DataType, types: StoredTypes) -> T.DataType:
    if name in types.in_nanoseconds:
        return T.LongType()
    if pa.types.is_timestamp(stored) and stored.unit == "ns":  # ORC's, and the INT96 that Spark writes
        return T.TimestampType()
    if stored == UUID:
        return T.BinaryType()
    return T.ArrayType(T.BinaryType()) if _holds_uuids(stored) else _spark_type(read_type(stored))


def _with_uuids_as_text(values: Column, stored: pa.DataType) -> Column:
    def text(uuid: Column) -> Column:
        return F.regexp_replace(F.lower(F.hex(uuid)), "^(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")

    if _holds_uuids(stored):
        return F.transform(values, text)
    return text(values) if stored == UUID else values


def _microseconds(name: str, stored: pa.DataType, kind: str, types: StoredTypes) -> Column:
    """Since 1970, whatever the session's zone. A time without a zone counts as UTC, as it does in Arrow."""
    values = column(name)
    if name in types.in_nanoseconds:
        return (values.cast("decimal(20, 0)") / 1000).cast("long")
    is_int96 = kind == "parquet" and stored.unit == "ns"
    if stored.tz or is_int96:
        return F.unix_micros(values)
    since = values.cast("timestamp_ntz") - F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")
    return (since.cast("decimal(18, 6)") * 1_000_000).cast("long")


def _timestamps(microseconds: Column, wanted: pa.DataType) -> Column:
    if wanted.tz:
        return F.timestamp_micros(microseconds)
    seconds = (microseconds.cast("decimal(19, 0)") / 1_000_000).cast("decimal(18, 6)")
    return F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'") + F.make_dt_interval(secs=seconds)


def _partition_value(key: str) -> Column:
    """Read a partition's value from the path. Spark's own discovery makes 7 of `007`, and skips other folders."""

    def decoded(text: Column) -> Column:
        lone_percent = "%(?![0-9a-fA-F]{2})"
        return F.url_decode(F.regexp_replace(F.regexp_replace(text, lone_percent, "%25"), r"\+", "%2B"))

    written = F.regexp_extract(decoded(F.col("_metadata.file_path")), f".*/{re.escape(key)}=([^/]*)/", 1)
    return F.when(written != NULL_PARTITION, decoded(written))
