"""Writing a frame into a staging folder, a file a task, and proving that every row arrived.

The rows are counted where they are made, and again in the files that the driver can see. On machines that do not
share the folder, or after any other loss, the two differ.
"""

from __future__ import annotations

import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sparklp._util.errors import InputError
from sparklp._util.tables import regrouped, text_of
from sparklp._util.types import SUGGESTIONS
from sparklp.engine import DRIVER, Message
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.storage.addresses import glob_escaped
from sparklp.storage.local import LOCAL
from sparklp.storage.spark_reader import strict_reader
from sparklp.storage.store import WritableStore
from sparklp.write import exposure
from sparklp.write.exposure import ExposureCounter, Written
from sparklp.write.text import IS_CHANGED, TextFormat, changed_rows

_ROW_GROUP = 1 << 20

#: One task adds up the exposures of this many nodes.
_NODES_PER_TASK = 4_000_000


class _Attempt(NamedTuple):
    """Each attempt at a task has a file of its own, and the driver takes only those that it is told of."""

    path: str
    rows: int
    changed_rows: int = 0


def _write_file(path: str, form: pa.Schema | TextFormat, tables: Iterator[pa.Table]) -> _Attempt:
    """Parquet in a schema, or lines of text."""
    rows = changed = 0
    with LOCAL.created(path) as file:
        if isinstance(form, TextFormat):
            for table in tables:
                lines = form.lines_of(table)
                rows, changed = rows + len(lines), changed + changed_rows(lines)
                file.write(text_of(lines))
            return _Attempt(path, rows, changed)
        # Dictionaries of ids and scores cost more than they save.
        repeating = [name for name in ("rank", "common_neighbors", "reason") if name in form.names]
        with pq.ParquetWriter(file, form, use_dictionary=repeating, store_schema=False) as writer:
            for table in regrouped(tables, _ROW_GROUP // 2, 64 * _ROW_GROUP):
                rows += len(table)
                writer.write_table(table, _ROW_GROUP)
    return _Attempt(path, rows)


def _write_attempt(folder: str, form: pa.Schema | TextFormat, tables: Iterator[pa.Table]) -> Iterator[_Attempt]:
    if (first := next(tables, None)) is not None:
        tables, path = chain([first], tables), f"{folder}/{uuid.uuid4().hex}"
        yield _write_file(path, form, tables) if LOCAL.exists(folder) else _Attempt(path, sum(map(len, tables)))


def _attempts_and_exposures(
    frame: Frame, write: Callable[[Iterator[pa.Table]], Iterator[_Attempt]], nodes: int
) -> tuple[list[_Attempt], Counter[int]]:
    """The tasks count while they write, so the rows are made once and kept nowhere."""
    tasks = nodes // _NODES_PER_TASK + 1

    def write_and_count(messages: Iterator[Message]) -> Iterator[Message]:
        counter = ExposureCounter()
        for attempt in write(counter.watch(message.payload for message in messages)):
            yield Message(DRIVER, attempt)
        yield from (Message(task, counts) for task, counts in counter.shares(tasks))

    def add_up(_: int, messages: Iterator[Message]) -> list[Message]:
        return [Message(0, exposure.histogram_of(message.payload for message in messages))]

    counts, attempts = frame.tables().map_partitions(write_and_count).persist()
    try:
        return attempts, sum(counts.group_by_partition(tasks, add_up).collect(), Counter())
    finally:
        counts.unpersist()


def _through_python(frame: Frame, folder: str, text: TextFormat | None, nodes: int | None) -> Written:
    attempts, form, run = f"{folder}.attempts", text or frame.schema, uuid.uuid4()
    for path in (folder, attempts):
        LOCAL.make_folder(path)
    write, exposures = partial(_write_attempt, attempts, form), None
    if nodes is None:
        files = frame.tables().fold(write).collect()
    else:
        files, exposures = _attempts_and_exposures(frame, write, nodes)
    files = files or [_write_file(f"{attempts}/empty", form, iter([]))]
    for number, file in enumerate(files):
        with suppress(FileNotFoundError):
            LOCAL.move(file.path, f"{folder}/part-{number:05}-{run}{'.txt' if text else '.snappy.parquet'}")
    return Written(sum(file.rows for file in files), exposures, sum(file.changed_rows for file in files))


def _through_spark(frame: Frame, uri: str, text: TextFormat | None) -> Written:
    import pyspark
    from pyspark.sql import Observation
    from pyspark.sql import functions as F

    rows = (text.lines(frame) if text else frame).native()
    # The Connect client of Spark 3.5 cannot observe a query.
    can_observe = not (frame.runner.is_connect and pyspark.__version__.startswith("3."))  # type: ignore[attr-defined]
    counter = Observation() if can_observe else None
    totals = F.count(F.lit(1)).alias("rows"), F.count_if(F.col(IS_CHANGED) if text else F.lit(False)).alias("changed")
    counted = rows if counter is None else rows.observe(counter, *totals)
    (counted.select("line") if text else counted).write.format("text" if text else "parquet").save(uri)
    found = rows.agg(*totals).collect()[0] if counter is None else counter.get
    return Written(int(found["rows"]), changed_rows=int(found["changed"]))


def _read_back(frame: Frame, store: WritableStore, parts: list[str], text: TextFormat | None) -> Any:
    reader, paths = strict_reader(frame.runner.spark), [glob_escaped(store.uri(part)) for part in parts]  # type: ignore[attr-defined]
    return text.read_back(reader, paths, frame) if text else reader.parquet(*paths)


def _rows_in(frame: Frame, store: WritableStore, parts: list[str], text: TextFormat | None) -> int:
    if not store.is_local and parts:
        return _read_back(frame, store, parts, text).count()
    rows = 0
    for part in parts:
        with store.open(part) as file:
            if text:
                rows += text.rows_in(iter(partial(file.read, 1 << 22), b""))
                continue
            with suppress(pa.ArrowException):
                rows += pq.read_metadata(file).num_rows
    return rows


def write_parts(
    frame: Frame, store: WritableStore, folder: str, text: TextFormat | None, name: str, nodes: int | None
) -> tuple[Written, list[str]]:
    """Write a frame as part files, in Parquet unless a text format is given. The files are returned in order.

    With `nodes`, the rows are suggestions among so many nodes, whose exposures are counted.
    """
    if isinstance(frame, ArrowFrame) and store.is_local:
        made = _through_python(frame, folder, text, nodes)
    else:
        made = _through_spark(frame, store.uri(folder), text)
    names = [part for part in store.names(folder) or [] if part.startswith("part-")]
    parts = [f"{folder}/{part}" for part in sorted(names, key=lambda part: (int(part.split("-")[1]), part))]
    found = _rows_in(frame, store, parts, text)
    if found != made.rows or not parts:
        raise InputError(
            f"The tasks made {made.rows:,} rows for {name}, and {found:,} can be seen from here. Nothing was replaced. "
            "Write to storage that all machines share."
        )
    if nodes is not None and made.exposures is None:
        staged = _read_back(frame, store, parts, text)
        made = made._replace(exposures=exposure.in_data_frame(staged, SUGGESTIONS in frame.names))
    return made, parts
