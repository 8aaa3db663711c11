"""`max_exposure`: no node is suggested more than so many times.

The rows are those of a pass by falling score, which keeps a row while its user and its node both have room. Deferred
acceptance gives the same rows without sorting them, in one task. Rows that are too many for that go through rounds
first, which settle all that each end can tell by itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, places_among_equals, sum_runs
from sparklp._util.tables import numbers, with_columns
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import addressed, counted_rows, dealt, to_owners
from sparklp.engine.kernels.csr import Csr, group_indptr
from sparklp.engine.kernels.heap import empty_heaps
from sparklp.engine.kernels.matching import UNCONTESTED, Proposals, accept_deferred
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.runners.intermediates import Intermediates

NAME = "max_exposure"

#: A user's rows are drawn from this many times k.
DEPTH = 5

#: Any task can take this many rows.
FEW_ROWS = 200_000

_BATCH = 1 << 22

#: How many more rows each end of a row may get. Either one number for all, or a column of this name.
SRC_ROOM, DST_ROOM = "src_room", "dst_room"

#: The order in which a task gets a block's own rows, which only pass through, and what other blocks tell it.
_OWN, _TOLD = 0, 1


def capped(layout: Layout, rows: Flow, count: int, rooms: dict[str, int], intermediates: Intermediates) -> Flow:
    """Keep those of `count` persisted rows that fit under the cap. A table holds all rows of its users, best first."""
    settled = []
    while count > max(layout.budget.capacity, FEW_ROWS):
        rows, counts = intermediates.persist(counted_rows(_round(layout, rows.map(partial(_with_rooms, rooms)))))
        count = sum(counts)
        settled.append(rows.map(lambda table: table.filter(table["is_kept"])))
    # What the last round has kept is still among its rows.
    return union_of([rows.group_by_partition(1, partial(_matched, count, rooms)), *settled[:-1]]).map(_without_notes)


def _with_rooms(rooms: dict[str, int], table: pa.Table) -> pa.Table:
    defaults = {name: np.full(len(table), room, np.int32) for name, room in rooms.items()}
    defaults["is_kept"] = np.zeros(len(table), np.bool_)
    return with_columns(table, **{name: column for name, column in defaults.items() if name not in table.column_names})


def _without_notes(table: pa.Table) -> pa.Table:
    return table.select([name for name in table.column_names if name not in (SRC_ROOM, DST_ROOM, "is_kept")])


def _runs(ordered: Array) -> Array:
    """Where each run of equal nodes begins, and where the last one ends."""
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [len(ordered) > 0]]))


def _gathered(count: int, messages: Iterator[Message]) -> tuple[Array, Array, dict[str, Array]]:
    """The users, where the rows of each begin, and the rows' other columns. Each table is let go once it is copied."""
    users, sizes, filled = [], [], 0
    columns: dict[str, Array] = {}
    for table in (message.payload for message in messages):
        cuts = _runs(numbers(table, "src"))
        users.append(numbers(table, "src")[cuts[:-1]])
        sizes.append(np.diff(cuts))
        for name in table.drop_columns(["src"]).column_names:
            values = numbers(table, name)
            if name not in columns:
                columns[name] = np.empty(count, values.dtype)
            columns[name][filled : filled + len(table)] = values
        filled += len(table)
    return np.concatenate(users), indptr_of(np.concatenate(sizes)), columns


def _matched(count: int, rooms: dict[str, int], _: int, messages: Iterator[Message]) -> Iterator[Message]:
    if not count:
        return
    users, indptr, columns = _gathered(count, messages)
    nodes = columns["dst"]
    if nodes.max() > count:
        nodes = np.unique(nodes, return_inverse=True)[1].astype(np.int32)
    demand = np.diff(group_indptr(nodes, int(nodes.max()) + 1))
    if SRC_ROOM in columns:
        src_rooms, dst_rooms = columns[SRC_ROOM][indptr[:-1]].astype(np.int64), np.zeros_like(demand)
        dst_rooms[nodes] = columns[DST_ROOM]
    else:
        src_rooms, dst_rooms = np.full(len(users), rooms[SRC_ROOM]), np.full(len(demand), rooms[DST_ROOM])
    proposals = Proposals(Csr(indptr, nodes), columns["score"], users.astype(np.int64), src_rooms, indptr[:-1].copy())
    is_contested, is_kept = demand > dst_rooms, np.zeros(count, np.bool_)
    floors = np.select([~is_contested, dst_rooms == 0], [UNCONTESTED, np.inf], 0.0)
    accept_deferred(proposals, floors, empty_heaps(np.where(is_contested, dst_rooms, 0)), is_kept)
    for part in batches(np.diff(indptr), _BATCH):
        cuts = indptr[part.start : part.stop + 1]
        kept = np.flatnonzero(is_kept[cuts[0] : cuts[-1]]) + cuts[0]
        src = np.repeat(users[part], np.diff(np.searchsorted(kept, cuts)))
        yield Message(0, pa.table({"src": src} | {name: column[kept] for name, column in columns.items()}))


# A row is *safe* at one end if fewer rows come before it there than that end has room for. A row that is safe at both
# ends is kept. One that is safe at its other end is either kept, or finds this end full. So a row is dropped if as many
# of those come before it as this end has room for. The best row that is left is always settled.


