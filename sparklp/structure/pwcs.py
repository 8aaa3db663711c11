"""PWCS: whether nodes prefer to link across strong ties. It decides which index MFR uses."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple, Protocol

from sparklp._util.display import html_table
from sparklp._util.types import STRONG, WEAK, Census
from sparklp.indices import MFR_ACROSS_SIDES, MFR_CHOICE

_ORDERINGS = {"significant": "P1 > P2 > P3", "weak": "P1 > P3 ≥ P2", "none": "P1 is not the largest"}

#: Why MFR uses `MFR_ACROSS_SIDES`, whatever the regime.
TWO_SIDES = "the graph has two sides"


class Counts(NamedTuple):
    """Open wedges (strong–strong, weak–weak, mixed), then triangles (3, 0, 2 and 1 strong links)."""

    n1: int
    n2: int
    n3: int
    n4: int
    n5: int
    n6: int
    n7: int


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose` found: whether strong ties bring people together, and so which index MFR uses."""

    #: A link is a strong tie if its ends have more common neighbors than this.
    beta: int
    counts: Counts
    #: The chance that a wedge is closed, if it has two strong ties, one, or none.
    p1: float
    p2: float
    p3: float
    #: `significant`, `weak` or `none`.
    regime: str
    #: The index that MFR uses in this regime, or across two sides.
    index: str

    @property
    def finding(self) -> str:
        if self.index == MFR_ACROSS_SIDES:
            return TWO_SIDES
        return "there is no PWCS" if self.regime == "none" else f"PWCS is {self.regime}"

    @property
    def reason(self) -> str:
        if self.index == MFR_ACROSS_SIDES:
            return self.finding
        chances = f"P1 = {self.p1:.4f}, P2 = {self.p2:.4f}, P3 = {self.p3:.4f}"
        return f"{self.finding}: {_ORDERINGS[self.regime]} ({chances})"

    def __repr__(self) -> str:
        return f"<sparklp diagnosis at β = {self.beta}: {self.reason}, so MFR uses {self.index}>"

    def _repr_html_(self) -> str:
        facts = {
            "Regime": f"{self.regime}: {_ORDERINGS[self.regime]}",
            "MFR uses": self.index,
            "β": f"{self.beta}: a strong tie has more common neighbors",
            "P1": f"{self.p1:.4f} of the wedges with two strong ties are closed",
            "P2": f"{self.p2:.4f} of those with one",
            "P3": f"{self.p3:.4f} of those with none",
            "N1 to N7": "; ".join(f"{count:,}" for count in self.counts),
        }
        return html_table("Do strong ties bring people together?", facts)

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"counts": {name.upper(): count for name, count in self.counts._asdict().items()}}


def lower_median(histogram: dict[int, int]) -> int:
    left = (sum(histogram.values()) + 1) // 2
    for value in sorted(histogram):
        left -= histogram[value]
        if left <= 0:
            return value
    return 0


class Counted(Protocol):
    """A graph on either plan."""

    def common_histogram(self) -> dict[int, int]: ...
    def census(self, beta: int) -> Census: ...


def diagnosis_of(graph: Counted, beta: int | None = None) -> Diagnosis:
    histogram = graph.common_histogram()
    beta = lower_median(histogram) if beta is None else int(beta)
    wedges, triangles = graph.census(min(beta, max(histogram, default=0)))
    open_wedges, closed = list(wedges), [0, 0, 0, 0]
    for kinds, count in triangles.items():
        closed[kinds.count(STRONG)] += count
        for pair in combinations(kinds, 2):
            open_wedges[2 - pair.count(WEAK)] -= count
    n = Counts(open_wedges[2], open_wedges[0], open_wedges[1], closed[3], closed[0], closed[2], closed[1])
    p1 = _share(3 * n.n4 + n.n6, n.n1)
    p2 = _share(2 * n.n6 + 2 * n.n7, n.n3)
    p3 = _share(3 * n.n5 + n.n7, n.n2)
    regime = _regime(p1, p2, p3)
    return Diagnosis(beta, n, float(p1), float(p2), float(p3), regime, MFR_CHOICE[regime])


def _regime(p1: Fraction, p2: Fraction, p3: Fraction) -> str:
    if p1 > p2 > p3:
        return "significant"
    if p1 > p3 >= p2:
        return "weak"
    return "none"


def _share(closed: int, still_open: int) -> Fraction:
    return Fraction(closed, closed + still_open or 1)
