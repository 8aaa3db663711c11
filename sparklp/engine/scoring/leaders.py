"""Scorers under which all sources rank the other nodes in one order.

Each source reads that order's head, the *leaders*, until k of them are new to it. No other pair is listed.
"""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, places_among_equals, places_in_runs
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, row_count
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.best_pairs import best_pairs
from sparklp.engine.scoring.pairs import rounded
from sparklp.engine.scoring.pools import Leaders, by_task, pools_sought
from sparklp.engine.scoring.rules import shown
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.scoring.selection import (
    EVERYTHING,
    Selection,
    are_looked_up,
    for_members,
    for_sources,
    in_both_orders,
    never_offered,
)

_BATCH = 1 << 20


class _Request(NamedTuple):
    """How many leaders of each pool a block needs."""

    block: int
    pools: Array
    counts: Array


class ByLeaders(Scorer):
    """A pair scores the product of a weight of its source and a weight of its candidate."""

    @abstractmethod
    def source_weights(self, block: Block) -> Array: ...

    @abstractmethod
    def candidate_weights(self, block: Block) -> Array: ...

    def kept_leaders(self, graph: PartitionedGraph, count: int) -> Leaders:
        """Give enough leaders that any node can use `count` of them. A graph in memory keeps them for later calls."""
        layout, most = graph.layout, 2 ** int(count + _most_passed_over(graph)).bit_length()

        def find() -> Leaders:
            parts = graph.ask(lambda block: Leaders.of(layout, block, self.candidate_weights(block), most))
            return Leaders.none().joined(*parts, enough=most)

        return graph.once((type(self), *vars(self).values(), most), find)

    def _leaders(self, graph: PartitionedGraph, count: int, selection: Selection) -> Flow:
        """Send every block enough of the heaviest targets that each of its nodes can use `count` of them."""
        layout = graph.layout
        most = count + _most_passed_over(graph)

        def nominate(block: Block, is_target: Array) -> Iterator[Message]:
            leaders = Leaders.of(layout, block, self.candidate_weights(block) * is_target, most)
            yield from (Message(task, leaders.take(rows)) for task, rows in by_task(layout, leaders.pools))
            pools, places = np.unique(pools_sought(layout, block), return_inverse=True)
            # A node passes over those whom it knows, is barred from or has seen.
            np.maximum.at(counts := np.zeros(len(pools), np.int64), places, count + block.degrees + block.list_sizes)
            for task, rows in by_task(layout, pools):
                yield Message(task, _Request(block.number, pools[rows], counts[rows]), order=1)

        def merge(_: int, messages: Iterator[Message]) -> Iterator[Message]:
            leaders = Leaders.none()
            for payload in (message.payload for message in messages):
                if isinstance(payload, Leaders):
                    leaders = leaders.joined(payload, enough=most)
                else:
                    begins, ends = leaders.spans(payload.pools)
                    yield Message(
                        payload.block, leaders.take(_places(begins, np.minimum(ends - begins, payload.counts)))
                    )

        return for_members(graph, selection.targets, nominate).group_by_partition(layout.count, merge)

    def _ranked(
        self, k: int, block: Block, sources: Array, pools: Array, leaders: Leaders, excluded: Adjacency
    ) -> Iterator[pa.Table]:
        """`pools` holds the one that each of the block's nodes draws from."""
        of_sources, seen, (begins, ends) = (
            self.source_weights(block),
            shown.lists_of(block),
            leaders.spans(pools[sources]),
        )
        passed_over = excluded.sizes if seen is None else excluded.sizes + seen.sizes
        read = np.minimum(passed_over[sources] + k + 1, ends - begins)
        for part in batches(read, _BATCH):
            rows, places = np.repeat(sources[part], read[part]), _places(begins[part], read[part])
            dst = leaders.nodes[places]
            is_new = (locate(excluded.csr, rows, dst) < 0) & (dst != rows + block.first)
            rows, dst = rows[is_new], dst[is_new]
            scores = of_sources[rows] * leaders.weights[places[is_new]]
            if (factors := shown.factors_of(block, rows, dst)) is not None:
                order = np.lexsort((dst, -rounded(scores * factors), rows))
                rows, dst, scores = rows[order], dst[order], (scores * factors)[order]
            ranks = places_among_equals(rows)[: len(rows)].astype(np.int32) + 1
            columns = {"src": (rows + block.first).astype(np.int32), "dst": dst, "rank": ranks}
            yield pa.table(columns | {"score": rounded(scores)}).filter(ranks <= k)

    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        self.refuse_common_filters(selection)
        graph = self.view(graph)
        layout, count, min_score = graph.layout, k + 1, selection.min_score
        is_request = selection.targets is None and are_looked_up(graph, selection)
        if selection.exclude is not None and is_request:
            count += row_count(selection.exclude)
        elif selection.exclude is not None:
            pairs = selection.exclude.map(in_both_orders)
            count += max(at_owners(graph, pairs, "src", _most_rows_of_a_node).collect())
        kept = self.kept_leaders(graph, count) if is_request else None

        def rank(block: Block, is_source: Array, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
            sources = np.flatnonzero(is_source & (self.source_weights(block) > 0))
            leaders, excluded = kept or _all_of(held["leaders"]), never_offered(block, held["exclude"])
            for table in self._ranked(k, block, sources, pools_sought(layout, block), leaders, excluded):
                yield Message(block.number, table.filter(numbers(table, "score") >= min_score))

        sent = None if is_request else self._leaders(graph, count, selection)
        return for_sources(graph, selection, rank, by_block=not is_request, leaders=sent)

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        graph = self.view(graph)
        # Beyond this many, a node has n better ones before it that its partner may be shown.
        layout, count = graph.layout, n + 1 + _most_passed_over(graph)

        def rank(block: Block, payloads: Iterator[Leaders]) -> Iterator[Message]:
            leaders, excluded, leading = _all_of(list(payloads)), never_offered(block, []), np.empty(0)
            pools, weights = pools_sought(layout, block), self.source_weights(block) * block.is_in(layout.side("left"))
            sources = np.argsort(-weights, kind="stable")[: min(count, np.count_nonzero(weights))]
            for part in batches(np.full(len(sources), n), _BATCH // 16):
                depth = n
                if len(leading) == 2 * n:  # only the leaders that can still make the cut are listed
                    depth = min(n, int((rounded(weights[sources[part][0]] * leaders.weights) >= leading[0]).sum()))
                if not depth:
                    return
                for table in self._ranked(depth, block, sources[part], pools, leaders, excluded):
                    leading = np.sort(np.append(leading, numbers(table, "score")))[-2 * n :]
                    yield Message(0, table)

        return best_pairs(graph.receive(self._leaders(graph, n + 1, EVERYTHING), rank), n, graph.directed)


def _most_passed_over(graph: PartitionedGraph) -> int:
    return graph.size.largest_degree + (graph.rules.longest_lists if graph.rules else 0)


def _all_of(parts: list[Leaders]) -> Leaders:
    return Leaders.none().joined(*parts, enough=2**62)


def _places(begins: Array, counts: Array) -> Array:
    """List `counts[n]` consecutive places from each `begins[n]` on."""
    return np.repeat(begins, counts) + places_in_runs(indptr_of(counts))


def _most_rows_of_a_node(block: Block, tables: Iterator[pa.Table]) -> list[Message]:
    counts = sum(
        (np.bincount(numbers(table, "src") - block.first, minlength=len(block)) for table in tables),
        np.zeros(len(block)),
    )
    return [Message(0, int(counts.max(initial=0)))]
