"""The sparse accumulator, which adds up one source's wedges in a tile. No wedge is ever stored.

In a large and sparse graph, an array over all columns would miss the cache at every wedge. A source meets few of them,
so a small hash table does instead, and grows for the sources that meet many. At full size nothing collides.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import Csr
from sparklp.engine.kernels.heap import SLACK
from sparklp.engine.kernels.intrinsics import keep_apart
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.tile import (
    FIRST_SLOT,
    Accumulator,
    Columns,
    Queue,
    Rows,
    Scoring,
    Source,
    combine,
    degree_at,
    weight_at,
)
from sparklp.indices import divide

_divide = inlined(divide)

#: Odd, so that probing reaches every place; and large, so that runs of close ids do not pile up.
_STRIDE = 0x9E3779B1
_SPARSENESS, _GROWTH = 8, 4


@inlined
def place_of(sums: Accumulator, column: int | np.uint32) -> np.uintp:
    """Where the table holds a column's slot. If it has none, the table holds 0 there."""
    mask = np.uintp(sums.table_size[0] - 1)
    place = np.uintp(column) & mask
    while sums.table[place] != 0 and sums.columns[sums.table[place]] != column:
        place = (place + np.uintp(_STRIDE)) & mask
    return place


@inlined
def open_slot(sums: Accumulator, used: int, place: np.uintp, column: int | np.uint32, total: float) -> int:
    """Give a column the next slot, and return the slots now in use."""
    slot = np.uintp(used)
    sums.table[place], sums.places[slot] = slot, place
    sums.columns[slot], sums.totals[slot], sums.commons[slot] = column, total, 1
    return used + 1


@inlined
def _empty_table(sums: Accumulator, used: int) -> None:
    for slot in range(np.uintp(FIRST_SLOT), np.uintp(used)):
        sums.table[sums.places[slot]] = 0


@inlined
def clear(sums: Accumulator, used: int, scoring: Scoring) -> None:
    """Make ready for the next source, touching only what was touched."""
    _empty_table(sums, used)
    for slot in range(np.uintp(used)):
        sums.totals[slot], sums.commons[slot] = 0.0, 0
    for slot in range(np.uintp(used if scoring.has_factors else 0)):
        sums.factors[slot] = 1.0


@inlined
def make_room(sums: Accumulator, used: int, more: int) -> None:
    if sums.table_size[0] >= min(_SPARSENESS * (used + more), len(sums.table)):
        return
    _empty_table(sums, used)
    while sums.table_size[0] < min(_GROWTH * _SPARSENESS * (used + more), len(sums.table)):
        sums.table_size[0] *= 2
    for slot in range(FIRST_SLOT, used):
        place = place_of(sums, sums.columns[slot])
        sums.table[place], sums.places[slot] = slot, place


@inlined
def score_of(total: float, degree: float, other_degree: float, scoring: Scoring) -> float:
    if not scoring.divided:
        return total
    low, high = float(min(degree, other_degree)), float(max(degree, other_degree))
    return _divide(total, low, high, scoring.divisor)


@inlined
def least_total(score: float, degree: int, scoring: Scoring) -> float:
    """Give a sum under which no candidate of a source with this degree can reach the score."""
    if not scoring.divided:
        return score / SLACK
    shared = scoring.divisor.shared
    least_divisor = 1.0 / score_of(1.0, degree, 1, scoring) + shared
    return score * least_divisor / (1.0 + score * shared) / SLACK


@inlined
def slot_score(sums: Accumulator, slot: int, extra: float, source: Source, columns: Columns, scoring: Scoring) -> float:
    """The score of a candidate if its sum grew by `extra`."""
    total = sums.totals[slot] + extra
    score = (
        score_of(total, source.degree, degree_at(columns, sums.columns[slot]), scoring) if scoring.divided else total
    )
    return score * sums.factors[slot] if scoring.has_factors else score


