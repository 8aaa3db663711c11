"""`RunFacts`: what the run record holds, gathered from the package's messages."""

from __future__ import annotations

import datetime
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sparklp import __version__
from sparklp._util.messages import logger
from sparklp._util.run_record import Record
from sparklp.cli.arguments import Arguments
from sparklp.runtime.session import Session

if TYPE_CHECKING:
    from sparklp.engine import Runner

#: The facts that quote Spark or Java.
_FREE_TEXT = ("error", "untuned_because")


class RunFacts(logging.Handler):
    def __init__(self, arguments: Arguments, session: Session) -> None:
        super().__init__(logging.DEBUG)
        self._arguments, self._session = arguments, session
        self.facts: dict[str, Any] = {}
        self._seconds: dict[str, float] = {}
        self._started, self._clock = datetime.datetime.now(datetime.UTC), time.monotonic()

    @contextmanager
    def gathering(self) -> Iterator[None]:
        usual_level = logger.level
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
            logger.setLevel(usual_level)

    def emit(self, record: logging.LogRecord) -> None:
        message = vars(record)
        self.facts |= message.get("facts", {})
        if "seconds" in message:
            self._seconds[message["stage"]] = self._seconds.get(message["stage"], 0.0) + message["seconds"]

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._clock

    def record(self, runner: Runner, rows: int, unfinished: dict[str, float], **more: str) -> Record:
        """`unfinished` holds the seconds of a stage that is still under way."""
        facts = self.facts | more
        for key in set(facts) & set(_FREE_TEXT):
            facts[key] = self._arguments.text_for_record(facts[key], self._session.properties())
        seconds = self._seconds | {name: self._seconds.get(name, 0.0) + so_far for name, so_far in unfinished.items()}
        return {
            "version": __version__,
            "engine": runner.name,
            "spark_version": runner.spark_version,
            "command": self._arguments.command,
            "started": self._started.isoformat(timespec="seconds"),
            "arguments": self._arguments.for_record(),
            **facts,
            "rows_written": rows,
            "seconds": {name: round(taken, 2) for name, taken in (seconds | {"total": self.elapsed}).items()},
        }
