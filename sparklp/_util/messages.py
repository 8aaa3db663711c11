"""What a run tells its user: sentences, facts for the run record, and the time each stage took.

All of it goes through the `sparklp` logger. Where a program has set up no logging, sentences go to
standard error, because some of them (which index MFR chose) must not be lost.
"""

from __future__ import annotations

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

logger = logging.getLogger("sparklp")

# Control characters, and the marks that reorder or break a line of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(value: object) -> str:
    """Text that cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: repr(found.group())[1:-1], str(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def say(sentence: str, **facts: object) -> None:
    logger.info("%s", printable(sentence), extra={"facts": facts})


def say_reading(sentence: str) -> None:
    """Tell how an input is read. To the line of the edges a command adds the graph's size, if that comes next."""
    logger.info("%s", printable(sentence), extra={"is_reading": True})


def detail(sentence: str) -> None:
    """A sentence that asks for no action. A command shows it only with --verbose."""
    logger.debug("%s", printable(sentence), extra={"is_detail": True})


def note(**facts: object) -> None:
    """Facts for the run record alone."""
    logger.debug("%s", facts, extra={"facts": facts})


def warn(sentence: str, **facts: object) -> None:
    logger.warning("%s", printable(sentence), extra={"facts": facts})


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Mark a stretch of work, for the progress display and the run record."""
    logger.debug("%s", name, extra={"stage": name})
    started = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - started
        logger.debug("%s took %.1f s", name, seconds, extra={"stage": name, "seconds": seconds})


class _LastResort(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if logger.handlers == [self] and not logging.getLogger().handlers:
            with suppress(OSError):  # nobody reads it any more
                print(f"sparklp: {record.getMessage()}", file=sys.stderr)


logger.addHandler(_LastResort(logging.INFO))
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)
