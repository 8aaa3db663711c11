"""Everything that the report measures. Only aggregates and bounded samples reach the driver."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sparklp._util.errors import InputError
from sparklp._util.messages import stage
from sparklp._util.tables import numbers
from sparklp._util.types import Goal
from sparklp.api.prepared import Prepared
from sparklp.api.splitting import SplitContext
from sparklp.evaluation.ranking_metrics import MetricOptions
from sparklp.evaluation.trials import ALPHAS, Comparison, Splitter, Trial, evaluation_table, sweep_methods, sweep_table
from sparklp.methods import Method
from sparklp.metrics import expected_hits
from sparklp.report.verdict import Verdict, verdict_of
from sparklp.structure.explanations import Explanation, explanations_of

_SMALL_LINKS = 400_000
_TOP_LINKS = 10


@dataclass
class Accuracy:
    options: MetricOptions
    splits: int
    test_links: int
    verdict: Verdict
    table: pd.DataFrame
    curves: pd.DataFrame
    sweep: pd.DataFrame
    notes: list[str] = field(default_factory=list)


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


def measure_accuracy(context: SplitContext, methods: list[Method], repeats: int | None, seed: int) -> Accuracy | str:
    """Or the reason why the graph cannot be evaluated."""
    links = context.graph.tiles.size.links
    is_small, options = links <= _SMALL_LINKS, MetricOptions(samples=20_000, top=predictions_judged(links))
    sweep = sweep_methods(["gfr", "sfr"], ALPHAS if is_small else ALPHAS[::2])
    comparisons = [
        Comparison({method.name: method for method in methods}, options),
        Comparison(sweep, replace(options, auc=None, k=0, spare=0.0)),
    ]
    try:
        with stage("Evaluating"):
            trials, swept = context.trials(
                comparisons, repeats or (10 if is_small and context.splitter.kind != "time" else 1), seed
            )
    except InputError as error:
        return str(error)
    return Accuracy(
        options=options,
        splits=len(trials),
        test_links=trials[0].test_links,
        verdict=verdict_of(trials),
        table=evaluation_table(trials),
        curves=_curves(trials, 3 * options.top),
        sweep=sweep_table(swept, sweep, ("precision",)),
        notes=list(dict.fromkeys(note for trial in trials for note in trial.notes)),
    )


def measure_latest_period(graph: Prepared, methods: list[Method], seed: int) -> tuple[pd.DataFrame, int] | None:
    """How each method would have done on the newest tenth of the links, and how many those are."""
    options = MetricOptions(samples=20_000, top=predictions_judged(graph.tiles.size.links))
    try:
        with stage("Evaluating the latest period"):
            (trials,) = SplitContext(graph, Splitter("time")).trials(
                [Comparison({method.name: method for method in methods}, options)], 1, seed
            )
    except InputError:
        return None
    return evaluation_table(trials), trials[0].test_links


def top_explanations(graph: Prepared, method: Method, seed: int) -> list[Explanation]:
    scorer = graph.scorer(method, Goal(seed=seed))
    with stage("Explaining the top links"):
        tables = graph.tiles.top(scorer, _TOP_LINKS).collect()
        src, dst = ([node for table in tables for node in numbers(table, end).tolist()] for end in ("src", "dst"))
        return explanations_of(graph.tiles, scorer, src, dst, graph.days) if src else []
