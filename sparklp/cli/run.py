"""`Run`: one run of a command."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import sparklp
from sparklp._util.errors import InputError, NeedsSpark, RunError
from sparklp._util.messages import counted, logger, say, stage
from sparklp.cli.arguments import READ_BY_TASKS, Arguments
from sparklp.cli.destination import Destination, inputs_of
from sparklp.cli.engine import start_engine, start_spark
from sparklp.cli.facts import RunFacts
from sparklp.runtime.failures import explained
from sparklp.runtime.session import Session
from sparklp.storage.faults import storage_errors
from sparklp.storage.listing import require_existing
from sparklp.storage.pipes import forget_pipes, is_pipe

if TYPE_CHECKING:
    import pyarrow as pa

    from sparklp.api.second_inputs import SecondInputs
    from sparklp.engine import Runner
    from sparklp.frames.frame import Frame
    from sparklp.read.inspection import Inspection
    from sparklp.read.options import ReadOptions
    from sparklp.read.source import Source

#: The second inputs whose further columns are used, or checked.
_READ_WHOLE = ("pairs", "nodes", "private", "removed")
#: The commands that may split by time, and then need the times of all second inputs.
_SPLITTING = ("evaluate", "sweep", "report")


def _only_ours(name: str, *details: Any, **more: Any) -> logging.LogRecord:
    record = logging.LogRecord(name, *details, **more)
    if name != logger.name:
        record.levelno = -1  # below every handler
    return record


class Run:
    """A command checks its flags, starts an engine, reads, calls a public function and writes, in that order.

    `execute` takes the first two steps. The command's own function takes the others, through the methods here.
    """

    runner: Runner

    def __init__(self, command: str, flags: dict[str, Any]) -> None:
        self._arguments = Arguments(command, flags)
        self.scrub = self._arguments.scrub
        self._destination: Destination | None = None
        self._graphs = ExitStack()

    def execute(self, body: Callable[[], None], show_log: Callable[[str], None] | None) -> None:
        """`show_log` gets the lines of Spark's log and of a stack trace. A failure becomes one error."""
        from sparklp.cli.checks import check_flags

        check_flags(given := self._arguments)
        session = Session(given.get("master"), given.get("remote"), given.get("conf"), given.get("ui"), show_log)
        with ExitStack() as cleanup:
            self._facts = RunFacts(given, session)
            cleanup.enter_context(self._facts.gathering())
            cleanup.callback(forget_pipes)
            if not session.is_borrowed:
                # Py4J and PySpark log each error that they also raise, with its stack and with any secret in it.
                cleanup.callback(logging.setLogRecordFactory, logging.getLogRecordFactory())
                logging.setLogRecordFactory(_only_ours)
            cleanup.push(lambda kind, *_: session.close(has_succeeded=kind is None))
            if session.is_borrowed:
                cleanup.callback(self._graphs.close)
            try:
                self.runner = start_engine(given, session)
                cleanup.callback(lambda: self.runner.close())
                self._on_either_engine(body, session)
            except InputError:
                raise
            except Exception as error:
                raise self._failure(error, show_log) from None

    def _on_either_engine(self, body: Callable[[], None], session: Session) -> None:
        """Start over on Spark, if running in this process was our own choice and has proved wrong."""
        try:
            return body()
        except (MemoryError, NeedsSpark) as error:
            if self.runner.has_spark or self._arguments.get("engine") != "auto":
                raise
            cause = (
                "this input needs it" if isinstance(error, NeedsSpark) else "the graph is too large for this process"
            )
        say(f"Starting over on Spark: {cause}.")
        self._graphs.close()
        self.runner = start_spark(self._arguments, session)
        return body()

    def _failure(self, error: Exception, show_log: Callable[[str], None] | None) -> RunError:
        if show_log is not None:
            with suppress(Exception):
                for line in self.scrub(traceback.format_exc()).splitlines():
                    show_log(line)
        message = self.scrub(str(error) if isinstance(error, RunError) else explained(error))
        if self._destination is not None:
            self._destination.record_failure(message)
        return RunError(message)

    # Inputs.

    @property
    def input_name(self) -> str:
        return self._arguments.input_name

    def _edges(self) -> Source:
        from sparklp.read.source import Source

        given = self._arguments
        return Source(self.runner, given.get("edges"), given.get("table"), given.plan_needs_spark)

    def inspect(self) -> Inspection:
        from sparklp.read.inspection import inspect

        return inspect(self._edges(), self._arguments.read_options())

    def read_graph(
        self, files: Sequence[str] = (), has_result: bool = True, checks_changes: bool = True
    ) -> sparklp.Graph:
        """Check where the result and the single `files` will go. Then read the edges, and prepare the graph.

        `checks_changes` is False where the function that writes the result compares it with the last one itself.
        """
        from sparklp.api.graph_input import GraphInput, input_as_read, reading_edges

        given = self._arguments
        self._check_places(files, has_result)

        def read(options: ReadOptions) -> GraphInput:
            return input_as_read(self._edges().links(options), options, given.get("half_life"), gives_frames=True)

        graph = sparklp.Graph._of(
            reading_edges(read, given.read_options()),
            task_memory=given.get("task_memory"),
            scratch=given.get("scratch"),
            nodes=next(iter(self.read_nodes("nodes") or ()), None),
            private=self.read_nodes("private"),
            exclude=self.read_pairs("exclude"),
            removed=self.read_nodes("removed"),
            attributes=given.get("attributes") or None,
            signals=given.named_tables("signals") or None,
            labels=next(iter(given.tables("labels")), None),
        )
        size = self._graphs.enter_context(graph).prepare(given.plan)
        if size.links < given.get("min_links"):
            raise InputError(
                f"The graph has {counted(size.links, 'link')}, fewer than --min-links {given.get('min_links'):,}. "
                "Nothing was written: check the input."
            )
        if self._destination is not None and checks_changes:
            self._destination.check_inputs(size)
        return graph

    def _check_places(self, files: Sequence[str], has_result: bool) -> None:
        given = self._arguments
        for location in (location for location in given.second_inputs if not is_pipe(location)):
            with storage_errors(f"Cannot read {location}"):
                require_existing(self.runner.storage.input(location))
        self._check_files(files)
        if has_result and given.names_a_destination:
            self._destination = Destination(self.runner, given, self._facts)
        elif has_result and given.get("output") is None and self.runner.storage.is_in_container:
            raise InputError(
                "In cluster mode the rows would be printed into the driver's log, and be lost with it. "
                "Pass -o or --output-table, or -o - to print them all the same."
            )

    def read_pairs(self, flag: str) -> list[Frame] | None:
        """Read the tables of pairs that a flag names, if it was given."""
        return [self._second_inputs(flag).pairs(table, flag) for table in self._arguments.tables(flag)] or None

    def read_nodes(self, flag: str) -> list[Frame] | None:
        """Read the tables of ids that a flag names, if it was given."""
        tables = self._arguments.tables(flag)
        return [self._second_inputs(flag).nodes(table, flag, text_is_path=True) for table in tables] or None

    def _second_inputs(self, flag: str) -> SecondInputs:
        from sparklp.api.second_inputs import SecondInputs

        given = self._arguments
        prefers_spark = flag not in READ_BY_TASKS or given.plan_needs_spark
        needs_times = given.get("as_of") or given.get("shown_window") or given.command in _SPLITTING
        return SecondInputs(self.runner, given.read_options(), prefers_spark, flag in _READ_WHOLE or bool(needs_times))

    @property
    def test_links(self) -> dict[str, Any]:
        """The keywords that name the test links, which the function reads itself."""
        tables = self._arguments.tables("test")
        return {"test": tables[0], "unlinked": self._arguments.get("unlinked")} if tables else {}

    @property
    def lists(self) -> dict[str, Any]:
        return self._arguments.named_tables("lists")

    def read_model(self) -> sparklp.Model | None:
        location = self._arguments.get("model")
        return None if location is None else sparklp.Model.load(location)

    # Outputs.

    def _check_files(self, locations: Sequence[str]) -> None:
        from sparklp.write.files import check_file

        runner = self.runner
        inputs = inputs_of(runner, self._arguments)
        for location in locations:
            check_file(runner.storage, location, inputs.footprint, self._arguments.get("overwrite"))
            # Unlike a result, such a file may lie where only the driver reaches.
            if not (place := runner.storage.file(location)).is_on_this_machine:
                runner.default_scratch = runner.default_scratch or place.beside

    @property
    def has_destination(self) -> bool:
        return self._destination is not None

    def _frame(self, result: Any) -> Frame:
        """A function that measures gives pandas, and any other gives a command a frame."""
        from sparklp.frames.engines import frame_of_table
        from sparklp.frames.frame import Frame
        from sparklp.frames.pandas import from_pandas

        return (
            result if isinstance(result, Frame) else frame_of_table(self.runner, from_pandas(result, holds_pairs=False))
        )

    def write(self, result: Any, work: str, nodes: int | None = None) -> None:
        """`work` names this stage. With `nodes`, the result holds suggestions among so many."""
        assert self._destination is not None
        self._destination.write(self._frame(result), work, nodes)

    def first_rows(self, result: Any, work: str, count: int) -> pa.Table:
        with stage(work):
            return self._frame(result).head(count)

    def send_csv(self, result: Any, work: str, send: Callable[[bytes], bool]) -> None:
        """Hand a result to `send` piece by piece, for as long as that returns True."""
        from sparklp._util.tables import text_of
        from sparklp.write.csv import Csv, say_guarded
        from sparklp.write.text import changed_rows

        frame, csv, guarded = self._frame(result), Csv(self._arguments.guards_formulas), 0
        with stage(work):
            tables = csv.lines(frame).stream()
            first = list(islice(tables, 1))  # a run that fails before its first row prints nothing
            for lines in chain(first, tables) if send(csv.header(frame).encode()) else ():
                guarded += changed_rows(lines)
                if not send(text_of(lines)):
                    break
        say_guarded(guarded)

    def reproduce(
        self, folder: str, output: str, repeats: int, seed: int
    ) -> Iterator[tuple[str, list[str], list[Any]]]:
        """Write the paper's results and figures. Returns each table's title, headings and rows."""
        from sparklp.paper.networks import find_networks
        from sparklp.paper.reproduction import OUTPUTS, write_reproduction
        from sparklp.paper.tables import side_by_side

        runner = self.runner
        networks = find_networks(runner.storage.input(folder))
        self._check_files([f"{output}/{name}" for name in OUTPUTS])
        return side_by_side(write_reproduction(runner, networks, output, repeats, seed))
