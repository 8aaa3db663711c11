"""`Flow`: partitions of messages, and the few steps that the whole plan is written in.

A step must give the same messages, in the same order, whenever it is given the same ones: Spark runs a lost
task again, and stops the job if the bytes differ. So steps draw randomness only from seeds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import groupby
from typing import Any, NamedTuple

from sparklp._util.errors import NeedsSpark
from sparklp.engine.sharing.stores import ArrayStore
from sparklp.storage.places import Storage

#: In place of a scratch folder: machines get no copy of the graph, and lists are shipped to the tasks.
NO_SCRATCH = "none"

#: In place of a partition, on small summaries for the driver.
DRIVER = -1


class Message(NamedTuple):
    partition: int
    payload: Any
    #: Messages reach their task by rising `order`. The sequence of equal ones is repeatable, and means nothing.
    order: int = 0


Step = Callable[[Iterator[Message]], Iterable[Message]]
Receiver = Callable[[int, Iterator[Message]], Iterable[Message]]


def _flat_map(function: Callable[[Any], Iterable[Message]], messages: Iterator[Message]) -> Iterator[Message]:
    for message in messages:
        yield from function(message.payload)


def _deliver(receiver: Receiver, messages: Iterator[Message]) -> Iterator[Message]:
    for partition, group in groupby(messages, lambda message: message.partition):
        yield from receiver(partition, group)


def run_steps(steps: Iterable[Step], messages: Iterable[Message]) -> Iterator[Message]:
    for step in steps:
        messages = step(iter(messages))
    return iter(messages)


def in_delivery_order(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda message: (message.partition, message.order))


class Runner(ABC):
    #: As `engine=` spells it.
    name: str
    #: Whether it has a Spark session, and so DataFrames and Spark's readers.
    has_spark: bool
    #: The scratch folder that the caller named, and the one to use if neither the caller nor a property names one.
    scratch: str | None = None
    default_scratch: str | None = None
    #: The threads that one task may use.
    threads = 1

    @cached_property
    def storage(self) -> Storage:
        """The file systems that this runner reaches."""
        return Storage()

    @property
    @abstractmethod
    def cores(self) -> int: ...

    @property
    @abstractmethod
    def task_memory(self) -> int:
        """What one task may use, unless the caller says otherwise."""

    @property
    @abstractmethod
    def spark_version(self) -> str | None: ...

    def require_spark(self, refusal: str) -> Any:
        """Give the Spark session, for work that only Spark can do. Without one, raise `NeedsSpark` with the refusal."""
        raise NeedsSpark(refusal)

    @property
    def can_checkpoint(self) -> bool:
        """Whether `Flow.checkpoint` keeps its promise. If not, it only persists."""
        return True

    @abstractmethod
    def array_store(self, size: int, blocks: int) -> ArrayStore | None:
        """Where to keep a graph of this many bytes so that every machine has a copy. None if its lists are shipped."""

    def close(self) -> None:  # noqa: B027
        """Remove the scratch files now, whatever still refers to them."""

    @abstractmethod
    def parallelize(self, payloads: Sequence[Any], tasks: int = 1) -> Flow:
        """A few payloads from the driver, in order, spread over this many tasks."""


class Flow(ABC):
    """Lazy, like a DataFrame: each use computes it again, unless it was persisted."""

    runner: Runner

    def flat_map(self, function: Callable[[Any], Iterable[Message]]) -> Flow:
        """Replace every payload by the messages that `function` makes of it, where it lies."""
        return self.map_partitions(partial(_flat_map, function))

    def map(self, function: Callable[[Any], Any]) -> Flow:
        """Replace every payload by another."""
        return self.flat_map(lambda payload: [Message(0, function(payload))])

    def expand(self, function: Callable[[Any], Iterable[Any]]) -> Flow:
        """Replace every payload by any number of others."""
        return self.flat_map(lambda payload: (Message(0, part) for part in function(payload)))

    def fold(self, function: Callable[[Iterator[Any]], Iterable[Any]]) -> Flow:
        """Replace each task's payloads by others."""
        return self.map_partitions(lambda held: (Message(0, p) for p in function(m.payload for m in held)))

    def group_by_partition(self, partitions: int, receiver: Receiver) -> Flow:
        """Bring the messages of each partition to one task, which reads them as a stream."""
        return self.shuffle(partitions).map_partitions(partial(_deliver, receiver))

    def to_every_partition(self, partitions: int) -> Flow:
        """Add a message of None for each partition, so that all partitions are delivered."""
        calls = self.runner.parallelize(range(partitions)).flat_map(lambda number: [Message(number, None, order=-1)])
        return self.union(calls)

    def in_one_task(self, receiver: Receiver) -> Flow:
        """Bring all messages to one task, whatever their partition."""
        return self.map(lambda payload: payload).group_by_partition(1, receiver)

    @abstractmethod
    def map_partitions(self, step: Step) -> Flow: ...

    @abstractmethod
    def shuffle(self, partitions: int) -> Flow: ...

    @abstractmethod
    def union(self, other: Flow) -> Flow: ...

    @abstractmethod
    def persist(self) -> tuple[Flow, list[Any]]:
        """Compute and store the flow. Returns it without the payloads for the driver, and those."""

    def checkpoint(self) -> tuple[Flow, list[Any]]:
        """Persist a flow that many steps read, so that their query plans do not repeat its own."""
        return self.persist()

    @abstractmethod
    def unpersist(self) -> None: ...

    @abstractmethod
    def collect(self) -> list[Any]:
        """Every payload, task by task. For summaries only."""

    @abstractmethod
    def stream(self) -> Iterator[Any]:
        """Yield the items in order, as `collect` gives them, but hold only a few tasks' at a time."""


def union_of(flows: Iterable[Flow]) -> Flow:
    return reduce(lambda one, other: one.union(other), flows)
