"""Kernels over a list of links: Kruskal's spanning forest, and rewiring that keeps every degree."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.jit import inlined, kernel

_EMPTY = -1
_GOLDEN = -0x61C8864680B583EB


@inlined
def _key(one: int, other: int) -> int:
    return (min(one, other) << 32) | max(one, other)


@inlined
def _home(table: Array, key: int) -> int:
    return (key * _GOLDEN >> 32) & (len(table) - 1)


@inlined
def _place(table: Array, key: int) -> int:
    """Where a link is in the hash table, or where it would go."""
    place = _home(table, key)
    while table[place] != _EMPTY and table[place] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@inlined
def _replace(table: Array, old: int, new: int) -> None:
    mask = len(table) - 1
    hole = place = _place(table, old)
    while True:
        place = (place + 1) & mask
        if table[place] == _EMPTY:
            break
        if (place - _home(table, table[place])) & mask >= (place - hole) & mask:
            table[hole], hole = table[place], place
    table[hole] = _EMPTY
    table[_place(table, new)] = new


@kernel
def _fill(table: Array, ones: Array, others: Array) -> None:
    for link in range(len(ones)):
        key = _key(ones[link], others[link])
        table[_place(table, key)] = key


@kernel
def _swap(table: Array, ones: Array, others: Array, partners: Array, flips: Array) -> None:
    for link in range(len(ones)):
        partner = partners[link]
        if flips[link]:
            ones[link], others[link] = others[link], ones[link]
        a, b, c, d = ones[link], others[link], ones[partner], others[partner]
        if a != d and c != b and table[_place(table, _key(a, d))] == table[_place(table, _key(c, b))] == _EMPTY:
            _replace(table, _key(a, b), _key(a, d))
            _replace(table, _key(c, d), _key(c, b))
            others[link], others[partner] = d, b


def rewire(ones: Array, others: Array, sweeps: int, keep_sides: bool, rng: np.random.Generator) -> None:
    """Trade a–b and c–d for a–d and c–b, in place, unless that makes a loop or a repeat.

    With `keep_sides`, no node moves between `ones` and `others`.
    """
    count = len(ones)
    table = np.full(2 << count.bit_length(), _EMPTY, np.int64)
    _fill(table, ones, others)
    for _ in range(sweeps if count else 0):
        flips = np.zeros(count, np.bool_) if keep_sides else rng.integers(2, size=count, dtype=np.bool_)
        _swap(table, ones, others, rng.integers(count, size=count), flips)


@inlined
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(ones: Array, others: Array, parents: Array, joins: Array) -> None:
    for link in range(len(ones)):
        one, other = _root(parents, ones[link]), _root(parents, others[link])
        joins[link] = one != other
        parents[max(one, other)] = min(one, other)


def spanning_links(ones: Array, others: Array, nodes: int) -> Array:
    """Which of these links, taken in order, joins two parts that were still apart."""
    joins = np.empty(len(ones), np.bool_)
    _join(ones, others, np.arange(nodes, dtype=np.int32), joins)
    return joins
