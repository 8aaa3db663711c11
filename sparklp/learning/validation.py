"""Comparing methods on validation links. Another method is taken only if its lead is larger than the noise."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.learning.examples import Examples, OfferedPairs
from sparklp.learning.metrics import USER_METRICS, estimate_of, expected_hits, share_of, tie_groups, user_metrics

#: The share of the noise by which the ranker's Precision must lead. Validation understates that lead, since the trees
#: that it judges have seen only part of the examples.
_LEAD_OF_RANKER = 0.25


class Validation(NamedTuple):
    metric: str
    #: Each method's mean on the validation links.
    results: dict[str, float]
    winner: str


def _winner(results: dict[str, float], is_clear: Callable[[str, str], bool], incumbent: str) -> str:
    """The best index if it clearly beats the incumbent, and then the ranker if it clearly beats that."""
    indices = [name for name in results if name != "model" and is_clear(name, incumbent)]
    best = max(indices, key=results.__getitem__, default=incumbent)
    return "model" if "model" in results and is_clear("model", best) else best


def validate_for_pairs(lists: dict[str, list[OfferedPairs]], incumbent: str, top: int) -> Validation:
    """Compare the methods by the Precision of the pairs that they offer in each split."""

    def is_clear(one: str, other: str) -> bool:
        # The links that were missing already are the same in every split, so their luck does not average
        # out. The noise is therefore that of one split, not that of the mean.
        leads = runs[one] - runs[other]
        if len(leads) >= 4:
            noise = leads.std(ddof=1)
        else:
            noise = math.hypot(*(share_of(results[name] * top, top).error for name in (one, other)))
        if one == "model":
            noise *= _LEAD_OF_RANKER
        return bool(leads.mean() > noise)

    runs = {
        name: np.array([expected_hits(listed.scores, listed.is_link, top) / top for listed in of_splits])
        for name, of_splits in lists.items()
    }
    results = {name: float(values.mean()) for name, values in runs.items()}
    return Validation(f"Precision@{top}", results, _winner(results, is_clear, incumbent))


def validate_for_users(
    splits: list[Examples], lists: dict[str, list[OfferedPairs]], incumbent: str, k: int, metric: str
) -> Validation:
    """Compare the methods by one of `USER_METRICS` for the sampled users."""

    def values_of(split: Examples, listed: OfferedPairs) -> Array:
        users = np.searchsorted(split.users, listed.src)
        return user_metrics(split.wanted, tie_groups(users, listed.scores, listed.is_link), k)[
            USER_METRICS.index(metric)
        ]

    def is_clear(one: str, other: str) -> bool:
        lead = estimate_of(runs[one] - runs[other])
        return lead.mean > 2 * lead.error

    runs = {name: np.concatenate(list(map(values_of, splits, of_splits))) for name, of_splits in lists.items()}
    results = {name: float(values.mean()) for name, values in runs.items()}
    return Validation(f"{metric}@{k}", results, _winner(results, is_clear, incumbent))
