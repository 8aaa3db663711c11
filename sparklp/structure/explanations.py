"""Why a pair gets its score: what each introducer or feature adds, in numbers and in plain sentences."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from sparklp._util.messages import counted
from sparklp.indices import INDICES
from sparklp.structure.pwcs import lower_median

if TYPE_CHECKING:
    from sparklp.engine import PackedGraph, Scorer

#: The introducers whose friends are fetched, for drawing.
DRAWN = 4

_BY_DEGREES = "weighs the number of mutual friends against how many friends the two have themselves"
_HOW_IT_COUNTS = {
    "cn": "counts every mutual friend as 1",
    "aa": "divides each mutual friend's vote by the logarithm of its number of friends",
    "l3": "counts the paths of three links between the two",
    "damped l3": "counts the paths of three links between the two, and less of them for a popular candidate",
    "ppr": "is the chance that a random walk from the one is found at the other",
    **dict.fromkeys(("jaccard", "cosine", "sorensen", "overlap"), _BY_DEGREES),
}


class Tie(NamedTuple):
    """An introducer's link with one end. What the graph does not carry is None."""

    weight: float | None = None
    #: How long ago it was last seen: in days, or in the times' unit if that is unknown.
    age: float | None = None
    #: Seen from the end: "follows", "followed" or "mutual".
    direction: str | None = None


class Introducer(NamedTuple):
    id: Any
    degree: int
    common_with_src: int
    common_with_dst: int
    contribution: float
    ra_contribution: float
    strong_with_src: bool
    strong_with_dst: bool
    #: Whether it is a friend of either end. Under `l3` it may know only one.
    knows: tuple[bool, bool]
    #: How many of its friends know both ends, if it is among the first `DRAWN`.
    common_with_both: int
    ties: tuple[Tie, Tie]


class Effect(NamedTuple):
    """What one feature did to a model's score."""

    feature: str
    words: str
    value: float | None
    log_odds: float
    #: The same as a part of the score. These add up to it.
    contribution: float

    @property
    def with_value(self) -> str:
        return f"{self.words} ({'unknown' if self.value is None else format(self.value, '.3g')})"


@dataclass(frozen=True)
class Explanation:
    src: Any
    dst: Any
    index: str
    score: float
    ra: float
    linked: bool
    is_excluded: bool
    #: None without directions.
    follows_you: bool | None
    #: By falling contribution, then by id.
    introducers: list[Introducer]
    age_unit: str = "days"
    #: For a model: its baseline, and then the features by the size of their effect.
    effects: list[Effect] = field(default_factory=list)


def _tie(
    on_path: dict[str, float] | None,
    back: dict[str, float] | None,
    ways: tuple[str, str] | None,
    days: Callable[[float], float] | None,
) -> Tie:
    facts = on_path if on_path is not None else back
    if facts is None:
        return Tie()
    direction = ways and ("mutual" if on_path is not None and back is not None else ways[on_path is None])
    return Tie(
        facts.get("weight"), days(facts["age"]) if days and "age" in facts else facts.get("age"), direction or None
    )


def explanations_of(
    graph: PackedGraph,
    scorer: Scorer,
    src: Sequence[int],
    dst: Sequence[int],
    days: Callable[[float], float] | None = None,
) -> list[Explanation]:
    """Explain pairs of node numbers. `days` converts an age into days."""
    model, beta, directed = (
        getattr(scorer, "predict", None),
        lower_median(graph.common_histogram()),
        graph.options.directed,
    )

    def introducer(row: dict[str, Any]) -> Introducer:
        strong = (bool(knows and common > beta) for knows, common in zip(row["knows"], row["common"], strict=True))
        ties = (
            _tie(*row["links"][:2], ("follows", "followed") if directed else None, days),  # type: ignore[call-arg]
            _tie(*row["links"][2:], ("followed", "follows") if directed else None, days),  # type: ignore[call-arg]
        )
        contribution = 0.0 if model else row["contribution"]
        return Introducer(
            row["id"],
            row["degree"],
            *row["common"],
            contribution,
            row["ra_contribution"],
            *strong,
            row["knows"],
            row["common_with_both"],
            ties,
        )  # type: ignore[call-arg]

    return [
        Explanation(
            src=pair["src"],
            dst=pair["dst"],
            index=scorer.name,
            score=pair["score"],
            ra=pair["ra"],
            linked=pair["linked"],
            is_excluded=pair["is_excluded"],
            follows_you=pair["follows_you"] if directed else None,
            introducers=list(map(introducer, pair["introducers"])),
            age_unit="days" if days else "time units",
            effects=model.effects(pair["features"]) if model else [],
        )
        for pair in graph.numbered.breakdown(scorer, src, dst, DRAWN, model and model.features)
    ]


