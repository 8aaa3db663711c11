"""Numbering the nodes, and bringing each half-link to the block that owns its end.

Each block owns a range of ids. In general a half-link goes first to the owner of one end, which numbers that end,
and then to the owner of the other, which keeps it. Integers that lie close together need only the second step:
every block can be told which of them occur, at one bit each.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp.engine.graph.ids import compacted, encoded, merged, owners_of
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.bitmap import add_members, empty_bitmap, members, ranks
from sparklp.engine.kernels.csr import gathered, range_of
from sparklp.engine.runners.flow import Flow, Message

MAX_NODES = 2**31 - 1

Values = dict[str, Array]


class Chunk(NamedTuple):
    """Some rows. Their ends are places in `labels`, or integers counted from it."""

    labels: pa.Array | int
    src: Array
    dst: Array
    values: Values


class Halves(NamedTuple):
    """One block's half-links, in any order: from a place among its ids, to a node's number."""

    number: int
    first: int
    labels: pa.Array
    own: Array
    far: Array
    #: `backward`, where the own end is the row's `dst`, and whatever the rows carry.
    values: Values


#: It may empty the list, so that the half-links are never held twice.
Assemble = Callable[[list[Halves]], Iterable[Message]]


def _joined_values(parts: list[Values]) -> Values:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _ends(chunk: Chunk, least: int) -> list[Array]:
    return [ends + np.int32(chunk.labels - least) for ends in (chunk.src, chunk.dst)]


def _merged_bitmaps(chunks: Flow, cuts: Array, least: int) -> Flow:
    """One bitmap of all ids for each block, in place of one from each task."""

    def mark(held: Iterator[Chunk]) -> Iterator[Array]:
        present = empty_bitmap(cuts[-1])
        for chunk in held:
            for ends in _ends(chunk, least):
                add_members(present, ends)
        yield present

    def merge(_: int, held: Iterator[Message]) -> Iterator[Message]:
        present = reduce(np.bitwise_or, (message.payload for message in held))
        return (Message(owner, present) for owner in range(len(cuts) - 1))

    return chunks.fold(mark).in_one_task(merge)


def in_one_shuffle(chunks: Flow, cuts: Array, least: int, assemble: Assemble, merges_bitmaps: bool) -> Flow:
    """Number integer ids in one shuffle. Block n owns those from `least + cuts[n]` up to `least + cuts[n + 1]`."""
    count = len(cuts) - 1

    def route(held: Iterator[Message]) -> Iterator[Message]:
        present = empty_bitmap(cuts[-1])
        for chunk in (message.payload for message in held):
            src, dst = _ends(chunk, least)
            for own, far in ((src, dst), (dst, src)):
                if not merges_bitmaps:
                    add_members(present, own)
                for owner, rows in by_owner(range_of(own, cuts), count):
                    values = {name: gathered(column, rows) for name, column in chunk.values.items()}
                    yield Message(owner, (gathered(own, rows), gathered(far, rows), own is dst, values), order=1)
        if present.any():
            yield from (Message(owner, present) for owner in range(count))

    def receive(number: int, held: Iterator[Message]) -> Iterable[Message]:
        present, parts = empty_bitmap(cuts[-1]), []
        for message in held:
            if message.order:
                parts.append(message.payload)
            else:
                present |= message.payload
        first = int(ranks(present, cuts[number : number + 1].astype(np.int32))[0])
        labels = pa.array(members(present, cuts[number], cuts[number + 1]) + least)
        own, far = (ranks(present, np.concatenate([part[end] for part in parts])) for end in (0, 1))
        own -= first
        values = _joined_values([{"backward": np.full(len(part[0]), part[2])} | part[3] for part in parts])
        return assemble([Halves(number, first, labels, own, far, values)])

    routed = chunks.map_partitions(route)
    if merges_bitmaps:
        routed = routed.union(_merged_bitmaps(chunks, cuts, least))
    return routed.group_by_partition(count, receive)


class _Routed(NamedTuple):
    own: tuple[pa.Array, Array]
    far: tuple[pa.Array, Array]
    values: Values


class _Numbered(NamedTuple):
    """Half-links whose far ends are numbered within the sending block, which has `far_count` nodes."""

    own: tuple[pa.Array, Array]
    far: Array
    far_count: int
    values: Values


def in_two_shuffles(chunks: Flow, splitters: pa.Array, assemble: Assemble) -> Flow:
    """Number ids of any type in two shuffles. `splitters` holds the least id of every block but the first."""
    count = len(splitters) + 1
    numbered = chunks.flat_map(partial(_route, splitters)).group_by_partition(count, partial(_number, splitters))
    return numbered.group_by_partition(count, lambda number, held: assemble([_halves_of(number, held)]))


def _route(splitters: pa.Array, chunk: Chunk) -> Iterator[Message]:
    labels, own, count = chunk.labels, np.concatenate([chunk.src, chunk.dst]), len(chunk.src)
    if isinstance(labels, int):
        labels, own = encoded(pa.array(own + np.int64(labels)))
    far = np.roll(own, count)
    for owner, halves in by_owner(owners_of(labels, splitters)[own], len(splitters) + 1):
        if len(halves):
            carried = {name: column.take(halves, mode="wrap") for name, column in chunk.values.items()}
            ends = compacted(labels, own[halves]), compacted(labels, far[halves])
            yield Message(owner, _Routed(*ends, {"backward": halves < count} | carried))  # they change places again


def _number(splitters: pa.Array, number: int, messages: Iterator[Message]) -> Iterator[Message]:
    parts = [message.payload for message in messages]
    own_labels, own = merged([part.own for part in parts], sort=True)
    far_labels, far = merged([part.far for part in parts], sort=False)
    carried = _joined_values([part.values for part in parts])
    del parts
    for owner, halves in by_owner(owners_of(far_labels, splitters)[far], len(splitters) + 1):
        values = {name: column[halves] for name, column in carried.items()}
        yield Message(
            owner, _Numbered(compacted(far_labels, far[halves]), own[halves], len(own_labels), values), number
        )


def _halves_of(number: int, messages: Iterator[Message]) -> Halves:
    parts, first, offset = [], 0, 0
    for message in messages:
        part = message.payload
        if offset + part.far_count > MAX_NODES:
            raise InputError(f"The graph has more than {MAX_NODES:,} nodes, the most that `tiles` can number.")
        parts.append(part._replace(far=part.far + np.int32(offset)))
        offset += part.far_count
        first += part.far_count if message.order < number else 0
    labels, own = merged([part.own for part in parts], sort=True)
    far, values = np.concatenate([part.far for part in parts]), _joined_values([part.values for part in parts])
    return Halves(number, first, labels, own, far, values)
