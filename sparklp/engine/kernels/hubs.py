"""Finding the best candidates behind a hub without reading its list.

A hub's list is walked from its most promising member down, and the walk ends once nobody further on could
make the cut (Fagin's threshold algorithm). For a node whose only friend is the hub, that takes k steps.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array, batches, indptr_of, pair_keys
from sparklp.engine.kernels.accumulator import make_room, open_slot, place_of, score_of
from sparklp.engine.kernels.costs import SEARCHED, pruning_budget
from sparklp.engine.kernels.csr import Csr, find, slices
from sparklp.engine.kernels.heap import SLACK, TopK, admits, offer, rounded
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.tile import (
    Accumulator,
    Columns,
    Hubs,
    Queue,
    Scoring,
    Source,
    Weights,
    combine,
    degree_at,
    node_at,
    term_at,
)
from sparklp.indices import UNDIVIDED, Divisor

#: Ordering takes about a hundred bytes for each member, so it is done for this many at a time.
_ORDERED_AT_ONCE = 1 << 17


def order_by_promise(
    lists: Csr, groups: Array, weights: Weights, hub_degrees: Array, degrees: Array, divisor: Divisor
) -> Hubs:
    """Order the hubs' lists, whose members are given as nodes and not as columns.

    `hub_degrees` holds each introducer's degree if it is a hub, and 0 otherwise. With `groups`, each group's part of
    a list is ordered by itself.
    Where a sum is divided by the ends' degrees, a list's weights are all equal and low degree is promising.
    """
    indptr, hubs = indptr_of(np.diff(lists.indptr) * (hub_degrees > 0)), np.flatnonzero(hub_degrees)
    ordered = Hubs(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1]), np.empty(indptr[-1], np.int32))
    for batch in batches(hub_degrees[hubs], _ORDERED_AT_ONCE):
        some = hubs[batch]
        part = slice(indptr[some[0]], indptr[some[-1] + 1])
        found = _orders_of(some, lists, groups, weights, hub_degrees, degrees, divisor)
        ordered.promising[part], ordered.next_weights[part], ordered.by_id[part] = found
    return ordered


def _orders_of(
    hubs: Array, lists: Csr, groups: Array, weights: Weights, hub_degrees: Array, degrees: Array, divisor: Divisor
) -> tuple[Array, Array, Array]:
    """Give some hubs' parts of the last three arrays of `Hubs`."""
    begins, ends = lists.indptr[hubs], lists.indptr[hubs + 1]
    is_undivided = divisor == UNDIVIDED
    if len(weights.parts):
        parts = np.repeat(weights.parts[hub_degrees[hubs]], ends - begins)
        halves = weights.values[parts + slices(weights.codes, begins, ends) if len(weights.codes) else parts]
    else:
        halves = slices(weights.values, begins, ends)
    members = slices(lists.indices, begins, ends)
    promise = halves if is_undivided else 1.0 / degrees[members]
    is_head = np.zeros(len(promise) + 1, np.bool_)
    is_head[indptr_of(ends - begins)] = True
    if len(groups):
        is_head[1:-1] |= np.diff(slices(groups, begins, ends)) != 0
    run_of = np.cumsum(is_head[:-1]) - 1
    by_id = np.argsort(pair_keys(run_of, members), kind="stable")
    order = by_id[np.lexsort((-promise[by_id], run_of))]
    promise, heads = promise[order], np.flatnonzero(is_head)[run_of]
    steps = np.flatnonzero((run_of[1:] != run_of[:-1]) | (promise[1:] < promise[:-1])) + 1
    following = np.append(steps, 0)[np.searchsorted(steps, np.arange(len(order)), "right")]
    lesser = promise[following]
    if not is_undivided:  # under `overlap`, a higher degree may score the same
        lesser = halves[order] * (1.0 if divisor.smaller else lesser / promise)
    has_lesser = (following > 0) & (run_of[following] == run_of)
    return order - heads, np.where(has_lesser, lesser, -1.0), by_id - heads


