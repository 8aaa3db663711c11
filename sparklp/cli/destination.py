"""`Destination`: the path or table that a command's result replaces."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, note, say, stage, warn
from sparklp._util.run_record import Record
from sparklp._util.types import Size
from sparklp.cli.arguments import Arguments
from sparklp.cli.facts import RunFacts
from sparklp.write.changes import ChangeGuard
from sparklp.write.inputs import Inputs

if TYPE_CHECKING:
    from sparklp.engine import Runner
    from sparklp.frames.frame import Frame
    from sparklp.write.exposure import Written
    from sparklp.write.paths import PathOutput
    from sparklp.write.tables import TableOutput


def inputs_of(runner: Runner, arguments: Arguments) -> Inputs:
    return Inputs(runner, arguments.inputs + arguments.option_paths, arguments.files, arguments.catalog_tables)


def _output_of(runner: Runner, given: Arguments) -> PathOutput | TableOutput:
    if given.get("output_table") is not None:
        from sparklp.write.tables import TableOutput

        assert isinstance(runner, engine.SparkRunner)  # a table is a reason to start Spark
        return TableOutput(runner, given.get("output_table"), given.get("partition"), given.get("overwrite"))
    from sparklp.write.paths import PathOutput

    output = PathOutput(runner.storage, given.get("output"), given.get("overwrite"), given.guards_formulas)
    runner.default_scratch = output.beside
    return output


def _index_of_mfr(record: Record) -> str | None:
    return record.get("diagnosis", {}).get("index")


class Destination:
    def __init__(self, runner: Runner, arguments: Arguments, facts: RunFacts) -> None:
        """Check the destination at once, so that a run does not fail after the heavy work."""
        self._runner, self._facts, self._output = runner, facts, _output_of(runner, arguments)
        replaced, overwrite = self._output.check(inputs_of(runner, arguments)), arguments.get("overwrite")
        made_by = (replaced or {}).get("command", arguments.command)
        if arguments.get("config") is not None and made_by != arguments.command and not overwrite:
            raise InputError(
                f"{self._output.name} holds the result of {made_by}, which may share this job file. "
                "Name another output with -o, or pass --overwrite to replace it."
            )
        self._guard = ChangeGuard(self._output, replaced, arguments.get("max_change"), overwrite)

    def check_inputs(self, size: Size) -> None:
        self._guard.check_inputs(size, self._facts.facts.get("privacy_rows", {}))

    def write(self, frame: Frame, work: str, nodes: int | None) -> None:
        """Write the result and its record.

        For suggestions, `nodes` is the number of nodes that they were chosen from.
        """
        from sparklp.write.csv import say_guarded

        before, now = _index_of_mfr(self._guard.last.record), _index_of_mfr(self._facts.facts)
        if before and now and before != now:
            warn(f"MFR chose {now}, and the previous run chose {before}. Scores are not comparable between the two.")
        begun = time.monotonic()

        def record_of(written: Written) -> Record:
            self._guard.check_rows(written.rows)
            say_guarded(written.changed_rows)
            if nodes and written.exposures is not None:
                from sparklp.learning.metrics import concentration, coverage

                note(coverage=coverage(written.exposures, nodes), concentration=concentration(written.exposures, nodes))
            return self._facts.record(self._runner, written.rows, {work: time.monotonic() - begun})

        with stage(work):
            rows = self._output.write(frame, record_of, nodes)
        say(f"Wrote {counted(rows, 'row')} to {self._output.name} in {self._facts.elapsed:.0f} s.")

    def record_failure(self, message: str) -> None:
        with suppress(Exception):  # the storage may be what failed
            self._output.record_failure(self._facts.record(self._runner, 0, {}, error=message))
