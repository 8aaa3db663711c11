"""Lists of node numbers in SciPy's CSR layout, and the few ways they are searched, cut and grouped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array, indptr_of
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined, kernel

_LOOKAHEAD = 16
_NO_NODE = 2**31
_BUCKETS = 1 << 14

#: With no more bits than these, a hash never overflows as it grows by a byte.
_HASH_BITS = 2**54 - 1


class Csr(NamedTuple):
    """Row n is `indices[indptr[n]:indptr[n + 1]]`."""

    indptr: Array
    indices: Array


@inlined
def lower_bound(indices: Array, begin: int, end: int, node: float) -> int:
    """The first position in a sorted slice whose member is at least `node`."""
    while begin < end:
        middle = (begin + end) >> 1
        below = indices[np.uintp(middle)] < node
        begin = middle + 1 if below else begin
        end = end if below else middle
    return begin


@inlined
def find(indices: Array, begin: int, end: int, node: int) -> int:
    """The position of `node` in a sorted slice, or -1."""
    position = lower_bound(indices, begin, end, node)
    return position if position < end and indices[position] == node else -1


@kernel
def _find_ids(ordered: Array, ids: Array, scale: float, out: Array) -> None:
    last = len(ordered) - 1
    for item in range(len(ids)):
        sought, out[item] = ids[item], -1
        if ordered[0] <= sought <= ordered[last]:
            guess, reach = min(int((float(sought) - float(ordered[0])) * scale), last), 8
            while ordered[max(guess - reach, 0)] > sought or ordered[min(guess + reach, last)] < sought:
                reach *= 8
            out[item] = find(ordered, max(guess - reach, 0), min(guess + reach, last) + 1, sought)


def find_ids(ordered: Array, ids: Array) -> Array:
    """Where each integer is among sorted ones, or -1. A search begins where even spacing would put it."""
    out, scale = np.empty(len(ids), np.int32), len(ordered) / (float(ordered[-1]) - float(ordered[0]) + 1)
    _find_ids(ordered, ids, scale, out)
    return out


@kernel
def _find_ranges(inner_cuts: Array, before_buckets: Array, shift: int, nodes: Array, out: Array) -> None:
    for item in range(len(nodes)):
        bucket = np.uintp(nodes[item] >> shift)
        begin, end = before_buckets[bucket], before_buckets[bucket + np.uintp(1)]
        out[item] = lower_bound(inner_cuts, begin, end, nodes[item] + 1)


def range_of(nodes: Array, cuts: Array) -> Array:
    """Which of the ranges between `cuts` each node is in.

    A binary search would miss a branch at every step. So the nodes fall into even buckets, and few of those hold a cut.
    """
    out = np.zeros(len(nodes), np.int32)
    if len(cuts) > 2 and len(nodes):
        inner_cuts, last = cuts[1:-1].astype(np.int64), int(nodes.max())
        shift = (last // min(len(nodes), _BUCKETS)).bit_length()
        before_buckets = np.searchsorted(inner_cuts, np.arange((last >> shift) + 2) << shift)
        _find_ranges(inner_cuts, before_buckets, shift, np.require(nodes, np.int32, ["C", "W"]), out)
    return out


@kernel
def _advance(indices: Array, begins: Array, ends: Array, node: int, out: Array) -> None:
    for item in range(len(begins)):
        begin, end = begins[item], ends[item]
        all_below = begin == end or indices[end - 1] < node
        out[item] = end if all_below else lower_bound(indices, begin, end, node)


def advance(indices: Array, begins: Array, ends: Array, node: int) -> Array:
    """Find the first position in each sorted slice whose member is at least `node`."""
    out = np.empty(len(begins), np.int64)
    _advance(indices, begins, ends, int(node), out)
    return out


@kernel
def _locate(lists: Csr, which: Array, nodes: Array, out: Array) -> None:
    for item in range(len(which)):
        out[item] = find(lists.indices, lists.indptr[which[item]], lists.indptr[which[item] + 1], nodes[item])


def locate(lists: Csr, which: Array, nodes: Array) -> Array:
    """The position of each node in the sorted list named beside it, or -1."""
    out = np.empty(len(which), np.int64)
    _locate(lists, which.astype(np.int32), nodes.astype(np.int32), out)
    return out


@kernel
def _concatenate(values: Array, begins: Array, ends: Array, out: Array) -> None:
    filled = 0
    for item in range(len(begins)):
        prefetch(values, begins[min(item + _LOOKAHEAD, len(begins) - 1)])
        for position in range(begins[item], ends[item]):
            out[np.uintp(filled)] = values[np.uintp(position)]
            filled += 1


def slices(values: Array, begins: Array, ends: Array) -> Array:
    """The slices `values[begin:end]`, end to end."""
    out = np.empty(int((ends - begins).sum()), values.dtype)
    _concatenate(values, begins, ends, out)
    return out


@kernel
def _gather(values: Array, places: Array, out: Array) -> None:
    for item in range(len(places)):
        out[item] = values[np.uint32(places[item])]


def gathered(values: Array, places: Array) -> Array:
    """`values[places]`, for which NumPy takes several times as long if the places have 32 bits."""
    _gather(values, places, out := np.empty(len(places), values.dtype))
    return out


@kernel
def _sizes(indptr: Array, rows: Array, out: Array) -> None:
    for item in range(len(rows)):
        out[item] = indptr[np.uint32(rows[item] + 1)] - indptr[np.uint32(rows[item])]


def sizes_of(indptr: Array, rows: Array) -> Array:
    """The lengths of some rows."""
    _sizes(indptr, rows.astype(np.int32, copy=False), out := np.empty(len(rows), np.int64))
    return out


@kernel
def _hash_runs(text: Array, indptr: Array, out: Array) -> None:
    for run in range(len(out)):
        value = np.int64(0)
        for place in range(indptr[run], indptr[run + 1]):
            value = (value * 257 + np.int64(text[place])) & _HASH_BITS
        out[run] = value


def hash_runs(text: Array, indptr: Array) -> Array:
    """A number for each run of bytes, which equal runs share and others seldom do."""
    _hash_runs(text, indptr, out := np.empty(len(indptr) - 1, np.int64))
    return out


@kernel
def _count(groups: Array, sizes: Array) -> None:
    for group in groups:
        sizes[group] += 1


def group_indptr(groups: Array, count: int) -> Array:
    """Where each of `count` groups would begin if the items were sorted by group."""
    sizes = np.zeros(count, np.int32)
    _count(groups, sizes)
    return indptr_of(sizes)


@kernel
def deal(groups: Array, values: Array, cursors: Array, out: Array) -> None:
    """Append each value to its group, whose next free position is in `cursors`."""
    for item in range(len(groups)):
        if item + 2 * _LOOKAHEAD < len(groups):
            prefetch(cursors, np.int64(groups[item + 2 * _LOOKAHEAD]))
            prefetch(out, cursors[np.uint32(groups[item + _LOOKAHEAD])])
        group = np.uint32(groups[item])
        position = cursors[group]
        out[np.uintp(position)], cursors[group] = values[item], position + 1


def grouped(groups: Array, indptr: Array, values: Array) -> Array:
    """The values sorted by group, keeping their order within each."""
    out = np.empty(len(values), values.dtype)
    deal(groups, values, indptr[:-1].copy(), out)
    return out


@inlined
def _comes_after(keys: Array, item: int, other: int) -> bool:
    return keys[item] > keys[other] or (keys[item] == keys[other] and item > other)


@kernel
def _sort_within(groups: Array, keys: Array, order: Array) -> None:
    """Shell's sort within each run of equal groups. Runs are mostly of one or two items."""
    begin = 0
    while begin < len(groups):
        end, is_sorted = begin + 1, True
        while end < len(groups) and groups[end] == groups[begin]:
            is_sorted &= keys[end - 1] <= keys[end]
            end += 1
        stride = 1
        while 3 * stride + 1 < end - begin:
            stride = 3 * stride + 1
        while stride and not is_sorted:
            for position in range(begin + stride, end):
                item, hole = order[position], position
                while hole - stride >= begin and _comes_after(keys, order[hole - stride], item):
                    order[hole] = order[hole - stride]
                    hole -= stride
                order[hole] = item
            stride //= 3
        begin = end