def _round(layout: Layout, rows: Flow) -> Flow:
    """Fewer rows. Those that `is_kept` marks are settled, but their ends' rooms do not count them yet."""
    proposed = addressed(layout, rows, "src").group_by_partition(layout.count, partial(_propose, layout))
    return proposed.group_by_partition(layout.count, partial(_answer, layout)).group_by_partition(layout.count, _settle)


def _places(ordered: Array, is_counted: Array) -> Array:
    """Count, for each row, the counted rows that come before it in its run of equal nodes."""
    before = indptr_of(is_counted)[:-1]
    return before - before[np.arange(len(ordered)) - places_among_equals(ordered)[: len(ordered)]]


def _less_kept(rows: pa.Table, end: str, room: str) -> Array:
    """The room of each row's end, once the kept rows are taken off. The rows are sorted by that end."""
    indptr = _runs(numbers(rows, end))
    taken = np.repeat(sum_runs(numbers(rows, "is_kept"), indptr), np.diff(indptr))
    return (numbers(rows, room) - taken).astype(np.int32)


def _by_node(rows: pa.Table) -> pa.Table:
    return rows.take(np.lexsort((numbers(rows, "src"), -numbers(rows, "score"), numbers(rows, "dst"))))


def _propose(layout: Layout, number: int, messages: Iterator[Message]) -> Iterator[Message]:
    """A node needs only its first rows, so a celebrity's task is sent few."""
    rows = pa.concat_tables(message.payload for message in messages)
    rows = rows.take(np.argsort(pair_keys(numbers(rows, "src"), numbers(rows, "rank")), kind="stable"))
    rows, is_open = with_columns(rows, src_room=_less_kept(rows, "src", SRC_ROOM)), ~numbers(rows, "is_kept")
    is_safe = is_open & (_places(numbers(rows, "src"), is_open) < numbers(rows, SRC_ROOM))
    yield Message(number, rows.filter(is_open), _OWN)
    told = _by_node(with_columns(rows.select(["src", "dst", "score", DST_ROOM, "is_kept"]), is_safe=is_safe))
    dst, room, is_kept, is_safe = (numbers(told, name) for name in ("dst", DST_ROOM, "is_kept", "is_safe"))
    is_needed = is_kept | (_places(dst, ~is_kept) < room) | (is_safe & (_places(dst, is_safe) < room))
    yield from (message._replace(order=_TOLD) for message in to_owners(layout, "dst", told.filter(is_needed)))


def _last_to_fit(rows: pa.Table, room: Array, is_counted: Array) -> tuple[Array, Array]:
    """Find the score and the user of the row that takes each node's last room. If none does, give the worst."""
    indptr, (src, dst, scores) = _runs(numbers(rows, "dst")), (numbers(rows, name) for name in ("src", "dst", "score"))
    node_of = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr))
    last = np.flatnonzero(is_counted & (_places(dst, is_counted) == room - 1))
    last_scores, last_users = np.where(room[indptr[:-1]] > 0, -np.inf, np.inf), np.zeros(len(indptr) - 1, np.int32)
    last_scores[node_of[last]], last_users[node_of[last]] = scores[last], src[last]
    return last_scores[node_of], last_users[node_of]


def _answer(layout: Layout, _: int, messages: Iterator[Message]) -> Iterator[Message]:
    """Tell each block, for each node that it asked about, where the safe rows end and where the dropped ones begin."""
    told = []
    for message in messages:
        if message.order == _OWN:
            yield message
        else:
            told.append(message.payload)
    if not told:
        return
    rows = _by_node(pa.concat_tables(told))
    room = _less_kept(rows, "dst", DST_ROOM)
    answers = {"dst": rows["dst"], DST_ROOM: room}
    answers["safe_score"], answers["safe_src"] = _last_to_fit(rows, room, ~numbers(rows, "is_kept"))
    answers["open_score"], answers["open_src"] = _last_to_fit(rows, room, numbers(rows, "is_safe"))
    askers = layout.owners(numbers(rows, "src"))
    once = np.unique(pair_keys(askers, numbers(rows, "dst")), return_index=True)[1]
    for message in dealt(pa.table(answers).take(once), askers[once], layout.count):
        yield message._replace(order=_TOLD)


def _settle(_: int, messages: Iterator[Message]) -> Iterator[Message]:
    rows, *told = (message.payload for message in messages)
    if not len(rows):
        return
    answers = pa.concat_tables(told).sort_by("dst")
    answers = answers.take(np.searchsorted(numbers(answers, "dst"), numbers(rows, "dst")))
    src, scores, room = numbers(rows, "src"), numbers(rows, "score"), numbers(rows, SRC_ROOM)

    def reaches(bound: str) -> Array:
        least, last_user = numbers(answers, f"{bound}_score"), numbers(answers, f"{bound}_src")
        return (scores > least) | ((scores == least) & (src <= last_user))

    is_safe = reaches("safe")
    is_open = reaches("open") & (_places(src, is_safe) < room)
    is_kept = is_safe & (_places(src, is_open) < room)
    yield Message(0, with_columns(rows, dst_room=answers[DST_ROOM], is_kept=is_kept).filter(is_open))
