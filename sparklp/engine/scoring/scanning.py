"""Running the scoring kernels over a strip's tiles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, pairs_of, places_in_runs, sum_runs
from sparklp._util.threads import stop_if_abandoned
from sparklp.engine.graph.block import IN, Adjacency, Block
from sparklp.engine.kernels.costs import plain_wedge_cost
from sparklp.engine.kernels.csr import Csr, gathered, group_indptr, grouped, locate, slices
from sparklp.engine.kernels.heap import TopK, empty_heaps, sort_heaps
from sparklp.engine.kernels.hubs import order_by_promise
from sparklp.engine.kernels.scan import Tally, keep_best, tally
from sparklp.engine.kernels.tile import Columns, Rows, Scoring, find_heaviest, scratch_for
from sparklp.engine.scoring.column_order import BY_ID, near_share
from sparklp.engine.scoring.grid import HUB_DEGREE
from sparklp.engine.scoring.rules import barred, shown, within
from sparklp.engine.scoring.selection import both
from sparklp.engine.scoring.weights import can_code, coded_weights, codes_needed, half_weights, listed_weights
from sparklp.engine.scoring.workspace import Workspace
from sparklp.indices import UNDIVIDED, TwoHopIndex

TABLE_SIZE = 8192

_RESULT_ROWS = 1 << 20

#: A kernel returns after about this many wedges, or half a second, so that a run can be stopped. Of a hub's list only a
#: part counts, since it is seldom read.
_WEDGES_PER_CALL, _LONGEST_COUNTED = 1 << 26, 1 << 14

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
        return Columns(first, node_degrees, BY_ID, lists.csr, groups, weights, heaviest, degrees, hubs)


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
    #: Each source's introducers by rising degree and then id, as places among the tiles' lists.
    lists: Adjacency
    #: Beside those: their node numbers and their degrees.
    nodes: Array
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


def _sorted_lists(strip: Strip, kind: str) -> Csr:
    return Adjacency.from_keys(np.sort(pair_keys(*strip.pairs(kind))), strip.count).csr


def _shown_lists(strip: Strip) -> tuple[Csr, Array]:
    src, dst = strip.pairs("shown")
    factors = np.concatenate([np.empty(0), *(part.factors for part in strip.pair_lists if part.factors is not None)])
    indptr = group_indptr(src, strip.count)
    return Csr(indptr, grouped(src, indptr, dst)), grouped(src, indptr, factors)


class Scanner:
    """A strip, as the kernels read it."""

    def __init__(self, scan: Scan, strip: Strip, workspace: Workspace) -> None:
        self.scan, self.strip, self.workspace = scan, strip, workspace
        self.followers, hops = _sorted_lists(strip, "followers"), strip.first_hops()
        #: For each source: a bound on its candidates.
        self.wedges = sum_runs(hops.degrees, hops.lists.indptr)
        self._near_share = near_share(Csr(hops.lists.indptr, hops.nodes), strip.first, strip.column_order)
        order, lists, degrees = np.arange(strip.count), hops.lists, hops.degrees
        if len(strip.column_order.columns):  # the sources of one community read the same lists
            order = np.argsort(strip.column_order.columns[strip.first : strip.first + strip.count])
            lists, degrees = lists.take(order), slices(degrees, lists.indptr[order], lists.indptr[order + 1])
        work = np.minimum(self.wedges, _LONGEST_COUNTED * hops.lists.sizes)
        self._calls = list(batches(work[order], _WEDGES_PER_CALL))
        shown_lists, factors = _shown_lists(strip)
        self._passes = [
            Rows(
                first=strip.first,
                degrees=strip.degrees,
                order=order,
                introducers=lists.csr,
                weights=half_weights(scan.index, degrees, lists.values, hidden),
                excluded=self._excluded(hops, followers_too=hidden < scan.passes[-1]),
                listed=self.followers,
                shown=shown_lists,
                factors=factors,
                groups=NO_GROUPS if strip.groups is None else within.sought(strip.groups),
            )
            for hidden in scan.passes
        ]

    def _excluded(self, hops: FirstHops, followers_too: bool) -> Csr:
        pairs = [self.strip.pairs("excluded")]
        if followers_too:
            pairs.append(self.strip.pairs("followers"))
        if self.scan.suggests and self.scan.first_hop is None:
            if not any(len(src) for src, _ in pairs):
                return Csr(hops.lists.indptr, hops.nodes)
            pairs.append((hops.lists.rows(), hops.nodes))
        src, dst = map(np.concatenate, zip(*pairs, strict=True))
        indptr = group_indptr(src, self.strip.count)
        return Csr(indptr, grouped(src, indptr, dst))

    def run(self, kernel: Callable[..., None], *state: Any, top: TopK | None = None, **changes: Any) -> None:
        """Run a kernel on each tile, in each pass. `changes` are made to the scan's `Scoring`."""
        first = self._passes[0]
        met = self.wedges + sum(np.diff(lists.indptr) for lists in (first.excluded, first.listed, first.shown)) + 1
        scoring = self.scan.scoring._replace(has_factors=len(first.factors) > 0, **changes)
        for columns_in in self.strip.tiles(top):
            for hidden, rows in enumerate(self._passes):
                columns = columns_in(hidden)
                width = len(columns.degrees)
                has_room = width <= self.workspace.most_columns
                cost = plain_wedge_cost(width, self._near_share) if has_room else np.inf
                tile = rows, columns, scoring._replace(listed_only=bool(hidden), plain_wedge_cost=cost)
                scratch = scratch_for(rows, columns, int(met.max(initial=0)), self.workspace.cells(width * has_room))
                for sources in self._calls:
                    stop_if_abandoned()
                    kernel(*state, sources.start, sources.stop, *tile, *scratch)
                del columns, tile, scratch
            del columns_in
        self._passes = []


