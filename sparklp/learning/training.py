"""Fitting the ranker: one set of trees to tell links from non-links, and one to order a user's candidates."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array, pair_keys
from sparklp._util.errors import InputError
from sparklp._util.randomness import scrambled
from sparklp._util.types import LinkOptions
from sparklp.learning.examples import DRAWN, USER, Examples
from sparklp.learning.features import feature_names
from sparklp.learning.model import NEEDS, Model, Prior, predict

LEAST_LINKS = 20

_SHARED = {"max_bin": 127, "deterministic": True, "force_col_wise": True, "num_threads": 1, "verbosity": -1}
_FOR_PAIRS = {
    "objective": "binary",
    "learning_rate": 0.1,
    "num_leaves": 15,
    "min_data_in_leaf": 40,
    "lambda_l2": 10.0,
    "feature_fraction": 0.5,
}
_FOR_USERS = _FOR_PAIRS | {
    "objective": "lambdarank",
    "lambda_l2": 3.0,
    "min_data_in_leaf": 100,
    "lambdarank_truncation_level": 20,
}
_ROUNDS = {"pairs": 120, "users": 120}
_SLOPES = {"pairs": 3.0, "users": 0.3}

#: Non-links are drawn far more thinly than links. This weight makes up for some of that.
_DRAWN_NON_LINK_WEIGHT = 10.0
_FOLDS = 3


class _Rows(NamedTuple):
    """Some of each split's examples."""

    splits: list[Examples]
    rows: list[Array]

    def column(self, name: str) -> Array:
        return np.concatenate([split.column(name)[rows] for split, rows in zip(self.splits, self.rows, strict=True)])

    def where(self, is_kept: Array) -> _Rows:
        parts = np.split(is_kept, np.cumsum([len(rows) for rows in self.rows])[:-1])
        return _Rows(self.splits, [rows[part] for rows, part in zip(self.rows, parts, strict=True)])


def _keys(column: Callable[[str], Array], options: LinkOptions) -> Array:
    src, dst = column("src"), column("dst")
    return pair_keys(src, dst) if options.directed else pair_keys(np.minimum(src, dst), np.maximum(src, dst))


def _pair_rows(splits: list[Examples], options: LinkOptions) -> _Rows:
    """A link that is missing from the given graph is a non-link in every split.

    Taking each non-link once keeps the trees from learning those by heart.
    """
    rows = _Rows(splits, [np.unique(_keys(split.column, options), return_index=True)[1] for split in splits])
    keys, is_kept = _keys(rows.column, options), rows.column("is_link").copy()
    order = np.random.default_rng(0).permutation(len(keys))
    is_kept[order[np.unique(keys[order], return_index=True)[1]]] = True
    return rows.where(is_kept)


def _user_rows(splits: list[Examples]) -> _Rows:
    """The candidates of those users who have a held-out link among them."""

    def of(split: Examples) -> Array:
        src, is_candidate = split.column("src"), split.column("reason") == USER
        return np.flatnonzero(is_candidate & np.isin(src, src[is_candidate & split.column("is_link")]))

    return _Rows(splits, list(map(of, splits)))


def _fit(rows: _Rows, options: LinkOptions, index: str, seed: int, purpose: str) -> Model:
    """Trees that start from an index."""
    import lightgbm

    names, is_link = feature_names(options, purpose == "users"), rows.column("is_link")
    index = index if index in names else "fr"
    scores = rows.column(index)
    prior = Prior(
        index, float(np.median(scores[is_link & (scores > 0)])) if scores[is_link].any() else 1.0, _SLOPES[purpose]
    )
    more: dict[str, Any] = {
        "weight": np.where((rows.column("reason") == DRAWN) & ~is_link, _DRAWN_NON_LINK_WEIGHT, 1.0)
    }
    if purpose == "users":
        more = {
            "group": np.concatenate(
                [np.unique(split.column("src")[kept], return_counts=True)[1] for split, kept in zip(*rows, strict=True)]
            )
        }
    matrix = np.array([rows.column(name) for name in names], np.float32).T
    data = lightgbm.Dataset(
        matrix, is_link.astype(np.float32), init_score=prior.log_odds(scores), feature_name=list(names), **more
    )
    settings = _SHARED | (_FOR_USERS if purpose == "users" else _FOR_PAIRS) | {"seed": seed % 2**31}
    return Model(names, lightgbm.train(settings, data, _ROUNDS[purpose]).model_to_string(), prior)


def is_enough(splits: list[Examples], options: LinkOptions) -> bool:
    rows = _pair_rows(splits, options)
    keys, is_link = _keys(rows.column, options), rows.column("is_link")
    users = np.unique(_user_rows(splits).column("src"))
    return min(len(np.unique(keys[is_link])), len(np.unique(keys[~is_link])), 2 * len(users)) >= LEAST_LINKS


def train_on(splits: list[Examples], options: LinkOptions, index: str, seed: int) -> Model:
    if not is_enough(splits, options):
        raise InputError(
            f"The graph is too small to learn from: it gives fewer than {LEAST_LINKS} held-out links or non-links. "
            "Use an index instead."
        )
    # Each fit keeps to one thread, so that its trees are the same on any machine.
    with ThreadPoolExecutor(1) as beside:
        for_users = beside.submit(_fit, _user_rows(splits), options, "fr", seed, "users")
        pairs, users = _fit(_pair_rows(splits, options), options, index, seed, "pairs"), for_users.result()
    return Model(
        pairs.features,
        pairs.trees,
        pairs.prior,
        users,
        tuple(need for need, (field, _) in NEEDS.items() if getattr(options, field)),
    )


def unseen_scores(splits: list[Examples], options: LinkOptions, index: str, seed: int, purpose: str) -> list[Array]:
    """Each example's score from trees that were trained without its pair, or its user, in any split."""

    def fold_of(column: Callable[[str], Array]) -> Array:
        return scrambled(column("src") if purpose == "users" else _keys(column, options), seed) % np.uint64(_FOLDS)

    rows = _user_rows(splits) if purpose == "users" else _pair_rows(splits, options)
    scores = [np.zeros(len(split.table)) for split in splits]
    for fold in range(_FOLDS):
        seen = rows.where(fold_of(rows.column) != fold)
        if not seen.column("is_link").any():
            continue
        model = _fit(seen, options, "fr" if purpose == "users" else index, seed, purpose)
        for split, split_scores in zip(splits, scores, strict=True):
            unseen = np.flatnonzero(fold_of(split.column) == fold)
            split_scores[unseen] = predict(model, _Rows([split], [unseen]).column)
    return scores


def candidate_recall(splits: list[Examples]) -> float:
    """The share of the sampled users' held-out links that are among their candidates."""
    found = sum(int(split.column("is_link")[split.column("reason") == USER].sum()) for split in splits)
    return found / max(sum(int(split.wanted.sum()) for split in splits), 1)
