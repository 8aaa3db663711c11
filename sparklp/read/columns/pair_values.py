"""What a table of pairs holds beside its ids: the numbers of a signal, or the outcomes of labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import is_event_time_name, is_index_name
from sparklp._util.errors import InputError
from sparklp._util.tables import is_text, with_columns
from sparklp.frames.frame import Frame
from sparklp.read.columns import flags
from sparklp.read.columns.attributes import CELL, plain_form
from sparklp.read.columns.numbers import read_numbers

#: Words for an outcome besides yes and no.
_ACCEPTED, _IGNORED = ("accepted",), ("ignored", "dismissed", "declined", "rejected")


def further_columns(frame: Frame, ends: Sequence[str], table: str, time_of_edges: str | None) -> list[str]:
    """List the columns beside the ids, the time and a row number."""

    def is_further(name: str, kind: pa.DataType) -> bool:
        is_time = is_event_time_name(name, table) or name.lower() == (time_of_edges or "time").lower()
        return not (name in ends or is_time or is_index_name(name) or pa.types.is_temporal(kind))

    return [own.name for own in frame.schema if is_further(own.name, own.type)]


def _numbers(cells: pa.ChunkedArray) -> tuple[pa.Array, pa.Array]:
    """Give a column's values, and those as finite numbers."""
    values = flags.without_null_words(cells.combine_chunks())
    return values, read_numbers(flags.as_numbers(values), pa.float64())


def numeric_columns(frame: Frame, names: list[str]) -> list[str]:
    """Keep the columns that have some values, all of which are numbers, or yes and no."""

    def count(tables: Iterable[pa.Table]) -> list[Counter[tuple[str, str]]]:
        counts = Counter[tuple[str, str]]()
        for name, values, numbers in ((name, *_numbers(table[name])) for table in tables for name in plain):
            counts[name, "numbers"] += len(numbers) - numbers.null_count
            counts[name, "words"] += numbers.null_count - values.null_count
        return [counts]

    kinds = {name: frame.kind(name) for name in names}
    plain = [name for name, kind in kinds.items() if not pa.types.is_nested(kind) and "binary" not in str(kind)]
    if not plain:
        return []
    parts = frame.select({own: own for own in plain}).tables(is_repeatable=False).fold(count).collect()
    counts = sum(parts, Counter[tuple[str, str]]())
    return [name for name in plain if counts[name, "numbers"] and not counts[name, "words"]]


def with_numbers(columns: list[str], table: pa.Table) -> pa.Table:
    return with_columns(table, **{name: _numbers(table[name])[1].fill_null(float("nan")) for name in columns})


def with_outcomes(title: str, table: pa.Table) -> pa.Table:
    """A row without a label is left out, since its outcome is not known yet."""
    values, numbers = _numbers(table[CELL])
    if is_text(values.type):
        for number, words in ((1.0, _ACCEPTED), (0.0, _IGNORED)):
            numbers = pc.if_else(pc.is_in(plain_form(values), pa.array(words)), number, numbers)
    if len(wrong := values.filter(pc.invert(pc.is_in(numbers, pa.array([1.0, 0.0, -1.0])))).drop_null()):
        raise InputError(
            f"{title} has the label {wrong[0].as_py()!r}. Write 1 for accepted, and 0 for any other outcome."
        )
    return with_columns(table.drop_columns([CELL]), is_accepted=pc.equal(numbers, 1.0)).filter(numbers.is_valid())
