"""One trial is one split, on which every method is chosen and measured. Several are averaged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparklp._util.errors import InputError, require_one_of
from sparklp._util.types import FOR_PAIRS, FOR_USERS, PURPOSES, TEST_SHARE, Goal
from sparklp.engine import Flow, Holdout, PackedGraph
from sparklp.evaluation.ranking_metrics import MetricOptions, Ranking, over_all_pairs, per_user
from sparklp.learning.metrics import USER_METRICS, Estimate, estimate_of
from sparklp.methods.choice import Method, check_alpha, choose

if TYPE_CHECKING:
    import pandas as pd

ALPHAS = tuple(step / 10 for step in range(11))

#: These are counted over all suggestions or all test links, and have no standard error.
SHARES = ("coverage", "concentration", "newcomers")


class Splitter(NamedTuple):
    """The arguments of `PackedGraph.split`, but for the seed."""

    kind: str
    share: float = TEST_SHARE
    cutoff: float | None = None
    test: Flow | None = None

    def split(self, graph: PackedGraph, seed: int) -> Holdout:
        return graph.split(self.kind, self.share, seed, self.cutoff, self.test)


class Comparison(NamedTuple):
    methods: dict[str, Method]
    options: MetricOptions


class Trial(NamedTuple):
    #: By method, then by metric.
    results: dict[str, dict[str, Estimate]]
    rankings: dict[str, Ranking]
    #: What each method stood for on the training links.
    chosen: dict[str, str]
    test_links: int
    notes: tuple[str, ...]


def run_trials(splitter: Splitter, comparisons: Sequence[Comparison], graph: PackedGraph, seed: int) -> list[Trial]:
    """A trial for each comparison, on one split."""
    with closing(splitter.split(graph, seed)) as holdout:
        return [trial_on(graph, holdout, methods, options, seed) for methods, options in comparisons]


def _notes_on_models(methods: dict[str, Method], test: PackedGraph) -> list[str]:
    """Refuse a model that was trained on the test links. For one whose file does not tell, there is only a note."""
    notes = []
    for model in filter(None, (method.model for method in methods.values())):
        if model.trained_on is None:
            notes.append(
                "The model does not record its training links. If it saw the test links, its figures are too good. "
                "Train it again to have that checked."
            )
        else:
            model.trained_on.require_unseen(test)
    return notes


def trial_on(
    graph: PackedGraph, holdout: Holdout, methods: dict[str, Method], options: MetricOptions, seed: int
) -> Trial:
    notes = [*holdout.notes, *_notes_on_models(methods, holdout.test)]
    goal, purposes = (Goal.of_lists(options.k, seed), PURPOSES) if options.k else (Goal(seed=seed), [FOR_PAIRS])
    choices = {name: choose(holdout.train, method, goal, purposes) for name, method in methods.items()}
    results, rankings = over_all_pairs(
        graph, holdout, {name: choice[FOR_PAIRS].scorer for name, choice in choices.items()}, options, seed
    )
    chosen = {}
    for name, choice in choices.items():
        for_pairs = choice[FOR_PAIRS].scorer
        chosen[name] = for_pairs.name
        if options.k:
            for_users = choice[FOR_USERS].scorer
            results[name] |= per_user(holdout, for_users, options.k)
            chosen[name] += "" if for_users.name == for_pairs.name else f" ({for_users.name} per user)"
        if len(rankings[name].scores) < options.top:
            notes.append(f"With fewer than {options.top} candidates, Precision fills up with random unlinked pairs.")
        notes += filter(None, [for_pairs.caveat])
    return Trial(results, rankings, chosen, holdout.test.size.links, tuple(notes))


def averaged(trials: list[Trial], name: str, metric: str) -> Estimate:
    """The error of several trials is from their spread; that of one is from its own sample."""
    if len(trials) == 1:
        return trials[0].results[name][metric]
    return estimate_of(np.array([trial.results[name][metric].mean for trial in trials]))


def summary_row(trials: list[Trial], name: str, metrics: tuple[str, ...]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for metric in metrics:
        row[metric], row[f"{metric}_se"] = averaged(trials, name, metric)
    return row


def chosen_in(trials: list[Trial], name: str) -> str:
    counts = Counter(trial.chosen[name] for trial in trials).most_common()
    return ", ".join(choice if len(counts) == 1 else f"{choice} ×{count}" for choice, count in counts)


def evaluation_table(trials: list[Trial]) -> pd.DataFrame:
    import pandas as pd

    metrics = ("auc", "precision", *USER_METRICS, "reachable")
    return pd.DataFrame(
        {"index": name, **summary_row(trials, name, metrics), "chosen": chosen_in(trials, name)}
        | {share: averaged(trials, name, share).mean for share in SHARES}
        for name in trials[0].chosen
    )


def sweep_methods(indices: Sequence[Any], alphas: Sequence[float]) -> dict[str, Method]:
    for name in indices:
        require_one_of("index for a sweep", name, ("gfr", "sfr"))
        for alpha in alphas:
            check_alpha(alpha)
    if not indices or not len(alphas):
        raise InputError("A sweep needs at least one index and one alpha.")
    return {f"{name} {float(alpha)}": Method(name, float(alpha)) for name in indices for alpha in alphas}


def sweep_table(trials: list[Trial], methods: dict[str, Method], metrics: tuple[str, ...]) -> pd.DataFrame:
    import pandas as pd

    rows = [{"index": m.name, "alpha": m.alpha, **summary_row(trials, key, metrics)} for key, m in methods.items()]
    return pd.DataFrame(rows)
