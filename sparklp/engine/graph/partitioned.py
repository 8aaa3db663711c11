"""`PartitionedGraph`: stored blocks, with what the driver knows of them. `MappedGraph` is its faster kind."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, indptr_of
from sparklp._util.memo import Memo
from sparklp._util.types import Fading, LinkOptions, Size
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.storing import write_blocks
from sparklp.engine.graph.whole import SharedGraph
from sparklp.engine.kernels.costs import share_near
from sparklp.engine.kernels.csr import range_of
from sparklp.engine.runners.flow import DRIVER, Flow, Message, Runner
from sparklp.engine.sharing.stores import ArrayStore, SharedArray

Derived = TypeVar("Derived")
BlockReceiver = Callable[[Block, Iterator[Any]], Iterable[Message]]

#: A task's peak memory for each half-link that it holds, copies and scratch included.
BYTES_PER_HALF_LINK = 64

_SAMPLE = 4096
_BLOCKS_PER_TASK = 4


class Budget(NamedTuple):
    #: The half-links that one task may hold.
    capacity: int
    #: The tasks that can run side by side.
    cores: int = 1

    def tasks_for(self, half_links: float, worth: int) -> int:
        """Enough tasks for the memory, rounded up to whole rounds of the cores that the work is worth."""
        cores = int(np.clip(worth, 1, self.cores))
        return max(-(-int(np.ceil(half_links / self.capacity)) // cores), 1) * cores


class Summary(NamedTuple):
    """What a block tells the driver."""

    number: int
    size: Size
    half_links: int
    isolated: int
    #: Some half-links: their far ends, and their own ends' degrees.
    sampled_nodes: Array
    sampled_degrees: Array
    #: In a history with times: the earliest and the latest.
    times: tuple[Any, ...]
    #: The share of the sampled half-links whose ends have near numbers. A saved graph does not keep it.
    near_share: float = 0.0


class RuleSummary(NamedTuple):
    #: The most entries that the rules' lists hold for any one node.
    longest_lists: int


def with_summary(block: Block) -> Iterator[Message]:
    """A new block and its summary, ready for `PartitionedGraph.store`."""
    degrees, indices, times = block.degrees, block.links.indices, block.links.values.get("time", np.empty(0))
    picks = np.arange(len(indices))
    if len(indices) > _SAMPLE:
        picks = np.random.default_rng(block.number).integers(len(indices), size=_SAMPLE)
    rows = np.searchsorted(block.links.indptr, picks, "right") - 1
    links, wedges = np.count_nonzero(block.is_counted()), (degrees * (degrees - 1) // 2).sum()
    size = Size(len(block), int(links), int(wedges), int(degrees.max(initial=0)))
    span = (times.min().item(), times.max().item()) if len(times) else ()
    isolated = int((degrees == 0).sum())
    near = share_near(rows + block.first, indices[picks])
    sample = indices[picks], degrees[rows]
    yield Message(DRIVER, Summary(block.number, size, len(indices), isolated, *sample, span, near))
    yield stored(block)


def stored(block: Block) -> Message:
    """A block, addressed to arrive at its own task ahead of everything else."""
    return Message(block.number, block, order=-1)


@dataclass(frozen=True)
class Layout:
    """All that tasks know of the blocks that they do not hold."""

    #: Block n holds the nodes from `cuts[n]` up to `cuts[n + 1]`.
    cuts: Array
    #: The least id of every block but the first.
    splitters: pa.Array
    budget: Budget
    options: LinkOptions
    #: In a bipartite graph: how many nodes are on the left. They have the lowest numbers.
    left_nodes: int | None = None

    @property
    def count(self) -> int:
        return len(self.cuts) - 1

    def owners(self, nodes: Array) -> Array:
        return range_of(nodes, self.cuts)

    def side(self, name: str | None) -> range:
        """The numbers of the nodes on the "left" or the "right". With no name, or no sides, those of all nodes."""
        nodes = int(self.cuts[-1])
        if name is None or self.left_nodes is None:
            return range(nodes)
        return range(self.left_nodes) if name == "left" else range(self.left_nodes, nodes)

    def may_link(self, src: Array, dst: Array) -> Array:
        """Which pairs could be links: those of two nodes, and in a bipartite graph of two sides."""
        return src != dst if self.left_nodes is None else (src < self.left_nodes) != (dst < self.left_nodes)

    @property
    def pairings(self) -> list[tuple[range, range]]:
        """Ranges of sources, each with the nodes that they may be linked to."""
        left, right = self.side("left"), self.side("right")
        return [(left, right)] if self.left_nodes is None else [(left, right), (right, left)]


@dataclass(eq=False)
class PartitionedGraph:
    """Blocks that the engine caches. A task has only its own, so what it needs of others is shipped to it."""

    flow: Flow
    layout: Layout
    summaries: list[Summary]
    #: Where rows carry more than their ends: the same nodes, with an entry for each end of each row.
    history: PartitionedGraph | None = None
    fading: Fading | None = None
    #: The computed values that the blocks' links hold.
    holds: frozenset[str] = frozenset()
    #: Where the blocks hold the tables of rules: what the driver knows of them.
    rules: RuleSummary | None = None
    _derived: Memo = field(default_factory=Memo, init=False)

    #: Whether work on some rows can be done where they lie, so that they stay in their order.
    keeps_rows_in_place: ClassVar[bool] = False

    def store_other_links(self, flow: Flow, layout: Layout | None = None) -> PartitionedGraph:
        """Store other links on the same nodes as these are stored. The blocks come with their summaries."""
        return store_graph(flow, layout or self.layout, None)[0]

    def store_other_nodes(self, flow: Flow) -> PartitionedGraph:
        """Store blocks that share nothing with these, in the way that these are stored."""
        return store_graph(flow, self.layout, None)[0]

    def store_blocks(self, flow: Flow, *added: str, is_checkpoint: bool = False) -> tuple[PartitionedGraph, list[Any]]:
        """Store the same links with the `added` values. Give the graph, and the flow's payloads for the driver."""
        flow, payloads = flow.checkpoint() if is_checkpoint else flow.persist()
        return self.with_blocks(flow, *added), payloads

    def with_blocks(self, flow: Flow, *added: str) -> PartitionedGraph:
        """Give the same links with the `added` values, for one use. The blocks may be computed only when read."""
        return PartitionedGraph(flow, self.layout, self.summaries, holds=self.holds.union(added))

    def map_blocks(self, change: Callable[[Block], Block], **options: Any) -> PartitionedGraph:
        """Change every block where it lies, for one use. `options` are changes to the `LinkOptions`."""
        view = self.with_blocks(self.flow.flat_map(lambda block: [stored(change(block))]))
        view.layout = replace(self.layout, options=self.layout.options._replace(**options))
        return view

    def with_values_of(self, other: PartitionedGraph, *values: str) -> PartitionedGraph:
        """Add the lists, the nodes' values and these links' values that another view of the same graph holds."""

        def send(block: Block) -> list[Message]:
            return [Message(block.number, (block.lists, block.values, block.links.only(*values).values))]

        def merge(block: Block, payloads: Iterator[Any]) -> list[Message]:
            lists, of_nodes, of_links = next(payloads)
            block = block.with_values(**of_links).with_node_values(**of_nodes)
            return [stored(replace(block, lists=block.lists | lists))]

        return self.store_blocks(self.receive(other.flow.flat_map(send), merge))[0]

    def without_links(self) -> PartitionedGraph:
        """Give blocks for work that needs only their ids. Such blocks are cheap to shuffle."""
        nothing = Adjacency(np.zeros(1, np.int64), np.empty(0, np.int32))
        return self.map_blocks(lambda block: Block(block.number, block.first, block.labels, nothing))

    @property
    def is_in_memory(self) -> bool:
        """Whether this process holds the whole graph. A few nodes can then be read from `whole`, without a task."""
        return False

    @property
    def whole(self) -> Block:
        """A graph that `is_in_memory`, as one block."""
        raise NotImplementedError

    @property
    def directed(self) -> bool:
        return self.layout.options.directed

    @property
    def isolated_nodes(self) -> int:
        return sum(summary.isolated for summary in self.summaries)

    @property
    def half_links(self) -> Array:
        return np.array([summary.half_links for summary in self.summaries])

    @property
    def size(self) -> Size:
        nodes, links, wedges, degrees = zip(*(summary.size for summary in self.summaries), strict=True)
        return Size(sum(nodes), sum(links), sum(wedges), max(degrees))

    def ask(self, question: Callable[[Block], Any]) -> list[Any]:
        """A small answer from every block, in block order."""
        answers = self.flow.map(lambda block: (block.number, question(block))).collect()
        return [answer for _, answer in sorted(answers, key=lambda numbered: numbered[0])]

    def look_up(self, question: Callable[[Block], Any]) -> list[Any]:
        """Ask about a few nodes. There is an answer from each block, or one from a block of the whole graph."""
        return self.ask(question)

    def receive(self, messages: Flow, receiver: BlockReceiver) -> Flow:
        """Hand every block the payloads that are addressed to it."""

        def deliver(_: int, held: Iterator[Message]) -> Iterable[Message]:
            return receiver(next(held).payload, _payloads(held))

        return self.flow.union(messages).group_by_partition(self.layout.count, deliver)

    def beside_nodes(
        self,
        tables: Flow,
        route: Callable[[pa.Table], Iterable[Message]],
        receiver: BlockReceiver,
        with_whole: BlockReceiver | None = None,
    ) -> Flow:
        """Run `receiver` on some rows, with a block that holds the nodes that they name.

        `route` addresses the rows to their blocks. Where a task has the whole graph, they stay where they are, and
        `with_whole` takes the receiver's place if it is given.
        """
        return self.receive(tables.flat_map(route), receiver)

    def once(self, name: Hashable, make: Callable[[], Derived]) -> Derived:
        """Something computed from this graph, kept until it is closed."""
        return self._derived.get(name, make)

    def knows(self, name: str) -> bool:
        """Whether a value is at hand, in these blocks or in derived ones."""
        return name in self.holds or name in self._derived

    def close(self) -> None:
        # Dependents go first, or Spark would plan them again around the gap.
        for derived in self._derived.clear():
            for part in derived if type(derived) is tuple else (derived,):
                if isinstance(part, PartitionedGraph):
                    part.close()
        self.flow.unpersist()
        if self.history is not None:
            self.history.close()