@inlined
def _next_position(queue: Queue, turn: int, later: int, columns: Columns) -> int:
    """Where the walk stands in a list. If all terms are 0, only ids can decide, so it goes by those."""
    order = columns.hubs.by_id if queue.rest[turn] == 0.0 else columns.hubs.promising
    return queue.begins[later] + order[queue.cursors[later]]


@inlined
def _frontier(queue: Queue, turn: int, depth: int, columns: Columns, scoring: Scoring) -> tuple[float, int, int, int]:
    """What holds for every node that the walk has not met.

    Returns the most that its sum and its common neighbors can be, the least that its degree can be, and
    the least that its id can be if it scores all of that.
    """
    total, common, least_degree, lowest, highest, least_step = 0.0, 0, 1 << 32, 1 << 32, 0, np.inf
    for later in range(turn, depth):
        if queue.cursors[later] < queue.stops[later]:
            position = _next_position(queue, turn, later, columns)
            column, lesser = columns.lists.indices[position], columns.hubs.next_weights[queue.cursors[later]]
            node, term = node_at(columns, column), term_at(queue, later, position, columns, scoring)
            total, common, least_degree = total + term, common + 1, min(least_degree, degree_at(columns, column))
            lowest, highest = min(lowest, node), max(highest, node)
            least_step = min(
                least_step, term if lesser < 0 else term - combine(queue.weights[later], lesser, scoring.product)
            )
    if queue.rest[turn] == 0.0:
        return total, common, least_degree, lowest
    # Ids rise only among equals. If a lesser member could round to the same score, any id may follow.
    return total, common, least_degree, highest if total + least_step > total * SLACK else 0


@inlined
def _sum_by_search(
    column: int, queue: Queue, turn: int, depth: int, columns: Columns, scoring: Scoring
) -> tuple[float, int]:
    total, common = 0.0, 0
    for later in range(turn, depth):
        position = find(columns.lists.indices, queue.begins[later], queue.ends[later], column)
        if position >= 0:
            total += term_at(queue, later, position, columns, scoring)
            common += 1
    return total, common


@inlined
def _as_offered(total: float, other_degree: int, source: Source, scoring: Scoring) -> float:
    score = score_of(total, source.degree, other_degree, scoring)
    return rounded(score) if scoring.rounding else score


@inlined
def walk_hubs(
    top: TopK,
    heap: int,
    sums: Accumulator,
    used: int,
    queue: Queue,
    turn: int,
    source: Source,
    columns: Columns,
    scoring: Scoring,
) -> tuple[int, bool]:
    """Offer the nodes that only the introducers from `turn` on reach.

    Returns the slots now in use, and False if the walk gave up because the plain scan is cheaper.
    """
    depth, budget = source.depth, pruning_budget(queue, scoring)
    for later in range(turn, depth):
        hub = queue.introducers[later]
        shift = columns.hubs.indptr[hub] - columns.lists.indptr[hub]
        queue.cursors[later], queue.stops[later] = queue.begins[later] + shift, queue.ends[later] + shift
    while budget > 0:
        total, common, least_degree, least_node = _frontier(queue, turn, depth, columns, scoring)
        if common < scoring.min_common:
            return used, True
        bound = _as_offered(total, least_degree, source, scoring)
        if bound < scoring.min_score or not admits(top, heap, bound, source.key + least_node):
            return used, True
        make_room(sums, used, depth - turn)
        for later in range(turn, depth):
            if queue.cursors[later] == queue.stops[later]:
                continue
            column = columns.lists.indices[_next_position(queue, turn, later, columns)]
            queue.cursors[later] += 1
            place = place_of(sums, column)
            if sums.table[place] == 0:
                used = open_slot(sums, used, place, column, 0.0)
                total, common = _sum_by_search(column, queue, turn, depth, columns, scoring)
                score = _as_offered(total, degree_at(columns, column), source, scoring)
                if score >= scoring.min_score and common >= scoring.min_common:
                    offer(top, heap, score, source.key + node_at(columns, column), common)
        budget -= SEARCHED * (depth - turn) ** 2
    return used, False
