"""A result at a path: a Parquet folder or one CSV file.

A run writes into a hidden folder of its own beside the path, and then moves the result into place. Where a folder
cannot be moved at once, the files move one by one while `_SUCCESS` and the record are away.
"""

from __future__ import annotations

import json
import os
import posixpath
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from sparklp._util.errors import InputError, RunError
from sparklp._util.redaction import redacted
from sparklp.io.stores import STANDARD_INPUT, HadoopStore, LocalStore, is_local, is_remote, local_path, matches
from sparklp.io.write import record
from sparklp.io.write.record import Record

if TYPE_CHECKING:
    from sparklp.io.frames import Frame

RECORD_IN_FOLDER = "_sparklp_run.json"
RECORD_SUFFIX, FAILURE_SUFFIX = ".run.json", ".failed.json"

_SUCCESS = "_SUCCESS"
_OUR_FILE = re.compile(r"part-.*\.parquet|[._].*")


def refuse_inputs(target: str, inputs: Sequence[str], name: str) -> None:
    """A result must not replace an input, nor land where the next run would read it as one."""
    for given in inputs:
        if f"{given}/".startswith(f"{target.rstrip('/')}/"):
            raise InputError(f"{name} is, or holds, an input of this run. Choose another output.")
        if target.startswith(f"{given}/") or (
            "*" in given and fnmatchcase(target, given) and target.count("/") == given.count("/")
        ):
            raise InputError(
                f"{name} is inside an input of this run, and would be read as part of it. Choose another output."
            )


def real_paths(locations: Sequence[str]) -> list[str]:
    """Local inputs with their links followed: each pattern itself, what it matches, and the files in that."""
    locations = [place for place in locations if place != STANDARD_INPUT and not is_remote(place)]
    found = [path for place in locations for path in (local_path(place), *matches(place))]
    return [
        os.path.realpath(path)
        for path in found + [inner for path in found if path.is_dir() for inner in path.iterdir()]
    ]


