"""`Run`: one run of a command."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import sparklp
from sparklp._util.errors import InputError, NeedsSpark, RunError
from sparklp._util.messages import counted, logger, stage
from sparklp.job.arguments import Arguments
from sparklp.job.destination import Destination, inputs_of
from sparklp.job.engine_choice import EngineChoice
from sparklp.job.facts import RunFacts
from sparklp.runtime.failures import explained
from sparklp.runtime.session import Session
from sparklp.storage.addresses import is_remote
from sparklp.storage.pipes import forget_pipes

if TYPE_CHECKING:
    import pyarrow as pa

    from sparklp.frames.adapters import DeferredFrame
    from sparklp.frames.frame import Frame
    from sparklp.job.reading import InputReader
    from sparklp.read.inspection import Inspection


def _only_ours(name: str, *details: Any, **more: Any) -> logging.LogRecord:
    record = logging.LogRecord(name, *details, **more)
    if name != logger.name:
        record.levelno = -1  # below every handler
    return record


class Run:
    """Inputs are handed out unread. So a public function checks its arguments before anything is read or started."""

    def __init__(self, command: str, flags: dict[str, Any]) -> None:
        self._arguments = Arguments(command, flags)
        self.scrub = self._arguments.scrub
        self._destination: Destination | None = None
        self._graphs = ExitStack()

    def execute(self, body: Callable[[], None], show_log: Callable[[str], None] | None) -> None:
        """`show_log` gets the lines of Spark's log and of a stack trace. A failure becomes one error."""
        given = self._arguments
        given.check()
        session = Session(given.get("master"), given.get("remote"), given.get("conf"), given.get("ui"), show_log)
        with ExitStack() as cleanup:
            self._engine, self._facts = EngineChoice(given, session, cleanup), RunFacts(given, session)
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
                self._on_either_engine(body)
            except InputError:
                raise
            except Exception as error:
                raise self._failure(error, show_log) from None

    def _on_either_engine(self, body: Callable[[], None]) -> None:
        try:
            return body()
        except (MemoryError, NeedsSpark) as error:
            if not self._engine.starts_over(error):
                raise
        self._graphs.close()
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

    def _reader(self) -> InputReader:
        runner = self._engine.runner
        from sparklp.job.reading import InputReader

        return InputReader(runner, self._arguments)

    def inspection(self) -> Inspection:
        return self._reader().inspection()

    def graph(self, files: Sequence[str] = (), has_result: bool = True, checks_changes: bool = True) -> sparklp.Graph:
        """Before the edges are read, the result's place is checked, and those of the single `files` to be written.

        `checks_changes` is False where the function that writes the result compares it with the last one itself.
        """
        from sparklp.api.opening import DeferredGraph

        return DeferredGraph(lambda: self._open_graph(files, has_result, checks_changes))

    def _open_graph(self, files: Sequence[str], has_result: bool, checks_changes: bool) -> sparklp.Graph:
        given, reader = self._arguments, self._reader()
        reader.require_second_inputs()
        self._check_files(files)
        if has_result and given.names_a_destination:
            self._destination = Destination(self._engine.runner, given, self._facts)
        elif has_result and given.get("output") is None and self._engine.runner.storage.is_in_container:
            raise InputError(
                "In cluster mode the rows would be printed into the driver's log, and be lost with it. "
                "Pass -o or --output-table, or -o - to print them all the same."
            )
        graph = self._graphs.enter_context(reader.graph())
        size = graph.prepare(given.plan)
        if size.links < given.get("min_links"):
            raise InputError(
                f"The graph has {counted(size.links, 'link')}, fewer than --min-links {given.get('min_links'):,}. "
                "Nothing was written: check the input."
            )
        if self._destination is not None and checks_changes:
            self._destination.check_inputs(size)
        return graph

    def pairs(self, flag: str) -> DeferredFrame | None:
        """The one file that a flag names, if it was given."""
        return next(iter(self.pair_tables(flag) or ()), None)

    def pair_tables(self, flag: str) -> list[DeferredFrame] | None:
        """The files of a flag that may be repeated."""
        return self._second_inputs(flag, lambda location: self._reader().pairs(flag, location))

    def node_tables(self, flag: str) -> list[DeferredFrame] | None:
        return self._second_inputs(flag, lambda location: self._reader().nodes(flag, location))

    def _second_inputs(self, flag: str, read: Callable[[str], Frame]) -> list[DeferredFrame] | None:
        from sparklp.frames.adapters import DeferredFrame

        return [DeferredFrame(partial(read, location)) for location in self._arguments.locations(flag)] or None

    def model(self, location: str | None) -> sparklp.Model | None:
        """It is read at once, and only once, since a command may hand it to several functions."""
        if location is None:
            return None
        if is_remote(location):
            _ = self._engine.runner  # it is read through the session
        return sparklp.Model.load(location)

    # Outputs.

    def _check_files(self, locations: Sequence[str]) -> None:
        from sparklp.write.files import check_file

        runner = self._engine.runner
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
        from sparklp.frames.adapters import frame_of_pairs

        return frame_of_pairs(self._engine.runner, result, "the result")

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

        runner = self._engine.runner
        networks = find_networks(runner.storage.input(folder))
        self._check_files([f"{output}/{name}" for name in OUTPUTS])
        return side_by_side(write_reproduction(runner, networks, output, repeats, seed))
