"""Top-k heaps of pairs, and the rounding that decides what ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array, indptr_of
from sparklp.engine.kernels.jit import inlined, kernel
from sparklp.indices import SCORE_DIGITS, TINY_LIFT

_LEAST_DIGITS = 10.0 ** (SCORE_DIGITS - 1)
_UNIT = 300
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(-_UNIT, _UNIT)])

#: A bound times this is safely above any score that rounds to the same digits.
SLACK = 1.0 + 10.0 ** (2 - SCORE_DIGITS)


class TopK(NamedTuple):
    """Heap n has room from `indptr[n]` to `indptr[n + 1]`. Its worst pair is at its root."""

    indptr: Array
    sizes: Array
    scores: Array
    keys: Array
    commons: Array


def empty_heaps(capacities: Array) -> TopK:
    indptr = indptr_of(capacities)
    room = int(indptr[-1])
    sizes = np.zeros(len(capacities), np.int64)
    return TopK(indptr, sizes, np.empty(room), np.full(room, -1, np.int64), np.empty(room, np.int32))


@inlined
def rounded(score: float) -> float:
    if score <= 0.0 or score == np.inf:
        return max(score, 0.0)
    # The scale of a long-faded link's score would overflow, so it is applied in two steps.
    lift = TINY_LIFT if score < 1.0 / TINY_LIFT else 1.0
    score, power = score * lift, _UNIT + SCORE_DIGITS - 1
    while score * _POWERS_OF_TEN[power] < _LEAST_DIGITS:
        power += 1
    while score * _POWERS_OF_TEN[power] >= 10.0 * _LEAST_DIGITS:
        power -= 1
    digits = np.rint(score * _POWERS_OF_TEN[power])
    if digits == 10.0 * _LEAST_DIGITS:  # rounded up to the next power, which must have one value
        digits, power = _LEAST_DIGITS, power - 1
    return digits / _POWERS_OF_TEN[power] / lift


@kernel
def round_all(scores: Array) -> None:
    for item in range(len(scores)):
        scores[item] = rounded(scores[item])


@inlined
def _is_worse(score: float, key: int, other_score: float, other_key: int) -> bool:
    return (score < other_score) | ((score == other_score) & (key > other_key))


@inlined
def _put(top: TopK, position: int, score: float, key: int, common: int) -> None:
    top.scores[position], top.keys[position], top.commons[position] = score, key, common


@inlined
def _move(top: TopK, origin: int, position: int) -> None:
    _put(top, position, top.scores[origin], top.keys[origin], top.commons[origin])


@inlined
def _sink(top: TopK, root: int, size: int, score: float, key: int, common: int) -> None:
    """Put a pair in place of the root."""
    hole = 0
    while 2 * hole + 1 < size:
        child = root + 2 * hole + 1
        if child + 1 < root + size:
            child += _is_worse(top.scores[child + 1], top.keys[child + 1], top.scores[child], top.keys[child])
        if not _is_worse(top.scores[child], top.keys[child], score, key):
            break
        _move(top, child, root + hole)
        hole = child - root
    _put(top, root + hole, score, key, common)


@inlined
def _rise(top: TopK, root: int, hole: int, score: float, key: int, common: int) -> None:
    while hole > 0:
        parent = root + (hole - 1) // 2
        if not _is_worse(score, key, top.scores[parent], top.keys[parent]):
            break
        _move(top, parent, root + hole)
        hole = parent - root
    _put(top, root + hole, score, key, common)


@inlined
def capacity(top: TopK, heap: int) -> int:
    return top.indptr[heap + 1] - top.indptr[heap]


@inlined
def threshold(top: TopK, heap: int) -> float:
    """The score that a pair must reach to enter: the worst one kept, once the heap is full."""
    return top.scores[top.indptr[heap]] if top.sizes[heap] == capacity(top, heap) else 0.0


@inlined
def admits(top: TopK, heap: int, score: float, key: int) -> bool:
    root = top.indptr[heap]
    return top.sizes[heap] < capacity(top, heap) or _is_worse(top.scores[root], top.keys[root], score, key)


@inlined
def offer(top: TopK, heap: int, score: float, key: int, common: int) -> None:
    size = top.sizes[heap]
    if size < capacity(top, heap):
        _rise(top, top.indptr[heap], size, score, key, common)
        top.sizes[heap] = size + 1
    elif admits(top, heap, score, key):
        _sink(top, top.indptr[heap], size, score, key, common)


@kernel
def sort_heaps(top: TopK) -> None:
    """Turn every heap into a list, best pair first."""
    for heap in range(len(top.sizes)):
        root = top.indptr[heap]
        for size in range(top.sizes[heap] - 1, 0, -1):
            last = root + size
            score, key, common = top.scores[last], top.keys[last], top.commons[last]
            _move(top, root, last)
            _sink(top, root, size, score, key, common)
