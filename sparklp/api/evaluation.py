"""`evaluate`, `sweep` and `split_links`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pyarrow as pa

from sparklp._util.messages import counted, say, stage, warn
from sparklp._util.tables import with_columns
from sparklp._util.types import FATIGUE, TEST_SHARE
from sparklp.api.arguments import check_arguments
from sparklp.api.comparing import breakdown_of, check_names, job_of, lists_in
from sparklp.api.filters import FilterArguments
from sparklp.api.opening import GraphLike
from sparklp.api.rules import RuleArguments
from sparklp.api.second_inputs import needs_spark
from sparklp.api.splitting import SplitContext, split_context
from sparklp.api.types import (
    Cutoff,
    NodeTables,
    PairsLike,
    PairTables,
    Table,
    UntimedOptions,
    gives_table,
)
from sparklp.evaluation.ranking_metrics import MetricOptions
from sparklp.evaluation.trials import (
    ALPHAS,
    Comparison,
    Trial,
    averaged,
    chosen_in,
    evaluation_table,
    sweep_methods,
    sweep_table,
)
from sparklp.methods.choice import Indices, ModelLike, listed, methods_of

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_INDICES = ("cn", "aa", "ra", "fr", "mfr")


def _metric_options(auc: str, samples: int, top: int, k: int) -> MetricOptions:
    check_arguments(auc=auc, samples=samples, top=top, k=k)
    return MetricOptions(auc, int(samples), int(top), int(k))


def _trials(context: SplitContext, comparison: Comparison, repeats: int, seed: int) -> list[Trial]:
    if any(method.is_two_hop(context.graph.is_bipartite) for method in comparison.methods.values()):
        context.graph.default_plan.warn_if_bipartite()
    context.graph.given.site.warn_if_unread(comparison.methods.values())
    with stage("Evaluating"):
        (trials,) = context.trials([comparison], repeats, seed)
    say(f"Evaluated {counted(len(trials), 'split')} of {counted(trials[0].test_links, 'test link')}.")
    for note in dict.fromkeys(note for trial in trials for note in trial.notes):
        warn(note)
    return trials


def _say_choices(trials: list[Trial]) -> None:
    for name in trials[0].chosen:
        if name in ("mfr", "auto"):
            say(f"On the training links, {name} chose {chosen_in(trials, name)}.")
        # `auto` has candidates only in the splits where it chose the model.
        results = [trial.results[name] for trial in trials]
        if shares := [result["candidate_recall"].mean for result in results if "candidate_recall" in result]:
            share = float(np.mean(shares))
            say(f"The candidates of {name} reach {share:.0%} of the test links.", candidate_recall=share)


def _say_differences(trials: list[Trial], baseline: str, k: int) -> None:
    for name in (name for name in trials[0].results if name != baseline):
        own, lead = (averaged(trials, name, metric) for metric in ("recall", "recall_diff"))
        say(f"{name} has a recall@{k} of {own.mean:.4f}: {lead.mean:+.4f} ± {lead.error:.4f} against {baseline}.")


def _marked(is_test: bool, links: pa.Table) -> pa.Table:
    return with_columns(links, test=np.full(len(links), is_test))


def evaluate(
    graph: GraphLike,
    indices: Indices | None = None,
    split: str | None = None,
    test: PairsLike | None = None,
    repeats: int = 1,
    seed: int = 0,
    auc: str = "sampled",
    top: int = 100,
    *,
    k: int = 10,
    samples: int = 100_000,
    test_share: float = TEST_SHARE,
    time: str | None = None,
    cutoff: Cutoff | None = None,
    alpha: float = 1.0,
    width: int | None = None,
    model: ModelLike | None = None,
    sources: NodeTables | None = None,
    targets: NodeTables | None = None,
    min_common_neighbors: int | None = None,
    min_score: float | None = None,
    max_introducer_degree: int | None = None,
    side: str | None = None,
    within: str | Sequence[str] | None = None,
    dismissed: PairTables | None = None,
    shown: PairTables | None = None,
    shown_window: str | float | None = None,
    fatigue: float = FATIGUE,
    max_exposure: int | None = None,
    fill: bool = False,
    lists: Mapping[str, PairsLike] | None = None,
    by: str | None = None,
    baseline: str | None = None,
    **options: Unpack[UntimedOptions],
) -> pd.DataFrame:
    """Hide some links and measure how well each index finds them again.

    The arguments from `sources` to `fill` are the filters and rules of `recommend`. With any of them, the figures are
    those of the rows that `recommend` gives on the training graph, and there is no AUC or Precision.

    Args:
        graph: A `Graph`, or anything that one is made from.
        indices: A list of names and `Index` objects, or names separated by commas. By default cn, aa, ra, fr and mfr.
        split: "random", "connected" or "time". By default by time where the graph has times, else random.
        test: Test links, in place of a split. They are taken out of the graph if they are in it.
        repeats: Splits to average, with the seeds `seed`, `seed + 1` and so on.
        seed: Fixes the splits and all sampling.
        auc: "sampled" or "exact".
        top: The L of Precision@L.
        samples: The comparisons for sampled AUC.
        test_share: The share of the links to hide.
        time: The column that holds each link's time, if the `Graph` was not given it.
        cutoff: Test the links after this time, in place of the newest `test_share`.
        k: The suggestions for each user, for the per-user metrics.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        width: As in `recommend`.
        model: A trained ranker, or its file, which adds a row. It is refused if it was trained on the test links.
        sources: Recommend only to these users. The others count too, with a score of 0.
        targets: Suggest only these.
        min_common_neighbors: Suggest only with this many mutual friends.
        min_score: Suggest only from this score up.
        max_introducer_degree: Ignore the introducers who have more friends than this.
        side: In a bipartite graph, the side whose lists count. By default "left".
        within: The columns of `nodes` in which a user and a suggestion must be equal.
        dismissed: Pairs whose `src` is never shown `dst` again.
        shown: Pairs, with a row for each time that `src` was shown `dst`.
        shown_window: Count only the impressions that are this recent. Under a split by time, it ends at the cut.
        fatigue: What each impression multiplies the pair's score by.
        max_exposure: Suggest no node more often than this.
        fill: Give users with fewer than k rows further ones.
        lists: Other systems' suggestions, each under a name: a table of `src, dst`, and `rank` or `score`.
        by: "degree", or a column of `nodes`. It adds a row for each method and segment of the users.
        baseline: The name of an index or of a table of lists, with which the others are compared user by user.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A pandas table with a row for each index: `auc`, `precision`, the per-user `recall`, `hit_rate`, `ndcg`
        and `mrr` at k, and `reachable`, each with its standard error in `..._se`; `chosen`, what `mfr` or `auto`
        stood for on the training links; the `coverage` and `concentration` of the suggestions; and `newcomers`,
        the share of test links with an end that did not exist yet. `by` adds `segment` and `users`, and `baseline`
        adds `recall_diff` and the like.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.evaluate(graph, "cn,fr", "connected", repeats=5, top=5)[["index", "auc", "recall"]].round(2)
          index   auc  recall
        0    cn  0.67    0.65
        1    fr  0.75    0.69
    """
    methods = methods_of(DEFAULT_INDICES if indices is None else indices, alpha, width, model)
    metrics = _metric_options(auc, samples, top, k)
    filters = FilterArguments(
        sources=sources,
        targets=targets,
        min_common_neighbors=min_common_neighbors,
        min_score=min_score,
        max_introducer_degree=max_introducer_degree,
        side=side,
    )
    rules = RuleArguments(
        within=within,
        dismissed=dismissed,
        shown=shown,
        shown_window=shown_window,
        fatigue=fatigue,
        max_exposure=max_exposure,
        fill=fill,
    )
    named, lists = {method.name: method for method in methods}, {} if lists is None else lists
    check_names(list(named), lists, baseline)
    on_spark = needs_spark(test, sources, targets, dismissed, shown, *lists.values())
    with split_context(
        graph, options, split, test=test, time=time, cutoff=cutoff, share=test_share, needs_spark=on_spark
    ) as context:
        plan = context.plan_for_tables() if filters.are_any or rules.given or lists else context.graph.default_plan
        tables = [(name, lists_in(plan, name, table)) for name, table in lists.items()]
        job, breakdown = job_of(plan, filters, rules, width), breakdown_of(plan, by, baseline)
        trials = _trials(context, Comparison(named, metrics, job, tables, breakdown), repeats, seed)
    _say_choices(trials)
    if baseline is not None:
        _say_differences(trials, baseline, k)
    return evaluation_table(trials)


def sweep(
    graph: GraphLike,
    indices: str | Sequence[str] = ("gfr", "sfr"),
    alphas: Sequence[float] = ALPHAS,
    *,
    split: str | None = None,
    test: PairsLike | None = None,
    repeats: int = 1,
    seed: int = 0,
    auc: str = "sampled",
    top: int = 100,
    samples: int = 100_000,
    test_share: float = TEST_SHARE,
    time: str | None = None,
    cutoff: Cutoff | None = None,
    **options: Unpack[UntimedOptions],
) -> pd.DataFrame:
    """AUC and Precision against α, on shared splits.

    Args:
        graph: A `Graph`, or anything that one is made from.
        indices: "gfr", "sfr" or both.
        alphas: The values of α, each from 0 to 1.
        split: "random", "connected" or "time". By default by time where the graph has times, else random.
        test: Test links, in place of a split. They are taken out of the graph if they are in it.
        repeats: Splits to average, with the seeds `seed`, `seed + 1` and so on.
        seed: Fixes the splits and all sampling.
        auc: "sampled" or "exact".
        top: The L of Precision@L.
        samples: The comparisons for sampled AUC.
        test_share: The share of the links to hide.
        time: The column that holds each link's time, if the `Graph` was not given it.
        cutoff: Test the links after this time, in place of the newest `test_share`.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A pandas table with a row for each `index, alpha`: `auc` and `precision`, with their standard errors.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.sweep(graph, "gfr", [0, 1], auc="exact", top=5)[["index", "alpha", "auc"]].round(2)
          index  alpha   auc
        0   gfr    0.0  0.79
        1   gfr    1.0  0.78
    """
    methods = sweep_methods(listed(indices), alphas)
    metrics = replace(_metric_options(auc, samples, top, 1), k=0)
    with split_context(graph, options, split, test=test, time=time, cutoff=cutoff, share=test_share) as context:
        return sweep_table(_trials(context, Comparison(methods, metrics), repeats, seed), methods, ("auc", "precision"))


@gives_table
def split_links(
    graph: GraphLike,
    split: str | None = None,
    seed: int = 0,
    *,
    test_share: float = TEST_SHARE,
    time: str | None = None,
    cutoff: Cutoff | None = None,
    **options: Unpack[UntimedOptions],
) -> Table:
    """The split that `evaluate` uses for a seed.

    Args:
        graph: A `Graph`, or anything that one is made from.
        split: "random", "connected" or "time". By default by time where the graph has times, else random.
        seed: Fixes the split.
        test_share: The share of the links to hide.
        time: The column that holds each link's time, if the `Graph` was not given it.
        cutoff: Test the links after this time, in place of the newest `test_share`.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A DataFrame of `src, dst, test`: every link once.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> int(sparklp.split_links(graph)["test"].sum())
        8
    """
    check_arguments(seed=seed)
    with (
        split_context(graph, options, split, time=time, cutoff=cutoff, share=test_share) as (inside, splitter),
        closing(splitter.split(inside.tiles, seed)) as holdout,
    ):
        for note in holdout.notes:
            warn(note)
        train = holdout.train.links().map(partial(_marked, False))
        test = holdout.test.links().map(partial(_marked, True))
        return inside.result(inside.links.frame(train.union(test), test=pa.bool_()))
