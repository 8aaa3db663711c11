"""A scan's lists, looked up in the machine's copy of the graph.

The kernels need more of a list than its members: the most that it can add, and for a hub an order. For a scan of many
sources one pass works that out for all lists, and machines share it too. A few sources gather just the lists they read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array, batches, sum_runs
from sparklp._util.threads import in_threads
from sparklp.engine.graph.block import OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import MappedGraph, stored
from sparklp.engine.graph.storing import write_blocks
from sparklp.engine.graph.whole import SharedGraph
from sparklp.engine.kernels.csr import gathered
from sparklp.engine.kernels.heap import TopK
from sparklp.engine.kernels.tile import Columns, Hubs
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.scoring.column_order import BY_ID, ColumnOrder, SharedOrder, find_order
from sparklp.engine.scoring.grid import heap_entries
from sparklp.engine.scoring.list_access import ScanRequest
from sparklp.engine.scoring.scanner import Cells, Scanner, best_lists
from sparklp.engine.scoring.scanning import NO_GROUPS, FirstHops, PairList, Scan, Strip, by_group, lists_going
from sparklp.engine.scoring.selection import FewNodes, Mask
from sparklp.engine.scoring.weights import coded_weights, codes_needed, listed_weights, merged_codes

#: A task scores this many half-links and kept candidates at a time, which stay in cache.
BATCH = 1 << 19
#: Under an order by community it takes more, so that many sources of a batch read the same lists. That is up to
#: so many, and up to a share of the graph.
_ORDERED_BATCH, _ORDERED_BATCHES = 1 << 21, 16

#: Sources gather their lists if those are at most this share of all.
GATHERED_SHARE = 0.2


def _blocks_by_column(graph: MappedGraph, order: SharedOrder) -> Flow:
    """Give blocks that hold the nodes in the order of their columns."""
    shared = graph.shared

    def block(number: int) -> Block:
        return replace(shared.whole().take(order.whole().nodes[order.parts[number]]), number=number)

    count = len(order.parts)
    return graph.flow.runner.parallelize(range(count), min(count, 2 * graph.flow.runner.cores)).map(block)


def _prepare(
    scan: Scan, shared: SharedGraph, order: SharedOrder | None, is_target: Mask, block: Block
) -> Iterator[Message]:
    """A block whose links are the second hops, with what the kernels need of them in each pass."""
    whole, degrees = shared.whole(), scan.introducer_degrees(block).astype(np.int32)
    lists = scan.second_hop(block, is_target(block))
    if order is not None:
        lists = lists.with_values(column=order.whole().columns_of(lists.indices)).sorted_by("column")
    lists = by_group(lists, scan.node_groups(whole))
    links = replace(lists.only("common", "group"), indices=lists.values.get("column", lists.indices))
    node_degrees, hubs, values = scan.node_degrees(whole), {}, {"degree": degrees}
    for hidden in scan.passes:
        columns = scan.columns(0, lists, degrees, node_degrees, hidden)
        values[f"heaviest {hidden}"] = columns.heaviest
        indptr, promising, next_weights, by_id = columns.hubs
        hubs[str(hidden)] = Adjacency(indptr, promising, {"next": next_weights, "by id": by_id})
        if not scan.codes(lists):
            links = links.with_values(**{f"weight {hidden}": columns.weights.values})
    if scan.codes(lists):
        yield Message(DRIVER, codes_needed(lists, degrees))
    yield stored(Block(block.number, block.first, block.labels, links, hubs, values))


class PreparedLists(NamedTuple):
    """The result of `_prepare`, as a task's kernels read it."""

    #: One for each pass.
    columns: list[Columns]
    introducer_degrees: Array


