"""The methods' names in full, and the command that the report suggests."""

from __future__ import annotations

import shlex

from sparklp.api.prepared import Prepared
from sparklp.frames.frame import Frame
from sparklp.frames.time_scale import half_life_as_text

_FULL_NAMES = {
    "cn": "common neighbors",
    "aa": "Adamic–Adar",
    "ra": "resource allocation",
    "fr": "friend recommendation",
    "gfr": "generalized friend recommendation",
    "sfr": "strong friend recommendation",
    "mfr": "mixed friend recommendation",
    "jaccard": "Jaccard index",
    "cosine": "cosine similarity",
    "sorensen": "Sørensen index",
    "overlap": "overlap coefficient",
    "l3": "paths of three links",
    "pa": "preferential attachment",
    "ppr": "personalized PageRank",
    "popular": "the most popular nodes",
    "ranker": "the learned ranker",
    "model": "the given model",
    "auto": "the best on validation links",
}


def full_name(method: str) -> str:
    return _FULL_NAMES.get(method, method)


def _privacy_tables(graph: Prepared) -> list[tuple[str, Frame]]:
    """The tables that the caller gave, each with its rule's name. Without them, the next step would not be safe."""
    given = graph.all_privacy_given.tables | {"removed": graph.given.removed}
    return [(rule, frame) for rule, frames in given.items() for frame in frames]


def next_step(graph: Prepared, method: str) -> str:
    """What gives every user their suggestions by this method: a command, or for a graph made in Python a call."""
    if method not in _FULL_NAMES:  # a user's own, which no flag can name
        return f"sparklp.recommend(graph, index=sparklp.Index({method!r}, ...))"
    chosen = {"model": "model.json"} if method == "model" else {"index": method}
    if graph.is_bipartite:
        chosen["side"] = "left"
    tables = _privacy_tables(graph)
    if not graph.given.source.arguments or not all(frame.arguments for _, frame in tables):
        of_this_call = [] if graph.base is None else [f"{rule}=..." for rule in graph.privacy_given.tables]
        keywords = [*(f"{name}={value!r}" for name, value in chosen.items()), *of_this_call]
        return f"sparklp.recommend(graph, {', '.join(keywords)})"
    if (half_life := graph.given.columns.half_life) is not None and "--time" in graph.given.source.arguments:
        chosen["half-life"] = half_life_as_text(half_life)
    flags = [word for name, value in chosen.items() for word in (f"--{name}", value)]
    flags += [word for rule, frame in tables for word in (f"--{rule}", *frame.arguments)]
    return shlex.join(["sparklp", "recommend", *graph.given.source.arguments, *flags, "-o", "suggestions"])
