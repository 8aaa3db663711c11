"""The report's answers: which method to use, and whether what it claims is larger than the noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparklp.evaluation.trials import Trial, averaged, chosen_in
from sparklp.learning.metrics import Estimate, estimate_of
from sparklp.structure.pwcs import Diagnosis

#: A lead counts as clear from this many standard errors.
_CLEAR = 2.0

#: Null networks of one graph differ in P1 by up to about this share, on top of the luck of their few triangles.
_SPREAD_OF_NULLS = 0.2


@dataclass(frozen=True)
class Verdict:
    index: str
    #: What `mfr` or `auto` stood for.
    chosen: str
    results: dict[str, Estimate]
    runner_up: str | None
    lead: Estimate
    #: Another method, if it is clearly better by the one of Precision and recall that did not decide.
    best_otherwise: str | None

    @property
    def is_clear(self) -> bool:
        return self.lead.mean > _CLEAR * self.lead.error


def verdict_of(trials: list[Trial], metric: str = "precision") -> Verdict:
    """Judge the trials by a metric, which is "precision" or "recall"."""

    def ranked(*metrics: str) -> list[str]:
        return sorted(trials[0].results, key=lambda n: [*(-averaged(trials, n, m).mean for m in metrics), n != "mfr"])

    def runs(name: str) -> list[Estimate]:
        return [trial.results[name][metric] for trial in trials]

    other_metric = "recall" if metric == "precision" else "precision"
    best, *others = ranked(metric, other_metric, "auc")
    # `mfr` and the index that it stands for are one entrant.
    rival = next((name for name in others if any(t.chosen[name] != t.chosen[best] for t in trials)), None)
    lead = Estimate(0.0, 0.0)
    if rival is not None:
        lead = estimate_of(
            np.array([one.mean - other.mean for one, other in zip(runs(best), runs(rival), strict=True)])
        )
        if len(trials) < 4:  # too few to show their own spread
            lead = lead._replace(
                error=float(np.hypot(runs(best)[0].error, runs(rival)[0].error) / np.sqrt(len(trials)))
            )
    results = {name: averaged(trials, best, name) for name in trials[0].results[best] if name != "candidate_recall"}
    challenger, own = ranked(other_metric)[0], results[other_metric]
    theirs = averaged(trials, challenger, other_metric)
    is_better = theirs.mean > own.mean + _CLEAR * max(own.error, theirs.error)
    return Verdict(best, chosen_in(trials, best), results, rival, lead, challenger if is_better else None)


def exceeds_null(found: Diagnosis, null: Diagnosis) -> bool:
    """Whether strong ties close more wedges than degrees explain: P1, and its lead over P3, are above the null's."""

    def error(diagnosis: Diagnosis) -> float:
        """Estimate the standard error of P1.

        Wedges close a triangle at a time, so it goes by the number of triangles.
        """
        return diagnosis.p1 / math.sqrt(max(diagnosis.counts.n4 + diagnosis.counts.n6, 1))

    margin = _SPREAD_OF_NULLS * null.p1 + _CLEAR * math.hypot(error(found), error(null))
    return found.p1 > null.p1 + margin and found.p1 - found.p3 > null.p1 - null.p3
