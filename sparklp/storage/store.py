"""`Store`: what sparklp needs of a file system. A store supplies a few operations, and the rest is built on those."""

from __future__ import annotations

import posixpath
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import IO, NamedTuple, TypeVar

from sparklp.storage import patterns
from sparklp.storage.addresses import child, is_hidden

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_REQUESTS_AT_ONCE = 16


class Entry(NamedTuple):
    path: str
    size: int
    is_folder: bool = False

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)


def in_parallel(ask: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Make many small requests in threads, since each spends its time waiting for a server."""
    if len(items) < 4:
        return list(map(ask, items))
    threads = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return list(threads.map(ask, items))
    finally:
        threads.shutdown(cancel_futures=True)


def folder_mode(mode: int) -> int:
    """Turn a file's permissions into a folder's: who may read the file may enter it, and its owner may do all."""
    return mode | (mode & 0o044) >> 2 | 0o700


class Store(ABC):
    """A file system that can be read."""

    #: Whether Python itself opens its files, in a task too. Otherwise only Spark does.
    is_local = False
    #: Whether a few bytes of a file can be read without all the rest.
    can_seek = True

    @abstractmethod
    def entry(self, path: str) -> Entry | None:
        """Describe what is at a path, or give None if nothing is."""

    @abstractmethod
    def entries(self, folder: str) -> list[Entry]: ...

    @abstractmethod
    def open(self, path: str) -> IO[bytes]: ...

    @abstractmethod
    def identity(self, path: str) -> str:
        """One spelling for all the addresses of a place, which need not exist. It is for comparing only."""

    def uri(self, path: str) -> str:
        """The path as Spark is to be given it."""
        return path

    def exists(self, path: str) -> bool:
        return self.entry(path) is not None

    def names(self, path: str) -> list[str] | None:
        """What a folder holds, or None if the path is no folder."""
        found = self.entry(path)
        return sorted(inner.name for inner in self.entries(path)) if found and found.is_folder else None

    def size(self, path: str) -> int | None:
        """Give a file's size, or None if the path is no file."""
        found = self.entry(path)
        return found.size if found and not found.is_folder else None

    def read_text(self, path: str) -> str | None:
        """Give a file's text, or None if the path is no file."""
        if self.size(path) is None:
            return None
        with self.open(path) as file:
            return file.read().decode(errors="replace")

    def matches(self, location: str) -> list[Entry]:
        """The file or folder of this name, or else those that it matches as a pattern."""
        if (named := self.entry(location)) is not None:
            return [named]
        if not patterns.is_pattern(location):
            return []
        return [found for pattern in patterns.alternatives(location) for found in self._expanded(pattern)]

    def files(self, matches: Iterable[Entry]) -> list[Entry]:
        """These files, and all in these folders at any depth, each once and in order. Hidden names are passed over."""
        found = {entry for entry in self.with_contents(list(matches)) if not entry.is_folder}
        return sorted(found, key=lambda entry: entry.path.split("/"))

    def _expanded(self, pattern: str) -> list[Entry]:
        top, names = patterns.split_pattern(pattern)
        found = list(filter(None, [self.entry(top)]))
        for name in names:
            folders = [entry for entry in found if entry.is_folder]
            if name == patterns.ANY_DEPTH:
                found = self.with_contents(folders)
            elif patterns.is_pattern(name):
                found = [entry for entry in self._contents(folders) if patterns.name_matches(entry.name, name)]
            else:
                found = list(filter(None, in_parallel(self.entry, [child(folder.path, name) for folder in folders])))
        return found

    def _contents(self, entries: list[Entry]) -> list[Entry]:
        listings = in_parallel(self.entries, [entry.path for entry in entries if entry.is_folder])
        return [entry for listing in listings for entry in listing if not is_hidden(entry.name)]

    def with_contents(self, level: list[Entry]) -> list[Entry]:
        """These entries, and the files and folders in them at any depth."""
        found = list(level)
        while level := self._contents(level):
            found += level
        return found


class WritableStore(Store):
    """A file system that results can be published on."""

    #: An object store moves a folder file by file.
    moves_folders_at_once = True

    @abstractmethod
    def make_folder(self, path: str) -> None: ...

    @abstractmethod
    def make_private_folder(self, path: str) -> None:
        """A new one that only this user may enter. An object store goes by its bucket's policy instead."""

    @abstractmethod
    def copy_access(self, origin: str, target: str) -> None:
        """Give `target` the group, the permissions and the ACL that `origin` has, if that exists."""

    @abstractmethod
    def write(self, path: str, content: bytes, followed_by: Sequence[str] = ()) -> None:
        """`followed_by` names files of this store whose content is appended."""

    @abstractmethod
    def replace_file(self, path: str, content: bytes) -> None:
        """A reader sees the old content or the new, and never a part."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """A file, or a folder with all in it. It need not exist."""

    @abstractmethod
    def move(self, origin: str, target: str) -> None: ...

    def swap(self, origin: str, target: str) -> bool:
        """Put `origin` in the place of `target` in one step, if the system can."""
        return False

    @abstractmethod
    def locked(self, folder: str, waits: bool = True) -> AbstractContextManager[bool]:
        """Hold a folder's lock. It gives False if another has it."""

    def has_leases(self, folder: str) -> bool:
        """Whether its lock is a lease, which outlasts a run that was killed."""
        return True

    def is_abandoned(self, folder: str) -> bool:
        try:
            with self.locked(folder, waits=False) as is_free:
                return is_free
        except FileNotFoundError:
            return False
