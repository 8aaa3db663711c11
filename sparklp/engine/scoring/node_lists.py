"""Scorers that keep a weighted list of further nodes for each node, and score a pair by one more hop from there."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.graph.routing import to_owners
from sparklp.engine.kernels.csr import group_indptr, grouped, order_within
from sparklp.engine.kernels.intersection import Intersection, intersect
from sparklp.engine.runners.flow import Message
from sparklp.engine.scoring.grid import scoring_grid
from sparklp.engine.scoring.pairs import End, Pairs, among, goes, in_sum_order, rounded
from sparklp.engine.scoring.scanning import Scan, ScanJob, rule_for
from sparklp.engine.scoring.scorer import Contributions, ScanScorer
from sparklp.engine.scoring.selection import Selection, for_members, masked, with_exclusions
from sparklp.engine.scoring.strips import ship_lists, ship_nodes, ship_pairs
from sparklp.engine.scoring.two_hop import lists_going
from sparklp.indices import Index, unit

#: A wedge's term is the product of its halves' weights, and nothing else.
PRODUCT = Index("product", unit, product=True)


def weighted_lists(block: Block, tables: Iterable[pa.Table], row: str, index: str) -> Adjacency:
    """A CSR adjacency with `weight`, from tables with a `score` and the nodes of the block in the column `row`."""
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    parts += [(numbers(table, row), numbers(table, index), numbers(table, "score")) for table in tables]
    rows, indices, weights = map(np.concatenate, zip(*parts, strict=True))
    del parts
    rows -= np.int32(block.first)
    indptr = group_indptr(rows, len(block))
    lists = Adjacency(indptr, grouped(rows, indptr, indices))
    order = order_within(lists.rows(), lists.indices)
    return Adjacency(indptr, lists.indices[order], {"weight": grouped(rows, indptr, weights)[order]})


def as_table(block: Block, lists: Adjacency, is_kept: Array | None = None) -> pa.Table:
    """The inverse of `weighted_lists`, for the nodes that are kept."""
    lists = lists.where(None if is_kept is None or is_kept.all() else np.repeat(is_kept, lists.sizes))
    return pa.table(
        {"src": lists.rows() + np.int32(block.first), "dst": lists.indices, "score": lists.values["weight"]}
    )


def merged_into(
    annotated: PartitionedGraph, key: Hashable, source: Callable[[], PartitionedGraph], *values: str
) -> PartitionedGraph:
    """`annotated`, with the lists, the nodes' values and these links' values of another view of the same graph."""

    def send(block: Block) -> list[Message]:
        return [Message(block.number, (block.lists, block.values, block.links.only(*values).values))]

    def merge(block: Block, payloads: Iterator[Any]) -> list[Message]:
        lists, of_nodes, of_links = next(payloads)
        return [
            stored(replace(block.with_values(**of_links), lists=block.lists | lists, values=block.values | of_nodes))
        ]

    return annotated.once(
        key, lambda: annotated.annotated(annotated.receive(source().flow.flat_map(send), merge).persist()[0])
    )


class LastHop(ScanScorer):
    """A pair (i, j) scores the sum over the v in i's list of v's weight there, times that of the step v → j.

    A score differs by the end that it is seen from. `best` takes the source's view. Where pairs are not ordered,
    `top` and `measure` take the larger of the two.
    """

    #: The lists' name in the blocks, which tells their settings too.
    lists: str

    @abstractmethod
    def with_lists(self, graph: PartitionedGraph) -> PartitionedGraph:
        """The graph with the lists, persisted."""

    @abstractmethod
    def terms(self, pairs: Pairs, end: End, found: Intersection, listed: Array) -> Array:
        """Each path's term, from its `listed` weight and the half-link of `end` at `found.right`."""

    def steps(self, block: Block, mask: Array | None) -> Adjacency:
        return lists_going(block, OUT, mask)

    def job(self, graph: PartitionedGraph, kept_per_node: int, selection: Selection) -> ScanJob:
        self.refuse_common_filters(selection)
        layout = graph.layout
        grid = scoring_grid(graph, kept_per_node + 2 * min(self.width or 2**20, 2**20), selection.few_sources)

        def turn(block: Block, is_source: Array) -> Iterator[Message]:
            return to_owners(layout, "dst", as_table(block, block.lists[self.lists], is_source))

        turned = for_members(self.with_lists(graph), selection.sources, turn)
        graph, is_target = masked(graph, selection.targets, "target")

        def ship(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
            rows, followed = weighted_lists(block, tables, "dst", "src"), block.followed
            yield from ship_lists(block, grid, rows, self.steps(block, is_target(block)), block.degrees)
            yield from ship_nodes(block, grid, block.degrees)
            yield from ship_pairs(grid, "excluded", followed.rows() + np.int32(block.first), followed.indices)

        scan = Scan(grid, PRODUCT, rule_for(PRODUCT, selection.min_score), excludes_introducers=False)
        return ScanJob(with_exclusions(graph.receive(turned, ship), grid, selection), scan)

    def paths(self, pairs: Pairs, start: End, end: End) -> Contributions:
        """The paths from `start`, grouped by their last stop before `end`."""
        lists, links = start.block.lists[self.lists], end.links
        found = intersect(lists.csr, start.places, links.csr, end.places)
        if pairs.directed:
            found = among(found, goes(links, found.right, IN))
        found = in_sum_order(found, links.values["degree"][found.right])
        return Contributions(
            end, found.pairs, found.right, self.terms(pairs, end, found, lists.values["weight"][found.left])
        )

    def views(self, pairs: Pairs) -> list[Contributions]:
        forward = self.paths(pairs, pairs.src, pairs.dst)
        return [forward] if pairs.directed else [self.paths(pairs, pairs.dst, pairs.src), forward]

    def measure(self, pairs: Pairs) -> Array:
        return rounded(np.max([np.bincount(view.pairs, view.sizes, len(pairs)) for view in self.views(pairs)], axis=0))

    def contributions(self, pairs: Pairs) -> Contributions:
        """By the paths' first stops; with directions, by their last."""
        return self.views(pairs)[0]

    def explanation(self, pair: Pairs) -> Contributions:
        first, *others = self.views(pair)
        return next((view for view in others if view.sizes.sum() > first.sizes.sum() * (1 + 1e-12)), first)
