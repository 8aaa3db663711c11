"""Work on the threads of one task."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


#: In a thread of a pool: an event for that pool and for each pool around it, set once nobody waits for its work.
_POOLS_OVER: ContextVar[tuple[Event, ...]] = ContextVar("pools_over", default=())


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Give a pool whose work is abandoned when the block is left, as it is on Ctrl-C."""
    is_over = Event()
    pool = ThreadPoolExecutor(threads, initializer=_POOLS_OVER.set, initargs=((*_POOLS_OVER.get(), is_over),))
    try:
        yield pool
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """End this thread's work if nobody waits for it. Only the main thread gets signals, so long work must ask."""
    if any(is_over.is_set() for is_over in _POOLS_OVER.get()):
        raise CancelledError


def in_threads(work: Callable[[Item], Answer], items: Iterable[Item], threads: int) -> Iterator[Answer]:
    """Map the items in threads, in order. Only as many answers wait as there are threads."""
    if threads == 1:
        yield from map(work, items)
        return
    with thread_pool(threads) as pool:
        waiting: deque[Future[Answer]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
