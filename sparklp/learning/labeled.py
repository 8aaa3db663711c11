"""Examples from a site's own labels: pairs that were shown, and whether each was accepted."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import pair_keys
from sparklp._util.errors import InputError
from sparklp._util.randomness import scrambled
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import FOR_PAIRS
from sparklp.engine import PackedGraph, Scorer, row_count
from sparklp.learning.examples import OVERALL, USER, Examples, OfferedPairs, Sampling, thinned

#: Of more labels, those of a sample of the users are taken.
_MOST_LABELS = 500_000

#: Labels with times fall into periods, each with the graph at its start. A period has at least so many labels.
_MOST_PERIODS, _LEAST_OF_A_PERIOD = 4, 100


def _of_some_users(share: float, seed: int, table: pa.Table) -> pa.Table:
    return table.filter(pa.array(scrambled(numbers(table, "src"), seed) < share * 2.0**64))


def _one_row_a_pair(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """A pair that was shown several times counts as accepted if it ever was, and has the time of its last showing."""
    if held := list(tables):
        table = pa.concat_tables(held)
        columns = [name for name in ("is_accepted", "time") if name in table.column_names]
        pairs = table.group_by(["src", "dst"], use_threads=False).aggregate([(name, "max") for name in columns])
        yield thinned(
            pa.table({"src": pairs["src"], "dst": pairs["dst"]} | {own: pairs[f"{own}_max"] for own in columns})
        )


def _sample(graph: PackedGraph, seed: int) -> pa.Table:
    labels = graph.numbered.labels()
    if not (count := row_count(labels)):
        raise InputError(
            "labels has no pair to learn from. Give it pairs of two users who are in the graph, and in an evaluation "
            "also from before the cut-off."
        )
    drawn = labels.map(partial(_of_some_users, _MOST_LABELS / count, seed))
    table = pa.concat_tables(graph.numbered.mark_links(drawn).fold(_one_row_a_pair).collect())
    return table.take(np.argsort(pair_keys(numbers(table, "src"), numbers(table, "dst"))))


def _periods(labels: pa.Table) -> Iterator[tuple[float | None, pa.Table]]:
    """Yield the start and the labels of each period. Labels without a time have one of their own, with no start."""
    if "time" not in labels.column_names:
        yield None, labels
        return
    if labels["time"].null_count:
        yield None, labels.filter(labels["time"].is_null())
    if len(labels := labels.drop_null()):
        times, count = numbers(labels, "time"), int(np.clip(len(labels) // _LEAST_OF_A_PERIOD, 1, _MOST_PERIODS))
        starts = np.unique(np.sort(times)[np.arange(count) * len(times) // count])
        for place, start in enumerate(starts.tolist()):
            yield start, labels.filter(pa.array(np.searchsorted(starts, times, "right") == place + 1))


def _examples(sampling: Sampling, purpose: str, graph: PackedGraph, labels: pa.Table) -> Examples:
    src, is_accepted = numbers(labels, "src"), numbers(labels, "is_accepted")
    reasons = np.full(len(labels), OVERALL if purpose == FOR_PAIRS else USER, np.int8)
    rows = with_columns(labels.select(["src", "dst"]), reason=reasons, is_link=is_accepted)
    if purpose != FOR_PAIRS:  # a user who accepted nobody tells nothing of an order
        rows = rows.filter(pa.array(np.isin(src, src[is_accepted])))
    pairs = graph.numbered.unlinked(rows)
    table = sampling.described(graph, purpose, pairs, keeps_unlinked=True)

    def listed(scorer: Scorer) -> OfferedPairs:
        return OfferedPairs.of(graph.numbered.measure(pairs, {"score": scorer}))

    users, wanted = np.unique(numbers(table, "src")[numbers(table, "is_link")], return_counts=True)
    if purpose == FOR_PAIRS:
        table = with_columns(table, weight=np.ones(len(table)))
    else:
        table = table.filter(pa.array(np.isin(numbers(table, "src"), users)))
    further = {name: listed(scorer) for name, scorer in sampling.further_indices(graph).items()}
    if purpose != FOR_PAIRS:
        further = {name: own.take(np.isin(own.src, users)) for name, own in further.items()}
    return Examples(table, further, users, wanted)


def labeled_examples(graph: PackedGraph, sampling: Sampling) -> dict[str, list[Examples]]:
    """Give each purpose's examples, with features from the graph before their impressions."""
    found: dict[str, list[Examples]] = {purpose: [] for purpose in sampling.purposes}
    with graph.for_learning() as known:
        for start, labels in _periods(_sample(known, sampling.goal.seed)):
            with closing(known.before_impressions(start)) as past:
                for purpose, periods in found.items():
                    if past.size.links:
                        periods.append(_examples(sampling, purpose, past, labels))
    if not any(found.values()):
        raise InputError("The graph has no link from before the impressions in labels. Give older links too.")
    return found
