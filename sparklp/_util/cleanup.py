"""Freeing things on a thread. The garbage collector may run in the middle of a call to Spark, and must make none."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from threading import Thread

_SECONDS_BETWEEN_LOOKS = 1.0

_DUE: SimpleQueue[Callable[[], object]] = SimpleQueue()
_HELD: list[tuple[object, Callable[[], bool]]] = []


def _drop_unused() -> None:
    for place in reversed(range(len(_HELD))):
        is_used = False
        with suppress(Exception):  # the session may have stopped, and all that used it
            is_used = _HELD[place][1]()
        if not is_used:
            del _HELD[place]


def _work() -> None:
    while True:
        try:
            _DUE.get(timeout=_SECONDS_BETWEEN_LOOKS)()
        except Empty:
            _drop_unused()
        except Exception:  # the session may have stopped, and taken with it what was to be freed
            continue


@cache
def start_cleaner() -> None:
    """Call it before anything can be handed to `in_background`."""
    Thread(target=_work, name="sparklp-cleanup", daemon=True).start()


def in_background(free: Callable[[], object]) -> None:
    _DUE.put(free)


def keep_while(value: object, is_used: Callable[[], bool]) -> None:
    """Hold a reference to `value` until `is_used` says no."""
    start_cleaner()
    _HELD.append((value, is_used))
