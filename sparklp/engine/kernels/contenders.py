"""The contenders: the candidates that may still make the cut, and the rest of their sums.

The longest lists come last, and by then few contenders are left. So a list is first only sifted for them,
and in the end only searched.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.accumulator import least_total, place_of, slot_score
from sparklp.engine.kernels.costs import SIFTED_PER_SEARCH
from sparklp.engine.kernels.heap import SLACK
from sparklp.engine.kernels.intrinsics import LANES, at_least, prefetch, trailing_zeros
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.lining_up import PREFETCHED
from sparklp.engine.kernels.tile import (
    FILTER_WORDS,
    FIRST_SLOT,
    Accumulator,
    Columns,
    Queue,
    Scoring,
    Source,
    prefetch_weight,
    term_at,
)

#: Reviewing one contender takes as long as sifting this many members of a list.
_REVIEW_COST = 24


@inlined
def _count_above(values: Array, begin: int, end: int, above: float) -> int:
    count = 0
    for place in range(np.uintp(begin), np.uintp(end)):
        count += values[place] > above
    return count


@inlined
def kth_largest(values: Array, count: int, k: int) -> float:
    """Quickselect, in loops without a branch. It overwrites the values."""
    while True:
        pivot, kept = values[count >> 1], 0
        are_enough = _count_above(values, 0, count, pivot) >= k
        for place in range(np.uintp(count)):
            value = values[np.uintp(kept)] = values[place]
            kept += value > pivot if are_enough else value < pivot
        k -= 0 if are_enough else count - kept
        if k <= 0:
            return pivot
        count = kept


@inlined
def _list_slots(sums: Accumulator, used: int, least: float) -> int:
    """List as contenders the slots whose sums are at least so much, and return how many there are."""
    count = 0
    for first in range(FIRST_SLOT, used, LANES):
        reached = at_least(sums.totals, first, least, least) & ((1 << min(used - first, LANES)) - 1)
        while reached:
            sums.contenders[np.uintp(count)] = first + trailing_zeros(reached)
            count, reached = count + 1, reached & (reached - 1)
    return count


@inlined
def _raised(sums: Accumulator, count: int, floor: float, source: Source, columns: Columns, scoring: Scoring) -> float:
    """The floor, or the k-th best of the contenders if that is higher."""
    leaders = 0
    for contender in range(np.uintp(count)):
        slot = sums.contenders[contender]
        score = sums.leaders[np.uintp(leaders)] = slot_score(sums, slot, 0.0, source, columns, scoring)
        leaders += (score > floor) & (sums.commons[slot] >= scoring.min_common)
    return kth_largest(sums.leaders, leaders, source.k) if leaders >= source.k else floor


@inlined
def kth_best(sums: Accumulator, used: int, above: float, source: Source, columns: Columns, scoring: Scoring) -> float:
    """The k-th best score so far if it exceeds `above`, else 0. Sums only grow, so it is a floor."""
    count = _list_slots(sums, used, least_total(above, source.degree, scoring)) if used > source.k else 0
    best = _raised(sums, count, above, source, columns, scoring) if count >= source.k else above
    return best if best > above else 0.0


@inlined
def _still_contending(
    sums: Accumulator, count: int, rest: float, floor: float, source: Source, columns: Columns, scoring: Scoring
) -> int:
    kept = 0
    for contender in range(np.uintp(count)):
        slot = sums.contenders[np.uintp(kept)] = sums.contenders[contender]
        kept += slot_score(sums, slot, rest, source, columns, scoring) * SLACK >= floor
    return kept


@inlined
def pick_contenders(
    sums: Accumulator, used: int, rest: float, floor: float, source: Source, columns: Columns, scoring: Scoring
) -> int:
    """List the candidates that `rest` more could lift to `floor`, and return how many there are."""
    needed = least_total(floor, source.degree, scoring)
    count = _list_slots(sums, used, needed - rest if needed > rest else 0.0)
    if scoring.divided or scoring.has_factors:
        return _still_contending(sums, count, rest, floor, source, columns, scoring)
    return count


@inlined
def _word_of(column: np.uint32) -> np.uint32:
    return (column >> np.uint32(5)) & np.uint32(FILTER_WORDS - 1)


@inlined
def _fill_filter(sums: Accumulator, count: int) -> None:
    for contender in range(np.uintp(count)):
        column = sums.columns[sums.contenders[contender]]
        sums.contending[_word_of(column)] |= 1 << (column & 31)


@inlined
def _empty_filter(sums: Accumulator, count: int) -> None:
    for contender in range(np.uintp(count)):
        sums.contending[_word_of(sums.columns[sums.contenders[contender]])] = 0


@inlined
def _passing(sums: Accumulator, indices: Array, begin: int, end: int) -> np.int64:
    """One bit for each of up to 64 members. With neither a branch nor a store, the loop is vectorized."""
    hits = np.int64(0)
    for offset in range(end - begin):
        column = np.uint32(indices[np.uintp(begin + offset)])
        hits |= (np.int64(sums.contending[_word_of(column)] >> (column & np.uint32(31))) & 1) << offset
    return hits


@inlined
def _sift(sums: Accumulator, begin: int, end: int, columns: Columns) -> int:
    """Note where a list's members pass the filter, and return how many do."""
    found = 0
    for start in range(begin, end, 64):
        hits = _passing(sums, columns.lists.indices, start, min(end, start + 64))
        while hits:
            position = sums.found[np.uintp(found)] = start + trailing_zeros(hits)
            prefetch_weight(columns.weights, position)
            found, hits = found + 1, hits & (hits - 1)
    return found


