"""What a model knows of a pair. A model's file names its features, so a feature's meaning must never change."""

from __future__ import annotations

from itertools import product

from sparklp._util.types import LinkOptions
from sparklp.learning.features import ends, paths, scores, wedges
from sparklp.learning.features.ends import DST, HIGH, LOW, SRC
from sparklp.learning.features.feature import Feature, FeatureValues
from sparklp.learning.features.paths import DAMPING

__all__ = ["DAMPING", "FEATURES", "INDEX_FEATURES", "Feature", "FeatureValues", "features_for"]

#: The features that are indices in their own right.
INDEX_FEATURES = (*scores.TWO_HOP.values(), scores.L3)


def _of_ends(options: LinkOptions, is_ordered: bool) -> list[Feature]:
    values = list(ends.SHAPE)
    if options.directed:
        values += ends.FOLLOWING
    if options.timed:
        values += ends.ACTIVITY
    if options.weighted:
        values.append(ends.STRENGTH)
    both = (SRC, DST) if is_ordered else (LOW, HIGH)
    return [value.of(end) for value in values for end in both]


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


def features_for(options: LinkOptions, is_bipartite: bool, for_users: bool) -> list[Feature]:
    """List the features that a new model is trained on."""
    is_ordered = for_users or options.directed
    features = [*scores.STRUCTURE, *_of_ends(options, is_ordered), *_of_paths(options, for_users)]
    if not for_users:
        features += scores.WALKS
    if is_bipartite and not is_ordered:
        features.append(ends.LOW_IS_LEFT)
    if options.directed:
        features += _of_directions()
    return features + _of_links(options, is_ordered)


def _all_features() -> list[Feature]:
    """List all features, also those that only stored models may use."""
    node_values = (*ends.SHAPE, *ends.FOLLOWING, *ends.ACTIVITY, ends.STRENGTH)
    features = [*INDEX_FEATURES, wedges.FORWARD.cn(), wedges.FORWARD.ra()]
    features += [value.of(end) for value in node_values for end in (SRC, DST, LOW, HIGH)]
    features += paths.HEAVIEST.to(SRC)
    for directed, for_users in product((False, True), repeat=2):
        features += features_for(LinkOptions(directed, weighted=True, timed=True), True, for_users)
    return features


#: By the names under which models store them.
FEATURES = {feature.name: feature for feature in _all_features()}
