"""Running the scoring kernels over a strip's tiles, and turning what they find into tables."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys, pairs_of, places_in_runs, sum_runs
from sparklp._util.threads import stop_if_abandoned
from sparklp.engine.graph.block import Adjacency
from sparklp.engine.kernels.costs import plain_wedge_cost
from sparklp.engine.kernels.csr import Csr, locate, slices
from sparklp.engine.kernels.heap import TopK, empty_heaps, sort_heaps
from sparklp.engine.kernels.plain import empty_cells
from sparklp.engine.kernels.scan import Tally, keep_best, tally
from sparklp.engine.kernels.tile import Rows, scratch_for
from sparklp.engine.scoring.column_order import near_share
from sparklp.engine.scoring.rules import within
from sparklp.engine.scoring.scanning import NO_GROUPS, FirstHops, Scan, Strip
from sparklp.engine.scoring.weights import half_weights

_RESULT_ROWS = 1 << 20

#: A kernel returns after about this many wedges, or half a second, so that a run can be stopped. Of a hub's list only a
#: part counts, since it is seldom read.
_WEDGES_PER_CALL, _LONGEST_COUNTED = 1 << 26, 1 << 14


def _pairs_by_source(src: Array, dst: Array, sources: int) -> Csr:
    return Adjacency.from_keys(np.sort(pair_keys(src, dst)), sources).csr


class Cells(threading.local):
    """The cells of the plain scan, for each thread of a task. A scan leaves them empty, so they serve every strip."""

    def __init__(self, most_columns: int) -> None:
        #: A thread has room for so many. They take a quarter of the memory that as many half-links may.
        self.most_columns, self._columns, self._cells = most_columns, 0, np.empty(0)

    def for_columns(self, columns: int) -> Array:
        if self._columns < columns:
            self._columns, self._cells = columns, empty_cells(columns)
        return self._cells


class Scanner:
    """A strip, as the kernels read it. They take its sources in its `order`, and call a place in that a row."""

    def __init__(self, scan: Scan, strip: Strip, cells: Cells) -> None:
        self.scan, self.strip, self._cells = scan, strip, cells
        order, hops = strip.order, strip.first_hops()
        #: For each source: its row, and a bound on its candidates.
        self.row_of = np.empty_like(order)
        self.row_of[order] = np.arange(strip.count, dtype=np.int32)
        wedges = sum_runs(hops.degrees, hops.lists.indptr)
        self.wedges = wedges[self.row_of]
        self._calls = list(batches(np.minimum(wedges, _LONGEST_COUNTED * hops.lists.sizes), _WEDGES_PER_CALL))
        self._near_share = near_share(Csr(hops.lists.indptr, hops.columns), strip.columns[order])
        factors = [part.factors for part in strip.pair_lists if part.factors is not None]
        shown = self._by_row(*strip.pairs("shown"), factor=np.concatenate([np.empty(0), *factors]))
        followers = self._by_row(*strip.pairs("followers"))
        self._passes = [
            Rows(
                nodes=order + np.int32(strip.first),
                own=strip.columns[order],
                degrees=strip.degrees[order],
                introducers=hops.lists.csr,
                introducer_degrees=hops.degrees,
                weights=half_weights(scan.index, hops.degrees, hops.lists.values, hidden),
                excluded=self._excluded(hops, followers_too=hidden < scan.passes[-1]),
                listed=followers.csr,
                shown=shown.csr,
                factors=shown.values["factor"],
                groups=NO_GROUPS if strip.groups is None else within.sought(strip.groups)[order],
            )
            for hidden in scan.passes
        ]

    def _by_row(self, src: Array, dst: Array, **values: Array) -> Adjacency:
        """List the columns of some pairs' far ends, for each row."""
        columns = self.strip.column_order.columns_of(dst)
        return Adjacency.from_entries(self.row_of[src], columns, self.strip.count, **values)

    def _excluded(self, hops: FirstHops, followers_too: bool) -> Csr:
        kinds = ("excluded", "followers") if followers_too else ("excluded",)
        src, dst = map(np.concatenate, zip(*map(self.strip.pairs, kinds), strict=True))
        if not self.scan.suggests or self.scan.first_hop is not None:
            return self._by_row(src, dst).csr
        if not len(src):
            return Csr(hops.lists.indptr, hops.columns)
        rows = np.append(self.row_of[src], hops.lists.rows())
        columns = np.append(self.strip.column_order.columns_of(dst), hops.columns)
        return Adjacency.from_entries(rows, columns, self.strip.count).csr

    def _for_plain_scan(self, columns: int) -> tuple[float, Array]:
        """Give the cost of a wedge in a tile of so many columns, and their cells unless that cost is infinite."""
        cost = plain_wedge_cost(columns, int(self.wedges.sum()), self._near_share)
        if cost == np.inf or columns > self._cells.most_columns:
            return np.inf, np.empty(0)
        return cost, self._cells.for_columns(columns)

    def run(self, kernel: Callable[..., None], *state: Any, top: TopK | None = None, **changes: Any) -> None:
        """Run a kernel on each tile, in each pass. `changes` are made to the scan's `Scoring`."""
        first = self._passes[0]
        met = self.wedges[self.strip.order] + 1
        met += sum(np.diff(lists.indptr) for lists in (first.excluded, first.listed, first.shown))
        scoring = self.scan.scoring._replace(has_factors=len(first.factors) > 0, **changes)
        for columns_in in self.strip.tiles(top):
            for hidden, rows in enumerate(self._passes):
                columns = columns_in(hidden)
                cost, cells = self._for_plain_scan(len(columns.degrees))
                tile = rows, columns, scoring._replace(listed_only=bool(hidden), plain_wedge_cost=cost)
                scratch = scratch_for(rows, columns, int(met.max(initial=0)), cells)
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


