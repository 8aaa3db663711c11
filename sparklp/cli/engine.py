"""Starting the engine that a command runs on."""

from __future__ import annotations

from sparklp import engine
from sparklp._util.messages import detail, stage
from sparklp.cli.arguments import Arguments
from sparklp.runtime.engines import chosen_engine, fits_in_process, memory_in_process
from sparklp.runtime.session import Session
from sparklp.storage.addresses import is_remote
from sparklp.storage.faults import storage_errors
from sparklp.storage.listing import require_existing
from sparklp.storage.pipes import is_pipe
from sparklp.storage.places import local_place


def start_engine(given: Arguments, session: Session) -> engine.Runner:
    """A missing local file is reported first, since Spark takes seconds to start."""
    for location in given.inputs if session.sees_only_local_files else ():
        if not is_pipe(location) and not is_remote(location):
            with storage_errors(f"Cannot read {location}"):
                require_existing(local_place(location))
    asked, reads_all = given.get("engine"), given.command != "inspect"
    reasons = {
        "--master, --remote or a Spark property": given.get("master") or given.get("remote") or given.get("conf"),
        **given.work_for_spark,
        "its surroundings": reads_all and asked == "auto" and session.is_asked_for,
    }
    if chosen_engine(asked, reasons, lambda: not reads_all or fits_in_process(given.inputs)) == "spark":
        return start_spark(given, session)
    if asked == "auto" and reads_all:
        detail("Running in this process, since the input is small. --engine spark runs it on Spark.")
    return engine.InProcessRunner(memory=memory_in_process() if asked == "auto" else None)


def start_spark(given: Arguments, session: Session) -> engine.Runner:
    with stage("Starting Spark"):
        runner = engine.SparkRunner(session.get(lambda: engine.PackedGraph, given.has_rows_for_spark))
    runner.scratch = given.get("scratch")
    return runner
