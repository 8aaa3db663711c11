"""Plain Python ids as an Arrow table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import pyarrow as pa

from sparklp._util.errors import InputError


def table_of_ids(rows: Sequence[Sequence[Any]], names: Sequence[str], ids: Iterable[Any] | None = None) -> pa.Table:
    distinct = set((value for row in rows for value in row) if ids is None else ids) - {None}
    if wrong := [value for value in distinct if isinstance(value, bool) or not isinstance(value, str | Integral)]:
        raise InputError(f"The id {wrong[0]!r} is neither an integer nor a string. Relabel the nodes first.")
    are_numbers = all(isinstance(value, Integral) and -(2**63) <= int(value) < 2**63 for value in distinct)
    if not are_numbers and len({str(value) for value in distinct}) < len(distinct):
        raise InputError("Some ids differ only in type, such as 7 and '7'. Make them all integers or all strings.")
    kind, convert = (pa.int64(), int) if are_numbers else (pa.string(), str)
    columns = ([None if row[place] is None else convert(row[place]) for row in rows] for place in range(len(names)))
    return pa.table({name: pa.array(values, kind) for name, values in zip(names, columns, strict=True)})
