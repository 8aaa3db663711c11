"""The features of a site's attributes and signals. Each compares a pair's two ends, so no tree holds a user's value."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import CATEGORY, FOR_FRIENDLESS, FOR_PAIRS, LIST, NUMBER, VECTOR, Attribute, Signal, SiteInputs
from sparklp.learning.features.ends import DST, SRC
from sparklp.learning.features.feature import Feature

if TYPE_CHECKING:
    from sparklp.engine import Comparisons

#: What the trees see of a value that is not known. It lies below all others, so one split sets it apart.
UNKNOWN = -1e30

_OF_ONE_VALUE = (
    ("same", "whether they have the same {name}"),
    ("share_among_friends", "the share of the friends of {other} who have the {name} of {one}"),
)
#: By kind: the name and the words of a likeness of the two ends, and those of one end's against the other's friends.
_LIKENESS = {
    CATEGORY: _OF_ONE_VALUE,
    NUMBER: _OF_ONE_VALUE,
    LIST: (
        ("overlap", "how much they overlap in {name}"),
        ("overlap_with_friends", "how much {one} overlaps in {name} with the friends of {other}"),
    ),
    VECTOR: (
        ("cosine", "how alike they are in {name}"),
        ("cosine_with_friends", "how alike {one} is in {name} to the friends of {other}"),
    ),
}


def _feature(name: str, words: str, measure: Callable[[Comparisons], Array]) -> Feature:
    return Feature(name, words, lambda pairs: np.fmax(measure(pairs.measured.site), UNKNOWN))


class _EitherWay(NamedTuple):
    """A measure that goes from one end to the other."""

    #: With a place for the end that it starts from.
    name: str
    #: With the places `one` and `other` for the ends, and `name` for the `subject`, which is a user's text.
    words: str
    subject: str
    #: Measures it from `src`, or else from `dst`.
    measure: Callable[[Comparisons, bool], Array]

    def _named(self, start: str, one: str, other: str) -> tuple[str, str]:
        return f"{self.subject}:{self.name.format(start)}", self.words.format(one=one, other=other, name=self.subject)

    def ordered(self) -> list[Feature]:
        return [
            _feature(*self._named(SRC.name, SRC.words, DST.words), lambda site: self.measure(site, True)),
            _feature(*self._named(DST.name, DST.words, SRC.words), lambda site: self.measure(site, False)),
        ]

    def unordered(self) -> list[Feature]:
        one, other = self.ordered()
        return [
            Feature(*self._named("most", "the one", "the other"), lambda pairs: np.maximum(pairs[one], pairs[other])),
            Feature(*self._named("least", "the other", "the one"), lambda pairs: np.minimum(pairs[one], pairs[other])),
        ]


def _of_attribute(attribute: Attribute, purpose: str, is_ordered: bool) -> list[Feature]:
    name, (of_both, of_one) = attribute.name, _LIKENESS[attribute.kind]

    def against_friends(key: str, words: str, compare: Callable[[Comparisons], Callable[..., Array]]) -> _EitherWay:
        ends = {True: ("own", "friends"), False: ("friends", "own")}
        return _EitherWay(f"{{}}_{key}", words, name, lambda site, from_src: compare(site)(attribute, *ends[from_src]))

    def feature(key: str, words: str, measure: Callable[[Comparisons], Array]) -> Feature:
        return _feature(f"{name}:{key}", words.format(name=name), measure)

    own = [feature(*of_both, lambda site: site.likeness(attribute, "own", "own"))]
    across = [against_friends(*of_one, lambda site: site.likeness)]
    words = "how alike their friends are in {name}"
    circles = [feature("friends_cosine", words, lambda site: site.likeness(attribute, "friends", "friends"))]
    if attribute.kind != VECTOR:
        own.append(feature("rarity", "the rarity of what they share in {name}", lambda site: site.rarity(attribute)))
    if attribute.kind in (CATEGORY, NUMBER):
        words = "how much more common than usual the {name} of {one} is among the friends of {other}"
        across.append(against_friends("lift_among_friends", words, lambda site: site.lift))
    if attribute.kind == NUMBER:
        words = "their difference in {name}"
        own.append(feature("difference", words, lambda site: site.difference(attribute, "own", "own")))
        words = "how far {one} is in {name} from the friends of {other}"
        across.append(against_friends("difference_from_friends", words, lambda site: site.difference))
        words = "their friends' difference in {name}"
        circles.append(
            feature("friends_difference", words, lambda site: site.difference(attribute, "friends", "friends"))
        )
    if purpose == FOR_FRIENDLESS:
        return own + [measure.ordered()[0] for measure in across]
    if purpose == FOR_PAIRS:
        words = "how alike their wider circles are in {name}"
        circles.append(feature("wide_cosine", words, lambda site: site.likeness(attribute, "wide", "wide")))
    return own + circles + _from_both_ends(across, is_ordered)


def _of_signal(signal: Signal, is_ordered: bool) -> list[Feature]:
    def total(column: int | None) -> Callable[[Comparisons, bool], Array]:
        return lambda site, is_from_src: site.total(signal, column, "out" if is_from_src else "in")

    totals = [_EitherWay("rows_from_{}", "the rows of {name} from {one} to {other}", signal.name, total(None))]
    for place, column in enumerate(signal.columns):
        totals.append(_EitherWay("from_{}", "{name} from {one} to {other}", f"{signal.name}.{column}", total(place)))
    return _from_both_ends(totals, is_ordered)


def _from_both_ends(measures: list[_EitherWay], is_ordered: bool) -> list[Feature]:
    return [feature for own in measures for feature in (own.ordered() if is_ordered else own.unordered())]


def features_of(inputs: SiteInputs, purpose: str, is_ordered: bool) -> list[Feature]:
    features = [feature for own in inputs.attributes for feature in _of_attribute(own, purpose, is_ordered)]
    return features + [feature for own in inputs.signals for feature in _of_signal(own, is_ordered)]
