"""From whatever a `Graph` is given to frames on an engine. This is where the engine is chosen in Python."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sparklp import engine as engines
from sparklp._util.errors import InputError, NeedsSpark
from sparklp._util.messages import say
from sparklp._util.types import NO_PRIVACY, Privacy
from sparklp.frames.adapters import from_spark, is_graphframe, is_path, is_spark_frame, local_edges_of
from sparklp.frames.frame import Frame
from sparklp.frames.in_process import whole
from sparklp.runtime.engines import fits_in_process, table_fits_in_process
from sparklp.runtime.session import active_spark, has_session
from sparklp.storage.addresses import is_remote
from sparklp.storage.faults import storage_errors
from sparklp.storage.pipes import forget_pipes

_TOO_LARGE = "The graph may not fit in this process, so it runs on Spark, and results are Spark DataFrames."
_ABOUT_FLAGS = (
    " In Python, src, dst, weight, time, time_format, directed and bipartite are keywords. "
    "For any other flag, read the file with read_edges or with pandas."
)


class LinkColumns(NamedTuple):
    """`Graph`'s arguments for what rows carry besides their ends."""

    weight: str | None = None
    time: str | None = None
    half_life: Any = None
    directed: bool = False
    time_format: str | None = None
    #: None leaves it to the source.
    bipartite: bool | None = None

    def as_read(self) -> LinkColumns:
        """For rows whose columns have been renamed to `weight` and `time`."""
        return self._replace(weight=self.weight and "weight", time=self.time and "time")


def _as_native(frame: Frame) -> Any:
    return frame.native()


def _as_it_is(frame: Frame) -> Frame:
    return frame


@dataclass(frozen=True)
class GraphInput:
    source: Frame
    ends: tuple[str, str]
    columns: LinkColumns
    #: The `id` of nodes that came with the edges, and count without a link.
    vertices: Frame | None = None
    #: The table that the user gave as `nodes`.
    node_rows: Frame | None = None
    #: Those given as `private` and `exclude`: a list of frames for each.
    privacy: Privacy = NO_PRIVACY
    #: Those of a graph that this one is made from: a frame for each, which has been judged and has its prefixes.
    inherited_privacy: Privacy = NO_PRIVACY
    #: Makes the caller's kind of table of a result.
    deliver: Callable[[Frame], Any] = _as_native

    @property
    def is_from_command(self) -> bool:
        """A command reads its files into a `Frame`, and takes its results as one."""
        return self.deliver is _as_it_is


class EdgesRequest(NamedTuple):
    """`Graph`'s arguments that bear on reading the edges."""

    src: str | None
    dst: str | None
    columns: LinkColumns
    engine: str
    scratch: str | None


def input_of(edges: Any, asked: EdgesRequest) -> GraphInput:
    if is_path(edges):
        return _from_path(os.fspath(edges), asked)
    if isinstance(edges, Frame):
        return GraphInput(edges, edges.end_columns(asked.src, asked.dst), asked.columns, deliver=_as_it_is)
    if is_spark_frame(edges):
        return _from_spark(edges, None, asked)
    if is_graphframe(edges):
        return _from_spark(edges.edges, edges.vertices, asked)
    return _from_memory(edges, asked)


def _spark() -> engines.Runner:
    return engines.SparkRunner(active_spark())


def _runner_for(engine: str, fits: Callable[[], bool]) -> engines.Runner:
    if engine == "spark":
        return _spark()
    if engine == "auto" and not fits():
        say(_TOO_LARGE)
        return _spark()
    return engines.InProcessRunner()


def _from_spark(edges: Any, vertices: Any, asked: EdgesRequest) -> GraphInput:
    runner = engines.InProcessRunner() if asked.engine == "in-process" else engines.SparkRunner(edges.sparkSession)
    links = from_spark(runner, edges)
    nodes = None if vertices is None else from_spark(runner, vertices)
    return GraphInput(links, links.end_columns(asked.src, asked.dst), asked.columns, nodes)


def _from_memory(edges: Any, asked: EdgesRequest) -> GraphInput:
    wanted = [name for name in (asked.columns.weight, asked.columns.time) if name is not None]
    local = local_edges_of(edges, wanted, asked.columns.bipartite)
    runner = _runner_for(asked.engine, lambda: table_fits_in_process(local.links.nbytes))
    if local.has_two_sides and asked.columns.bipartite is None:
        say("The matrix is not square, so its rows and columns are kept apart, with L and R in front.")
    links, nodes = local.frames(runner)
    given = GraphInput(links, links.end_columns(asked.src, asked.dst), asked.columns, nodes)
    if runner.has_spark:
        return given
    convert = local.convert_result
    return replace(given, deliver=lambda frame: convert(whole(frame)))


def _is_beyond_this_machine(location: str) -> bool:
    """In a program that has a session, a path without a scheme is where Spark would look."""
    if is_remote(location):
        return True
    if not has_session():
        return False
    with storage_errors(f"Cannot read {location}"):
        return not _spark().storage.input(location).store.is_local


def _from_path(location: str, asked: EdgesRequest) -> GraphInput:
    engine = asked.engine
    if engine == "auto" and _is_beyond_this_machine(location):
        engine = "spark"
    try:
        return _read(_runner_for(engine, lambda: fits_in_process([location])), location, asked)
    except NeedsSpark:
        if engine != "auto":
            raise
        say("Only Spark can read this input, so results are Spark DataFrames.")
        return _read(_spark(), location, asked)
    finally:
        forget_pipes()


def _read(runner: engines.Runner, location: str, asked: EdgesRequest) -> GraphInput:
    from sparklp.read.options import ReadOptions
    from sparklp.read.source import Source

    columns, runner.scratch = asked.columns, asked.scratch
    options = ReadOptions(
        ends=(asked.src, asked.dst),
        weight=columns.weight,
        time=columns.time,
        time_format=columns.time_format,
        directed=columns.directed,
        bipartite=columns.bipartite,
        hints_at_flags=False,
    )
    try:
        links = Source(runner, location).links(options)
    except InputError as error:
        if not re.search(r" --[a-z]", str(error)):
            raise
        raise type(error)(f"{error}{_ABOUT_FLAGS}") from None
    return GraphInput(links, ("src", "dst"), columns.as_read())
