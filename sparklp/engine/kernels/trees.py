"""Applying boosted trees to many rows.

Walking a tree row by row mispredicts a branch at every node. Here each node instead rules out the leaves on its
left for a whole run of rows, which vectorizes; a row ends in the first leaf that is left (QuickScorer).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.intrinsics import trailing_zeros
from sparklp.engine.kernels.jit import kernel

_RUN = 256

#: The features of so many rows are copied side by side, and stay in cache. It is no power of two, for the cache's sake.
_ROWS_AT_ONCE = 23 * _RUN + 8


class Trees(NamedTuple):
    """Tree n has the nodes from `indptr[n]` to `indptr[n + 1]`, and at most 64 leaves, from left to right."""

    indptr: Array
    features: Array
    thresholds: Array
    #: The bits of the leaves that remain if a row's value is above the threshold.
    remaining: Array
    leaves: Array


@kernel
def _add_trees(trees: Trees, columns: Array, masks: Array, totals: Array) -> None:
    for begin in range(0, len(totals), _RUN):
        count = min(_RUN, len(totals) - begin)
        for tree in range(len(trees.indptr) - 1):
            for row in range(count):
                masks[row] = -1
            for node in range(trees.indptr[tree], trees.indptr[tree + 1]):
                values = columns[trees.features[node], begin : begin + count]
                threshold, remaining = trees.thresholds[node], trees.remaining[node]
                for row in range(count):
                    masks[row] &= remaining if values[row] > threshold else -1
            for row in range(count):
                totals[np.uintp(begin + row)] += trees.leaves[tree, np.uintp(trailing_zeros(masks[row]))]


def sum_of_trees(trees: Trees, columns: Sequence[Array]) -> Array:
    """Add up the trees' predictions for each pair. There is a column for each feature."""
    totals = np.zeros(len(columns[0]))
    matrix = np.empty((len(columns), min(len(totals), _ROWS_AT_ONCE)))
    for begin in range(0, len(totals), _ROWS_AT_ONCE):
        rows = slice(begin, begin + _ROWS_AT_ONCE)
        for row, column in zip(matrix, columns, strict=True):
            row[: len(totals[rows])] = column[rows]
        _add_trees(trees, matrix, np.empty(_RUN, np.int64), totals[rows])
    return totals
