"""The report's answer: which index to use, and whether its lead is larger than the noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparklp.evaluation.trials import Trial, averaged, chosen_in
from sparklp.metrics import Estimate, estimate_of

#: A lead counts as clear from this many standard errors.
_CLEAR = 2.0


@dataclass(frozen=True)
class Verdict:
    index: str
    #: What `mfr` or `auto` stood for.
    chosen: str
    results: dict[str, Estimate]
    runner_up: str | None
    lead: Estimate
    #: Another index, if it is clearly better for each user's own list.
    best_for_users: str | None

    @property
    def is_clear(self) -> bool:
        return self.lead.mean > _CLEAR * self.lead.error


def verdict_of(trials: list[Trial]) -> Verdict:
    def ranked(*metrics: str) -> list[str]:
        return sorted(trials[0].results, key=lambda n: [*(-averaged(trials, n, m).mean for m in metrics), n != "mfr"])

    def runs(name: str) -> list[Estimate]:
        return [trial.results[name]["precision"] for trial in trials]

    best, *others = ranked("precision", "recall", "auc")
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
    results = {
        metric: averaged(trials, best, metric) for metric in trials[0].results[best] if metric != "candidate_recall"
    }
    for_users, recall = ranked("recall")[0], results["recall"]
    is_better = averaged(trials, for_users, "recall").mean > recall.mean + _CLEAR * recall.error
    return Verdict(best, chosen_in(trials, best), results, rival, lead, for_users if is_better else None)
