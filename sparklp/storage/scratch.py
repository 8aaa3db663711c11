"""A run's own folder for intermediate files. What a killed run left is cleared by the next one in that place."""

from __future__ import annotations

import atexit
import itertools
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from uuid import uuid4

from sparklp._util.cleanup import in_background, start_cleaner
from sparklp.storage.addresses import child
from sparklp.storage.faults import is_callers_fault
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


def _clear_if_abandoned(store: WritableStore, path: str) -> None:
    try:
        if store.is_abandoned(path):
            store.remove(path)
    except Exception as error:
        if not is_callers_fault(error):  # otherwise it is another user's
            raise


class _Owner:
    """Keeps the scratch folder for as long as one of its subfolders is in use."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch


class Scratch:
    """A run's scratch folder. It is removed by `close`, once nothing refers to it, or when the program ends."""

    def __init__(self, place: Place, is_on_this_machine: bool) -> None:
        """`is_on_this_machine`: whether the folder is on this machine's own disk, and all tasks run here."""
        self.is_on_this_machine = is_on_this_machine
        store, path = place.writable, child(place.path, f"{PREFIX}{uuid4().hex[:12]}")
        cleanup = ExitStack()
        store.make_folder(place.path)
        with store.locked(place.path):
            for name in store.names(place.path) or []:
                if name.startswith(PREFIX):
                    _clear_if_abandoned(store, child(place.path, name))
            store.make_private_folder(path)  # it is going to hold the whole graph
            cleanup.callback(_remove, store, path)
            cleanup.enter_context(store.locked(path))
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
