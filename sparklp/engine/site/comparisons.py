"""What a site's tables say of some pairs. Each method gives a number for each pair, and NaN where it is unknown."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp._util.types import Attribute, Signal
from sparklp.engine.kernels.csr import gathered, locate
from sparklp.engine.kernels.sparse import dot_products
from sparklp.engine.scoring.list_sums import vectors_of
from sparklp.engine.scoring.pairs import Pairs
from sparklp.engine.site import signals
from sparklp.engine.site.attributes import OWN, length_name, number_name
from sparklp.engine.site.circles import FRIENDS, WIDE
from sparklp.engine.site.tables import stored_name


class Comparisons:
    """`at_src` and `at_dst` say what is taken of each end: its "own" value, its "friends'", or its "wide" circle's."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._products: dict[tuple[Attribute, str, str], tuple[Array, Array]] = {}
        self._of_ends: dict[tuple[bool, str], Array] = {}
        self._positions: dict[Signal, Array] = {}

    def _of_end(self, is_src: bool, name: str) -> Array:
        if (is_src, name) not in self._of_ends:
            block, places = self._pairs.src if is_src else self._pairs.dst
            self._of_ends[is_src, name] = gathered(block.values[name], places).astype(np.float64, copy=False)
        return self._of_ends[is_src, name]

    def _product(self, attribute: Attribute, at_src: str, at_dst: str) -> tuple[Array, Array]:
        """Give the dot product of two vectors, and the product of their lengths."""
        if (attribute, at_src, at_dst) not in self._products:
            src, dst, both = self._pairs.src, self._pairs.dst, (WIDE, WIDE) if at_src == WIDE else (OWN, FRIENDS)
            one, other = (vectors_of(src.block.lists[stored_name(attribute, lists)]) for lists in both)
            right = vectors_of(dst.block.lists[stored_name(attribute, at_dst)])
            for lists, products in zip(both, dot_products(one, other, src.places, right, dst.places), strict=True):
                of_src, of_dst = length_name(attribute, lists), length_name(attribute, at_dst)
                lengths = self._of_end(True, of_src) * self._of_end(False, of_dst)
                products[lengths == 0] = np.nan
                self._products[attribute, lists, at_dst] = products, lengths
        return self._products[attribute, at_src, at_dst]

    def likeness(self, attribute: Attribute, at_src: str, at_dst: str) -> Array:
        """Give the cosine. Against friends it is the mean cosine, which for a category is the share that is equal."""
        products, lengths = self._product(attribute, at_src, at_dst)
        return products if OWN in (at_src, at_dst) else products / lengths

    def rarity(self, attribute: Attribute) -> Array:
        """Tell how rare the shared values are. For one value it is ln(1 + known nodes / its holders), and else 0."""
        products, lengths = self._product(attribute, OWN, OWN)
        return products * np.sqrt(lengths)

    def lift(self, attribute: Attribute, at_src: str, at_dst: str) -> Array:
        """Divide the share of one end's friends who have the other's one value by its share among all users."""
        rarity = self._of_end(at_src == OWN, length_name(attribute, OWN))
        return self.likeness(attribute, at_src, at_dst) * (np.exp(rarity) - 1)

    def difference(self, attribute: Attribute, at_src: str, at_dst: str) -> Array:
        of_src, of_dst = number_name(attribute, at_src), number_name(attribute, at_dst)
        return np.abs(self._of_end(True, of_src) - self._of_end(False, of_dst))

    def has_rows(self, signal: Signal) -> Array:
        return self._rows_of(signal) >= 0

    def total(self, signal: Signal, column: int | None, way: str) -> Array:
        """Add up a column over the rows that go "out" of `src` or "in" to it. Without a column, count those rows."""
        positions, lists = self._rows_of(signal), self._pairs.src.block.lists[signals.lists_name(signal)]
        totals = np.full(len(positions), 0.0 if column is None else np.nan)
        totals[positions >= 0] = lists.values[signals.total_name(column, way)][positions[positions >= 0]]
        return totals

    def _rows_of(self, signal: Signal) -> Array:
        if signal not in self._positions:
            block, places = self._pairs.src
            lists = block.lists[signals.lists_name(signal)]
            self._positions[signal] = locate(lists.csr, places, numbers(self._pairs.table, "dst"))
        return self._positions[signal]
