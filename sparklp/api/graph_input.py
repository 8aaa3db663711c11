"""From whatever a `Graph` is given to frames on an engine."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pyarrow as pa

from sparklp import engine as engines
from sparklp._util.errors import InputError, MissingColumn, NeedsSpark
from sparklp._util.messages import say
from sparklp._util.options import Option
from sparklp._util.types import NO_PRIVACY, Privacy
from sparklp.api.second_inputs import SecondInputs
from sparklp.api.site_arguments import NO_SITE_ARGUMENTS, SiteArguments
from sparklp.frames.adapters import from_spark, is_graphframe, is_path, is_spark_frame, local_edges_of
from sparklp.frames.frame import Frame, whole
from sparklp.frames.time_scale import SESSION_ZONE
from sparklp.read import checks
from sparklp.read.checks.labels import require_no_labels
from sparklp.read.condition import Condition
from sparklp.read.hints import hint_at_unused
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Declared
from sparklp.read.source import Source
from sparklp.read.tables.frames import TypedColumns, evidence_of
from sparklp.runtime.engines import chosen_engine, fits_in_process, table_fits_in_process
from sparklp.runtime.session import active_spark, has_session
from sparklp.storage.addresses import is_remote
from sparklp.storage.faults import storage_errors
from sparklp.storage.pipes import forget_pipes
from sparklp.structure.pwcs import Diagnosis

#: The options that only a file has.
_OF_FILES = ("format", "sep", "header", "encoding", "comments", "skip")


class LinkColumns(NamedTuple):
    """What is still to be done to the rows of a graph's input."""

    weight: str | None = None
    time: str | None = None
    half_life: Any = None
    directed: bool = False
    time_format: str | None = None
    #: None leaves it to the source.
    bipartite: bool | None = None
    mutual: bool = False
    unlinked: Condition | None = None

    @classmethod
    def of(cls, options: ReadOptions, half_life: Any) -> LinkColumns:
        return cls(
            weight=options.weight,
            time=options.time,
            half_life=half_life,
            directed=bool(options.directed),
            time_format=options.time_format,
            bipartite=options.bipartite,
            mutual=options.mutual,
            unlinked=options.unlinked,
        )

    def as_read(self) -> LinkColumns:
        """Give what is left to do once the rows have been read, and their columns are named `weight` and `time`."""
        return self._replace(weight=self.weight and "weight", time=self.time and "time")


@dataclass(frozen=True)
class GraphInput:
    source: Frame
    ends: tuple[str, str]
    columns: LinkColumns
    #: The options that the caller gave for reading the edges.
    options: ReadOptions
    #: The `id` of nodes that came with the edges, and count without a link.
    vertices: Frame | None = None
    #: The table that the user gave as `nodes`.
    node_rows: Frame | None = None
    #: The tables given as `removed`.
    removed: tuple[Frame, ...] = ()
    #: A moment in the times' unit, which takes the place of the option `as_of`.
    as_of: float | None = None
    #: Whether the source holds the links of another graph, so that nothing is left to take out of it.
    is_clean: bool = False
    #: The tables given as `private` and `exclude`: a list of frames for each.
    privacy: Privacy = NO_PRIVACY
    #: The tables of a graph that this one is made from: a frame for each, which has been judged and has its prefixes.
    inherited_privacy: Privacy = NO_PRIVACY
    #: What models learn from besides the links.
    site: SiteArguments = NO_SITE_ARGUMENTS
    #: The zone of each column of timestamps that has one. A Spark DataFrame does not keep it.
    zones: tuple[tuple[str, str], ...] = ()
    #: Gives the diagnosis by which `mfr` chooses, if that is not the graph's own.
    mfr_diagnosis: Callable[[], Diagnosis] | None = None
    #: Whether a run record is kept, which counts what the rules did for all users.
    has_run_record: bool = False
    #: Makes the caller's kind of table of a result.
    deliver: Callable[[Frame], Any] = lambda frame: frame.native()

    @property
    def ends_in_source(self) -> tuple[str, str]:
        """A clean source has `src` and `dst`. `ends` then still has the user's names, which other tables may share."""
        return ("src", "dst") if self.is_clean else self.ends

    @property
    def second_inputs(self) -> SecondInputs:
        return SecondInputs(self.source.runner, self.options)


class EdgesRequest(NamedTuple):
    """The arguments of `Graph` that bear on reading the edges."""

    options: ReadOptions
    half_life: Any
    engine: str
    scratch: str | None


def reading_edges(read: Callable[[ReadOptions], GraphInput], options: ReadOptions) -> GraphInput:
    """Call `read` with the options. If `unlinked` may be meant for the test links, the edges may lack its column."""
    try:
        return read(options)
    except MissingColumn:
        if options.unlinked is None or not options.unlinked.is_optional:
            raise
    return read(replace(options, unlinked=None))


def input_of(edges: Any, asked: EdgesRequest) -> GraphInput:
    return reading_edges(lambda options: _input_of(edges, asked._replace(options=options)), asked.options)