@dataclass(eq=False, kw_only=True)
class MappedGraph(PartitionedGraph):
    """Blocks of which every machine has a copy. A task maps all of them, so no block is ever shuffled."""

    shared: SharedGraph
    #: Where further arrays go.
    array_store: ArrayStore

    keeps_rows_in_place = True

    def store_other_links(self, flow: Flow, layout: Layout | None = None) -> PartitionedGraph:
        return store_graph(flow, layout or self.layout, self.array_store, self.shared.arrays)[0]

    def store_other_nodes(self, flow: Flow) -> PartitionedGraph:
        return store_graph(flow, self.layout, self.array_store)[0]

    def store_blocks(self, flow: Flow, *added: str, is_checkpoint: bool = False) -> tuple[PartitionedGraph, list[Any]]:
        arrays, _, payloads = write_blocks(flow, self.array_store, self.shared.arrays)
        return self._with_arrays(arrays, *added), payloads

    def with_blocks(self, flow: Flow, *added: str) -> PartitionedGraph:
        return self.store_blocks(flow, *added)[0]

    def with_values_of(self, other: PartitionedGraph, *values: str) -> PartitionedGraph:
        if not isinstance(other, MappedGraph):  # it has outgrown the machines
            return super().with_values_of(other, *values)
        wanted = ("lists/", "values/", *(f"links/values/{name}" for name in values))
        added = {name: array for name, array in other.shared.arrays.items() if name.startswith(wanted)}
        return self._with_arrays({**self.shared.arrays, **added})

    def _with_arrays(self, arrays: Mapping[str, SharedArray], *added: str) -> PartitionedGraph:
        shared = self.shared._replace(arrays=arrays)
        graph = graph_of_arrays(self.flow.runner, shared, self.array_store, self.layout, self.summaries)
        graph.holds = self.holds.union(added)
        return graph

    def without_links(self) -> PartitionedGraph:
        return self

    @property
    def is_in_memory(self) -> bool:
        return not self.flow.runner.has_spark

    @cached_property
    def whole(self) -> Block:
        assert self.is_in_memory
        return self.shared.whole()

    def look_up(self, question: Callable[[Block], Any]) -> list[Any]:
        shared = self.shared
        return self.flow.runner.parallelize([question]).map(lambda ask: ask(shared.whole())).collect()

    def receive(self, messages: Flow, receiver: BlockReceiver) -> Flow:
        shared, count = self.shared, self.layout.count
        calls = messages.to_every_partition(count)
        return calls.group_by_partition(count, lambda number, held: receiver(shared.block(number), _payloads(held)))

    def beside_nodes(
        self,
        tables: Flow,
        route: Callable[[pa.Table], Iterable[Message]],
        receiver: BlockReceiver,
        with_whole: BlockReceiver | None = None,
    ) -> Flow:
        shared, work = self.shared, with_whole or receiver
        return tables.map_partitions(lambda held: work(shared.whole(), _payloads(held)))