def _ranked(top: TopK, heaps: slice) -> dict[str, Array]:
    begins, sizes = top.indptr[:-1][heaps], top.sizes[heaps]
    keys, scores, commons = (slices(values, begins, begins + sizes) for values in (top.keys, top.scores, top.commons))
    src, dst = pairs_of(keys)
    places = places_in_runs(indptr_of(sizes)).astype(np.int32)
    return {"src": src, "dst": dst, "rank": places + 1, "score": scores, "common_neighbors": commons}


def best_per_source(k: int, scanner: Scanner) -> Iterator[pa.Table]:
    """Each source's k best, in order."""
    strip = scanner.strip
    top = empty_heaps(np.minimum(scanner.wedges, min(k, strip.nodes)))
    scanner.run(keep_best, top, np.arange(strip.count, dtype=np.int32), top=top)
    sort_heaps(top)
    for heaps in batches(top.sizes, _RESULT_ROWS):
        ranked = _ranked(top, heaps)
        if len(ranked["src"]):
            if scanner.scan.has_followers:
                ranked["follows_you"] = locate(scanner.followers, ranked["src"] - strip.first, ranked["dst"]) >= 0
            yield pa.table(ranked | strip.named(ranked["src"], ranked["dst"]))


def best_overall(n: int, scanner: Scanner) -> Iterator[pa.Table]:
    """The strip's n best ordered pairs, less those that n pairs of the task's earlier strips beat."""
    top = empty_heaps(np.array([min(n, int(scanner.wedges.sum()))]))
    scanner.run(keep_best, top, np.zeros(scanner.strip.count, np.int32), min_score=scanner.workspace.floor)
    scanner.workspace.raise_floor(top.scores[: top.sizes[0]], n)
    yield pa.table(_ranked(top, slice(None))).select(["src", "dst", "score"])


def _tally(scanner: Scanner, floors: Array, levels: Array) -> Tally:
    counts, (tied, tied_wanted) = np.zeros(2 * len(levels) + 1, np.int64), np.zeros((2, len(floors)), np.int64)
    found = Tally(floors, levels.astype(np.float64), counts, _sorted_lists(scanner.strip, "wanted"), tied, tied_wanted)
    scanner.run(tally, found, hub_degree=np.inf)
    return found


def tally_scores(levels: Array, floor: float, scanner: Scanner) -> Iterator[Array]:
    """The strip's ordered pairs that reach the floor, counted at and between the levels."""
    yield _tally(scanner, np.full(scanner.strip.count, float(floor)), levels).counts


def tally_ties(scanner: Scanner) -> Iterator[pa.Table]:
    """Count each source's candidates that have just the score it was sent, and the wanted ones among them."""
    (sources, scores), floors = scanner.strip.pairs("floors"), np.full(scanner.strip.count, np.inf)
    floors[sources] = scores
    found = _tally(scanner, floors, np.empty(0))
    yield pa.table(
        {"src": sources + scanner.strip.first, "tied": found.tied[sources], "wanted": found.tied_wanted[sources]}
    )
