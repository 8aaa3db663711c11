"""Running the scoring kernels over a strip's tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, pairs_of, places_in_runs, sum_runs
from sparklp.engine.graph.block import Adjacency
from sparklp.engine.graph.ids import joined
from sparklp.engine.kernels.bitmap import add_members, empty_bitmap, members, ranks
from sparklp.engine.kernels.csr import Csr, gathered, group_indptr, grouped, locate, slices
from sparklp.engine.kernels.heap import TopK, empty_heaps, sort_heaps
from sparklp.engine.kernels.hubs import order_by_promise
from sparklp.engine.kernels.scan import Tally, keep_best, tally
from sparklp.engine.kernels.tile import Columns, Rows, Rule, find_heaviest, scratch_for
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.grid import HUB_DEGREE, Grid
from sparklp.engine.scoring.strips import Strip, Tile
from sparklp.engine.scoring.weights import far_weights, half_weights, listed_weights
from sparklp.indices import UNDIVIDED, Index

TABLE_SIZE = 8192

_RESULT_ROWS = 1 << 20


def rule_for(index: Index, min_score: float = 0.0, min_common: int = 0, rounding: bool = True) -> Rule:
    limits = float(min_score), max(int(min_common), 1)
    return Rule(index.product, index.divisor != UNDIVIDED, index.divisor, *limits, rounding, HUB_DEGREE, TABLE_SIZE)


def _sorted_lists(strip: Strip, kind: str) -> Csr:
    return Adjacency.from_keys(np.sort(pair_keys(*strip.pairs(kind))), strip.count).csr


@dataclass(frozen=True)
class Scan:
    """Everything that a strip must know to score what it receives."""

    grid: Grid
    index: Index
    rule: Rule
    #: Whether a source's introducers are its friends, and so are excluded from its results.
    excludes_introducers: bool = True
    #: Whether a wedge's far half is weighed by the candidate's degree, not the introducer's.
    weighs_candidates: bool = False
    #: Whether the strips are sent their sources' followers.
    has_followers: bool = False


class _Scanner:
    """A strip, as the kernels read it.

    A follower is linked to its source already, so under an index that reads `common` its halves weigh
    differently. The followers then get a pass of their own over each tile.
    """

    def __init__(self, scan: Scan, strip: Strip) -> None:
        assert strip.nodes is not None
        self.scan, self.strip, self.followers = scan, strip, _sorted_lists(strip, "followers")
        self.introducers = lists = strip.take_rows(by_degree=True)
        self.passes, degrees = [], gathered(strip.introducer_degrees, lists.indices)
        #: For each source: a bound on its candidates.
        self.wedges = sum_runs(degrees, lists.indptr)
        for hidden in range(1 + (scan.has_followers and scan.index.needs_common)):
            weights = half_weights(scan.index, degrees, lists.values, hidden)
            excluded = self._excluded(followers_too=scan.has_followers and scan.index.needs_common and not hidden)
            self.passes.append(Rows(strip.first, strip.nodes.degrees, lists.csr, weights, excluded, self.followers))
        self.introducers = lists.only()

    def _excluded(self, followers_too: bool) -> Csr:
        strip, lists = self.strip, self.introducers
        pairs = [strip.pairs("excluded"), *[strip.pairs("followers")] * followers_too]
        if self.scan.excludes_introducers:
            if not any(len(src) for src, _ in pairs):
                return Csr(lists.indptr, gathered(strip.introducers, lists.indices))
            pairs.append((lists.rows(), gathered(strip.introducers, lists.indices)))
        src, dst = map(np.concatenate, zip(*pairs, strict=True))
        indptr = group_indptr(src, strip.count)
        return Csr(indptr, grouped(src, indptr, dst))

    def _columns(self, tile: Tile, hidden: int) -> Columns:
        assert tile.nodes is not None
        scan, lists, degrees = self.scan, tile.lists, self.strip.introducer_degrees
        if scan.weighs_candidates:
            weights = listed_weights(scan.index, tile.nodes.degrees[lists.indices], lists.values)
        else:
            weights = far_weights(scan.index, lists, degrees, hidden)
        find_heaviest(lists.indptr, weights, degrees, heaviest := np.empty(len(degrees)))
        hub_degrees = degrees * ((degrees >= scan.rule.hub_degree) & (not hidden))
        hubs = order_by_promise(lists.csr, weights, hub_degrees, tile.nodes.degrees, scan.rule.divisor)
        return Columns(tile.first, tile.nodes.degrees, lists.csr, weights, heaviest, degrees, *hubs)

    def run(self, kernel: Callable[..., None], *state: Any, after: Callable[[Tile], None] | None = None) -> None:
        for tile in self.strip.tiles():
            for hidden, rows in enumerate(self.passes):
                columns = self._columns(tile, hidden)
                rule = self.scan.rule._replace(listed_only=bool(hidden))
                kernel(*state, rows, columns, rule, *scratch_for(rows, columns))
                del columns
            if after is not None:
                after(tile)
            del tile
        self.passes = []


class ScanJob(NamedTuple):
    """Lists on their way to the strips, and how to score them."""

    messages: Flow
    scan: Scan

    def run(self, work: Callable[[_Scanner], Iterator[object]]) -> Flow:
        scan = self.scan

        def receive(number: int, messages: Iterator[Message]) -> Iterator[Message]:
            strip = Strip(scan.grid, number, messages)
            if not strip.is_empty:
                yield from (Message(number, payload) for payload in work(_Scanner(scan, strip)))

        return self.messages.group_by_partition(scan.grid.shape[0], receive)


class _Winners:
    """The ids of the nodes that entered a heap, picked up while their tile is at hand."""

    def __init__(self, top: TopK, grid: Grid) -> None:
        self._top, self._nodes = top, None if grid.shape[1] == 1 else empty_bitmap(grid.columns[-1])
        self._labels: list[pa.Array] = []

    def note(self, tile: Tile) -> None:
        assert tile.nodes is not None
        labels: pa.Array = tile.nodes.labels
        if self._nodes is not None:
            nodes = self._top.keys.astype(np.int32)
            add_members(self._nodes, nodes.compress(nodes >= tile.first))
            labels = labels.take(members(self._nodes, tile.first, tile.first + tile.width) - tile.first)
        self._labels.append(labels)

    def labels_of(self, nodes: Array) -> pa.Array:
        if len(self._labels) > 1:
            self._labels = [joined(self._labels)]
        return self._labels[0].take(nodes if self._nodes is None else ranks(self._nodes, nodes))


def _ranked(top: TopK, heaps: slice) -> dict[str, Array]:
    begins, sizes = top.indptr[:-1][heaps], top.sizes[heaps]
    keys, scores, commons = (slices(values, begins, begins + sizes) for values in (top.keys, top.scores, top.commons))
    src, dst = pairs_of(keys)
    places = places_in_runs(indptr_of(sizes)).astype(np.int32)
    return {"src": src, "dst": dst, "rank": places + 1, "score": scores, "common_neighbors": commons}


def best_per_source(k: int, scanner: _Scanner) -> Iterator[pa.Table]:
    """Each source's k best, in order. They are named by id if the strip was sent the ids, else by number."""
    strip, grid = scanner.strip, scanner.scan.grid
    assert strip.nodes is not None
    top, labels = empty_heaps(np.minimum(scanner.wedges, min(k, grid.columns[-1]))), strip.nodes.labels
    winners = _Winners(top, grid)
    scanner.run(keep_best, top, np.arange(strip.count, dtype=np.int32), after=None if labels is None else winners.note)
    sort_heaps(top)
    for heaps in batches(top.sizes, _RESULT_ROWS):
        ranked = _ranked(top, heaps)
        if len(ranked["src"]):
            if scanner.scan.has_followers:
                ranked["follows_you"] = locate(scanner.followers, ranked["src"] - strip.first, ranked["dst"]) >= 0
            if labels is not None:
                ranked |= {"src": labels.take(ranked["src"] - strip.first), "dst": winners.labels_of(ranked["dst"])}
            yield pa.table(ranked)


