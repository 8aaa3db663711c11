"""Sending introducers' lists to the strips that need them, and reading them there tile by tile.

A strip gets the list of an introducer only if the introducer touches one of its sources, and gets it once.
The shuffle is therefore bounded both by strips × half-links and by the wedges.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, indptr_of, narrowed
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.ids import joined
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.csr import group_indptr, grouped, range_of
from sparklp.engine.runners.flow import Message
from sparklp.engine.scoring.grid import Grid
from sparklp.engine.scoring.scanning import PairList

_SENDER_BITS = 32
#: In place of a column's number, on what a strip needs before its first tile.
_OPENING = -1


class _Piece(NamedTuple):
    """Lists in their form for shipping."""

    sizes: Array
    indices: Array
    values: dict[str, Array]

    @classmethod
    def of(cls, lists: Adjacency) -> _Piece:
        return cls(narrowed(lists.sizes), lists.indices, lists.values)


class _Head(NamedTuple):
    """A block's introducers that touch a strip, with their neighbors in it."""

    introducers: Array
    degrees: Array
    sources: _Piece


class Nodes(NamedTuple):
    degrees: Array
    labels: pa.Array | None
    groups: Array | None


def ship_pairs(cuts: Array, pairs: PairList) -> Iterator[Message]:
    """To the strips between `cuts`."""
    for strip, rows in by_owner(range_of(pairs.src, cuts), len(cuts) - 1):
        if len(rows):
            yield Message(strip, pairs.take(rows), _order(_OPENING, 0))


def _order(column: int, sender: int) -> int:
    return (column + 1) << _SENDER_BITS | sender


def ship_lists(block: Block, grid: Grid, rows: Adjacency, columns: Adjacency, degrees: Array) -> Iterator[Message]:
    """Send a block's introducers: their sources are in `rows`, their candidates in `columns`."""
    active = np.flatnonzero(rows.sizes)
    for strip, begins, ends in rows.cut(active, grid.rows):
        touches = begins < ends
        introducers = active[touches]
        if not len(introducers):
            continue
        sources = _Piece.of(rows.slices(begins[touches], ends[touches]))
        head = _Head((introducers + block.first).astype(np.int32), narrowed(degrees[introducers]), sources)
        yield Message(strip, head, _order(_OPENING, block.number))
        for column, begins, ends in columns.cut(introducers, grid.columns):
            if (begins < ends).any():
                yield Message(strip, _Piece.of(columns.slices(begins, ends)), _order(column, block.number))


def ship_nodes(block: Block, grid: Grid, degrees: Array, groups: Array | None, labeled: bool) -> Iterator[Message]:
    """Send a block's degrees and groups, and its ids if the strips are to name their results."""

    def nodes(begin: int, end: int) -> Nodes:
        labels = block.labels[begin:end] if labeled else None
        return Nodes(degrees[begin:end], labels, None if groups is None else narrowed(groups[begin:end]))

    if not len(block):
        return
    degrees = narrowed(degrees)
    column, whole = int(np.searchsorted(grid.columns, block.first, "right")) - 1, nodes(0, len(block))
    cuts = np.clip(grid.rows - block.first, 0, len(block))
    for strip in range(grid.shape[0]):
        if cuts[strip] < cuts[strip + 1]:
            yield Message(strip, nodes(cuts[strip], cuts[strip + 1]), _order(_OPENING, block.number))
        yield Message(strip, whole, _order(column, block.number))


def _joined_nodes(parts: list[Nodes]) -> Nodes | None:
    if not parts:
        return None
    labels = None if parts[0].labels is None else joined([part.labels for part in parts])
    groups = [part.groups for part in parts if part.groups is not None]
    degrees = np.concatenate([part.degrees for part in parts], dtype=np.int32)
    return Nodes(degrees, labels, np.concatenate(groups, dtype=np.int32) if groups else None)


def _joined_pieces(sizes: Array, pieces: list[_Piece], first: int) -> Adjacency:
    """Join the pieces into lists. `pieces` is emptied on the way, so that the lists are never held twice."""
    indptr = indptr_of(sizes)
    kinds = {name: np.result_type(np.uint16, *{p.values[name].dtype for p in pieces}) for name in pieces[0].values}
    end = indptr[-1]
    indices, values = np.empty(end, np.int32), {name: np.empty(end, kind) for name, kind in kinds.items()}
    while pieces:
        piece = pieces.pop()
        place, end = slice(end - len(piece.indices), end), end - len(piece.indices)
        np.subtract(piece.indices, np.int32(first), out=indices[place])
        for name, column in values.items():
            column[place] = piece.values[name]
    return Adjacency(indptr, indices, values)


class Tile(NamedTuple):
    first: int
    width: int
    #: For each of the strip's introducers, its neighbors here, counted from `first`.
    lists: Adjacency
    nodes: Nodes | None


class Delivery:
    """What one task receives. Only one tile is in memory at a time."""

    def __init__(self, grid: Grid, number: int, messages: Iterator[Message]) -> None:
        self.first, self.count = int(grid.rows[number]), int(grid.rows[number + 1] - grid.rows[number])
        self._grid = grid
        self._columns = groupby(messages, lambda message: (message.order >> _SENDER_BITS) - 1)
        column, delivery = next(self._columns)
        opening = list(delivery) if column == _OPENING else []
        heads = {message.order: message.payload for message in opening if isinstance(message.payload, _Head)}
        self.is_empty = not heads
        if self.is_empty:
            return
        self.nodes = _joined_nodes(_of_type(Nodes, opening))
        self.pair_lists: list[PairList] = _of_type(PairList, opening)
        self.introducers = np.concatenate([head.introducers for head in heads.values()])
        self.introducer_degrees = np.concatenate([head.degrees for head in heads.values()], dtype=np.int32)
        self._sources = [head.sources for head in heads.values()]
        self._place_of = dict(zip(heads, indptr_of([len(piece.sizes) for piece in self._sources]), strict=False))

    def take_rows(self, by_degree: bool) -> Adjacency:
        """Each source's introducers, as places in `introducers`: by id, or by degree and then id."""
        sizes = np.concatenate([piece.sizes for piece in self._sources], dtype=np.int64)
        lists, order = _joined_pieces(sizes, self._sources, self.first), np.arange(len(sizes))
        if by_degree:
            order = np.argsort(narrowed(self.introducer_degrees), kind="stable")
            lists = lists.take(order)
        indptr = group_indptr(lists.indices, self.count)
        places = grouped(lists.indices, indptr, np.repeat(order.astype(np.int32), lists.sizes))
        return Adjacency(indptr, places, {name: grouped(lists.indices, indptr, v) for name, v in lists.values.items()})

    def tiles(self) -> Iterator[Tile]:
        for column, delivery in self._columns:
            first, end = (int(cut) for cut in self._grid.columns[column : column + 2])
            sizes, pieces, nodes = np.zeros(len(self.introducers), np.int32), [], []
            for message in delivery:
                if isinstance(message.payload, Nodes):
                    nodes.append(message.payload)
                else:
                    place = self._place_of[message.order & ((1 << _SENDER_BITS) - 1)]
                    sizes[place : place + len(message.payload.sizes)] = message.payload.sizes
                    pieces.append(message.payload)
            if pieces:
                tile = Tile(first, end - first, _joined_pieces(sizes, pieces, first), _joined_nodes(nodes))
                yield tile
                del tile


def _of_type(kind: type, messages: list[Message]) -> list[Any]:
    return [message.payload for message in messages if isinstance(message.payload, kind)]
