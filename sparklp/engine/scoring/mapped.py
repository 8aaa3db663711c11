"""`MappedLists`: access to lists where each machine has a copy of the graph. Nothing is shuffled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, narrowed
from sparklp._util.messages import note, say
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import MappedGraph, PartitionedGraph
from sparklp.engine.kernels.csr import gathered
from sparklp.engine.kernels.triangles import Links, leave_to_higher_ends
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.scoring.column_order import find_order
from sparklp.engine.scoring.grid import shared_ranges
from sparklp.engine.scoring.list_access import (
    ListAccess,
    Neighborhood,
    PairEnds,
    Receiver,
    ScanRequest,
    SumsReceiver,
    Work,
)
from sparklp.engine.scoring.list_sums import Friends, FriendsSum, summed
from sparklp.engine.scoring.looked_up import LookedUp
from sparklp.engine.scoring.scanning import PairList
from sparklp.engine.scoring.selection import FewNodes
from sparklp.engine.scoring.strips import Tile, ship_pairs


class MappedLists(ListAccess):
    graph: MappedGraph
    chains_scans = True

    def scan(self, request: ScanRequest, work: Work, by_id: bool = False) -> Flow:
        rows = shared_ranges(self.graph, request.kept_per_node, request.few_sources, request.scan.first_hop_width)
        lists, count, flows = LookedUp.of(self.graph, request), len(rows) - 1, request.pair_messages(rows)

        def scan_range(number: int, held: Iterable[Message] = ()) -> Iterator[Message]:
            pair_lists = [message.payload for message in held if isinstance(message.payload, PairList)]
            begin, end = rows[number : number + 2].tolist()
            return (Message(number, found) for found in lists.run(work, begin, end, pair_lists))

        if isinstance(request.sources, Flow):
            flows.append(request.sources.flat_map(partial(_send_sources, rows)))
        if not flows:
            return self.graph.flow.runner.parallelize(range(count), count).flat_map(scan_range)
        return union_of(flows).to_every_partition(count).group_by_partition(count, scan_range)

    def scan_by_block(self, request: ScanRequest, work: Work, receiver: Receiver) -> Flow:
        lists, count = LookedUp.of(self.graph, request), self.graph.layout.count

        def scan_block(number: int) -> Iterable[Message]:
            block = lists.shared.block(number)
            return receiver(block, lists.run(work, block.first, block.first + len(block), []))

        return self.graph.flow.runner.parallelize(range(count), count).flat_map(scan_block)

    def for_neighborhoods(self, work: Callable[[Neighborhood], Iterable[Message]], with_common: bool) -> Flow:
        shared, order = self.graph.shared, find_order(self.graph)

        def look_up(block: Block) -> Iterable[Message]:
            whole, links = shared.whole(), Links(block.first, block.links.csr, block.links.indices.copy())
            leave_to_higher_ends(links, gathered(whole.degrees, block.links.indices))
            rows = np.arange(len(block))
            if order is not None:
                rows = np.argsort(order.whole().columns[block.first :][: len(block)])
            tile = Tile(0, len(whole), whole.links, None)
            return work(Neighborhood(block.number, links, block.links.values, [tile], rows))

        return self.graph.flow.flat_map(look_up)

    def for_pairs(self, tables: Flow, work: Callable[[PairEnds, int], Iterable[Any]]) -> Flow:
        shared, threads = self.graph.shared, self.graph.flow.runner.threads

        def look_up(table: pa.Table) -> Iterable[Any]:
            whole = shared.whole()
            return work(PairEnds(table, whole, whole, numbers(table, "dst")), threads)

        return tables.expand(look_up)

    def for_sums(self, friends: Friends, sums: Sequence[FriendsSum], receiver: SumsReceiver) -> Flow:
        shared = self.graph.shared

        def look_up(block: Block) -> Iterable[Message]:
            lists, picks = shared.whole().lists, friends(block)
            return receiver(block, [summed(picks, lists[own.lists], own.width) for own in sums])

        return self.graph.flow.flat_map(look_up)

    def with_far_numbers(
        self, name: str, of_nodes: Callable[[Block], Array], kind: type = np.int32
    ) -> PartitionedGraph:
        shared = self.graph.shared

        def add(block: Block) -> Block:
            return block.with_values(**{name: narrowed(gathered(of_nodes(shared.whole()), block.links.indices))})

        return self.graph.map_blocks(add)

    def say_plan(self, kept_per_node: int, sources: FewNodes | None) -> None:
        runner = self.graph.flow.runner
        ranges = len(shared_ranges(self.graph, kept_per_node, sources)) - 1
        facts = {"tiles": [ranges, 1], "cores": runner.cores, "lists": "shared"}
        if runner.has_spark:
            say("Scoring from one copy of the graph on each machine.", **facts)
        else:
            note(**facts)


def _send_sources(cuts: Array, table: pa.Table) -> Iterator[Message]:
    return ship_pairs(cuts, PairList("sources", numbers(table, "id"), numbers(table, "id")))
