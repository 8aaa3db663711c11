"""Writing a frame into a staging folder, a file a task, and proving that every row arrived.

The rows are counted where they are made, and again in the files that the driver can see. On machines that do not
share the folder, or after any other loss, the two differ.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparklp._util.errors import InputError
from sparklp._util.tables import regrouped, text_of
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.storage.addresses import glob_escaped
from sparklp.storage.local import LOCAL
from sparklp.storage.spark_reader import strict_reader
from sparklp.storage.store import WritableStore

_ROW_GROUP = 1 << 20


def _write_file(path: str, schema: pa.Schema | None, tables: Iterator[pa.Table]) -> int:
    """Parquet, or with no schema lines of text. Returns the rows."""
    rows = 0
    with LOCAL.created(path) as file:
        # Dictionaries of ids and scores cost more than they save.
        repeating = [name for name in ("rank", "common_neighbors") if schema is not None and name in schema.names]
        writer = (
            None if schema is None else pq.ParquetWriter(file, schema, use_dictionary=repeating, store_schema=False)
        )
        for table in regrouped(tables, _ROW_GROUP // 2):
            rows += len(table)
            file.write(text_of(table)) if writer is None else writer.write_table(table, _ROW_GROUP)
        if writer is not None:
            writer.close()
    return rows


def _write_attempt(folder: str, schema: pa.Schema | None, tables: Iterator[pa.Table]) -> Iterator[tuple[str, int]]:
    """Each attempt at a task has a file of its own, and the driver takes only those that it is told of."""
    if (first := next(tables, None)) is not None:
        tables, path = chain([first], tables), f"{folder}/{uuid.uuid4().hex}"
        yield path, _write_file(path, schema, tables) if LOCAL.exists(folder) else sum(map(len, tables))


def _through_python(frame: Frame, folder: str, is_text: bool) -> int:
    attempts, schema, run = f"{folder}.attempts", None if is_text else frame.schema, uuid.uuid4()
    for path in (folder, attempts):
        LOCAL.make_folder(path)
    files = frame.tables().fold(partial(_write_attempt, attempts, schema)).collect()
    files = files or [(f"{attempts}/empty", _write_file(f"{attempts}/empty", schema, iter([])))]
    for number, (path, _) in enumerate(files):
        with suppress(FileNotFoundError):
            LOCAL.move(path, f"{folder}/part-{number:05}-{run}{'.txt' if is_text else '.snappy.parquet'}")
    return sum(rows for _, rows in files)


def _through_spark(frame: Any, uri: str, is_text: bool, can_observe: bool) -> int:
    from pyspark.sql import Observation
    from pyspark.sql import functions as F

    counter = Observation() if can_observe else None
    counted = frame if counter is None else frame.observe(counter, F.count(F.lit(1)).alias("rows"))
    counted.write.format("text" if is_text else "parquet").save(uri)
    return frame.count() if counter is None else counter.get["rows"]


def _rows_in(frame: Frame, store: WritableStore, parts: list[str], is_text: bool) -> int:
    """In text, a line that ends inside quotes is no row."""
    if not store.is_local and parts:
        reader, paths = strict_reader(frame.runner.spark), list(map(glob_escaped, parts))  # type: ignore[attr-defined]
        return (
            reader.csv(paths, "first string", escape='"', multiLine=True) if is_text else reader.parquet(*paths)
        ).count()
    rows = 0
    for part in parts:
        if not is_text:
            with store.open(part) as file, suppress(pa.ArrowException):
                rows += pq.read_metadata(file).num_rows
            continue
        with store.open(part) as file:
            is_quoted = False
            while chunk := file.read(1 << 22):
                pieces = chunk.split(b'"')
                rows += b"".join(pieces[is_quoted::2]).count(b"\n")
                is_quoted ^= len(pieces) % 2 == 0
    return rows


def write_parts(frame: Frame, store: WritableStore, folder: str, is_text: bool, name: str) -> tuple[int, list[str]]:
    """Returns the number of rows, and the files in order."""
    if isinstance(frame, ArrowFrame) and store.is_local:
        made = _through_python(frame, folder, is_text)
    else:
        import pyspark

        # The Connect client of Spark 3.5 cannot observe a query.
        can_observe = not (frame.runner.is_connect and pyspark.__version__.startswith("3."))  # type: ignore[attr-defined]
        made = _through_spark(frame.native(), store.uri(folder), is_text, can_observe)
    names = [part for part in store.names(folder) or [] if part.startswith("part-")]
    parts = [f"{folder}/{part}" for part in sorted(names, key=lambda part: (int(part.split("-")[1]), part))]
    found = _rows_in(frame, store, parts, is_text)
    if found != made or not parts:
        raise InputError(
            f"The tasks made {made:,} rows for {name}, and {found:,} can be seen from here. Nothing was replaced. "
            "Write to storage that all machines share."
        )
    return made, parts
