"""Finding the n-th largest of one key for each link, without bringing the keys to the driver."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph

#: `nth_largest` narrows its search with histograms until the driver may hold the keys that are left.
FEW_KEYS = 200_000

_HISTOGRAM_BITS = 12


def nth_largest(
    graph: PartitionedGraph, keys_of: Callable[[Block], Array], n: int, low: int = 0, high: int = 2**64 - 1
) -> tuple[int, int, int | None]:
    """Find the n-th largest of one key per link, exactly, with only histograms on the driver.

    Keys are unsigned, from `low` to `high`. Also returns how many are larger, and the next key in rising
    order if it came into sight.
    """

    def within(low: int, high: int, block: Block) -> Array:
        keys = keys_of(block)
        return keys[(keys >= np.uint64(low)) & (keys <= np.uint64(high))]

    def survey(low: int, high: int, shift: int, block: Block) -> tuple[Array, list[int]]:
        keys = within(low, high, block)
        bins = ((keys - np.uint64(low)) >> np.uint64(shift)).astype(np.int64)
        extremes = [int(keys.min()), int(keys.max())] if len(keys) else []
        return np.bincount(bins, minlength=1 << _HISTOGRAM_BITS), extremes

    larger, left = 0, graph.size.links
    while left > FEW_KEYS and low < high:
        shift = max((high - low).bit_length() - _HISTOGRAM_BITS, 0)
        histograms, extremes = zip(*graph.ask(partial(survey, low, high, shift)), strict=True)
        counts, seen = np.sum(histograms, axis=0), [key for pair in extremes for key in pair]
        at_least = np.cumsum(counts[::-1])[::-1] + larger
        chosen = int(np.flatnonzero(at_least >= n)[-1])
        left, larger = int(counts[chosen]), int(at_least[chosen] - counts[chosen])
        low, high = max(low + (chosen << shift), min(seen)), min(low + (chosen + 1 << shift) - 1, max(seen))
    if low == high:
        return low, larger, low if n > larger + 1 else None
    keys = np.sort(np.concatenate(graph.ask(partial(within, low, high))))
    key = keys[larger - n]
    return int(key), larger + int((keys > key).sum()), int(keys[larger - n + 1]) if n > larger + 1 else None
