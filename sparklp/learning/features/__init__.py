"""What a model knows of a pair. A model's file names its features, so a feature's meaning must never change."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

from sparklp._util.types import FOR_FRIENDLESS, FOR_PAIRS, FOR_USERS, LinkOptions, SiteInputs
from sparklp.learning.features import ends, paths, scores, site, wedges
from sparklp.learning.features.ends import DST, HIGH, LOW, SRC
from sparklp.learning.features.feature import Feature, FeatureValues
from sparklp.learning.features.paths import DAMPING
from sparklp.learning.features.site import UNKNOWN

__all__ = ["DAMPING", "INDEX_FEATURES", "UNKNOWN", "Feature", "FeatureValues", "features_by_name", "features_for"]

#: The features that are indices in their own right.
INDEX_FEATURES = (*scores.TWO_HOP.values(), scores.L3)


def _of_ends(options: LinkOptions, which: tuple[ends.End, ...]) -> list[Feature]:
    values = list(ends.SHAPE)
    if options.directed:
        values += ends.FOLLOWING
    if options.timed:
        values += ends.ACTIVITY
    if options.weighted:
        values.append(ends.STRENGTH)
    return [value.of(end) for value in values for end in which]


def _of_paths(options: LinkOptions, for_users: bool) -> list[Feature]:
    measures = [paths.STOPS, paths.HEAVIEST, paths.SQUARES, paths.NARROW]
    if for_users:
        measures.remove(paths.HEAVIEST)
    if options.timed:
        measures += paths.FRESH
    if options.directed:  # the paths have a direction too
        damped, views = [paths.L3_DAMPED], [measure.to(DST) for measure in measures]
    elif for_users:
        damped = [paths.L3_DAMPED, paths.NARROW_DAMPED]
        views = [measure.to(end) for measure in measures for end in (SRC, DST)]
    else:
        damped, views = [], [view for measure in measures for view in (measure.most(), measure.least())]
    return damped + [feature for view in views for feature in view]


def _of_directions() -> list[Feature]:
    features = [ends.FOLLOWS_YOU, *ends.reciprocity(SRC), *ends.reciprocity(DST), wedges.FORWARD.share()]
    for orientation in wedges.OTHER_ORIENTATIONS:
        features += [orientation.cn(), orientation.ra(), orientation.share()]
    return features


def _of_links(options: LinkOptions, is_ordered: bool) -> list[Feature]:
    values: list[wedges.LinkValue] = []
    if options.weighted:
        values.append(wedges.HEAVINESS)
    if options.timed:
        values += wedges.USE
    blends = (wedges.AT_SRC, wedges.AT_DST, wedges.PRODUCT) if is_ordered else (wedges.MEAN, wedges.PRODUCT)
    return [value.blended(blend) for value in values for blend in blends]


def _of_graph(options: LinkOptions, is_bipartite: bool, for_users: bool) -> list[Feature]:
    is_ordered = for_users or options.directed
    both = (SRC, DST) if is_ordered else (LOW, HIGH)
    features = [*scores.STRUCTURE, *_of_ends(options, both), *_of_paths(options, for_users)]
    if not for_users:
        features += scores.WALKS
    if is_bipartite and not is_ordered:
        features.append(ends.LOW_IS_LEFT)
    if options.directed:
        features += _of_directions()
    return features + _of_links(options, is_ordered)


def features_for(options: LinkOptions, is_bipartite: bool, purpose: str, inputs: SiteInputs) -> list[Feature]:
    """List the features that a new model is trained on. Those for the friendless read no link of the user."""
    of_site = site.features_of(inputs, purpose, is_ordered=purpose != FOR_PAIRS or options.directed)
    if purpose == FOR_FRIENDLESS:
        return _of_ends(options, (DST,)) + of_site
    return _of_graph(options, is_bipartite, purpose == FOR_USERS) + of_site


@lru_cache(maxsize=8)
def features_by_name(inputs: SiteInputs) -> dict[str, Feature]:
    """Give all features, also those that only stored models may use, by the names under which models store them."""
    node_values = (*ends.SHAPE, *ends.FOLLOWING, *ends.ACTIVITY, ends.STRENGTH)
    features = [*INDEX_FEATURES, wedges.FORWARD.cn(), wedges.FORWARD.ra()]
    features += [value.of(end) for value in node_values for end in (SRC, DST, LOW, HIGH)]
    features += paths.HEAVIEST.to(SRC)
    for directed, for_users in product((False, True), repeat=2):
        features += _of_graph(LinkOptions(directed, weighted=True, timed=True), True, for_users)
    for is_ordered in (False, True):
        features += site.features_of(inputs, FOR_PAIRS, is_ordered)
    return {feature.name: feature for feature in features}
