"""From rows of ids to blocks, cleaning the links on the way.

Each block owns a range of ids. A half-link goes first to the owner of one end, which numbers that end,
and then to the owner of the other, which keeps it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, distinct, indptr_of
from sparklp._util.errors import InputError
from sparklp._util.tables import numbers, regrouped
from sparklp._util.types import Dropped, LinkOptions
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.history import simplified
from sparklp.engine.graph.ids import compacted, encoded, joined, merged, owners_of
from sparklp.engine.graph.partitioned import BYTES_PER_HALF_LINK, Budget, Layout, PartitionedGraph, with_summary
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.csr import group_indptr
from sparklp.engine.runners.flow import DRIVER, Flow, Message

#: A graph is spread over more cores only while each gets this many rows; below it, tasks cost more.
ROWS_PER_CORE = 400_000

MAX_NODES = 2**31 - 1

Values = dict[str, Array]


class _Chunk(NamedTuple):
    labels: pa.Array
    src: Array
    dst: Array
    values: Values


class _Tally(NamedTuple):
    rows: int
    null_ends: int
    loops: int
    sample: pa.Array
    of_links: bool = True


class _Halves(NamedTuple):
    own: tuple[pa.Array, Array]
    far: tuple[pa.Array, Array]
    #: `backward`, where the own end is the row's `dst`, and whatever the rows carry.
    values: Values


class _Numbered(NamedTuple):
    """Half-links whose far ends are numbered within the sending block, which has `far_count` nodes."""

    own: tuple[pa.Array, Array]
    far: Array
    far_count: int
    values: Values


def pack(
    links: Flow, nodes: Flow | None, schema: pa.Schema, options: LinkOptions, task_memory: int
) -> tuple[PartitionedGraph, Dropped]:
    """Pack tables of `src, dst` and perhaps `weight, time`, and tables of `id` for nodes that count without a link."""
    carried = {name: numbers(schema.empty_table(), name).dtype for name in schema.names[2:]}
    capacity = max(task_memory // (BYTES_PER_HALF_LINK + 24 * len(carried)), 8)
    chunk_rows = int(np.clip(capacity // 4, 1024, 8_000_000))
    chunks = links.fold(lambda tables: regrouped(tables, chunk_rows, 32 * chunk_rows)).flat_map(_chunk_links)
    if nodes is not None:
        chunks = chunks.union(nodes.flat_map(partial(_chunk_nodes, carried)))
    chunks, tallies = chunks.persist()
    try:
        graph, one_way = _blocks_of(chunks, tallies, schema, Budget(capacity, links.runner.cores), options)
    finally:
        chunks.unpersist()
    given = sum(tally.rows for tally in tallies if tally.of_links)
    null_ends, loops = sum(tally.null_ends for tally in tallies), sum(tally.loops for tally in tallies)
    dropped = Dropped(null_ends, loops, given - one_way, one_way - graph.size.links)
    return graph if options == LinkOptions() else simplified(graph), dropped


def _blocks_of(
    chunks: Flow, tallies: list[_Tally], schema: pa.Schema, budget: Budget, options: LinkOptions
) -> tuple[PartitionedGraph, int]:
    """Also returns the number of distinct rows, a row and its reverse being two."""
    rows = sum(tally.rows for tally in tallies)
    if rows:
        splitters = _splitters(
            [tally for tally in tallies if tally.rows], budget.tasks_for(2 * rows, rows // ROWS_PER_CORE)
        )
        count = len(splitters) + 1
        numbered = chunks.flat_map(partial(_route, splitters)).group_by_partition(count, partial(_number, splitters))
    else:
        empty = schema.empty_table()
        splitters, count, nothing = joined([empty["src"]]), 1, np.empty(0, np.int32)
        values = {"backward": np.empty(0, np.bool_)} | {name: numbers(empty, name) for name in schema.names[2:]}
        numbered = chunks.runner.parallelize([_Numbered((splitters, nothing), nothing, 0, values)])
    flow = numbered.group_by_partition(count, partial(_assemble, options))
    graph, ends = PartitionedGraph.store(flow, Layout(indptr_of([]), splitters, budget, options))
    return graph, sum(ends) // 2


def _sample(chunk: _Chunk) -> pa.Array:
    """Ids in proportion to their degree, so that splitters balance half-links."""
    rows = len(chunk.src)
    picks = np.random.default_rng(0).choice(rows, min(rows, max(256, rows // 2048)), replace=False)
    return chunk.labels.take(np.concatenate([chunk.src[picks], chunk.dst[picks]]))


def _chunk_links(table: pa.Table) -> Iterator[Message]:
    whole = table.drop_null()
    labels, codes = encoded(joined([whole["src"], whole["dst"]]))
    src, dst = np.split(codes, 2)
    is_link = src != dst
    chunk = _Chunk(labels, src[is_link], dst[is_link], {n: numbers(whole, n)[is_link] for n in whole.column_names[2:]})
    loops = len(whole) - len(chunk.src)
    yield Message(DRIVER, _Tally(len(chunk.src), len(table) - len(whole), loops, _sample(chunk)))
    yield Message(0, chunk)


def _chunk_nodes(carried: dict[str, np.dtype], table: pa.Table) -> Iterator[Message]:
    """A node travels as a loop on itself, which `_assemble` drops once the node has its number."""
    labels, codes = encoded(joined([table["id"].drop_null()]))
    chunk = _Chunk(labels, codes, codes, {name: np.zeros(len(codes), kind) for name, kind in carried.items()})
    yield Message(DRIVER, _Tally(len(codes), 0, 0, _sample(chunk), of_links=False))
    yield Message(0, chunk)


def _splitters(tallies: list[_Tally], count: int) -> pa.Array:
    sample = joined([tally.sample for tally in tallies])
    if count == 1:
        return pa.array([], sample.type)
    weights = np.concatenate([np.full(len(tally.sample), tally.rows / len(tally.sample)) for tally in tallies])
    order = pc.sort_indices(sample).to_numpy()
    below = np.cumsum(weights[order])
    return pc.unique(sample.take(order[np.searchsorted(below, below[-1] * np.arange(1, count) / count)]))


def _joined_values(parts: list[Values]) -> Values:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _route(splitters: pa.Array, chunk: _Chunk) -> Iterator[Message]:
    own, far, count = np.concatenate([chunk.src, chunk.dst]), np.concatenate([chunk.dst, chunk.src]), len(chunk.src)
    for owner, halves in by_owner(owners_of(chunk.labels, splitters)[own], len(splitters) + 1):
        if len(halves):
            # The two ends change places once more on the way.
            values = {"backward": halves < count} | {
                name: v.take(halves, mode="wrap") for name, v in chunk.values.items()
            }
            yield Message(
                owner, _Halves(compacted(chunk.labels, own[halves]), compacted(chunk.labels, far[halves]), values)
            )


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


def _assemble(options: LinkOptions, number: int, messages: Iterator[Message]) -> Iterator[Message]:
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
    del parts
    is_link = own + np.int32(first) != far
    # The lowest bit holds the direction, to tell a repeated row from a reversed one.
    keys = own.astype(np.int64) << 31
    keys |= far
    keys <<= 1
    keys |= values.pop("backward")
    del own, far
    if values:
        order = np.argsort(keys)
        order = order[is_link[order]]
        keys, values = keys[order], {name: column[order] for name, column in values.items()}
        del order
    else:
        keys = distinct(keys[is_link])
    yield Message(DRIVER, len(keys) - int(np.count_nonzero(keys[1:] == keys[:-1])))
    if options.directed:
        values["direction"] = np.where(keys & 1, IN, OUT)
    rows, indices = (keys >> 32).astype(np.int32), (keys.astype(np.uint32) >> 1).view(np.int32)
    block = Block(
        number, first, labels, Adjacency(group_indptr(rows, len(labels)), indices, values), is_history=bool(values)
    )
    yield from with_summary(block if values else Block(number, first, labels, block.links.where(block.run_heads())))
