"""Single files that the driver reads or writes whole: a model, a job file, a report, a figure."""

from __future__ import annotations

import os

from sparklp._util.redaction import redacted
from sparklp.storage.faults import storage_errors
from sparklp.storage.places import Storage


def read_file(location: str | os.PathLike[str], what: str, storage: Storage | None = None) -> bytes:
    """`what` names the kind of file for a message, as in "the model"."""
    location = os.fspath(location)
    with storage_errors(f"Cannot read {what} {redacted(location)}", "Check the path."):
        place = (storage or Storage.for_file(location)).file(location)
        with place.store.open(place.path) as file:
            return file.read()


def write_file(location: str | os.PathLike[str], content: bytes) -> None:
    """A file that is already there is replaced in one step."""
    location = os.fspath(location)
    with storage_errors(f"Cannot write {redacted(location)}", "Choose another output."):
        place = Storage.for_file(location).file(location).through_links()
        place.writable.make_folder(place.parent)
        place.writable.replace_file(place.path, content)
