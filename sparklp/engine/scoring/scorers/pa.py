"""Preferential attachment: the product of the two degrees. With directions, whom i follows times who follows j.

All sources rank the other nodes in one order, so each reads that order's head until k of them are new to it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, places_among_equals, places_in_runs
from sparklp._util.tables import numbers
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, to_owners
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.pairs import Pairs, rounded
from sparklp.engine.scoring.registry import refuse_weights
from sparklp.engine.scoring.scorer import Scorer, best_pairs
from sparklp.engine.scoring.selection import EVERYTHING, Selection, for_members, in_both_orders

_BATCH = 1 << 20


def build(size: Size, options: LinkOptions, width: int | None) -> Attachment:
    refuse_weights("pa", options)
    return Attachment()


def _leading(nodes: Array, pulls: Array, count: int) -> tuple[Array, Array]:
    order = np.lexsort((nodes, -pulls))[: min(count, np.count_nonzero(pulls))]
    return nodes[order], pulls[order]


class Attachment(Scorer):
    name = "pa"

    def __init__(self, pull: Callable[[Block], Array] | None = None) -> None:
        """`pull` ranks the nodes by something else than their followers. Any node with a link is then a source."""
        self._pull = pull

    def _offers(self, block: Block) -> Array:
        return (block.degrees_going(OUT) if self._pull is None else block.degrees > 0).astype(np.float64)

    def _pulls(self, block: Block) -> Array:
        return (block.degrees_going(IN) if self._pull is None else self._pull(block)).astype(np.float64)

    def _leaders(self, graph: PartitionedGraph, count: int, selection: Selection) -> Flow:
        """The `count` targets with the most pull, addressed to every block."""
        blocks = graph.layout.count

        def nominate(block: Block, is_target: Array) -> Iterator[Message]:
            yield Message(
                0, _leading(np.arange(len(block), dtype=np.int32) + block.first, self._pulls(block) * is_target, count)
            )

        def merge(_: int, messages: Iterator[Message]) -> Iterator[Message]:
            leaders = np.empty(0, np.int32), np.empty(0)
            for nodes, pulls in (message.payload for message in messages):
                leaders = _leading(np.append(leaders[0], nodes), np.append(leaders[1], pulls), count)
            return (Message(block, leaders, order=1) for block in range(blocks))

        return for_members(graph, selection.targets, nominate).group_by_partition(1, merge)

    def _ranked(
        self, k: int, block: Block, sources: Array, leaders: tuple[Array, Array], excluded: Adjacency
    ) -> Iterator[pa.Table]:
        (nodes, pulls), offers = leaders, self._offers(block)
        read = np.minimum(excluded.sizes[sources] + k + 1, len(nodes))
        for part in batches(read, _BATCH):
            rows, places = np.repeat(sources[part], read[part]), places_in_runs(indptr_of(read[part]))
            is_new = (locate(excluded.csr, rows, nodes[places]) < 0) & (nodes[places] != rows + block.first)
            rows, places = rows[is_new], places[is_new]
            ranks = places_among_equals(rows)[: len(rows)].astype(np.int32) + 1
            columns = {"src": (rows + block.first).astype(np.int32), "dst": nodes[places], "rank": ranks}
            yield pa.table(columns | {"score": rounded(offers[rows] * pulls[places])}).filter(ranks <= k)

    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        self.refuse_common_filters(selection)
        layout, most_excluded = graph.layout, graph.size.largest_degree
        messages = for_members(
            graph, selection.sources, lambda block, is_source: iter([Message(block.number, is_source)])
        )
        if selection.exclude is not None:
            exclude = selection.exclude.map(in_both_orders)
            most_excluded += max(at_owners(graph, exclude, "src", _most_rows_of_a_node).collect())
            messages = messages.union(exclude.flat_map(partial(to_owners, layout, "src")).map_partitions(_last))

        def rank(block: Block, payloads: Iterator[Any]) -> Iterator[Message]:
            is_source, leaders, excluded = next(payloads), next(payloads), block.followed
            if keys := [pair_keys(numbers(t, "src") - block.first, numbers(t, "dst")) for t in payloads]:
                keys.append(pair_keys(excluded.rows(), excluded.indices))
                excluded = Adjacency.from_keys(np.unique(np.concatenate(keys)), len(block))
            for table in self._ranked(
                k, block, np.flatnonzero(is_source & (self._offers(block) > 0)), leaders, excluded
            ):
                yield Message(block.number, table.filter(numbers(table, "score") >= selection.min_score))

        return graph.receive(messages.union(self._leaders(graph, k + 1 + most_excluded, selection)), rank)

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        # Beyond this many, a node has n better ones before it that its partner is not linked to.
        count = n + 1 + graph.size.largest_degree

        def rank(block: Block, payloads: Iterator[tuple[Array, Array]]) -> Iterator[Message]:
            leaders, followed, leading = next(payloads), block.followed, np.empty(0)
            sources, offers = _leading(np.arange(len(block)), self._offers(block), count)
            for part in batches(np.full(len(sources), n), _BATCH // 16):
                if len(leading) == 2 * n and rounded(offers[part][:1] * leaders[1][0])[0] < leading[0]:
                    return
                for table in self._ranked(n, block, sources[part], leaders, followed):
                    leading = np.sort(np.append(leading, numbers(table, "score")))[-2 * n :]
                    yield Message(0, table)

        return best_pairs(graph.receive(self._leaders(graph, count, EVERYTHING), rank), n, graph.directed)

    def measure(self, pairs: Pairs) -> Array:
        follows = pairs.src.block.degrees_going(OUT)[pairs.src.places].astype(np.float64)
        return rounded(follows * pairs.dst.block.degrees_going(IN)[pairs.dst.places])


def _last(messages: Iterator[Message]) -> Iterator[Message]:
    return (message._replace(order=2) for message in messages)


def _most_rows_of_a_node(block: Block, tables: Iterator[pa.Table]) -> list[Message]:
    counts = sum(
        (np.bincount(numbers(table, "src") - block.first, minlength=len(block)) for table in tables),
        np.zeros(len(block)),
    )
    return [Message(0, int(counts.max(initial=0)))]
