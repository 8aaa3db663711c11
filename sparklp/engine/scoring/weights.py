"""What the halves of wedges weigh under an index."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array, indptr_of, places_in_runs
from sparklp.engine.graph.block import Adjacency
from sparklp.engine.kernels.tile import Weights
from sparklp.indices import Index, Math

#: Codes have 16 bits. A tile with more common neighbors on one link gets no table.
MOST_CODE = 2**16 - 1

#: Long arrays are processed in slices that stay in cache.
_SLICE = 1 << 16


def _inverse(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


ARRAY_MATH = Math(np.log, np.sqrt, _inverse)


def half_weights(index: Index, degrees: Array, values: dict[str, Array], hidden: int = 0) -> Array:
    """What halves of wedges weigh, from their introducers' degrees, `common` less `hidden`, and `weight`."""
    weights = np.empty(len(degrees))
    for begin in range(0, len(degrees), _SLICE):
        part = slice(begin, begin + _SLICE)
        common = values["common"][part] - np.float64(hidden) if index.needs_common else None
        weights[part] = index.weight(degrees[part].astype(np.float64), common, ARRAY_MATH)
    if "weight" in values:
        weights *= values["weight"]
    return weights


def listed_weights(index: Index, degrees: Array, values: dict[str, Array], hidden: int = 0) -> Weights:
    return Weights(half_weights(index, degrees, values, hidden), np.empty(0, np.uint16), np.empty(0, np.int64))


def far_weights(index: Index, lists: Adjacency, degrees: Array, hidden: int) -> Weights:
    """Unless links have weights of their own, a half's weight follows from its introducer's degree and its `common`."""
    filled, entries = np.flatnonzero(lists.sizes), len(lists.indices)
    common = lists.values["common"] if index.needs_common else np.zeros(entries, np.uint16)
    if "weight" in lists.values or common.max(initial=0) > MOST_CODE:
        return listed_weights(index, np.repeat(degrees, lists.sizes), lists.values, hidden)
    sizes = np.zeros(degrees.max() + 1, np.int64)
    np.maximum.at(sizes, degrees[filled], np.maximum.reduceat(common, lists.indptr[filled]) + np.int64(1))
    parts = indptr_of(sizes)
    table = half_weights(index, np.repeat(np.arange(len(sizes)), sizes), {"common": places_in_runs(parts)}, hidden)
    return Weights(table, common.astype(np.uint16, copy=False), parts)
