"""The one-page report."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sparklp import __version__
from sparklp._util.errors import require_at_least
from sparklp._util.messages import counted, printable, stage
from sparklp.api.graph import as_graph
from sparklp.api.splitting import split_context
from sparklp.api.structure import describe, diagnose
from sparklp.learning.model import has_library
from sparklp.methods import Method, ModelLike, methods_of
from sparklp.report import figures
from sparklp.report.findings import Accuracy, measure_accuracy, measure_latest_period, top_explanations
from sparklp.report.pair_plot import pair_figure
from sparklp.report.style import inline_svg, shortened
from sparklp.storage.files import write_file
from sparklp.structure.explanations import reason
from sparklp.write.files import SIGNATURE

REPORT_INDICES = ("cn", "aa", "ra", "jaccard", "fr", "sfr", "mfr", "l3")

_EXPLAINED = 4


def write_report(
    graph: Any,
    path: str | os.PathLike[str],
    indices: str | Sequence[str] | None = None,
    *,
    title: str = "the graph",
    split: str = "random",
    repeats: int | None = None,
    seed: int = 0,
    model: ModelLike | None = None,
) -> None:
    """Write one self-contained HTML page: which index to use on this graph, and why.

    Args:
        graph: A `Graph`, or anything that one is made from. With times, the page also shows the latest period.
        path: A local file, or an address that Spark can write.
        indices: Those to compare. By default cn, aa, ra, jaccard, fr, sfr, mfr and l3.
        title: What to call the graph.
        split: "random", "connected" or "time".
        repeats: Splits to average. By default 10, or 1 on a graph of over 400,000 links.
        seed: Fixes the splits and the null networks.
        model: A trained ranker, or its file, to compare as well.

    Example:
        >>> import networkx as nx, sparklp.report, tempfile
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sparklp.report.write_report(graph, f"{folder}/report.html", "ra,mfr", repeats=2)
    """
    methods = methods_of(REPORT_INDICES if indices is None else indices, 1.0, None, model)
    require_at_least("repeats", 1 if repeats is None else repeats, 1)
    with as_graph(graph) as graph, split_context(graph, split) as context:
        options = context.graph.options
        if indices is None and options.has_weights:
            methods = [method for method in methods if method.name != "jaccard"]
        description, diagnosis = describe(graph), diagnose(graph)
        nulls = {
            label: diagnose(graph, null=null, seed=seed)
            for label, null in (("Same degrees", "degree"), ("Random", "random"))
        }
        accuracy = measure_accuracy(context, methods, repeats, seed)
        learned = [Method("ranker")] if indices is None and has_library() else []
        latest = None
        if options.timed:  # a graph that is too small to learn from still gets the indices
            latest = measure_latest_period(context.graph, methods + learned, seed) or measure_latest_period(
                context.graph, methods, seed
            )
        best = Method("mfr")
        if isinstance(accuracy, Accuracy):
            best = next(method for method in methods if method.name == accuracy.verdict.index)
        explanations = top_explanations(context.graph, best, seed)
        with stage("Drawing"):
            drawn = {
                "degrees": figures.degree_distribution(graph),
                "strengths": figures.tie_strengths(graph),
                "configurations": figures.configurations(diagnosis),
                "pwcs": figures.pwcs(diagnosis, nulls),
                "ranks": figures.rank_comparison(graph, seed),
                **{f"pair{place}": pair_figure(found) for place, found in enumerate(explanations[:_EXPLAINED])},
            }
        facts = {"size": graph.size, "description": description, "diagnosis": diagnosis, "nulls": nulls}
    if isinstance(accuracy, Accuracy):
        labels = {
            "precision": f"Precision@{accuracy.options.top:,}",
            "auc": "AUC",
            "recall": f"Recall@{accuracy.options.k}",
        }
        drawn |= {metric: figures.accuracy(accuracy.table, metric, label) for metric, label in labels.items()}
        drawn |= {
            "top": figures.precision_by_top(accuracy.curves),
            "alpha": figures.precision_by_alpha(accuracy.sweep, diagnosis),
        }
    if latest is not None:
        drawn |= {
            f"latest_{metric}": figures.accuracy(latest[0], metric, label)
            for metric, label in (("recall", "Recall@10"), ("precision", "Precision"), ("auc", "AUC"))
        }
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters.update(counted=counted, reason=reason, printable=printable, shortened=shortened)
    page = pages.get_template("page.html").render(
        facts,
        svg={name: Markup(inline_svg(figure, name)) for name, figure in drawn.items()},
        accuracy=accuracy,
        explanations=explanations,
        latest=latest,
        options=options,
        explained=_EXPLAINED,
        title=title,
        split=split,
        seed=seed,
        signature=f"{SIGNATURE} {__version__}",
    )
    write_file(path, page.encode())
