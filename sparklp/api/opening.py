"""A function's first argument and its keywords, as a `Graph`."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Number
from typing import Any, TypeAlias

from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.types import Privacy
from sparklp.api.graph import Graph
from sparklp.api.prepared import Prepared
from sparklp.api.second_inputs import MOST_TABLES
from sparklp.api.site_arguments import SiteArguments, tables_among
from sparklp.api.types import EdgesLike, GraphOptions
from sparklp.frames.adapters import is_path
from sparklp.runtime.engines import result_fits_in_process
from sparklp.storage.pipes import is_pipe

GraphLike: TypeAlias = "Graph | EdgesLike"

#: The keywords that a function may be given beside a `Graph` that was made already.
_OF_ONE_CALL = (*Privacy._fields, *SiteArguments._fields)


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
        if name not in _OF_ONE_CALL and not graph._was_made_with(name, value):
            raise InputError(f"The Graph was made already, so {name} cannot change. Give {name} to Graph(...).")
    return graph._for_one_call(**{name: options.get(name) for name in _OF_ONE_CALL})


def as_graph(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool = False) -> AbstractContextManager[Graph]:
    """The caller's `Graph`, or one that is made for a `with` block and freed after it."""
    own = _graph_of(graph, options, needs_spark)
    return nullcontext(own) if own is graph else own


@contextmanager
def prepared(graph: GraphLike, options: Mapping[str, Any], needs_spark: bool = False) -> Iterator[Prepared]:
    with as_graph(graph, options, needs_spark) as whole:
        yield whole._prepared


def _can_be_read_again(given: Any) -> bool:
    """Tell an input from a stream, such as a generator or a pipe, which would be empty the second time."""
    if is_path(given):
        return not is_pipe(os.fspath(given))
    if isinstance(given, list | tuple):  # it may be a list of tables
        return all(map(_can_be_read_again, given[:MOST_TABLES]))
    return given is None or isinstance(given, Sized | Number)


def _has_no_room(inside: Prepared, rows_of: Callable[[Prepared], int]) -> bool:
    return not inside.runner.has_spark and not result_fits_in_process(rows_of(inside))


@contextmanager
def prepared_for_result(
    graph: GraphLike,
    options: Mapping[str, Any],
    needs_spark: bool = False,
    rows_of: Callable[[Prepared], int] | None = None,
) -> Iterator[Prepared]:
    """Prepare a graph for a lazy result. Its cache is freed once no DataFrame reads it, or if the call fails.

    `rows_of` bounds the result's rows. If the engine is ours to choose and they would not fit, Spark takes over.
    """
    own = _graph_of(graph, options, needs_spark)
    inputs = [graph, *map(options.get, ("nodes", "removed", *Privacy._fields))]
    inputs += tables_among(options.get("signals"), options.get("labels"))
    may_choose = options.get("engine") in (None, "auto") and not isinstance(graph, Graph)
    try:
        if rows_of is not None and may_choose and _has_no_room(own._prepared, rows_of) and _can_be_read_again(inputs):
            say("The result may not fit in this process, so this runs on Spark, and results are Spark DataFrames.")
            own.close()
            own = _graph_of(graph, options, needs_spark=True)
        yield own._prepared
    except BaseException:
        if own is not graph:
            own.close()
        raise
