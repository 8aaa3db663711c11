"""The per-user metrics. Each user's values stay on the executors, where they are compared and summed by segment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.options import Option
from sparklp._util.tables import numbers, to_numpy
from sparklp.engine import Flow, Holdout, Scorer
from sparklp.learning import metrics
from sparklp.learning.metrics import USER_METRICS, Estimate

#: The value of `by` that stands for the training degree, and where each of its classes begins.
BY_DEGREE = "degree"
_DEGREE_CLASSES = {0: "0", 1: "1", 2: "2–4", 5: "5–19", 20: "20–99", 100: "100+"}

#: The names of the segment of all users, and of those who have no value in the column.
EVERYBODY, _NO_VALUE = "all", "(no value)"

MOST_SEGMENTS = 1000

DIFFERENCES = tuple(f"{metric}_diff" for metric in USER_METRICS)

#: By method, then by metric.
Results = dict[str, dict[str, Estimate]]


class Breakdown(NamedTuple):
    """How the per-user metrics are split up and compared."""

    #: `BY_DEGREE`, or tables of `id, key` with each user's segment.
    by: str | Flow | None = None
    #: The method from which the others' differences are taken.
    baseline: str | None = None


class Segment(NamedTuple):
    """It sorts as the rows of the result do."""

    has_no_value: bool
    key: Any
    name: str


class Judged(NamedTuple):
    """One method's lists, held against the test links."""

    #: A stored `_Values` for each block.
    values: Flow
    #: How many nodes are suggested each number of times.
    exposures: Counter[int]
    #: The number of nodes that could be suggested.
    nodes: int
    #: Whether all of a model's candidates were ranked, and not only its best k.
    has_all_candidates: bool = False


class _Values(NamedTuple):
    #: The places in their block of the users who have a test link.
    users: Array
    #: A row for each of `USER_METRICS`, and a column for each of those users.
    values: Array
    #: The test links among the candidates, and all test links.
    found: int
    wanted: int


def _values_of(k: int, wanted: Array, groups: pa.Table) -> _Values:
    ties = metrics.TieGroups(*(numbers(groups, name) for name in ("src", "rank", "tied", "wanted")))
    return _Values(
        np.flatnonzero(wanted), metrics.user_metrics(wanted, ties, k), int(ties.hits.sum()), int(wanted.sum())
    )


def judge_scorer(holdout: Holdout, scorer: Scorer, k: int) -> Judged:
    """Judge a scorer's k best. Equal scores count in expectation, also beyond the cut."""
    values, exposures = holdout.train.numbered.user_ranks(scorer, k, holdout.test.numbered, partial(_values_of, k))
    nodes = holdout.train.numbered.known_nodes("right" if scorer.crosses_sides else "left")
    return Judged(values, exposures, nodes, has_all_candidates=scorer.name == "model")


def judge_lists(holdout: Holdout, lists: Flow, k: int, side: str, nodes: int, name: str) -> Judged:
    """Judge tables of `src, dst` ids with a `rank` or a `score`, which are the lists of one side's users."""
    return Judged(*holdout.test.numbered.listed_ranks(lists, k, side, partial(_values_of, k), name), nodes)


class _Sums(NamedTuple):
    #: For everybody (under None) and for each segment: the sums of the powers 0 to 2, by method and metric.
    by_segment: dict[Segment | None, Array]
    #: For each method: `found` and `wanted`.
    reach: Array


def _too_many_segments() -> InputError:
    return InputError(Option(by=...), f" makes over {MOST_SEGMENTS:,} segments. Name a column with fewer values.")


def _segments(by_degree: bool, degrees: Array, users: Array, keys: pa.Table | None) -> tuple[list[Segment], Array]:
    """List the segments of a block's users, and give each user's place in that list."""
    if by_degree:
        classes = [Segment(False, least, name) for least, name in _DEGREE_CLASSES.items()]
        return classes, np.searchsorted(list(_DEGREE_CLASSES), degrees[users], "right") - 1
    places, listed = np.zeros(len(degrees), np.int64), [Segment(True, "", _NO_VALUE)]
    if keys is not None:
        keys = keys.filter(pc.is_in(keys["id"], pa.array(users, keys["id"].type))).drop_null()
        coded = keys["key"].combine_chunks().dictionary_encode()
        if len(coded.dictionary) > MOST_SEGMENTS:
            raise _too_many_segments()
        places[numbers(keys, "id")] = given = to_numpy(coded.indices) + 1
        if (places[numbers(keys, "id")] != given).any():
            raise InputError("nodes has an id in several rows, with other values in the column of by. Keep one row.")
        listed += [
            Segment(False, key, f'"{key}"' if key == EVERYBODY else str(key)) for key in coded.dictionary.to_pylist()
        ]
    return listed, places[users]


def _sums_of_block(
    by: str | None, baseline: int | None, degrees: Array, parts: list[_Values], keys: pa.Table | None
) -> _Sums:
    """`by` is `BY_DEGREE`, any other text for `keys`, or None. All methods judge the same users."""
    values = np.array([part.values for part in parts])
    if baseline is not None:
        values = np.concatenate([values, values - values[baseline]], axis=1)

    def sums(chosen: Array) -> Array:
        return np.array([(chosen**power).sum(axis=2) for power in range(3)])

    found: dict[Segment | None, Array] = {None: sums(values)}
    if by is not None:
        segments, places = _segments(by == BY_DEGREE, degrees, parts[0].users, keys)
        found |= {segments[place]: sums(values[:, :, places == place]) for place in np.unique(places).tolist()}
    return _Sums(found, np.array([(part.found, part.wanted) for part in parts]))


def per_user(
    holdout: Holdout, judged: Mapping[str, Judged], breakdown: Breakdown
) -> tuple[Results, dict[Segment, Results]]:
    """Give the results for all users, and those for each segment.

    They hold `users`, the `USER_METRICS` and with a baseline their `DIFFERENCES`. Those for all users also hold
    `coverage` and `concentration`, and for a model `candidate_recall`: the share of test links among its candidates.
    """
    names, by = list(judged), breakdown.by
    keys, kind = (by, "key") if isinstance(by, Flow) else (None, by)
    summing = partial(_sums_of_block, kind, None if breakdown.baseline is None else names.index(breakdown.baseline))
    parts = holdout.train.numbered.ask_with_users([own.values for own in judged.values()], keys, summing)
    totals: dict[Segment | None, Array] = {}
    for part in parts:
        totals |= {segment: totals.get(segment, 0) + sums for segment, sums in part.by_segment.items()}
    if len(totals) > MOST_SEGMENTS + 2:
        raise _too_many_segments()

    def results_of(sums: Array) -> Results:
        return {
            name: {"users": Estimate(sums[0, place, 0], 0.0)}
            | {
                metric: metrics.estimate_from_sums(*column)
                for metric, column in zip((*USER_METRICS, *DIFFERENCES), sums[:, place].T, strict=False)
            }
            for place, name in enumerate(names)
        }

    overall = results_of(totals.pop(None))
    for (name, own), reach in zip(judged.items(), np.sum([part.reach for part in parts], axis=0), strict=True):
        overall[name]["coverage"] = Estimate(min(metrics.coverage(own.exposures, own.nodes), 1.0), 0.0)
        overall[name]["concentration"] = Estimate(metrics.concentration(own.exposures, own.nodes), 0.0)
        if own.has_all_candidates:
            overall[name]["candidate_recall"] = metrics.share_of(*reach)
    return overall, {segment: results_of(sums) for segment, sums in totals.items() if segment is not None}
