"""`fill`: further rows for the users who have fewer than k. First come those of l3, and then popular nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, distinct, indptr_of, pair_keys, places_among_equals, places_in_runs
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import POPULAR, THREE_HOPS
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import addressed, at_blocks, counted_rows, keys_in, to_owners
from sparklp.engine.kernels.csr import locate, slices
from sparklp.engine.kernels.heap import empty_heaps, sort_heaps
from sparklp.engine.kernels.matching import Stock, Users, serve_in_turn
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring.pairs import rounded
from sparklp.engine.scoring.pools import Leaders, by_task, pools_sought
from sparklp.engine.scoring.rules import max_exposure, shown
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.scorers.popular import Popularity
from sparklp.engine.scoring.selection import FEW_NODES, FewNodes, Selection, in_both_orders, member_flags, never_offered

NAME = "fill"

_BATCH = 1 << 20


class _Needs(NamedTuple):
    """How many more suggestions the nodes of one block need."""

    first: int
    #: How many more rows each wants, and for those who want any, the nodes that they may not get.
    wanted: Array
    blocked: Adjacency
    #: How often each has been suggested. It is counted only under a cap.
    exposure: Array


class _Shortage(NamedTuple):
    """What a block tells the driver."""

    users: int
    rows: int
    #: The most nodes that any of them wants or passes over.
    reach: int
    #: Those of the users who have a link, unless they are many.
    few: FewNodes | None


class _Queue(NamedTuple):
    """Users who still want rows, on their way to the task that has their pools' popular nodes."""

    numbers: Array
    pools: Array
    wanted: Array
    blocked: Adjacency
    shown: Adjacency


def _times_in(first: int, count: int, tables: list[pa.Table], column: str) -> Array:
    """How many rows name each node of a block."""
    nodes = np.concatenate([np.empty(0, np.int32), *(numbers(table, column) for table in tables)])
    return np.bincount(nodes - first, minlength=count)


