"""Tables that are lists of users, such as `private` and `removed`: every id in them counts."""

from __future__ import annotations

import re

import pyarrow as pa

from sparklp._util.column_names import find_single, is_deletion_name
from sparklp._util.errors import InputError
from sparklp.frames.frame import Frame
from sparklp.read.columns import flags

#: Where the first rows of a table can settle a question, it is asked of so many.
FIRST_ROWS = 10_000

_NO = re.compile(r"(?i)false|f|no|n|0(\.0)?|public|active")


def id_name(frame: Frame, name: str) -> str:
    """Find the column that holds a table's ids."""
    place = 0 if len(frame.names) == 1 else find_single(frame.names)
    return frame.existing("id", f"the id column of {name}") if place is None else frame.names[place]


def require_only_listed_users(frame: Frame, name: str) -> None:
    """Every id counts as private or removed, and no other cell does. Some columns show that this was not meant."""
    others = [column for column in frame.names if column != id_name(frame, name)]
    if not others:
        return
    if any(re.fullmatch(r"column_\d+", column) for column in others):
        raise InputError(
            f"{name}{frame.origin} has several cells in a row, and no header that says which is the id. "
            "Write one id in each row, or name its column id."
        )
    plain = {column: column for column in others if not pa.types.is_nested(frame.kind(column))}
    rows = frame.select(plain).first_rows(FIRST_ROWS).head(FIRST_ROWS) if plain else pa.table({})
    for column in rows.column_names:
        cells = flags.without_null_words(rows[column].combine_chunks())
        values = [str(value) for value in cells.drop_null().unique().to_pylist()]
        if len(values) == 2 and any(map(_NO.fullmatch, values)):
            found = f"a column {column!r} of {' and '.join(sorted(values))}"
        elif name == "removed" and cells.null_count and (column == "time" or is_deletion_name(column)):
            found = f"rows in which {column!r} is empty"
        else:
            continue
        raise InputError(
            f"{name}{frame.origin} has {found}, and every id in it would count as {name}. "
            f"Keep only the rows of {name} users, and only their ids."
        )