def order_within(groups: Array, keys: Array) -> Array:
    """The stable order that sorts the keys within each run of equal groups."""
    order = np.arange(len(groups))
    _sort_within(groups, keys, order)
    return order


@kernel
def _merge(one: Csr, one_values: Array, other: Csr, other_values: Array, out: Csr, sums: Array) -> None:
    filled = 0
    for row in range(len(one.indptr) - 1):
        left, left_end, right, right_end = (
            one.indptr[row],
            one.indptr[row + 1],
            other.indptr[row],
            other.indptr[row + 1],
        )
        while left < left_end or right < right_end:
            left_node = one.indices[left] if left < left_end else _NO_NODE
            right_node = other.indices[right] if right < right_end else _NO_NODE
            out.indices[filled], sums[filled] = min(left_node, right_node), 0.0
            if left_node <= right_node:
                sums[filled] += one_values[left]
                left += 1
            if right_node <= left_node:
                sums[filled] += other_values[right]
                right += 1
            filled += 1
        out.indptr[row + 1] = filled


def added(one: Csr, one_values: Array, other: Csr, other_values: Array) -> tuple[Csr, Array]:
    """The sum of two sparse matrices with sorted rows."""
    room = len(one.indices) + len(other.indices)
    out, sums = Csr(np.zeros(len(one.indptr), np.int64), np.empty(room, np.int32)), np.empty(room)
    _merge(one, one_values, other, other_values, out, sums)
    return Csr(out.indptr, out.indices[: out.indptr[-1]]), sums[: out.indptr[-1]]
