"""Sending tables and values to the blocks that own their nodes, and translating between ids and node numbers."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from sparklp._util.arrays import Array, narrowed, pair_keys
from sparklp._util.tables import numbers, regrouped, with_columns
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.ids import joined, owners_of, places_of
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph, stored
from sparklp.engine.kernels.csr import deal, gathered, group_indptr, grouped
from sparklp.engine.runners.flow import DRIVER, Flow, Message, union_of

_MOST_ENCODED = 1 << 22


def by_owner(owners: Array, count: int) -> Iterator[tuple[int, Array]]:
    """Each owner, with the positions of its items."""
    owners = owners.astype(np.int32, copy=False)
    indptr = group_indptr(owners, count)
    positions = grouped(owners, indptr, np.arange(len(owners), dtype=np.int32))
    for owner in range(count):
        yield owner, positions[indptr[owner] : indptr[owner + 1]]


def dealt(table: pa.Table, owners: Array, count: int) -> Iterator[Message]:
    return (Message(owner, table.take(rows)) for owner, rows in by_owner(owners, count) if len(rows))


def to_owners(layout: Layout, column: str, table: pa.Table) -> Iterator[Message]:
    return dealt(table, layout.owners(numbers(table, column)), layout.count)


def at_owners(
    graph: PartitionedGraph,
    tables: Flow,
    column: str,
    receiver: Callable[[Block, Iterator[pa.Table]], Iterable[Message]],
) -> Flow:
    """Hand every block the rows whose `column` is one of its nodes."""
    return graph.receive(addressed(graph.layout, tables, column), receiver)


def at_blocks(
    graph: PartitionedGraph,
    receiver: Callable[[Block, defaultdict[str, list[Any]]], Iterable[Message]],
    **flows: Flow | None,
) -> Flow:
    """Hand every block the payloads of several flows of addressed messages, by their flow's name."""

    def named(name: str, messages: Iterator[Message]) -> Iterator[Message]:
        return (message._replace(payload=(name, message.payload)) for message in messages)

    def sort_out(block: Block, payloads: Iterator[tuple[str, Any]]) -> Iterable[Message]:
        held = defaultdict(list)
        for name, payload in payloads:
            held[name].append(payload)
        return receiver(block, held)

    sent = [flow.map_partitions(partial(named, name)) for name, flow in flows.items() if flow is not None]
    return graph.receive(union_of(sent), sort_out)


def addressed(layout: Layout, tables: Flow, column: str) -> Flow:
    """Each row as a message to the block that owns its node in `column`."""
    return tables.flat_map(partial(to_owners, layout, column))


def keys_in(first: int, tables: Iterable[pa.Table]) -> Array:
    """The `pair_keys` of the rows of a block that begins at this node: the place of `src`, and `dst`."""
    keys = (pair_keys(numbers(table, "src") - first, numbers(table, "dst")) for table in tables)
    return np.concatenate([np.empty(0, np.int64), *keys])


def counted_rows(tables: Flow) -> Flow:
    """Add each table's length as a message for the driver, which gets it when the flow is persisted."""
    return tables.flat_map(lambda table: [Message(0, table), Message(DRIVER, len(table))])


def stored_rows(tables: Flow) -> tuple[Flow, int]:
    """Persist tables, and count their rows."""
    kept, counts = counted_rows(tables).persist()
    return kept, sum(counts)


def row_count(tables: Flow) -> int:
    return sum(tables.fold(lambda held: [sum(map(len, held))]).collect())


def encode(graph: PartitionedGraph, tables: Flow, *columns: str) -> Flow:
    """Replace columns of ids by node numbers, dropping the rows that name no node of the graph."""
    layout, bare = graph.layout, graph.without_links()
    for column in columns:
        route, translate = partial(_to_id_owners, layout, column), partial(_by_hash, layout, column)
        tables = bare.beside_nodes(tables, route, translate, with_whole=partial(_by_search, column))
    return tables


def encode_many(graph: PartitionedGraph, tables: Flow, *columns: str) -> Flow:
    """Turn ids into node numbers, in tables as large as the graph. So much text is quicker to shuffle than look up."""
    if graph.layout.splitters.type == pa.int64():
        return encode(graph, tables, *columns)
    layout, bare = graph.layout, graph.without_links()
    for column in columns:
        tables = bare.receive(
            tables.flat_map(partial(_to_id_owners, layout, column)), partial(_by_hash, layout, column)
        )
    return tables


def _to_id_owners(layout: Layout, column: str, table: pa.Table) -> Iterator[Message]:
    table = table.filter(pc.is_valid(table[column]))
    return dealt(table, owners_of(joined([table[column]]), layout.splitters), layout.count)


