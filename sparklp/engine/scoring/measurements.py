"""All that can be measured of a pair, by name. A model's features are made of these."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.activity import faded
from sparklp.engine.graph.block import IN, OUT
from sparklp.engine.scoring.node_lists import larger_view
from sparklp.engine.scoring.pairs import Pairs, goes
from sparklp.engine.scoring.scorer import Contributions
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.scorers.ppr import PageRank
from sparklp.indices import INDICES

Measured = Callable[[str], Array]

_WAYS = {"out": OUT, "in": IN}


class Measurements:
    """Each is computed when it is first asked for.

    - An index's name, `l3`, `follows_you`; `ppr src`, `ppr dst` (either end's view) and `ppr overlap`; `ppr norms`,
      the product of the two vectors' lengths; `from_the_left`, in a bipartite graph.
    - `paths END WHAT`: of the paths of three links from `src` or `dst`, grouped by their last stop: the `stops`, the
      `heaviest` group, the sum of the groups' `squares`, or their sum with each weighed by how `narrow` its stop's
      circle is, or by its last link's weight at a number of half-lives.
    - `end src NAME`, `end dst NAME`: `degree`, `clustering`, `neighbor_degree`, or a value of `with_activity`.
    - `common src`, `common dst`: the introducers' common neighbors with that end, added up.
    - `wedges KIND WAY WAY`: `cn` or `ra` over the wedges whose links leave or enter either end: `out`, `in`, `any`.
    - `links VALUE HOW`: RA over all wedges, each weighed by its links' `src`, `dst`, `mean` or `product` of a value:
      `strength`, `events`, or a number for their weights at that many half-lives in the span.
    """

    def __init__(self, pairs: Pairs, three_hop: ThreeHop, page_rank: PageRank) -> None:
        self._pairs, self._three_hop, self._page_rank = pairs, three_hop, page_rank
        self._known: dict[str, Array] = {}
        self._halves: dict[str, tuple[Array, Array]] = {}

    def __call__(self, name: str) -> Array:
        if name not in self._known:
            kind, *details = name.split()
            values = self._pairs.scores(INDICES[kind]) if kind in INDICES else getattr(self, f"_{kind}")(*details)
            self._known[name] = values.astype(np.float64, copy=False)
        return self._known[name]

    def _l3(self) -> Array:
        return larger_view(list(self._three_hop_views.values()), len(self._pairs))

    @cached_property
    def _three_hop_views(self) -> dict[str, Contributions]:
        """By the end that they start from. With directions there is only one."""
        return dict(zip(("src", "dst"), reversed(self._three_hop.views(self._pairs)), strict=False))

    def _paths(self, start: str, what: str) -> Array:
        end, pairs, positions, sizes = self._three_hop_views[start]
        of_links = end.links.values
        if what == "heaviest":
            np.maximum.at(heaviest := np.zeros(len(self._pairs)), pairs, sizes)
            return heaviest
        if what == "stops":
            terms = (sizes > 0).astype(np.float64)
        elif what == "squares":
            terms = sizes**2
        elif what == "narrow":
            terms = sizes / np.sqrt(of_links["degree"][positions].astype(np.float64))
        else:
            terms = sizes * faded(of_links["age"][positions], int(what))
        return np.bincount(pairs, terms, len(self._pairs))

    def _from_the_left(self) -> Array:
        return self._pairs.is_from_the_left

    def _follows_you(self) -> Array:
        return self._pairs.follows_you

    def _ppr(self, view: str) -> Array:
        pairs = self._pairs
        if view == "overlap":
            return self._page_rank.overlap(pairs)
        if view == "norms":
            return self._page_rank.norms(pairs.src) * self._page_rank.norms(pairs.dst)
        paths = self._page_rank.paths(pairs, *((pairs.src, pairs.dst) if view == "src" else (pairs.dst, pairs.src)))
        return np.bincount(paths.pairs, paths.sizes, len(pairs))

    def _end(self, side: str, name: str) -> Array:
        end = getattr(self._pairs, side)
        return end.degrees if name == "degree" else end.block.values[name][end.places]

    def _common(self, side: str) -> Array:
        return self._pairs.total(self._pairs.halves[side == "dst"]["common"])

    @cached_property
    def _shares(self) -> Array:
        return 1.0 / self._pairs.src.links.values["degree"][self._pairs.neighbors.left]

    def _total(self, terms: Array) -> Array:
        return np.bincount(self._pairs.neighbors.pairs, terms, len(self._pairs))

    def _wedges(self, kind: str, src_way: str, dst_way: str) -> Array:
        pairs, terms = self._pairs, self._shares if kind == "ra" else np.ones(len(self._shares))
        for end, positions, way in (
            (pairs.src, pairs.neighbors.left, src_way),
            (pairs.dst, pairs.neighbors.right, dst_way),
        ):
            terms = terms if way == "any" else terms * goes(end.links, positions, _WAYS[way])
        return self._total(terms)

    def _links(self, value: str, how: str) -> Array:
        if value not in self._halves:
            pairs, name = self._pairs, "age" if value.isdecimal() else value
            one, other = (
                pairs.src.links.values[name][pairs.neighbors.left],
                pairs.dst.links.values[name][pairs.neighbors.right],
            )
            self._halves[value] = (
                (faded(one, int(value)), faded(other, int(value))) if value.isdecimal() else (one, other)
            )
        one, other = self._halves[value]
        weights = (
            one if how == "src" else other if how == "dst" else one * other if how == "product" else (one + other) / 2
        )
        return self._total(self._shares * weights)