@inlined
def _reserve(sums: Accumulator, used: int, column: int, total: float, columns: Columns) -> int:
    """Give a column a slot with no wedge in it yet, unless it has one or lies in another tile."""
    if not 0 <= column < len(columns.degrees):
        return used
    place = place_of(sums, column)
    if sums.table[place]:
        return used
    open_slot(sums, used, place, column, total)
    sums.commons[used] = 0
    return used + 1


@inlined
def _reserve_all(sums: Accumulator, used: int, lists: Csr, row: int, total: float, columns: Columns) -> int:
    begin, end = lists.indptr[row], lists.indptr[row + 1]
    make_room(sums, used, end - begin)
    for position in range(begin, end):
        used = _reserve(sums, used, lists.indices[np.uintp(position)] - columns.first, total, columns)
    return used


@inlined
def _set_factors(sums: Accumulator, row: int, rows: Rows, columns: Columns) -> None:
    for position in range(rows.shown.indptr[row], rows.shown.indptr[row + 1]):
        column = rows.shown.indices[position] - columns.first
        slot = sums.table[place_of(sums, column)] if 0 <= column < len(columns.degrees) else 0
        if slot and sums.totals[slot] == 0.0:  # it is not excluded
            sums.factors[slot] = rows.factors[position]


@inlined
def open_known(sums: Accumulator, row: int, rows: Rows, columns: Columns, scoring: Scoring) -> int:
    """Start a source with slots for the nodes that are known beforehand. Returns the slots in use.

    The excluded nodes get sums that can never win, so the hot loop needs no test. The listed nodes, or else those that
    were shown before, get empty sums.
    """
    sums.table_size[0], used = min(scoring.table_size, len(sums.table)), FIRST_SLOT
    if not scoring.keeps_self:
        used = _reserve(sums, used, rows.own[row] - columns.first, -np.inf, columns)
    used = _reserve_all(sums, used, rows.excluded, row, -np.inf, columns)
    if scoring.listed_only or scoring.has_factors:
        used = _reserve_all(sums, used, rows.listed if scoring.listed_only else rows.shown, row, 0.0, columns)
    if scoring.has_factors:
        _set_factors(sums, row, rows, columns)
    return used


@inlined
def settle(sums: Accumulator, used: int) -> None:
    """Exclude all nodes that have a slot."""
    for slot in range(FIRST_SLOT, used):
        sums.totals[slot] = -np.inf


@inlined
def _add_terms(
    table: Array, places: Array, columns: Array, totals: Array, commons: Array, used: int, members: Array, terms: Array
) -> int:
    """Add a term for each member. `table` is the part in use. Returns the slots now in use.

    Whether a candidate is new cannot be foreseen, so that is arithmetic, and only a collision is a branch.
    """
    keep_apart()
    mask = np.uintp(len(table) - 1)
    for member in range(np.uintp(len(members))):
        column = np.uint32(members[member])
        place = column & mask
        known = table[place]
        while np.uint64(columns[known] ^ column) * np.uint64(known):
            place = (place + np.uintp(_STRIDE)) & mask
            known = table[place]
        is_new = (np.int64(known) - 1) >> 63  # all bits, or none
        slot = np.uintp(known | (used & is_new))
        used -= int(is_new)
        total, common = totals[slot] + terms[member], commons[slot] + 1
        table[place], places[slot] = slot, place
        columns[slot], totals[slot], commons[slot] = column, total, common
    return used


@inlined
def add_list(sums: Accumulator, used: int, queue: Queue, turn: int, columns: Columns, scoring: Scoring) -> int:
    """Add one introducer's wedges, giving new candidates a slot. Returns the slots now in use."""
    begin, near, part = np.uintp(queue.begins[turn]), queue.weights[turn], queue.parts[turn]
    members = columns.lists.indices[queue.begins[turn] : queue.ends[turn]]
    make_room(sums, used, len(members))
    for offset in range(np.uintp(len(members))):
        sums.terms[offset] = combine(near, weight_at(columns.weights, part, begin + offset), scoring.product)
    table = sums.table[: sums.table_size[0]]
    return _add_terms(table, sums.places, sums.columns, sums.totals, sums.commons, used, members, sums.terms)
