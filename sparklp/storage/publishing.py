"""Replacing a folder or a file so that a reader, a second run or a kill never meets half of it.

A run writes into a hidden staging folder of its own beside the path, and then moves the result into place. Where a
folder cannot be moved at once, its files move one by one, and those that mark it as whole leave first and arrive last.
Whoever next holds the lock finishes what a killed run began. So the names in a staging folder are a stored format.
"""

from __future__ import annotations

import json
import posixpath
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from sparklp._util.errors import RunError
from sparklp.storage.addresses import child, is_hidden
from sparklp.storage.places import Place
from sparklp.storage.store import in_parallel

#: In a staging folder: what is to be published, and the record that is to stand beside a single file.
RESULT, RECORD = "result", "record"


class Publisher:
    def __init__(self, place: Place, record: str) -> None:
        """`record` is the path of the file that describes the result: in the folder, or beside the file."""
        self._store, self._path, self._name, self._record = place.writable, place.path, place.name, record
        self._is_folder = posixpath.dirname(record) == place.path
        self._parent = place.parent
        self._staging_prefix = f".{posixpath.basename(place.path)}.sparklp-"

    @contextmanager
    def staging(self) -> Iterator[str]:
        """A new folder to write `RESULT` into. It is removed when the block ends."""
        store, staging = self._store, child(self._parent, f"{self._staging_prefix}{uuid.uuid4().hex[:12]}")
        store.make_folder(self._parent)
        with ExitStack() as cleanup:
            with store.locked(self._parent):
                store.make_folder(staging)
                store.copy_access(self._path, staging)  # so nobody reads the new rows who may not read the old
                cleanup.enter_context(store.locked(staging))
            cleanup.callback(self._leave, staging)
            yield staging

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep other runs from publishing during the block. What killed runs left is cleared first."""
        with self._store.locked(self._parent):
            for name in self._store.names(self._parent) or []:
                if name.startswith(self._staging_prefix):
                    staging = child(self._parent, name)
                    if self._store.is_abandoned(staging):
                        self._retire(staging)
                    elif self._store.has_leases(staging):  # a lease may outlast its run
                        self._finish(staging)
            yield

    def publish(self, staging: str, names: Sequence[str] = ()) -> None:
        """Call it while `alone`. `names` are the files of a folder, with the record and any other marker last."""
        store, result = self._store, f"{staging}/{RESULT}"
        self._keep_access(staging, names)
        if store.moves_folders_at_once:
            self._put(result, self._path, f"{staging}/previous")
        else:
            moves = [(result, self._path), (f"{staging}/{RECORD}", self._record)]
            if self._is_folder:
                moves = [(f"{result}/{name}", f"{self._path}/{name}") for name in names]
                # Listed now, so that a run which finishes this later removes nothing that came meanwhile.
                store.write(f"{staging}/replaced", json.dumps(store.names(self._path) or []).encode())
            store.write(f"{staging}/moves", json.dumps(moves).encode())
        self._finish(staging)

    def _keep_access(self, staging: str, names: Sequence[str]) -> None:
        """A result is open to those to whom the one that it replaces was, and to nobody else."""
        store, result, held = self._store, f"{staging}/{RESULT}", self._store.entry(self._path)
        if held is None:
            return
        if not self._is_folder:
            store.copy_access(self._record, f"{staging}/{RECORD}")
        elif held.is_folder:
            data = (entry for entry in sorted(store.entries(self._path)) if not is_hidden(entry.name))
            if (example := next((entry.path for entry in data if not entry.is_folder), None)) is not None:
                in_parallel(lambda name: store.copy_access(example, f"{result}/{name}"), names)
        if self._is_folder or not held.is_folder:
            store.copy_access(self._path, result)

    def _put(self, origin: str, target: str, aside: str) -> None:
        if not self._store.exists(target):
            self._store.move(origin, target)
        elif not self._store.swap(origin, target):
            self._store.move(target, aside)
            self._store.move(origin, target)
        elif self._store.exists(origin):  # the two changed places
            self._store.move(origin, aside)

    def _finish(self, staging: str) -> None:
        """Finish or undo a move that has begun. The caller holds the lock, so whoever began it has stopped."""
        store = self._store
        if not store.moves_folders_at_once:
            if (moves := store.read_text(f"{staging}/moves")) is not None:
                self._move_one_by_one(staging, json.loads(moves))
            return
        if store.exists(f"{staging}/previous") and not store.exists(self._path):
            store.move(f"{staging}/previous", self._path)
        # Once a single file has left its staging folder, its record follows.
        if store.exists(f"{staging}/{RECORD}") and not store.exists(f"{staging}/{RESULT}"):
            self._put(f"{staging}/{RECORD}", self._record, f"{staging}/previous record")

    def _move_one_by_one(self, staging: str, moves: list[list[str]]) -> None:
        """Move the files into place. This may be cut short anywhere, and begun again."""
        store, targets = self._store, [target for _, target in moves]
        due = [(origin, target) for origin, target in moves if store.exists(origin)]
        for _, target in reversed(due):
            store.remove(target)
        if self._is_folder:
            self._clear_folder(staging, targets)
        for origin, target in due:
            if target == self._record and not all(map(store.exists, targets[: targets.index(target)])):
                store.remove(f"{staging}/moves")
                raise RunError(
                    f"Files vanished from {self._name} while it was being replaced. Run again with --overwrite."
                )
            store.move(origin, target)
        store.remove(f"{staging}/moves")

    def _clear_folder(self, staging: str, kept: list[str]) -> None:
        store = self._store
        if (names := store.names(self._path)) is None:
            store.remove(self._path)
            store.make_folder(self._path)
            return
        if (listed := store.read_text(f"{staging}/replaced")) is not None:  # release 0.2.0 left no such list
            names = json.loads(listed)
        for path in {f"{self._path}/{name}" for name in names}.difference(kept):
            store.remove(path)

    def _leave(self, staging: str) -> None:
        with self._store.locked(self._parent):
            self._retire(staging)

    def _retire(self, staging: str) -> None:
        self._finish(staging)
        # Without this, a kill in the middle of the removal could leave a record that seems due.
        if self._store.exists(f"{staging}/{RECORD}"):
            self._store.move(f"{staging}/{RECORD}", f"{staging}/unused record")
        self._store.remove(staging)