def _called(node: object) -> str:
    return node if isinstance(node, str) else f"node {node}"


def headline(found: Explanation) -> str:
    beside = "" if found.index == "ra" else f", and {found.ra:.4g} by ra"
    linked = ""
    if found.linked:
        linked = " They are already linked."
    elif found.is_excluded:
        linked = " The pair is in exclude, so it is never suggested."
    elif found.follows_you:
        linked = f" {found.dst} already follows {found.src}."
    return f"{found.src} and {found.dst} score {found.score:.4g} by {found.index}{beside}.{linked}"


def tie_facts(tie: Tie, age_unit: str) -> str:
    """Such as "weight 3, 12 days ago"."""
    facts = [] if tie.weight is None else [f"weight {tie.weight:.3g}"]
    return ", ".join(facts + ([] if tie.age is None else [f"{tie.age:,.{1 if tie.age < 10 else 0}f} {age_unit} ago"]))


def ties_in_words(found: Explanation, introducer: Introducer) -> str | None:
    """Describe an introducer's two links. Give None where links carry nothing but their ends."""
    clauses = []
    for end, tie in zip((found.src, found.dst), introducer.ties, strict=True):
        if tie != Tie():
            one, other, facts = _called(end), _called(introducer.id), tie_facts(tie, found.age_unit)
            verbs = {
                "follows": f"{one} follows {other}",
                "followed": f"{other} follows {one}",
                "mutual": f"{one} and {other} follow each other",
            }
            clauses.append(verbs.get(str(tie.direction), f"{one} knows {other}") + (f" ({facts})" if facts else ""))
    return f"Through {_called(introducer.id)}: {'; '.join(clauses)}." if clauses else None


def _model_reason(effects: list[Effect]) -> str:
    baseline, *features = effects

    def listed(sign: int) -> str:
        chosen = [effect for effect in features if sign * effect.log_odds > 0.005][:3]
        return "; ".join(f"{effect.with_value} by {abs(effect.contribution):.2g}" for effect in chosen) or "nothing"

    return (
        f"The model starts from {baseline.contribution:.2g}. What raised the score most: {listed(1)}. "
        f"What lowered it most: {listed(-1)}."
    )


def reason(found: Explanation) -> str:
    """Why the score is what it is, and why RA's differs."""
    if found.effects:
        return _model_reason(found.effects)
    if found.index == "pa":
        return "PA multiplies the two's numbers of friends, so no introducer has a part in it."
    if found.index == "popular":
        return "The baseline popular counts links, with times the new ones, so no introducer has a part in it."
    if not found.introducers:
        further = " and no path of three links" if found.index in ("l3", "damped l3", "ppr") else ""
        if found.follows_you is not None:
            return f"No path leads from {_called(found.src)} to {_called(found.dst)}, so nobody introduces them."
        return f"They have no mutual friend{further}, so nobody introduces them."
    if found.index == "ra":
        return "RA spreads each mutual friend's vote evenly over all of that friend's friends."
    if found.index in _HOW_IT_COUNTS:
        name = found.index.upper() if len(found.index) == 2 else f"The {found.index} score"
        return f"{name} {_HOW_IT_COUNTS[found.index]}, while RA spreads each mutual friend's vote over all its friends."
    if found.index not in INDICES:  # a user's own
        most = found.introducers[0]
        return f"Each mutual friend adds a term to {found.index}. The largest is that of {_called(most.id)}."
    name = found.index.upper()
    best = max(found.introducers, key=lambda row: row.contribution - row.ra_contribution)
    known, end = max((best.common_with_src, _called(found.src)), (best.common_with_dst, _called(found.dst)))
    if found.score <= found.ra:
        return f"{name} equals RA here, because it has no shared friend of an introducer to leave out."
    if not known:
        return f"{name} is higher only because an introducer does not count the asker among those it could introduce."
    return (
        f"{name} is higher because an introducer skips the friends that the asker already knows: "
        f"{end} knows {known:,} of the {counted(best.degree, 'friend')} of {_called(best.id)}, and RA counts them all."
    )
