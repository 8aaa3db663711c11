"""The report's figures, for notebooks. Those that take a graph take anything that `Graph` does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

from sparklp.api.explanation import explanation_for
from sparklp.api.opening import GraphLike, prepared
from sparklp.api.types import GraphOptions, Id
from sparklp.methods.choice import ModelLike, one_method
from sparklp.methods.custom_index import Index
from sparklp.report import accuracy_plots, structure_plots
from sparklp.report.pair_plot import pair_figure
from sparklp.report.style import PANEL, new_figure
from sparklp.structure.pwcs import Diagnosis, lower_median
from sparklp.structure.statistics import compare_ranks


def _panel(plot: Callable[..., None], *data: Any, size: tuple[float, float] = PANEL) -> Figure:
    with new_figure(size) as figure:
        plot(figure.subplots(), *data)
    return figure


def degree_distribution(graph: GraphLike, **options: Unpack[GraphOptions]) -> Figure:
    """The nodes by their number of friends.

    Args:
        graph: A `Graph`, or anything that one is made from.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.degree_distribution(graph)
    """
    with prepared(graph, options) as inside:
        return _panel(structure_plots.degrees, inside.tiles.statistics.degree_histogram())


def tie_strengths(graph: GraphLike, **options: Unpack[GraphOptions]) -> Figure:
    """The links by their common neighbors, with β marked.

    Args:
        graph: A `Graph`, or anything that one is made from.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.tie_strengths(graph)
    """
    with prepared(graph, options) as inside:
        histogram = inside.tiles.common_histogram()
    return _panel(structure_plots.strengths, histogram, lower_median(histogram))


def configurations(diagnosis: Diagnosis) -> Figure:
    """The seven configurations of triples (the paper's Fig. 2), with their counts.

    Args:
        diagnosis: A result of `diagnose`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.configurations(sparklp.diagnose(graph))
    """
    return _panel(structure_plots.triples, diagnosis)


def pwcs(diagnosis: Diagnosis, nulls: Mapping[str, Diagnosis] | None = None) -> Figure:
    """P1 to P3, beside those of null networks.

    Args:
        diagnosis: A result of `diagnose`.
        nulls: Up to two more, by their labels.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> nulls = {"Random": sparklp.diagnose(graph, null="random")}
        >>> figure = sparklp.report.figures.pwcs(sparklp.diagnose(graph), nulls)
    """
    return _panel(structure_plots.closure, diagnosis, nulls or {})


def accuracy(results: pd.DataFrame, metric: str = "precision", label: str | None = None) -> Figure:
    """One metric for each index, with its standard error.

    Args:
        results: A result of `evaluate`.
        metric: One of its columns.
        label: For the axis. By default the metric's name.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.accuracy(sparklp.evaluate(graph, top=5), "auc")
    """
    return _panel(accuracy_plots.metric, results, metric, label or metric, size=(3.7, 0.9 + 0.26 * len(results)))


def precision_by_top(curves: pd.DataFrame) -> Figure:
    """Precision against the number of predicted links.

    Args:
        curves: Rows of `index, top, precision`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import pandas as pd, sparklp.report
        >>> curves = pd.DataFrame({"index": "fr", "top": [10, 20], "precision": [0.9, 0.8]})
        >>> figure = sparklp.report.figures.precision_by_top(curves)
    """
    return _panel(accuracy_plots.precision_by_top, curves)


def precision_by_alpha(results: pd.DataFrame, diagnosis: Diagnosis | None = None) -> Figure:
    """Precision against α (the paper's Fig. 7).

    Args:
        results: A result of `sweep`.
        diagnosis: A result of `diagnose`, whose P1 to P3 become an inset.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.precision_by_alpha(sparklp.sweep(graph, top=5, samples=100))
    """
    return _panel(accuracy_plots.alpha, results, diagnosis)


def rank_comparison(graph: GraphLike, seed: int = 0, **options: Unpack[GraphOptions]) -> Figure:
    """FR's ranks against RA's, for a sample of links that are each hidden in turn (the paper's Fig. 5).

    Args:
        graph: A `Graph`, or anything that one is made from.
        seed: Fixes the sample.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.rank_comparison(graph)
    """
    with prepared(graph, options) as inside:
        return _panel(accuracy_plots.ranks, compare_ranks(inside.tiles, seed=seed))


def neighborhood(
    graph: GraphLike,
    a: Id,
    b: Id,
    index: str | Index = "mfr",
    alpha: float = 1.0,
    *,
    width: int | None = None,
    model: ModelLike | None = None,
    seed: int = 0,
    for_users: bool = False,
    **options: Unpack[GraphOptions],
) -> Figure:
    """A pair, its introducers and their friends (the paper's Fig. 6). For a model, what moved its score.

    Args:
        graph: A `Graph`, or anything that one is made from.
        a: One node's id.
        b: The other's.
        index: An index's name, or an `Index`.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        width: For `l3`, `ppr` and models: the further nodes kept for each node.
        model: A trained ranker, or its file, in place of the index.
        seed: For the validation splits of `ranker` and `auto`.
        for_users: Draw the score that `recommend` gives, as in `explain`.
        **options: Keywords of `Graph`, such as `private`, `engine` or `directed`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import networkx as nx, sparklp.report
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> figure = sparklp.report.figures.neighborhood(graph, 0, 33)
    """
    with prepared(graph, options) as inside:
        method = one_method(index, alpha, width, model)
        return pair_figure(explanation_for(inside, a, b, method, seed=seed, for_users=for_users))
