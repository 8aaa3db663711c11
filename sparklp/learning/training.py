"""Fitting the ranker: one set of trees to tell links from non-links, and one to order a user's candidates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array, pair_keys
from sparklp._util.machine import core_count
from sparklp._util.randomness import scrambled
from sparklp._util.threads import in_threads
from sparklp._util.types import FOR_PAIRS
from sparklp.learning.examples import Examples
from sparklp.learning.forest import Forest, Prior, predict

LEAST_LINKS = 20

#: Each fit keeps to one thread, so that its trees are the same on any machine.
_REPEATABLE = {"deterministic": True, "force_col_wise": True, "num_threads": 1, "verbosity": -1}
_SHARED = {"max_bin": 127, "feature_fraction": 0.5}
_OF_PAIRS = {"objective": "binary", "extra_trees": True, "min_data_in_leaf": 40, "lambda_l2": 10}
_OF_USERS = {"objective": "lambdarank", "min_data_in_leaf": 100, "lambda_l2": 3, "lambdarank_truncation_level": 20}
#: Attributes and signals bring many features, and many candidates that no index tells apart. So the trees must learn
#: from further down a user's list.
_WITH_SITE_DATA = {"lambdarank_truncation_level": 60, "feature_fraction": 0.3, "max_bin": 63}
_MANY_LINKS = 80_000

#: From this many examples on, half of them are enough for the trees that judge the other half.
_MANY_EXAMPLES = 200_000


class Boosting(NamedTuple):
    """How one set of trees is grown."""

    #: That of the `Prior`.
    slope: float
    rounds: int
    #: LightGBM's parameters.
    settings: dict[str, Any]


# The links that a graph lacks are non-links in all its splits. Random thresholds, or few leaves, keep the trees from
# learning those pairs by heart.
BOOST_PAIRS = Boosting(3.0, 200, _OF_PAIRS | {"learning_rate": 0.1, "num_leaves": 15})
BOOST_USERS = Boosting(0.3, 100, _OF_USERS | {"learning_rate": 0.2, "num_leaves": 5})
#: Across two sides all evidence is in the paths of three links, so the trees only correct their index a little.
BOOST_ACROSS_SIDES = Boosting(3.0, 100, _OF_USERS | {"learning_rate": 0.1, "num_leaves": 4})


def boosting_with_site_data(splits: list[Examples]) -> Boosting:
    """Grow more and larger trees where the examples hold enough links to pay for them."""
    has_many = sum(int(split.column("is_link").sum()) for split in splits) >= _MANY_LINKS
    rounds, rate, leaves = (200, 0.15, 10) if has_many else (120, 0.2, 6)
    return Boosting(0.3, rounds, _OF_USERS | _WITH_SITE_DATA | {"learning_rate": rate, "num_leaves": leaves})


class _ExampleRows(NamedTuple):
    """Some of each split's examples."""

    splits: list[Examples]
    rows: list[Array]

    def column(self, name: str) -> Array:
        return np.concatenate([split.column(name)[rows] for split, rows in zip(self.splits, self.rows, strict=True)])

    def where(self, is_kept: Array) -> _ExampleRows:
        parts = np.split(is_kept, np.cumsum([len(rows) for rows in self.rows])[:-1])
        return _ExampleRows(self.splits, [rows[part] for rows, part in zip(self.rows, parts, strict=True)])


class Trainer(NamedTuple):
    """Fits one set of trees."""

    purpose: str
    splits: list[Examples]
    features: tuple[str, ...]
    #: The index that the trees start from.
    start: str
    boosting: Boosting
    is_directed: bool
    seed: int

    def _keys(self, column: Callable[[str], Array]) -> Array:
        src, dst = column("src"), column("dst")
        return pair_keys(src, dst) if self.is_directed else pair_keys(np.minimum(src, dst), np.maximum(src, dst))

    def _rows(self) -> _ExampleRows:
        """Choose the rows to learn from. For pairs each non-link counts once, though every split may hold it."""
        if self.purpose != FOR_PAIRS:
            return _ExampleRows(self.splits, [np.arange(len(split.table)) for split in self.splits])
        rows = _ExampleRows(
            self.splits, [np.unique(self._keys(split.column), return_index=True)[1] for split in self.splits]
        )
        keys, is_kept = self._keys(rows.column), rows.column("is_link").copy()
        order = np.random.default_rng(0).permutation(len(keys))
        is_kept[order[np.unique(keys[order], return_index=True)[1]]] = True
        return rows.where(is_kept)

    def has_enough(self) -> bool:
        rows = self._rows()
        if self.purpose != FOR_PAIRS:
            return 2 * len(np.unique(rows.column("src"))) >= LEAST_LINKS
        keys, is_link = self._keys(rows.column), rows.column("is_link")
        return min(len(np.unique(keys[is_link])), len(np.unique(keys[~is_link]))) >= LEAST_LINKS

    def fit(self) -> Forest:
        return self._fit(self._rows())

    def _fit(self, rows: _ExampleRows) -> Forest:
        import lightgbm

        index = self.start if self.start in self.features else "fr"
        scores, is_link = rows.column(index), rows.column("is_link")
        of_links = scores[is_link & (scores > 0)]
        prior = Prior(index, float(np.median(of_links)) if len(of_links) else 1.0, self.boosting.slope)
        more: dict[str, Any]
        if self.purpose != FOR_PAIRS:
            users = (split.column("src")[kept] for split, kept in zip(*rows, strict=True))
            more = {"group": np.concatenate([np.unique(src, return_counts=True)[1] for src in users])}
        else:
            more = {"weight": rows.column("weight")}
        matrix = np.empty((len(is_link), len(self.features)), np.float32, order="F")
        for place, name in enumerate(self.features):
            matrix[:, place] = rows.column(name)
        # LightGBM is not told the features' names, since those hold users' text.
        data = lightgbm.Dataset(matrix, is_link.astype(np.float32), init_score=prior.log_odds(scores), **more)
        settings = _REPEATABLE | _SHARED | self.boosting.settings | {"seed": self.seed % 2**31}
        return Forest(self.features, lightgbm.train(settings, data, self.boosting.rounds).model_to_string(), prior)

    def unseen_scores(self) -> list[Array]:
        """Each example's score from trees that were trained without its pair, or its user, in any split."""

        def fold_of(column: Callable[[str], Array]) -> Array:
            keys = column("src") if self.purpose != FOR_PAIRS else self._keys(column)
            return scrambled(keys, self.seed) % np.uint64(folds)

        def without(fold: int) -> Forest | None:
            seen = rows.where(fold_of(rows.column) != fold)
            return self._fit(seen) if seen.column("is_link").any() else None

        rows, scores = self._rows(), [np.zeros(len(split.table)) for split in self.splits]
        folds = 2 if sum(map(len, rows.rows)) >= _MANY_EXAMPLES else 3
        for fold, forest in enumerate(in_threads(without, range(folds), min(core_count(), folds))):
            if forest is None:
                continue
            for split, split_scores in zip(self.splits, scores, strict=True):
                unseen = np.flatnonzero(fold_of(split.column) == fold)
                split_scores[unseen] = predict(forest, _ExampleRows([split], [unseen]).column)
        return scores
