"""`Scan` says what a sum over paths reads, and `Strip` is a range of sources with all of that at hand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import IN, Adjacency, Block
from sparklp.engine.kernels.csr import gathered
from sparklp.engine.kernels.heap import TopK
from sparklp.engine.kernels.hubs import order_by_promise
from sparklp.engine.kernels.tile import Columns, Scoring, find_heaviest
from sparklp.engine.scoring.column_order import BY_ID
from sparklp.engine.scoring.grid import HUB_DEGREE
from sparklp.engine.scoring.rules import barred, shown, within
from sparklp.engine.scoring.selection import both
from sparklp.engine.scoring.weights import can_code, coded_weights, codes_needed, half_weights, listed_weights
from sparklp.indices import UNDIVIDED, TwoHopIndex

TABLE_SIZE = 8192

NO_GROUPS = np.empty(0, np.int32)


def scoring_for(index: TwoHopIndex, min_score: float = 0.0, min_common: int = 0, rounding: bool = True) -> Scoring:
    limits = float(min_score), max(int(min_common), 1)
    return Scoring(
        index.product, index.divisor != UNDIVIDED, index.divisor, *limits, rounding, float(HUB_DEGREE), TABLE_SIZE
    )


def lists_going(block: Block, way: np.uint8, mask: Array | None, *values: str) -> Adjacency:
    """The half-links that go one way and pass a mask, with that way's `weight` and these values."""
    lists, weights = block.links.only(*values), block.links.weights(way)
    return (lists if weights is None else lists.with_values(weight=weights)).where(both(block.links.going(way), mask))


def _degrees(block: Block) -> Array:
    return block.degrees


@dataclass(frozen=True)
class Scan:
    """A sum over the paths source → introducer → candidate. It says what to read, and not how that gets to a task."""

    index: TwoHopIndex
    scoring: Scoring
    #: Each introducer's candidates, from its block and a mask of the block's half-links.
    second_hop: Callable[[Block, Array | None], Adjacency]
    #: The name of the lists that hold each source's introducers. By default they are those whom it follows.
    first_hop: str | None = None
    #: A scan that makes those lists, a few sources at a time, where the graph does not hold them.
    first_scan: Scan | None = None
    #: The degrees that the index reads: of the introducers, and of a pair's ends.
    introducer_degrees: Callable[[Block], Array] = _degrees
    node_degrees: Callable[[Block], Array] = _degrees
    #: Whether its results are suggestions: those whom a source follows are left out, and the graph's rules hold.
    suggests: bool = True
    #: Whether a wedge's far half is weighed by the candidate's degree, not the introducer's.
    weighs_candidates: bool = False
    #: Whether the results tell who follows their source.
    has_followers: bool = False
    #: For planning the memory: by how much each hop's lists are longer than the links, and whether the second's
    #: weights may be coded.
    first_hop_width: int = 0
    second_hop_width: int = 0
    may_code: bool = False

    @property
    def link_values(self) -> tuple[str, ...]:
        return ("common",) if self.index.needs_common else ()

    @property
    def passes(self) -> range:
        """How many common neighbors each pass hides.

        A follower is linked to its source already, so under an index that reads `common` its halves weigh
        differently. The followers then get a pass of their own.
        """
        return range(2 if self.has_followers and self.index.needs_common else 1)

    @property
    def follows_links(self) -> bool:
        """Whether both hops are links of the graph, and not lists that a scorer has computed."""
        return self.first_hop is None and not self.second_hop_width

    def known_pairs(self, block: Block) -> Iterator[PairList]:
        """What a block tells of its nodes as sources."""

        def listed(kind: str, lists: Adjacency) -> PairList:
            return PairList(kind, lists.rows() + np.int32(block.first), lists.indices, lists.values.get("factor"))

        if self.has_followers:
            is_follower = block.links.values["direction"] == IN
            if self.index.needs_common:  # without a common neighbor, no path leads to a follower
                is_follower &= block.links.values["common"] > 0
            yield PairList("followers", block.src()[is_follower], block.links.indices[is_follower])
        if not self.suggests:
            return
        if self.first_hop is not None:
            yield listed("excluded", block.followed)
        yield from (listed("excluded", lists) for lists in barred.lists_of(block))
        if (lists := shown.lists_of(block)) is not None:
            yield listed("shown", lists)

    def node_groups(self, block: Block) -> Array | None:
        return within.groups_of(block) if self.suggests else None

    def codes(self, lists: Adjacency) -> bool:
        return not self.weighs_candidates and can_code(lists)

    def columns(self, first: int, lists: Adjacency, degrees: Array, node_degrees: Array, hidden: int) -> Columns:
        """Some introducers' lists, as the kernels read them, but with nodes in place of columns. See `by_group`."""
        if self.codes(lists):
            weights = coded_weights(self.index, lists, codes_needed(lists, degrees), hidden)
        else:
            weighed = node_degrees[lists.indices] if self.weighs_candidates else np.repeat(degrees, lists.sizes)
            weights = listed_weights(half_weights(self.index, weighed, lists.values, hidden))
        find_heaviest(lists.indptr, weights, degrees, heaviest := np.empty(len(degrees)))
        hub_degrees = degrees * ((degrees >= self.scoring.hub_degree) & (not hidden))
        groups = lists.values.get("group", NO_GROUPS)
        hubs = order_by_promise(lists.csr, groups, weights, hub_degrees, node_degrees, self.scoring.divisor)
        return Columns(first, node_degrees, BY_ID.nodes, lists.csr, groups, weights, heaviest, hubs)


