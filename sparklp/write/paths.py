"""A result at a path: a Parquet folder, a packed graph or one file of text. Its record says which files are ours."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from sparklp._util import run_record
from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp._util.options import Advice, Option
from sparklp._util.redaction import redacted
from sparklp._util.run_record import FAILURE_SUFFIX, Record
from sparklp._util.types import GRAPH_MANIFEST
from sparklp.storage.addresses import child, is_file_url, local_path
from sparklp.storage.faults import storage_errors
from sparklp.storage.overlap import holds, refuse_overlap
from sparklp.storage.places import Storage
from sparklp.storage.publishing import RECORD, RESULT, Publisher
from sparklp.storage.store import Entry
from sparklp.storage.task_files import TaskFolder
from sparklp.write.changes import Earlier
from sparklp.write.dated_paths import of_earlier_dates

if TYPE_CHECKING:
    from sparklp.frames.frame import Frame
    from sparklp.write.exposure import Written
    from sparklp.write.inputs import Inputs
    from sparklp.write.text import TextFormat

    #: Makes the run record, or raises if the result must not be published.
    Describe = Callable[[Written], Record]

RECORD_IN_FOLDER = "_sparklp_run.json"

#: Writes a graph's files into a folder, and returns its manifest and each file's size.
GraphWriter = Callable[[TaskFolder], tuple[bytes, dict[str, int]]]

_SUCCESS = "_SUCCESS"
#: Every part of one write has the same id in its name.
_PART = re.compile(r"part-\d+-([\da-f-]{36}).*\.parquet")

#: The endings of formats that are not written.
_OTHER_ENDING = re.compile(
    r"(?i)\.(json|ndjson|geojson|tsv|tab|txt|psv|xlsx?|ods|orc|avro|feather|arrow|ipc|xml|html?|yaml|pkl|pickle|npy|npz"
    r"|h5|hdf5|mat|db|sql|sqlite3?|duckdb|delta|graphml|gexf|gml|gdf|dot|net|mtx|edgelist|adjlist|pdf|png|svg"
    r"|gz|gzip|bz2|xz|zst|lz4|zip|tar|tgz)/*$"
)


def _text_format(location: str, guards_formulas: bool) -> TextFormat | None:
    """Give the text format that a path's ending names, or None for Parquet."""
    if location.lower().endswith(".csv"):
        from sparklp.write.csv import Csv

        return Csv(guards_formulas)
    if location.lower().endswith(".jsonl"):
        from sparklp.write.json_lines import JsonLines

        return JsonLines()
    return None


