"""`auto`: the index, or the ranker, that does best on validation links held out of the given graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.types import Goal
from sparklp.engine import PackedGraph
from sparklp.learning.examples import OVERALL, USER, Examples, collect_examples, entrants
from sparklp.learning.model import Model, has_library
from sparklp.learning.training import candidate_recall, is_enough, train_on, unseen_scores
from sparklp.metrics import estimate_of, expected_hits, share_of, tie_groups, user_metrics
from sparklp.structure.pwcs import diagnosis_of


class Validation(NamedTuple):
    metric: str
    #: Each entrant's mean on the validation links.
    results: dict[str, float]
    winner: str


def _index_scores(splits: list[Examples], names: Iterable[str]) -> dict[str, list[Array]]:
    return {name: [split.column(f"index {name}") for split in splits] for name in names}


def _winner(results: dict[str, float], is_clear: Callable[[str, str], bool], incumbent: str) -> str:
    """The best index if it clearly beats the incumbent, and then the ranker if it clearly beats that."""
    indices = [name for name in results if name != "model" and is_clear(name, incumbent)]
    best = max(indices, key=results.__getitem__, default=incumbent)
    return "model" if "model" in results and is_clear("model", best) else best


def validate_for_links(splits: list[Examples], scores: dict[str, list[Array]], incumbent: str, top: int) -> Validation:
    """By Precision, for ranking the pairs of the whole graph."""
    # A validation split lacks its own links and those that the graph was missing already.
    top *= 2

    def precision(split: Examples, values: Array) -> float:
        rows = (split.column("reason") == OVERALL) & (values > 0)
        return expected_hits(values[rows], split.column("is_link")[rows], top) / top

    def is_clear(one: str, other: str) -> bool:
        # The links that were missing already are the same in every split, so their luck does not average
        # out. The noise is therefore that of one split, not that of the mean.
        leads = runs[one] - runs[other]
        if len(splits) >= 4:
            return bool(leads.mean() > leads.std(ddof=1))
        errors = [share_of(results[name] * top, top).error for name in (one, other)]
        return bool(leads.mean() > np.hypot(errors[0], errors[1]))

    runs = {name: np.array(list(map(precision, splits, values))) for name, values in scores.items()}
    results = {name: float(values.mean()) for name, values in runs.items()}
    return Validation(f"Precision@{top}", results, _winner(results, is_clear, incumbent))


def validate_for_users(splits: list[Examples], scores: dict[str, list[Array]], incumbent: str, k: int) -> Validation:
    """By recall, for ranking each user's candidates."""

    def recalls(split: Examples, values: Array) -> Array:
        rows = np.flatnonzero((split.column("reason") == USER) & (values > 0))
        users = np.searchsorted(split.users, split.column("src")[rows])
        return user_metrics(split.wanted, tie_groups(users, values[rows], split.column("is_link")[rows]), k)[0]

    def is_clear(one: str, other: str) -> bool:
        lead = estimate_of(runs[one] - runs[other])
        return lead.mean > 2 * lead.error

    runs = {name: np.concatenate(list(map(recalls, splits, values))) for name, values in scores.items()}
    results = {name: float(values.mean()) for name, values in runs.items()}
    return Validation(f"recall@{k}", results, _winner(results, is_clear, incumbent))


def _best_index(graph: PackedGraph, splits: list[Examples], goal: Goal) -> str:
    """The index that a ranker should start from."""
    return validate_for_links(splits, _index_scores(splits, entrants(graph)), diagnosis_of(graph).index, 100).winner


class Training(NamedTuple):
    model: Model
    pairs: int
    splits: int
    candidate_recall: float


def train_ranker(graph: PackedGraph, goal: Goal, width: int | None) -> Training:
    splits = collect_examples(graph, goal, width)
    model = train_on(splits, graph.options, _best_index(graph, splits, goal), goal.seed)
    return Training(model, sum(len(split.table) for split in splits), len(splits), candidate_recall(splits))


def validate(graph: PackedGraph, goal: Goal, width: int | None) -> tuple[tuple[Validation, ...], Model | None]:
    """For links and then for users, and the model if it wins either. Nothing if the graph is too small to split."""
    try:
        splits = collect_examples(graph, goal, width)
    except InputError:
        return (), None
    incumbent, start, options = diagnosis_of(graph).index, _best_index(graph, splits, goal), graph.options
    for_links = _index_scores(splits, [name for name in entrants(graph) if name != "l3" or not goal.two_hop_only])
    for_users = dict(for_links)
    if has_library() and is_enough(splits, options) and not goal.two_hop_only:
        for_links["model"] = unseen_scores(splits, options, start, goal.seed, "pairs")
        for_users["model"] = unseen_scores(splits, options, start, goal.seed, "users")
    found = (
        validate_for_links(splits, for_links, incumbent, 100),
        validate_for_users(splits, for_users, incumbent, goal.k),
    )
    return found, train_on(splits, options, start, goal.seed) if any(each.winner == "model" for each in found) else None
