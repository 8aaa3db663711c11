"""What a model knows of a pair. A model's file names its features, so a feature's meaning must never change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import HALF_LIVES, LinkOptions
from sparklp.indices import INDICES

#: The features that are indices in their own right.
INDEX_FEATURES = (*INDICES, "l3")

#: Dividing l3 by this power of the candidate's degree keeps popular nodes from taking every place.
DAMPING = 0.3

_WHO = {
    "src": "the user",
    "dst": "the candidate",
    "low": "the one with fewer friends",
    "high": "the one with more friends",
}


class Feature(NamedTuple):
    words: str
    compute: Callable[[Features], Array]


def _ratio(one: Array, other: Array) -> Array:
    return np.divide(one, other, out=np.zeros(len(one)), where=other > 0)


def _measured(words: str, name: str) -> Feature:
    return Feature(words, lambda pairs: pairs.measured(name))


def _over(words: str, one: str, other: str) -> Feature:
    return Feature(words, lambda pairs: _ratio(pairs[one], pairs[other]))


def _of_end(words: str, side: str, name: str) -> Feature:
    return Feature(words.format(_WHO[side]), lambda pairs: pairs.of_end(side, name))


def _commons(pairs: Features, pick: np.ufunc, degree: str) -> Array:
    return _ratio(pick(pairs.measured("common src"), pairs.measured("common dst")), pairs["cn"] * pairs[degree])


def _walks(pairs: Features, pick: np.ufunc, by_degree: bool) -> Array:
    views = [pairs.measured(f"ppr {start}") for start in ("src", "dst")]
    return pick(
        *(
            _ratio(view, pairs[f"{end}_degree"]) if by_degree else view
            for view, end in zip(views, ("dst", "src"), strict=True)
        )
    )


_RECENTLY = dict(zip(HALF_LIVES, ("over the long run", "lately", "very lately", "just now"), strict=True))
_SHAPE = {
    "degree": "the friends of {}",
    "clustering": "how well the friends of {} know each other",
    "neighbor_degree": "how popular the friends of {} are",
}
_HABITS = {
    "follows": "the number that {} follows",
    "followers": "the followers of {}",
    "mutuals": "the mutual follows of {}",
}
_ACTIVITY = {
    "idle": "how long {} has been idle",
    "since_new_link": "how long ago {} last made a link",
    "tenure": "how long {} has been around",
    "events": "how many events {} has had",
    **{f"faded_degree_{parts}": f"the links that {{}} used {when}" for parts, when in _RECENTLY.items()},
    **{f"new_links_{parts}": f"the links that {{}} made {when}" for parts, when in _RECENTLY.items()},
}
_STRENGTH = {"strength": "the weight of all links of {}"}
_WEDGES = {
    "out_in": "those whom the user follows and who follow the candidate",
    "in_out": "those who follow the user and whom the candidate follows",
    "out_out": "those whom both follow",
    "in_in": "those who follow both",
    "any_any": "the neighbors that they share",
}
_HALVES = {
    "mean": "links",
    "product": "two links together",
    "src": "links with the user",
    "dst": "links with the candidate",
}
_LINK_VALUES = {"strength": "how heavy the mutual friends' {} are", "events": "how busy the mutual friends' {} are"}
_LINK_VALUES |= {str(parts): f"how much the mutual friends' {{}} were used {when}" for parts, when in _RECENTLY.items()}

_PATHS = {
    "stops": "how many friends of {} the paths of three links pass",
    "heaviest": "the most that the paths of three links carry through one friend of {}",
    "squares": "how much the paths of three links gather at a few friends of {}",
    "narrow": "the paths of three links through less popular friends of {}",
}
_FRESH_PATHS = {
    str(parts): f"the paths of three links through a link that {{}} used {_RECENTLY[parts]}" for parts in HALF_LIVES[1:]
}


def _path_features(what: str, words: str) -> dict[str, Feature]:
    """A measure of the paths to either end, whole and for each of its friends; and the larger and the smaller."""

    def of_both(pick: np.ufunc, name: str) -> Callable[[Features], Array]:
        return lambda pairs: pick(pairs[f"src_{name}"], pairs[f"dst_{name}"])

    name, each, features = f"paths_{what}", f"{words}, for each of them", {}
    for end, start in (("src", "dst"), ("dst", "src")):
        features[f"{end}_{name}"] = _measured(words.format(_WHO[end]), f"paths {start} {what}")
        features[f"{end}_{name}_per_friend"] = _over(each.format(_WHO[end]), f"{end}_{name}", f"{end}_degree")
    for form, said in ((name, words), (f"{name}_per_friend", each)):
        features[f"most_{form}"] = Feature(said.format("the one"), of_both(np.maximum, form))
        features[f"least_{form}"] = Feature(said.format("the other"), of_both(np.minimum, form))
    return features


def _damped(words: str, name: str) -> Feature:
    return Feature(
        f"{words}, less the candidate's popularity",
        lambda pairs: _ratio(pairs[name], pairs["dst_degree"] ** DAMPING * np.sqrt(pairs["src_degree"])),
    )


FEATURES = {
    **{name: _measured(f"the {name} score", name) for name in INDEX_FEATURES},
    "cn": _measured("the number of mutual friends", "cn"),
    "l3": _measured("the paths of three links", "l3"),
    "fr_over_ra": _over("how strong the ties to the mutual friends are", "fr", "ra"),
    "sfr_over_ra": _over("how strong both ties to a mutual friend are", "sfr", "ra"),
    "ra_over_cn": _over("how few friends the mutual friends have", "ra", "cn"),
    "l3_over_ra": _over("the paths of three links against those of two", "l3", "ra"),
    "l3_over_degrees": Feature(
        "the paths of three links for their numbers of friends", lambda p: _ratio(p["l3"], np.sqrt(p["degree_product"]))
    ),
    "l3_over_low_degree": _over("the paths of three links for each friend of the one with fewer", "l3", "low_degree"),
    "embeddedness": Feature(
        "how deep the mutual friends are in the one's circle", lambda p: _commons(p, np.maximum, "high_degree")
    ),
    "low_embeddedness": Feature(
        "how deep the mutual friends are in the other's circle", lambda p: _commons(p, np.minimum, "low_degree")
    ),
    "degree_product": Feature("the product of their numbers of friends", lambda p: p["low_degree"] * p["high_degree"]),
    "degree_ratio": _over("how alike their numbers of friends are", "low_degree", "high_degree"),
    "ppr": Feature("the chance that a random walk leads from one to the other", lambda p: _walks(p, np.maximum, False)),
    "ppr_by_degree": Feature(
        "the chance of a random walk, for the friends at its end", lambda p: _walks(p, np.add, True)
    ),
    "ppr_overlap": _measured("how much random walks from the two overlap", "ppr overlap"),
    "ppr_least": Feature("the chance that a random walk leads back", lambda p: _walks(p, np.minimum, False)),
    "ppr_cosine": Feature(
        "how alike random walks from the two are", lambda p: _ratio(p["ppr_overlap"], p.measured("ppr norms"))
    ),
    "ppr_overlap_of_friends": Feature(
        "how much random walks from all their friends overlap",
        lambda p: p["ppr_overlap"] * np.sqrt(p["degree_product"]),
    ),
    "l3_damped": _damped("the paths of three links", "l3"),
    "narrow_damped": _damped("the paths of three links through less popular friends", "src_paths_narrow_per_friend"),
    **{
        name: feature
        for what, words in (_PATHS | _FRESH_PATHS).items()
        for name, feature in _path_features(what, words).items()
    },
    "low_is_left": Feature(
        "whether the one with fewer friends is on the left side",
        lambda p: (p.measured("from_the_left") == p.src_is_low).astype(np.float64),
    ),
    "follows_you": _measured("whether the candidate follows the user", "follows_you"),
    **{
        f"{side}_{name}": _of_end(words, side, name)
        for name, words in (_SHAPE | _HABITS | _ACTIVITY | _STRENGTH).items()
        for side in ("src", "dst", "low", "high")
    },
    **{
        f"{side}_returns": _over(f"how often {who} follows back", f"{side}_mutuals", f"{side}_followers")
        for side, who in (("src", "the user"), ("dst", "the candidate"))
    },
    **{
        f"{side}_returned": _over(f"how often {who} is followed back", f"{side}_mutuals", f"{side}_follows")
        for side, who in (("src", "the user"), ("dst", "the candidate"))
    },
    **{
        f"{kind}_{ways}": _measured(f"{words}{', by RA' * (kind == 'ra')}", f"wedges {kind} {ways.replace('_', ' ')}")
        for ways, words in _WEDGES.items()
        for kind in ("cn", "ra")
    },
    **{
        f"share_{ways}": _over(f"{words}, as a share of the user's links", f"cn_{ways}", "src_degree")
        for ways, words in _WEDGES.items()
    },
    **{
        f"links_{value}_{how}": _measured(words.format(half), f"links {value} {how}")
        for value, words in _LINK_VALUES.items()
        for how, half in _HALVES.items()
    },
}

_STRUCTURE = (
    *("cn", "aa", "ra", "fr", "sfr", "jaccard", "cosine", "overlap", "l3"),
    *("fr_over_ra", "sfr_over_ra", "ra_over_cn", "l3_over_ra", "l3_over_degrees", "l3_over_low_degree"),
    *("embeddedness", "low_embeddedness", "degree_product", "degree_ratio"),
)


_WALKS = ("ppr", "ppr_least", "ppr_by_degree", "ppr_overlap", "ppr_overlap_of_friends", "ppr_cosine")


def _path_names(options: LinkOptions, for_users: bool) -> list[str]:
    if options.directed:  # the paths have a direction too
        ends, damped = ["dst"], ["l3_damped"]
    elif for_users:
        ends, damped = ["src", "dst"], ["l3_damped", "narrow_damped"]
    else:
        ends, damped = ["most", "least"], []
    measures = [*_PATHS, *_FRESH_PATHS] if options.timed else list(_PATHS)
    if for_users:
        measures.remove("heaviest")
    return damped + [f"{end}_paths_{what}{form}" for what in measures for end in ends for form in ("", "_per_friend")]


def feature_names(options: LinkOptions, is_bipartite: bool, for_users: bool) -> tuple[str, ...]:
    """Where pairs are not ordered, the features of a pair are the same from either end."""
    is_ordered = for_users or options.directed
    of_ends = (
        _SHAPE
        | (_HABITS if options.directed else {})
        | (_ACTIVITY if options.timed else {})
        | (_STRENGTH if options.weighted else {})
    )
    names = [
        *_STRUCTURE,
        *(f"{side}_{name}" for name in of_ends for side in (("src", "dst") if is_ordered else ("low", "high"))),
    ]
    names += _path_names(options, for_users)
    if not for_users:
        names += _WALKS
    if is_bipartite and not is_ordered:
        names.append("low_is_left")
    if options.directed:
        names += ["follows_you", *(f"{side}_{name}" for side in ("src", "dst") for name in ("returns", "returned"))]
        names += [
            f"{kind}_{ways}"
            for ways in _WEDGES
            for kind in ("cn", "ra", "share")
            if kind == "share" or ways != "out_in"
        ]
    values = [*["strength"] * options.weighted, *(["events", *map(str, HALF_LIVES)] if options.timed else [])]
    return (
        *names,
        *(
            f"links_{value}_{how}"
            for value in values
            for how in (("src", "dst", "product") if is_ordered else ("mean", "product"))
        ),
    )


class Features:
    """The features of some pairs, each computed when it is first asked for."""

    def __init__(self, measured: Callable[[str], Array], is_timed: bool = False) -> None:
        self.measured: Callable[[str], Array] = measured
        self._is_timed = is_timed
        self._known: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            self._known[name] = FEATURES[name].compute(self)
        return self._known[name]

    def matrix(self, names: Sequence[str]) -> Array:
        """A row for each feature."""
        return np.array([self[name] for name in names])

    @cached_property
    def src_is_low(self) -> Array:
        is_low = np.False_
        for name in reversed([*_SHAPE, *(["idle", "tenure"] if self._is_timed else [])]):
            one, other = self.of_end("src", name), self.of_end("dst", name)
            is_low = np.where(one == other, is_low, one < other)  # type: ignore[assignment]
        return np.asarray(is_low)

    def of_end(self, side: str, name: str) -> Array:
        if side in ("src", "dst"):
            return self.measured(f"end {side} {name}")
        return np.where(self.src_is_low == (side == "low"), self.of_end("src", name), self.of_end("dst", name))
