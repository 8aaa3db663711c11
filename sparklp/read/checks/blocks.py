"""Do all rows belong to one table? A file may have its nodes above the links, or a footer below them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, warn
from sparklp._util.tables import matches, to_numpy
from sparklp.read.columns.choice import Basis
from sparklp.read.columns.profile import Profile
from sparklp.read.reading import Reading

_LEAST_BLOCK, _LEAST_ABOVE_A_FOOTER = 3, 20


def judge_blocks(reading: Reading, src: Profile, dst: Profile, flag: str, name: str) -> None:
    """A block of rows that is unlike the rest: in the kind of its second cells, or in having further ones."""
    rows = reading.first_rows.table
    if src.values.null_count or dst.values.null_count or not src.rows:
        return
    new_width = max((_only_change(to_numpy(column.is_valid())) for column in rows.columns[2:4]), default=0)
    new_kind = 0 if dst.integers is not None else _only_change(matches(dst.values, r"^-?\d+$"))
    above = new_kind or new_width or _rows_before_first_link(src, dst)
    found = f"The first {counted(above, 'row')} of {name}"
    are_named_as_ends = reading.columns.basis is Basis.USUAL_NAMES
    if above >= _LEAST_BLOCK and not are_named_as_ends and _lists_the_nodes(src, dst, above):
        if new_kind or new_width:
            raise InputError(
                f"{found} look like a table of nodes above the links. Remove them, or pass {flag} if they are links."
            )
        warn(f"{found} look like a table of nodes above the links. If they are, remove them.")
    elif _LEAST_BLOCK <= new_kind <= src.rows - _LEAST_BLOCK or new_kind >= _LEAST_ABOVE_A_FOOTER:
        example = ", ".join(str(end.values[new_kind])[:40] for end in (src, dst))
        warn(f"{found} are unlike the rest, which begins with {example!r}. Check that all are links.")
    elif new_width == 1 and src.rows > _LEAST_ABOVE_A_FOOTER and not reading.columns.has_header:
        warn(f"The first row of {name} has another number of cells than the rest. If it is no link, use --skip.")


def _only_change(flags: Array) -> int:
    """The row from which on the flags are the opposite, if they change exactly once. Else 0."""
    changes = np.flatnonzero(flags[1:] != flags[:-1])
    return int(changes[0]) + 1 if len(changes) == 1 else 0


def _rows_before_first_link(src: Profile, dst: Profile) -> int:
    """Labels are no ids, so in a table of nodes no second cell is among the first ones."""
    if dst.values.type != pa.string():
        return 0
    return int(to_numpy(pc.is_in(dst.values, src.distinct.cast(pa.string()))).argmax())


def _lists_the_nodes(src: Profile, dst: Profile, rows: int) -> bool:
    """Whether so many first rows each begin with a new id, and all later rows link those."""
    listed = src.values[:rows].cast(pa.string()).unique()
    later = (end.values[rows:].cast(pa.string()) for end in (src, dst))
    are_links = pc.is_in(dst.values[:rows].cast(pa.string()), listed).true_count == rows
    return len(listed) == rows and not are_links and all(pc.is_in(ids, listed).true_count == len(ids) for ids in later)
