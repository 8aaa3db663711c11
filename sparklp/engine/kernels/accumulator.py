"""The sparse accumulator, which adds up one source's wedges in a tile. No wedge is ever stored.

An array over all of a tile's nodes would miss the cache at every wedge. A source meets few of them, so a
small hash table does instead, and grows for the sources that meet many. At full size nothing collides.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import SEARCH_COST, find
from sparklp.engine.kernels.heap import SLACK
from sparklp.engine.kernels.jit import inlined, prefetch
from sparklp.engine.kernels.tile import (
    FILTER_WORDS,
    FIRST_SLOT,
    PREFETCHED,
    Accumulator,
    Columns,
    Queue,
    Rows,
    Rule,
    prefetch_weight,
    term_at,
)
from sparklp.indices import divide

_divide = inlined(divide)

#: Odd, so that probing reaches every place; and large, so that runs of close ids do not pile up.
_STRIDE = 0x9E3779B1
_SPARSENESS = 4


@inlined
def place_of(sums: Accumulator, node: int | np.uint32) -> np.uintp:
    """Where the table holds a node's slot. If it has none, the table holds 0 there."""
    mask = np.uintp(sums.table_size[0] - 1)
    place = np.uintp(node) & mask
    while sums.table[place] != 0 and sums.nodes[sums.table[place]] != node:
        place = (place + np.uintp(_STRIDE)) & mask
    return place


@inlined
def open_slot(sums: Accumulator, used: int, place: np.uintp, node: int | np.uint32, total: float) -> int:
    """Give a node the next slot, and return the slots now in use."""
    slot = np.uintp(used)
    sums.table[place], sums.places[slot] = slot, place
    sums.nodes[slot], sums.totals[slot], sums.commons[slot] = node, total, 1
    return used + 1


@inlined
def clear(sums: Accumulator, used: int) -> None:
    """Empty the table, touching only what was touched."""
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        sums.table[sums.places[slot]] = 0


@inlined
def make_room(sums: Accumulator, used: int, more: int) -> None:
    wanted = min(_SPARSENESS * (used + more), len(sums.table))
    if sums.table_size[0] >= wanted:
        return
    clear(sums, used)
    while sums.table_size[0] < wanted:
        sums.table_size[0] *= 2
    for slot in range(FIRST_SLOT, used):
        place = place_of(sums, sums.nodes[slot])
        sums.table[place], sums.places[slot] = slot, place


@inlined
def score_of(total: float, degree: float, other_degree: float, rule: Rule) -> float:
    if not rule.divided:
        return total
    low, high = float(min(degree, other_degree)), float(max(degree, other_degree))
    return _divide(total, low, high, rule.divisor)


@inlined
def slot_score(sums: Accumulator, slot: int, extra: float, degree: int, columns: Columns, rule: Rule) -> float:
    """The score of a candidate if its sum grew by `extra`."""
    total = sums.totals[slot] + extra
    return score_of(total, degree, columns.degrees[sums.nodes[slot]], rule) if rule.divided else total


@inlined
def _reserve(sums: Accumulator, used: int, node: int, total: float, columns: Columns) -> int:
    if not 0 <= node < len(columns.degrees):
        return used
    place = place_of(sums, node)
    return used if sums.table[place] else open_slot(sums, used, place, node, total)


@inlined
def start_sums(sums: Accumulator, row: int, rows: Rows, columns: Columns, rule: Rule) -> int:
    """Give the excluded nodes sums that can never win, so the hot loop needs no test. Returns the slots in use."""
    begin, end = rows.excluded.indptr[row], rows.excluded.indptr[row + 1]
    sums.table_size[0] = min(rule.table_size, len(sums.table))
    make_room(sums, FIRST_SLOT, end - begin + 1)
    used = _reserve(sums, FIRST_SLOT, -1 if rule.keeps_self else rows.first + row - columns.first, -np.inf, columns)
    for position in range(begin, end):
        used = _reserve(sums, used, rows.excluded.indices[position] - columns.first, -np.inf, columns)
    return used


@inlined
def open_listed(sums: Accumulator, used: int, row: int, rows: Rows, columns: Columns) -> int:
    """Give each listed node an empty sum. Returns the slots in use."""
    begin, end, first = rows.listed.indptr[row], rows.listed.indptr[row + 1], used
    make_room(sums, used, end - begin)
    for position in range(begin, end):
        used = _reserve(sums, used, rows.listed.indices[position] - columns.first, 0.0, columns)
    for slot in range(first, used):
        sums.commons[slot] = 0
    return used