def by_group(lists: Adjacency, node_groups: Array | None) -> Adjacency:
    """Sort each list by its members' `group`, so that a source reads only its own group's part."""
    if node_groups is None:
        return lists
    return lists.with_values(group=gathered(node_groups, lists.indices)).sorted_by("group")


class PairList(NamedTuple):
    """Pairs that a strip must know of before its first tile."""

    #: "excluded" pairs are never offered. In "followers", `dst` follows `src`. "wanted" pairs are counted
    #: where they tie with their source's "floors", whose `dst` holds scores. "sources" are the only nodes to score.
    #: The scores of "shown" pairs are multiplied by their `factors`.
    kind: str
    src: Array
    dst: Array
    factors: Array | None = None

    def take(self, rows: Array | slice) -> PairList:
        return PairList(self.kind, self.src[rows], self.dst[rows], None if self.factors is None else self.factors[rows])


class FirstHops(NamedTuple):
    """The sources' introducers, in the strip's `order`."""

    #: Each source's introducers by rising degree and then id, as places among the tiles' lists.
    lists: Adjacency
    #: Beside those: their columns and their degrees.
    columns: Array
    degrees: Array


class Strip(ABC):
    """A range of sources with the lists that they need, which were either shipped here or are looked up."""

    first: int
    #: The sources' degrees, and the number of nodes in the graph.
    degrees: Array
    nodes: int
    #: The sources' groups, if there are any.
    groups: Array | None
    pair_lists: list[PairList]
    column_order = BY_ID

    @property
    def count(self) -> int:
        return len(self.degrees)

    @cached_property
    def columns(self) -> Array:
        """The sources' own columns."""
        return self.column_order.columns_of(np.arange(self.first, self.first + self.count, dtype=np.int32))

    @cached_property
    def order(self) -> Array:
        """The sources, counted from `first`, in the order of scoring. Those of one community read the same lists."""
        return np.argsort(self.columns, kind="stable").astype(np.int32)

    def pairs(self, kind: str) -> tuple[Array, Array]:
        """The sources, counted from `first`, and the other ends of all pairs of a kind."""
        nothing, parts = np.empty(0, np.int32), [part for part in self.pair_lists if part.kind == kind]
        src = np.concatenate([nothing, *(part.src for part in parts)]) - np.int32(self.first)
        return src, np.concatenate([nothing, *(part.dst for part in parts)])

    @abstractmethod
    def first_hops(self) -> FirstHops: ...

    @abstractmethod
    def tiles(self, top: TopK | None) -> Iterator[Callable[[int], Columns]]:
        """Yield, for each tile, a function that gives its columns in a pass.

        `named` may be asked for those in `top`.
        """

    def named(self, src: Array, dst: Array) -> dict[str, Any]:
        """The columns `src` and `dst` of a result: ids if the strip was sent them, else these numbers."""
        return {"src": src, "dst": dst}
