"""Work on given pairs. A pair's two lists are brought together, so the cost follows the pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches
from sparklp._util.tables import numbers
from sparklp._util.threads import in_threads
from sparklp.engine.graph.block import FULL_DEGREES, IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.kernels.csr import locate, order_within, sizes_of
from sparklp.engine.kernels.heap import round_all
from sparklp.engine.kernels.intersection import Intersection, intersect
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.list_access import PairEnds
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.rules import barred, private
from sparklp.engine.scoring.weights import half_weights
from sparklp.indices import UNDIVIDED, TwoHopIndex, combine, divide

_BATCH_COST = 1 << 21


class End(NamedTuple):
    """One end of many pairs: their places in a block."""

    block: Block
    places: Array

    @property
    def links(self) -> Adjacency:
        return self.block.links

    @property
    def degrees(self) -> Array:
        if FULL_DEGREES[None] in self.block.values:
            return self.block.full_degrees[self.places].astype(np.int64)
        return sizes_of(self.links.indptr, self.places)


def among(found: Intersection, rows: Array) -> Intersection:
    return Intersection(*(column[rows] for column in found))


def in_sum_order(found: Intersection, degrees: Array) -> Intersection:
    """Sort the wedges as the scans add them up: by their middle node's degree, then by its id."""
    return among(found, order_within(found.pairs, degrees.astype(np.float64)))


def goes(links: Adjacency, positions: Array, way: np.uint8) -> Array:
    """Whether there is a half-link at each position, and it goes this way."""
    is_found = positions >= 0
    if "direction" in links.values:
        is_found[is_found] = links.values["direction"][positions[is_found]] & way > 0
    return is_found


def rounded(scores: Array) -> Array:
    scores = scores.astype(np.float64)
    round_all(scores)
    return scores


@dataclass
class Pairs:
    """Some pairs with both their lists at hand. What reads `wedges` needs the blocks' `degree`."""

    table: pa.Table
    src: End
    dst: End
    #: As in the graph's layout.
    left_nodes: int | None

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: slice) -> Pairs:
        src, dst = (End(end.block, end.places[rows]) for end in (self.src, self.dst))
        return Pairs(self.table[rows], src, dst, self.left_nodes)

    @property
    def is_from_the_left(self) -> Array:
        return numbers(self.table, "src") < (self.left_nodes or 0)

    @property
    def has_isolated_end(self) -> Array:
        return (self.src.degrees == 0) | (self.dst.degrees == 0)

    @property
    def directed(self) -> bool:
        return "direction" in self.src.links.values

    @cached_property
    def own_link(self) -> Array:
        """Where `dst` is among the half-links of `src`, or -1."""
        return locate(self.src.links.csr, self.src.places, numbers(self.table, "dst"))

    @cached_property
    def linked(self) -> Array:
        return goes(self.src.links, self.own_link, OUT)

    @property
    def follows_you(self) -> Array:
        return goes(self.src.links, self.own_link, IN)

    @property
    def is_barred(self) -> Array:
        """Whether a rule says that `src` is never shown `dst`."""
        return barred.is_barred(*self.src, numbers(self.table, "dst"))

    @cached_property
    def neighbors(self) -> Intersection:
        """The common neighbors that are not private, whatever the links' directions."""
        found = intersect(self.src.links.csr, self.src.places, self.dst.links.csr, self.dst.places)
        is_public = private.to_public(self.src.links, found.left)
        return found if is_public is None else among(found, is_public)

    @cached_property
    def _paths(self) -> Intersection:
        found = self.neighbors
        return (
            among(found, goes(self.src.links, found.left, OUT) & goes(self.dst.links, found.right, IN))
            if self.directed
            else found
        )

    @cached_property
    def wedges(self) -> Intersection:
        """The paths src → introducer → dst."""
        return in_sum_order(self._paths, self.src.links.values["degree"][self._paths.left])

    @cached_property
    def introducer_degrees(self) -> Array:
        return self.src.links.values["degree"][self.wedges.left]

    @cached_property
    def halves(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The `common` and `weight` of each wedge's two halves. A linked pair's own link is hidden."""
        hidden = (self.own_link[self.wedges.pairs] >= 0).astype(np.int32)

        def half(links: Adjacency, positions: Array, way: np.uint8) -> dict[str, Array]:
            values = {"common": links.values["common"][positions] - hidden} if "common" in links.values else {}
            return values if (weights := links.weights(way)) is None else values | {"weight": weights[positions]}

        return half(self.src.links, self.wedges.left, OUT), half(self.dst.links, self.wedges.right, IN)

    @cached_property
    def common_neighbors(self) -> Array:
        return np.bincount(self._paths.pairs, minlength=len(self)).astype(np.int32)

    def total(self, terms: Array) -> Array:
        """Each pair's sum of one value per wedge."""
        return np.bincount(self.wedges.pairs, terms, len(self)).astype(np.float64, copy=False)

    def terms(self, index: TwoHopIndex, weighted: bool = True) -> Array:
        halves = (half if weighted else {"common": half.get("common")} for half in self.halves)
        one, other = (half_weights(index, self.introducer_degrees, half) for half in halves)  # type: ignore[arg-type]
        return combine(one, other, index.product)

    def scores(self, index: TwoHopIndex, weighted: bool = True) -> Array:
        scores = self.total(self.terms(index, weighted))
        if index.divisor != UNDIVIDED:
            scores = divide(scores, *self._degrees_in_order, index.divisor)
        return rounded(scores)

    @cached_property
    def _degrees_in_order(self) -> tuple[Array, Array]:
        """The lower and the higher degree of the two ends, to divide by. An end without a link has no wedge either."""
        one, other = (np.maximum(end.degrees, 1.0) for end in (self.src, self.dst))
        return np.minimum(one, other), np.maximum(one, other)


def _longest(end: End) -> Array:
    """Give the length of each node's longest list of those that are intersected: its links, and its weighted lists."""
    lists = [end.links, *(own for own in end.block.lists.values() if "weight" in own.values)]
    return reduce(np.maximum, (sizes_of(rows.indptr, end.places) for rows in lists))


def _in_batches(table: pa.Table, src_block: Block, dst: End, left_nodes: int | None) -> Iterator[Pairs]:
    if (np.diff(numbers(table, "src")) < 0).any():
        order = np.argsort(numbers(table, "src"), kind="stable")
        table, dst = table.take(order), End(dst.block, dst.places[order])
    src = End(src_block, numbers(table, "src") - np.int32(src_block.first))
    pairs = Pairs(table.combine_chunks(), src, dst, left_nodes)
    return map(pairs.take, batches(np.minimum(_longest(pairs.src), _longest(pairs.dst)) + 8, _BATCH_COST))


def visit_pairs(graph: PartitionedGraph, tables: Flow, visit: Callable[[Pairs], object]) -> Flow:
    """Run `visit` on tables of `src, dst` node numbers, each sorted by `src`. Pairs of one source stay together."""
    left_nodes = graph.layout.left_nodes

    def work(ends: PairEnds, threads: int) -> Iterator[object]:
        pairs = _in_batches(ends.table, ends.src_block, End(ends.dst_block, ends.dst_places), left_nodes)
        return in_threads(visit, pairs, threads)

    return lists_of(graph).for_pairs(tables, work)
