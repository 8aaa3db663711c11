"""Scoring a tile: the best pairs, or a tally of all scores.

Hubs make most wedges and carry the least weight. So a source's introducers are taken by rising degree,
and once all that the rest could add is under the score to beat, only the candidates still in reach are
finished (MaxScore, from text search).

Where a graph is dense, that prunes little, and costs more than adding up every wedge. So before each step the
costs are compared, and the plain scan takes over wherever it is the cheaper. The rows are the same, ties included.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.accumulator import add_list, clear, open_known, score_of, settle, slot_score
from sparklp.engine.kernels.contenders import finish_contenders, kth_best, pick_contenders
from sparklp.engine.kernels.costs import (
    HASHED,
    finishing_cost,
    is_worth_pruning,
    is_worth_walking,
    plain_cost,
    pruning_budget,
)
from sparklp.engine.kernels.csr import Csr, find, lower_bound
from sparklp.engine.kernels.heap import SLACK, TopK, capacity, offer, rounded, threshold
from sparklp.engine.kernels.hubs import walk_hubs
from sparklp.engine.kernels.jit import inlined, kernel
from sparklp.engine.kernels.lining_up import fill_queue
from sparklp.engine.kernels.plain import add_plainly
from sparklp.engine.kernels.tile import Accumulator, Columns, Queue, Rows, Scoring, Source, node_at

#: Hashing stops when the rest could add this share of the score to beat. Any share under 1 is exact;
#: a higher one stops sooner and leaves more contenders to finish.
STOP_SHARE = 0.8


@inlined
def _could_reach(total: float, floor: float, source: Source, scoring: Scoring) -> bool:
    return score_of(total, source.degree, 1, scoring) * SLACK >= floor


@inlined
def _add_short_lists(
    sums: Accumulator, used: int, floor: float, queue: Queue, source: Source, columns: Columns, scoring: Scoring
) -> tuple[int, int, float]:
    """Add lists to the hash table until the rest cannot matter, is better walked, or has proved too dear.

    Returns the slots in use, the first list not added, and a floor under the k-th best score.
    """
    turn = unchecked = 0
    while turn < source.depth:
        enough = score_of(queue.rest[turn], source.degree, 1, scoring) / STOP_SHARE
        # A check reads every slot, so it waits until the hashing it may save is of the same size.
        unchecked += queue.ends[turn] - queue.begins[turn]
        if floor <= enough and 8 * unchecked >= used:
            floor, unchecked = max(floor, kth_best(sums, used, enough, source, columns, scoring)), 0
        if floor > enough:
            return used, turn, floor
        is_dear = HASHED * (queue.wedges[0] - queue.wedges[turn + 1]) > pruning_budget(queue, scoring)
        if is_dear or is_worth_walking(queue, turn, source.depth, scoring):
            break
        used, turn = add_list(sums, used, queue, turn, columns, scoring), turn + 1
    return used, turn, max(floor, kth_best(sums, used, floor, source, columns, scoring))


@inlined
def _add_up(
    sums: Accumulator,
    used: int,
    floor: float,
    may_prune: bool,
    queue: Queue,
    source: Source,
    columns: Columns,
    scoring: Scoring,
) -> tuple[int, int, int, float]:
    """Work out the whole sums of a source's contenders.

    Returns the slots in use, the number of contenders, the first list in which new candidates were not looked for,
    and a floor under the k-th best score.
    """
    turn, count, depth = 0, 0, source.depth
    is_pruned = scoring.listed_only or (may_prune and is_worth_pruning(queue, floor, source, scoring))
    if is_pruned and not scoring.listed_only:
        used, turn, floor = _add_short_lists(sums, used, floor, queue, source, columns, scoring)
        if turn < depth and _could_reach(queue.rest[turn], floor, source, scoring):
            is_pruned = is_worth_walking(queue, turn, depth, scoring)
    if is_pruned:
        count = pick_contenders(sums, used, queue.rest[turn], floor, source, columns, scoring)
    if is_pruned and turn < depth and not scoring.listed_only:
        is_pruned = finishing_cost(queue, turn, depth, count) <= plain_cost(queue, turn, scoring)
    if not is_pruned:
        used, floor = add_plainly(sums, used, floor, queue, turn, source, columns, scoring)
        count, turn = pick_contenders(sums, used, 0.0, floor, source, columns, scoring), depth
    count, floor = finish_contenders(sums, count, floor, queue, turn, source, columns, scoring)
    return used, count, depth if scoring.listed_only else turn, floor


@inlined
def _offer_contenders(
    top: TopK, heap: int, sums: Accumulator, count: int, source: Source, columns: Columns, scoring: Scoring
) -> None:
    last = score = 0.0
    for contender in range(np.uintp(count)):
        slot = sums.contenders[contender]
        exact = slot_score(sums, slot, 0.0, source, columns, scoring)
        if exact != last:  # rounding is slow, and thousands may tie
            last, score = exact, rounded(exact) if scoring.rounding else exact
        if score >= scoring.min_score and sums.commons[slot] >= scoring.min_common:
            offer(top, heap, score, source.key + node_at(columns, sums.columns[slot]), sums.commons[slot])


@inlined
def _line_up(queue: Queue, row: int, k: int, rows: Rows, columns: Columns, scoring: Scoring) -> Source:
    """Make ready a source. Its depth is 0 if there is nothing to do."""
    is_due = k > 0 and (not scoring.listed_only or rows.listed.indptr[row] < rows.listed.indptr[row + 1])
    depth = fill_queue(queue, row, rows, columns, scoring) if is_due else 0
    return Source(rows.nodes[row] << 32, rows.degrees[row], depth, k)


@kernel
def keep_best(
    top: TopK,
    heap_of: Array,
    begin: int,
    end: int,
    rows: Rows,
    columns: Columns,
    scoring: Scoring,
    queue: Queue,
    sums: Accumulator,
) -> None:
    """Offer the candidates in this tile to their source's heap, for the rows from `begin` up to `end`."""
    for row in range(begin, end):
        heap = heap_of[row]
        source = _line_up(queue, row, capacity(top, heap), rows, columns, scoring)
        if source.depth == 0:
            continue
        floor = max(scoring.min_score, threshold(top, heap))
        if not _could_reach(queue.rest[0], floor, source, scoring):
            continue
        used, may_prune = open_known(sums, row, rows, columns, scoring), True
        while True:
            used, count, turn, floor = _add_up(sums, used, floor, may_prune, queue, source, columns, scoring)
            _offer_contenders(top, heap, sums, count, source, columns, scoring)
            if turn == source.depth or not _could_reach(queue.rest[turn], floor, source, scoring):
                break
            used, is_done = walk_hubs(top, heap, sums, used, queue, turn, source, columns, scoring)
            if is_done:
                break
            settle(sums, used)  # The walk grew too long. The plain scan finds the nodes that it did not meet.
            may_prune = False
        clear(sums, used, scoring)