@dataclass(frozen=True)
class LookedUp:
    scan: Scan
    shared: SharedGraph
    is_target: Mask
    #: None if all nodes are sources, or if each task is sent its own.
    few_sources: Array | None
    is_sent_sources: bool
    #: What a source costs a batch beyond its first hops, and what a batch may cost.
    source_cost: int
    batch_cost: int
    threads: int
    #: The half-links that a task may hold.
    capacity: int
    #: The order of the columns, and of the prepared lists, unless it is that of the ids.
    order: SharedOrder | None
    #: The result of `_prepare`, and the codes that its lists use. None if lists are gathered.
    prepared: SharedGraph | None
    codes: tuple[Array, Array] | None
    #: The scan that lists each batch's first hops, unless the graph holds them.
    earlier: LookedUp | None

    @classmethod
    def of(cls, graph: MappedGraph, request: ScanRequest) -> LookedUp:
        scan, kept_per_node, sources, is_target, _ = request
        earlier = None
        if scan.first_scan is not None:
            earlier = cls.of(graph, ScanRequest(scan.first_scan, 0, sources, lambda _: None, lambda _: []))
        shared, store, size, halves = graph.shared, graph.array_store, graph.size, int(graph.half_links.sum())
        source_cost, batch_cost = heap_entries(graph, kept_per_node) + 1, min(BATCH, graph.layout.budget.capacity)
        gathers = halves + size.nodes * (source_cost + scan.first_hop_width) <= batch_cost
        if isinstance(sources, FewNodes):
            first_hops = sources.degrees.sum() + len(sources.nodes) * scan.first_hop_width
            gathers |= first_hops * (1 + 2 * size.wedges / max(halves, 1)) <= GATHERED_SHARE * halves
        prepared, order = None, find_order(graph) if scan.follows_links and not gathers else None
        if order is not None:
            batch_cost = max(
                batch_cost, min(halves // _ORDERED_BATCHES, _ORDERED_BATCH, graph.layout.budget.capacity // 2)
            )
        codes: list[tuple[Array, Array]] = []
        if not gathers:
            blocks, known = (graph.flow, shared.arrays) if order is None else (_blocks_by_column(graph, order), {})
            blocks = blocks.flat_map(partial(_prepare, scan, shared, order, is_target))
            arrays, _, codes = write_blocks(blocks, store, known)
            prepared = shared._replace(arrays=arrays)
        return cls(
            scan=scan,
            shared=shared,
            is_target=is_target,
            few_sources=sources.nodes if isinstance(sources, FewNodes) else None,
            is_sent_sources=isinstance(sources, Flow),
            source_cost=source_cost,
            batch_cost=batch_cost,
            threads=graph.flow.runner.threads,
            capacity=graph.layout.budget.capacity,
            order=order,
            prepared=prepared,
            codes=merged_codes(codes) if codes else None,
            earlier=earlier,
        )

    def column_order(self) -> ColumnOrder:
        return BY_ID if self.order is None else self.order.whole()

    def prepared_lists(self, whole: Block) -> PreparedLists | None:
        if self.prepared is None:
            return None
        block, passes = self.prepared.whole(), []
        for hidden in self.scan.passes:
            if self.codes is None:
                weights = listed_weights(block.links.values[f"weight {hidden}"])
            else:
                weights = coded_weights(self.scan.index, block.links, self.codes, hidden)
            hubs = block.lists[str(hidden)]
            passes.append(
                Columns(
                    first=0,
                    degrees=self.scan.node_degrees(whole),
                    nodes=self.column_order().nodes,
                    lists=block.links.csr,
                    groups=block.links.values.get("group", NO_GROUPS),
                    weights=weights,
                    heaviest=block.values[f"heaviest {hidden}"],
                    hubs=Hubs(hubs.indptr, hubs.indices, hubs.values["next"], hubs.values["by id"]),
                )
            )
        return PreparedLists(passes, block.values["degree"])

    def _batches(self, whole: Block, begin: int, end: int, pair_lists: list[PairList]) -> Iterator[Array]:
        """The sources of a range, some at a time."""
        if self.is_sent_sources:
            sent = [pairs.src for pairs in pair_lists if pairs.kind == "sources"]
            nodes = np.unique(np.concatenate([np.empty(0, np.int32), *sent]))
        elif self.few_sources is not None:
            nodes = self.few_sources[(begin <= self.few_sources) & (self.few_sources < end)]
        else:
            nodes = np.arange(begin, end, dtype=np.int32)
        lists = whole.links if self.scan.first_hop is None or self.earlier else whole.lists[self.scan.first_hop]
        for batch in self._cut(nodes, lists.indptr[nodes + 1] - lists.indptr[nodes]):
            if self.earlier is None:
                yield batch
                continue
            links = whole.links.only().take(batch)
            wedges = sum_runs(gathered(whole.degrees, links.indices), links.indptr)
            yield from self._cut(batch, np.minimum(wedges, self.scan.first_hop_width))

    def _cut(self, nodes: Array, first_hops: Array) -> Iterator[Array]:
        # The nodes between two sources cost a little too.
        costs = first_hops + self.source_cost + np.diff(nodes, prepend=nodes[:1])
        return (nodes[part] for part in batches(costs, self.batch_cost))

    def run(
        self, work: Callable[[Scanner], Iterator[Any]], begin: int, end: int, pair_lists: list[PairList]
    ) -> Iterator[Any]:
        """`work` on the sources from `begin` up to `end`."""
        whole = self.shared.whole()
        prepared, given = self.prepared_lists(whole), _by_source(pair_lists)
        prepared_earlier = None if self.earlier is None else self.earlier.prepared_lists(whole)
        cells = Cells(self.capacity // self.threads)

        def on_batch(nodes: Array) -> list[Any]:
            strip = _LookedUpStrip(self, whole, prepared, nodes, given)
            if self.earlier is not None:
                before = Scanner(
                    self.earlier.scan, _LookedUpStrip(self.earlier, whole, prepared_earlier, nodes, []), cells
                )
                strip.computed_hops = best_lists(self.scan.first_hop_width, before)
            return list(work(Scanner(self.scan, strip, cells)))

        for found in in_threads(on_batch, self._batches(whole, begin, end, pair_lists), self.threads):
            yield from found


def _by_source(pair_lists: list[PairList]) -> list[PairList]:
    """One list of each kind, sorted."""
    merged = []
    for kind in sorted({pairs.kind for pairs in pair_lists}):
        parts = [(pairs.src, pairs.dst) for pairs in pair_lists if pairs.kind == kind]
        src, dst = map(np.concatenate, zip(*parts, strict=True))
        merged.append(PairList(kind, src, dst).take(np.argsort(src, kind="stable")))
    return merged


class _LookedUpStrip(Strip):
    #: The sources' first hops, where an earlier scan has just listed them.
    computed_hops: Adjacency | None = None

    def __init__(
        self, lists: LookedUp, whole: Block, prepared: PreparedLists | None, sources: Array, given: list[PairList]
    ) -> None:
        self._scan, self._is_target, self._whole = lists.scan, lists.is_target, whole
        self.first, end, self.nodes = int(sources[0]), int(sources[-1]) + 1, len(whole)
        self._prepared, self.column_order = prepared, lists.column_order()
        self.degrees = self._scan.node_degrees(whole)[self.first : end]
        self._block = whole.between(0, self.first, end) if len(sources) == self.count else whole.only_of(sources)
        groups = self._scan.node_groups(whole)
        self.groups = None if groups is None else groups[self.first : end]
        self.pair_lists = list(self._scan.known_pairs(self._block))
        self.pair_lists += [pairs.take(slice(*np.searchsorted(pairs.src, [self.first, end]))) for pairs in given]

    def first_hops(self) -> FirstHops:
        scan, block = self._scan, self._block
        if scan.first_hop is None:
            lists = lists_going(block, OUT, None, *scan.link_values)
        else:
            lists = self.computed_hops or block.lists[scan.first_hop]
        if len(self.column_order.nodes):
            lists = lists.take(self.order)
        if self._prepared is None:
            introducers, places = np.unique(lists.indices, return_inverse=True)
            self._introducers = self._whole.take(introducers)
            self._introducer_degrees = scan.introducer_degrees(self._introducers).astype(np.int32)
            places = places.astype(np.int32)
        else:
            self._introducer_degrees = self._prepared.introducer_degrees
            places = self.column_order.columns_of(lists.indices)
        degrees = gathered(self._introducer_degrees, places)
        order = lists.order_by(degrees)
        values = {name: column[order] for name, column in lists.values.items()}
        places = places[order]
        columns = lists.indices[order] if self._prepared is None else places
        return FirstHops(Adjacency(lists.indptr, places, values), columns, degrees[order])

    def tiles(self, top: TopK | None) -> Iterator[Callable[[int], Columns]]:
        if self._prepared is not None:
            yield self._prepared.columns.__getitem__
            return
        lists = self._scan.second_hop(self._introducers, self._is_target(self._introducers))
        lists = by_group(lists, self._scan.node_groups(self._whole))
        yield partial(self._scan.columns, 0, lists, self._introducer_degrees, self._scan.node_degrees(self._whole))