@inlined
def add_list(sums: Accumulator, used: int, queue: Queue, turn: int, columns: Columns, rule: Rule) -> int:
    """Add one introducer's wedges, giving new candidates a slot. Returns the slots now in use."""
    make_room(sums, used, queue.ends[turn] - queue.begins[turn])
    for position in range(np.uintp(queue.begins[turn]), np.uintp(queue.ends[turn])):
        node = np.uint32(columns.lists.indices[position])
        term = term_at(queue, turn, position, columns, rule)
        place = place_of(sums, node)
        slot = sums.table[place]
        if slot == 0:
            used = open_slot(sums, used, place, node, term)
        else:
            sums.totals[slot] += term
            sums.commons[slot] += 1
    return used


@inlined
def _replace_least(heap: Array, size: int, value: float) -> None:
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size:
            child += heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = value


@inlined
def _count_above(totals: Array, used: int, above: float) -> int:
    count = 0
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        count += totals[slot] > above
    return count


@inlined
def kth_best(sums: Accumulator, used: int, k: int, above: float, degree: int, columns: Columns, rule: Rule) -> float:
    """The k-th best score so far if it exceeds `above`, else 0. Sums only grow, so it is a floor."""
    if used - FIRST_SLOT < k or (not rule.divided and _count_above(sums.totals, used, above) < k):
        return 0.0
    for leader in range(k):
        sums.leaders[leader] = above
    least = above
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        score = slot_score(sums, slot, 0.0, degree, columns, rule)
        if score > least and sums.commons[slot] >= rule.min_common:
            _replace_least(sums.leaders, k, score)
            least = sums.leaders[0]
    return least if least > above else 0.0


@inlined
def pick_contenders(
    sums: Accumulator, used: int, rest: float, floor: float, degree: int, columns: Columns, rule: Rule
) -> int:
    """List the candidates that `rest` more could lift to `floor`, and return how many there are."""
    count = 0
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        if slot_score(sums, slot, rest, degree, columns, rule) * SLACK >= floor:
            sums.contenders[np.uintp(count)] = slot
            count += 1
    return count


@inlined
def _word_of(node: np.uint32) -> np.uint32:
    return (node >> np.uint32(5)) & np.uint32(FILTER_WORDS - 1)


@inlined
def _contending_among(sums: Accumulator, indices: Array, begin: int, end: int) -> np.int64:
    """One bit for each of up to 64 members. With neither a branch nor a store, the loop is vectorized."""
    hits = np.int64(0)
    for offset in range(end - begin):
        node = np.uint32(indices[np.uintp(begin + offset)])
        hits |= (np.int64(sums.contending[_word_of(node)] >> (node & np.uint32(31))) & 1) << offset
    return hits


@inlined
def finish_contenders(
    sums: Accumulator, count: int, queue: Queue, turn: int, depth: int, columns: Columns, rule: Rule
) -> None:
    """Add the wedges of the introducers from `turn` on, for the contenders alone.

    The few other nodes that pass the filter add to slots that are not read again.
    """
    indices = columns.lists.indices
    for contender in range(count):
        node = sums.nodes[sums.contenders[contender]]
        sums.contending[_word_of(node)] |= 1 << (node & 31)
    for later in range(turn, depth):
        begin, end, found = queue.begins[later], queue.ends[later], 0
        for ahead in range(begin + PREFETCHED, min(end, begin + 4 * PREFETCHED), 16):
            prefetch(indices, ahead)
        if end - begin > SEARCH_COST * count:
            for contender in range(count):
                sums.found[found] = find(indices, begin, end, sums.nodes[sums.contenders[contender]])
                found += sums.found[found] >= 0
        else:
            for start in range(begin, end, 64):
                hits = _contending_among(sums, indices, start, min(end, start + 64))
                while hits:
                    sums.found[found] = start + trailing_zeros(hits)
                    prefetch_weight(columns.weights, sums.found[found])
                    found, hits = found + 1, hits & (hits - 1)
        for hit in range(found):
            slot = sums.table[place_of(sums, indices[sums.found[hit]])]
            sums.totals[slot] += term_at(queue, later, sums.found[hit], columns, rule)
            sums.commons[slot] += 1
    for contender in range(count):
        sums.contending[_word_of(sums.nodes[sums.contenders[contender]])] = 0
