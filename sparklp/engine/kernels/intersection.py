"""The intersections of given pairs' lists. The cost follows the shorter list of each pair."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import Csr, find, sizes_of
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined, kernel

#: Searching a list for one node costs about as much as reading this many of its members.
_SEARCH_COST = 64

_LOOKAHEAD = 4


class Intersection(NamedTuple):
    """The members that pairs of lists share. Each has its pair, and its position in either list."""

    pairs: Array
    left: Array
    right: Array


@inlined
def _note(found: Intersection, count: int, pair: int, left: int, right: int) -> int:
    found.pairs[count], found.left[count], found.right[count] = pair, left, right
    return count + 1


@inlined
def _mark(table: Array, indices: Array, begin: int, end: int) -> None:
    for position in range(begin, end):
        table[indices[position] & (len(table) - 1)] = position - begin + 1


@inlined
def _unmark(table: Array, indices: Array, begin: int, end: int) -> None:
    for position in range(begin, end):
        table[indices[position] & (len(table) - 1)] = 0


@inlined
def _marked_position(indices: Array, begin: int, mark: int, member: int) -> int:
    """The table holds the last of the members that collide, so this one is that or an earlier one, if any."""
    last = begin + mark - 1
    return last if indices[last] == member else find(indices, begin, last, member)


@kernel
def _intersect(left: Csr, lefts: Array, right: Csr, rights: Array, table: Array, found: Intersection) -> int:
    # Pairs come sorted by their left list, whose members are hashed into a small table that stays in
    # cache. It rules out most right members at once; only after a collision is one searched for.
    count = marked_begin = marked_end = 0
    for pair in range(len(lefts)):
        if pair + 2 * _LOOKAHEAD < len(lefts):
            prefetch(right.indptr, np.int64(rights[pair + 2 * _LOOKAHEAD]))
            coming = rights[pair + _LOOKAHEAD]
            for ahead in range(right.indptr[coming], min(right.indptr[coming + 1], right.indptr[coming] + 96), 16):
                prefetch(right.indices, ahead)
        begin, end = left.indptr[lefts[pair]], left.indptr[lefts[pair] + 1]
        right_begin, right_end = right.indptr[rights[pair]], right.indptr[rights[pair] + 1]
        if right_end - right_begin > _SEARCH_COST * (end - begin):
            for position in range(begin, end):
                place = find(right.indices, right_begin, right_end, left.indices[position])
                if place >= 0:
                    count = _note(found, count, pair, position, place)
            continue
        if (begin, end) != (marked_begin, marked_end):
            _unmark(table, left.indices, marked_begin, marked_end)
            _mark(table, left.indices, begin, end)
            marked_begin, marked_end = begin, end
        for place in range(right_begin, right_end):
            member = right.indices[np.uintp(place)]
            mark = table[np.uintp(member & (len(table) - 1))]
            if mark:
                position = _marked_position(left.indices, begin, mark, member)
                if position >= 0:
                    count = _note(found, count, pair, position, place)
    return count


def intersect(left: Csr, lefts: Array, right: Csr, rights: Array) -> Intersection:
    """The intersection of left list `lefts[n]` and right list `rights[n]`, by pair and then by member."""
    room = int(np.minimum(sizes_of(left.indptr, lefts), sizes_of(right.indptr, rights)).sum())
    found = Intersection(*(np.empty(room, np.int64) for _ in Intersection._fields))
    count = _intersect(left, lefts.astype(np.int32), right, rights.astype(np.int32), np.zeros(1 << 13, np.int32), found)
    return Intersection(*(column[:count] for column in found))