class Tally(NamedTuple):
    """Counts of the candidates that reach their source's floor."""

    #: By row, as are `wanted` and the last two.
    floors: Array
    #: Over all sources: `counts[2n + 1]` at level n, and `counts[2n]` between it and the one below.
    levels: Array
    counts: Array
    #: For each source: the candidates right at its floor, and how many of those are in its sorted list.
    wanted: Csr
    tied: Array
    tied_wanted: Array


@inlined
def _count(found: Tally, row: int, node: int, score: float) -> None:
    level = lower_bound(found.levels, 0, len(found.levels), score)
    found.counts[2 * level + (level < len(found.levels) and found.levels[level] == score)] += 1
    if score == found.floors[row]:
        wanted = found.wanted
        found.tied[row] += 1
        found.tied_wanted[row] += find(wanted.indices, wanted.indptr[row], wanted.indptr[row + 1], node) >= 0


@kernel
def tally(
    found: Tally,
    begin: int,
    end: int,
    rows: Rows,
    columns: Columns,
    scoring: Scoring,
    queue: Queue,
    sums: Accumulator,
) -> None:
    """Count the candidates in this tile, for the rows from `begin` up to `end`. No list may be a hub's."""
    for row in range(begin, end):
        floor, source = found.floors[row], _line_up(queue, row, len(sums.columns), rows, columns, scoring)
        if source.depth == 0 or not _could_reach(queue.rest[0], floor, source, scoring):
            continue
        used = open_known(sums, row, rows, columns, scoring)
        used, count, _, _ = _add_up(sums, used, floor, True, queue, source, columns, scoring)
        for contender in range(count):
            slot = sums.contenders[contender]
            score = rounded(slot_score(sums, slot, 0.0, source, columns, scoring))
            if score >= floor and sums.commons[slot]:
                _count(found, row, node_at(columns, sums.columns[slot]), score)
        clear(sums, used, scoring)
