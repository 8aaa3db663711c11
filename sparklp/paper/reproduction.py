"""The paper's tables and figures, written to a folder."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparklp._util.messages import say, stage
from sparklp.api.graph_input import input_as_read
from sparklp.api.prepared import Prepared
from sparklp.engine import PackedGraph, Runner
from sparklp.paper.networks import NETWORKS, Measured, measure_network
from sparklp.paper.tables import results_table
from sparklp.read.options import ReadOptions
from sparklp.read.source import Source
from sparklp.report import accuracy_plots
from sparklp.report.pair_plot import pair_figure
from sparklp.report.style import new_figure, save_figure
from sparklp.storage.files import write_file
from sparklp.structure.explanations import explanations_of

OUTPUTS = ("results.csv", "fig5.png", "fig6.png", "fig7.png")


def _grid(measured: dict[str, Measured], plot: Callable[[Axes, Measured], None]) -> Figure:
    columns = min(len(measured), 4)
    rows = -(-len(measured) // columns)
    with new_figure((3.4 * columns, 2.9 * rows)) as figure:
        for place, (name, found) in enumerate(measured.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            plot(axes, found)
            axes.set_title(f"{NETWORKS[name]} (regime: {found.diagnosis.regime})", weight="bold")
    return figure


def _furthest_pair(graph: PackedGraph, ranks: pd.DataFrame) -> Figure:
    pair = ranks.loc[(ranks["ra"] - ranks["fr"]).idxmax()]
    (found,) = explanations_of(graph, graph.scorer("fr"), [int(pair["src"])], [int(pair["dst"])])
    return pair_figure(found)


def write_reproduction(runner: Runner, networks: dict[str, str], folder: str, repeats: int, seed: int) -> pd.DataFrame:
    """Write `OUTPUTS`, and return the rows of the first. Fig. 6 needs Yeast."""
    measured, drawn = {}, {}
    for name, path in networks.items():
        given = input_as_read(Source(runner, path).links(ReadOptions()), ReadOptions(), half_life=None)
        with closing(Prepared(given, runner.task_memory)) as graph, stage(f"Measuring {NETWORKS[name]}"):
            measured[name] = measure_network(graph.tiles, repeats, seed)
            if name == "yeast":
                drawn["fig6.png"] = _furthest_pair(graph.tiles, measured[name].ranks)
    drawn["fig5.png"] = _grid(measured, lambda axes, found: accuracy_plots.ranks(axes, found.ranks))
    drawn["fig7.png"] = _grid(measured, lambda axes, found: accuracy_plots.alpha(axes, found.sweep, found.diagnosis))
    results = results_table(measured)
    write_file(f"{folder}/{OUTPUTS[0]}", results.to_csv(index=False, float_format="%.8g").encode())
    for name, figure in drawn.items():
        save_figure(figure, f"{folder}/{name}")
    if absent := [title for name, title in NETWORKS.items() if name not in networks]:
        say(f"Absent: {', '.join(absent)}.")
    say(f"Wrote {OUTPUTS[0]}, {', '.join(sorted(drawn))} to {folder}.")
    return results
