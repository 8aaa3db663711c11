"""Applying boosted trees to many rows.

Walking a tree row by row mispredicts a branch at every node. Here each node instead rules out the leaves on its
left for a whole run of rows, which vectorizes; a row ends in the first leaf that is left (QuickScorer).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.intrinsics import trailing_zeros
from sparklp.engine.kernels.jit import kernel

_RUN = 256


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


def sum_of_trees(trees: Trees, columns: Array) -> Array:
    """Add up the trees' predictions for each pair. `columns` has one row for each feature."""
    totals = np.zeros(columns.shape[1])
    _add_trees(trees, np.ascontiguousarray(columns), np.empty(_RUN, np.int64), totals)
    return totals