def _payloads(messages: Iterator[Message]) -> Iterator[Any]:
    return (message.payload for message in messages if message.payload is not None)


def store_graph(
    flow: Flow, layout: Layout, store: ArrayStore | None, known_arrays: Mapping[str, SharedArray] | None = None
) -> tuple[PartitionedGraph, list[Any]]:
    """Store blocks that come with their summaries. Give the graph, and the flow's other payloads for the driver."""
    if store is None:
        kept, payloads = flow.persist()
    else:
        arrays, is_history, payloads = write_blocks(flow, store, known_arrays or {})
    summaries = sorted((found for found in payloads if isinstance(found, Summary)), key=lambda s: s.number)
    layout = replace(layout, cuts=indptr_of([summary.size.nodes for summary in summaries]))
    others = [found for found in payloads if not isinstance(found, Summary)]
    if store is None:
        return PartitionedGraph(kept, layout, summaries), others
    return graph_of_arrays(flow.runner, SharedGraph(arrays, layout.cuts, is_history), store, layout, summaries), others


def graph_of_arrays(
    runner: Runner, shared: SharedGraph, store: ArrayStore | None, layout: Layout, summaries: list[Summary]
) -> PartitionedGraph:
    """A graph that has outgrown the machines is read block by block, and its lists are shipped from then on."""
    numbers = runner.parallelize(
        range(layout.count), min(layout.count, max(runner.cores, layout.count // _BLOCKS_PER_TASK))
    )
    if store is None or not store.holds(shared.arrays):
        return PartitionedGraph(
            numbers.flat_map(lambda number: [stored(shared.block_alone(number))]), layout, summaries
        )
    blocks = numbers.flat_map(lambda number: [stored(shared.block(number))])
    return MappedGraph(blocks, layout, summaries, shared=shared, array_store=store)
