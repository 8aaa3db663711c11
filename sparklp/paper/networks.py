"""The paper's networks, and what its tables measure on each."""

from __future__ import annotations

from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sparklp._util.errors import InputError
from sparklp.engine import PackedGraph
from sparklp.evaluation.ranking_metrics import MetricOptions
from sparklp.evaluation.trials import (
    ALPHAS,
    Comparison,
    Splitter,
    Trial,
    averaged,
    run_trials,
    sweep_methods,
    sweep_table,
)
from sparklp.methods.choice import Method
from sparklp.storage.faults import storage_errors
from sparklp.storage.listing import files_at
from sparklp.storage.places import Place
from sparklp.structure.pwcs import Diagnosis, diagnosis_of
from sparklp.structure.statistics import compare_ranks, description_of

#: File name and title.
NETWORKS = {
    "celegans": "C. elegans",
    "ns": "NS",
    "fwew": "FWEW",
    "fwfw": "FWFW",
    "usair": "USAir",
    "jazz": "Jazz",
    "tap": "Tap",
    "power": "Power",
    "metabolic": "Metabolic",
    "yeast": "Yeast",
    "router": "Router",
    "pb": "PB",
}

_INDICES = {name: Method(name) for name in ("cn", "aa", "ra", "fr", "gfr", "sfr")}
_SWEEP = sweep_methods(["gfr"], ALPHAS)
_NULL_NETWORKS = 20


@dataclass(frozen=True)
class Measured:
    #: By table, index and metric.
    figures: dict[tuple[int, str, str], float]
    diagnosis: Diagnosis
    sweep: pd.DataFrame
    ranks: pd.DataFrame


def find_networks(folder: Place) -> dict[str, str]:
    """Each network's address."""
    with storage_errors(f"Cannot read {folder.name}"):
        named = {file.name.lower().partition(".")[0]: folder.address_of(file) for file in reversed(files_at(folder))}
    if not (found := {name: named[name] for name in NETWORKS if name in named}):
        raise InputError(
            f"{folder.name} holds none of the paper's networks. Name them {', '.join(f'{n}.txt' for n in NETWORKS)}."
        )
    return found


def _trials(graph: PackedGraph, seed: int) -> list[Trial]:
    comparisons = [Comparison(_INDICES, MetricOptions("exact", k=0)), Comparison(_SWEEP, MetricOptions(None, k=0))]
    return [trial._replace(rankings={}) for trial in run_trials(Splitter("connected"), comparisons, graph, seed)]


def _structure(graph: PackedGraph, seed: int) -> tuple[dict[str, Any], Diagnosis, list[Diagnosis], pd.DataFrame]:
    nulls = []
    for turn in range(_NULL_NETWORKS):
        # The paper's null rows are those of a random graph with twice the links.
        with closing(graph.null_network("random", seed + turn, density=2)) as network:
            nulls.append(diagnosis_of(network))
    return (asdict(description_of(graph)), diagnosis_of(graph), nulls, compare_ranks(graph, 20_000, seed))


def _experiment(seed: int, graph: PackedGraph, repeat: int | None) -> Any:
    return _structure(graph, seed) if repeat is None else _trials(graph, seed + repeat)


def measure_network(graph: PackedGraph, repeats: int, seed: int) -> Measured:
    structure, *runs = graph.repeat(partial(_experiment, seed), [None, *range(repeats)])
    description, diagnosis, nulls, ranks = structure
    trials, sweeps = (list(part) for part in zip(*runs, strict=True))
    figures = {(1, "", name): value for name, value in description.items()}
    for name in ("p1", "p2", "p3"):
        figures[2, "", name] = getattr(diagnosis, name)
        figures[2, "", f"null_{name}"] = float(np.mean([getattr(null, name) for null in nulls]))
    # As in the paper, and only here, MFR takes its regime from the whole network.
    shown = {3: {n: n for n in ("cn", "aa", "ra", "fr")}, 4: {"gfr": "gfr", "sfr": "sfr"}, 5: {"mfr": diagnosis.index}}
    for table, indices in shown.items():
        for name, source in indices.items():
            figures |= {(table, name, metric): averaged(trials, source, metric).mean for metric in ("auc", "precision")}
    return Measured(figures, diagnosis, sweep_table(sweeps, _SWEEP, ("precision",)), ranks)
