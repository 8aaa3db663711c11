"""Sending each partition's messages to the Spark task of the same number."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np


@cache
def slots_for(count: int) -> list[int]:
    """Find, for each partition, a number that Spark's hash (Murmur3, seed 42) sends there.

    Hashing the partitions' numbers themselves would give some tasks two of them and others none.
    """

    def rotated(words: Any, bits: int) -> Any:
        return (words << np.uint32(bits)) | (words >> np.uint32(32 - bits))

    words = rotated(np.arange(64 * count, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    words = (rotated(words ^ np.uint32(42), 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, multiplier in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        words = (words ^ (words >> np.uint32(shift))) * np.uint32(multiplier)
    return np.unique(words.view(np.int32) % count, return_index=True)[1].tolist()
