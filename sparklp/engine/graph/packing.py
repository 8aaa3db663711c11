"""From rows of ids to blocks, cleaning the links on the way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, distinct, indptr_of
from sparklp._util.tables import numbers, regrouped, to_numpy
from sparklp._util.tasks import most_senders
from sparklp._util.types import Dropped, LinkOptions
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.history import simplified
from sparklp.engine.graph.ids import encoded, joined
from sparklp.engine.graph.numbering import MAX_NODES, Assemble, Chunk, Halves, Values, in_one_shuffle, in_two_shuffles
from sparklp.engine.graph.partitioned import (
    BYTES_PER_HALF_LINK,
    Budget,
    Layout,
    PartitionedGraph,
    store_graph,
    with_summary,
)
from sparklp.engine.graph.sides import find_sides
from sparklp.engine.kernels.csr import gathered, group_indptr, grouped
from sparklp.engine.kernels.half_links import LOOP, keys_of, links_of
from sparklp.engine.runners.flow import DRIVER, Flow, Message

#: A graph is spread over more cores only while each gets this many rows; below it, tasks cost more.
ROWS_PER_CORE = 400_000

#: Where machines share the graph, a block is only a unit of work. There are a few for each core, of between these
#: many half-links. They grow once there are this many, since each sends a message to every other.
_BLOCKS_PER_CORE, _LEAST_BLOCK, _MOST_BLOCK, _MANY_BLOCKS = 3, 1_000_000, 4_000_000, 256

#: The rows that are routed at a time. Each chunk sends a message to every block, which is dear only on Spark.
_CHUNK_IN_PROCESS, _CHUNK_ON_SPARK = 1_000_000, 4_000_000

#: What the arrays of a graph take for each input row, and for each further column.
_BYTES_PER_ROW, _BYTES_PER_CARRIED = 15, 32

#: Bitmaps of the ids are worth shuffling up to this many bits for each row, half of what they save.
BITS_PER_ROW = 72


class _Tally(NamedTuple):
    rows: int
    null_ends: int
    loops: int
    sample: pa.Array
    #: The least and the greatest id, where they are integers that lie close together.
    extremes: tuple[int, int] | None
    of_links: bool
    #: Whether it tells of its task's first chunk.
    is_first: bool = False


def capacity_for(task_memory: int, carried: int) -> int:
    """The half-links that a task may hold, if rows carry this many columns besides their ends."""
    return max(task_memory // (BYTES_PER_HALF_LINK + 24 * carried), 8)


def pack(
    links: Flow, nodes: Flow | None, schema: pa.Schema, options: LinkOptions, capacity: int, bipartite: bool
) -> tuple[PartitionedGraph, Dropped]:
    """Pack tables of `src, dst` and perhaps `weight, time`, and tables of `id` for nodes that count without a link."""
    carried = {name: numbers(schema.empty_table(), name).dtype for name in schema.names[2:]}
    chunk_rows = int(np.clip(capacity // 4, 1024, _CHUNK_ON_SPARK if links.runner.has_spark else _CHUNK_IN_PROCESS))
    chunks = links.fold(lambda tables: regrouped(tables, chunk_rows, 32 * chunk_rows)).flat_map(_chunk_links)
    if nodes is not None:
        chunks = chunks.union(nodes.flat_map(partial(_chunk_nodes, carried)))
    chunks, tallies = chunks.map_partitions(_with_first_marked).persist()
    try:
        graph, one_way = _blocks_of(chunks, tallies, schema, Budget(capacity, links.runner.cores), options)
    finally:
        chunks.unpersist()
    if bipartite:
        find_sides(graph)
    given = sum(tally.rows for tally in tallies if tally.of_links)
    null_ends, loops = sum(tally.null_ends for tally in tallies), sum(tally.loops for tally in tallies)
    dropped = Dropped(null_ends, loops, given - one_way, one_way - graph.size.links)
    return graph if options == LinkOptions() else simplified(graph), dropped


def repacked(graph: PartitionedGraph, rows: Flow, nodes: Flow | None) -> PartitionedGraph:
    """A graph's own rows, packed as they were, with other nodes."""
    layout, options = graph.layout, graph.layout.options
    kinds = dict.fromkeys(("src", "dst"), layout.splitters.type)
    if options.weighted:
        kinds["weight"] = pa.float64()
    if graph.fading is not None:
        kinds["time"] = pa.float64() if isinstance(graph.fading.newest, float) else pa.int64()
    schema = pa.schema(kinds)
    rows = rows.map(lambda table: table.select(schema.names).cast(schema))
    return pack(rows, nodes, schema, options, layout.budget.capacity, layout.left_nodes is not None)[0]