@inlined
def _bisect(sums: Accumulator, count: int, begin: int, end: int, indices: Array) -> None:
    """Note where in a list each contender is, if anywhere. All searches step together, so their waits overlap."""
    left = end - begin
    for contender in range(np.uintp(count)):
        sums.found[contender] = begin
    while left > 1:
        half = left >> 1
        for contender in range(np.uintp(count)):
            position, column = sums.found[contender], np.int64(sums.columns[sums.contenders[contender]])
            sums.found[contender] = position + (half & ((indices[np.uintp(position + half)] - column - 1) >> 63))
        left -= half


@inlined
def _search(sums: Accumulator, count: int, begin: int, end: int, columns: Columns) -> int:
    """Note the members that pass the filter, as `_sift` does, but without reading the whole list."""
    indices, found = columns.lists.indices, 0
    _bisect(sums, count, begin, end, indices)
    for contender in range(np.uintp(count)):
        position = sums.found[np.uintp(found)] = sums.found[contender]
        prefetch_weight(columns.weights, position)
        found += indices[np.uintp(position)] == sums.columns[sums.contenders[contender]]
    return found


@inlined
def finish_contenders(
    sums: Accumulator,
    count: int,
    floor: float,
    queue: Queue,
    turn: int,
    source: Source,
    columns: Columns,
    scoring: Scoring,
) -> tuple[int, float]:
    """Add the wedges of the introducers from `turn` on, for the contenders alone.

    Returns how many are left, and the floor under the k-th best. The few other nodes that pass the filter add
    to slots that are not read again.
    """
    indices, unreviewed = columns.lists.indices, 0
    _fill_filter(sums, count)
    for later in range(turn, source.depth):
        begin, end = queue.begins[later], queue.ends[later]
        for ahead in range(begin + PREFETCHED, min(end, begin + 4 * PREFETCHED), 16):
            prefetch(indices, ahead)
        unreviewed += end - begin
        if later > turn and unreviewed > _REVIEW_COST * count:
            _empty_filter(sums, count)
            floor, unreviewed = _raised(sums, count, floor, source, columns, scoring), 0
            count = _still_contending(sums, count, queue.rest[later], floor, source, columns, scoring)
            _fill_filter(sums, count)
        if not count:
            break
        if end - begin > SIFTED_PER_SEARCH * count:
            found = _search(sums, count, begin, end, columns)
        else:
            found = _sift(sums, begin, end, columns)
        for hit in range(np.uintp(found)):
            position = np.uintp(sums.found[hit])
            slot = sums.table[place_of(sums, indices[position])]
            sums.totals[slot] += term_at(queue, later, position, columns, scoring)
            sums.commons[slot] += 1
    _empty_filter(sums, count)
    floor = _raised(sums, count, floor, source, columns, scoring)
    return _still_contending(sums, count, 0.0, floor, source, columns, scoring), floor
