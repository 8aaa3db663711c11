"""Randomness as a function of a seed and a number, so that it does not depend on where it is computed."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array


def scrambled(values: Array, *seed: int) -> Array:
    """SplitMix64's finalizer. It is one-to-one, so distinct values never tie."""
    mixed = values.astype(np.uint64)
    mixed ^= np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(multiplier)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def permuted(positions: Array, size: int, seed: int) -> Array:
    """What a random permutation of `range(size)` holds at these positions (a Feistel network)."""
    bits = np.uint64((max(size - 1, 1).bit_length() + 1) // 2)
    mask = (np.uint64(1) << bits) - np.uint64(1)
    values, pending = positions.astype(np.uint64), np.arange(len(positions))
    while len(pending):
        high, low = values[pending] >> bits, values[pending] & mask
        for turn in range(6):
            high, low = low, high ^ (scrambled(low, seed, turn) & mask)
        values[pending] = (high << bits) | low
        pending = pending[values[pending] >= size]
    return values.astype(np.int64)
