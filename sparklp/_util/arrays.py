"""The array type, and NumPy idioms for ragged data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def indptr_of(sizes: ArrayLike) -> Array:
    """Where each of several runs begins when they are laid end to end, and where the last one ends."""
    sizes = np.asarray(sizes)
    indptr = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=indptr[1:])
    return indptr


def places_in_runs(indptr: Array) -> Array:
    """Each item's position within its own run."""
    return np.arange(indptr[-1]) - np.repeat(indptr[:-1], np.diff(indptr))


def places_among_equals(ordered: Array) -> Array:
    """Each item's position among the adjacent items that equal it."""
    heads = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    return places_in_runs(np.append(heads, len(ordered)))


def places_among(ordered: Array, values: Array) -> Array:
    """`np.searchsorted`, for so many values that it pays to look them up in order."""
    order, places = np.argsort(values), np.empty(len(values), np.int64)
    places[order] = np.searchsorted(ordered, values[order])
    return places


def times_in(ordered: Array, values: Array) -> Array:
    """Count how often each value stands in a sorted array."""
    return ordered.searchsorted(values, "right") - ordered.searchsorted(values)


def sum_runs(values: Array, indptr: Array) -> Array:
    """The sum of each run of whole numbers."""
    return np.diff(indptr_of(values)[indptr])


def distinct(values: Array) -> Array:
    """The sorted distinct values. Sorts its argument in place, which beats `np.unique` on large arrays."""
    values.sort()
    is_new = values[1:] != values[:-1]
    return values if is_new.all() else values[np.append(True, is_new)]


def batches(costs: Array, limit: int) -> Iterator[slice]:
    """Consecutive slices that each cost at most `limit`, or else hold one item."""
    spent = indptr_of(costs)
    begin = 0
    while begin < len(costs):
        end = max(begin + 1, int(np.searchsorted(spent, spent[begin] + limit, "right")) - 1)
        yield slice(begin, end)
        begin = end


def narrowed(counts: Array) -> Array:
    """Non-negative counts in the smallest type that holds them, for shipping. Fractions stay as they are."""
    if counts.dtype.kind == "f":
        return counts
    largest = int(counts.max(initial=0))
    return counts.astype(np.uint8 if largest < 2**8 else np.uint16 if largest < 2**16 else np.int32)


def pair_keys(src: Array, dst: Array) -> Array:
    """One 64-bit integer for each pair of node numbers, which sorts as the pairs do."""
    keys = src.astype(np.int64)
    keys <<= 32
    keys |= dst
    return keys


def pairs_of(keys: Array) -> tuple[Array, Array]:
    """The inverse of `pair_keys`."""
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)
