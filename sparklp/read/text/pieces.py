"""Cutting text files into pieces of whole lines, a few for each task."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple

from sparklp.engine import Flow, Runner
from sparklp.read.files import CHUNK_BYTES, File, chunks_of, compression_of
from sparklp.read.request import Request
from sparklp.read.text.cells import Dialect
from sparklp.read.text.lines import too_long

#: A plain file is cut into pieces for the cores, within these sizes.
LEAST_PIECE_BYTES, MOST_PIECE_BYTES = 4 << 20, 128 << 20

#: What a task makes of some lines: from their chunks, their file's name, and whether they begin it.
Work = Callable[[Iterable[bytes], str, bool], Iterable[Any]]


class _ByteRange(NamedTuple):
    """The lines that begin within a range of bytes. With no end, all of a file."""

    file: File
    begin: int = 0
    end: int | None = None


def _line_start(raw: IO[bytes], position: int, piece: _ByteRange, limit: int) -> int:
    """Find where the first line at or after a position begins."""
    if not 0 < position < piece.file.size:
        return min(position, piece.file.size)
    raw.seek(position := position - 1)
    for _ in range(limit // (1 << 16) + 2):
        chunk = raw.read((1 << 16) + 1)
        if ends := [end for end in (chunk.find(b"\n", 0, 1 << 16), chunk.find(b"\r", 0, 1 << 16)) if end >= 0]:
            return position + min(ends) + 1 + (chunk[min(ends) : min(ends) + 2] == b"\r\n")
        if len(chunk) <= 1 << 16:
            return piece.file.size
        raw.seek(position := position + (1 << 16))
    raise too_long(piece.file.name, limit)


def _chunks(piece: _ByteRange, limit: int) -> Iterator[bytes]:
    if piece.end is None:
        yield from chunks_of(piece.file)
        return
    with piece.file.open() as raw:
        begin, end = (_line_start(raw, position, piece, limit) for position in (piece.begin, piece.end))
        raw.seek(begin)
        for position in range(begin, end, CHUNK_BYTES):
            yield raw.read(min(CHUNK_BYTES, end - position))


def _local(runner: Runner, dialect: Dialect, files: list[File], work: Work) -> Flow:
    total = sum(file.size for file in files)
    size, pieces = min(max(-(-total // runner.cores), LEAST_PIECE_BYTES), MOST_PIECE_BYTES), []
    for file in files:
        is_cut = file.size > size and not dialect.is_sequential and dialect.top < 1000
        if is_cut:
            with file.open() as raw:
                is_cut = not compression_of(raw)
        cut = [_ByteRange(file, begin, begin + size) for begin in range(0, file.size, size)]
        pieces += cut if is_cut else [_ByteRange(file)]
    flow = runner.parallelize(pieces, min(len(pieces), -(-total // size)))
    return flow.expand(lambda piece: work(_chunks(piece, dialect.longest_line), piece.file.name, piece.begin == 0))


def run_on_lines(request: Request, dialect: Dialect, files: list[File], work: Work) -> Flow:
    """Have the tasks do some work on the lines of these files, wherever the files lie."""
    if files[0].is_local:
        return _local(request.source.runner, dialect, files, work)
    from sparklp.read.text.remote import run_on_remote_lines

    return run_on_remote_lines(request, files, dialect.is_sequential, work)