def _input_of(edges: Any, asked: EdgesRequest) -> GraphInput:
    if is_path(edges):
        return _from_path(os.fspath(edges), asked)
    for name in _OF_FILES:
        if getattr(asked.options, name) != getattr(ReadOptions, name):
            raise InputError(Option(**{name: ...}), " says how to read a file, and the edges are none. Leave it out.")
    if is_spark_frame(edges):
        return _from_spark(edges, None, asked)
    if is_graphframe(edges):
        return _from_spark(edges.edges, edges.vertices, asked)
    return _from_memory(edges, asked)


def input_as_read(links: Frame, options: ReadOptions, half_life: Any, gives_frames: bool = False) -> GraphInput:
    """Take what `Source.links` gave. A command wants its results as frames, which it then writes."""
    given = GraphInput(links, ("src", "dst"), LinkColumns.of(options, half_life).as_read(), options)
    return replace(given, deliver=lambda frame: frame, has_run_record=True) if gives_frames else given


def _runner_for(engine: str, reasons: dict[str, object], fits: Callable[[], bool]) -> engines.Runner:
    if chosen_engine(engine, reasons, fits) == "in-process":
        return engines.InProcessRunner()
    if engine == "auto" and not any(reasons.values()):
        say("The graph may not fit in this process, so it runs on Spark, and results are Spark DataFrames.")
    return engines.SparkRunner(active_spark())


def _checked(links: Frame, columns: TypedColumns, asked: EdgesRequest) -> GraphInput:
    """A frame gets the choice of columns, the checks and the hints that a file gets."""
    options = replace(asked.options, bipartite=True) if links.has_sides else asked.options
    is_directed = links.is_directed or (False if links.is_undirected else None)
    evidence = replace(evidence_of(columns, options, "the edges"), declared=Declared(is_directed))
    checks.judge(evidence, options, "the edges", is_graph=True)
    require_no_labels(evidence, options, "the edges", lambda column: links.select({column: column}))
    hint_at_unused(evidence, options)
    links.has_checked_ids, (src, dst) = evidence.has_all_rows, evidence.columns.end_names
    return GraphInput(links, (src, dst), LinkColumns.of(asked.options, asked.half_life), asked.options)


def _zones(schema: pa.Schema, own: str | None = None) -> tuple[tuple[str, str], ...]:
    return tuple((field.name, own or field.type.tz) for field in schema if getattr(field.type, "tz", None))


def _from_spark(edges: Any, vertices: Any, asked: EdgesRequest) -> GraphInput:
    """The first rows of a DataFrame may take as long as all of them, so it is judged by its columns and its nodes."""
    runner = engines.InProcessRunner() if asked.engine == "in-process" else engines.SparkRunner(edges.sparkSession)
    links = from_spark(runner, edges)
    given = _checked(links, TypedColumns.of(links, has_cheap_head=False), asked)
    nodes = None if vertices is None else from_spark(runner, vertices)
    return replace(given, vertices=nodes, zones=_zones(links.schema, SESSION_ZONE))


def _from_memory(edges: Any, asked: EdgesRequest) -> GraphInput:
    options = asked.options
    local = local_edges_of(edges, [*options.values.values(), *filter(None, options.ends)], options.bipartite)
    runner = _runner_for(asked.engine, {}, lambda: table_fits_in_process(local.links))
    if local.has_two_sides and options.bipartite is None:
        say("The matrix is not square, so its rows and columns are kept apart, with L and R in front.")
    links, nodes = local.frames(runner)
    given = _checked(links, TypedColumns.beginning_with(links, local.links, has_all_rows=True), asked)
    given = replace(given, vertices=nodes, zones=_zones(local.links.schema))
    if runner.has_spark:
        return given
    convert, id_type = local.convert_result, None if options.bipartite else local.id_type(given.ends)
    return replace(given, deliver=lambda frame: convert(whole(frame), id_type))


def _is_beyond_this_machine(location: str) -> bool:
    """Whether only Spark can open the path. In a program with a session, a bare path is where Spark would look."""
    if is_remote(location) or not has_session():
        return is_remote(location)
    with storage_errors(f"Cannot read {location}"):
        return not engines.SparkRunner(active_spark()).storage.input(location).store.is_local


def _from_path(location: str, asked: EdgesRequest) -> GraphInput:
    def read_on(runner: engines.Runner) -> GraphInput:
        runner.scratch = asked.scratch
        return input_as_read(Source(runner, location).links(asked.options), asked.options, asked.half_life)

    reasons: dict[str, object] = {"a remote address": asked.engine == "auto" and _is_beyond_this_machine(location)}
    try:
        return read_on(_runner_for(asked.engine, reasons, lambda: fits_in_process([location])))
    except NeedsSpark:
        if asked.engine != "auto":
            raise
        say("Only Spark can read this input, so results are Spark DataFrames.")
        return read_on(engines.SparkRunner(active_spark()))
    finally:
        forget_pipes()