def _by_hash(layout: Layout, column: str, block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    for table in regrouped(tables, min(layout.budget.capacity // 2, _MOST_ENCODED)):
        places = pc.index_in(joined([table[column]]), block.labels)
        nodes = places.drop_null().to_numpy() + np.int32(block.first)
        yield Message(block.number, with_columns(table.filter(places.is_valid()), **{column: nodes}))


def _by_search(column: str, whole: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    """Hashing all ids of the graph would take a task as long as the graph is."""
    for table in tables:
        table = table.filter(pc.is_valid(table[column]))
        nodes = places_of(joined([table[column]]), whole.labels)
        yield Message(0, with_columns(table, **{column: nodes}).filter(nodes >= 0))


def with_ids(block: Block, table: pa.Table, column: str) -> pa.Table:
    return with_columns(table, **{column: block.labels.take(numbers(table, column) - block.first)})


def decode(graph: PartitionedGraph, tables: Flow, *columns: str) -> Flow:
    """Replace columns of node numbers by ids. Rows end at the owner of the last column, in no set order.

    Where machines share the graph, rows stay where and as they are.
    """

    def translate(column: str, block: Block, held: Iterator[pa.Table]) -> Iterator[Message]:
        return (Message(block.number, with_ids(block, table, column)) for table in held)

    for column in columns:
        tables = graph.without_links().beside_nodes(
            tables, partial(to_owners, graph.layout, column), partial(translate, column)
        )
    return tables


def find_nodes(graph: PartitionedGraph, labels: pa.Array) -> tuple[Array, Array]:
    """The numbers and degrees of those among a few ids that are nodes, by rising number."""
    labels = joined([labels.drop_null()])

    def find(block: Block) -> tuple[Array, Array]:
        places = np.unique(places_of(labels, block.labels))
        places = places[places >= 0]
        return (places + block.first).astype(np.int32), block.degrees[places].astype(np.int64)

    nodes, degrees = zip(*graph.look_up(find), strict=True)
    return np.concatenate(nodes), np.concatenate(degrees)


def fetch_nodes(
    graph: PartitionedGraph, nodes: ArrayLike, listed: ArrayLike = ()
) -> tuple[dict[int, Any], dict[int, Array]]:
    """The ids of a few nodes, and the neighbors of fewer still."""
    groups = [np.unique(np.asarray(group, np.int64)) for group in (nodes, listed)]

    def fetch(block: Block) -> tuple[dict[int, Any], dict[int, Array]]:
        named, others = (group[(block.first <= group) & (group < block.first + len(block))] for group in groups)
        lists = {int(node): block.links.only().take(np.array([node - block.first])).indices for node in others}
        return dict(zip(named.tolist(), block.labels.take(named - block.first).to_pylist(), strict=True)), lists

    ids, lists = zip(*graph.look_up(fetch), strict=True)
    return dict(ChainMap(*ids)), dict(ChainMap(*lists))


def to_twins(layout: Layout, number: int, far_ends: Array, values: Array) -> Iterator[Message]:
    """Send a value from some half-links, in their order, to their twins: the same links' entries at the other end."""
    for owner, rows in by_owner(layout.owners(far_ends), layout.count):
        if len(rows):
            yield Message(owner, (gathered(far_ends, rows), gathered(values, rows)), order=number)


def from_twins(first: int, indptr: Array, payloads: Iterable[tuple[Array, Array]], kind: type = np.int32) -> Array:
    """The values that `to_twins` sent, in rows. They arrive by rising far end, which is the rows' own order."""
    values: Array = np.zeros(indptr[-1], kind)
    cursors = indptr[:-1].copy()
    for nodes, sent in payloads:
        deal(nodes - np.int32(first), sent.astype(kind), cursors, values)
    return values


def spread(layout: Layout, block: Block, node_values: Array) -> Iterator[Message]:
    """Send each node's number to the half-links that end at it."""
    return to_twins(layout, block.number, block.links.indices, np.repeat(narrowed(node_values), block.degrees))


def with_spread(graph: PartitionedGraph, name: str, messages: Flow, kind: type = np.int32) -> PartitionedGraph:
    def receive(block: Block, payloads: Iterator[Any]) -> list[Message]:
        return [
            stored(block.with_values(**{name: narrowed(from_twins(block.first, block.links.indptr, payloads, kind))}))
        ]

    return graph.with_blocks(graph.receive(messages, receive))


def with_far_values(
    graph: PartitionedGraph, name: str, node_values: Callable[[Block], Array], kind: type = np.int32
) -> PartitionedGraph:
    """The graph with a value of each half-link's far end, as `with_blocks` gives it."""
    layout = graph.layout
    return with_spread(graph, name, graph.flow.flat_map(lambda block: spread(layout, block, node_values(block))), kind)
