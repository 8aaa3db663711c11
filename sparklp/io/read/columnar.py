"""Parquet and ORC. The footers are read first, so columns that are not used never matter."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sparklp._util.errors import InputError
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame, Frame, is_list, is_text
from sparklp.io.read.files import File, plain_errors
from sparklp.storage.addresses import split_root
from sparklp.storage.store import in_parallel

#: Spark has no unsigned integers, and reads them as these.
_SIGNED = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.decimal128(20, 0)}
UUID = pa.binary(16)
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

_BATCH_ROWS, _LEAST_TASK_ROWS, _MOST_TASK_ROWS = 1 << 19, 400_000, 16_000_000


class Layout(NamedTuple):
    """What a file stores. Files with equal layouts can be read as one."""

    columns: tuple[tuple[str, pa.DataType], ...]
    #: The timestamps that are stored as whole nanoseconds, which Spark reads only as integers.
    in_nanoseconds: frozenset[str] = frozenset()

    @property
    def is_plain(self) -> bool:
        """Whether Spark can work out every column's type by itself."""
        odd = r"\[ns|uuid|fixed_size_binary\[16|time(32|64)|halffloat|\bnull\b"
        return not any(re.search(odd, str(kind)) for _, kind in self.columns)


class Footer(NamedTuple):
    layout: Layout
    #: The rows of each row group, or of a whole ORC file. None if they are not known.
    rows: list[int] | None


class Part(NamedTuple):
    file: File
    footer: Footer
    #: What folders such as `day=2026-01-31` say of all its rows.
    partition: dict[str, str | None]


class _Piece(NamedTuple):
    file: File
    partition: dict[str, str | None]
    #: The row group of a Parquet file.
    group: int
    rows: int


def _stored_type(kind: pa.DataType) -> pa.DataType:
    return (
        kind.storage_type
        if isinstance(kind, pa.BaseExtensionType)
        else kind.value_type
        if pa.types.is_dictionary(kind)
        else kind
    )


def read_type(kind: pa.DataType) -> pa.DataType:
    """The type that a column is read as, which both engines have."""
    kind = _stored_type(kind)
    if is_list(kind):
        return pa.list_(read_type(kind.value_type))
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    return pa.string() if kind in (UUID, pa.large_string(), pa.string_view(), pa.null()) else _SIGNED.get(kind, kind)


def _uuid_text(values: pa.Array) -> pa.Array:
    content = np.frombuffer(values.buffers()[1] or b"", np.uint8)[16 * values.offset :][: 16 * len(values)]
    digits = pa.FixedSizeBinaryArray.from_buffers(
        pa.binary(32), len(values), [None, pa.py_buffer(content.tobytes().hex().encode())]
    )
    text = pc.replace_substring_regex(
        digits.cast(pa.binary()).cast(pa.string()), "(.{8})(.{4})(.{4})(.{4})", r"\1-\2-\3-\4-", max_replacements=1
    )
    return pc.if_else(values.is_valid(), text, None)


def _converted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    values = values.storage if isinstance(values, pa.ExtensionArray) else values
    if is_list(values.type) and _stored_type(values.type.value_type) == UUID:
        return pa.ListArray.from_arrays(
            values.offsets.cast(pa.int32()), _converted(values.values, pa.string()), mask=values.is_null()
        )
    return _uuid_text(values) if values.type == UUID else values.cast(kind, safe=not pa.types.is_timestamp(kind))


def _partition_values(file: File, root: str) -> dict[str, str | None]:
    """Only the folders below the one that was named count, or all if that was a pattern."""
    below = split_root(file.location)[1].removeprefix(split_root(root)[1].rstrip("/"))
    found = re.findall(r"/([^/=]+)=([^/]*)(?=/)", below)
    return {key: None if value == NULL_PARTITION else unquote(value) for key, value in found}


def _open(raw: Any, kind: str) -> Any:
    if kind == "parquet":
        return pq.ParquetFile(raw)
    from pyarrow import orc

    return orc.ORCFile(raw)


@lru_cache(maxsize=64)
def _shared(layout: Layout) -> Layout:
    """One copy for the thousands of files that have it."""
    return layout


