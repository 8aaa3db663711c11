"""Which sources, candidates and pairs a scan leaves out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, pair_keys
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import addressed, at_blocks, at_owners, keys_in, spread, with_spread
from sparklp.engine.graph.sides import nodes_on
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.rules import barred

#: Up to this many `sources` or `targets` are handed to every task; more are shuffled.
FEW_NODES = 50_000

#: Handling one source by itself takes about as long as passing over so many nodes.
_NODES_PER_SOURCE = 2000


class FewNodes(NamedTuple):
    """A set of nodes small enough to hand to every task."""

    nodes: Array
    degrees: Array


#: A few nodes, or a flow of tables with the node numbers in `id`.
NodeSet = FewNodes | Flow

#: Which of a block's half-links to keep; None for all.
Mask = Callable[[Block], Array | None]


class Selection(NamedTuple):
    """Which pairs may be suggested. It may hold flows, which stay on the driver, so tasks get only parts of it."""

    sources: NodeSet | None = None
    targets: NodeSet | None = None
    #: One call's tables of `src, dst`, as node numbers. Unlike the graph's own, they need no pass over the blocks.
    exclude: Flow | None = None
    min_common: int = 0
    min_score: float = 0.0
    max_introducer_degree: int | None = None

    @property
    def few_sources(self) -> FewNodes | None:
        return self.sources if isinstance(self.sources, FewNodes) else None


EVERYTHING = Selection()


def both(one: Array | None, other: Array | None) -> Array | None:
    return other if one is None else one if other is None else one & other


def for_members(
    graph: PartitionedGraph, nodes: NodeSet | None, work: Callable[[Block, Array], Iterator[Message]]
) -> Flow:
    """Hand every block the flags of which of its nodes are in a set."""
    if nodes is None:
        return graph.flow.flat_map(lambda block: work(block, np.ones(len(block), np.bool_)))
    if isinstance(nodes, FewNodes):
        return graph.flow.flat_map(lambda block: work(block, np.isin(np.arange(len(block)) + block.first, nodes.nodes)))

    def receive(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
        is_member = np.zeros(len(block), np.bool_)
        for table in tables:
            is_member[numbers(table, "id") - block.first] = True
        return work(block, is_member)

    return at_owners(graph, nodes, "id", receive)


def member_flags(graph: PartitionedGraph, nodes: NodeSet | None) -> Flow:
    """A message for every block: the flags of which of its nodes are in a set."""
    return for_members(graph, nodes, lambda block, is_member: iter([Message(block.number, is_member)]))


#: Gets a block, the flags of which of its nodes are sources, and the payloads for it by their flow's name.
SourceReceiver = Callable[[Block, Array, defaultdict[str, list[Any]]], Iterable[Message]]


def are_looked_up(graph: PartitionedGraph, selection: Selection) -> bool:
    """Whether the sources are so few that each is read from memory by itself, with no pass over the graph."""
    if (few := selection.few_sources) is None or not graph.is_in_memory:
        return False
    return len(few.nodes) <= 1 + graph.size.nodes // _NODES_PER_SOURCE


def for_sources(
    graph: PartitionedGraph, selection: Selection, work: SourceReceiver, by_block: bool = False, **flows: Flow | None
) -> Flow:
    """Run `work` on blocks that hold all sources. Its payloads `exclude` are the excluded pairs of those blocks.

    Where the sources `are_looked_up`, each is a block of its own. With `by_block`, the blocks are always the
    graph's, and they are sent the further `flows`.
    """
    exclude = None if selection.exclude is None else selection.exclude.map(in_both_orders)
    if by_block or not are_looked_up(graph, selection):
        return at_blocks(
            graph,
            lambda block, held: work(block, held["is_source"][0], held),
            is_source=member_flags(graph, selection.sources),
            exclude=None if exclude is None else addressed(graph.layout, exclude, "src"),
            **flows,
        )
    assert selection.few_sources is not None
    pairs = [] if exclude is None else exclude.collect()

    def on_source(node: int) -> Iterable[Message]:
        own = [table.filter(pa.array(numbers(table, "src") == node)) for table in pairs]
        return work(graph.whole.between(0, node, node + 1), np.ones(1, np.bool_), defaultdict(list, exclude=own))

    return graph.flow.runner.parallelize(selection.few_sources.nodes.tolist()).flat_map(on_source)


def never_offered(block: Block, pairs: list[pa.Table], is_asked: Array | None = None) -> Adjacency:
    """List whom a node is never offered: those that it follows or is barred from, and these pairs."""
    known = [block.followed, *barred.lists_of(block)]
    if len(known) == 1 and not pairs and is_asked is None:
        return known[0]
    given = keys_in(block.first, pairs)
    if is_asked is not None:
        known, given = [lists.where(np.repeat(is_asked, lists.sizes)) for lists in known], given[is_asked[given >> 32]]
    keys = np.concatenate([given, *(pair_keys(lists.rows(), lists.indices) for lists in known)])
    return Adjacency.from_keys(distinct(keys), len(block))


def on_side(graph: PartitionedGraph, nodes: NodeSet | None, side: str | None) -> NodeSet | None:
    """Keep the nodes of a set that are on one side. Without a set, give all nodes of that side."""
    if side is None:
        return nodes
    if nodes is None:
        return nodes_on(graph, side)
    kept = graph.layout.side(side)

    def is_kept(numbers: Array) -> Array:
        return (kept.start <= numbers) & (numbers < kept.stop)

    if isinstance(nodes, FewNodes):
        return FewNodes(*(column[is_kept(nodes.nodes)] for column in nodes))
    return nodes.map(lambda table: table.filter(is_kept(numbers(table, "id"))))


def masked(graph: PartitionedGraph, nodes: NodeSet | None, flag: str) -> tuple[PartitionedGraph, Mask]:
    """The graph, and a mask of its half-links whose far ends are in a set."""
    if nodes is None:
        return graph, lambda _: None
    if isinstance(nodes, FewNodes):
        return graph, lambda block: np.isin(block.links.indices, nodes.nodes)
    layout = graph.layout
    messages = for_members(graph, nodes, lambda block, is_member: spread(layout, block, is_member))
    return with_spread(graph, flag, messages), lambda block: block.links.values[flag] > 0


def in_both_orders(table: pa.Table) -> pa.Table:
    src, dst = numbers(table, "src"), numbers(table, "dst")
    return pa.table({"src": np.append(src, dst), "dst": np.append(dst, src)})
