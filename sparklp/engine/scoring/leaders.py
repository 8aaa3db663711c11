"""Scorers under which all sources rank the other nodes in one order.

Each source reads that order's head, the *leaders*, until k of them are new to it. No other pair is listed.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, places_among_equals, places_in_runs
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, to_owners
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.pairs import rounded
from sparklp.engine.scoring.scorer import Scorer, best_pairs
from sparklp.engine.scoring.selection import EVERYTHING, Selection, for_members, in_both_orders

_BATCH = 1 << 20


class Leaders(NamedTuple):
    """Nodes by falling weight, and then by number. None weighs 0."""

    nodes: Array
    weights: Array

    @classmethod
    def among(cls, nodes: Array, weights: Array, count: int) -> Leaders:
        order = np.lexsort((nodes, -weights))[: min(count, np.count_nonzero(weights))]
        return cls(nodes[order], weights[order])

    def joined(self, other: Leaders, count: int) -> Leaders:
        return self.among(np.append(self.nodes, other.nodes), np.append(self.weights, other.weights), count)


class ByLeaders(Scorer):
    """A pair scores the product of a weight of its source and a weight of its candidate."""

    @abstractmethod
    def source_weights(self, block: Block) -> Array: ...

    @abstractmethod
    def candidate_weights(self, block: Block) -> Array: ...

    def _leaders(self, graph: PartitionedGraph, count: int, selection: Selection) -> Flow:
        """For each of the layout's `pairings`, the `count` heaviest targets, addressed to every block."""
        layout = graph.layout

        def nominate(block: Block, is_target: Array) -> Iterator[Message]:
            nodes, weights = np.arange(len(block), dtype=np.int32) + block.first, self.candidate_weights(block)
            among = (is_target & block.is_in(partners) for _, partners in layout.pairings)
            yield Message(0, [Leaders.among(nodes, weights * is_among, count) for is_among in among])

        def merge(_: int, messages: Iterator[Message]) -> Iterator[Message]:
            leaders = next(messages).payload
            for message in messages:
                leaders = [one.joined(other, count) for one, other in zip(leaders, message.payload, strict=True)]
            return (Message(block, leaders, order=1) for block in range(layout.count))

        return for_members(graph, selection.targets, nominate).group_by_partition(1, merge)

    def _ranked(
        self, k: int, block: Block, sources: Array, leaders: Leaders, excluded: Adjacency
    ) -> Iterator[pa.Table]:
        (nodes, weights), of_sources = leaders, self.source_weights(block)
        read = np.minimum(excluded.sizes[sources] + k + 1, len(nodes))
        for part in batches(read, _BATCH):
            rows, places = np.repeat(sources[part], read[part]), places_in_runs(indptr_of(read[part]))
            is_new = (locate(excluded.csr, rows, nodes[places]) < 0) & (nodes[places] != rows + block.first)
            rows, places = rows[is_new], places[is_new]
            ranks = places_among_equals(rows)[: len(rows)].astype(np.int32) + 1
            columns = {"src": (rows + block.first).astype(np.int32), "dst": nodes[places], "rank": ranks}
            yield pa.table(columns | {"score": rounded(of_sources[rows] * weights[places])}).filter(ranks <= k)

    def best(self, graph: PartitionedGraph, k: int, selection: Selection = EVERYTHING) -> Flow:
        self.refuse_common_filters(selection)
        graph = self.view(graph)
        layout, most_excluded, min_score = graph.layout, graph.size.largest_degree, selection.min_score
        messages = for_members(
            graph, selection.sources, lambda block, is_source: iter([Message(block.number, is_source)])
        )
        if selection.exclude is not None:
            exclude = selection.exclude.map(in_both_orders)
            most_excluded += max(at_owners(graph, exclude, "src", _most_rows_of_a_node).collect())
            messages = messages.union(exclude.flat_map(partial(to_owners, layout, "src")).map_partitions(_last))

        def rank(block: Block, payloads: Iterator[Any]) -> Iterator[Message]:
            is_source, of_pairings, excluded = next(payloads), next(payloads), block.followed
            if keys := [pair_keys(numbers(t, "src") - block.first, numbers(t, "dst")) for t in payloads]:
                keys.append(pair_keys(excluded.rows(), excluded.indices))
                excluded = Adjacency.from_keys(np.unique(np.concatenate(keys)), len(block))
            for (side, _), leaders in zip(layout.pairings, of_pairings, strict=True):
                sources = np.flatnonzero(is_source & block.is_in(side) & (self.source_weights(block) > 0))
                for table in self._ranked(k, block, sources, leaders, excluded):
                    yield Message(block.number, table.filter(numbers(table, "score") >= min_score))

        return graph.receive(messages.union(self._leaders(graph, k + 1 + most_excluded, selection)), rank)

    def top(self, graph: PartitionedGraph, n: int) -> Flow:
        graph = self.view(graph)
        # Beyond this many, a node has n better ones before it that its partner is not linked to.
        count, left = n + 1 + graph.size.largest_degree, graph.layout.side("left")

        def rank(block: Block, payloads: Iterator[list[Leaders]]) -> Iterator[Message]:
            leaders, followed, leading = next(payloads)[0], block.followed, np.empty(0)
            sources = Leaders.among(np.arange(len(block)), self.source_weights(block) * block.is_in(left), count)
            for part in batches(np.full(len(sources.nodes), n), _BATCH // 16):
                if len(leading) == 2 * n and rounded(sources.weights[part][:1] * leaders.weights[0])[0] < leading[0]:
                    return
                for table in self._ranked(n, block, sources.nodes[part], leaders, followed):
                    leading = np.sort(np.append(leading, numbers(table, "score")))[-2 * n :]
                    yield Message(0, table)

        return best_pairs(graph.receive(self._leaders(graph, count, EVERYTHING), rank), n, graph.directed)


def _last(messages: Iterator[Message]) -> Iterator[Message]:
    return (message._replace(order=2) for message in messages)


def _most_rows_of_a_node(block: Block, tables: Iterator[pa.Table]) -> list[Message]:
    counts = sum(
        (np.bincount(numbers(table, "src") - block.first, minlength=len(block)) for table in tables),
        np.zeros(len(block)),
    )
    return [Message(0, int(counts.max(initial=0)))]
