"""An output must not replace an input, nor land where the next run would read it as one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from sparklp._util.errors import InputError
from sparklp.storage.addresses import is_within, parents, split_root
from sparklp.storage.patterns import is_pattern, would_read

Inode = tuple[int, int]


def refuse_overlap(name: str, target: str, inputs: Sequence[str]) -> None:
    """`target` and `inputs` are identities. An input's may be a pattern."""
    for given in _with_other_names(inputs, target):
        if is_within(given, target):
            raise InputError(f"{name} is, or holds, an input of this run. Choose another output.")
        if is_within(target, given) or (is_pattern(given) and would_read(given, target)):
            raise InputError(
                f"{name} is inside an input of this run, and would be read as part of it. Choose another output."
            )


def holds(target: str, place: str) -> bool:
    """Whether replacing one identity would remove another."""
    return any(is_within(given, target) for given in _with_other_names([place], target))


def _inode(path: str) -> Inode | None:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return None


def _contents(folder: str) -> Iterator[str]:
    """All that goes with a folder. A symbolic link, or one of a file's several names, takes nothing with it."""
    for top, folders, files in os.walk(folder):
        for path in (os.path.join(top, name) for name in (*folders, *files)):
            with suppress(OSError):
                if not os.path.islink(path) and (os.path.isdir(path) or os.stat(path).st_nlink == 1):
                    yield path


def _with_other_names(places: Sequence[str], target: str) -> Iterable[str]:
    """The places, and the local ones again as they are reached on the way to the target or inside it.

    No path shows a bind mount, or a disk that ignores letter case. The inodes do.
    """
    yield from places
    if split_root(target)[0] or not places:
        return
    inode_of = cache(_inode)
    names = {inode_of(path): path for path in (*_contents(target), *parents(target), target)}
    names.pop(None, None)
    for place in places:
        for above in () if split_root(place)[0] else (place, *parents(place)):
            if (other := names.get(inode_of(above), above)) != above:
                yield f"{other.rstrip('/')}/{place[len(above) :].lstrip('/')}".rstrip("/")
