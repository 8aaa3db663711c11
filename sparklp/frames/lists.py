"""Plain Python ids as an Arrow table."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp.frames.arrow import USED_UP, plain_column


def ids_column(ids: Sequence[Any]) -> pa.Array:
    """Give integers if all ids are whole numbers, and else text. `4`, `4.0` and `"4"` are never merged or split."""
    kinds = set(map(type, ids)) - {type(None)}
    if kinds in ({int}, {str}):
        with suppress(OverflowError):
            return pa.array(ids, pa.int64() if int in kinds else pa.string())
    if any(issubclass(kind, float | np.floating) for kind in kinds):
        ids = [_from_float(value) if isinstance(value, float | np.floating) else value for value in ids]
        kinds = set(map(type, ids)) - {type(None)}
    for kind in (kind for kind in kinds if issubclass(kind, bool) or not issubclass(kind, str | Integral)):
        wrong = next(value for value in ids if type(value) is kind)
        raise InputError(f"The id {wrong!r} is neither an integer nor a string. Relabel the nodes first.")
    distinct = set(ids) - {None}
    are_numbers = all(isinstance(value, Integral) and -(2**63) <= int(value) < 2**63 for value in distinct)
    if not are_numbers and len({str(value) for value in distinct}) < len(distinct):
        raise InputError("Some ids differ only in type, such as 7 and '7'. Make them all integers or all strings.")
    kind, convert = (pa.int64(), int) if are_numbers else (pa.string(), str)
    return pa.array([None if value is None else convert(value) for value in ids], kind)


def _from_float(value: Any) -> Any:
    """NaN is a missing id. From 2⁵³ on, a float may have lost digits, and stays one."""
    if np.isnan(value):
        return None
    return int(value) if float(value).is_integer() and abs(value) < 2 ** (np.finfo(type(value)).nmant + 1) else value


def table_of_links(rows: Sequence[Sequence[Any]], nodes: Iterable[Any] = ()) -> pa.Table:
    """Make the columns `src, dst`. Any further `nodes` have a say in the type of the ids."""
    ids = ids_column([*(row[0] for row in rows), *(row[1] for row in rows), *nodes])
    return pa.table({"src": ids[: len(rows)], "dst": ids[len(rows) : 2 * len(rows)]})


def table_of_nodes(ids: Any) -> pa.Table:
    """Make a column `id` of a collection of ids, or of just one."""
    if isinstance(ids, pa.Array | pa.ChunkedArray):
        ids = ids.to_pylist()
    elif isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        ids = [ids]
    return pa.table({"id": ids_column(_listed(ids))})


def table_of_pairs(pairs: Any, what: str) -> pa.Table:
    """Make the columns `src, dst` of a collection of pairs, or of a NumPy array of two columns."""
    if isinstance(pairs, str | bytes) or not isinstance(pairs, Iterable):
        raise InputError(f"{what} must be a DataFrame, a path or a list of pairs, not {type(pairs).__name__}.")
    if isinstance(pairs, np.ndarray):
        if pairs.ndim == 2 and len(pairs) == 2 < pairs.shape[1]:
            raise InputError(f"The array of {what} has 2 rows, and needs a row for each pair. Transpose it with .T.")
        if pairs.shape[1:] == (2,) and pairs.dtype.kind in "iuf":
            src, dst = (plain_column(pa.array(column.copy())) for column in np.asarray(pairs).T)
            return pa.table({"src": src, "dst": dst})
        pairs = pairs.tolist()
    rows = _listed(pairs)
    for row in rows:
        if not isinstance(row, tuple | list) or len(row) != 2:
            raise InputError(
                f"Each item of {what} must be a pair of ids, and one is {reprlib.repr(row)}. Put further values into a "
                "DataFrame, and an adjacency matrix into a SciPy sparse array."
            )
    return table_of_links(rows)


def _listed(items: Iterable[Any]) -> list[Any]:
    if not (listed := list(items)) and isinstance(items, Iterator):
        raise InputError(USED_UP)
    return listed