def _blocks_of(
    chunks: Flow, tallies: list[_Tally], schema: pa.Schema, budget: Budget, options: LinkOptions
) -> tuple[PartitionedGraph, int]:
    """Pack the rows into blocks, and count the distinct rows. A row and its reverse count as two."""
    tallies, assemble = [tally for tally in tallies if tally.rows], partial(_assemble, options)
    rows = sum(tally.rows for tally in tallies)
    count = budget.tasks_for(2 * rows, rows // ROWS_PER_CORE)
    store = chunks.runner.array_store(rows * (_BYTES_PER_ROW + _BYTES_PER_CARRIED * (len(schema) - 2)), count)
    if store is not None:
        count = _shared_blocks(2 * rows, budget)
    if rows:
        splitters = _splitters(tallies, count)
        flow = _assembled(chunks, tallies, splitters, budget, assemble)
    else:
        empty, nothing = schema.empty_table(), np.empty(0, np.int32)
        splitters = joined([empty["src"]])
        values = {"backward": np.empty(0, np.bool_)} | {name: numbers(empty, name) for name in schema.names[2:]}
        halves = chunks.runner.parallelize([Halves(0, 0, splitters, nothing, nothing, values)])
        flow = halves.flat_map(lambda none: assemble([none]))
    graph, ends = store_graph(flow, Layout(indptr_of([]), splitters, budget, options), store)
    return graph, sum(ends) // 2


def _shared_blocks(half_links: int, budget: Budget) -> int:
    least = min(max(_LEAST_BLOCK, half_links // most_senders(half_links // 2)), _MOST_BLOCK)
    block = np.clip(math.ceil(half_links / (_BLOCKS_PER_CORE * budget.cores)), least, _MOST_BLOCK)
    block = min(max(block, half_links // _MANY_BLOCKS), budget.capacity)
    worth = math.ceil(half_links / least) if half_links >= 2 * least else 1
    return budget._replace(capacity=block).tasks_for(half_links, worth)


def _assembled(chunks: Flow, tallies: list[_Tally], splitters: pa.Array, budget: Budget, assemble: Assemble) -> Flow:
    (least, span), blocks = _span_of(tallies), len(splitters) + 1
    senders = sum(tally.is_first for tally in tallies)  # each task sends one bitmap
    bitmaps_worth = BITS_PER_ROW * sum(tally.rows for tally in tallies) / span
    if span > min(MAX_NODES, 8 * budget.capacity) or bitmaps_worth < senders + blocks - 1:
        return in_two_shuffles(chunks, splitters, assemble)
    cuts = np.array([0, *(to_numpy(splitters) - least), span])
    return in_one_shuffle(chunks, cuts, least, assemble, merges_bitmaps=bitmaps_worth < senders * blocks)


def _span_of(tallies: list[_Tally]) -> tuple[int, int]:
    """The least id, and the length of the range of all ids. It is too long unless all are close integers."""
    extremes = [end for tally in tallies for end in tally.extremes or (0, MAX_NODES)]
    return min(extremes), max(extremes) - min(extremes) + 1


def _chunk(src: pa.ChunkedArray, dst: pa.ChunkedArray, values: Values) -> Chunk:
    if len(src) and pa.types.is_integer(src.type):
        ids = [to_numpy(ends.cast(pa.int64())) for ends in (src, dst)]
        least, most = min(int(ends.min()) for ends in ids), max(int(ends.max()) for ends in ids)
        if most - least < MAX_NODES:
            ones, others = (
                np.subtract(ends, least, out=np.empty(len(src), np.int32), casting="unsafe") for ends in ids
            )
            return Chunk(least, ones, others, values)
    labels, codes = encoded(joined([src, dst]))
    return Chunk(labels, codes[: len(src)], codes[len(src) :], values)


def _without_loops(chunk: Chunk) -> Chunk:
    if (is_link := chunk.src != chunk.dst).all():
        return chunk
    values = {name: column[is_link] for name, column in chunk.values.items()}
    return Chunk(chunk.labels, chunk.src[is_link], chunk.dst[is_link], values)


def _with_tally(chunk: Chunk, null_ends: int, loops: int, of_links: bool) -> Iterator[Message]:
    """The sample has ids in proportion to their degree, so that splitters balance half-links."""
    labels, rows = chunk.labels, len(chunk.src)
    picks = np.random.default_rng(0).choice(rows, min(rows, max(256, rows // 2048)), replace=False)
    picked = np.concatenate([chunk.src[picks], chunk.dst[picks]])
    if isinstance(labels, int):
        most = int(max(chunk.src.max(initial=0), chunk.dst.max(initial=0)))
        sample, extremes = pa.array(picked + np.int64(labels)), (labels, labels + most)
    else:
        sample, extremes = labels.take(picked), None
    yield Message(DRIVER, _Tally(rows, null_ends, loops, sample, extremes, of_links))
    if rows:
        yield Message(0, chunk)


def _with_first_marked(messages: Iterator[Message]) -> Iterator[Message]:
    is_first = True
    for message in messages:
        if is_first and message.partition == DRIVER and message.payload.rows:
            message, is_first = message._replace(payload=message.payload._replace(is_first=True)), False
        yield message


def _chunk_links(table: pa.Table) -> Iterator[Message]:
    whole = table.drop_null()
    chunk = _without_loops(_chunk(whole["src"], whole["dst"], {n: numbers(whole, n) for n in whole.column_names[2:]}))
    return _with_tally(chunk, len(table) - len(whole), len(whole) - len(chunk.src), of_links=True)


def _chunk_nodes(carried: dict[str, np.dtype], table: pa.Table) -> Iterator[Message]:
    """A node travels as a loop on itself, which `_assemble` drops once the node has its number."""
    ids = table["id"].drop_null()
    chunk = _chunk(ids, ids, {name: np.zeros(len(ids), kind) for name, kind in carried.items()})
    return _with_tally(chunk, 0, 0, of_links=False)


def _splitters(tallies: list[_Tally], count: int) -> pa.Array:
    sample = joined([tally.sample for tally in tallies])
    if count == 1:
        return pa.array([], sample.type)
    weights = np.concatenate([np.full(len(tally.sample), tally.rows / len(tally.sample)) for tally in tallies])
    order = pc.sort_indices(sample).to_numpy()
    below = np.cumsum(weights[order])
    return pc.unique(sample.take(order[np.searchsorted(below, below[-1] * np.arange(1, count) / count)]))


def _sorting_order(keys: Array, is_kept: Array, nodes: int) -> Array:
    """The kept keys' places, sorted by their low 32 bits and then grouped by node: quicker than `np.argsort`."""
    placed = keys.view(np.uint64) << np.uint64(32)
    placed |= np.arange(len(keys), dtype=np.uint32)
    placed = placed if is_kept.all() else placed[is_kept]
    placed.sort()
    order = placed.astype(np.int32)
    del placed
    rows = gathered((keys >> 32).astype(np.int32), order)
    return grouped(rows, group_indptr(rows, nodes), order)


def _assemble(options: LinkOptions, held: list[Halves]) -> Iterator[Message]:
    number, first, labels, own, far, values = held.pop()
    values = dict(values)
    keys = keys_of(first, own, far, values.pop("backward"))
    del own, far
    is_history = bool(values) or options.directed
    if is_history:
        links, distinct_rows = _history_of(keys, values, len(labels), options.directed)
    else:
        keys.sort()
        lists, distinct_rows = links_of(keys, len(labels))
        links = Adjacency(*lists)
    del keys, values
    yield Message(DRIVER, distinct_rows)
    yield from with_summary(Block(number, first, labels, links, is_history=is_history))


def _history_of(keys: Array, values: Values, nodes: int, directed: bool) -> tuple[Adjacency, int]:
    """List the half-links with what their rows carry, and count the distinct ones."""
    is_link = keys != LOOP
    if values:
        order = _sorting_order(keys, is_link, nodes)
        keys, values = gathered(keys, order), {name: gathered(column, order) for name, column in values.items()}
        del order
    else:
        keys = distinct(keys if is_link.all() else keys[is_link])
    if directed:
        values["direction"] = np.where(keys & 1, IN, OUT)
    rows, indices = (keys >> 32).astype(np.int32), (keys.astype(np.uint32) >> 1).view(np.int32)
    repeats = int(np.count_nonzero(keys[1:] == keys[:-1]))
    return Adjacency(group_indptr(rows, nodes), indices, values), len(keys) - repeats
