"""Nodes that all sources want in one order, and the pools that sources draw them from.

A pool is a group of `within`, or all nodes if there are no groups. In a bipartite graph it is one side of that.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array, indptr_of, places_among_equals
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.scoring.rules import within


def _pools(layout: Layout, block: Block, groups: Array | None, side: str) -> Array:
    pools = np.zeros(len(block), np.int64) if groups is None else 2 * groups.astype(np.int64)
    return pools if layout.left_nodes is None else pools + block.is_in(layout.side(side))


def pools_sought(layout: Layout, block: Block) -> Array:
    """The pool that each of a block's nodes draws from."""
    groups = within.groups_of(block)
    return _pools(layout, block, None if groups is None else within.sought(groups), "left")


def pools_of(layout: Layout, block: Block) -> Array:
    """The pool that each of a block's nodes is in."""
    return _pools(layout, block, within.groups_of(block), "right")


def by_task(layout: Layout, pools: Array) -> Iterator[tuple[int, Array]]:
    """The tasks that look after these pools, each with the positions of its own."""
    return ((task, rows) for task, rows in by_owner((pools >> 1) % layout.count, layout.count) if len(rows))


class Leaders(NamedTuple):
    """Nodes by pool, then by falling weight, then by number. None weighs 0."""

    pools: Array
    nodes: Array
    weights: Array
    #: How many places of a pool's head each takes up.
    rooms: Array

    @classmethod
    def of(cls, layout: Layout, block: Block, weights: Array, enough: int, rooms: Array | None = None) -> Leaders:
        """The head of each pool among a block's nodes."""
        nodes = np.arange(len(block), dtype=np.int32) + np.int32(block.first)
        every = cls(pools_of(layout, block), nodes, weights, np.ones(len(block), np.int64) if rooms is None else rooms)
        return every.take((weights > 0) & (every.rooms > 0)).heads(enough)

    @classmethod
    def none(cls) -> Leaders:
        return cls(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0, np.int64))

    def take(self, rows: Array) -> Leaders:
        return Leaders(*(column[rows] for column in self))

    def heads(self, enough: int) -> Leaders:
        """Sort each pool, and cut it where its members have room for `enough` suggestions in all."""
        ordered = self.take(np.lexsort((self.nodes, -self.weights, self.pools)))
        before = indptr_of(ordered.rooms)[:-1]
        firsts = np.arange(len(before)) - places_among_equals(ordered.pools)[: len(before)]
        return ordered.take(before - before[firsts] < enough)

    def joined(self, *others: Leaders, enough: int) -> Leaders:
        return Leaders(*map(np.concatenate, zip(self, *others, strict=True))).heads(enough)

    def spans(self, pools: Array) -> tuple[Array, Array]:
        """Where each of these pools begins and ends."""
        return np.searchsorted(self.pools, pools, "left"), np.searchsorted(self.pools, pools, "right")
