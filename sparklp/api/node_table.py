"""`Graph`'s `nodes`: a table of users and their attributes."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_name, find_single
from sparklp._util.errors import InputError
from sparklp._util.memo import Memo
from sparklp._util.options import Advice, Option
from sparklp._util.tables import as_text, is_text, null_where
from sparklp.api.cleaning import Cleaning
from sparklp.engine import Flow, Message
from sparklp.frames.frame import Frame, is_list
from sparklp.frames.ids import IdType
from sparklp.frames.sides import as_node_ids
from sparklp.read.checks.ids import twins_among
from sparklp.read.columns.attributes import plain_form


def with_id_column(frame: Frame) -> Frame:
    """Give a table's ids the name `id`."""
    place = 0 if len(frame.names) == 1 else find_single(frame.names)
    if place is None:
        raise InputError(f"nodes needs a column named id. It has: {', '.join(frame.names)}.")
    name = frame.names[place]
    return frame.select({"id": name} | {other: other for other in frame.names if other != name}).like(frame)


class NodeTable:
    def __init__(self, frame: Frame, ids: IdType, is_bipartite: bool, as_written: bool, cleaning: Cleaning) -> None:
        """`frame` comes from `with_id_column`."""
        if is_bipartite:  # there is no graph to ask yet, so ids have their prefixes if all first ones look so
            frame = as_node_ids(frame, {"id": "left"}, lambda _: 0).like(frame)
        self.frame, self._ids, self._groups = frame, ids, Memo()
        #: The columns whose spelling is not in question.
        self._checked = set(frame.names) if as_written else set()
        if is_text(frame.kind("id")) and not is_text(ids.inner):
            self._require_integers()
        if cleaning.is_in_use:
            # Spark may have to sort the rows, which it cannot do by a map.
            plain = {
                own.name: own.name
                for own in list(frame.schema)[1:]
                if is_list(own.type) or not pa.types.is_nested(own.type)
            }
            self.frame = cleaning.node_table(ids.matching(frame, {"id": "id"}, plain).like(frame)).like(frame)

    def _require_integers(self) -> None:
        def misfits(table: pa.Table) -> list[str]:
            return table["text"].filter(pc.and_(table["id"].is_null(), table["text"].is_valid()))[:1].to_pylist()

        both = self._ids.matching(self.frame, {"id": "id"}, {"text": "id"}).tables(is_repeatable=False)
        if found := both.fold(lambda held: [text for table in held for text in misfits(table)][:1]).collect():
            raise InputError(
                f"nodes has the id {min(found)!r}, and the graph's ids are integers. "
                "Check that it is the right table, or make the edges' ids text too."
            )

    @property
    def names(self) -> list[str]:
        return self.frame.names

    def ids(self) -> Frame:
        return self._ids.matching(self.frame, {"id": "id"})

    def groups(self, within: str | Sequence[str], option: str = "within") -> Flow:
        """Tables of `id, key`. Keys are equal where all these columns are, and null where any of them is.

        The same columns give the same flow, by which the engine knows them again.
        """
        names = tuple(self._columns(within, option))
        return self._groups.get(names, lambda: self._keyed_by(names, option))

    def _keyed_by(self, names: Sequence[str], option: str) -> Flow:
        columns = {f"column {place}": name for place, name in enumerate(names)}
        for name in columns.values():
            kind = self.frame.kind(name)
            if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
                raise InputError(f"{option} cannot compare the column {name!r}, which holds {kind}. Cast it to text.")
        for name in columns.values():
            if is_text(self.frame.kind(name)) and name not in self._checked:
                self._require_one_spelling(name)
        return self._ids.matching(self.frame, {"id": "id"}, columns).tables().map(partial(_with_key, list(columns)))

    def attribute_columns(self, names: Sequence[str]) -> list[str]:
        """Find the columns to learn from, in the order of their names, so that no other order gives another model."""
        columns = sorted(set(self._columns(names, "attributes")))
        if "id" in columns:
            raise InputError(
                "No two users have the same id, so nothing can be learned from it. Leave it out of attributes."
            )
        return columns

    def _require_one_spelling(self, column: str) -> None:
        """`uk` among `UK` would put a user in a group of one. Values that may be such twins meet in one task."""
        tasks, values = self.frame.runner.cores, self.frame.select({"value": column}).tables()
        found = values.map_partitions(partial(_by_plain_form, tasks)).group_by_partition(tasks, _twins).collect()
        if found:
            one, other = min(found)
            raise InputError(
                f"The column {column} of nodes has both {one!r} and {other!r}, which would be two groups. ",
                Advice("Spell them alike. If they are two groups, pass {}.", Option(as_written=True)),
            )
        self._checked.add(column)

    def _columns(self, within: str | Sequence[str], option: str) -> list[str]:
        names = self.frame.names
        given = [within] if isinstance(within, str) else list(within)
        asked = [part.strip() for name in given for part in ([name] if name in names else name.split(","))]
        found = []
        for name in asked:
            if (place := find_name(names, name)) is None:
                if len(names) == 1:
                    raise InputError(f"nodes has no column {name!r}. It is empty, or has only ids.")
                raise InputError(f"nodes has no column {name!r}. Set {option} to some of: {', '.join(names[1:])}.")
            found.append(names[place])
        return found


def _by_plain_form(tasks: int, messages: Iterator[Message]) -> Iterator[Message]:
    for values in (message.payload["value"].unique().drop_null() for message in messages):
        owners = np.array([zlib.crc32(text.encode()) % tasks for text in plain_form(values).to_pylist()], np.int64)
        yield from (Message(task, values.filter(pa.array(owners == task))) for task in np.unique(owners).tolist())


def _twins(task: int, messages: Iterator[Message]) -> Iterator[Message]:
    values = pa.chunked_array([message.payload for message in messages]).unique().sort()
    if twins := twins_among(values, plain_form):
        yield Message(task, twins)


def _comparable(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Make a column integers or text. NaN counts as null, and -0.0 as 0.0."""
    if pa.types.is_floating(values.type):
        values = null_where(pc.is_nan(values), pc.add(values, 0.0))
    return values if pa.types.is_integer(values.type) else as_text(values)


def _with_key(columns: list[str], table: pa.Table) -> pa.Table:
    values = [_comparable(table[name]) for name in columns]
    if len(values) == 1:
        return pa.table({"id": table["id"], "key": values[0]})
    # With the lengths, no two rows of other values can spell the same key.
    texts = [column.cast(pa.string()) for column in values]
    lengths = [pc.binary_length(text).cast(pa.string()) for text in texts]
    return pa.table({"id": table["id"], "key": pc.binary_join_element_wise(*lengths, *texts, ",")})
