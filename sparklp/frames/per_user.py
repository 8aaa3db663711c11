"""Suggestions as one row for each user, and back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.tables import to_numpy
from sparklp._util.types import SUGGESTIONS
from sparklp.frames.frame import ArrowFrame, Frame, exploded, is_list


def one_row_a_user(frame: Frame) -> Frame:
    """Gather each user's rows, by rank, into one row of `src` and an array of structs with all other columns."""
    if isinstance(frame, ArrowFrame):
        item = pa.struct([field for field in frame.schema if field.name != "src"])
        schema = pa.schema({"src": frame.kind("src"), SUGGESTIONS: pa.list_(item)})
        return ArrowFrame(frame.tables().fold(lambda tables: map(_nested, _whole_users(tables))), schema)
    from pyspark.sql import functions as F

    from sparklp.frames.spark import SparkFrame

    items = F.collect_list(F.struct(*(name for name in frame.names if name != "src")))
    by_rank = F.array_sort(items, lambda one, other: one["rank"] - other["rank"])
    return SparkFrame(frame.runner, frame.native().groupBy("src").agg(by_rank.alias(SUGGESTIONS)).orderBy("src"))


def is_per_user(schema: pa.Schema) -> bool:
    if schema.names != ["src", SUGGESTIONS] or not is_list(kind := schema.types[1]):
        return False
    return pa.types.is_struct(kind.value_type) and kind.value_type.get_field_index("dst") >= 0


def one_row_a_pair(frame: Frame) -> Frame:
    """The inverse of `one_row_a_user`, so that such a result can be read as pairs. Any other frame stays as it is."""
    if not is_per_user(frame.schema):
        return frame
    if isinstance(frame, ArrowFrame):
        return frame.map(_flat)
    from pyspark.sql import functions as F

    from sparklp.frames.spark import SparkFrame

    return SparkFrame(frame.runner, frame.native().select("src", F.inline(SUGGESTIONS)))


def _flat(table: pa.Table) -> pa.Table:
    flat = exploded(SUGGESTIONS, table).flatten()
    return flat.rename_columns([name.removeprefix(f"{SUGGESTIONS}.") for name in flat.column_names])


def _whole_users(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """A task has all rows of its users, but a table may end among them."""
    last = None
    for table in filter(len, tables):
        table = table if last is None else pa.concat_tables([last, table])
        cut = len(table) - table["rank"][-1].as_py()
        if cut:
            yield table[:cut]
        last = table[cut:]
    if last is not None:
        yield last


def _nested(table: pa.Table) -> pa.Table:
    heads = np.flatnonzero(to_numpy(pc.equal(table["rank"], 1)))
    others = table.drop_columns(["src"])
    items = pa.StructArray.from_arrays([column.combine_chunks() for column in others.columns], others.column_names)
    lists = pa.ListArray.from_arrays(np.append(heads, len(table)).astype(np.int32), items)
    return pa.table({"src": table["src"].take(heads), SUGGESTIONS: lists})