def best_overall(n: int, scanner: _Scanner) -> Iterator[pa.Table]:
    """The strip's n best ordered pairs."""
    top = empty_heaps(np.array([min(n, int(scanner.wedges.sum()))]))
    scanner.run(keep_best, top, np.zeros(scanner.strip.count, np.int32))
    sort_heaps(top)
    yield pa.table(_ranked(top, slice(None)))


def _tally(scanner: _Scanner, floors: Array, levels: Array) -> Tally:
    counts, (tied, tied_wanted) = np.zeros(2 * len(levels) + 1, np.int64), np.zeros((2, len(floors)), np.int64)
    found = Tally(floors, levels.astype(np.float64), counts, _sorted_lists(scanner.strip, "wanted"), tied, tied_wanted)
    scanner.run(tally, found)
    return found


def tally_scores(levels: Array, floor: float, scanner: _Scanner) -> Iterator[Array]:
    """The strip's ordered pairs that reach the floor, counted at and between the levels."""
    yield _tally(scanner, np.full(scanner.strip.count, float(floor)), levels).counts


def tally_ties(scanner: _Scanner) -> Iterator[pa.Table]:
    """For each source that was sent a floor: its candidates at just that score, and the wanted ones among them."""
    (sources, scores), floors = scanner.strip.pairs("floors"), np.full(scanner.strip.count, np.inf)
    floors[sources] = scores
    found = _tally(scanner, floors, np.empty(0))
    yield pa.table(
        {"src": sources + scanner.strip.first, "tied": found.tied[sources], "wanted": found.tied_wanted[sources]}
    )
