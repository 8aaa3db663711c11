"""Labeled pairs from validation splits. Their number is bounded, whatever the graph's size."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys, places_among_equals
from sparklp._util.errors import InputError
from sparklp._util.randomness import scrambled
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import TEST_SHARE, Candidates, Goal
from sparklp.engine import Flow, Holdout, PackedGraph
from sparklp.indices import INDICES, UNDIVIDED
from sparklp.learning.features import INDEX_FEATURES, Features, feature_names

#: Why a pair is an example: it is among the best overall, among a sampled user's best, or drawn at random.
OVERALL, USER, DRAWN = range(3)

_MOST_SPLITS, _MOST_PERIODS = 10, 3
_LINKS_IN_ALL_SPLITS = 500_000
_USERS, _MOST_OF_A_USER = 6000, 400
_DRAWN_LINKS = 8000
_NON_LINKS_PER_LINK = 4

#: A period is this share of the links.
_PERIOD = 0.08


class Examples(NamedTuple):
    """The examples of one split."""

    #: `src, dst, reason, is_link`, the features, and each index as `index NAME`.
    table: pa.Table
    #: The sampled users, and how many held-out links each has.
    users: Array
    wanted: Array

    def column(self, name: str) -> Array:
        return numbers(self.table, name)


def entrants(graph: PackedGraph) -> list[str]:
    """The indices that can score this graph."""
    return [
        name
        for name in INDEX_FEATURES
        if not graph.options.has_weights or name == "l3" or INDICES[name].divisor == UNDIVIDED
    ]


def collect_examples(graph: PackedGraph, goal: Goal, width: int | None) -> list[Examples]:
    """A small graph gives few held-out links, so it is split several times. By time, that is into its last periods."""
    kind = goal.split or ("time" if graph.options.timed else "connected")
    count = int(
        np.clip(_LINKS_IN_ALL_SPLITS // max(graph.size.links, 1), 1, _MOST_PERIODS if kind == "time" else _MOST_SPLITS)
    )
    seeds = np.random.SeedSequence([goal.seed, 1]).generate_state(count).tolist()
    return graph.repeat(partial(_examples, goal._replace(split=kind), width, count), list(enumerate(seeds)))


@contextmanager
def _split(graph: PackedGraph, kind: str, turn: int, seed: int) -> Iterator[tuple[PackedGraph, Holdout]]:
    """The graph that was split, and its parts."""
    with ExitStack() as stack:
        if kind == "time":
            graph = stack.enter_context(closing(graph.split(kind, turn * _PERIOD, seed))).train if turn else graph
        try:
            holdout = graph.split(kind, _PERIOD if kind == "time" else TEST_SHARE, seed)
        except InputError:
            holdout = graph.split("random", TEST_SHARE, seed)
        yield graph, stack.enter_context(closing(holdout))


def _tagged(reason: int, tables: Flow) -> Flow:
    return tables.map(
        lambda table: with_columns(table.select(["src", "dst"]), reason=np.full(len(table), reason, np.int8))
    )


def _thinned(table: pa.Table) -> pa.Table:
    """A celebrity's followers are all candidates, and only some of them examples."""
    src = numbers(table, "src")
    order = np.lexsort((scrambled(numbers(table, "dst"), 0), src))
    return table.take(order[places_among_equals(src[order])[: len(src)] < _MOST_OF_A_USER])


def _columns(names: list[str], is_timed: bool, measured: Any) -> dict[str, Array]:
    features = Features(measured, is_timed)
    return {name: features[name] if name in INDEX_FEATURES else features[name].astype(np.float32) for name in names}


def _examples(
    goal: Goal, width: int | None, splits: int, graph: PackedGraph, numbered_seed: tuple[int, int]
) -> Examples:
    rng, options = np.random.default_rng(numbered_seed[1]), graph.options
    names = list(dict.fromkeys([*INDEX_FEATURES, *feature_names(options, False), *feature_names(options, True)]))
    with _split(graph, str(goal.split), *numbered_seed) as (whole, (train, test, _)):
        ranker = train.reranker(None, width=width, sources=options, uses_page_rank=True, candidates=Candidates())
        users, wanted = test.linking_nodes("left", _USERS // splits, rng)
        links = min(_DRAWN_LINKS // splits, test.size.links)
        pairs = _tagged(DRAWN, test.numbered_links(rng.choice(test.size.links, links, replace=False)))
        if count := whole.ordered_non_links:
            pairs = pairs.union(
                _tagged(DRAWN, whole.non_links(rng.integers(count, size=max(_NON_LINKS_PER_LINK * links, 1000))))
            )
        pairs = pairs.union(_tagged(OVERALL, train.candidates(ranker, 100)))
        pairs = pairs.union(
            _tagged(USER, train.candidates(ranker, goal.k, (users, np.ceil(wanted / TEST_SHARE))).map(_thinned))
        )
        if options.has_weights:  # the features leave weights aside, and the indices do not
            pairs = train.measure(pairs, {f"index {name}": train.scorer(name, width=width) for name in entrants(graph)})
        table = pa.concat_tables(
            train.describe_pairs(ranker, test.mark(pairs), partial(_columns, names, options.timed)).collect()
        )
    table = table.take(np.lexsort((pair_keys(numbers(table, "src"), numbers(table, "dst")), numbers(table, "reason"))))
    if (
        goal.split == "time"
    ):  # a node without a link has yet to join, and that it is a node at all is news from the future
        table = table.filter(np.minimum(numbers(table, "src_degree"), numbers(table, "dst_degree")) > 0)
    indices = {} if options.has_weights else {f"index {name}": table[name] for name in INDEX_FEATURES}
    return Examples(with_columns(table.combine_chunks(), **indices), users, wanted)