def _heaps_of_sources(k: int, scanner: Scanner) -> TopK:
    top = empty_heaps(np.minimum(scanner.wedges, min(k, scanner.strip.nodes)))
    scanner.run(keep_best, top, scanner.strip.order, top=top)
    return top


def best_lists(k: int, scanner: Scanner) -> Adjacency:
    """List each source's k best by their numbers, with their scores as `weight`."""
    top = _heaps_of_sources(k, scanner)
    heaps = Adjacency(top.indptr, top.keys.astype(np.int32), {"weight": top.scores})
    return heaps.slices(top.indptr[:-1], top.indptr[:-1] + top.sizes).sorted_by_index()


def best_per_source(k: int, scanner: Scanner) -> Iterator[pa.Table]:
    """Each source's k best, in order."""
    strip, top = scanner.strip, _heaps_of_sources(k, scanner)
    sort_heaps(top)
    followers = _pairs_by_source(*strip.pairs("followers"), strip.count) if scanner.scan.has_followers else None
    for heaps in batches(top.sizes, _RESULT_ROWS):
        ranked = _ranked(top, heaps)
        if len(ranked["src"]):
            if followers is not None:
                ranked["follows_you"] = locate(followers, ranked["src"] - strip.first, ranked["dst"]) >= 0
            yield pa.table(ranked | strip.named(ranked["src"], ranked["dst"]))


def best_overall(n: int, scanner: Scanner) -> Iterator[pa.Table]:
    """The strip's n best ordered pairs, in no order."""
    top = empty_heaps(np.array([min(n, int(scanner.wedges.sum()))]))
    scanner.run(keep_best, top, np.zeros(scanner.strip.count, np.int32))
    yield pa.table(_ranked(top, slice(None))).select(["src", "dst", "score"])


def _tally(scanner: Scanner, floors: Array, levels: Array) -> Tally:
    """Tally a strip. The floors are given by source, and the counts for each source come back by row."""
    strip, (src, dst) = scanner.strip, scanner.strip.pairs("wanted")
    counts, (tied, tied_wanted) = np.zeros(2 * len(levels) + 1, np.int64), np.zeros((2, len(floors)), np.int64)
    wanted = _pairs_by_source(scanner.row_of[src], dst, strip.count)
    found = Tally(floors[strip.order], levels.astype(np.float64), counts, wanted, tied, tied_wanted)
    scanner.run(tally, found, hub_degree=np.inf)
    return found


def tally_scores(levels: Array, floor: float, scanner: Scanner) -> Iterator[Array]:
    """The strip's ordered pairs that reach the floor, counted at and between the levels."""
    yield _tally(scanner, np.full(scanner.strip.count, float(floor)), levels).counts


def tally_ties(scanner: Scanner) -> Iterator[pa.Table]:
    """Count each source's candidates that have just the score it was sent, and the wanted ones among them."""
    (sources, scores), floors = scanner.strip.pairs("floors"), np.full(scanner.strip.count, np.inf)
    floors[sources] = scores
    found, rows = _tally(scanner, floors, np.empty(0)), scanner.row_of[sources]
    yield pa.table({"src": sources + scanner.strip.first, "tied": found.tied[rows], "wanted": found.tied_wanted[rows]})
