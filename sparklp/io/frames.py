"""`Frame`: a table of rows on either engine, and how its ids come to be 64-bit integers or strings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_ends, find_name
from sparklp._util.errors import InputError, MissingColumn
from sparklp._util.tables import numbers, with_columns
from sparklp.engine import Flow, Runner

if TYPE_CHECKING:
    from sparklp.io.read.times import Clock

#: A column by its name, or a name and the type of id to bring it to. Text that no integer prints as becomes null.
Column = str | tuple[str, pa.DataType]

#: Above these, a floating-point number no longer tells neighboring integers apart.
EXACT_BELOW = {pa.float32(): 2.0**24, pa.float64(): 2.0**53}

_MOST_ROWS = 1 << 20


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string())


def is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


class Frame(ABC):
    runner: Runner
    schema: pa.Schema
    #: Whether the source declares that each row stands for both directions, or for just one.
    is_undirected = is_directed = False
    #: Set once `weight` and `time` have been checked, and `time` holds numbers.
    clock: Clock | None = None

    @property
    def names(self) -> list[str]:
        return self.schema.names

    def kind(self, name: str) -> pa.DataType:
        return self.schema.types[self.names.index(name)]

    def existing(self, name: str, flag: str) -> str:
        """A column by its name in any letter case, or by its number from 1."""
        place = find_name(self.names, name)
        if place is None and name.isdecimal() and 1 <= int(name) <= len(self.names):
            place = int(name) - 1
        if place is None:
            raise MissingColumn(f"There is no column {name!r}. Set {flag} to one of: {', '.join(self.names)}.")
        return self.names[place]

    def end_columns(self, src: str | None = None, dst: str | None = None) -> tuple[str, str]:
        """The two columns that hold a pair's ends: those named, those with usual names, or the only two."""
        names = self.names
        given = [name and self.existing(name, flag) for name, flag in ((src, "src"), (dst, "dst"))]
        spare = [place for place, name in enumerate(names) if not name.startswith(("__index_level_", "Unnamed: "))]
        usual = find_ends(names) or ((spare[0], spare[1]) if len(spare) == 2 else None)
        if usual and (given[0] == names[usual[1]] or given[1] == names[usual[0]]):
            usual = usual[1], usual[0]
        one, other = (name or (usual and names[usual[end]]) for end, name in enumerate(given))
        if not isinstance(one, str) or not isinstance(other, str):
            raise InputError(
                f"Cannot tell which columns hold the links. Set src and dst to two of: {', '.join(names)}."
            )
        if one == other:
            raise InputError(f"src and dst both name the column {one!r}. A link needs two columns.")
        return one, other

    def map(self, function: Callable[[pa.Table], pa.Table], schema: pa.Schema | None = None) -> ArrowFrame:
        """A function of tables, which must also take an empty one unless `schema` says what it gives."""
        return ArrowFrame(self.tables().map(function), schema or function(self.schema.empty_table()).schema)

    def with_one_friend_a_row(self, ends: Sequence[str]) -> Frame:
        """A row for each item of an end that holds lists."""
        lists = [name for name in ends if is_list(self.kind(name))]
        if len(lists) > 1:
            raise InputError(f"Both {' and '.join(lists)} hold lists. One of them must hold a single id in each row.")
        return self.explode(lists[0]) if lists else self

    @abstractmethod
    def select(self, columns: Mapping[str, Column]) -> Frame: ...

    @abstractmethod
    def explode(self, name: str) -> Frame: ...

    @abstractmethod
    def odd_numbers(self, name: str) -> tuple[Any, bool]:
        """A value of a column that is no exact integer, or None; and whether any is too large for 64 bits."""

    @abstractmethod
    def tables(self, is_repeatable: bool = True) -> Flow:
        """The rows as Arrow tables. Only a flow that is never shuffled may do without being repeatable."""

    @abstractmethod
    def stream(self) -> Iterator[pa.Table]:
        """The rows in order, a bounded number at a time."""

    @abstractmethod
    def native(self) -> Any:
        """A Spark DataFrame, or in process a pandas one."""

    def head(self, count: int) -> pa.Table:
        held = [self.schema.empty_table()]
        for table in self.stream():
            held.append(table)
            if sum(map(len, held)) >= count:
                break
        return pa.concat_tables(held)[:count]


