"""The plain scan, which adds up every wedge of a source in an array with a cell for each column.

A cell is two floats: a sum and its count of wedges. One instruction adds to both, and there is no test for a new
candidate. Terms are added in the same order and precision as in the hash table, so the sums are equal to the bit.

Reading the cells back is the other half of the cost. A source's candidates mostly lie close together, in its own
community. That window is swept with vector instructions, and only the wedges outside it are visited again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.accumulator import least_total, score_of
from sparklp.engine.kernels.contenders import kth_best, kth_largest
from sparklp.engine.kernels.intrinsics import LANES, add_pair, at_least, keep_apart, prefetch, trailing_zeros
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.tile import (
    FIRST_SLOT,
    Accumulator,
    Columns,
    Queue,
    Scoring,
    Source,
    Weights,
    degree_at,
    prefetch_weight,
)

#: The cells that are swept in one step.
_STEP = LANES // 2
_EVEN_BITS = int("01" * _STEP, 2)

#: Sweeping this many cells costs less than visiting one wedge again.
_CELLS_PER_WEDGE = 2
#: At either end of a list, one in so many members may be a stray, which does not widen the window.
_STRAYS = 64

#: While one list is added, a later one is fetched, up to so many members.
_LISTS_AHEAD, _PREFETCHED = 2, 256

#: The first floor comes from a list that is at least this many times as long as k.
_SAMPLED = 4


class _Slots(NamedTuple):
    """The parts of an `Accumulator` that cells are copied to."""

    columns: Array
    totals: Array
    commons: Array


class _Bar(NamedTuple):
    """The sum and the count that a cell needs to get a slot."""

    total: float
    common: float


def empty_cells(columns: int) -> Array:
    """Make the cells for so many columns. They begin on a cache line, so that none of them straddles two."""
    floats = np.zeros(2 * columns + 2 * LANES)
    return floats[-floats.ctypes.data % 64 // floats.itemsize :]


@inlined
def _add(cells: Array, column: int, term: float) -> None:
    add_pair(cells, 2 * np.int64(column), term, 1.0)


@inlined
def _prefetch_list(members: Array, weights: Weights, begin: int, end: int) -> None:
    end = min(end, begin + _PREFETCHED)
    for ahead in range(begin, end + 15, 16):
        prefetch(members, ahead)
    for ahead in range(begin, end + 31, 32):
        prefetch_weight(weights, ahead)


@inlined
def _add_lists(
    cells: Array, queue: Queue, turn: int, depth: int, members: Array, weights: Weights, product: bool
) -> None:
    """Add the introducers' wedges. Each way to store weights has a loop of its own, so that no loop holds a test."""
    keep_apart()
    for later in range(turn, min(turn + _LISTS_AHEAD, depth)):
        _prefetch_list(members, weights, queue.begins[later], queue.ends[later])
    for later in range(turn, depth):
        following = np.uintp(min(later + _LISTS_AHEAD, depth - 1))
        _prefetch_list(members, weights, queue.begins[following], queue.ends[following])
        positions, near = range(np.uintp(queue.begins[later]), np.uintp(queue.ends[later])), queue.weights[later]
        shift, scale = (0.0, near) if product else (near, 0.5)  # this is `combine`, without its test
        if len(weights.codes):
            table = weights.values[queue.parts[later] :]
            for position in positions:
                _add(cells, members[position], (table[weights.codes[position]] + shift) * scale)
        elif len(weights.parts):
            term = (weights.values[queue.parts[later]] + shift) * scale
            for position in positions:
                _add(cells, members[position], term)
        else:
            for position in positions:
                _add(cells, members[position], (weights.values[position] + shift) * scale)


