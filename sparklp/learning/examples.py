"""Labeled pairs from validation splits. Their number is bounded, whatever the graph's size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys, places_among_equals
from sparklp._util.errors import CannotSplit
from sparklp._util.randomness import scrambled
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import FOR_FRIENDLESS, FOR_PAIRS, FOR_USERS, TEST_SHARE, Goal, RankerSettings, SiteInputs
from sparklp.engine import Flow, Holdout, PackedGraph, Scorer
from sparklp.indices import INDICES, UNDIVIDED
from sparklp.learning.features import DAMPING, INDEX_FEATURES, FeatureValues, features_by_name, features_for

if TYPE_CHECKING:
    from sparklp.engine import Measurements

_INDEX_NAMES = tuple(feature.name for feature in INDEX_FEATURES)

#: Why a pair is an example: it is among the best overall, among a sampled user's best, or drawn at random.
OVERALL, USER, DRAWN = range(3)

#: The L of the Precision@L that judges a scorer of pairs. A validation split lacks both its own links and those that
#: the graph was missing already, so it is twice the usual 100.
TOP = 200

_MOST_SPLITS, _MOST_PERIODS = 10, 3
#: Users' candidates are quickly gathered. The walks that pairs need take longer, so they get fewer splits.
_LINKS_IN_ALL_SPLITS = {FOR_PAIRS: 150_000, FOR_USERS: 500_000, FOR_FRIENDLESS: 500_000}
_USERS, _MOST_OF_A_USER = 9000, 400
#: Attributes and signals bring more to learn. So many times as many links and users are then drawn on, and of a
#: user's non-links only a part is kept, so that the examples stay as many.
_MORE_WITH_SITE_DATA = 3
#: For the trees that score any pair: the users whose near candidates they see, and the pairs that are drawn.
_NEAR_USERS, _NEAR_K = 1500, 10
_DRAWN_LINKS, _DRAWN_NON_LINKS = 8000, 60_000
#: Beyond this, distant pairs are far enough below all others, and single non-links would sway the trees.
_HEAVIEST_NON_LINK = 1000.0

#: A period is this share of the links.
_PERIOD = 0.08

#: Up to this many links, PageRank's walks are followed further, and more popular nodes are candidates.
_FEW_LINKS = 100_000

#: Users' lists gain nothing from longer lists of two-hop neighbors, but across two sides, where no wedge helps.
_TWO_HOP_ENTRIES = 2_000_000


class OfferedPairs(NamedTuple):
    """The pairs that one method would offer, in any order."""

    src: Array
    scores: Array
    is_link: Array

    @classmethod
    def of(cls, tables: Flow) -> OfferedPairs:
        """Collect the rows that score above 0 from a bounded flow of tables with `src, score, is_link`."""
        parts = [(np.empty(0, np.int32), np.empty(0), np.empty(0, np.bool_))]
        parts += [(numbers(own, "src"), numbers(own, "score"), numbers(own, "is_link")) for own in tables.collect()]
        found = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return found.take(found.scores > 0)

    def take(self, rows: Array) -> OfferedPairs:
        return OfferedPairs(*(column[rows] for column in self))


class Examples(NamedTuple):
    """The examples of one split, for one purpose."""

    #: `src, dst, reason, is_link`, the features, and each of the `feature_indices` in its `index_column`. For
    #: pairs, also each row's `weight`.
    table: pa.Table
    #: What each of the further indices offers.
    listed: dict[str, OfferedPairs]
    #: For users: those who were sampled, and how many held-out links each has.
    users: Array = np.empty(0, np.int32)
    wanted: Array = np.empty(0, np.int64)

    def column(self, name: str) -> Array:
        return numbers(self.table, name)

    def offered(self, scores: Array, reason: int) -> OfferedPairs:
        """The candidates that a method with these scores for the examples would offer."""
        rows = (self.column("reason") == reason) & (scores > 0)
        return OfferedPairs(self.column("src")[rows], scores[rows], self.column("is_link")[rows])


def index_column(name: str) -> str:
    """Where examples hold an index's own scores. Unlike its feature, those go by the links' weights."""
    return f"index {name}"


def feature_indices(graph: PackedGraph) -> list[str]:
    """The indices among the features that can score this graph."""
    if not graph.options.has_weights:
        return list(_INDEX_NAMES)
    return [name for name in _INDEX_NAMES if name not in INDICES or INDICES[name].divisor == UNDIVIDED]


def settings_for(graph: PackedGraph) -> RankerSettings:
    is_small = graph.size.links <= _FEW_LINKS
    steps, width = (10, 256) if is_small else (7, 64)
    return RankerSettings(
        least_candidates=90,
        damping=DAMPING if graph.is_bipartite else 0.0,
        offers_popular=True,
        # Their long lists make them the dearest candidates. Without times, l3 finds most of those that matter.
        candidates_per_popular=2 if is_small or graph.options.timed or graph.is_bipartite else 9,
        walk_steps=steps,
        walk_width=width,
        two_hop_entries=0 if graph.is_bipartite else _TWO_HOP_ENTRIES,
    )


@dataclass(frozen=True)
class Sampling:
    """What to take from each validation split."""

    goal: Goal
    purposes: Sequence[str]
    width: int | None
    settings: RankerSettings
    #: For a split's training part: the indices, other than the features, whose own lists are wanted.
    further_indices: Callable[[PackedGraph], dict[str, Scorer]] = lambda _: {}

    def ranker(self, graph: PackedGraph, purpose: str) -> Scorer:
        """Give a scorer that has no trees yet. For pairs, it gathers few candidates of each user."""
        settings = self.settings._replace(least_candidates=0) if purpose == FOR_PAIRS else self.settings
        return graph.model_scorers.reranker(
            None,
            graph.site.to_learn,
            width=self.width,
            sources=graph.options,
            uses_page_rank=purpose == FOR_PAIRS,
            settings=settings,
        )

    def described(self, graph: PackedGraph, purpose: str, pairs: Flow, keeps_unlinked: bool) -> pa.Table:
        """Collect pairs with their features, by reason and pair. `keeps_unlinked` keeps the ends that have no link."""
        options, inputs = graph.options, graph.site.to_learn
        features = features_for(options, graph.is_bipartite, purpose, inputs)
        indices = () if purpose == FOR_FRIENDLESS else _INDEX_NAMES
        names = list(dict.fromkeys([*indices, "degree_product", *(feature.name for feature in features)]))
        if options.has_weights and indices:  # the features leave weights aside, and the indices do not
            scorers = {index_column(name): graph.scorer(name, width=self.width) for name in feature_indices(graph)}
            pairs = graph.numbered.measure(pairs, scorers)
        columns = partial(_feature_columns, names, inputs, options.timed)
        tables = graph.numbered.describe_pairs(self.ranker(graph, purpose), pairs, columns).collect()
        table = pa.concat_tables(tables) if tables else _no_examples(names)
        order = np.lexsort((pair_keys(numbers(table, "src"), numbers(table, "dst")), numbers(table, "reason")))
        if not keeps_unlinked:
            order = order[numbers(table, "degree_product")[order] > 0]
        table = table.take(order).combine_chunks()
        unmeasured = [name for name in indices if index_column(name) not in table.column_names]
        return with_columns(table, **{index_column(name): table[name] for name in unmeasured})


def _scale_of(graph: PackedGraph, purpose: str) -> int:
    return _MORE_WITH_SITE_DATA if purpose == FOR_USERS and graph.site.to_learn.all else 1


def collect_examples(graph: PackedGraph, sampling: Sampling) -> dict[str, list[Examples]]:
    """Collect each purpose's examples. A small graph has few links to hold out, so it is split several times."""
    kind = sampling.goal.split or ("time" if graph.options.timed else "random")
    most = _MOST_PERIODS if kind == "time" else _MOST_SPLITS
    links = max(graph.size.links, 1)
    counts = {
        purpose: int(np.clip(_LINKS_IN_ALL_SPLITS[purpose] * _scale_of(graph, purpose) // links, 1, most))
        for purpose in sampling.purposes
    }
    seeds = np.random.SeedSequence([sampling.goal.seed, 1]).generate_state(max(counts.values())).tolist()
    with graph.for_learning() as known:
        splits = known.repeat(partial(_examples_of_split, sampling, kind, counts), list(enumerate(seeds)))
    return {purpose: [split[purpose] for split in splits[:count]] for purpose, count in counts.items()}


@contextmanager
def _split(graph: PackedGraph, kind: str, turn: int, seed: int) -> Iterator[tuple[PackedGraph, Holdout]]:
    """Yield the graph that was split, and its parts. Each later turn by time goes one period further back."""
    with ExitStack() as stack:
        if kind == "time" and turn:
            graph = stack.enter_context(closing(graph.split(kind, turn * _PERIOD, seed))).train
        try:
            holdout = graph.split(kind, _PERIOD if kind == "time" else TEST_SHARE, seed)
        except CannotSplit:
            holdout = graph.split("random", TEST_SHARE, seed)
        yield graph, stack.enter_context(closing(holdout))


def _examples_of_split(
    sampling: Sampling, kind: str, counts: dict[str, int], graph: PackedGraph, numbered_seed: tuple[int, int]
) -> dict[str, Examples]:
    # That a node without a link is a node at all gives its held-out links away. Trees may learn that only where the
    # graph that they will score has such nodes too, and never from a node that has yet to join.
    keeps_unlinked = graph.has_isolated_nodes and kind != "time"
    turn, seed = numbered_seed
    with _split(graph, kind, turn, seed) as (whole, (train, test, _)):
        sampler = _Sampler(sampling, whole, train, test, seed, keeps_unlinked)
        makers = {FOR_PAIRS: sampler.of_pairs, FOR_USERS: sampler.of_users, FOR_FRIENDLESS: sampler.of_friendless}
        return {purpose: makers[purpose](splits) for purpose, splits in counts.items() if turn < splits}


@dataclass(frozen=True)
class _Sampler:
    sampling: Sampling
    whole: PackedGraph
    train: PackedGraph
    test: PackedGraph
    seed: int
    keeps_unlinked: bool

    def of_pairs(self, splits: int) -> Examples:
        """Take the best pairs, near ones and random ones, each with links and non-links in their true proportion.

        Otherwise the trees would learn how the examples were chosen: few distant non-links are drawn, and without
        weights a distant pair would look likelier than a near one.
        """
        rng, train, test = np.random.default_rng([self.seed, 0]), self.train, self.test
        ranker = self.sampling.ranker(train, FOR_PAIRS)
        links, non_links = min(_DRAWN_LINKS // splits, test.size.links), _DRAWN_NON_LINKS // splits
        pairs = _with_reason(DRAWN, test.numbered.numbered_links(rng.choice(test.size.links, links, replace=False)))
        if count := self.whole.numbered.ordered_non_links:
            serials = np.unique(rng.integers(count, size=non_links))
            pairs, non_links = pairs.union(_with_reason(DRAWN, self.whole.numbered.non_links(serials))), len(serials)
        users = train.numbered.linking_nodes("left", _NEAR_USERS // splits, rng)
        pairs = pairs.union(_with_reason(USER, train.numbered.candidates(ranker, _NEAR_K, users).map(thinned)))
        pairs = pairs.union(_with_reason(OVERALL, train.numbered.candidates(ranker, TOP)))
        table = self.sampling.described(train, FOR_PAIRS, test.numbered.mark_links(pairs), self.keeps_unlinked)
        weight = (self.whole.numbered.non_link_count / non_links) / (test.size.links / links)
        is_weighted = (numbers(table, "reason") == DRAWN) & ~numbers(table, "is_link")
        table = with_columns(table, weight=np.where(is_weighted, min(weight, _HEAVIEST_NON_LINK), 1.0))
        return Examples(table, self._listed(lambda scorer: train.numbered.top_pairs(scorer, TOP)))

    def of_users(self, splits: int) -> Examples:
        """Sample some users, and take their candidates."""
        train, k, (users, wanted) = self.train, self.sampling.goal.k, self._users(FOR_USERS, splits)
        with_degrees = users, np.ceil(wanted / TEST_SHARE)
        pairs = train.numbered.candidates(self.sampling.ranker(train, FOR_USERS), k, with_degrees)
        listed = self._listed(lambda scorer: train.numbered.best_of_users(scorer, k, with_degrees))
        return Examples(self._of_lists(FOR_USERS, pairs, _USERS / max(splits * len(users), 1)), listed, users, wanted)

    def of_friendless(self, splits: int) -> Examples:
        """Few users of a split have no link. So any stand in for them, with the candidates that need none."""
        ranker, (users, wanted) = self.sampling.ranker(self.train, FOR_FRIENDLESS), self._users(FOR_FRIENDLESS, splits)
        pairs = self.train.numbered.site_candidates(ranker, self.sampling.goal.k, (users, wanted))
        return Examples(self._of_lists(FOR_FRIENDLESS, pairs, 1.0), {}, users, wanted)

    def _users(self, purpose: str, splits: int) -> tuple[Array, Array]:
        rng, count = np.random.default_rng([self.seed, 1]), _USERS * _scale_of(self.train, purpose)
        return self.test.numbered.linking_nodes(self.sampling.goal.side, count // splits, rng)

    def _of_lists(self, purpose: str, candidates: Flow, share: float) -> pa.Table:
        """Describe the candidates of the users who have a held-out link among them, with a share of their non-links."""
        pairs = self.test.numbered.mark_links(_with_reason(USER, candidates.map(thinned)))
        if share < 1:
            pairs = pairs.map(partial(_with_some_non_links, share, self.seed))
        return self.sampling.described(self.train, purpose, pairs.fold(_of_users_with_a_link), self.keeps_unlinked)

    def _listed(self, lists_of: Callable[[Scorer], Flow]) -> dict[str, OfferedPairs]:
        scorers = self.sampling.further_indices(self.train)
        return {name: OfferedPairs.of(self.test.numbered.mark_links(lists_of(own))) for name, own in scorers.items()}


def _with_reason(reason: int, tables: Flow) -> Flow:
    return tables.map(
        lambda table: with_columns(table.select(["src", "dst"]), reason=np.full(len(table), reason, np.int8))
    )


def thinned(table: pa.Table) -> pa.Table:
    """Keep a bounded number of each user's pairs, since all of a celebrity's followers are candidates."""
    src = numbers(table, "src")
    order = np.lexsort((scrambled(numbers(table, "dst"), 0), src))
    return table.take(order[places_among_equals(src[order])[: len(src)] < _MOST_OF_A_USER])


def _with_some_non_links(share: float, seed: int, table: pa.Table) -> pa.Table:
    is_drawn = scrambled(pair_keys(numbers(table, "src"), numbers(table, "dst")), seed, 2) < share * 2.0**64
    return table.filter(pa.array(is_drawn | numbers(table, "is_link")))


def _of_users_with_a_link(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Keep the users who have a held-out link. `mark` has left all pairs of a user in one task."""
    if held := list(tables):
        table = pa.concat_tables(held)
        src = numbers(table, "src")
        yield table.filter(np.isin(src, src[numbers(table, "is_link")]))


def _feature_columns(names: list[str], inputs: SiteInputs, is_timed: bool, measured: Measurements) -> dict[str, Array]:
    """The indices keep all their digits, since their ties count in validation."""
    values, features = FeatureValues(measured, is_timed), features_by_name(inputs)
    return {name: values[features[name]].astype(np.float64 if name in _INDEX_NAMES else np.float32) for name in names}


def _no_examples(names: list[str]) -> pa.Table:
    kinds = {"src": pa.int32(), "dst": pa.int32(), "reason": pa.int8(), "is_link": pa.bool_()}
    return pa.schema(kinds | dict.fromkeys(names, pa.float64())).empty_table()
