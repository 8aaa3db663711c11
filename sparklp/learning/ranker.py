"""From a graph to a ranker: its examples, and the index that each set of trees starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sparklp._util.errors import InputError
from sparklp._util.threads import in_threads
from sparklp._util.types import FOR_FRIENDLESS, FOR_PAIRS, FOR_USERS, PURPOSES, Goal
from sparklp.engine import PackedGraph
from sparklp.learning.examples import (
    OVERALL,
    TOP,
    USER,
    Examples,
    OfferedPairs,
    Sampling,
    collect_examples,
    feature_indices,
    index_column,
    settings_for,
)
from sparklp.learning.features import features_for
from sparklp.learning.labeled import labeled_examples
from sparklp.learning.model import Model, needs_met_by
from sparklp.learning.relevance import without_noise
from sparklp.learning.training import (
    BOOST_ACROSS_SIDES,
    BOOST_PAIRS,
    BOOST_USERS,
    LEAST_LINKS,
    Trainer,
    boosting_with_site_data,
)
from sparklp.learning.validation import validate_for_pairs
from sparklp.structure.pwcs import diagnosis_of

#: Which examples are the candidates that a method would offer.
CANDIDATES = {FOR_PAIRS: OVERALL, FOR_USERS: USER}


def offered_by_indices(splits: list[Examples], names: Sequence[str], purpose: str) -> dict[str, list[OfferedPairs]]:
    """Return the pairs that each of these `feature_indices` offers in each split."""
    return {
        name: [split.offered(split.column(index_column(name)), CANDIDATES[purpose]) for split in splits]
        for name in names
    }


def trainer_for(graph: PackedGraph, purpose: str, splits: list[Examples], seed: int) -> Trainer:
    if purpose == FOR_PAIRS:
        lists = offered_by_indices(splits, feature_indices(graph), purpose)
        index, boosting = validate_for_pairs(lists, diagnosis_of(graph).index, TOP).winner, BOOST_PAIRS
    elif purpose == FOR_FRIENDLESS:
        index, boosting = "dst_degree", boosting_with_site_data(splits)
    elif graph.is_bipartite:
        index, boosting = "l3_damped", BOOST_ACROSS_SIDES
    else:
        index, boosting = "fr", boosting_with_site_data(splits) if graph.site.to_learn.all else BOOST_USERS
    features = features_for(graph.options, graph.is_bipartite, purpose, graph.site.to_learn)
    return Trainer(
        purpose=purpose,
        splits=splits,
        features=tuple(feature.name for feature in features),
        start=index,
        boosting=boosting,
        is_directed=graph.options.directed,
        seed=seed,
    )


def examples_for(graph: PackedGraph, sampling: Sampling) -> dict[str, list[Examples]]:
    """Take the examples from the graph's labels, or else hold links out. Users' lists may also need the friendless."""
    if FOR_USERS in sampling.purposes and graph.site.to_learn.all:
        sampling = replace(sampling, purposes=[*sampling.purposes, FOR_FRIENDLESS])
    return collect_examples(graph, sampling) if graph.site.labels is None else labeled_examples(graph, sampling)


def fit_model(graph: PackedGraph, trainer: Trainer, examples: dict[str, list[Examples]]) -> Model:
    """Fit the trees for one purpose. The model has them for pairs and for users alike."""
    forest, for_friendless = trainer.fit(), None
    if trainer.purpose == FOR_USERS and FOR_FRIENDLESS in examples:
        other = trainer_for(graph, FOR_FRIENDLESS, examples[FOR_FRIENDLESS], trainer.seed)
        for_friendless = other.fit() if other.has_enough() else None
    settings, inputs = settings_for(graph), graph.site.to_learn
    return Model(*forest, forest, needs_met_by(graph), settings, inputs=inputs, for_friendless=for_friendless)


def require_enough(graph: PackedGraph, trainer: Trainer) -> None:
    if trainer.has_enough():
        return
    if graph.site.labels is not None:
        raise InputError(
            f"labels is too small to learn from: it needs {LEAST_LINKS} accepted pairs and as many others that were no "
            "links yet. Give more impressions, or leave out labels."
        )
    raise InputError(
        f"The graph is too small to learn from: it gives fewer than {LEAST_LINKS} held-out links or non-links. "
        "Use an index instead."
    )


class Training(NamedTuple):
    #: For each purpose, a model that serves only that.
    models: dict[str, Model]
    examples: dict[str, list[Examples]]

    @property
    def model(self) -> Model:
        of_lists = self.models[FOR_USERS]
        return replace(self.models[FOR_PAIRS], for_users=of_lists.for_users, for_friendless=of_lists.for_friendless)

    def pairs_for(self, purpose: str) -> int:
        return sum(len(split.table) for split in self.examples[purpose])

    @property
    def pairs(self) -> int:
        return sum(map(self.pairs_for, self.examples))

    @property
    def splits(self) -> int:
        return len(self.examples[FOR_USERS])

    @property
    def candidate_recall(self) -> float:
        """The share of the sampled users' held-out links that are among their candidates."""
        splits = self.examples[FOR_USERS]
        found = sum(int(split.column("is_link").sum()) for split in splits)
        return found / max(sum(int(split.wanted.sum()) for split in splits), 1)


def train_ranker(graph: PackedGraph, goal: Goal, width: int | None, purposes: Sequence[str] = PURPOSES) -> Training:
    inputs, graph = graph.site.to_learn, without_noise(graph, goal.seed)
    examples = examples_for(graph, Sampling(goal, purposes, width, settings_for(graph)))
    trainers = [trainer_for(graph, purpose, examples[purpose], goal.seed) for purpose in purposes]
    for trainer in trainers:
        require_enough(graph, trainer)
    models = in_threads(lambda own: replace(fit_model(graph, own, examples), inputs=inputs), trainers, len(trainers))
    return Training(dict(zip(purposes, models, strict=True)), examples)
