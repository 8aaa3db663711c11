"""One run of a command: its session, its inputs, its output and its record."""

from __future__ import annotations

import datetime
import json
import logging
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sparklp
from sparklp import engine
from sparklp._util.errors import InputError, NeedsSpark, RunError, require_one_of
from sparklp._util.messages import counted, logger, say, stage, warn
from sparklp._util.redaction import HIDDEN, is_secret, redacted
from sparklp._util.types import ENGINES
from sparklp.cli import terminal
from sparklp.cli.options import Cluster, Edges, Output, settings_of
from sparklp.cli.progress import Progress
from sparklp.io.stores import STANDARD_INPUT, is_remote, require_existing
from sparklp.runtime.engines import chosen_engine, memory_in_process
from sparklp.runtime.failures import explained
from sparklp.runtime.session import Session

if TYPE_CHECKING:
    from sparklp.io.frames import Frame
    from sparklp.io.read.dialect import ReadOptions
    from sparklp.io.read.source import Source
    from sparklp.io.write.paths import PathOutput
    from sparklp.io.write.tables import TableOutput

_FILE_ARGUMENTS = ("edges", "pairs", "sources", "targets", "exclude", "test", "model", "config", "folder")


def _only_ours(name: str, *details: Any, **more: Any) -> logging.LogRecord:
    record = logging.LogRecord(name, *details, **more)
    if name != logger.name:
        record.levelno = -1  # below every handler
    return record


