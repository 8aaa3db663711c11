"""Every two-hop index, once.

An index is a sum over a pair's introducers. Each wedge i – l – j has two halves, and an index says what
one half weighs, how the two weights combine, and what the sum is divided by. The formulas are plain
arithmetic, so the same lines run on NumPy arrays (`tiles`) and on Spark columns (`joins`).

FR, GFR, SFR and MFR are from Ma, Zhou and Zhang, "Playing the role of weak clique property in link
prediction: A friend recommendation model".
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

#: Scores keep this many significant digits, so that sums which are equal on paper tie.
SCORE_DIGITS = 12
#: Scores below the inverse of this are multiplied by it while they are rounded.
TINY_LIFT = 1e200


class Math(NamedTuple):
    """The functions that arrays and columns spell differently."""

    log: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    #: 1 / x, and 0 where x is 0. A half-link with a zero divisor lies in no open wedge.
    inverse: Callable[[Any], Any]
    #: Calls a function of NumPy arrays: `apply(function, *operands)`.
    apply: Callable[..., Any]


class Half(NamedTuple):
    """Half of a wedge: the introducer's degree, and its common neighbors with that end."""

    k: Any
    common: Any
    alpha: float
    math: Math


class Divisor(NamedTuple):
    """What a sum is divided by: a blend of the two ends' degrees, less a share of the sum itself."""

    constant: float = 0.0
    both: float = 0.0
    geometric: float = 0.0
    smaller: float = 0.0
    shared: float = 0.0


UNDIVIDED = Divisor(constant=1.0)


def divide(total: Any, low: Any, high: Any, by: Divisor) -> Any:
    """The score of a pair with this sum, whose ends have the degrees `low` and `high`."""
    degrees = by.both * (low + high) + by.geometric * (low * high) ** 0.5 + by.smaller * low
    return total / (by.constant + degrees - by.shared * total)


def combine(one: Any, other: Any, product: bool) -> Any:
    """One wedge's term, from the weights of its halves."""
    return one * other if product else (one + other) * 0.5


@dataclass(frozen=True)
class TwoHopIndex:
    name: str
    formula: Callable[[Half], Any]
    product: bool = False
    divisor: Divisor = UNDIVIDED
    #: Whether the formula reads `common`, which costs a pass over the triangles.
    needs_common: bool = False
    alpha: float = 1.0

    def weight(self, k: Any, common: Any, math: Math) -> Any:
        return self.formula(Half(k, common, self.alpha, math))


def unit(half: Half) -> Any:
    return half.k * 0.0 + 1.0


def _adamic_adar(half: Half) -> Any:
    return half.math.inverse(half.math.log(half.k))


def _resource_allocation(half: Half) -> Any:
    return half.math.inverse(half.k)


def _friend_recommendation(half: Half) -> Any:
    """The introducer picks among its friends, less the asker and those the asker already knows."""
    return half.math.inverse(half.k - 1.0 - half.common)


def _generalized(half: Half) -> Any:
    return half.math.inverse(half.k - half.alpha * half.common)


def _strong(half: Half) -> Any:
    """The two halves multiply to k / ((k − αa)(k − αb))."""
    return half.math.sqrt(half.k) * _generalized(half)


INDICES = {
    index.name: index
    for index in (
        TwoHopIndex("cn", unit),
        TwoHopIndex("aa", _adamic_adar),
        TwoHopIndex("ra", _resource_allocation),
        TwoHopIndex("fr", _friend_recommendation, needs_common=True),
        TwoHopIndex("gfr", _generalized, needs_common=True),
        TwoHopIndex("sfr", _strong, product=True, needs_common=True),
        TwoHopIndex("jaccard", unit, divisor=Divisor(both=1.0, shared=1.0)),
        TwoHopIndex("cosine", unit, divisor=Divisor(geometric=1.0)),
        TwoHopIndex("sorensen", unit, divisor=Divisor(both=0.5)),
        TwoHopIndex("overlap", unit, divisor=Divisor(smaller=1.0)),
    )
}

#: The index that `mfr` stands for in each regime.
MFR_CHOICE = {"significant": "sfr", "weak": "fr", "none": "ra"}

#: What it stands for in a graph with two sides, where no path of two links leads across.
MFR_ACROSS_SIDES = "l3"


def index_named(name: str, alpha: float = 1.0) -> TwoHopIndex:
    return replace(INDICES[name], alpha=float(alpha))
