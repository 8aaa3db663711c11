"""Triangles in a tile.

A link is handled at its end of higher degree, which marks its own neighbors and reads the other end's
shorter list. A hub's list is therefore read once, not once for each of its friends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import kind_of
from sparklp.engine.kernels.csr import Csr, lower_bound
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined, kernel

#: How many half-links ahead a list is fetched, and how many of its members.
_LOOKAHEAD, _PREFETCHED = 12, 160

_kind_of = inlined(kind_of)


class Links(NamedTuple):
    """The half-links of a tile's rows."""

    first: int
    neighbors: Csr
    #: For each half-link, the far end's place among the column lists, or -1 where that end handles it.
    far_lists: Array


@kernel
def leave_to_higher_ends(links: Links, far_degrees: Array) -> None:
    """Strike from `far_lists` the links whose far end has the higher degree or, at equal degrees, number."""
    indptr, neighbors = links.neighbors
    for row in range(len(indptr) - 1):
        own = (indptr[row + 1] - indptr[row]) << 32 | links.first + row
        for position in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            far = np.int64(far_degrees[position]) << 32 | neighbors[position]
            links.far_lists[position] |= (own - far) >> 63


@inlined
def _in_columns(links: Links, row: int, first: int, width: int) -> tuple[int, int]:
    indices, end = links.neighbors.indices, links.neighbors.indptr[row + 1]
    begin = lower_bound(indices, links.neighbors.indptr[row], end, first)
    return begin, lower_bound(indices, begin, end, first + width)


@inlined
def _look_ahead(links: Links, position: int, lists: Csr) -> None:
    if position + 2 * _LOOKAHEAD < len(links.far_lists):
        prefetch(lists.indptr, np.int64(links.far_lists[np.uintp(position + 2 * _LOOKAHEAD)]))
        far = links.far_lists[np.uintp(position + _LOOKAHEAD)]
        begin, end = lists.indptr[np.uintp(max(far, 0))], lists.indptr[np.uintp(far + 1)]
        for ahead in range(begin, min(end, begin + _PREFETCHED) + 15, 16):
            prefetch(lists.indices, ahead)


def empty_marks(width: int) -> Array:
    """Two bits for each node, so that they stay in cache even for a hundred million."""
    return np.zeros(width // 16 + 1, np.uint32)


@inlined
def _mark_of(marks: Array, node: int) -> int:
    return (marks[np.uint32(node) >> 4] >> np.uint32(2 * (node & 15))) & 3


@inlined
def _mark(marks: Array, node: int, mark: int) -> None:
    marks[np.uint32(node) >> 4] |= mark << 2 * (node & 15)


@inlined
def _unmark(marks: Array, nodes: Array, begin: int, end: int, first: int) -> None:
    for position in range(begin, end):
        marks[np.uint32(nodes[position] - first) >> 4] = 0


@kernel
def count_common(links: Links, first: int, width: int, lists: Csr, common: Array, marks: Array, rows: Array) -> None:
    """Add to `common`, for each half-link that these rows handle, its ends' common neighbors among these columns."""
    for row in rows:
        begin, end = _in_columns(links, row, first, width)
        if begin == end:
            continue
        for position in range(begin, end):
            _mark(marks, links.neighbors.indices[position] - first, 1)
        for position in range(links.neighbors.indptr[row], links.neighbors.indptr[row + 1]):
            _look_ahead(links, position, lists)
            far = links.far_lists[position]
            if far >= 0:
                found = 0
                for place in range(np.uintp(lists.indptr[far]), np.uintp(lists.indptr[far + 1])):
                    found += _mark_of(marks, lists.indices[place])
                common[position] += found
        _unmark(marks, links.neighbors.indices, begin, end, first)


@inlined
def _kind(common: int, beta: int) -> int:
    return _kind_of(common, beta, np.int64)


@kernel
def count_triangles(
    links: Links, common: Array, beta: int, tile: tuple[int, int, Csr, Array], counts: Array, marks: Array, rows: Array
) -> None:
    """Count triangles by the kinds (1 to 3) of their three links, each from the link between its lower ids.

    `tile` holds its first node, its width, its lists and their common neighbors. Index 0 of the last axis of
    `counts` collects the wedges that do not close.
    """
    first, width, lists, list_common = tile
    for row in rows:
        begin, end = _in_columns(links, row, first, width)
        if begin == end:
            continue
        for position in range(begin, end):
            _mark(marks, links.neighbors.indices[position] - first, _kind(common[position], beta))
        for position in range(links.neighbors.indptr[row], links.neighbors.indptr[row + 1]):
            _look_ahead(links, position, lists)
            far = links.far_lists[position]
            if far >= 0:
                higher = max(links.first + row, links.neighbors.indices[position]) - first
                place, kind = lists.indptr[far + 1] - 1, _kind(common[position], beta)
                while place >= lists.indptr[far] and lists.indices[place] > higher:
                    counts[kind, _kind(list_common[place], beta), _mark_of(marks, lists.indices[place])] += 1
                    place -= 1
        _unmark(marks, links.neighbors.indices, begin, end, first)
