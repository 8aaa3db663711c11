"""The files that an input stands for."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence
from functools import partial

from sparklp._util import run_record
from sparklp._util.errors import InputError
from sparklp._util.options import Advice, Option
from sparklp.storage.addresses import child, is_hidden, parents
from sparklp.storage.faults import is_callers_fault
from sparklp.storage.places import Place
from sparklp.storage.store import Entry, Store, in_parallel

#: A table format, the folder that holds its log, and a name in that folder.
_TABLE_LOGS = (
    ("Delta", "_delta_log", re.compile(r".+")),
    ("Hudi", ".hoodie", re.compile(r".+")),
    ("Iceberg", "metadata", re.compile(r"(v\d+|\d+-[\da-f-]+)(\.gz)?\.metadata\.json(\.gz)?")),
)
_TABLE_FILE = re.compile(r".*\.(parquet|orc|avro)")
#: What stands beside a result of ours in a folder of them.
_RECORDS = (run_record.SUFFIX, run_record.FAILURE_SUFFIX)


def require_existing(place: Place) -> list[Entry]:
    """What the place names or matches."""
    if not (matches := place.store.matches(place.path)):
        local = "" if place.store.is_local else " A path on this machine's disk begins with file://."
        raise InputError(f"There is no file or folder {place.name}. Check the path.{local}")
    return matches


def files_at(place: Place) -> list[Entry]:
    """The files that hold data, in order. Like Spark, this passes over `_SUCCESS` and its kind."""
    files = [file for file in place.store.files(require_existing(place)) if file.size]
    if len(files) == 1 and files[0].name == posixpath.basename(place.path):  # one file, by its own name
        if is_hidden(files[0].name) and not place.store.is_local:
            raise InputError(f"Spark passes over a file that is named like {place.name}. Rename it.")
    else:
        files = [file for file in files if not file.name.endswith(_RECORDS)]
        _refuse_table_files(place, files)
    return files


def _refuse_table_files(place: Place, files: Sequence[Entry]) -> None:
    """A table's folder also holds deleted rows. Its log may lie anywhere above the files."""
    stored = [file.path for file in files if _TABLE_FILE.fullmatch(file.name)]
    # Most folders are partitions, which have no log. Those are looked into only at both ends of the list.
    folders = {folder for path in stored for folder in parents(path) if "=" not in posixpath.basename(folder)}
    folders |= {folder for path in (*stored[:1], *stored[-1:]) for folder in parents(path)}
    for kind in filter(None, in_parallel(partial(_table_format, place.store), sorted(folders))):
        raise InputError(
            f"{place.name} has files of a {kind} table, which include deleted rows.",
            Advice(" Name its {}, or its {}.", Option(format=...), Option(table=...)),
        )


def _table_format(store: Store, folder: str) -> str | None:
    for kind, log, logged in _TABLE_LOGS:
        try:
            names = store.names(child(folder, log)) or []
        except Exception as error:
            if not is_callers_fault(error):
                raise
            continue  # a folder above the input may be closed to us
        if any(map(logged.fullmatch, names)):
            return kind
    return None
