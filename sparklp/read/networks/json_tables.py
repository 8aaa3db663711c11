"""A JSON document that holds a table and no graph, in any of the layouts that pandas writes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparklp._util.arrays import indptr_of
from sparklp._util.column_names import find_ends
from sparklp.read.columns.ids import as_integers
from sparklp.read.networks.network import text_column

Columns = dict[str, Sequence[Any]]

#: Rows that each have keys of their own would fill the memory with empty cells.
_MOST_COLUMNS = 1000


def table_in(value: Any) -> pa.Table | None:
    """Columns without names are numbered from 1."""
    if isinstance(value, dict) and {"columns", "data"} <= set(value) and isinstance(value["columns"], list):
        columns = _of_rows(value["data"], list(map(json_as_text, value["columns"])))
    elif isinstance(value, dict):
        columns = _of_columns(value)
    else:
        columns = _of_rows(value, None) or _of_records(value)
    if not columns or len(columns) > _MOST_COLUMNS:
        return None
    return pa.table(list(map(_as_array, columns.values())), text_column(columns).to_pylist())


def json_as_text(value: Any) -> str:
    """`12.0` is the node 12."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value)


def are_all(kind: type, values: Any) -> bool:
    """Whether it is a list that is not empty, and holds only that kind."""
    return isinstance(values, list) and bool(values) and all(isinstance(value, kind) for value in values)


def _of_rows(rows: Any, names: list[str] | None) -> Columns | None:
    if not are_all(list, rows):
        return None
    names = names or [str(number) for number in range(1, len(rows[0]) + 1)]
    if any(len(row) != len(set(names)) for row in rows):
        return None
    return dict(zip(names, zip(*rows, strict=True), strict=False))


def _of_records(records: Any) -> Columns | None:
    if not are_all(dict, records):
        return None
    keys = dict.fromkeys(key for record in records for key in record)
    if len(keys) * len(records) > 10 * sum(map(len, records)) + _MOST_COLUMNS:
        return None
    return {key: [record.get(key) for record in records] for key in keys}


def _of_columns(columns: dict[str, Any]) -> Columns | None:
    """Each is a list, or an object whose keys number the rows. Where the nodes are the keys, friends look so too."""
    cells = list(columns.values())
    if are_all(list, cells) and len(set(map(len, cells))) == 1 and find_ends(list(columns)):
        are_nodes = any(isinstance(cell, str) and cell in columns for own in cells for cell in own)
        return None if are_nodes else dict(columns)
    if are_all(dict, cells) and all(list(own) == list(cells[0]) for own in cells) and "0" in cells[0]:
        are_nodes = set(cells[0]) == set(columns) or isinstance(cells[0]["0"], dict)
        return None if are_nodes else {key: list(own.values()) for key, own in columns.items()}
    return None


def _as_array(cells: Sequence[Any]) -> pa.Array:
    if any(isinstance(cell, list) for cell in cells):
        lists = [cell if isinstance(cell, list) else [cell] for cell in cells]
        items = _as_plain_array([item for own in lists for item in own])
        return pa.ListArray.from_arrays(pa.array(indptr_of(list(map(len, lists))), pa.int32()), items)
    return _as_plain_array(cells)


def _as_plain_array(cells: Sequence[Any]) -> pa.Array:
    texts = text_column(None if cell is None else json_as_text(cell) for cell in cells)
    integers = as_integers(texts)
    return texts if integers is None else integers
