"""Messages as DataFrame rows, in bytes that depend on their content alone.

A payload is pickled and cut into fragments, one a row. Spark sizes Arrow batches by their row count, so
small rows are what bounds a batch's memory without touching the caller's configuration. The payload's
digest holds its fragments together through a sort, and fixes the sequence in which messages arrive.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from sparklp._util.arrays import Array
from sparklp._util.tables import regrouped, to_numpy
from sparklp.engine.runners.flow import DRIVER, Message
from sparklp.engine.runners.spill import SpillFile
from sparklp.storage.task_files import TaskFolder

SCHEMA = "target int, position long, digest long, remaining int, bytes binary"

_NAMES = [column.split()[0] for column in SCHEMA.split(", ")]
_FRAGMENT = 8192
_BATCH, _SMALL_BATCH = 512 * _FRAGMENT, 64


def _numpy_array(data: Any, kind: str, shape: tuple[int, ...]) -> Array:
    return np.frombuffer(data, kind).reshape(shape)


def _text_array(kind: pa.DataType, offsets: Array, data: Array) -> pa.Array:
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def _with_nulls(values: pa.Array, is_null: Array) -> pa.Array:
    return values.take(pa.array(np.cumsum(~is_null) - 1, mask=is_null))


def _list_array(offsets: Array, values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets, values)


class _Pickler(pickle.Pickler):
    """Arrow's own pickles hold padding, a slice's whole parent, and whatever lay under a null."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype.kind in "biuf":
            flat: Any = np.require(value, requirements=["C", "W"]).reshape(-1)
            return _numpy_array, (pickle.PickleBuffer(flat), value.dtype.str, value.shape)
        if isinstance(value, pa.Table):
            columns = (
                column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in value.columns
            )
            return pa.table, (dict(zip(value.column_names, columns, strict=True)),)
        if not isinstance(value, pa.Array):
            return NotImplemented
        kind = value.type
        if value.null_count or not len(value):
            if value.null_count == len(value):
                return pa.nulls, (len(value), kind)
            return _with_nulls, (value.drop_null(), to_numpy(value.is_null()))
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            return pa.array, (to_numpy(value),)
        if kind in (pa.string(), pa.large_string()):
            _, offset_buffer, data = value.buffers()
            offsets = np.frombuffer(
                offset_buffer, np.int32 if kind == pa.string() else np.int64, len(value) + 1 + value.offset
            )
            offsets = offsets[value.offset :]
            return _text_array, (kind, offsets - offsets[0], np.frombuffer(data, np.uint8)[offsets[0] : offsets[-1]])
        if pa.types.is_list(kind):
            return _list_array, (to_numpy(value.offsets) - np.int32(value.offsets[0].as_py()), value.flatten())
        return pa.array, (value.to_pylist(), kind)


def dumps(payload: Any) -> memoryview:
    pickler = _Pickler(file := io.BytesIO(), protocol=5)
    pickler.fast = True  # no memo, by which equal values pickle differently if they are one object
    pickler.dump(payload)
    return file.getbuffer()


def to_batches(messages: Iterable[Message], spill: TaskFolder | None = None) -> Iterator[pa.RecordBatch]:
    """Serialize messages for Spark. With `spill`, large payloads go into files, and Spark gets their addresses."""
    with SpillFile(spill) as file:
        yield from _gathered(_batches(messages, file))


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Spark takes as long over a batch of one small row as over a hundred."""
    tables = regrouped((pa.Table.from_batches([batch]) for batch in batches), _SMALL_BATCH)
    return (batch for table in tables for batch in table.to_batches())


def _batches(messages: Iterable[Message], spill: SpillFile) -> Iterator[pa.RecordBatch]:
    for message in messages:
        content = dumps(message.payload)
        digest = xxhash.xxh3_64_intdigest(content) - 2**63
        data = pa.py_buffer(content if message.partition == DRIVER else spill.in_place_of(content))
        for begin in range(0, data.size, _BATCH):
            piece = data.slice(begin, min(_BATCH, data.size - begin))
            offsets = np.append(np.arange(0, piece.size, _FRAGMENT), piece.size).astype(np.int32)
            count = len(offsets) - 1
            columns = [
                np.full(count, message.partition, np.int32),
                np.full(count, message.order, np.int64),
                np.full(count, digest, np.int64),
                ((data.size - begin - 1 - offsets[:-1].astype(np.int64)) // _FRAGMENT).astype(np.int32),
                pa.Array.from_buffers(pa.binary(), count, [None, pa.py_buffer(offsets), piece]),
            ]
            yield pa.record_batch(columns, names=_NAMES)


def _fragments(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, int, int, int, Any]]:
    for batch in batches:
        if batch.num_rows:
            *keys, fragments = batch.columns
            _, offset_buffer, data = fragments.buffers()
            width = np.int64 if pa.types.is_large_binary(fragments.type) else np.int32
            cuts = np.frombuffer(offset_buffer, width, len(fragments) + 1 + fragments.offset)[
                fragments.offset :
            ].tolist()
            pieces = map(memoryview(data).__getitem__, map(slice, cuts, cuts[1:]))
            yield from zip(*(to_numpy(key).tolist() for key in keys), pieces, strict=True)


def from_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[Message]:
    return from_rows(_fragments(batches))


def from_rows(rows: Iterable[tuple[int, int, int, int, Any]]) -> Iterator[Message]:
    """A sort puts the fragments of equal messages side by side: each is read once, and the message repeated."""
    pieces: list[Any] = []
    previous, payload = None, None
    for partition, order, digest, remaining, fragment in rows:
        if (key := (partition, order, digest, remaining)) != previous:
            pieces.append(fragment)
            previous, payload = key, None
            if not remaining:
                payload, pieces = pickle.loads(b"".join(pieces)), []
        if not remaining:
            yield Message(partition, payload, order)
