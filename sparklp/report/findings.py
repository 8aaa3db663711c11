"""Everything that the report measures. Only aggregates and bounded samples reach the driver."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparklp._util.errors import InputError
from sparklp._util.messages import stage
from sparklp._util.tables import numbers
from sparklp._util.types import Goal
from sparklp.api.comparing import breakdown_of
from sparklp.api.prepared import Prepared
from sparklp.api.splitting import SplitContext, has_lost_some_past, splitting
from sparklp.evaluation.per_user import EVERYBODY
from sparklp.evaluation.ranking_metrics import MetricOptions
from sparklp.evaluation.trials import ALPHAS, Comparison, Splitter, Trial, evaluation_table, sweep_methods, sweep_table
from sparklp.learning.metrics import expected_hits
from sparklp.learning.training_links import SeenTestLinks
from sparklp.methods.choice import Method
from sparklp.report.verdict import Verdict, verdict_of
from sparklp.structure.explanations import Explanation, explanations_of

#: A small graph is split several times, until its splits have this many links in all. One split of a large graph is
#: as exact.
_LINKS_IN_ALL, _MOST_SPLITS = 600_000, 10
#: Above this many links, only every other alpha is tried.
_SMALL_LINKS = 100_000
_TOP_LINKS = 10
_SAMPLED_USERS = 21


@dataclass
class Standings:
    options: MetricOptions
    test_links: int
    verdict: Verdict
    #: As `evaluate` gives it.
    table: pd.DataFrame
    #: The same for each segment of the users.
    segments: pd.DataFrame


@dataclass
class Accuracy(Standings):
    splits: int
    curves: pd.DataFrame
    sweep: pd.DataFrame
    notes: list[str]


class SampleList(NamedTuple):
    user: Any
    links: int
    #: Each suggestion's id and score, by rank.
    suggestions: list[tuple[Any, float]]


def _curves(trials: list[Trial], most: int) -> pd.DataFrame:
    rows = []
    for name in trials[0].rankings:
        rankings = [trial.rankings[name] for trial in trials]
        longest = min(most, *(len(ranking.scores) for ranking in rankings))
        for top in np.unique(np.linspace(0, longest, 21).astype(int))[1:].tolist():
            rows.append((name, top, np.mean([expected_hits(*ranking, top) for ranking in rankings]) / top))
    return pd.DataFrame(rows, columns=["index", "top", "precision"])


def predictions_judged(links: int) -> int:
    """The L of Precision@L. The paper's 100 is more than a tiny graph hides, and on a large one all get them right."""
    if links < 1000:
        return max(links // 10, 1)
    return 10 ** int(np.clip(round(np.log10(links / 100)), 2, 4))


def _options_for(graph: Prepared) -> MetricOptions:
    return MetricOptions(samples=20_000, top=predictions_judged(graph.tiles.size.links))


def _comparison(context: SplitContext, methods: list[Method], options: MetricOptions, by: str) -> Comparison:
    breakdown = breakdown_of(context.graph.default_plan, by, None)
    return Comparison({method.name: method for method in methods}, options, breakdown=breakdown)


def _tables(trials: list[Trial]) -> dict[str, pd.DataFrame]:
    table = evaluation_table(trials)
    is_overall = table["segment"] == EVERYBODY
    return {"table": table[is_overall].reset_index(drop=True), "segments": table[~is_overall]}


def measure_accuracy(
    context: SplitContext, methods: list[Method], by: str, repeats: int | None, seed: int
) -> Accuracy | str:
    """Evaluate the methods, or give the reason why the graph cannot be evaluated."""
    links, options = context.graph.tiles.size.links, _options_for(context.graph)
    usual = 1 if context.splitter.kind == "time" else int(np.clip(_LINKS_IN_ALL // max(links, 1), 1, _MOST_SPLITS))
    sweep = sweep_methods(["gfr", "sfr"], ALPHAS if links <= _SMALL_LINKS else ALPHAS[::2])
    comparisons = [
        _comparison(context, methods, options, by),
        Comparison(sweep, replace(options, auc=None, k=0, spare=0.0)),
    ]
    try:
        with stage("Evaluating"):
            trials, swept = context.trials(comparisons, repeats or usual, seed)
    except SeenTestLinks:
        raise
    except InputError as error:
        return str(error)
    return Accuracy(
        options=options,
        splits=len(trials),
        test_links=trials[0].test_links,
        verdict=verdict_of(trials),
        **_tables(trials),
        curves=_curves(trials, 3 * options.top),
        sweep=sweep_table(swept, sweep, ("precision",)),
        notes=list(dict.fromkeys(note for trial in trials for note in trial.notes)),
    )


def measure_future(graph: Prepared, methods: list[Method], by: str, seed: int) -> Standings | None:
    """How each method would have done on the newest tenth of the links.

    One split gives too few top predictions to tell methods apart, so the verdict goes by the users' recall.
    """
    options = _options_for(graph)
    has_lost_some_past(graph)  # a question about a table's times is for the user, and no sign of too small a graph
    try:
        with stage("Evaluating the latest period"), splitting(graph, Splitter("time")) as context:
            (trials,) = context.trials([_comparison(context, methods, options, by)], 1, seed)
    except SeenTestLinks:
        raise
    except InputError:
        return None
    return Standings(options, trials[0].test_links, verdict_of(trials, "recall"), **_tables(trials))


def sample_list(graph: Prepared, method: Method, seed: int) -> SampleList | None:
    """The suggestions for a user of middling degree, among a few who get a list that is as long as any."""
    tiles, goal = graph.tiles, Goal(seed=seed)
    scorer = graph.scorer(method, goal, for_users=True)
    with stage("Recommending for one user"):
        users, degrees = tiles.numbered.linking_nodes("left", _SAMPLED_USERS, np.random.default_rng(seed))
        rows = [
            row
            for table in tiles.numbered.best_of_users(scorer, goal.k, (users, degrees)).collect()
            for row in table.to_pylist()
        ]
        if not rows:
            return None
        lengths, degree_of = (
            Counter(row["src"] for row in rows),
            dict(zip(users.tolist(), degrees.tolist(), strict=True)),
        )
        served = sorted((degree_of[user], user) for user in lengths if lengths[user] == max(lengths.values()))
        degree, user = served[len(served) // 2]
        rows = sorted((row for row in rows if row["src"] == user), key=lambda row: row["rank"])
        name, *ids = tiles.ids.ids_of([user, *(row["dst"] for row in rows)])
    return SampleList(name, degree, [(node, row["score"]) for node, row in zip(ids, rows, strict=True)])


def top_explanations(graph: Prepared, method: Method, seed: int) -> list[Explanation]:
    scorer = graph.scorer(method, Goal(seed=seed))
    with stage("Explaining the top links"):
        tables = graph.tiles.numbered.top_pairs(scorer, _TOP_LINKS).collect()
        src, dst = ([node for table in tables for node in numbers(table, end).tolist()] for end in ("src", "dst"))
        return explanations_of(graph.tiles, scorer, src, dst, graph.days) if src else []
