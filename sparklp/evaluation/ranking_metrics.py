"""AUC and Precision of several scorers on one split."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.tables import numbers, with_columns
from sparklp.engine import Holdout, PackedGraph, Scorer
from sparklp.evaluation.digests import Digest, Histogram, added, digest_of, merged, score_column
from sparklp.learning import metrics
from sparklp.learning.metrics import Estimate

#: For exact AUC the driver holds each distinct score of the test links, and of the non-links too where a
#: scorer cannot count them. This bounds either number of pairs.
MOST_LISTED = 20_000_000

#: No index can have this name.
_REACH, _ANY_SCORE = "", 5e-324


@dataclass(frozen=True)
class MetricOptions:
    #: "sampled", "exact", or None for no AUC.
    auc: str | None = "sampled"
    samples: int = 100_000
    top: int = 100
    #: 0 for no per-user metrics.
    k: int = 10
    #: The pairs to fetch beyond the cut, as a multiple of `top`. A tie that runs past them takes another scan.
    spare: float = 3.0

    @property
    def listed(self) -> int:
        return int((1 + self.spare) * self.top) + 100


class Ranking(NamedTuple):
    """The best pairs of the graph, best first."""

    scores: Array
    is_hit: Array

    def cut(self, top: int) -> float:
        """The score at place `top`, or 0 if there are fewer candidates."""
        return float(self.scores[top - 1]) if len(self.scores) >= top else 0.0


def _ranking(holdout: Holdout, scorer: Scorer, options: MetricOptions) -> Ranking:
    tables = holdout.test.numbered.mark_links(
        holdout.train.numbered.top_pairs(scorer, options.top, options.listed)
    ).collect()
    ranks, scores, hits = np.hstack(
        [np.empty((3, 0)), *([numbers(t, name) for name in ("rank", "score", "is_link")] for t in tables)]
    )
    order = np.argsort(ranks)
    return Ranking(scores[order], hits[order] > 0)


def over_all_pairs(
    whole: PackedGraph, holdout: Holdout, scorers: dict[str, Scorer], options: MetricOptions, seed: int
) -> tuple[dict[str, dict[str, Estimate]], dict[str, Ranking], dict[str, Estimate]]:
    """Give each scorer's `precision` and `auc`, its best pairs, and the split's own `reachable` and `newcomers`."""
    negatives, tests = whole.numbered.non_link_count, holdout.test.size.links
    _require_feasible(options, scorers, tests, negatives)
    rankings = {name: _ranking(holdout, scorer, options) for name, scorer in scorers.items()}
    draws = np.empty((2, 0), np.int64)
    if options.auc == "sampled":
        rng = np.random.default_rng([seed, 2])
        draws = np.array(
            [rng.integers(size, size=options.samples) for size in (tests, whole.numbered.ordered_non_links)]
        )
    links, others = _scored(whole, holdout, scorers, options, rankings, draws)
    of_split = {
        "reachable": metrics.share_of(int(links.histograms[_REACH].counts.sum()), tests),
        "newcomers": Estimate(holdout.train.numbered.links_with_newcomers(holdout.test.numbered) / tests, 0.0),
    }
    results = {}
    for name, scorer in scorers.items():
        histogram = links.histograms[name]
        results[name] = {"precision": _precision(holdout, scorer, rankings[name], histogram, options)}
        if options.auc == "sampled":
            results[name]["auc"] = metrics.sampled_auc(
                links.scores_of(name, draws[0]), others.scores_of(name, ~draws[1])
            )
        elif options.auc:
            results[name]["auc"] = _exact_auc(holdout, scorer, histogram, others.histograms[name], negatives)
    return results, rankings, of_split


def _require_feasible(options: MetricOptions, scorers: dict[str, Scorer], tests: int, negatives: int) -> None:
    if options.auc and not negatives:
        raise InputError("Every pair of nodes is linked, so AUC has no non-link to compare with. Use a sparser graph.")
    if options.auc != "exact":
        return
    if tests > MOST_LISTED:
        raise InputError(f"Exact AUC takes at most {MOST_LISTED:,} test links, not {tests:,}. Use sampled AUC.")
    for name, scorer in scorers.items():
        if not scorer.can_tally and negatives > MOST_LISTED:
            raise InputError(f"Exact AUC for {name} would score all {negatives:,} non-links. Use sampled AUC.")


def _scored(
    whole: PackedGraph,
    holdout: Holdout,
    scorers: dict[str, Scorer],
    options: MetricOptions,
    rankings: dict[str, Ranking],
    draws: Array,
) -> tuple[Digest, Digest]:
    """One pass over the test links and over the non-links that AUC needs. Those get negative serials."""
    is_exact = options.auc == "exact"
    pairs, wanted = holdout.test.numbered.numbered_links(), np.append(draws[0], ~draws[1])
    if len(wanted) or (is_exact and not all(scorer.can_tally for scorer in scorers.values())):
        drawn = whole.numbered.non_links(None if is_exact else draws[1])
        pairs = pairs.union(drawn.map(lambda table: with_columns(table, serial=~numbers(table, "serial"))))
    floors = {name: 0.0 if is_exact else found.cut(options.top) or np.inf for name, found in rankings.items()}
    floors[_REACH] = _ANY_SCORE
    other_floors = floors if is_exact else dict.fromkeys(floors, np.inf)

    def digests(table: pa.Table) -> tuple[Digest, Digest]:
        is_link = numbers(table, "serial") >= 0
        return digest_of(table, is_link, wanted, floors), digest_of(table, ~is_link, wanted, other_floors)

    measured = scorers | {_REACH: holdout.train.scorer("cn")}
    by_column = {score_column(name): scorer for name, scorer in measured.items()}
    parts = holdout.train.numbered.measure(pairs, by_column).map(digests).collect()
    return merged([links for links, _ in parts]), merged([others for _, others in parts])


def _stays_on_its_side(holdout: Holdout, scorer: Scorer) -> bool:
    """Whether a scorer suggests only nodes of a user's own side, which are neither test links nor non-links."""
    return holdout.train.is_bipartite and not scorer.crosses_sides


