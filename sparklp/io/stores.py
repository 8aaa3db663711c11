"""The few file operations that reading and publishing take, on the local disk and through Hadoop."""

from __future__ import annotations

import ctypes
import fcntl
import glob
import io
import os
import re
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from sparklp._util.errors import InputError, NeedsSpark, RunError
from sparklp._util.messages import say

STANDARD_INPUT = "-"

#: Hadoop has no locks. A run that has not renewed its lease for this long is taken for dead.
LEASE_SECONDS = 120

_LEASE = ".sparklp-lease-"
_MOVE_FOLDERS_AT_ONCE = ("hdfs", "viewfs", "webhdfs", "swebhdfs", "ofs")


def is_remote(location: str) -> bool:
    return re.match(r"(?i)(?!file:)[a-z][a-z0-9+.-]+:/", location) is not None


def local_path(location: str) -> Path:
    if location.lower().startswith("file:/"):
        location = unquote(urlsplit(location).path)
    return Path(os.path.abspath(os.path.expanduser(location)))


def matches(location: str) -> list[Path]:
    """The file or folder of this name, or else those that it matches as a pattern."""
    path = local_path(location)
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))


def require_existing(location: str) -> list[Path]:
    if not (found := matches(location)):
        raise InputError(f"There is no file or folder {location}. Check the path.")
    return found


def is_local(runner: Any, location: str, must_exist: bool = False) -> bool:
    """Whether the runner would look for this path on this machine's disk."""
    if is_remote(location):
        if runner.name != "spark":
            raise NeedsSpark("Only Spark can open a remote address. Leave out the engine, or copy the file here.")
        return False
    if runner.name != "spark" or location == STANDARD_INPUT or location.lower().startswith("file:/"):
        return True
    if runner.is_connect:
        return not must_exist or bool(matches(location))
    return _configuration(runner.spark).get("fs.defaultFS", "file:").startswith("file:")


