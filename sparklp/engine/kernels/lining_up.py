"""Lining up one source's introducers in its queue, and fetching their lists ahead of time."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import lower_bound
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.tile import Columns, Queue, Rows, Scoring, combine, part_of, prefetch_weight

#: The members of a list that are fetched before it is read.
PREFETCHED = 128

_LOOKAHEAD = 24

#: Up to this cost of a wedge most sources take the plain scan, which fetches its lists by itself.
_MOSTLY_PLAIN = 3.0


@inlined
def _prefetch_lists(introducer: int, columns: Columns) -> None:
    """Lists lie all over memory, and waiting for each would take longer than adding it up."""
    begin, end = columns.lists.indptr[np.uintp(introducer)], columns.lists.indptr[np.uintp(introducer + 1)]
    for ahead in range(begin, min(end, begin + PREFETCHED), 16):
        prefetch(columns.lists.indices, ahead)
        if len(columns.groups):
            prefetch(columns.groups, ahead)
    if end - begin < PREFETCHED:  # of a longer list, pruning seldom reads the weights
        step = 32 if len(columns.weights.codes) else 8
        for ahead in range(begin, end + step - 1, step):
            prefetch_weight(columns.weights, min(ahead, end - 1))


@inlined
def _look_ahead(introducers: Array, position: int, columns: Columns, scoring: Scoring) -> None:
    if position + 2 * _LOOKAHEAD >= len(introducers):
        return
    later = np.int64(introducers[np.uintp(position + 2 * _LOOKAHEAD)])
    prefetch(columns.lists.indptr, later)
    prefetch(columns.heaviest, later)
    if scoring.plain_wedge_cost > _MOSTLY_PLAIN:
        _prefetch_lists(introducers[np.uintp(position + _LOOKAHEAD)], columns)


@inlined
def fill_queue(queue: Queue, row: int, rows: Rows, columns: Columns, scoring: Scoring) -> int:
    """Line up a source's introducers, and return how many reach this tile."""
    depth = 0
    for position in range(rows.introducers.indptr[row], rows.introducers.indptr[row + 1]):
        _look_ahead(rows.introducers.indices, position, columns, scoring)
        introducer, turn = np.uint32(rows.introducers.indices[np.uintp(position)]), np.uintp(depth)
        begin, end = columns.lists.indptr[introducer], columns.lists.indptr[np.uintp(introducer + 1)]
        if len(rows.groups):
            begin = lower_bound(columns.groups, begin, end, rows.groups[row])
            end = lower_bound(columns.groups, begin, end, rows.groups[row] + 1)
        queue.introducers[turn], queue.weights[turn] = introducer, rows.weights[np.uintp(position)]
        queue.begins[turn], queue.ends[turn] = begin, end
        queue.degrees[turn] = rows.introducer_degrees[np.uintp(position)]
        queue.parts[turn] = part_of(columns.weights, queue.degrees[turn])
        queue.rest[turn] = combine(queue.weights[turn], columns.heaviest[introducer], scoring.product)
        depth += begin < end
    rest, wedges = queue.rest[depth], queue.wedges[depth] = 0.0, 0
    for left in range(depth):
        turn = np.uintp(depth - 1 - left)
        rest, wedges = rest + queue.rest[turn], wedges + queue.ends[turn] - queue.begins[turn]
        queue.rest[turn], queue.wedges[turn] = rest, wedges
    return depth
