"""What a site's tables say of some pairs. Each method gives a number for each pair, and NaN where it is unknown."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp._util.types import Attribute, Signal
from sparklp.engine.kernels.csr import gathered, locate
from sparklp.engine.kernels.sparse import dot_products
from sparklp.engine.scoring.list_sums import vectors_of
from sparklp.engine.scoring.pairs import End, Pairs
from sparklp.engine.site import signals
from sparklp.engine.site.attributes import OWN, length_name, number_name
from sparklp.engine.site.tables import stored_name


def _of_end(end: End, name: str) -> Array:
    return gathered(end.block.values[name], end.places).astype(np.float64)


class Comparisons:
    """`at_src` and `at_dst` say what is taken of each end: its "own" value, its "friends'", or its "wide" circle's."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._products: dict[tuple[Attribute, str, str], tuple[Array, Array]] = {}
        self._positions: dict[Signal, Array] = {}

    def _product(self, attribute: Attribute, at_src: str, at_dst: str) -> tuple[Array, Array]:
        """Give the dot product of two vectors, and the product of their lengths."""
        if (key := (attribute, at_src, at_dst)) not in self._products:
            src, dst = self._pairs.src, self._pairs.dst
            one, other = (
                src.block.lists[stored_name(attribute, at_src)],
                dst.block.lists[stored_name(attribute, at_dst)],
            )
            products = dot_products(vectors_of(one), src.places, vectors_of(other), dst.places)
            lengths = _of_end(src, length_name(attribute, at_src)) * _of_end(dst, length_name(attribute, at_dst))
            products[lengths == 0] = np.nan
            self._products[key] = products, lengths
        return self._products[key]

    def likeness(self, attribute: Attribute, at_src: str, at_dst: str) -> Array:
        """Give the cosine. Against friends it is the mean cosine, which for a category is the share that is equal."""
        products, lengths = self._product(attribute, at_src, at_dst)
        return products if OWN in (at_src, at_dst) else products / lengths

    def rarity(self, attribute: Attribute) -> Array:
        """Tell how rare the shared values are. For one value it is ln(1 + known nodes / its holders), and else 0."""
        products, lengths = self._product(attribute, OWN, OWN)
        return products * np.sqrt(lengths)

    def difference(self, attribute: Attribute, at_src: str, at_dst: str) -> Array:
        src, dst = self._pairs.src, self._pairs.dst
        return np.abs(_of_end(src, number_name(attribute, at_src)) - _of_end(dst, number_name(attribute, at_dst)))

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
