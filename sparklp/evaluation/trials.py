"""One trial is one split, on which every method is chosen and measured. Several are averaged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.errors import InputError, require_one_of
from sparklp._util.types import FOR_PAIRS, FOR_USERS, PURPOSES, TEST_SHARE, Filters, Goal, Rules
from sparklp.engine import Flow, Holdout, PackedGraph, Scorer
from sparklp.evaluation.per_user import (
    DIFFERENCES,
    EVERYBODY,
    Breakdown,
    Judged,
    Results,
    Segment,
    judge_lists,
    judge_scorer,
    per_user,
)
from sparklp.evaluation.ranking_metrics import MetricOptions, Ranking, over_all_pairs
from sparklp.learning.metrics import USER_METRICS, Estimate, estimate_of
from sparklp.methods.choice import Choice, Method, check_alpha, choose

if TYPE_CHECKING:
    import pandas as pd

ALPHAS = tuple(step / 10 for step in range(11))

#: These are counted over all suggestions or all test links, and have no standard error.
SHARES = ("coverage", "concentration", "newcomers")

_NOT_MEASURED = Estimate(np.nan, np.nan)


class Splitter(NamedTuple):
    """The arguments of `PackedGraph.split`, but for the seed."""

    kind: str
    share: float = TEST_SHARE
    cutoff: float | None = None
    test: Flow | None = None

    def split(self, graph: PackedGraph, seed: int) -> Holdout:
        return graph.split(self.kind, self.share, seed, self.cutoff, self.test)


class Job(NamedTuple):
    """The filters and rules under which `recommend` makes the lists that are judged. Its tables are flows."""

    filters: Filters
    rules: Rules
    #: The `id` of the users in the node table.
    users: Flow | None


class Comparison(NamedTuple):
    methods: dict[str, Method]
    options: MetricOptions
    job: Job | None = None
    #: Other systems' tables of `src, dst` and `rank` or `score`, each with its name.
    lists: Sequence[tuple[str, Flow]] = ()
    breakdown: Breakdown = Breakdown()

    @property
    def has_tables(self) -> bool:
        return self.job is not None or bool(self.lists) or isinstance(self.breakdown.by, Flow)


class Trial(NamedTuple):
    results: Results
    rankings: dict[str, Ranking]
    #: What each method stood for on the training links.
    chosen: dict[str, str]
    test_links: int
    notes: tuple[str, ...]
    segments: dict[Segment, Results]


def run_trials(splitter: Splitter, comparisons: Sequence[Comparison], graph: PackedGraph, seed: int) -> list[Trial]:
    """A trial for each comparison, on one split."""
    with closing(splitter.split(graph, seed)) as holdout:
        return [_trial_on(graph, holdout, comparison, seed) for comparison in comparisons]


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


def _trial_on(graph: PackedGraph, holdout: Holdout, comparison: Comparison, seed: int) -> Trial:
    """Choose each method's scorers on the training graph, and measure them. A job is judged by its lists alone."""
    methods, options, job = comparison.methods, comparison.options, comparison.job
    notes = [*holdout.notes, *_notes_on_models(methods, holdout.test)]
    goal = Goal.of_lists(options.k, seed, job and job.filters) if options.k else Goal(seed=seed)
    purposes = [purpose for purpose, is_due in ((FOR_PAIRS, job is None), (FOR_USERS, options.k)) if is_due]
    with nullcontext(holdout.train) if job is None else holdout.train.for_recommending(job.users) as train:
        choices = {name: choose(train, method, goal, purposes) for name, method in methods.items()}
        for_pairs, for_users = (
            {name: choice[purpose].scorer for name, choice in choices.items() if purpose in choice}
            for purpose in PURPOSES
        )
        of_pairs, rankings, of_split = over_all_pairs(
            graph, holdout, for_pairs, options if for_pairs else replace(options, auc=None), seed
        )
        of_users, segments = _over_users(holdout, train, comparison, for_users) if options.k else ({}, {})
    if any(len(ranking.scores) < options.top for ranking in rankings.values()):
        notes.append(f"With fewer than {options.top} candidates, Precision fills up with random unlinked pairs.")
    notes += filter(None, (scorer.caveat for scorer in (for_pairs or for_users).values()))
    chosen = {name: _chosen(choice) for name, choice in choices.items()} | {name: name for name, _ in comparison.lists}
    results = {name: of_pairs.get(name, {}) | of_users.get(name, {}) | of_split for name in chosen}
    return Trial(results, rankings, chosen, holdout.test.size.links, tuple(notes), segments)


def _chosen(choices: dict[str, Choice]) -> str:
    first, *others = dict.fromkeys(choices[purpose].scorer.name for purpose in PURPOSES if purpose in choices)
    return f"{first} ({others[0]} per user)" if others else first


def _over_users(
    holdout: Holdout, train: PackedGraph, comparison: Comparison, scorers: dict[str, Scorer]
) -> tuple[Results, dict[Segment, Results]]:
    """Judge each scorer's lists on `train`, and the given ones. A job's rows count just as another system's do."""
    k, job, judged = comparison.options.k, comparison.job, dict[str, Judged]()
    side = "right" if job is not None and job.filters.side == "right" else "left"
    # Under a split by time this takes a pass over the graph, which a scorer's own ranks do not need.
    nodes = train.numbered.known_nodes("left" if side == "right" else "right") if job or comparison.lists else 0
    try:
        for name, scorer in scorers.items():
            if job is None:
                judged[name] = judge_scorer(holdout, scorer, k)
            else:
                rows = train.recommend(scorer, k, job.filters, rules=job.rules).map(_ranked_pairs)
                judged[name] = judge_lists(holdout, rows, k, side, nodes, name)
        for name, rows in comparison.lists:
            judged[name] = judge_lists(holdout, rows, k, side, nodes, f"The table of lists {name!r}")
        return per_user(holdout, judged, comparison.breakdown)
    finally:
        for own in judged.values():
            own.values.unpersist()


def _ranked_pairs(table: pa.Table) -> pa.Table:
    return table.select(["src", "dst", "rank"])


def averaged(trials: list[Trial], name: str, metric: str) -> Estimate:
    """The error of several trials is from their spread; that of one is from its own sample."""
    if metric not in trials[0].results[name]:
        return _NOT_MEASURED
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
    """Give a row for each method. With segments, a row for all users comes first, and then one for each segment."""
    import pandas as pd

    def row_of(name: str, segment: str, own: list[Trial]) -> dict[str, Any]:
        row = {"index": name, "segment": segment, "users": round(averaged(own, name, "users").mean)}
        row |= summary_row(own, name, ("auc", "precision", *USER_METRICS, "reachable"))
        row |= {"chosen": chosen_in(trials, name)} | {share: averaged(own, name, share).mean for share in SHARES}
        return row | summary_row(own, name, tuple(metric for metric in DIFFERENCES if metric in own[0].results[name]))

    parts = [(EVERYBODY, trials)]
    for segment in sorted({segment for trial in trials for segment in trial.segments}):
        having = [trial._replace(results=trial.segments[segment]) for trial in trials if segment in trial.segments]
        parts.append((segment.name, having))
    table = pd.DataFrame(row_of(name, *part) for name in trials[0].chosen for part in parts)
    return table if len(parts) > 1 else table.drop(columns=["segment", "users"])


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
