"""The rows of the rules' tables that bear on an excerpt. They are found by id, so they hold for new users too."""

from __future__ import annotations

from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from sparklp._util.memo import Memo
from sparklp._util.types import Privacy, Rules
from sparklp.engine.graph.block import Adjacency
from sparklp.engine.graph.ids import encoded, joined, merged, places_of
from sparklp.engine.runners.flow import Flow

#: A table's indexes last as long as the table does.
_INDEXES: WeakKeyDictionary[Flow, Memo] = WeakKeyDictionary()
_INDEXES_LOCK = Lock()


class _Index:
    """The rows of a table, by the id in one of its columns."""

    def __init__(self, tables: list[pa.Table], column: str) -> None:
        self._table = pa.concat_tables(tables).drop_null().combine_chunks()
        self._ids, places = merged([encoded(joined([self._table[column]]))], sort=True)
        self._rows = Adjacency.from_entries(places, np.arange(len(places), dtype=np.int32), len(self._ids))

    def rows_of(self, ids: pa.Array) -> pa.Table:
        places = places_of(ids, self._ids)
        return self._table.take(self._rows.take(places[places >= 0]).indices)


def _rows_naming(rows: Flow | None, ids: pa.Array, *columns: str) -> Flow | None:
    if rows is None:
        return None
    with _INDEXES_LOCK:
        known = _INDEXES.setdefault(rows, Memo())

    def index() -> list[_Index]:
        tables = rows.collect()
        return [_Index(tables, column) for column in columns] if tables else []

    return rows.runner.parallelize([own.rows_of(ids) for own in known.get(columns, index)])


def tables_for(privacy: Privacy, rules: Rules, nodes: pa.Array, users: pa.Array) -> tuple[Privacy, Rules]:
    """Keep the private ones among some nodes, and the pairs of some users. Groups are left out."""
    own = Privacy(_rows_naming(privacy.private, nodes, "id"), _rows_naming(privacy.exclude, users, "src", "dst"))
    dismissed, shown = (_rows_naming(rows, users, "src") for rows in (rules.dismissed, rules.shown))
    return own, rules._replace(groups=None, dismissed=dismissed, shown=shown)
