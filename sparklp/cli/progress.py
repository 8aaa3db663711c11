"""Standard error: messages and progress."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from sparklp._util.messages import logger, printable
from sparklp.cli.streams import write_message

_SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏"
_CLEAR_LINE = "\r\x1b[K"
#: Without a terminal, a long stage is mentioned this often.
_QUIET_SECONDS = 15
#: The line that tells how the edges are read waits so long for the graph's size.
_READING_SECONDS = 2


class Progress(logging.Handler):
    def __init__(self, scrub: Callable[[str], str], is_verbose: bool) -> None:
        super().__init__(logging.DEBUG)
        self._scrub, self._is_terminal = scrub, sys.stderr.isatty()
        self._is_verbose = is_verbose
        self._stages: list[tuple[str, float]] = []
        self._last_line, self._is_done = time.monotonic(), threading.Event()
        #: The edges are read first. Their line waits here.
        self._reading: str | None = None
        self._has_read = False
        self._usually_propagates = logger.propagate

    def __enter__(self) -> Self:
        logger.addHandler(self)
        logger.propagate = False
        threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_done.set()
        self._end_reading()
        logger.removeHandler(self)
        logger.propagate = self._usually_propagates

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "seconds"):
            self._stages.pop()
            self._show("")
        elif hasattr(record, "stage"):
            self._stages.append((record.stage, time.monotonic()))
            if self._is_verbose:
                self.line(f"sparklp: {record.stage}.")
        elif record.levelno >= logging.WARNING:
            self.line(f"sparklp: warning: {record.getMessage()}")
        elif hasattr(record, "is_reading") and not self._has_read:
            self._has_read = True
            self._reading, self._last_line = record.getMessage(), time.monotonic()
        elif self._reading and "graph" in getattr(record, "facts", ()):
            self._reading += f" {record.getMessage()}"
            self._end_reading()
        elif record.levelno >= logging.INFO or (self._is_verbose and hasattr(record, "is_detail")):
            self.line(f"sparklp: {record.getMessage()}")

    def _end_reading(self) -> None:
        reading, self._reading = self._reading, None
        if reading is not None:
            self.line(f"sparklp: {reading}")

    def line(self, text: str) -> None:
        self._end_reading()
        self._show("")
        write_message(f"{printable(self._scrub(text).expandtabs(4))}\n")
        self._last_line = time.monotonic()

    def _show(self, status: str) -> None:
        if self._is_terminal:
            write_message(_CLEAR_LINE + status)

    def _tick(self) -> None:
        while not self._is_done.wait(0.1 if self._is_terminal else 1):
            assert self.lock is not None
            with self.lock:
                if time.monotonic() - self._last_line >= _READING_SECONDS:
                    self._end_reading()
                if not self._stages:
                    continue
                name, started = self._stages[-1]
                elapsed = time.monotonic() - started
                self._show(f"{_SPINNER[int(10 * elapsed) % len(_SPINNER)]} {name} ({elapsed:.0f} s)")
                if not self._is_terminal and time.monotonic() - max(started, self._last_line) >= _QUIET_SECONDS:
                    self.line(f"sparklp: {name}: {elapsed:.0f} s so far.")
