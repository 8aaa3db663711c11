"""Text files that only Spark can open. Their lines get the parser that local ones get."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp._util.tables import numbers, text_of
from sparklp.engine import Flow, SparkRunner, union_of
from sparklp.read.files import File, chunks_of, compression_of, damaged, in_memory
from sparklp.read.request import Request
from sparklp.read.text.lines import MAX_LIST_BYTES, too_long
from sparklp.storage.addresses import glob_escaped
from sparklp.storage.spark_reader import whole_files

#: A task is handed a file whole if Spark cannot cut it into lines, or if it is small.
MAX_WHOLE_BYTES, SMALL_BYTES, SMALL_GZIP_BYTES = 1 << 30, 16 << 20, 128 << 20

_BZIP2_END = 0x177245385090
_CODEC_SUFFIX = re.compile(r"\.(gz|bz2|zst|lz4|snappy|deflate)$")


def run_on_remote_lines(
    request: Request, files: list[File], needs_whole: bool, work: Callable[..., Iterable[Any]]
) -> Flow:
    runner, can_seek = request.source.runner, request.source.place.store.can_seek
    assert isinstance(runner, SparkRunner)
    names, flows = {file.location: file.name for file in files}, []
    large = [file.location for file in files if _is_read_by_line(file, needs_whole, can_seek)]
    if small := list(map(glob_escaped, sorted(names.keys() - large))):
        contents = whole_files(runner.spark, small, request.options.spark_options).select("path", "content")
        flows.append(runner.from_frame(contents, is_repeatable=False).expand(partial(_on_whole_files, names, work)))
    if large:
        lines = request.source.spark_reader(request.options).text(list(map(glob_escaped, large)))
        start = F.when(F.input_file_block_start() == 0, F.xxhash64(F.input_file_name()).bitwiseOR(1)).otherwise(0)
        lines = lines.select(F.col("value").cast("binary").alias("line"), start.alias("file"))
        flows.append(runner.from_frame(lines, is_repeatable=False).fold(partial(_on_lines, work)))
    return union_of(flows)


def file_with(request: Request, files: list[File], start: bytes) -> str:
    """Find the file that has a line which begins so. It is asked only after a fault, as a name on every row is slow."""
    lines = request.source.spark_reader(request.options).text([glob_escaped(file.location) for file in files])
    found = lines.where(F.startswith(F.col("value").cast("binary"), F.lit(bytearray(start))))
    names = found.select(F.input_file_name()).take(1) if len(files) > 1 else []
    return redacted(unquote(names[0][0])) if names else files[0].name


def _is_read_by_line(file: File, needs_whole: bool, can_seek: bool) -> bool:
    codec = suffix[1] if (suffix := _CODEC_SUFFIX.search(file.location)) else ""
    if file.size <= (SMALL_GZIP_BYTES if codec == "gz" else SMALL_BYTES):
        return False
    with file.open() as raw:
        # Spark picks the codec by the name.
        if not needs_whole and codec in ("", "gz", "bz2") and (not can_seek or compression_of(raw) == codec):
            if can_seek:
                _check_for_spark(raw, file, codec)
            return True
    if file.size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{file.name} is over 1 GB, and one task would have to hold it. "
            "Save it as a plain UTF-8 edge list, or in parts."
        )
    return False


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
            raise too_long(file.name, MAX_LIST_BYTES)


def _on_whole_files(names: dict[str, str], work: Callable[..., Iterable[Any]], table: pa.Table) -> Iterator[Any]:
    for path, content in zip(table["path"], table["content"], strict=True):
        file = in_memory(content.as_py(), names[path.as_py()])
        yield from work(chunks_of(file), file.name, True)


def _on_lines(work: Callable[..., Iterable[Any]], tables: Iterator[pa.Table]) -> Iterator[Any]:
    """The column `file` is 0, except in the block that begins a file, where it is a hash of the file's name."""

    def runs() -> Iterator[tuple[int, bytes]]:
        for table in filter(len, tables):
            files = numbers(table, "file")
            for begin, end in pairwise([0, *np.flatnonzero(files[1:] != files[:-1]) + 1, len(files)]):
                yield int(files[begin]), text_of(table[begin:end])

    for file, held in groupby(runs(), lambda run: run[0]):
        yield from work((text for _, text in held), "", file != 0)
