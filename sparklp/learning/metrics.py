"""The arithmetic of the metrics, on arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array, indptr_of, places_in_runs

USER_METRICS = ("recall", "hit_rate", "ndcg", "mrr")


class Estimate(NamedTuple):
    mean: float
    #: Its standard error.
    error: float


def estimate_from_sums(count: float, total: float, squares: float) -> Estimate:
    mean = total / count
    return Estimate(mean, float(np.sqrt(max(squares / count - mean**2, 0.0) / max(count - 1, 1))))


def estimate_of(values: Array) -> Estimate:
    return estimate_from_sums(len(values), float(values.sum()), float((values**2).sum()))


def share_of(hits: float, count: int) -> Estimate:
    """A share with its binomial error."""
    share = hits / count
    return Estimate(share, float(np.sqrt(max(share * (1 - share), 0.0) / count)))


def sampled_auc(positives: Array, negatives: Array) -> Estimate:
    """(n′ + ½ n″) / n over independent comparisons."""
    return estimate_of((positives > negatives) + 0.5 * (positives == negatives))


def exact_auc(positives: Array, below: Array, level: Array, negatives: int) -> Estimate:
    """Compute the AUC from three counts for each distinct score: test links at it, and non-links below and at it."""
    return Estimate(float((positives * (below + 0.5 * level)).sum() / positives.sum() / negatives), 0.0)


def expected_hits(scores: Array, is_hit: Array, top: int) -> float:
    """The test links among the `top` best of these pairs, with ties at the cut counted in expectation."""
    if len(scores) <= top:
        return float(is_hit.sum())
    cut = np.partition(scores, -top)[-top]
    above = scores > cut
    return float(is_hit[above].sum() + (top - above.sum()) * is_hit[scores == cut].mean())


def coverage(exposures: Mapping[int, int], nodes: int) -> float:
    """The share of the nodes that are suggested. `exposures` holds how many are suggested each number of times."""
    return sum(exposures.values()) / nodes


def concentration(exposures: Mapping[int, int], nodes: int) -> float:
    """The share of all suggestions that go to the most suggested hundredth of the nodes, rounded up."""
    places, to_the_top = -(-nodes // 100), 0
    for times in sorted(exposures, reverse=True):
        taken = min(exposures[times], places)
        places, to_the_top = places - taken, to_the_top + taken * times
    return to_the_top / max(sum(times * count for times, count in exposures.items()), 1)


class TieGroups(NamedTuple):
    """Runs of equal scores in users' lists, by user and then by rank."""

    users: Array
    #: The first rank that a group takes, its size, and how many test links are in it.
    ranks: Array
    sizes: Array
    hits: Array


def tie_groups(users: Array, scores: Array, is_hit: Array) -> TieGroups:
    """Group each user's pairs by equal score. The pairs may come in any order."""
    order = np.lexsort((-scores, users))
    users, scores, places = users[order], scores[order], np.arange(len(order))
    heads = np.flatnonzero((places == 0) | (users != np.roll(users, 1)) | (scores != np.roll(scores, 1)))
    ranks = heads - np.searchsorted(users, users[heads]) + 1
    return TieGroups(
        users[heads], ranks, np.diff(heads, append=len(users)), np.add.reduceat(is_hit[order], heads, dtype=np.int64)
    )


def user_metrics(wanted: Array, groups: TieGroups, k: int) -> Array:
    """A row for each of `USER_METRICS`, and a column for each user who has a test link.

    `wanted` counts each user's test links. Each value is the mean over all orders of the tied candidates.
    """
    users, first_ranks, sizes, hits = (column[(groups.hits > 0) & (groups.ranks <= k)] for column in groups)
    shown = np.minimum(sizes, k + 1 - first_ranks)
    group, places = np.repeat(np.arange(len(users)), shown), places_in_runs(indptr_of(shown))
    owners, ranks, chances = users[group], first_ranks[group] + places, hits[group] / sizes[group]
    # The chance of a hit at a rank, given none before it in its group; and of none so far in the whole list.
    hazards = np.minimum(hits[group] / (sizes[group] - places), 1.0)
    turns, is_first, missed = (
        np.arange(len(owners)) - np.searchsorted(owners, owners),
        hazards.copy(),
        np.ones(len(wanted)),
    )
    for turn in range(turns.max(initial=-1) + 1):
        rows = np.flatnonzero(turns == turn)
        is_first[rows] *= missed[owners[rows]]
        missed[owners[rows]] *= 1 - hazards[rows]
    judged = wanted > 0
    found, any_found, gain, reciprocal = (
        np.bincount(owners, values, len(wanted))[judged]
        for values in (chances, is_first, chances / np.log2(ranks + 1.0), is_first / ranks)
    )
    ideal_hits = np.minimum(wanted[judged], k)
    ideal = np.cumsum(1 / np.log2(np.arange(2, ideal_hits.max(initial=0) + 2)))[ideal_hits - 1]
    return np.array([found / wanted[judged], any_found, gain / ideal, reciprocal])
