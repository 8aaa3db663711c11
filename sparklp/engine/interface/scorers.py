"""`ModelScorers`: the scorers that only a model or `auto` uses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sparklp._util.types import (
    LinkOptions,
    Size,
)
from sparklp.engine.scoring.registry import scorer_of
from sparklp.engine.scoring.scorer import Scorer

if TYPE_CHECKING:
    pass


class ModelScorers:
    def __init__(self, known_size: Size, options: LinkOptions) -> None:
        self._known_size, self._options = known_size, options

    def damped_l3(self, damping: float, width: int | None) -> Scorer:
        """l3, divided by this power of the candidate's degree."""
        from sparklp.engine.scoring.damped import DampedThreeHop

        return DampedThreeHop(scorer_of("l3", self._known_size, self._options, 1.0, width).width, damping)

    def short_ppr(self, steps: int, width: int | None) -> Scorer:
        """ppr, with walks of at most this many links."""
        from sparklp.engine.scoring.scorers import ppr

        return ppr.build(self._known_size, self._options, width, most_steps=steps)

    def reranker(self, predict: Any, **settings: Any) -> Scorer:
        """A scorer that hands `predict` the pairs' `Measurements`. See `Reranker.of`."""
        from sparklp.engine.scoring.reranker import Reranker

        return Reranker.of(self._known_size, self._options, predict, **settings)