class Run:
    def __init__(self, command: str, arguments: dict[str, Any], cluster: Cluster) -> None:
        self.command, self.cluster, self._arguments = command, cluster, arguments
        self._progress = Progress(self.scrub, cluster.verbose)
        self._started, self._clock = datetime.datetime.now(datetime.UTC), time.monotonic()
        self._output, self._edges, self._engine = Output(), Edges(), cluster.engine
        self._destination: PathOutput | TableOutput | None = None
        self._previous: dict[str, Any] | None = None
        self._graphs = ExitStack()

    def execute(self, body: Callable[[], None]) -> None:
        cluster = self.cluster
        require_one_of("engine", cluster.engine, ("auto", *ENGINES))
        on_log = self._progress.line if cluster.verbose else None
        self._session = Session(cluster.master, cluster.remote, settings_of("--conf", cluster.conf), cluster.ui, on_log)
        with ExitStack() as cleanup:
            self._progress.start()
            cleanup.callback(self._progress.stop)
            if not self._session.is_borrowed:
                # Py4J and PySpark log each error that they also raise, with its stack and with any secret in it.
                cleanup.callback(logging.setLogRecordFactory, logging.getLogRecordFactory())
                logging.setLogRecordFactory(_only_ours)
            cleanup.push(lambda kind, *_: self._session.close(has_succeeded=kind is None))
            if self._session.is_borrowed:
                cleanup.callback(self._graphs.close)
            try:
                self._on_either_engine(body)
            except (InputError, BrokenPipeError):
                raise
            except Exception as error:
                raise self._failure(error) from None
            finally:
                if files := sys.modules.get("sparklp.io.read.files"):
                    files.forget_pipes()

    def _on_either_engine(self, body: Callable[[], None]) -> None:
        try:
            return body()
        except (MemoryError, NeedsSpark) as error:
            if self.cluster.engine != "auto" or self._engine != "in-process":
                raise
            cause = (
                "this input needs it" if isinstance(error, NeedsSpark) else "the graph is too large for this process"
            )
            say(f"Starting over on Spark: {cause}.")
        self._graphs.close()
        self._engine = "spark"
        del self.runner
        return body()

    def _failure(self, error: Exception) -> RunError:
        if self.cluster.verbose:
            with suppress(Exception):
                print(self.scrub(traceback.format_exc()), file=sys.stderr)
        message = self.scrub(str(error) if isinstance(error, RunError) else explained(error))
        if self._destination is not None:
            with suppress(Exception):  # the storage may be what failed
                self._destination.record_failure(self._record(0, {}) | {"error": message})
        return RunError(message)

    def scrub(self, text: str) -> str:
        """Text without this run's secrets."""
        given = [*(self._arguments.get("option_") or []), *(self.cluster.conf or [])]
        settings = {key: value for key, _, value in (setting.partition("=") for setting in given)}
        return redacted(
            text, settings | {f"#{n}": v for n, v in enumerate(self._arguments.values()) if isinstance(v, str)}
        )

    def _chosen_engine(self) -> str:
        given = self._arguments
        reasons = {
            "--master, --remote or a Spark property": self.cluster.master or self.cluster.remote or self.cluster.conf,
            "a table": given.get("table")
            or given.get("output_table")
            or (given.get("format") and not given.get("edges")),
            "--plan joins": given.get("plan") == "joins",
            "--option": set(settings_of("--option", given.get("option_"))) - {"sheet"},
            "its surroundings": self._engine == "auto" and self.command != "inspect" and self._session.is_asked_for,
        }
        inputs = self.inputs
        self._check_early(inputs)
        chosen = chosen_engine(self._engine, reasons, inputs, list(filter(None, [given.get("output")])))
        return (
            "in-process"
            if self.command == "inspect"
            and not any(reasons.values())
            and not any(map(is_remote, inputs))
            and self._engine == "auto"
            else chosen
        )

    @cached_property
    def runner(self) -> engine.Runner:
        is_automatic = self._engine == "auto"
        self._engine = self._chosen_engine()
        if self._engine == "spark":
            with stage("Starting Spark"):
                return engine.SparkRunner(self._session.get(meanwhile=lambda: (sparklp.Graph, engine.PackedGraph)))
        if is_automatic and self.command != "inspect":
            say("Running in this process, since the input is small. --engine spark runs it on Spark.")
        return engine.InProcessRunner(memory=memory_in_process() if is_automatic else None)

    @property
    def inputs(self) -> list[str]:
        # With --table, the first argument of `explain` lands in the place of EDGES.
        names = [
            name
            for name in _FILE_ARGUMENTS
            if name != "edges" or not (self._arguments.get("table") and self.command == "explain")
        ]
        return [self._arguments[name] for name in names if self._arguments.get(name)]

    def source(self, edges: Edges, prefers_spark: bool = False) -> tuple[Source, ReadOptions]:
        if (edges.edges, edges.table, edges.format) == (None, None, None) or (edges.edges and edges.table):
            raise InputError("Name the edges once: a file, a folder or --table.")
        runner, self._edges = self.runner, edges
        from sparklp.api.reading import read_options
        from sparklp.io.read.source import Source

        given = (edges.src, edges.dst, edges.weight, edges.time, edges.format, edges.sep, edges.header, edges.encoding)
        self._options = read_options(*given, edges.comments, edges.skip, edges.bipartite, edges.on_bad_rows)
        return Source(
            runner, edges.edges, edges.table, settings_of("--option", edges.option_), prefers_spark
        ), self._options

    def graph(self, edges: Edges, output: Output | None = None, plan: str = "tiles") -> sparklp.Graph:
        """Check the output, read the edges, and hold them to `--min-links`."""
        self._output = output or self._output
        if edges.time is None and (edges.half_life or edges.time_format):
            raise InputError(
                f"--{'half-life' if edges.half_life else 'time-format'} needs --time: "
                "the column that holds each row's time."
            )
        source, options = self.source(edges, prefers_spark=plan == "joins")
        self._open_output()
        frame = source.links(options, edges.mutual, edges.time_format, directed=edges.directed)
        carried: dict[str, Any] = {name: name for name in options.carried} | {
            "half_life": edges.half_life,
            "directed": edges.directed,
        }
        graph = self._graphs.enter_context(
            sparklp.Graph(frame, "src", "dst", task_memory=self.cluster.task_memory, **carried)
        )
        if (links := graph.prepare(plan).links) < edges.min_links:
            raise InputError(
                f"The graph has {counted(links, 'link')}, fewer than --min-links {edges.min_links:,}. "
                "Nothing was written: check the input."
            )
        return graph

    def _check_early(self, inputs: list[str]) -> None:
        """What can be refused without Spark is refused before it starts."""
        output = self._output
        if output.output is not None and output.output_table is not None:
            raise InputError("-o and --output-table both say where to write. Leave one out.")
        if output.partition is not None and output.output_table is None:
            raise InputError("--partition is for tables. Add --output-table.")
        if inputs.count(STANDARD_INPUT) > 1:
            raise InputError("Standard input can stand for one file only.")
        for location in inputs if self._session.sees_only_local_files else []:
            if location != STANDARD_INPUT and not is_remote(location):
                require_existing(location)

    def _open_output(self) -> None:
        output, runner = self._output, self.runner
        if output.output_table is not None:
            from sparklp.io.write.tables import TableOutput

            destination: PathOutput | TableOutput = TableOutput(
                self._session.get(), output.output_table, output.partition, output.overwrite
            )
            self._previous = destination.check([self._edges.table] if self._edges.table else [])
        elif output.output not in (None, "-"):
            from sparklp.io.write.paths import PathOutput

            destination = PathOutput(runner, str(output.output), output.overwrite, output.formula_guard)
            self._previous = destination.check(
                [*self.inputs, *filter(None, [settings_of("--option", self._edges.option_).get("path")])]
            )
        else:
            return
        self._destination = destination

    def _second_input(self, location: str) -> Source:
        from sparklp.io.read.source import Source

        return Source(self.runner, location, prefers_spark=True)

    def pairs(self, location: str | None, keeps_other_columns: bool = False) -> Frame | None:
        return None if location is None else self._second_input(location).pairs(self._options, keeps_other_columns)

    def nodes(self, location: str | None) -> Frame | None:
        return None if location is None else self._second_input(location).nodes(self._options)

    def file(self, location: str, overwrite: bool) -> Path:
        """Check a local file that the command is going to write."""
        from sparklp.io.write.files import check_file

        return check_file(location, self.inputs, overwrite)

    @property
    def shows_table(self) -> bool:
        return self._destination is None and sys.stdout.isatty()

    def emit(self, result: Any, work: str = "Scoring") -> None:
        """Send a result where the user asked."""
        from sparklp.io.adapters import frame_of

        frame = frame_of(self.runner, result, [], "the result")
        if self._destination is None:
            terminal.print_frame(frame, work, self._output.formula_guard)
            return
        before, now = (
            (found or {}).get("diagnosis", {}).get("index") for found in (self._previous, self._progress.facts)
        )
        if before and now and before != now:
            warn(f"MFR chose {now}, and the previous run chose {before}. Scores are not comparable between the two.")
        begun = time.monotonic()
        with stage(work):
            rows = self._destination.write(
                frame, lambda rows: self._record(rows, {work: round(time.monotonic() - begun, 2)})
            )
        say(f"Wrote {counted(rows, 'row')} to {self._destination.name} in {time.monotonic() - self._clock:.0f} s.")

    def emit_estimates(self, table: Any) -> None:
        if self.shows_table:
            terminal.print_estimates(table)
        else:
            self.emit(table, "Writing")

    def emit_facts(self, facts: dict[str, Any], as_json: bool) -> None:
        flat = {
            name: value
            for key, part in facts.items()
            for name, value in (part if isinstance(part, dict) else {key: part}).items()
        }
        if as_json:
            terminal.print_lines([json.dumps(facts, indent=2)])
        elif self.shows_table:
            terminal.print_table(["measure", "value"], list(flat.items()))
        if self._destination is not None or not (as_json or self.shows_table):
            import pandas as pd

            self.emit(pd.DataFrame([flat]), "Writing")

    def _record(self, rows: int, seconds: dict[str, float]) -> dict[str, Any]:
        def shown(name: str, value: Any) -> Any:
            if name in ("option_", "conf"):
                settings = settings_of(name, value).items()
                return {
                    key: HIDDEN if name == "option_" or is_secret(key) else self.scrub(text) for key, text in settings
                }
            return self.scrub(value) if isinstance(value, str) else value

        return {
            "version": sparklp.__version__,
            "engine": self._engine,
            "spark_version": self.runner.spark.version if self._engine == "spark" else None,  # type: ignore[attr-defined]
            "command": self.command,
            "started": self._started.isoformat(timespec="seconds"),
            "arguments": {name.rstrip("_"): shown(name, value) for name, value in self._arguments.items()},
            **self._progress.facts,
            "rows_written": rows,
            "seconds": self._progress.seconds | seconds | {"total": round(time.monotonic() - self._clock, 2)},
        }