@inlined
def _window(queue: Queue, turn: int, depth: int, members: Array) -> tuple[int, int]:
    """Choose the columns to sweep: as many as is cheap, around the middle of the longest list."""
    lowest, highest = 1 << 31, 0
    for later in range(turn, depth):
        begin, end = queue.begins[np.uintp(later)], queue.ends[np.uintp(later)]
        strays = (end - begin) // _STRAYS
        lowest, highest = (
            min(lowest, members[np.uintp(begin + strays)]),
            max(highest, members[np.uintp(end - 1 - strays)]),
        )
    width = min(highest + 1 - lowest, _CELLS_PER_WEDGE * queue.wedges[turn])
    middle = members[(queue.begins[depth - 1] + queue.ends[depth - 1]) >> 1]
    first = min(max(middle - width // 2, lowest), highest + 1 - width)
    return first // _STEP * _STEP, (first + width + _STEP - 1) // _STEP * _STEP


@inlined
def _take_cell(cells: Array, column: int, slots: _Slots, slot: int) -> None:
    """Copy a column's cell to a slot."""
    cell, place = 2 * np.int64(column), np.uintp(slot)
    slots.columns[place], slots.totals[place] = column, cells[np.uintp(cell)]
    slots.commons[place] = int(cells[np.uintp(cell + 1)])


@inlined
def _clear_cells(cells: Array, column: int, count: int) -> None:
    for offset in range(2 * count):
        cells[np.uintp(2 * np.int64(column) + offset)] = 0.0


@inlined
def _sweep(cells: Array, begin: int, end: int, bar: _Bar, slots: _Slots, used: int, enough: int) -> tuple[int, int]:
    """Empty cells from `begin` on, and give slots to those that reach the bar, until `enough` slots are in use.

    Returns where it stopped, and the slots now in use.
    """
    keep_apart()
    while begin < end and used < enough:
        reached = at_least(cells, 2 * begin, bar.total, bar.common)
        reached &= (reached >> 1) & _EVEN_BITS
        while reached:
            _take_cell(cells, begin + (trailing_zeros(reached) >> 1), slots, used)
            used, reached = used + 1, reached & (reached - 1)
        _clear_cells(cells, begin, _STEP)
        begin += _STEP
    return begin, used


@inlined
def _revisit(cells: Array, column: int, bar: _Bar, slots: _Slots, used: int) -> int:
    """Do for one cell what `_sweep` does."""
    cell = 2 * np.int64(column)
    if (cells[np.uintp(cell)] >= bar.total) & (cells[np.uintp(cell + 1)] >= bar.common):
        _take_cell(cells, column, slots, used)
        used += 1
    _clear_cells(cells, column, 1)
    return used


@inlined
def _revisit_outside(cells: Array, members: Array, window: tuple[int, int], bar: _Bar, slots: _Slots, used: int) -> int:
    """Visit the cells of a sorted list's members on both sides of the window. Returns the slots now in use."""
    low, high = 0, len(members) - 1
    while low <= high and members[np.uintp(low)] < window[0]:
        used, low = _revisit(cells, members[np.uintp(low)], bar, slots, used), low + 1
    while low <= high and members[np.uintp(high)] >= window[1]:
        used, high = _revisit(cells, members[np.uintp(high)], bar, slots, used), high - 1
    return used


@inlined
def _first_floor(
    sums: Accumulator, queue: Queue, turn: int, source: Source, columns: Columns, scoring: Scoring
) -> float:
    """Find a floor under the k-th best score, among the friends of the introducer who counts most.

    Without one, the first few hundred cells of the sweep would each get a slot.
    """
    closest, most = -1, 0.0
    for later in range(turn, source.depth):
        place = np.uintp(later)
        length = queue.ends[place] - queue.begins[place]
        if length >= _SAMPLED * source.k and queue.weights[place] * length > most:
            closest, most = later, queue.weights[place] * length
    if closest < 0:
        return 0.0
    leaders, begin = 0, queue.begins[closest]
    for position in range(begin, min(queue.ends[closest], begin + 4 * _SAMPLED * source.k)):
        column = columns.lists.indices[np.uintp(position)]
        score, common = sums.cells[np.uintp(2 * column)], sums.cells[np.uintp(2 * column + 1)]
        if scoring.divided:
            score = score_of(score, source.degree, degree_at(columns, column), scoring)
        sums.leaders[np.uintp(leaders)] = score
        leaders += common >= scoring.min_common
    return kth_largest(sums.leaders, leaders, source.k) if leaders >= source.k else 0.0


@inlined
def add_plainly(
    sums: Accumulator,
    used: int,
    floor: float,
    queue: Queue,
    turn: int,
    source: Source,
    columns: Columns,
    scoring: Scoring,
) -> tuple[int, float]:
    """Add all wedges of the introducers from `turn` on. Returns the slots in use, and a floor under the k-th best.

    The sums that have a slot already go on in their cells, and come back. Of the other cells, those that may make the
    cut get a slot, though no place in the hash table. The floor rises as they come.
    """
    cells, members, slots = sums.cells, columns.lists.indices, _Slots(sums.columns, sums.totals, sums.commons)
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        add_pair(cells, 2 * np.int64(sums.columns[slot]), sums.totals[slot], float(sums.commons[slot]))
    _add_lists(cells, queue, turn, source.depth, members, columns.weights, scoring.product)
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        _take_cell(cells, sums.columns[slot], slots, slot)
        _clear_cells(cells, sums.columns[slot], 1)
    floor = max(floor, _first_floor(sums, queue, turn, source, columns, scoring))
    window = swept, end = _window(queue, turn, source.depth, members)
    while turn < source.depth:
        bar = _Bar(least_total(floor, source.degree, scoring), float(scoring.min_common))
        enough = used + max(used >> 2, 3 * source.k)
        swept, used = _sweep(cells, swept, end, bar, slots, used, enough)
        while used < enough and turn < source.depth:
            listed = members[queue.begins[np.uintp(turn)] : queue.ends[np.uintp(turn)]]
            used, turn = _revisit_outside(cells, listed, window, bar, slots, used), turn + 1
        floor = max(floor, kth_best(sums, used, floor, source, columns, scoring))
    return used, floor