class IdType(NamedTuple):
    """How ids are held inside, as 64-bit integers or strings, and the type that they are given back in."""

    inner: pa.DataType
    outer: pa.DataType

    @classmethod
    def of(cls, *columns: tuple[Frame, str]) -> IdType:
        """Numbers that need not be whole are read through once, to see that they are."""
        kinds = [kind for column in columns if (kind := _checked_kind(*column)) != pa.null()] or [pa.int64()]
        if any(map(is_text, kinds)):
            return cls(pa.string(), pa.string())
        if all(map(pa.types.is_signed_integer, kinds)):
            return cls(pa.int64(), max(kinds, key=lambda kind: kind.bit_width))
        return cls(pa.int64(), kinds[0] if pa.types.is_decimal(kinds[0]) and len(set(kinds)) == 1 else pa.int64())

    def matching(self, frame: Frame, ends: Mapping[str, str], others: Mapping[str, str] | None = None) -> Frame:
        """Columns of another input as ids of this type, under new names, and other columns as they are."""
        own = {new: (old, IdType.of((frame, old)).inner) for new, old in ends.items()}
        kept = dict(others or {})
        return frame.select(own | kept).select({new: (new, self.inner) for new in ends} | {new: new for new in kept})

    def restored(self, frame: Frame) -> Frame:
        kinds = dict.fromkeys(("src", "dst", "introducer"), self.outer) | {"introducers": pa.list_(self.outer)}
        return (
            frame
            if self.inner == self.outer
            else frame.select({n: (n, kinds[n]) if n in kinds else n for n in frame.names})
        )


def _checked_kind(frame: Frame, name: str) -> pa.DataType:
    kind = frame.kind(name)
    if is_text(kind) or pa.types.is_signed_integer(kind) or kind == pa.null():
        return kind
    if not (kind in EXACT_BELOW or pa.types.is_decimal(kind)):
        raise InputError(f"Column {name!r} holds {kind}. Ids must be integers or strings: cast it.")
    wrong, is_too_large = frame.odd_numbers(name)
    if wrong is not None:
        raise InputError(
            f"Column {name!r} holds {wrong}, which is not an exact 64-bit integer, so ids could merge. "
            "Store the ids as integers or as strings."
        )
    return pa.string() if is_too_large else kind


