"""What only Spark reads: a catalog table, or any of its sources."""

from __future__ import annotations

from typing import Any

from sparklp.read.options import ReadOptions
from sparklp.read.reading import Reading
from sparklp.read.request import Address, Request
from sparklp.read.tables.frames import TypedColumns, read_columns
from sparklp.storage.catalog import is_view


def read_spark_source(source: Address, options: ReadOptions, format: str | None, file_count: int = 0) -> Reading:
    """`file_count` is the number of files that the location is known to hold."""
    reader = source.spark_reader(options)
    from sparklp.frames.spark import SparkFrame

    if source.table is not None:
        loaded, title = reader.table(source.table), "a table"
        is_query = is_view(loaded.sparkSession, source.table)
    else:
        reader = reader.option("mode", options.settings.get("mode", "FAILFAST")) if format == "json" else reader
        loaded, title, is_query = (
            _loaded(source, reader.format(format), file_count),
            str(format),
            source.location is None,
        )
    # The first rows of a view or of a database's query may take as long as all of them.
    columns = TypedColumns.of(SparkFrame(source.runner, loaded), has_cheap_head=not is_query)
    return read_columns(columns, options, title, source.name)


def read_files_with_spark(request: Request, format: str) -> Reading:
    return read_spark_source(request.source, request.options, format, len(request.files))


def _loaded(source: Address, reader: Any, file_count: int) -> Any:
    address = source.location and source.runner.storage.address_for_spark(source.location)
    loaded = reader.load(address)
    if file_count and len(loaded.inputFiles()) < file_count:  # Spark skips subfolders that are no partitions
        return reader.option("recursiveFileLookup", "true").load(address)
    return loaded
