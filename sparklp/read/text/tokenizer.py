"""From bytes to lines, and from lines to cells. Arrow splits the plain ones, and `cells` all others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, indptr_of, places_in_runs
from sparklp._util.errors import InputError
from sparklp._util.tables import to_numpy
from sparklp.read.summary import ReadSummary
from sparklp.read.text.cells import PADDING, SPACES, join_records, split_cells, too_long
from sparklp.read.text.dialect import Dialect
from sparklp.read.text.encodings import UNDECODED, decode

_BATCH_LINES = 50_000
_ODD_CHARACTERS = "\u00a0\ufeff" + UNDECODED


def whole_lines(chunks: Iterable[bytes], limit: int, name: str) -> Iterator[bytes]:
    """Runs of lines that each end in a line feed alone."""
    held: list[bytes] = []
    after_return = False
    for chunk in filter(None, chunks):
        chunk, after_return = chunk.removeprefix(b"\n") if after_return else chunk, chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = chunk.rfind(b"\n") + 1
        if sum(map(len, held)) + (chunk.find(b"\n") if end else len(chunk)) > limit:
            raise InputError(too_long(name, limit))
        if end:
            yield b"".join([*held, chunk[:end]])
            held = []
        held.append(chunk[end:])
    if rest := b"".join(held).rstrip(b"\x1a"):
        yield rest + b"\n"


def split_run(run: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([run], pa.large_binary()), b"\n").values[:-1]


def joined_records(runs: Iterable[pa.Array], dialect: Dialect, summary: ReadSummary) -> Iterator[pa.Array]:
    """As the runs, with the lines that a quoted cell spans made one."""
    lines = (line.decode(errors="surrogateescape") for run in runs for line in run.to_pylist())
    records = join_records(lines, dialect.separator, dialect.comments)
    while batch := list(islice(records, _BATCH_LINES)):
        summary.add("continued", sum(record.count("\n") for record in batch))
        yield pa.array([record.encode(errors="surrogateescape") for record in batch], pa.large_binary())


@dataclass(frozen=True)
class Records:
    """Record n has `sizes[n]` cells from `starts[n]` on in `cells`."""

    starts: Array
    sizes: Array
    cells: pa.Array

    def __len__(self) -> int:
        return len(self.starts)

    def where(self, kept: Array) -> Records:
        return self if kept.all() else Records(self.starts[kept], self.sizes[kept], self.cells)

    def column(self, place: int) -> pa.Array:
        """Null where a record has no such cell, or an empty one."""
        positions = self.starts + np.minimum(place, self.sizes - 1)
        return self.cells.take(pa.array(positions, mask=(self.sizes <= place) | self.is_empty[positions]))

    @cached_property
    def is_empty(self) -> Array:
        return to_numpy(pc.binary_length(self.cells)) == 0

    def filled_sizes(self) -> Array:
        """Each record's cells up to its last one that is not empty."""
        last_filled = np.maximum.accumulate(np.where(self.is_empty, 0, np.arange(1, len(self.cells) + 1)))
        return np.maximum(last_filled[self.starts + self.sizes - 1] - self.starts, 0)

    def cells_from(self, first: int, step: int = 1) -> tuple[Array, Array]:
        """Each record's cells from `first` on: their records, and their positions in `cells`."""
        counts = np.maximum(self.sizes - first + step - 1, 0) // step
        owners = np.repeat(np.arange(len(self)), counts)
        return owners, self.starts[owners] + first + step * places_in_runs(indptr_of(counts))

    def filled_cells_from(self, first: int, step: int = 1) -> tuple[Array, Array]:
        """As `cells_from`, without the empty cells."""
        owners, positions = self.cells_from(first, step)
        is_filled = ~self.is_empty[positions]
        return owners[is_filled], positions[is_filled]

    def row(self, record: int) -> list[str]:
        return self.cells[self.starts[record] : self.starts[record] + self.sizes[record]].to_pylist()


def _is_unusual(lines: pa.Array, dialect: Dialect) -> Array:
    _, offset_buffer, data = lines.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(lines) + 1)
    content = np.frombuffer(data or b"", np.uint8, offsets[-1])
    is_odd = np.ones(256, np.bool_)
    is_odd[32:127] = is_odd[ord("\t")] = False
    if content.max(initial=0) > 127:
        try:
            lines.cast(pa.large_string())
            is_odd[128:] = any(character.encode() in content.tobytes() for character in _ODD_CHARACTERS)
        except pa.ArrowInvalid:
            pass
    is_odd[list(f'"{dialect.comments}'.encode())] = True
    flags = np.zeros(len(lines), np.bool_)
    flags[np.searchsorted(offsets, np.flatnonzero(is_odd[content]), "right") - 1] = True
    return flags


def records_of(lines: pa.Array, dialect: Dialect) -> tuple[Records, Array]:
    """The lines' cells, and the lines that are not plain. One whose quotes do not pair up has no cells."""
    lines = pa.concat_arrays([lines])
    is_unusual = _is_unusual(lines, dialect)
    plain = (lines.filter(~is_unusual) if is_unusual.any() else lines).cast(pa.string())
    splits = 1 if dialect.splits_once else None
    if dialect.separator == SPACES:
        split = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(plain), max_splits=splits)
        cells = split.values
    else:
        split = pc.split_pattern(plain, dialect.separator, max_splits=splits)
        cells = pc.ascii_trim(split.values, PADDING[:2])
    offsets = to_numpy(split.offsets).astype(np.int64)
    if not is_unusual.any():
        return Records(offsets[:-1], np.diff(offsets), cells), is_unusual
    rows = [
        split_cells(decode(line, "utf-8"), dialect.separator, dialect.splits_once) or []
        for line in lines.filter(is_unusual).to_pylist()
    ]
    starts, sizes = np.zeros((2, len(lines)), np.int64)
    starts[~is_unusual], sizes[~is_unusual], sizes[is_unusual] = offsets[:-1], np.diff(offsets), list(map(len, rows))
    starts[is_unusual] = len(cells) + indptr_of(sizes[is_unusual])[:-1]
    cells = pa.concat_arrays([cells, pa.array([cell for row in rows for cell in row], pa.string())])
    return Records(starts, sizes, cells), is_unusual
