"""Sums and dot products of sparse vectors. Their indices may be hashes, so each is looked up in a small hash table."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array, sum_runs
from sparklp.engine.kernels.csr import Csr, sizes_of
from sparklp.engine.kernels.heap import TopK, empty_heaps, offer
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined, kernel

_EMPTY, _LOOKAHEAD = -1, 4


class Vectors(NamedTuple):
    """A sparse matrix in the CSR layout. The indices are 0 or more, and a row holds them in any order."""

    indptr: Array
    indices: Array
    values: Array


class _Table(NamedTuple):
    keys: Array
    values: Array
    #: The slots that are taken, in the order in which they were.
    taken: Array


def _slots_for(entries: Array) -> Array:
    """Give a power of two that leaves most of the slots empty."""
    return np.int64(4) << np.frexp(entries)[1]


def _empty_table(slots: int) -> _Table:
    return _Table(np.full(slots, _EMPTY, np.int64), np.zeros(slots), np.empty(slots, np.int64))


@inlined
def _slot_of(keys: Array, slots: int, key: Any) -> int:
    """Find the slot that holds a key, or else the empty one where it belongs."""
    slot = ((key & 0x7FFFFFFF) * 0x9E3779B1 >> 24) & (slots - 1)
    while (keys[np.uintp(slot)] != key) & (keys[np.uintp(slot)] != _EMPTY):
        slot = (slot + 1) & (slots - 1)
    return slot


@inlined
def _add_row(table: _Table, slots: int, count: int, vectors: Vectors, row: int, factor: float) -> int:
    """Add a multiple of a row to the table, of which `count` slots are taken. Returns the new count."""
    for entry in range(vectors.indptr[row], vectors.indptr[row + 1]):
        key = np.int64(vectors.indices[np.uintp(entry)])
        slot = np.uintp(_slot_of(table.keys, slots, key))
        table.taken[np.uintp(count)] = slot
        count += table.keys[slot] == _EMPTY
        table.keys[slot] = key
        table.values[slot] += factor * vectors.values[np.uintp(entry)]
    return count


@inlined
def _clear(table: _Table, count: int) -> None:
    for place in range(count):
        table.keys[table.taken[place]], table.values[table.taken[place]] = _EMPTY, 0.0


@inlined
def _fetch_ahead(vectors: Vectors, rows: Array, place: int) -> None:
    if place + 2 * _LOOKAHEAD < len(rows):
        prefetch(vectors.indptr, np.int64(rows[place + 2 * _LOOKAHEAD]))
        begin = vectors.indptr[rows[place + _LOOKAHEAD]]
        prefetch(vectors.indices, begin)
        prefetch(vectors.indices, begin + 8)
        prefetch(vectors.values, begin)


@kernel
def _multiply(picks: Vectors, vectors: Vectors, left_out: Csr, slots: Array, table: _Table, top: TopK) -> None:
    for row in range(len(slots)):
        count = 0
        for pick in range(picks.indptr[row], picks.indptr[row + 1]):
            _fetch_ahead(vectors, picks.indices, pick)
            count = _add_row(table, slots[row], count, vectors, picks.indices[pick], picks.values[pick])
        for entry in range(left_out.indptr[row], left_out.indptr[row + 1]):
            table.values[_slot_of(table.keys, slots[row], np.int64(left_out.indices[entry]))] = 0.0
        for place in range(count):
            slot = table.taken[place]
            if table.values[slot] != 0.0:
                offer(top, row, table.values[slot], table.keys[slot], 0)
        _clear(table, count)


def largest_of_product(picks: Vectors, vectors: Vectors, widths: Array, left_out: Csr) -> TopK:
    """Keep so many of the largest entries in each row of the product `picks @ vectors`, but for those `left_out`."""
    entries = sum_runs(sizes_of(vectors.indptr, picks.indices), picks.indptr)
    slots, top = _slots_for(entries), empty_heaps(np.minimum(entries, widths))
    _multiply(picks, vectors, left_out, slots, _empty_table(int(slots.max(initial=1))), top)
    return top


@kernel
def _dot(one: Vectors, other: Vectors, lefts: Array, right: Vectors, rights: Array, tables: Any, out: Array) -> None:
    of_one, of_other = tables
    slots, count, held = len(of_one.keys), 0, -1
    for pair in range(len(lefts)):
        _fetch_ahead(right, rights, pair)
        if lefts[pair] != held:
            _clear(of_one, count)
            _clear(of_other, count)
            held = lefts[pair]
            count = _add_row(of_other, slots, _add_row(of_one, slots, 0, one, held, 1.0), other, held, 1.0)
        with_one = with_other = 0.0
        for entry in range(right.indptr[rights[pair]], right.indptr[rights[pair] + 1]):
            slot = np.uintp(_slot_of(of_one.keys, slots, np.int64(right.indices[np.uintp(entry)])))
            with_one += of_one.values[slot] * right.values[np.uintp(entry)]
            with_other += of_other.values[slot] * right.values[np.uintp(entry)]
        out[0, pair], out[1, pair] = with_one, with_other


def dot_products(one: Vectors, other: Vectors, lefts: Array, right: Vectors, rights: Array) -> Array:
    """Multiply row `lefts[n]` of `one`, and that of `other`, by row `rights[n]`. The result has a row for each.

    Two products at once read the right rows once. It is quickest where equal `lefts` follow each other.
    """
    changes = lefts[np.flatnonzero(np.diff(lefts, prepend=-1))]
    longest = (sizes_of(one.indptr, changes) + sizes_of(other.indptr, changes)).max(initial=511)
    table, out = _empty_table(int(_slots_for(longest))), np.empty((2, len(lefts)))
    tables = table, table._replace(values=table.values.copy())  # they share their keys
    _dot(one, other, lefts.astype(np.int32), right, rights.astype(np.int32), tables, out)
    return out