class LocalStore:
    moves_folders_at_once = True

    def uri(self, path: str) -> str:
        return f"file://{path}"

    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def names(self, path: str) -> list[str] | None:
        """What a folder holds, or None if the path is no folder."""
        return sorted(os.listdir(path)) if os.path.isdir(path) else None

    def size(self, path: str) -> int:
        return os.path.getsize(path)

    def open(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def read(self, path: str) -> str | None:
        if not self.exists(path) or self.names(path) is not None:
            return None
        with self.open(path) as file:
            return file.read().decode(errors="replace")

    def make_folder(self, path: str) -> None:
        os.makedirs(path, exist_ok=True)

    def write(self, path: str, text: str, followed_by: list[str] | None = None) -> None:
        with open(path, "wb") as file:
            file.write(text.encode())
            for part in followed_by or []:
                with open(part, "rb") as content:
                    shutil.copyfileobj(content, file)
            file.flush()
            os.fsync(file.fileno())

    def remove(self, path: str) -> None:
        shutil.rmtree(path, ignore_errors=True)

    def move(self, origin: str, target: str) -> None:
        os.replace(origin, target)

    def swap(self, origin: str, target: str) -> bool:
        """Put `origin` in the place of `target` in one step, if the system can."""
        if os.path.isfile(origin) and not os.path.isdir(target):
            os.replace(origin, target)
            return True
        library, exchange, here = ctypes.CDLL(None), 2, -100
        if sys.platform == "darwin":
            return library.renamex_np(os.fsencode(origin), os.fsencode(target), exchange) == 0
        call = getattr(library, "renameat2", None)
        return call is not None and call(here, os.fsencode(origin), here, os.fsencode(target), exchange) == 0

    @contextmanager
    def locked(self, folder: str, waits: bool = True) -> Iterator[bool]:
        """Hold a folder's lock, which the system frees however the process ends. False if another has it."""
        handle = os.open(folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
                is_held = True
            except OSError:  # held by another, or on a file system without locks
                is_held = False
            yield is_held
        finally:
            os.close(handle)

    def is_abandoned(self, folder: str) -> bool:
        try:
            with self.locked(folder, waits=False) as is_free:
                return is_free
        except FileNotFoundError:
            return False


def _configuration(spark: Any) -> Any:
    return spark._jsparkSession.sessionState().newHadoopConf()


class _HadoopFile(io.RawIOBase):
    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._size, self._position = stream, size, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._stream.seek(self._position)
        data = self._stream.readNBytes(min(len(buffer), 1 << 22))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        with suppress(Exception):  # the session may have stopped
            self._stream.close()
        super().close()


class HadoopStore(LocalStore):
    """Spark's own file systems. PySpark has no public way to them, so this uses its handles on the JVM."""

    def __init__(self, spark: Any, location: str) -> None:
        self._spark, self._path_class = spark, spark._jvm.org.apache.hadoop.fs.Path
        self._system = self._at(location).getFileSystem(_configuration(spark))
        self.moves_folders_at_once = self._system.getUri().getScheme() in _MOVE_FOLDERS_AT_ONCE

    def _at(self, location: str) -> Any:
        """Without a slash, Hadoop takes a bucket's root for a relative path."""
        return self._path_class(f"{location}/" if re.fullmatch(r"[^/]+://[^/]*", location) else location)

    def qualified(self, location: str) -> str:
        path = self._at(location)
        return path.getFileSystem(_configuration(self._spark)).makeQualified(path).toString()

    def uri(self, path: str) -> str:
        return path

    def exists(self, path: str) -> bool:
        return self._system.exists(self._at(path))

    def names(self, path: str) -> list[str] | None:
        if not self._system.isDirectory(self._at(path)):
            return None
        return sorted(status.getPath().getName() for status in self._system.listStatus(self._at(path)))

    def size(self, path: str) -> int:
        return self._system.getFileStatus(self._at(path)).getLen()

    def open(self, path: str) -> IO[bytes]:
        return io.BufferedReader(_HadoopFile(self._system.open(self._at(path)), self.size(path)), 1 << 16)

    def make_folder(self, path: str) -> None:
        self._system.mkdirs(self._at(path))

    def write(self, path: str, text: str, followed_by: list[str] | None = None) -> None:
        with closing(self._system.create(self._at(path))) as stream:
            stream.write(bytearray(text.encode()))
            for part in followed_by or []:
                with closing(self._system.open(self._at(part))) as content:
                    content.transferTo(stream)

    def remove(self, path: str) -> None:
        self._system.delete(self._at(path), True)

    def move(self, origin: str, target: str) -> None:
        # Hadoop moves a folder into one that is already there, which would mix two runs.
        if self.exists(target) or not self._system.rename(self._at(origin), self._at(target)):
            raise RunError(f"Cannot move the result to {target}. Another run may have just written it.")

    def swap(self, origin: str, target: str) -> bool:
        return False

    def _leases(self, folder: str) -> dict[str, float]:
        """When each lease in a folder was last renewed, by the store's own clock. S3A has no such time for a folder."""
        found = self._system.globStatus(self._at(f"{glob_escaped(folder)}/{_LEASE}*")) or []
        return {f"{folder}/{status.getPath().getName()}": status.getModificationTime() / 1000 for status in found}

    def _is_alone(self, lease: str, folder: str) -> bool:
        """Announce a lease, then look for others. Of two runs that do so at once, at least one sees the other."""
        self.write(lease, "")
        leases = self._leases(folder)
        now = leases.pop(lease, time.time())
        for other, renewed in leases.items():
            if now - renewed <= LEASE_SECONDS:
                self.remove(lease)
                return False
            self.remove(other)
        return True

    @contextmanager
    def locked(self, folder: str, waits: bool = True) -> Iterator[bool]:
        lease, is_released = f"{folder}/{_LEASE}{uuid.uuid4().hex}", threading.Event()
        begun, has_said = time.monotonic(), False
        while not self._is_alone(lease, folder):
            if not waits:
                yield False
                return
            if time.monotonic() - begun > 10 and not has_said:
                has_said = True
                say(f"Waiting for another run that is publishing here. If it was killed, that takes {LEASE_SECONDS} s.")
            time.sleep(1 + uuid.uuid4().int % 1000 / 1000)

        def renew() -> None:
            while not is_released.wait(LEASE_SECONDS / 8):
                with suppress(Exception):  # the next turn tries again
                    if self.exists(lease):
                        self.write(lease, "")

        (renewing := threading.Thread(target=renew, daemon=True)).start()
        try:
            yield True
        finally:
            is_released.set()
            renewing.join()
            self.remove(lease)


def glob_escaped(path: str) -> str:
    """Hadoop and Spark take every path for a pattern."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)
