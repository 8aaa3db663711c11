"""One set of boosted trees, and applying it. That needs no LightGBM."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparklp import engine
from sparklp._util.arrays import Array, indptr_of
from sparklp._util.messages import counted

if TYPE_CHECKING:
    from sparklp.engine import Trees

#: The kernel has one bit of a word for each leaf of a tree.
_MOST_LEAVES = 64


class Prior(NamedTuple):
    """The log-odds that the trees correct: slope × (ln(1 + index / scale) − 1).

    Trees are flat beyond what they have seen, and a graph scores higher than its own validation splits.
    The prior keeps the best pairs in order there.
    """

    feature: str
    scale: float
    slope: float = 3.0

    def log_odds(self, values: Array) -> Array:
        return self.slope * (np.log1p(values / self.scale) - 1)


class Forest(NamedTuple):
    """One set of trees, in LightGBM's text format, with the features that they read and the prior that they correct."""

    features: tuple[str, ...]
    trees: str
    prior: Prior

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Forest:
        if "end of trees" not in stored["trees"]:
            raise ValueError("the trees are cut off")
        if trees_of(stored["trees"]).features.max(initial=0) >= len(stored["features"]):
            raise ValueError("a tree reads a feature that is not listed")
        return cls(tuple(stored["features"]), stored["trees"], Prior(**stored["prior"]))

    def as_json(self) -> dict[str, Any]:
        return {"features": self.features, "prior": self.prior._asdict(), "trees": self.trees}

    def in_words(self) -> str:
        trees, index = len(re.findall(r"^Tree=", self.trees, re.MULTILINE)), f"the {self.prior.feature} score"
        return f"{counted(trees, 'tree')} on {counted(len(self.features), 'feature')}, starting from {index}"


@lru_cache(maxsize=8)
def trees_of(text: str) -> Trees:
    """Convert LightGBM's text into the arrays that the kernel reads."""
    nodes: list[tuple[int, float, int]] = []

    def leaves_of(tree: dict[str, list[str]], node: int, first: int) -> list[float]:
        """Return the values of the leaves under a node, the first of which has this number, and note its splits."""
        if node < 0:  # LightGBM gives leaf n the number ~n
            return [float(tree["leaf_value"][~node])]
        left = leaves_of(tree, int(tree["left_child"][node]), first)
        left_leaves = (2 ** len(left) - 1) << first  # a bit for each
        nodes.append((int(tree["split_feature"][node]), float(tree["threshold"][node]), ~left_leaves))
        return left + leaves_of(tree, int(tree["right_child"][node]), first + len(left))

    leaves = []
    for lines in re.split(r"^Tree=", text.partition("end of trees")[0], flags=re.MULTILINE)[1:]:
        tree = {key: values.split() for key, values in re.findall(r"^(\w+)=(.*)", lines, re.MULTILINE)}
        leaves.append(leaves_of(tree, 0 if tree["left_child"] else ~0, 0))
    columns = (
        np.array([node[place] for node in nodes], kind) for place, kind in enumerate((np.int64, np.float64, np.int64))
    )
    padded = np.array([values + [0.0] * (_MOST_LEAVES - len(values)) for values in leaves]).reshape(-1, _MOST_LEAVES)
    return engine.Trees(indptr_of([len(values) - 1 for values in leaves]), *columns, padded)  # type: ignore[call-arg]


def chance(log_odds: Any) -> Any:
    return 1 / (1 + np.exp(-log_odds))


def predict(forest: Forest, column: Callable[[str], Array]) -> Array:
    """Return scores between 0 and 1. `column` gives a feature's values by its name."""
    columns = [column(name) for name in forest.features]
    return chance(
        engine.sum_of_trees(trees_of(forest.trees), columns) + forest.prior.log_odds(column(forest.prior.feature))
    )
