"""The little that the driver needs of many scored pairs: the sampled scores, and counts of the high ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers


class Histogram(NamedTuple):
    #: Distinct and rising.
    scores: Array
    counts: Array

    def at(self, score: float) -> int:
        return int(self.counts[self.scores == score].sum())


def added(histograms: list[Histogram]) -> Histogram:
    scores, counts = map(np.concatenate, zip(*histograms, strict=True))
    distinct, places = np.unique(scores, return_inverse=True)
    return Histogram(distinct, np.bincount(places, counts, len(distinct)).astype(np.int64))


class Digest(NamedTuple):
    #: The serials that were asked for, and their scores by each scorer.
    serials: Array
    picked: dict[str, Array]
    #: For each scorer, the scores that reach its floor.
    histograms: dict[str, Histogram]

    def scores_of(self, name: str, serials: Array) -> Array:
        return self.picked[name][np.searchsorted(self.serials, serials)]


def score_column(name: str) -> str:
    """A user's own index may have any name, even `serial`."""
    return f"score of {name}"


def digest_of(table: pa.Table, rows: Array, wanted: Array, floors: dict[str, float]) -> Digest:
    """Summarize some rows of a table that has `serial`, and a `score_column` for each scorer."""
    serials = numbers(table, "serial")[rows]
    columns = {name: numbers(table, score_column(name))[rows] for name in floors}
    is_wanted = np.isin(serials, wanted)
    high = {name: scores[scores >= floors[name]] for name, scores in columns.items()}
    return Digest(
        serials[is_wanted],
        {name: scores[is_wanted] for name, scores in columns.items()},
        {name: Histogram(*np.unique(scores, return_counts=True)) for name, scores in high.items()},
    )


def merged(parts: list[Digest]) -> Digest:
    serials, names = np.concatenate([part.serials for part in parts]), parts[0].picked
    order = np.argsort(serials)
    return Digest(
        serials[order],
        {name: np.concatenate([part.picked[name] for part in parts])[order] for name in names},
        {name: added([part.histograms[name] for part in parts]) for name in names},
    )
