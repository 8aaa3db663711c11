"""Single files that are no table: a report, a plot, a model."""

from __future__ import annotations

import uuid
from collections.abc import Sequence

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp.storage.addresses import child, is_file_url
from sparklp.storage.faults import storage_errors
from sparklp.storage.overlap import refuse_overlap
from sparklp.storage.places import Place, Storage

#: What pages and figures carry in their metadata.
SIGNATURE = "Made by sparklp"

_OURS = (SIGNATURE.encode(), b'"format": "sparklp-model"', b"table,network,index,metric,published,measured")
_LARGEST = 32 << 20


def check_file(storage: Storage, location: str, inputs: Sequence[str], overwrite: bool) -> None:
    """Refuse a file that cannot be written, or is not ours to replace. `inputs` are identities."""
    with storage_errors(f"Cannot write {redacted(location)}", "Choose another output."):
        place = storage.file(location).through_links()
        store, folder = place.writable, place.parent
        storage.require_lasting(place, is_insisted=is_file_url(location))
        refuse_overlap(place.name, store.identity(place.path), inputs)
        store.make_folder(folder)
        store.write(trial := child(folder, f".sparklp-{uuid.uuid4().hex}"), b"")
        store.remove(trial)
        if store.names(place.path) is not None:
            raise InputError(f"{place.name} is a folder. Name a file.")
        if not overwrite and _is_foreign(place):
            raise InputError(f"{place.name} exists and was not made by sparklp. Pass --overwrite to replace it.")


def _is_foreign(place: Place) -> bool:
    if (size := place.store.size(place.path)) is None:
        return False
    if size > _LARGEST:
        return True
    with place.store.open(place.path) as file:
        content = file.read()
    return not any(mark in content for mark in _OURS)
