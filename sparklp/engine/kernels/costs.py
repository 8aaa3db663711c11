"""What the ways to score a source cost, in nanoseconds as measured on one machine. Only their ratios matter.

A wrong cost can only lose time, since every way gives the same sums.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.accumulator import least_total
from sparklp.engine.kernels.jit import inlined
from sparklp.engine.kernels.tile import Queue, Scoring, Source

#: A wedge in the hash table, with its share of the checks on the slots.
HASHED = 7.0
#: One search in a hub's list, during a walk.
SEARCHED = 25.0
#: Sifting one member of a list, and adding the wedge of a member that passes.
_SIFTED, _PASSED = 0.5, 6.0
#: Searching a list for one contender takes as long as sifting this many members.
SIFTED_PER_SEARCH = 64

#: Columns at most this far apart count as near: the cells between them stay in a core's own cache.
NEAR = 1 << 15
#: A wedge in the plain scan. It is the first cost near the source, and elsewhere grows with the tile's columns.
_NEAR_WEDGE, _COLUMNS, _FAR_WEDGE = 1.5, (NEAR, 400_000, 1_000_000, 10_000_000), (1.5, 5.0, 12.0, 25.0)

#: Before a source is scored, we hope that its k-th best score is this share of the most that any could be, and that
#: so many contenders are left.
_HOPED_SHARE, _HOPED_CONTENDERS = 0.25, 30
_STAKE = 0.4


def share_near(ones: Array, others: Array) -> float:
    """Give the share of some pairs of columns that are near each other. Of no pairs, all are."""
    return float(np.mean(np.abs(ones - others) <= NEAR)) if len(ones) else 1.0


def plain_wedge_cost(columns: int, wedges: int, near_share: float) -> float:
    """Give the cost of a wedge in the plain scan of a tile, which goes by the share of links whose ends are near."""
    if wedges < columns:  # for so few, it does not pay to make the cells
        return np.inf
    far_share = 1 - near_share**2
    return _NEAR_WEDGE + far_share * (float(np.interp(columns, _COLUMNS, _FAR_WEDGE)) - _NEAR_WEDGE)


@inlined
def plain_cost(queue: Queue, turn: int, scoring: Scoring) -> float:
    """Give the cost of adding the lists from `turn` on in the plain scan."""
    return queue.wedges[turn] * scoring.plain_wedge_cost


@inlined
def finishing_cost(queue: Queue, turn: int, depth: int, contenders: int) -> float:
    """Give the most that it costs to add the lists from `turn` on, for the contenders alone."""
    sifted = passed = 0
    for later in range(turn, depth):
        length = queue.ends[later] - queue.begins[later]
        sifted, passed = sifted + min(length, SIFTED_PER_SEARCH * contenders), passed + min(length, contenders)
    return _SIFTED * sifted + _PASSED * passed


@inlined
def pruning_budget(queue: Queue, scoring: Scoring) -> float:
    """Give what may be spent on hashing, or on a walk, before the plain scan takes over.

    Hashing that leads to no pruning is lost, so the budget is only a part of the plain scan's cost. It is all of that
    where hashing is hardly the dearer of the two.
    """
    return plain_cost(queue, 0, scoring) * max(_STAKE, min(scoring.plain_wedge_cost / HASHED, 1.0))


@inlined
def is_worth_walking(queue: Queue, turn: int, depth: int, scoring: Scoring) -> bool:
    """A step of the walk searches every remaining list for a member of each: it suits few, long lists."""
    return queue.degrees[turn] >= scoring.hub_degree * (depth - turn) ** 2


@inlined
def is_worth_pruning(queue: Queue, floor: float, source: Source, scoring: Scoring) -> bool:
    """Judge whether pruning would beat the plain scan, if it went well."""
    budget, turn = pruning_budget(queue, scoring), 0
    if HASHED * queue.wedges[0] <= budget:
        return True
    hoped = max(least_total(floor, source.degree, scoring), _HOPED_SHARE * queue.rest[0])
    while queue.rest[turn] > hoped:
        if is_worth_walking(queue, turn, source.depth, scoring):
            break
        turn += 1
    hashed = HASHED * (queue.wedges[0] - queue.wedges[turn])
    finishing = finishing_cost(queue, turn, source.depth, _HOPED_CONTENDERS)
    return hashed < budget and hashed + finishing < plain_cost(queue, 0, scoring)
