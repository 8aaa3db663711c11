"""A run's own folder for intermediate files. What a killed run left is cleared by the next one in that place."""

from __future__ import annotations

import atexit
import itertools
import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from uuid import uuid4

from sparklp._util.cleanup import in_background, start_cleaner
from sparklp.storage.addresses import child
from sparklp.storage.places import Place
from sparklp.storage.store import WritableStore
from sparklp.storage.task_files import TaskFolder

PREFIX = ".sparklp-scratch-"


def _remove(store: WritableStore, path: str) -> None:
    if store.is_local and store.exists(path):  # tasks that are still running can then add nothing to it
        with suppress(OSError):
            store.move(path, f"{path}-ended")
            path = f"{path}-ended"
    store.remove(path)


class _Owner:
    """Keeps the scratch folder for as long as one of its subfolders is in use."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch


class Scratch:
    """It is removed by `close`, once nothing refers to it, or when the program ends."""

    def __init__(self, place: Place, is_private: bool) -> None:
        """A private folder is on this machine's own disk, and only this user's processes use it."""
        self.is_private = is_private
        store, path = place.writable, child(place.path, f"{PREFIX}{uuid4().hex[:12]}")
        cleanup = ExitStack()
        store.make_folder(place.path)
        with store.locked(place.path):
            for name in store.names(place.path) or []:
                with suppress(PermissionError):  # another user's
                    if name.startswith(PREFIX) and store.is_abandoned(child(place.path, name)):
                        store.remove(child(place.path, name))
            store.make_folder(path)
            cleanup.callback(_remove, store, path)
            cleanup.enter_context(store.locked(path))
        if is_private:
            os.chmod(path, 0o700)
        self._store, self._numbers, self._cleanup = store, itertools.count(), cleanup
        self.folder = TaskFolder.at(place._replace(path=path))
        start_cleaner()
        self._when_dropped(self, cleanup.close)
        _OPEN.add(self)

    def _when_dropped(self, owner: object, remove: Callable[[], None]) -> None:
        weakref.finalize(owner, remove if self._store.is_local else partial(in_background, remove))

    def subfolder(self) -> TaskFolder:
        """A new one, which lasts until the driver drops the last reference to it."""
        path, owner = child(self.folder.path, str(next(self._numbers))), _Owner(self)
        self._store.make_folder(path)
        self._when_dropped(owner, partial(self._store.remove, path))
        return replace(self.folder, path=path, owner=owner)

    def close(self) -> None:
        with suppress(Exception):  # the storage may be what failed; the next run clears up then
            self._cleanup.close()


_OPEN: weakref.WeakSet[Scratch] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for scratch in list(_OPEN):
        scratch.close()
