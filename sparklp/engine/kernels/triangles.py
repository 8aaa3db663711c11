"""Triangles in a tile.

A link is handled at its end of higher degree, which marks its own neighbors and reads the other end's
shorter list. A hub's list is therefore read once, not once for each of its friends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import Csr, lower_bound
from sparklp.engine.kernels.jit import inlined, kernel, prefetch

_LOOKAHEAD = 8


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
        prefetch(lists.indptr, np.int64(links.far_lists[position + 2 * _LOOKAHEAD]))
        begin = lists.indptr[max(links.far_lists[position + _LOOKAHEAD], 0)]
        prefetch(lists.indices, begin)
        prefetch(lists.indices, begin + 16)


@kernel
def count_common(links: Links, first: int, lists: Csr, marks: Array, common: Array) -> None:
    """Add to `common`, for each half-link handled here, its ends' common neighbors among these columns."""
    for row in range(len(links.neighbors.indptr) - 1):
        begin, end = _in_columns(links, row, first, len(marks))
        if begin == end:
            continue
        for position in range(begin, end):
            marks[links.neighbors.indices[position] - first] = 1
        for position in range(links.neighbors.indptr[row], links.neighbors.indptr[row + 1]):
            _look_ahead(links, position, lists)
            far = links.far_lists[position]
            if far >= 0:
                found = 0
                for place in range(np.uintp(lists.indptr[far]), np.uintp(lists.indptr[far + 1])):
                    found += marks[np.uint32(lists.indices[place])]
                common[position] += found
        for position in range(begin, end):
            marks[links.neighbors.indices[position] - first] = 0


@kernel
def count_triangles(
    links: Links, kinds: Array, first: int, lists: Csr, list_kinds: Array, marks: Array, counts: Array
) -> None:
    """Count triangles by the kinds (1 to 3) of their three links, each from the link between its lower ids.

    Index 0 of the last axis of `counts` collects the wedges that do not close.
    """
    for row in range(len(links.neighbors.indptr) - 1):
        begin, end = _in_columns(links, row, first, len(marks))
        if begin == end:
            continue
        for position in range(begin, end):
            marks[links.neighbors.indices[position] - first] = kinds[position]
        for position in range(links.neighbors.indptr[row], links.neighbors.indptr[row + 1]):
            _look_ahead(links, position, lists)
            far = links.far_lists[position]
            if far >= 0:
                higher = max(links.first + row, links.neighbors.indices[position]) - first
                place = lists.indptr[far + 1] - 1
                while place >= lists.indptr[far] and lists.indices[place] > higher:
                    counts[kinds[position], list_kinds[place], marks[lists.indices[place]]] += 1
                    place -= 1
        for position in range(begin, end):
            marks[links.neighbors.indices[position] - first] = 0