def _as_ids(values: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if values.type in EXACT_BELOW:
        values = pc.if_else(pc.is_nan(values), None, values).cast(pa.int64())
    elif pa.types.is_decimal(values.type):
        values = values.cast(pa.decimal128(38, 0))
    elif is_text(values.type) and not is_text(kind):
        values = pc.if_else(pc.match_substring_regex(values, r"^(0|-?[1-9]\d{0,18})$"), values, None).cast(
            pa.decimal128(38, 0)
        )
        values = pc.if_else(_is_too_large(values), None, values)
    elif pa.types.is_decimal(kind):
        values = values.cast(pa.decimal128(38, 0))
    return values.cast(kind)


def _is_too_large(decimals: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.or_(pc.greater(decimals, 2**63 - 1), pc.less(decimals, -(2**63)))


def _selected(columns: Mapping[str, Column], table: pa.Table) -> pa.Table:
    return pa.table(
        {new: table[old] if isinstance(old, str) else _as_ids(table[old[0]], old[1]) for new, old in columns.items()}
    )


def _odd_numbers(values: pa.ChunkedArray) -> tuple[Any, bool]:
    if values.type in EXACT_BELOW:
        is_wrong = pc.or_(pc.less(pc.floor(values), values), pc.greater_equal(pc.abs(values), EXACT_BELOW[values.type]))
    else:
        is_wrong = pc.match_substring_regex(values.cast(pa.string()), r"\.\d*[1-9]|[1-9].*E-")
    if wrong := values.filter(is_wrong)[:1].to_pylist():
        return wrong[0], False
    return None, values.type not in EXACT_BELOW and bool(
        pc.any(_is_too_large(values.cast(pa.decimal128(38, 0)))).as_py()
    )


class ArrowFrame(Frame):
    """A flow of Arrow tables. On Spark, its steps run in the same Python pass as those that follow."""

    def __init__(self, flow: Flow, schema: pa.Schema) -> None:
        self.runner, self.schema, self._flow = flow.runner, schema, flow

    @classmethod
    def of(cls, flow: Flow, **kinds: pa.DataType) -> ArrowFrame:
        """From tables with these columns, in types that can be cast to these."""
        schema = pa.schema(kinds)
        return cls(
            flow.expand(
                lambda t: (
                    t[row : row + _MOST_ROWS].select(schema.names).cast(schema) for row in range(0, len(t), _MOST_ROWS)
                )
            ),
            schema,
        )

    def select(self, columns: Mapping[str, Column]) -> Frame:
        return self.map(partial(_selected, dict(columns)))

    def explode(self, name: str) -> Frame:
        def explode(table: pa.Table) -> pa.Table:
            lists = table[name].combine_chunks()
            rows = np.repeat(np.arange(len(table)), pc.list_value_length(lists).fill_null(0).to_numpy())
            return with_columns(table.drop_columns([name]).take(rows), **{name: lists.flatten()}).select(
                table.column_names
            )

        return self.map(explode)

    def odd_numbers(self, name: str) -> tuple[Any, bool]:
        found = self._flow.map(lambda table: _odd_numbers(table[name])).collect()
        return next((wrong for wrong, _ in found if wrong is not None), None), any(is_large for _, is_large in found)

    def tables(self, is_repeatable: bool = True) -> Flow:
        return self._flow

    def stream(self) -> Iterator[pa.Table]:
        return self._flow.stream()

    def whole(self) -> pa.Table:
        return pa.concat_tables([self.schema.empty_table(), *self._flow.collect()])

    def native(self) -> Any:
        if self.runner.name == "spark":
            frame = self.runner.to_frame(self._flow, self.schema)  # type: ignore[attr-defined]
            return frame.withMetadata("src", {"undirected": True}) if self.is_undirected else frame
        table = self.whole()
        frame = table.to_pandas()
        for name in self.names:  # pandas would make floats of them
            if pa.types.is_integer(self.kind(name)) and table[name].null_count:
                frame[name] = table[name].to_pandas(integer_object_nulls=True).astype("Int64")
        return frame


def frame_of_table(runner: Runner, table: pa.Table) -> Frame:
    """Rows that the driver holds."""
    if runner.name == "spark":
        from sparklp.io.spark_frames import SparkFrame

        return SparkFrame.of_table(runner, table)
    cuts = np.linspace(0, len(table), 1 + int(np.clip(len(table) // 200_000, 1, runner.cores))).astype(int)
    parts = [table[begin:end] for begin, end in pairwise(cuts)]
    return ArrowFrame(runner.parallelize(parts, len(parts)), table.schema)


def with_scores(pairs: Frame, ends: tuple[str, str], ids: IdType, score: Callable[[Frame], Frame]) -> Frame:
    """The user's pairs in order, with the flags and scores that `score` finds for `left, right`.

    A pair that it leaves out has false flags and scores 0; a node paired with itself scores null.
    """
    if pairs.runner.name == "spark":
        from sparklp.io.spark_frames import SparkFrame

        return SparkFrame.of(pairs).with_scores(ends, ids, score)
    assert isinstance(pairs, ArrowFrame)
    table = pairs.whole()
    held, named = frame_of_table(pairs.runner, table), dict(zip(("left", "right"), ends, strict=True))
    asked, texts = (kind.matching(held, named).head(len(table)) for kind in (ids, IdType(pa.string(), pa.string())))
    is_loop = pc.equal(texts["left"], texts["right"]).fill_null(False)
    asked = with_columns(asked, place=np.arange(len(table))).filter(pc.invert(is_loop))
    found = score(frame_of_table(pairs.runner, asked)).head(len(table))
    added = {}
    for name in found.column_names[len(asked.column_names) :]:
        column = np.zeros(len(table), numbers(found, name).dtype)
        column[numbers(found, "place")] = numbers(found, name)
        added[name] = column if column.dtype == np.bool_ else pa.array(column, mask=is_loop.to_numpy())
    return frame_of_table(pairs.runner, with_columns(table, **added))
