"""The memory that an executor leaves to its Python workers, by Spark's properties."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sparklp._util.machine import MEGABYTE, parse_size

#: An idle Python worker with its Hadoop client; and the least that a JVM takes beyond its heap.
_WORKER, _BESIDE_HEAP = 400 * MEGABYTE, 384 * MEGABYTE
_LEAST_TASK, _MOST_TASK = 128 * MEGABYTE, 4096 * MEGABYTE
#: What a task takes where machines share the graph, if it may take that much.
_SHARING_TASK = 256 * MEGABYTE


class Executor(NamedTuple):
    heap: int
    #: What a container has beyond the heap. None where nothing limits an executor as a whole.
    overhead: int | None
    #: The tasks that it runs at once, each in a Python worker of its own.
    workers: int
    #: Whether a file that several workers map is counted once for each, as YARN does by default.
    counts_each_mapping: bool

    @classmethod
    def of(cls, setting: Callable[[str], str | None]) -> Executor:
        """`setting` gives a Spark property's value."""

        def size(name: str, default: int) -> int:
            given = (setting(name) or "").strip()
            if not given or given == "0":
                return default
            return parse_size(name, f"{given}m" if given.isdecimal() else given)

        master = setting("spark.master") or ""
        is_yarn, is_kubernetes = master == "yarn", master.startswith("k8s:")
        heap, overhead, cores = size("spark.executor.memory", 1024 * MEGABYTE), None, 2
        if is_yarn or is_kubernetes:
            factor = float(setting("spark.executor.memoryOverheadFactor") or (0.1 if is_yarn else 0.4))
            overhead = size("spark.executor.memoryOverhead", max(int(factor * heap), _BESIDE_HEAP))
            overhead, cores = overhead + size("spark.executor.pyspark.memory", 0), 1
        workers = int(setting("spark.executor.cores") or cores) // int(setting("spark.task.cpus") or 1)
        return cls(heap, overhead, max(workers, 1), is_yarn)

    @property
    def _per_worker(self) -> int:
        if self.overhead is None:  # a machine is taken to have as much again as it gives to heaps
            return self.heap // self.workers
        return (self.overhead - _BESIDE_HEAP) // self.workers - _WORKER

    @property
    def task_memory(self) -> int:
        return min(max(self._per_worker, _LEAST_TASK), _MOST_TASK)

    def room_to_map(self, machine_memory: int) -> int:
        """The bytes that a worker may map, on a machine or in a control group with this much memory."""
        if self.counts_each_mapping:
            return max(self._per_worker - _SHARING_TASK, 0)
        return max(machine_memory - self.heap - _BESIDE_HEAP - self.workers * (_WORKER + _SHARING_TASK), 0)