def footer_of(file: File, kind: str) -> Footer:
    with file.open() as raw, plain_errors(file.name):
        opened = _open(raw, kind)
        if kind == "orc":
            schema, whole_numbers, rows = opened.schema, set(), [opened.nrows]
        else:
            schema = opened.schema_arrow
            whole_numbers = {column.path for column in opened.schema if column.physical_type == "INT64"}
            rows = [opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups)]
    columns = tuple((field.name, _stored_type(field.type)) for field in schema)
    in_nanoseconds = {name for name, stored in columns if str(stored).startswith("timestamp[ns")} & whole_numbers
    return Footer(_shared(Layout(columns, frozenset(in_nanoseconds))), rows)


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType | None:
    """A type that holds the values of both, if there is one."""
    if one == other or (pa.types.is_timestamp(one) and pa.types.is_timestamp(other)):
        return one
    if all(is_text(kind) or pa.types.is_integer(kind) for kind in (one, other)) and pa.string() in (one, other):
        return pa.string()
    with suppress(pa.ArrowException):
        return pa.unify_schemas([pa.schema({"": one}), pa.schema({"": other})], promote_options="permissive").types[0]
    return None


class Columnar:
    """Parquet or ORC files, with the columns of the first. Any store and either reader gets the same checks here."""

    def __init__(self, files: list[File], kind: str, root: str, read_footer: Callable[[File, str], Footer]) -> None:
        self.kind = kind
        footers = in_parallel(lambda file: read_footer(file, kind), files)
        parts = [Part(file, footer, _partition_values(file, root)) for file, footer in zip(files, footers, strict=True)]
        self.parts = [part for part in parts if part.footer.rows is None or any(part.footer.rows)] or parts[:1]
        first = self.parts[0]
        self.schema = pa.schema(
            {name: read_type(stored) for name, stored in first.footer.layout.columns}
            | {key: self._partition_type(key) for key in first.partition}
        )

    def _partition_type(self, key: str) -> pa.DataType:
        """Integers only if they print back as they were written."""
        values = (part.partition.get(key) or "0" for part in self.parts)
        return pa.int64() if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", value) for value in values) else pa.string()

    @cached_property
    def groups(self) -> list[list[Part]]:
        """The files that store the same columns, and have the same ones in their folders' names."""
        groups: dict[object, list[Part]] = {}
        for part in self.parts:
            groups.setdefault((part.footer.layout, frozenset(part.partition)), []).append(part)
        return list(groups.values())

    @property
    def is_plain(self) -> bool:
        return all(group[0].footer.layout.is_plain for group in self.groups)

    def schema_of(self, names: list[str]) -> pa.Schema:
        """These columns, which every file must have, in types that hold the values of all files."""
        return pa.schema({name: self._type_of(name) for name in names})

    def _type_of(self, name: str) -> pa.DataType:
        common = None
        for file, footer, partition in (group[0] for group in self.groups):
            stored = self._partition_type(name) if name in partition else dict(footer.layout.columns).get(name)
            if stored is None:
                raise InputError(
                    f"{file.name} has no column {name!r}, which the other files have. Read it apart from them."
                )
            if stored == pa.null():
                continue
            before, common = common, read_type(stored) if common is None else _common_type(common, read_type(stored))
            if common is None:
                raise InputError(
                    f"{file.name} holds {read_type(stored)} in {name!r}, and the other files {before}. "
                    "Read it apart from them."
                )
        return pa.string() if common is None else common

    def in_python(self, runner: Runner, names: list[str]) -> Frame:
        """Local files, read by the tasks themselves."""
        schema = self.schema_of(names)
        pieces = [
            _Piece(file, partition, group, rows)
            for file, footer, partition in self.parts
            for group, rows in enumerate(footer.rows or [])
            if rows
        ]
        rows = sum(piece.rows for piece in pieces)
        tasks = max(min(runner.cores, rows // _LEAST_TASK_ROWS), -(-rows // _MOST_TASK_ROWS))
        flow = runner.parallelize(pieces, int(np.clip(tasks, 1, max(len(pieces), 1))))
        return ArrowFrame(flow.expand(partial(_tables, self.kind, schema)), schema)


def _tables(kind: str, schema: pa.Schema, piece: _Piece) -> Iterator[pa.Table]:
    names = [name for name in schema.names if name not in piece.partition]
    with piece.file.open() as raw, plain_errors(piece.file.name):
        opened = _open(raw, kind)
        if kind == "parquet":
            batches = opened.iter_batches(_BATCH_ROWS, [piece.group], names, use_threads=False)
        else:
            batches = (opened.read_stripe(stripe, names) for stripe in range(opened.nstripes))
        for batch in batches:
            columns = {name: batch.column(name) for name in names} | {
                key: pa.array([value] * len(batch), pa.string()) for key, value in piece.partition.items()
            }
            try:
                yield pa.table({field.name: _converted(columns[field.name], field.type) for field in schema}, schema)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise InputError(
                    f"{piece.file.name} has other types than the first file ({error}). Read it apart from the others."
                ) from None
