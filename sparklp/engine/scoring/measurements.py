"""All that can be measured of some pairs. A model's features are made of this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.activity import faded
from sparklp.engine.graph.block import IN, OUT
from sparklp.engine.scoring.node_lists import larger_view
from sparklp.engine.scoring.pairs import End, Pairs, goes
from sparklp.engine.scoring.scorer import Contributions
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.scorers.ppr import PageRank
from sparklp.engine.site.comparisons import Comparisons
from sparklp.indices import TwoHopIndex

_WAYS = {"out": OUT, "in": IN}


@dataclass(frozen=True)
class PathGroups:
    """The paths of three links to one end, in a group for each last stop. Each method gives a number for each pair."""

    groups: Contributions
    pair_count: int

    def count(self) -> Array:
        return self._total((self.groups.sizes > 0).astype(np.float64))

    def heaviest(self) -> Array:
        np.maximum.at(heaviest := np.zeros(self.pair_count), self.groups.pairs, self.groups.sizes)
        return heaviest

    def squares(self) -> Array:
        return self._total(self.groups.sizes**2)

    def narrow(self) -> Array:
        """Sum the groups of paths, each weighed by how few friends its middle node has."""
        return self._total(self.groups.sizes / np.sqrt(self._of_last_link("degree").astype(np.float64)))

    def fresh(self, half_lives: int) -> Array:
        """Sum the groups of paths, each faded as its last link is. The graph's time span has this many half-lives."""
        return self._total(self.groups.sizes * faded(self._of_last_link("age"), half_lives))

    def _of_last_link(self, name: str) -> Array:
        return self.groups.end.links.values[name][self.groups.positions]

    def _total(self, terms: Array) -> Array:
        return np.bincount(self.groups.pairs, terms, self.pair_count)


class Measurements:
    """An `end` is "src" or "dst". What several features share is computed once."""

    def __init__(self, pairs: Pairs, three_hop: ThreeHop, page_rank: PageRank) -> None:
        self._pairs, self._three_hop, self._page_rank = pairs, three_hop, page_rank
        self._halves: dict[str | int, tuple[Array, Array]] = {}
        #: What the attributes and the signals say.
        self.site = Comparisons(pairs)

    def __len__(self) -> int:
        return len(self._pairs)

    # A number for each pair.

    def score(self, index: TwoHopIndex) -> Array:
        return self._pairs.scores(index)

    @cached_property
    def l3(self) -> Array:
        return larger_view(list(self._three_hop_views.values()), len(self))

    def paths_to(self, end: str) -> PathGroups:
        return PathGroups(self._three_hop_views[end], len(self))

    @cached_property
    def _three_hop_views(self) -> dict[str, Contributions]:
        """Group the paths of three links from either end of a pair. With directions there is only one such view."""
        return dict(zip(("dst", "src"), reversed(self._three_hop.views(self._pairs)), strict=False))

    @property
    def is_from_the_left(self) -> Array:
        return self._pairs.is_from_the_left

    @property
    def follows_you(self) -> Array:
        return self._pairs.follows_you

    @cached_property
    def walk_chances(self) -> tuple[Array, Array]:
        """Personalized PageRank from `src` to `dst`, and back."""

        def chance(start: End, goal: End) -> Array:
            paths = self._page_rank.paths(self._pairs, start, goal)
            return np.bincount(paths.pairs, paths.sizes, len(self)).astype(np.float64, copy=False)

        return chance(self._pairs.src, self._pairs.dst), chance(self._pairs.dst, self._pairs.src)

    def walk_overlap(self) -> Array:
        """The dot product of the two ends' PageRank vectors."""
        return self._page_rank.overlap(self._pairs)

    def walk_norms(self) -> Array:
        """The product of those vectors' lengths."""
        return self._page_rank.norms(self._pairs.src) * self._page_rank.norms(self._pairs.dst)

    def of_end(self, end: str, name: str) -> Array:
        """`degree`, `clustering`, `neighbor_degree`, or a value of `with_activity`."""
        nodes = self._pairs.src if end == "src" else self._pairs.dst
        return nodes.degrees if name == "degree" else nodes.block.values[name][nodes.places]

    @cached_property
    def introducers_common(self) -> tuple[Array, Array]:
        """The introducers' common neighbors with `src`, added up, and those with `dst`."""
        with_src, with_dst = self._pairs.halves
        return self._pairs.total(with_src["common"]), self._pairs.total(with_dst["common"])

    def cn_of(self, weights: Array) -> Array:
        """The sum of a weight for each wedge, whatever the directions of its links."""
        return np.bincount(self._pairs.neighbors.pairs, weights, len(self))

    def ra_of(self, weights: Array) -> Array:
        """The same, with each weight divided by the introducer's degree."""
        return self.cn_of(self._shares * weights)

    # A number for each of those wedges.

    @cached_property
    def _shares(self) -> Array:
        return 1.0 / self._pairs.src.links.values["degree"][self._pairs.neighbors.left]

    def are_oriented(self, at_src: str, at_dst: str) -> Array:
        """Whether its links go "out" of, "in" to, or "any" way from each end."""
        pairs, holds = self._pairs, np.ones(len(self._shares), np.bool_)
        if at_src != "any":
            holds &= goes(pairs.src.links, pairs.neighbors.left, _WAYS[at_src])
        if at_dst != "any":
            holds &= goes(pairs.dst.links, pairs.neighbors.right, _WAYS[at_dst])
        return holds

    def halves(self, name: str) -> tuple[Array, Array]:
        """The `strength`, `events` or `age` of its link with `src`, and of that with `dst`."""
        if name not in self._halves:
            src, dst, wedges = self._pairs.src, self._pairs.dst, self._pairs.neighbors
            self._halves[name] = src.links.values[name][wedges.left], dst.links.values[name][wedges.right]
        return self._halves[name]

    def faded_halves(self, half_lives: int) -> tuple[Array, Array]:
        """What its two links weigh at this many half-lives in the graph's time span."""
        if half_lives not in self._halves:
            at_src, at_dst = self.halves("age")
            self._halves[half_lives] = faded(at_src, half_lives), faded(at_dst, half_lives)
        return self._halves[half_lives]


#: Makes named features of the measurements.
FeatureColumns = Callable[[Measurements], dict[str, Array]]