@dataclass
class Fill:
    """The steps run on the driver. Tasks are handed numbers and functions, and never this object."""

    graph: RuledGraph
    k: int
    selection: Selection
    cap: int | None
    three_hop: ThreeHop
    intermediates: Intermediates

    def further_rows(self, listed: Flow) -> dict[str, tuple[Flow, int]]:
        """Give each reason's tables of `src, dst, rank` that follow the listed rows, and how many rows those hold."""
        needs, shortages = self.intermediates.persist(self._needs(listed))
        if not any(shortage.users for shortage in shortages):
            return {}
        near, near_counts = self.intermediates.persist(counted_rows(self._by_three_hops(needs, shortages)))
        popular, popular_counts = self.intermediates.persist(counted_rows(self._popular(needs, shortages, near)))
        return {THREE_HOPS: (near, sum(near_counts)), POPULAR: (popular, sum(popular_counts))}

    @property
    def _layout(self) -> Layout:
        return self.graph.plain.layout

    def _suggested(self, rows: Flow) -> Flow | None:
        if self.cap is None:
            return None
        return addressed(self._layout, rows.map(lambda table: table.select(["dst"])), "dst")

    def _needs(self, listed: Flow) -> Flow:
        graph, k, few = self.graph.seen_by(self.three_hop), self.k, FEW_NODES // self._layout.count

        def assess(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            wanted = (k - _times_in(block.first, len(block), held["listed"], "src")) * held["is_source"][0]
            users, seen = np.flatnonzero(wanted), shown.lists_of(block)
            blocked = never_offered(block, held["listed"] + held["exclude"], wanted > 0)
            reach = wanted + blocked.sizes if seen is None else wanted + blocked.sizes + seen.sizes
            linked = users[block.degrees[users] > 0]
            found = FewNodes((linked + block.first).astype(np.int32), block.degrees[linked].astype(np.int64))
            shortage = _Shortage(len(users), int(wanted.sum()), int(reach[users].max(initial=0)), None)
            yield Message(DRIVER, shortage._replace(few=found) if len(linked) <= few else shortage)
            exposure = _times_in(block.first, len(block), held["suggested"], "dst")
            yield Message(block.number, _Needs(block.first, wanted, blocked, exposure))

        exclude = self.selection.exclude
        return at_blocks(
            graph,
            assess,
            is_source=member_flags(graph, self.selection.sources),
            listed=addressed(self._layout, listed.map(lambda table: table.select(["src", "dst"])), "src"),
            suggested=self._suggested(listed),
            exclude=None if exclude is None else addressed(self._layout, exclude.map(in_both_orders), "src"),
        )

    def _by_three_hops(self, needs: Flow, shortages: list[_Shortage]) -> Flow:
        """A user's best k hold as many new ones as they want. Under a cap, these are shared out as the index's are."""
        graph, layout, cap = self.graph.seen_by(self.three_hop), self._layout, self.cap
        depth = self.k if cap is None else max_exposure.DEPTH * self.k
        selection = Selection(_short_users(needs, shortages), self.selection.targets, self.selection.exclude)
        rows, bare = self.three_hop.best_of_some(graph, depth, selection), graph.without_links()
        rows = rows.map(lambda table: table.select(["src", "dst", "rank", "score"]))

        def with_dst_room(_: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            (own,) = held["needs"]
            for table in held["rows"]:
                room = (cap - own.exposure[numbers(table, "dst") - own.first]).astype(np.int32)
                yield from to_owners(layout, "src", with_columns(table, dst_room=room).filter(room > 0))

        def new_to_users(_: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            if not held["rows"]:
                return
            (own,), table = held["needs"], pa.concat_tables(held["rows"])
            table = table.take(np.argsort(pair_keys(numbers(table, "src"), numbers(table, "rank"))))
            table = table.filter(locate(own.blocked.csr, numbers(table, "src") - own.first, numbers(table, "dst")) < 0)
            src = numbers(table, "src")
            wanted = own.wanted[src - own.first].astype(np.int32)
            if cap is None:
                yield Message(0, table.filter(places_among_equals(src)[: len(src)] < wanted))
            else:
                yield Message(0, with_columns(table, src_room=wanted))

        if cap is None:
            return at_blocks(bare, new_to_users, needs=needs, rows=addressed(layout, rows, "src"))
        rows = at_blocks(bare, with_dst_room, needs=needs, rows=addressed(layout, rows, "dst"))
        rows, counts = self.intermediates.persist(counted_rows(at_blocks(bare, new_to_users, needs=needs, rows=rows)))
        return max_exposure.capped(layout, rows, sum(counts), {}, self.intermediates)

    def _popular(self, needs: Flow, shortages: list[_Shortage], near: Flow) -> Flow:
        """Everybody wants the same nodes, so under a cap the users of a pool are served in turn, by their ids."""
        layout, popularity = self._layout, Popularity(by_time=self._layout.options.timed)
        graph = popularity.view(self.graph.seen_by(popularity))
        users, cap = sum(shortage.users for shortage in shortages), self.cap or 2**31
        # With so much room, every user finds as many nodes that are not used up as they can have to read.
        reach = max(shortage.reach for shortage in shortages) + 1
        enough = min(sum(shortage.rows for shortage in shortages) + reach * min(cap, users) + 1, 2**62)

        def line_up(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            (own,), weights = held["needs"], rounded(popularity.candidate_weights(block) * held["is_target"][0])
            rooms = np.minimum(cap - own.exposure - _times_in(block.first, len(block), held["suggested"], "dst"), users)
            leaders = Leaders.of(layout, block, weights, enough, rooms)
            yield from (Message(task, leaders.take(rows)) for task, rows in by_task(layout, leaders.pools))
            yield from _queues(layout, block, own, held["near"])

        lined_up = at_blocks(
            graph,
            line_up,
            needs=needs,
            near=addressed(layout, near, "src"),
            suggested=self._suggested(near),
            is_target=member_flags(graph, self.selection.targets),
        )
        return lined_up.group_by_partition(layout.count, lambda _, messages: _serve(enough, messages))


def _short_users(needs: Flow, shortages: list[_Shortage]) -> FewNodes | Flow:
    parts = [shortage.few for shortage in shortages if shortage.few is not None]
    if len(parts) < len(shortages):
        return needs.map(lambda own: pa.table({"id": (np.flatnonzero(own.wanted) + own.first).astype(np.int32)}))
    nodes, degrees = map(np.concatenate, zip(*parts, strict=True))
    return FewNodes(np.sort(nodes), degrees[np.argsort(nodes)])


def _queues(layout: Layout, block: Block, needs: _Needs, near: list[pa.Table]) -> Iterator[Message]:
    wanted = needs.wanted - _times_in(block.first, len(block), near, "src")
    keys = np.append(pair_keys(needs.blocked.rows(), needs.blocked.indices), keys_in(block.first, near))
    blocked, users = Adjacency.from_keys(distinct(keys), len(block)), np.flatnonzero(wanted)
    seen = shown.lists_of(block) or Adjacency.from_keys(keys[:0], len(block)).with_values(factor=np.empty(0))
    pools = pools_sought(layout, block)
    for task, rows in by_task(layout, pools[users]):
        own = users[rows]
        queue = _Queue(own + block.first, pools[own], wanted[own], blocked.take(own), seen.take(own))
        yield Message(task, queue, order=1 + block.number)


def _serve(enough: int, messages: Iterator[Message]) -> Iterator[Message]:
    leaders, stock = Leaders.none(), None
    for payload in (message.payload for message in messages):
        if isinstance(payload, Leaders):
            leaders = leaders.joined(payload, enough=enough)
            continue
        stock = stock or Stock(leaders.nodes, leaders.weights, leaders.rooms, np.arange(len(leaders.nodes) + 1))
        begins, ends = leaders.spans(payload.pools)
        wanted = np.minimum(payload.wanted, ends - begins)
        for part in batches(wanted, _BATCH):
            blocked, seen = (lists.between(part.start, part.stop) for lists in (payload.blocked, payload.shown))
            users = Users(payload.numbers[part], begins[part], ends[part], blocked.csr, seen.csr, seen.values["factor"])
            serve_in_turn(users, stock, top := empty_heaps(wanted[part]))
            sort_heaps(top)
            rows = {
                "src": np.repeat(users.numbers, top.sizes),
                "dst": slices(top.keys, top.indptr[:-1], top.indptr[:-1] + top.sizes),
                "rank": places_in_runs(indptr_of(top.sizes)) + 1,
            }
            yield Message(0, pa.table({name: column.astype(np.int32) for name, column in rows.items()}))
