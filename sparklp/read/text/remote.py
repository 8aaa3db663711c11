"""Files that only Spark can open. They get the checks and the parser that local ones get."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp._util.tables import numbers, text_of
from sparklp.engine import Flow, SparkRunner
from sparklp.read.files import File, compression_of, damaged, in_memory
from sparklp.read.text.cells import MAX_LIST_BYTES, too_long
from sparklp.storage.addresses import glob_escaped
from sparklp.storage.spark_reader import strict_reader, whole_files
from sparklp.storage.store import Store

#: A task is handed a file whole if Spark cannot cut it into lines, or if it is small.
MAX_WHOLE_BYTES, SMALL_BYTES, SMALL_GZIP_BYTES = 1 << 30, 16 << 20, 128 << 20

_BZIP2_END = 0x177245385090
_CODEC_SUFFIX = re.compile(r"\.(gz|bz2|zst|lz4|snappy|deflate)$")


class Remote:
    def __init__(self, runner: SparkRunner, store: Store, options: dict[str, str]) -> None:
        self._runner, self._store, self._options = runner, store, options

    def _reader(self) -> Any:
        return strict_reader(self._runner.spark, self._options)

    def _is_read_by_line(self, file: File, needs_whole: bool) -> bool:
        suffix = _CODEC_SUFFIX.search(file.location)
        codec = suffix.group(1) if suffix else ""
        if file.size <= (SMALL_GZIP_BYTES if codec == "gz" else SMALL_BYTES):
            return False
        with file.open() as raw:
            # Spark picks the codec by the name.
            is_known = codec in ("", "gz", "bz2") and (not self._store.can_seek or compression_of(raw) == codec)
            if is_known and not needs_whole:
                if self._store.can_seek:
                    _check_for_spark(raw, file, codec)
                return True
        if file.size > MAX_WHOLE_BYTES:
            raise InputError(
                f"{file.name} is over 1 GB, and one task would have to hold it. "
                "Save it as a plain UTF-8 edge list, or in parts."
            )
        return False

    def read(
        self,
        files: list[File],
        needs_whole: bool,
        whole: Callable[[File], Iterable[Any]],
        by_line: Callable[[Iterator[tuple[bytes, bool]]], Iterable[Any]],
    ) -> Flow:
        """`whole` reads a file. `by_line` reads runs of lines, each with whether it begins a file."""
        names, flows = {file.location: file.name for file in files}, []
        large = [file.location for file in files if self._is_read_by_line(file, needs_whole)]
        if small := list(map(glob_escaped, sorted(names.keys() - large))):
            contents = whole_files(self._runner.spark, small, self._options).select("path", "content")
            tables = self._runner.from_frame(contents, is_repeatable=False)
            flows.append(tables.expand(partial(_read_whole, names, whole)))
        if large:
            start = F.when(F.input_file_block_start() == 0, F.xxhash64(F.input_file_name()).bitwiseOR(1)).otherwise(0)
            lines = (
                self._reader()
                .text(list(map(glob_escaped, large)))
                .select(F.col("value").cast("binary").alias("line"), start.alias("file"))
            )
            flows.append(
                self._runner.from_frame(lines, is_repeatable=False).fold(lambda tables: by_line(_runs(tables)))
            )
        return reduce(lambda one, other: one.union(other), flows)

    def file_with(self, files: list[File], start: bytes) -> str:
        """Which file has a line that begins so. Asked only after a fault: a name on every row would be slow."""
        lines = self._reader().text([glob_escaped(file.location) for file in files])
        found = (
            lines.where(F.startswith(F.col("value").cast("binary"), F.lit(bytearray(start))))
            .select(F.input_file_name())
            .take(1)
        )
        return redacted(unquote(found[0][0])) if found and len(files) > 1 else files[0].name


def _check_for_spark(raw: IO[bytes], file: File, codec: str) -> None:
    """Refuse what would hurt Spark: it holds a line whole, and reads a cut bzip2 file without a word."""
    if codec == "bz2":
        raw.seek(file.size - 11)
        tail = int.from_bytes(raw.read())
        if not any((tail >> (32 + padding)) % 2**48 == _BZIP2_END for padding in range(8)):
            raise InputError(damaged(file.name))
    for position in range(0, 0 if codec else file.size, MAX_LIST_BYTES):
        raw.seek(position)
        pieces = (raw.read(1 << 16) for _ in range(MAX_LIST_BYTES >> 16))
        if not any(not piece or re.search(rb"[\r\n]", piece) for piece in pieces):
            raise InputError(too_long(file.name, MAX_LIST_BYTES))


def _read_whole(names: dict[str, str], read: Callable[[File], Iterable[Any]], table: pa.Table) -> Iterator[Any]:
    for path, content in zip(table["path"], table["content"], strict=True):
        yield from read(in_memory(content.as_py(), names[path.as_py()]))


def _runs(tables: Iterator[pa.Table]) -> Iterator[tuple[bytes, bool]]:
    previous = 0
    for table in tables:
        files = numbers(table, "file")
        cuts = [0, *np.flatnonzero(files[1:] != files[:-1]) + 1, len(files)]
        for begin, end in pairwise(cuts):
            yield text_of(table[begin:end]), files[begin] not in (0, previous)
            previous = files[begin]