def _precision(holdout: Holdout, scorer: Scorer, found: Ranking, tests: Histogram, options: MetricOptions) -> Estimate:
    unlinked, cut = holdout.train.numbered.non_link_count, found.cut(options.top)
    top, above = min(options.top, unlinked), found.scores > cut
    hits, places = int(found.is_hit[above].sum()), max(top - int(above.sum()), 0)
    is_off_side = _stays_on_its_side(holdout, scorer)
    if not cut:  # too few candidates: the other places go to pairs that all score 0
        tied, tied_hits = float(unlinked if is_off_side else unlinked - above.sum()), holdout.test.size.links - hits
    elif found.cut(options.listed) == cut and scorer.can_tally:
        tied, tied_hits = holdout.train.numbered.tally(scorer, np.array([cut]), cut)[1], tests.at(cut)
    else:
        tied, tied_hits = float((found.scores == cut).sum()), int(found.is_hit[found.scores == cut].sum())
    return metrics.share_of(hits + places * tied_hits / max(tied, 1), top)


def _exact_auc(holdout: Holdout, scorer: Scorer, tests: Histogram, listed: Histogram, negatives: int) -> Estimate:
    if _stays_on_its_side(holdout, scorer):
        return Estimate(0.5, 0.0)
    levels, positives = added([Histogram(np.zeros(1), np.zeros(1)), tests])
    if len(listed.scores):
        places = np.searchsorted(levels, listed.scores, "left") + np.searchsorted(levels, listed.scores, "right")
        counts = np.bincount(places, listed.counts, 2 * len(levels) + 1)
    else:
        # The tally holds every pair that scores above 0 and is not a training link; the rest are at level 0.
        counts = holdout.train.numbered.tally(scorer, levels)
        counts[3::2] -= positives[1:]
        counts[1] = negatives - counts[2:].sum()
    return metrics.exact_auc(positives, np.cumsum(counts)[:-1:2], counts[1::2], negatives)
