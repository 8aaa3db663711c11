"""For each node, a weighted sum of some sparse vectors that other tasks hold, such as those of its friends.

A block is cut into parts whose vectors fit a task. Each part asks for them by their keys, and adds them up.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array, batches, distinct, indptr_of, places_among
from sparklp.engine.graph.block import Adjacency, Block, stacked
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.csr import slices
from sparklp.engine.kernels.sparse import Vectors, largest_of_product
from sparklp.engine.runners.flow import Flow, Message

#: The name under which a sparse vector holds its numbers.
VALUE = "value"

_BATCH = 1 << 20

#: A task that lends vectors is sent these, in this order. Demands only pass through it.
_SUPPLY, _REQUEST, _PASSING = range(3)

#: An entry of a vector takes about this share of the memory that a half-link may.
_ENTRY_COST = 0.5


def vectors_of(lists: Adjacency) -> Vectors:
    return Vectors(lists.indptr, lists.indices, lists.values[VALUE])


def summed(picks: Adjacency, vectors: Adjacency, width: int | Array, left_out: Adjacency | None = None) -> Adjacency:
    """Add up the `vectors` that each row picks, each times the pick's value. Keep a row's `width` largest entries."""
    widths = np.broadcast_to(width, len(picks.sizes))
    left_out = left_out or Adjacency.from_keys(np.empty(0, np.int64), len(picks.sizes))
    picks = Adjacency(picks.indptr, picks.indices.astype(np.int32), {VALUE: picks.values[VALUE].astype(np.float64)})

    def of_rows(rows: slice) -> Adjacency:
        own, unwanted = (lists.between(rows.start, rows.stop) for lists in (picks, left_out))
        top = largest_of_product(vectors_of(own), vectors_of(vectors), widths[rows], unwanted.csr)
        keys, sums = (slices(own, top.indptr[:-1], top.indptr[:-1] + top.sizes) for own in (top.keys, top.scores))
        return Adjacency(indptr_of(top.sizes), keys.astype(vectors.indices.dtype), {VALUE: sums.astype(np.float32)})

    costs = np.minimum(picks.sizes, 1) * widths + 1
    return stacked([of_rows(rows) for rows in list(batches(costs, _BATCH)) or [slice(0, 0)]])


#: Gives the friends that count for each node of a block, each with its factor.
Friends = Callable[[Block], Adjacency]


class FriendsSum(NamedTuple):
    """The sum of some lists over each node's friends."""

    lists: str
    width: int


class Shelf(NamedTuple):
    """Vectors under rising keys."""

    keys: Array
    vectors: Adjacency


class Demand(NamedTuple):
    """What the nodes from `first` on want to add up: the keys of vectors, each with its factor."""

    first: int
    picks: Adjacency
    #: How many entries each node keeps, and which it does not want.
    widths: Array
    left_out: Adjacency | None = None


class Sums(NamedTuple):
    """The answer to a `Demand`."""

    first: int
    vectors: Adjacency


class _Request(NamedTuple):
    part: int
    keys: Array


class Supply(NamedTuple):
    """The vectors that may be asked for."""

    #: Messages of any kind, each addressed to the task that holds its keys. There is a task for each block.
    messages: Flow
    #: Makes a task's shelf of its payloads.
    shelve: Callable[[list[Any]], Shelf]
    owners: Callable[[Array], Array]
    #: About how many entries a block asks for.
    entries_per_block: float


def _found(shelf: Shelf, keys: Array) -> tuple[Array, Array]:
    """Tell which of some keys a shelf has, and give the rows of those."""
    rows = places_among(shelf.keys, keys)
    is_held = rows < len(shelf.keys)
    is_held[is_held] = shelf.keys[rows[is_held]] == keys[is_held]
    return is_held, rows[is_held]


def sums_from(shelf: Shelf, demand: Demand) -> Sums:
    """Answer a demand from a shelf that has all vectors."""
    is_held, rows = _found(shelf, demand.picks.indices)
    picks = demand.picks.where(is_held)
    picks = Adjacency(picks.indptr, rows, picks.values)
    return Sums(demand.first, summed(picks, shelf.vectors, demand.widths, demand.left_out))


def part_of(shelf: Shelf, keys: Array) -> Shelf:
    """Take what a shelf has under some rising keys."""
    rows = _found(shelf, keys)[1]
    return Shelf(shelf.keys[rows], shelf.vectors.take(rows))


def fetched_sums(layout: Layout, demands: Flow, supply: Supply) -> Flow:
    """Answer a flow of one `Demand` for each block. Each block is sent the `Sums` of its parts, in order."""
    parts = int(supply.entries_per_block * _ENTRY_COST // layout.budget.capacity) + 1
    shelve, owners, tasks = supply.shelve, supply.owners, layout.count

    def ask(messages: Iterator[Message]) -> Iterator[Message]:
        for block, (first, picks, widths, left_out), _ in messages:
            cuts = picks.indptr.searchsorted(np.linspace(0, len(picks.indices), parts + 1))
            cuts[-1] = len(picks.sizes)
            for place, (begin, end) in enumerate(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)):
                unwanted = left_out and left_out.between(begin, end)
                own = Demand(first + begin, picks.between(begin, end), widths[begin:end], unwanted)
                part, keys = block * parts + place, distinct(own.picks.indices.copy())
                yield Message(part % tasks, (part, own), order=_PASSING)
                for task, rows in by_owner(owners(keys), tasks):
                    if len(rows):
                        yield Message(task, _Request(part, keys[rows]), order=_REQUEST)

    def lend(_: int, messages: Iterator[Message]) -> Iterator[Message]:
        held, shelf = [], None
        for _, payload, order in messages:
            if order == _SUPPLY:
                held.append(payload)
            elif order == _PASSING:
                yield Message(payload[0], payload[1], order=-1)
            elif held:
                shelf = shelf or shelve(held)
                yield Message(payload.part, part_of(shelf, payload.keys))

    def add_up(part: int, messages: Iterator[Message]) -> Iterator[Message]:
        (first, picks, widths, left_out), *shelves = (message.payload for message in messages)
        if not shelves:
            return
        keys = np.concatenate([shelf.keys for shelf in shelves])
        vectors, order = stacked([shelf.vectors for shelf in shelves]), np.argsort(keys)
        del shelves
        is_held, rows = _found(Shelf(keys[order], vectors), picks.indices)
        picks = picks.where(is_held)
        sums = summed(Adjacency(picks.indptr, order[rows], picks.values), vectors, widths, left_out)
        yield Message(part // parts, Sums(first, sums), order=part)

    lent = supply.messages.union(demands.map_partitions(ask)).group_by_partition(tasks, lend)
    return lent.group_by_partition(tasks * parts, add_up)


def of_block(block: Block, answers: Sequence[Sums], like: Adjacency) -> Adjacency:
    """Join the answers for a block. A part that asked for nothing has none. `like` has the types of the result."""
    sizes, joined = np.zeros(len(block), np.int64), stacked([like.between(0, 0), *(own.vectors for own in answers)])
    for first, vectors in answers:
        sizes[first - block.first :][: len(vectors.sizes)] = vectors.sizes
    return Adjacency(indptr_of(sizes), joined.indices, joined.values)
