"""`auto`: the index, or the ranker, that does best on validation links held out of the given graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sparklp._util.errors import CannotSplit
from sparklp._util.types import FOR_PAIRS, FOR_USERS, Goal
from sparklp.engine import PackedGraph, Scorer
from sparklp.indices import INDICES
from sparklp.learning.examples import TOP, Examples, Sampling, feature_indices, settings_for
from sparklp.learning.features import DAMPING
from sparklp.learning.library import has_library
from sparklp.learning.model import scorer_of
from sparklp.learning.ranker import CANDIDATES, examples_for, fit_model, offered_by_indices, require_enough, trainer_for
from sparklp.learning.relevance import without_noise
from sparklp.learning.validation import Validation, validate_for_pairs, validate_for_users
from sparklp.structure.pwcs import diagnosis_of

#: In validation, ppr's walks end here. Longer ones seldom change who is best, and cost as much again in every split.
_VALIDATED_STEPS = 8


class Winner(NamedTuple):
    scorer: Scorer
    #: None if the graph is too small to try anything.
    validation: Validation | None


def _further_indices(width: int | None, graph: PackedGraph) -> dict[str, Scorer]:
    scorers = (
        graph.model_scorers.short_ppr(_VALIDATED_STEPS, width),
        graph.model_scorers.damped_l3(DAMPING, width),
        graph.scorer("popular"),
    )
    return {scorer.name: scorer for scorer in scorers}


def _winner(
    graph: PackedGraph, goal: Goal, width: int | None, purpose: str, examples: dict[str, list[Examples]]
) -> Winner:
    splits, is_labeled = examples[purpose], graph.site.labels is not None
    names = [name for name in feature_indices(graph) if name in INDICES or not goal.two_hop_only]
    lists = offered_by_indices(splits, names, purpose) | {
        n: [split.listed[n] for split in splits] for n in splits[0].listed
    }
    trainer, incumbent = trainer_for(graph, purpose, splits, goal.seed), diagnosis_of(graph).index
    if is_labeled:
        require_enough(graph, trainer)
    if has_library() and not goal.two_hop_only and trainer.has_enough():
        unseen = zip(splits, trainer.unseen_scores(), strict=True)
        lists["model"] = [split.offered(scores, CANDIDATES[purpose]) for split, scores in unseen]
    if graph.is_bipartite and not goal.two_hop_only:
        lists, incumbent = {name: listed for name, listed in lists.items() if name not in INDICES}, "l3"
    if purpose == FOR_PAIRS:
        found = validate_for_pairs(lists, incumbent, TOP)
    else:
        # A user was shown few pairs, which all methods would find among their k. So labels judge the order.
        found = validate_for_users(splits, lists, incumbent, goal.k, "ndcg" if is_labeled else "recall")
    if found.winner == "model":
        model = fit_model(graph, trainer, examples)
        return Winner(scorer_of(model, graph, width, for_users=purpose == FOR_USERS), found)
    damped = graph.model_scorers.damped_l3(DAMPING, width)
    return Winner(damped if found.winner == damped.name else graph.scorer(found.winner, width=width), found)


def winners_by_purpose(graph: PackedGraph, goal: Goal, width: int | None, purposes: Sequence[str]) -> dict[str, Winner]:
    """Validate all methods, and return the best one for each purpose."""
    sampling = Sampling(goal, purposes, width, settings_for(graph))
    if not goal.two_hop_only:
        sampling = replace(sampling, further_indices=partial(_further_indices, width))
    try:
        graph = graph if goal.two_hop_only else without_noise(graph, goal.seed)
        examples = examples_for(graph, sampling)
    except CannotSplit:
        name = "l3" if graph.is_bipartite and not goal.two_hop_only else diagnosis_of(graph).index
        return dict.fromkeys(purposes, Winner(graph.scorer(name, width=width), None))
    return {purpose: _winner(graph, goal, width, purpose, examples) for purpose in purposes}