class PathOutput:
    def __init__(self, storage: Storage, location: str, overwrite: bool, guards_formulas: bool = True) -> None:
        if not location.strip():
            raise InputError("The output path is empty. Name a folder, or a .csv or .jsonl file.")
        self._overwrite, self._text = overwrite, _text_format(location, guards_formulas)
        self._is_file = self._text is not None
        with storage_errors(f"Cannot write {redacted(location)}", "Choose another output."):
            self._place = storage.output(location).through_links()
        storage.require_lasting(self._place, is_insisted=is_file_url(location))
        self.name, self._store, self._path = self._place.name, self._place.writable, self._place.path
        self.beside = self._place.beside
        self._record = self._record_of(self._path)
        self._publisher = Publisher(self._place, self._record)

    def _record_of(self, path: str) -> str:
        return path + run_record.SUFFIX if self._is_file else child(path, RECORD_IN_FOLDER)

    def earlier_date(self) -> Earlier | None:
        """If the path has a date: the latest result before it."""
        with storage_errors(f"Cannot compare {self.name} with earlier dates", "--overwrite runs without comparing."):
            for path in of_earlier_dates(self._store, self._path):
                if (found := run_record.loads(self._store.read_text(self._record_of(path)))) is not None:
                    return Earlier(f"the result at {redacted(path)}", found)
        return None

    def check(self, inputs: Inputs) -> Record | None:
        """Refuse a path that is not ours to replace, clear up after killed runs, and return the last record."""
        with storage_errors(f"Cannot write {self.name}", "Choose another output."):
            for path in (self._path, self._record):
                refuse_overlap(self.name, self._store.identity(path), inputs.footprint)
            if self._store.is_local and holds(self._path, self._store.identity(local_path("."))):
                raise InputError(f"{self.name} is, or holds, the working folder. Name a new folder inside it.")
            with self._publisher.staging(), self._publisher.alone():
                return self._previous()

    def write(self, frame: Frame, describe: Describe, nodes: int | None = None) -> int:
        """Publish the rows with their record, and return their number. See `write_parts` for `nodes`."""
        if ending := _OTHER_ENDING.search(self.name):
            warn(
                f"{self.name} will be a folder of Parquet files, although it ends in .{ending.group(1)}. "
                "For one file of text, end the name in .csv or .jsonl."
            )
        stage = self._stage_text if self._is_file else self._stage_parquet
        return self._published(partial(stage, frame, describe, nodes))

    def write_graph(self, write: GraphWriter, content: Record) -> None:
        if self._is_file:
            raise InputError(f"A packed graph is a folder, and no CSV or JSON file. Give {self.name} another name.")
        self._published(partial(self._stage_graph, write, content))

    def _published(self, stage: Callable[[str], tuple[int, list[str]]]) -> int:
        with self._publisher.staging() as staging:
            rows, names = stage(staging)
            with self._publisher.alone():
                self._previous()
                self._publisher.publish(staging, names)
                for path in {self._failure_path, f"{self._path}{FAILURE_SUFFIX}"}:  # the second is where 0.2.0 put all
                    if run_record.loads(self._store.read_text(path)):
                        self._store.remove(path)
        return rows

    def record_failure(self, content: Record) -> None:
        """Beside the result, whose own record still tells of the rows that are there."""
        path = self._failure_path
        if not self._store.exists(path) or run_record.loads(self._store.read_text(path)):
            self._store.replace_file(path, run_record.dumps(content).encode())

    @property
    def _failure_path(self) -> str:
        """Among partitions it has a dot in front. Spark does not skip a name with `_` in front and `=` in it."""
        folder, name = posixpath.split(self._path)
        return child(folder, f".{name}{FAILURE_SUFFIX}" if "=" in name else f"{name}{FAILURE_SUFFIX}")

    def _stage_text(self, frame: Frame, describe: Describe, nodes: int | None, staging: str) -> tuple[int, list[str]]:
        from sparklp.write.parts import write_parts

        store, result = self._store, f"{staging}/{RESULT}"
        assert self._text is not None
        written, parts = write_parts(frame, store, f"{staging}/parts", self._text, self.name, nodes)
        store.write(result, self._text.header(frame).encode(), parts)
        store.write(f"{staging}/{RECORD}", run_record.dumps(describe(written) | {"bytes": store.size(result)}).encode())
        return written.rows, []

    def _stage_parquet(
        self, frame: Frame, describe: Describe, nodes: int | None, staging: str
    ) -> tuple[int, list[str]]:
        from sparklp.write.parts import write_parts

        store, result = self._store, f"{staging}/{RESULT}"
        written, parts = write_parts(frame, store, result, None, self.name, nodes)
        return written.rows, [*map(posixpath.basename, parts), *self._finish_folder(result, describe(written))]

    def _stage_graph(self, write: GraphWriter, content: Record, staging: str) -> tuple[int, list[str]]:
        store, result = self._store, f"{staging}/{RESULT}"
        store.make_folder(result)
        manifest, written = write(TaskFolder.at(self._place._replace(path=result), is_lasting=True))
        found = {entry.name: entry.size for entry in store.entries(result)}
        if any(found.get(name) != size for name, size in written.items()):
            raise InputError(
                f"Not all that the tasks wrote for {self.name} can be seen from here. Nothing was replaced. "
                "Write to storage that all machines share."
            )
        for name in found.keys() - written.keys():  # of tasks that ran twice
            store.remove(f"{result}/{name}")
        store.write(f"{result}/{GRAPH_MANIFEST}", manifest)
        return 0, [*written, GRAPH_MANIFEST, *self._finish_folder(result, content)]

    def _finish_folder(self, folder: str, content: Record) -> list[str]:
        """Write the record and the marker, and return their names."""
        store = self._store
        files = {entry.name: entry.size for entry in sorted(store.entries(folder)) if entry.name != _SUCCESS}
        store.write(f"{folder}/{RECORD_IN_FOLDER}", run_record.dumps(content | {"files": files}).encode())
        store.write(f"{folder}/{_SUCCESS}", b"")
        return [RECORD_IN_FOLDER, _SUCCESS]

    def _previous(self) -> Record | None:
        """The last record. What it does not account for is somebody else's, and is replaced only when asked."""
        store = self._store
        previous, held = run_record.loads(store.read_text(self._record)), store.entry(self._path)
        if self._overwrite:
            return previous
        if self._is_file and previous is None:
            is_ours = held is None and not store.exists(self._record)
        elif self._is_file:
            is_ours = held is None or (previous or {}).get("bytes") == store.size(self._path)
        elif previous is None:
            is_ours = held is None or store.names(self._path) == []
        elif foreign := _foreign_names(store.entries(self._path), previous):
            raise InputError(
                f"{self.name} is not a sparklp result as it was written: it now holds {', '.join(foreign[:3])}. "
                "Move that away, or pass ",
                Advice("{} to replace all of it.", Option(overwrite=True)),
            )
        else:
            is_ours = True
        if not is_ours:
            raise InputError(
                f"{self.name} exists and is not a sparklp result as it was written.",
                Advice(" Pass {} to replace it.", Option(overwrite=True)),
            )
        return previous


def _foreign_names(entries: Sequence[Entry], previous: Record) -> list[str]:
    """What a result's folder holds that its run did not write."""
    sizes = {entry.name: entry.size for entry in entries if not entry.is_folder}
    written = previous["files"] if "files" in previous else _files_of_one_write(sizes)
    ours = {name for name, size in sizes.items() if written.get(name) == size or name in (RECORD_IN_FOLDER, _SUCCESS)}
    checksums = {f".{name}.crc" for name in ours}
    return sorted({entry.name for entry in entries} - ours - checksums)


def _files_of_one_write(sizes: dict[str, int]) -> dict[str, int]:
    """The records of 0.1.0 and 0.2.0 list no files. If the parts come from several writes, none is known as ours."""
    writes = {name: found.group(1) for name in sizes if (found := _PART.fullmatch(name))}
    return {name: sizes[name] for name in writes} if len(set(writes.values())) == 1 else {}
