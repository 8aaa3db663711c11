"""A function's first argument and its keywords, as a `Graph`."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeAlias

from sparklp._util.errors import InputError
from sparklp._util.types import Privacy
from sparklp.api.graph import Graph
from sparklp.api.prepared import Prepared
from sparklp.api.types import EdgesLike, GraphOptions

GraphLike: TypeAlias = "Graph | EdgesLike"


def _graph_of(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool) -> Graph:
    """`needs_spark` settles the engine of a new graph, unless the caller has."""
    for name in options:
        if name not in GraphOptions.__annotations__:
            close = difflib.get_close_matches(name, GraphOptions.__annotations__, 1, cutoff=0.75)
            cure = f"Did you mean {close[0]}?" if close else "It is neither this function's nor Graph's."
            raise TypeError(f"Unexpected keyword argument {name!r}. {cure}")
    if not isinstance(graph, Graph):
        if needs_spark and options.get("engine") in (None, "auto"):
            options = {**options, "engine": "spark"}
        return Graph(graph, **options)
    for name, value in options.items():
        if name not in Privacy._fields and not graph._was_made_with(name, value):
            raise InputError(f"The Graph was made already, so {name} cannot change. Give {name} to Graph(...).")
    return graph._with_privacy(options.get("private"), options.get("exclude"))


def as_graph(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool = False) -> AbstractContextManager[Graph]:
    """The caller's `Graph`, or one that is made for a `with` block and freed after it."""
    own = _graph_of(graph, options, needs_spark)
    return nullcontext(own) if own is graph else own


@contextmanager
def prepared(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool = False) -> Iterator[Prepared]:
    with as_graph(graph, options, needs_spark) as whole:
        yield whole._prepared


@contextmanager
def prepared_for_result(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool = False) -> Iterator[Prepared]:
    """Prepare a graph for a lazy result. Its cache is freed once no DataFrame reads it, or if the call fails."""
    own = _graph_of(graph, options, needs_spark)
    try:
        yield own._prepared
    except BaseException:
        if own is not graph:
            own.close()
        raise
