"""Reading Parquet or ORC files: by the tasks themselves where they can, and else with Spark's reader."""

from __future__ import annotations

import posixpath
from functools import partial
from typing import Any

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp.frames.frame import Frame
from sparklp.read.files import File, compression_of
from sparklp.read.reading import Reading
from sparklp.read.request import Request
from sparklp.read.tables.columnar import Codec, Columnar, footer_of
from sparklp.read.tables.frames import TypedColumns, read_columns
from sparklp.storage.addresses import child, is_hidden
from sparklp.storage.pipes import is_pipe


def read_columnar(request: Request, codec: Codec) -> Reading | None:
    source, read_footer = request.source, footer_of
    if not (files := _committed(request, codec)):
        return None
    if source.place.store.can_seek:
        _require_unpacked(files[0])
    else:
        from sparklp.read.tables.spark_columnar import footer_through_spark

        read_footer = partial(footer_through_spark, partial(_load, request, codec))
    columnar = Columnar.of(files, codec, source.place.path, read_footer)
    columns = TypedColumns(columnar.schema, partial(_frame, request, columnar), partial(_first_rows, request, columnar))
    return read_columns(columns, request.options, request.title, source.name)


def _committed(request: Request, codec: Codec) -> list[File]:
    """A streaming query's folder may hold files that its log does not count."""
    source, files = request.source, request.files
    store, folder = source.place.store, source.place.path
    if files[0].location == folder or not store.names(child(folder, "_spark_metadata")):
        return files
    logged = source.spark_reader(request.options).format(codec.name).load(store.uri(folder)).inputFiles()
    names = set(map(posixpath.basename, logged))
    return [file for file in files if posixpath.basename(file.location) in names]


def _require_unpacked(file: File) -> None:
    with file.open() as raw:
        if compression_of(raw):
            raise InputError(f"{file.name} is compressed as a whole, so its columns cannot be read. Decompress it.")


def _load(request: Request, codec: Codec, files: list[File], schema: Any = None) -> Any:
    """Load the files with Spark. The recursive lookup keeps it from finding partitions by itself."""
    reader = request.source.spark_reader(request.options).format(codec.name).option("recursiveFileLookup", "true")
    return (reader if schema is None else reader.schema(schema)).load(request.source.for_spark(files))


def _frame(request: Request, columnar: Columnar, names: list[str]) -> Frame:
    if not _needs_sparks_reader(request, columnar):
        return columnar.in_python(request.source.runner, names)
    from sparklp.read.tables.spark_columnar import through_spark

    return through_spark(request.source.runner, columnar, partial(_load, request, columnar.codec), names)


def _first_rows(request: Request, columnar: Columnar, names: list[str], count: int) -> tuple[pa.Table, bool]:
    """Read the first rows of the first file. Spark gets at those of a remote file faster than the driver's Python."""
    first = Columnar(columnar.codec, columnar.parts[:1])
    if not first.parts[0].file.is_local:
        table = _frame(request, first, names).head(count)
    else:
        try:
            table = first.head(names, count)
        except InputError:  # Spark may know a codec that Arrow lacks, and real damage shows when all is read
            return first.schema_of(names).empty_table(), False
    return table, len(table) < count and len(columnar.parts) == 1


def _needs_sparks_reader(request: Request, columnar: Columnar) -> bool:
    source, files = request.source, [part.file for part in columnar.parts]
    if not files[0].is_local or request.options.spark_options:
        return True
    has_plain_names = not any(is_hidden(posixpath.basename(f.location)) or ":" in f.location for f in files)
    is_able = columnar.is_plain and has_plain_names and not is_pipe(str(source.location))
    return source.prefers_spark and source.runner.has_spark and is_able
