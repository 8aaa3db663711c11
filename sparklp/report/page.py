"""The one-page report."""

from __future__ import annotations

import os
from typing import Any, Unpack

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from sparklp import __version__
from sparklp._util.errors import require_at_least
from sparklp._util.messages import counted, printable, stage
from sparklp.api.opening import GraphLike, as_graph
from sparklp.api.prepared import Prepared
from sparklp.api.splitting import split_context
from sparklp.api.structure import describe, diagnose
from sparklp.api.types import GraphOptions
from sparklp.evaluation.per_user import BY_DEGREE
from sparklp.learning.library import has_library
from sparklp.methods.choice import Indices, Method, ModelLike, methods_of
from sparklp.report import figures
from sparklp.report.findings import Accuracy, Standings, measure_accuracy, measure_future, sample_list, top_explanations
from sparklp.report.pair_plot import pair_figure
from sparklp.report.style import inline_svg, shortened
from sparklp.report.verdict import exceeds_null
from sparklp.report.words import full_name, next_step
from sparklp.storage.files import write_file
from sparklp.structure.explanations import reason
from sparklp.write.files import SIGNATURE

REPORT_INDICES = ("cn", "aa", "ra", "jaccard", "fr", "sfr", "mfr", "l3", "popular")
_BIPARTITE_INDICES = ("l3", "ppr", "popular")

_EXPLAINED = 4


def write_report(
    graph: GraphLike,
    path: str | os.PathLike[str],
    indices: Indices | None = None,
    *,
    title: str = "the graph",
    split: str = "random",
    repeats: int | None = None,
    seed: int = 0,
    model: ModelLike | None = None,
    by: str = BY_DEGREE,
    **options: Unpack[GraphOptions],
) -> None:
    """Write one self-contained HTML page: which index to use on this graph, and why.

    Args:
        graph: A `Graph`, or anything that one is made from. With times, the verdict goes by the latest period.
        path: A local file, or an address that Spark can write.
        indices: Those to compare. By default cn, aa, ra, jaccard, fr, sfr, mfr, l3 and popular; on a bipartite graph
            l3, ppr and popular. With times, the ranker joins them on the latest period.
        title: What to call the graph.
        split: "random", "connected" or "time".
        repeats: Splits to average. By default 10, and fewer above 60,000 links, down to 1 above 300,000.
        seed: Fixes the splits and the null networks.
        model: A trained ranker, or its file, to compare as well; with times, on the latest period only. It is
            refused if it was trained on the links that are hidden.
        by: "degree", or a column of `nodes`: the segments of the users for which recall is shown.
        **options: Keywords of `Graph`, such as `private`, `engine` or `directed`.

    Examples:
        >>> import networkx as nx, sparklp.report, tempfile
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sparklp.report.write_report(graph, f"{folder}/report.html", "ra,mfr", repeats=2)
    """
    methods = methods_of(REPORT_INDICES if indices is None else indices, 1.0, None, model)
    require_at_least("repeats", 1 if repeats is None else repeats, 1)
    with as_graph(graph, options) as graph, split_context(graph, {}, split) as context:
        inside, learned = graph._prepared, []
        if indices is None:
            methods = _default_methods(inside, [method for method in methods if method.model is not None])
            learned = [Method("ranker")] if has_library() else []
        # A method that cannot be evaluated is left out below, but a wrong table must stop the report.
        compared = methods + learned if inside.options.timed else methods
        inside.given.site.warn_if_unread(compared)
        inside.site_for(compared, by_time=inside.options.timed)
        diagnosis = diagnose(graph)
        same_degrees, random = (diagnose(graph, null=null, seed=seed) for null in ("degree", "random"))
        # With times, a model is judged by the latest period alone. Any other split would hide links that it has seen.
        on_splits = [method for method in methods if method.model is None or not inside.options.timed]
        accuracy, future = measure_accuracy(context, on_splits or [Method("mfr")], by, repeats, seed), None
        if inside.options.timed:  # a graph that is too small to learn from still gets the indices
            future = measure_future(inside, methods + learned, by, seed) or measure_future(inside, methods, by, seed)
        deciding = future or (accuracy if isinstance(accuracy, Accuracy) else None)
        best = Method("l3" if inside.is_bipartite else "mfr")
        if deciding is not None:
            best = next(method for method in methods + learned if method.name == deciding.verdict.index)
        explanations = top_explanations(inside, best, seed)
        facts = {
            "size": graph.size,
            "options": inside.options,
            "is_bipartite": inside.is_bipartite,
            "description": describe(graph),
            "diagnosis": diagnosis,
            "same_degrees": same_degrees,
            "exceeds_null": exceeds_null(diagnosis, same_degrees),
            "accuracy": accuracy,
            "future": future,
            "deciding": deciding,
            "best": best.name,
            "next_step": next_step(inside, best.name),
            "sample": sample_list(inside, best, seed),
            "explanations": explanations,
        }
        with stage("Drawing"):
            drawn = {
                "degrees": figures.degree_distribution(graph),
                "strengths": figures.tie_strengths(graph),
                "configurations": figures.configurations(diagnosis),
                "pwcs": figures.pwcs(diagnosis, {"Same degrees": same_degrees, "Random": random}),
                "ranks": figures.rank_comparison(graph, seed),
                **{f"pair{place}": pair_figure(found) for place, found in enumerate(explanations[:_EXPLAINED])},
            }
    if isinstance(accuracy, Accuracy):
        drawn |= _metric_figures(accuracy, "")
        drawn["top"] = figures.precision_by_top(accuracy.curves)
        drawn["alpha"] = figures.precision_by_alpha(accuracy.sweep, diagnosis)
    if future is not None:
        drawn |= _metric_figures(future, "future_")
    write_file(path, _rendered(drawn, title=title, split=split, seed=seed, by=by, **facts).encode())


def _default_methods(graph: Prepared, given_models: list[Method]) -> list[Method]:
    names = _BIPARTITE_INDICES if graph.is_bipartite else REPORT_INDICES
    return [Method(name) for name in names if name != "jaccard" or not graph.options.has_weights] + given_models


def _metric_figures(standings: Standings, prefix: str) -> dict[str, Figure]:
    options = standings.options
    labels = {"precision": f"Precision@{options.top:,}", "auc": "AUC", "recall": f"Recall@{options.k}"}
    return {prefix + metric: figures.accuracy(standings.table, metric, label) for metric, label in labels.items()}


def _rendered(drawn: dict[str, Figure], **facts: Any) -> str:
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters.update(counted=counted, reason=reason, printable=printable, shortened=shortened, full_name=full_name)
    return pages.get_template("page.html").render(
        facts,
        svg={name: Markup(inline_svg(figure, name)) for name, figure in drawn.items()},
        explained=_EXPLAINED,
        signature=f"{SIGNATURE} {__version__}",
    )
