"""The features that are made of the indices, and of PageRank's walks."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.indices import INDICES
from sparklp.learning.features.ends import DEGREE, DST, HIGH, LOW, SRC
from sparklp.learning.features.feature import Feature, FeatureValues, divided, ratio


def _two_hop(name: str) -> Feature:
    words = "the number of mutual friends" if name == "cn" else f"the {name} score"
    return Feature(name, words, lambda pairs: pairs.measured.score(INDICES[name]))


TWO_HOP = {name: _two_hop(name) for name in INDICES}
_CN, _RA = TWO_HOP["cn"], TWO_HOP["ra"]
L3 = Feature("l3", "the paths of three links", lambda pairs: pairs.measured.l3)

_DEGREE_PRODUCT = Feature(
    "degree_product",
    "the product of their numbers of friends",
    lambda pairs: pairs[DEGREE.of(LOW)] * pairs[DEGREE.of(HIGH)],
)


def _embeddedness(name: str, whose: str, pick: np.ufunc, degree: Feature) -> Feature:
    def compute(pairs: FeatureValues) -> Array:
        return divided(pick(*pairs.measured.introducers_common), pairs[_CN] * pairs[degree])

    return Feature(name, f"how deep the mutual friends are in {whose} circle", compute)


STRUCTURE = (
    *(TWO_HOP[name] for name in ("cn", "aa", "ra", "fr", "sfr", "jaccard", "cosine", "overlap")),
    L3,
    ratio("fr_over_ra", "how strong the ties to the mutual friends are", TWO_HOP["fr"], _RA),
    ratio("sfr_over_ra", "how strong both ties to a mutual friend are", TWO_HOP["sfr"], _RA),
    ratio("ra_over_cn", "how few friends the mutual friends have", _RA, _CN),
    ratio("l3_over_ra", "the paths of three links against those of two", L3, _RA),
    Feature(
        "l3_over_degrees",
        "the paths of three links for their numbers of friends",
        lambda pairs: divided(pairs[L3], np.sqrt(pairs[_DEGREE_PRODUCT])),
    ),
    ratio("l3_over_low_degree", "the paths of three links for each friend of the one with fewer", L3, DEGREE.of(LOW)),
    _embeddedness("embeddedness", "the one's", np.maximum, DEGREE.of(HIGH)),
    _embeddedness("low_embeddedness", "the other's", np.minimum, DEGREE.of(LOW)),
    _DEGREE_PRODUCT,
    ratio("degree_ratio", "how alike their numbers of friends are", DEGREE.of(LOW), DEGREE.of(HIGH)),
)


def _walks_by_degree(pairs: FeatureValues) -> Array:
    from_src, from_dst = pairs.measured.walk_chances
    return divided(from_src, pairs[DEGREE.of(DST)]) + divided(from_dst, pairs[DEGREE.of(SRC)])


_OVERLAP = Feature(
    "ppr_overlap", "how much random walks from the two overlap", lambda pairs: pairs.measured.walk_overlap()
)

WALKS = (
    Feature(
        "ppr",
        "the chance that a random walk leads from one to the other",
        lambda pairs: np.maximum(*pairs.measured.walk_chances),
    ),
    Feature(
        "ppr_least", "the chance that a random walk leads back", lambda pairs: np.minimum(*pairs.measured.walk_chances)
    ),
    Feature("ppr_by_degree", "the chance of a random walk, for the friends at its end", _walks_by_degree),
    _OVERLAP,
    Feature(
        "ppr_overlap_of_friends",
        "how much random walks from all their friends overlap",
        lambda pairs: pairs[_OVERLAP] * np.sqrt(pairs[_DEGREE_PRODUCT]),
    ),
    Feature(
        "ppr_cosine",
        "how alike random walks from the two are",
        lambda pairs: divided(pairs[_OVERLAP], pairs.measured.walk_norms()),
    ),
)
