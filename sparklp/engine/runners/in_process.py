"""Flows on this process's threads. The kernels, NumPy and Arrow all release the interpreter's lock."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from typing import Any

from sparklp._util.machine import core_count, local_task_memory, memory_in_use
from sparklp._util.threads import in_threads, stop_if_abandoned, thread_pool
from sparklp.engine.runners.flow import DRIVER, NO_SCRATCH, Flow, Message, Runner, Step, in_delivery_order
from sparklp.engine.sharing.stores import ArrayStore, MemoryStore

Task = Callable[[], Iterable[Message]]


class InProcessRunner(Runner):
    name, has_spark = "in-process", False

    def __init__(self, cores: int | None = None, memory: int | None = None) -> None:
        """A task raises `MemoryError` once the process has grown by `memory` bytes, before the system would end it."""
        self._cores = cores or core_count()
        self._ceiling = None if memory is None else memory_in_use() + memory

    @property
    def cores(self) -> int:
        return self._cores

    @property
    def task_memory(self) -> int:
        return local_task_memory(self._cores)

    @property
    def spark_version(self) -> None:
        return None

    def array_store(self, size: int, blocks: int) -> ArrayStore | None:
        return None if self.scratch == NO_SCRATCH else MemoryStore()

    def parallelize(self, payloads: Sequence[Any], tasks: int = 1) -> Flow:
        cuts = [len(payloads) * task // tasks for task in range(tasks + 1)]
        return self.holding([[Message(0, p) for p in payloads[begin:end]] for begin, end in pairwise(cuts)])

    def holding(self, partitions: list[list[Message]]) -> Flow:
        return InProcessFlow(self, lambda: [partial(iter, messages) for messages in partitions])

    def run(self, tasks: list[Task]) -> list[list[Message]]:
        def run_task(task: Task) -> list[Message]:
            messages = []
            for message in task():
                stop_if_abandoned()
                if self._ceiling is not None and memory_in_use() > self._ceiling:
                    raise MemoryError("the graph does not fit in this process")
                messages.append(message)
            return messages

        if self._cores == 1 or len(tasks) == 1:
            return list(map(run_task, tasks))
        with thread_pool(self._cores) as threads:
            return list(threads.map(run_task, tasks))


def _drain(messages: deque[Message]) -> Iterator[Message]:
    """Each message is freed once it has been read."""
    while messages:
        yield messages.popleft()


@dataclass(frozen=True, eq=False)
class InProcessFlow(Flow):
    runner: InProcessRunner
    #: Runs all up to the last shuffle, and gives what is left to do for each partition.
    tasks: Callable[[], list[Task]]

    def map_partitions(self, step: Step) -> Flow:
        def then(task: Task) -> Iterable[Message]:
            return step(iter(task()))

        return InProcessFlow(self.runner, lambda: [partial(then, task) for task in self.tasks()])

    def shuffle(self, partitions: int) -> Flow:
        def tasks() -> list[Task]:
            groups: list[deque[Message]] = [deque() for _ in range(partitions)]
            for message in in_delivery_order(chain.from_iterable(self.runner.run(self.tasks()))):
                groups[message.partition].append(message)
            return [partial(_drain, group) for group in groups if group]

        return InProcessFlow(self.runner, tasks)

    def union(self, other: Flow) -> Flow:
        assert isinstance(other, InProcessFlow)
        return InProcessFlow(self.runner, lambda: self.tasks() + other.tasks())

    def persist(self) -> tuple[Flow, list[Any]]:
        partitions = self.runner.run(self.tasks())
        kept = [[message for message in messages if message.partition != DRIVER] for messages in partitions]
        summaries = [message.payload for message in chain(*partitions) if message.partition == DRIVER]
        return self.runner.holding(kept), summaries

    def unpersist(self) -> None:
        """Nothing is stored beyond this object's life."""

    def collect(self) -> list[Any]:
        return [message.payload for messages in self.runner.run(self.tasks()) for message in messages]

    def stream(self) -> Iterator[Any]:
        """The memory is not watched here: once rows have gone out, the run cannot start over."""

        def payloads(task: Task) -> list[Any]:
            return [message.payload for message in task()]

        return chain.from_iterable(in_threads(payloads, self.tasks(), self.runner.cores))
