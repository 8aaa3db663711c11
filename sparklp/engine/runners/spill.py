"""Large payloads on one machine. Through the JVM a byte is copied a dozen times, and through a file twice."""

from __future__ import annotations

import os
import pickle
from typing import IO, Any, NamedTuple, Self
from uuid import uuid4

import xxhash

from sparklp._util.errors import RunError
from sparklp.storage.task_files import TaskFolder, disk_errors

#: A smaller payload is quicker through Spark.
LEAST_BYTES = 16_384


class _Address(NamedTuple):
    """The address of a spilled payload. It unpickles as the payload that it points to."""

    path: str
    offset: int
    size: int
    digest: int

    def __reduce__(self) -> tuple[Any, ...]:
        return _payload_at, tuple(self)


def _payload_at(path: str, offset: int, size: int, digest: int) -> Any:
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            content = file.read(size)
    except FileNotFoundError:
        content = b""
    if xxhash.xxh3_64_intdigest(content) != digest:
        raise RunError(
            f"A scratch file in {os.path.dirname(path)} was cut, altered or removed. "
            "Leave that folder alone, and run again."
        )
    return pickle.loads(content)


class SpillFile:
    """One task's. Without a folder it takes nothing."""

    def __init__(self, folder: TaskFolder | None) -> None:
        self._folder, self._last = folder, _Address("", 0, 0, 0)
        self._file: IO[bytes] | None = None

    def in_place_of(self, pickled: memoryview) -> memoryview | bytes:
        if self._folder is None or len(pickled) < LEAST_BYTES:
            return pickled
        digest = xxhash.xxh3_64_intdigest(pickled)
        if (len(pickled), digest) != (self._last.size, self._last.digest):  # the same for many tasks is written once
            with disk_errors(self._folder.name):
                self._file = self._file or open(f"{self._folder.path}/{uuid4().hex}", "wb", buffering=0)  # noqa: SIM115
                self._last = _Address(self._file.name, self._file.tell(), len(pickled), digest)
                while len(pickled):
                    pickled = pickled[self._file.write(pickled) :]
        return pickle.dumps(self._last)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()