class PathOutput:
    def __init__(self, runner: Any, location: str, overwrite: bool, guards_formulas: bool = True) -> None:
        self.name, self._overwrite, self._guards_formulas = redacted(location), overwrite, guards_formulas
        self._is_csv = location.lower().endswith(".csv")
        if not location.strip():
            raise InputError("The output path is empty. Name a folder or a .csv file.")
        if is_local(runner, location):
            self._store, self._path = LocalStore(), os.path.realpath(local_path(location))
        elif runner.is_connect:
            raise InputError(f"Spark Connect gives no safe way to replace {self.name}. Use --output-table.")
        else:
            self._store = store = HadoopStore(runner.spark, location)
            self._path = store.qualified(location)
        self._parent, leaf = posixpath.split(self._path)
        self._staging_prefix = f".{leaf}.sparklp-"
        self._record = f"{self._path}{RECORD_SUFFIX}" if self._is_csv else f"{self._path}/{RECORD_IN_FOLDER}"

    def check(self, inputs: Sequence[str]) -> Record | None:
        """Refuse a path that is not ours to replace, clear up after killed runs, and return the last record."""
        if isinstance(self._store, HadoopStore):
            refuse_inputs(self._path, [self._store.qualified(given) for given in inputs], self.name)
        else:
            refuse_inputs(self._path, real_paths(inputs), self.name)
            if f"{os.path.realpath('.')}/".startswith(f"{self._path.rstrip('/')}/"):
                raise InputError(f"{self.name} is, or holds, the working folder. Name a new folder inside it.")
        try:
            with ExitStack() as cleanup:
                self._stage(cleanup)
                with self._store.locked(self._parent):
                    self._clear_leftovers()
                    return self._previous()
        except OSError as error:
            raise InputError(f"Cannot write {self.name}: {error.strerror}. Choose another output.") from None

    def write(self, frame: Frame, describe: Callable[[int], Record]) -> int:
        """Publish the rows with the record that `describe` makes from their number, and return that number."""
        from sparklp.io.write.csv import csv_header, csv_lines
        from sparklp.io.write.parts import write_parts

        store = self._store
        with ExitStack() as cleanup:
            staging = self._stage(cleanup)
            result = f"{staging}/result"
            if self._is_csv:
                rows, parts = write_parts(
                    csv_lines(frame, self._guards_formulas), store, f"{staging}/parts", True, self.name
                )
                store.write(result, csv_header(frame, self._guards_formulas), parts)
                store.write(f"{staging}/record", record.dumps(describe(rows) | {"bytes": store.size(result)}))
                moves = [(result, self._path), (f"{staging}/record", self._record)]
            else:
                rows, parts = write_parts(frame, store, result, False, self.name)
                store.write(f"{result}/{RECORD_IN_FOLDER}", record.dumps(describe(rows)))
                store.write(f"{result}/{_SUCCESS}", "")
                names = [*map(posixpath.basename, parts), RECORD_IN_FOLDER, _SUCCESS]
                moves = [(f"{result}/{name}", f"{self._path}/{name}") for name in names]
            with store.locked(self._parent):
                self._clear_leftovers()
                self._previous()
                if store.moves_folders_at_once:
                    self._put(result, self._path, f"{staging}/previous")
                else:
                    store.write(f"{staging}/moves", json.dumps(moves))
                self._finish(staging)
                if record.loads(store.read(f"{self._path}{FAILURE_SUFFIX}")):
                    store.move(f"{self._path}{FAILURE_SUFFIX}", f"{staging}/failure")
        return rows

    def record_failure(self, content: Record) -> None:
        """Beside the result, whose own record still tells of the rows that are there."""
        path = f"{self._path}{FAILURE_SUFFIX}"
        if not self._store.exists(path) or record.loads(self._store.read(path)):
            self._store.write(path, record.dumps(content))

    def _stage(self, cleanup: ExitStack) -> str:
        store, staging = self._store, f"{self._parent}/{self._staging_prefix}{uuid.uuid4().hex[:12]}"
        store.make_folder(self._parent)
        with store.locked(self._parent):
            store.make_folder(staging)
            cleanup.enter_context(store.locked(staging))
        cleanup.callback(self._leave, staging)
        return staging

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
            if (moves := store.read(f"{staging}/moves")) is not None:
                self._move_one_by_one(staging, json.loads(moves))
            return
        if store.exists(f"{staging}/previous") and not store.exists(self._path):
            store.move(f"{staging}/previous", self._path)
        # Once a CSV file has left its staging folder, its record follows.
        if store.exists(f"{staging}/record") and not store.exists(f"{staging}/result"):
            self._put(f"{staging}/record", self._record, f"{staging}/previous record")

    def _move_one_by_one(self, staging: str, moves: list[list[str]]) -> None:
        """It may be cut short anywhere and begun again. The record and `_SUCCESS` leave first, and arrive last."""
        store, targets = self._store, [target for _, target in moves]
        due = [(origin, target) for origin, target in moves if store.exists(origin)]
        for _, target in reversed(due):
            store.remove(target)
        if not self._is_csv:
            if (names := store.names(self._path)) is None:
                store.remove(self._path)
                store.make_folder(self._path)
            for path in {f"{self._path}/{name}" for name in names or []}.difference(targets):
                store.remove(path)
        for origin, target in due:
            if target == self._record and not all(map(store.exists, targets[: targets.index(target)])):
                store.remove(f"{staging}/moves")
                raise RunError(
                    f"Files vanished from {self.name} while it was being replaced. Run again with --overwrite."
                )
            store.move(origin, target)
        store.remove(f"{staging}/moves")

    def _leave(self, staging: str) -> None:
        with self._store.locked(self._parent):
            self._retire(staging)

    def _retire(self, staging: str) -> None:
        self._finish(staging)
        # Without this, a kill in the middle of the removal could leave a record that seems due.
        if self._store.exists(f"{staging}/record"):
            self._store.move(f"{staging}/record", f"{staging}/unused record")
        self._store.remove(staging)

    def _clear_leftovers(self) -> None:
        for name in self._store.names(self._parent) or []:
            if name.startswith(self._staging_prefix):
                staging = f"{self._parent}/{name}"
                if self._store.is_abandoned(staging):
                    self._retire(staging)
                elif isinstance(self._store, HadoopStore):  # its lease may outlast it
                    self._finish(staging)

    def _previous(self) -> Record | None:
        store = self._store
        previous, names = record.loads(store.read(self._record)), store.names(self._path)
        if self._is_csv:
            is_ours = previous is not None and (
                not store.exists(self._path) or previous.get("bytes") == store.size(self._path)
            )
            is_free = not store.exists(self._path) and not store.exists(self._record)
        else:
            is_ours = previous is not None and all(map(_OUR_FILE.fullmatch, names or []))
            is_free = not store.exists(self._path) or names == []
        if not (is_ours or is_free or self._overwrite):
            raise InputError(
                f"{self.name} exists and is not a sparklp result as it was written. Pass --overwrite to replace it."
            )
        return previous
