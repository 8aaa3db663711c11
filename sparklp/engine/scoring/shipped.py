"""A scan's lists by way of the shuffle: for a graph that no machine can hold, and for a Spark with no shared folder."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.messages import say
from sparklp._util.tables import numbers, regrouped
from sparklp.engine.graph.block import IN, Adjacency, Block
from sparklp.engine.graph.ids import joined
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph
from sparklp.engine.graph.routing import at_blocks, at_owners, to_owners, with_far_values
from sparklp.engine.kernels.bitmap import add_members, empty_bitmap, members, ranks
from sparklp.engine.kernels.csr import Csr, gathered, group_indptr
from sparklp.engine.kernels.heap import TopK
from sparklp.engine.kernels.tile import Columns
from sparklp.engine.kernels.triangles import Links, leave_to_higher_ends
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.scoring.grid import Grid, block_grid, scoring_grid, two_hop_grid
from sparklp.engine.scoring.list_access import ListAccess, Neighborhood, PairEnds, ScanRequest, SumsReceiver, Work
from sparklp.engine.scoring.list_sums import Demand, Friends, FriendsSum, Shelf, Supply, fetched_sums, of_block
from sparklp.engine.scoring.scanner import Cells, Scanner
from sparklp.engine.scoring.scanning import FirstHops, Scan, Strip, by_group, lists_going
from sparklp.engine.scoring.selection import FewNodes, Mask, NodeSet, for_members, masked
from sparklp.engine.scoring.strips import Delivery, Tile, ship_lists, ship_nodes, ship_pairs


def weighted_lists(block: Block, tables: Iterable[pa.Table], row: str, index: str) -> Adjacency:
    """A CSR adjacency with `weight`, from tables with a `score` and the nodes of the block in the column `row`."""
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    parts += [(numbers(table, row), numbers(table, index), numbers(table, "score")) for table in tables]
    rows, indices, weights = map(np.concatenate, zip(*parts, strict=True))
    del parts
    rows -= np.int32(block.first)
    is_sorted = ((rows[1:] > rows[:-1]) | ((rows[1:] == rows[:-1]) & (indices[1:] > indices[:-1]))).all()
    if is_sorted:
        return Adjacency(group_indptr(rows, len(block)), indices, {"weight": weights})
    return Adjacency.from_entries(rows, indices, len(block), weight=weights).sorted_by_index()


def as_table(first: int, lists: Adjacency) -> pa.Table:
    """The inverse of `weighted_lists`, for the lists of the nodes from `first` on."""
    return pa.table({"src": lists.rows() + np.int32(first), "dst": lists.indices, "score": lists.values["weight"]})


def _grid_for(graph: PartitionedGraph, scan: Scan, kept_per_node: int, sources: FewNodes | None) -> Grid:
    if scan.may_code:
        return two_hop_grid(graph, kept_per_node, sources)
    return scoring_grid(graph, kept_per_node + 2 * scan.first_hop_width, sources, scan.second_hop_width)


def _messages(
    graph: PartitionedGraph, grid: Grid, scan: Scan, sources: NodeSet | None, is_target: Mask, by_id: bool
) -> Flow:
    """An introducer's block sends its list to the strips, and must therefore know the introducer's sources."""
    layout, first_hop = graph.layout, scan.first_hop

    def ship(block: Block, rows: Adjacency) -> Iterator[Message]:
        columns = scan.second_hop(block, is_target(block))
        yield from ship_lists(block, grid, rows, columns, scan.introducer_degrees(block))
        yield from ship_nodes(block, grid, scan.node_degrees(block), scan.node_groups(block), by_id)
        for pairs in scan.known_pairs(block):
            yield from ship_pairs(grid.rows, pairs)

    if first_hop is None:
        graph, is_source = masked(graph, sources, "source")
        return graph.flow.flat_map(
            lambda block: ship(block, lists_going(block, IN, is_source(block), *scan.link_values))
        )

    def turn(block: Block, is_source: Array) -> Iterator[Message]:
        lists = block.lists[first_hop]
        lists = lists.where(None if is_source.all() else np.repeat(is_source, lists.sizes))
        return to_owners(layout, "dst", as_table(block.first, lists))

    def without_first_hops(block: Block) -> Block:
        return replace(block, lists={name: lists for name, lists in block.lists.items() if name != first_hop})

    return graph.map_blocks(without_first_hops).receive(
        for_members(graph, sources, turn),
        lambda block, tables: ship(block, weighted_lists(block, tables, "dst", "src")),
    )


class _ShippedStrip(Strip):
    def __init__(self, scan: Scan, grid: Grid, delivery: Delivery) -> None:
        assert delivery.nodes is not None
        self._scan, self._delivery, self._labels = scan, delivery, delivery.nodes.labels
        self.first, self.degrees, self.nodes = delivery.first, delivery.nodes.degrees, int(grid.columns[-1])
        self.pair_lists, self.groups = delivery.pair_lists, delivery.nodes.groups
        #: The nodes that entered a heap, and their ids, picked up while their tile is at hand. None stands for all.
        self._winners = None if grid.shape[1] == 1 or self._labels is None else empty_bitmap(self.nodes)
        self._winners_labels: list[pa.Array] = []

    def first_hops(self) -> FirstHops:
        delivery = self._delivery
        lists = delivery.take_rows(by_degree=True)
        return FirstHops(
            lists, gathered(delivery.introducers, lists.indices), gathered(delivery.introducer_degrees, lists.indices)
        )

    def tiles(self, top: TopK | None) -> Iterator[Callable[[int], Columns]]:
        degrees = self._delivery.introducer_degrees
        for tile in self._delivery.tiles():
            assert tile.nodes is not None
            lists = by_group(tile.lists, tile.nodes.groups)
            yield partial(self._scan.columns, tile.first, lists, degrees, tile.nodes.degrees)
            if top is not None and self._labels is not None:
                self._note_winners(top, tile)
            del tile, lists

    def _note_winners(self, top: TopK, tile: Tile) -> None:
        assert tile.nodes is not None
        labels: pa.Array = tile.nodes.labels
        if self._winners is not None:
            nodes = top.keys.astype(np.int32)
            add_members(self._winners, nodes.compress(nodes >= tile.first))
            labels = labels.take(members(self._winners, tile.first, tile.first + tile.width) - tile.first)
        self._winners_labels.append(labels)

    def named(self, src: Array, dst: Array) -> dict[str, Any]:
        if self._labels is None:
            return super().named(src, dst)
        if len(self._winners_labels) > 1:
            self._winners_labels = [joined(self._winners_labels)]
        places = dst if self._winners is None else ranks(self._winners, dst)
        return {"src": self._labels.take(src - self.first), "dst": self._winners_labels[0].take(places)}


def _receive(
    grid: Grid, scan: Scan, capacity: int, work: Work, number: int, held: Iterator[Message]
) -> Iterator[Message]:
    delivery = Delivery(grid, number, held)
    if not delivery.is_empty:
        scanner = Scanner(scan, _ShippedStrip(scan, grid, delivery), Cells(capacity))
        yield from (Message(number, found) for found in work(scanner))


class ShippedLists(ListAccess):
    def scan(self, request: ScanRequest, work: Work, by_id: bool = False) -> Flow:
        grid = _grid_for(self.graph, request.scan, request.kept_per_node, request.few_sources)
        lists = _messages(self.graph, grid, request.scan, request.sources, request.is_target, by_id)
        messages = union_of([lists, *request.pair_messages(grid.rows)])
        receive = partial(_receive, grid, request.scan, self.graph.layout.budget.capacity, work)
        return messages.group_by_partition(grid.shape[0], receive)

    def for_neighborhoods(self, work: Callable[[Neighborhood], Iterable[Message]], with_common: bool) -> Flow:
        grid = block_grid(self.graph)

        def ship(block: Block) -> Iterator[Message]:
            if not with_common:
                return ship_lists(block, grid, block.links.only(), block.links.only(), block.degrees)
            links = block.links.only("common")
            return ship_lists(block, grid, links, links.where(links.values["common"] > 0), block.degrees)

        def receive(number: int, messages: Iterator[Message]) -> Iterable[Message]:
            strip = Delivery(grid, number, messages)
            rows = strip.take_rows(by_degree=False)
            links = Links(strip.first, Csr(rows.indptr, gathered(strip.introducers, rows.indices)), rows.indices.copy())
            leave_to_higher_ends(links, gathered(strip.introducer_degrees, rows.indices))
            return work(Neighborhood(number, links, rows.values, strip.tiles(), np.arange(strip.count)))

        return self.graph.flow.flat_map(ship).group_by_partition(grid.shape[0], receive)

    def for_pairs(self, tables: Flow, work: Callable[[PairEnds, int], Iterable[Any]]) -> Flow:
        """The block of each `dst` lends its list to the block of `src`."""

        def use_lists(block: Block, payloads: Iterator[tuple[pa.Table, Block | None, Array]]) -> Iterator[Message]:
            for table, lent, places in payloads:
                ends = PairEnds(table, block, block if lent is None else lent, places)
                yield from (Message(block.number, found) for found in work(ends, 1))

        return self.graph.receive(
            at_owners(self.graph, tables, "dst", partial(_lend_lists, self.graph.layout)), use_lists
        )

    def for_sums(self, friends: Friends, sums: Sequence[FriendsSum], receiver: SumsReceiver) -> Flow:
        def join(block: Block, held: defaultdict[str, list[Any]]) -> Iterable[Message]:
            return receiver(block, [of_block(block, held[own.lists], block.lists[own.lists]) for own in sums])

        return at_blocks(self.graph, join, **{own.lists: _friends_sums(self.graph, friends, own) for own in sums})

    def with_far_numbers(
        self, name: str, of_nodes: Callable[[Block], Array], kind: type = np.int32
    ) -> PartitionedGraph:
        return self.graph.store_blocks(with_far_values(self.graph, name, of_nodes, kind).flow)[0]

    def say_plan(self, kept_per_node: int, sources: FewNodes | None) -> None:
        (rows, columns), cores = two_hop_grid(self.graph, kept_per_node, sources).shape, self.graph.flow.runner.cores
        say(f"Scoring on {rows} × {columns} tiles.", tiles=[rows, columns], cores=cores, lists="shipped")


def _friends_sums(graph: PartitionedGraph, friends: Friends, asked: FriendsSum) -> Flow:
    def shelf(block: Block) -> list[Message]:
        return [Message(block.number, Shelf(np.arange(len(block)) + block.first, block.lists[asked.lists]))]

    def demand(block: Block) -> list[Message]:
        return [Message(block.number, Demand(block.first, friends(block), np.full(len(block), asked.width, np.int32)))]

    entries = sum(graph.ask(lambda block: len(block.lists[asked.lists].indices)))
    per_block = entries * min(graph.half_links.max() / graph.size.nodes, 1.0)
    supply = Supply(graph.flow.flat_map(shelf), lambda shelves: shelves[0], graph.layout.owners, per_block)
    return fetched_sums(graph.layout, graph.flow.flat_map(demand), supply)


def _lend_lists(layout: Layout, block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    for table in regrouped(tables, layout.budget.capacity // 2):
        for owner, part, _ in to_owners(layout, "src", table):
            places = numbers(part, "dst") - np.int32(block.first)
            if owner == block.number:
                yield Message(owner, (part, None, places))
                continue
            is_lent = np.zeros(len(block), np.bool_)
            is_lent[places] = True
            lent = block.take(np.flatnonzero(is_lent))
            yield Message(owner, (part, lent, np.cumsum(is_lent, dtype=np.int32)[places] - 1))
