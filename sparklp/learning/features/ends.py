"""The features of a pair's two ends, each taken by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp.learning.features.feature import RECENTLY, Feature, FeatureValues, ratio


class End(NamedTuple):
    name: str
    words: str


SRC, DST = End("src", "the user"), End("dst", "the candidate")
#: Where a pair has no order, its features must be the same from either end.
LOW, HIGH = End("low", "the one with fewer friends"), End("high", "the one with more friends")


class NodeValue(NamedTuple):
    """A number that the engine holds for every node."""

    name: str
    #: With a place for the end.
    words: str

    def of(self, end: End) -> Feature:
        def compute(pairs: FeatureValues) -> Array:
            if end in (SRC, DST):
                return pairs.measured.of_end(end.name, self.name)
            if end == LOW:
                return np.where(pairs[SRC_IS_LOW], pairs[self.of(SRC)], pairs[self.of(DST)])
            return np.where(pairs[SRC_IS_LOW], pairs[self.of(DST)], pairs[self.of(SRC)])

        return Feature(f"{end.name}_{self.name}", self.words.format(end.words), compute)


DEGREE = NodeValue("degree", "the friends of {}")
SHAPE = (
    DEGREE,
    NodeValue("clustering", "how well the friends of {} know each other"),
    NodeValue("neighbor_degree", "how popular the friends of {} are"),
)

_FOLLOWS = NodeValue("follows", "the number that {} follows")
_FOLLOWERS = NodeValue("followers", "the followers of {}")
_MUTUALS = NodeValue("mutuals", "the mutual follows of {}")
FOLLOWING = (_FOLLOWS, _FOLLOWERS, _MUTUALS)

_IDLE = NodeValue("idle", "how long {} has been idle")
_TENURE = NodeValue("tenure", "how long {} has been around")
ACTIVITY = (
    _IDLE,
    NodeValue("since_new_link", "how long ago {} last made a link"),
    _TENURE,
    NodeValue("events", "how many events {} has had"),
    *(NodeValue(f"faded_degree_{parts}", f"the links that {{}} used {when}") for parts, when in RECENTLY.items()),
    *(NodeValue(f"new_links_{parts}", f"the links that {{}} made {when}") for parts, when in RECENTLY.items()),
)

STRENGTH = NodeValue("strength", "the weight of all links of {}")


def _src_is_low(pairs: FeatureValues) -> Array:
    """Whether `src` is the end with the lower degree. Further values decide where the degrees are equal."""
    deciding = (*SHAPE, _IDLE, _TENURE) if pairs.is_timed else SHAPE
    is_low = np.zeros(len(pairs.measured), np.bool_)
    for value in reversed(deciding):
        one, other = pairs[value.of(SRC)], pairs[value.of(DST)]
        is_low = np.where(one == other, is_low, one < other)
    return is_low


#: No model reads this one itself.
SRC_IS_LOW = Feature("src_is_low", "whether the user has fewer friends", _src_is_low)

LOW_IS_LEFT = Feature(
    "low_is_left",
    "whether the one with fewer friends is on the left side",
    lambda pairs: pairs.measured.is_from_the_left == pairs[SRC_IS_LOW],
)

FOLLOWS_YOU = Feature("follows_you", "whether the candidate follows the user", lambda pairs: pairs.measured.follows_you)


def reciprocity(end: End) -> list[Feature]:
    mutuals = _MUTUALS.of(end)
    return [
        ratio(f"{end.name}_returns", f"how often {end.words} follows back", mutuals, _FOLLOWERS.of(end)),
        ratio(f"{end.name}_returned", f"how often {end.words} is followed back", mutuals, _FOLLOWS.of(end)),
    ]
