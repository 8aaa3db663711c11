"""`ModelScorers`: the scorers that only a model or `auto` uses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sparklp._util.types import LinkOptions, SiteInputs, Size
from sparklp.engine.scoring.registry import scorer_of
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.site.tables import SiteTables

if TYPE_CHECKING:
    from sparklp.engine.site.building import SiteData


class ModelScorers:
    def __init__(self, known_size: Size, options: LinkOptions, site: SiteTables, has_newcomers: bool) -> None:
        self._known_size, self._options, self._site, self._has_newcomers = known_size, options, site, has_newcomers

    def damped_l3(self, damping: float, width: int | None) -> Scorer:
        """l3, divided by this power of the candidate's degree."""
        from sparklp.engine.scoring.damped import DampedThreeHop

        return DampedThreeHop(scorer_of("l3", self._known_size, self._options, 1.0, width).width, damping)

    def short_ppr(self, steps: int, width: int | None) -> Scorer:
        """ppr, with walks of at most this many links."""
        from sparklp.engine.scoring.scorers import ppr

        return ppr.build(self._known_size, self._options, width, most_steps=steps)

    def site_data(self, inputs: SiteInputs) -> SiteData:
        """The tables of these attributes and signals, as a scorer reads them."""
        from sparklp.engine.site.building import SiteData

        return SiteData(self._site.only(inputs), self._known_size.nodes, self._has_newcomers)

    def reranker(self, predict: Any, inputs: SiteInputs, **settings: Any) -> Scorer:
        """A scorer that hands `predict` the pairs' `Measurements`. See `Reranker.of`."""
        from sparklp.engine.scoring.reranker import Reranker

        return Reranker.of(self._known_size, self._options, predict, self.site_data(inputs), **settings)
