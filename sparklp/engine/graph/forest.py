"""The minimum spanning forest under distinct weights.

A link that closes a cycle of lighter links is in no such forest, so any task may drop those it sees. What
is left streams through one task, which holds one link per node. Where even that is too much, Borůvka's
rounds first merge nodes into fewer parts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys, pairs_of
from sparklp._util.randomness import scrambled
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.edge_lists import spanning_links
from sparklp.engine.runners.flow import Flow, Message

#: The share of parts that outlasts a round: one merges if it tosses tails and its lightest link's far part heads.
_SURVIVING = 0.75


class _Links(NamedTuple):
    weights: Array
    keys: Array
    #: The parts that the two ends are in by now.
    ones: Array
    others: Array

    def take(self, rows: Array) -> _Links:
        return _Links(*(column[rows] for column in self))

    def turned(self) -> _Links:
        return self._replace(ones=self.others, others=self.ones)


class _Merges(NamedTuple):
    parts: Array
    into: Array

    def applied(self, parts: Array) -> Array:
        if not len(self.parts):
            return parts
        places = np.minimum(np.searchsorted(self.parts, parts), len(self.parts) - 1)
        return np.where(self.parts[places] == parts, self.into[places], parts)


def _joined(parts: Iterable[_Links]) -> _Links:
    return _Links(*map(np.concatenate, zip(*parts, strict=True)))


def _forest_of(links: _Links) -> _Links:
    links = links.take(np.argsort(links.weights))
    ones, others = links.ones, links.others
    nodes = int(max(ones.max(initial=0), others.max(initial=0))) + 1
    if nodes > 4 * len(ones):
        parts, places = np.unique(np.append(ones, others), return_inverse=True)
        (ones, others), nodes = np.split(places.astype(np.int32), 2), len(parts)
    return links.take(spanning_links(ones, others, nodes))


def spanning_forest(graph: PartitionedGraph, weights_of: Callable[[Block], Array]) -> Flow:
    """Tables of `src, dst`: the forest's links, given a weight for each entry."""
    capacity, tasks = graph.layout.budget.capacity, graph.layout.count
    rounds = max(0, math.ceil(math.log(capacity / max(2 * graph.size.nodes, 1), _SURVIVING)))

    def start(block: Block) -> _Links:
        counted = block.is_counted()
        ones, others = block.src()[counted], block.links.indices[counted]
        return _forest_of(_Links(weights_of(block)[counted], pair_keys(ones, others), ones, others))

    flow = graph.flow.map(start)
    if rounds:
        flow = flow.flat_map(lambda links: _by_part(tasks, _joined([links, links.turned()])))
    for turn in range(rounds):
        flow = flow.group_by_partition(tasks, partial(_merge, tasks, turn)).group_by_partition(
            tasks, partial(_rename, tasks)
        )
    return flow.in_one_task(partial(_finish, capacity)).map(
        lambda keys: pa.table(dict(zip(("src", "dst"), pairs_of(keys), strict=True)))
    )


def _by_part(tasks: int, links: _Links) -> Iterator[Message]:
    return (Message(task, links.take(rows)) for task, rows in by_owner(links.ones % tasks, tasks) if len(rows))


def _merge(tasks: int, turn: int, task: int, messages: Iterator[Message]) -> Iterator[Message]:
    """Each part's lightest link is in the forest. Coins keep the merges from forming chains."""
    held = []
    for message in messages:
        if isinstance(message.payload, _Links):
            held.append(message.payload)
        else:
            yield message
    if not held:
        return
    links = _joined(held)
    links = links.take(np.argsort(links.weights))
    links = links.take(np.sort(np.unique(pair_keys(links.ones, links.others), return_index=True)[1]))
    lightest = links.take(np.unique(links.ones, return_index=True)[1])
    one_is_heads, other_is_heads = (scrambled(end, turn) >> np.uint64(63) == 1 for end in lightest[2:])
    chosen = lightest.take(~one_is_heads & other_is_heads)
    merges = _Merges(chosen.ones, chosen.others)
    yield Message(task, chosen.keys)
    yield Message(task, merges, order=-1)
    yield from _by_part(tasks, links._replace(ones=merges.applied(links.ones)).turned())


def _rename(tasks: int, task: int, messages: Iterator[Message]) -> Iterator[Message]:
    """Apply the merges to the links' other ends, and drop the links that now lie within a part."""
    held: list[_Links] = []
    found, merges = [np.empty(0, np.int64)], None
    for message in messages:
        if isinstance(message.payload, _Merges):
            merges = message.payload
        else:
            (held if isinstance(message.payload, _Links) else found).append(message.payload)
    yield Message(task, np.concatenate(found))
    if held and merges:
        links = _joined(held)
        links = links._replace(ones=merges.applied(links.ones))
        yield from _by_part(tasks, links.take(links.ones != links.others))


def _finish(capacity: int, _: int, messages: Iterator[Message]) -> Iterator[Message]:
    held: list[_Links] = []
    for message in messages:
        if not isinstance(message.payload, _Links):
            yield message
            continue
        held.append(message.payload)
        if sum(len(links.keys) for links in held) > capacity:
            held = [_forest_of(_joined(held))]
    if held:
        yield Message(0, _forest_of(_joined(held)).keys)
