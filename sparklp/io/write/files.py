"""Single local files that are no table: a report, a plot, a model."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sparklp._util.errors import InputError
from sparklp.io.stores import is_remote, local_path
from sparklp.io.write.paths import real_paths, refuse_inputs

#: What pages and figures carry in their metadata.
SIGNATURE = "Made by sparklp"

_OURS = (SIGNATURE.encode(), b'"format": "sparklp-', b"table,network,index,metric,published,measured")


def check_file(location: str, inputs: Sequence[str], overwrite: bool) -> Path:
    if is_remote(location):
        raise InputError("This command writes to the local disk only. Name a local file, and copy it afterwards.")
    path = local_path(location).resolve()
    refuse_inputs(str(path), real_paths(inputs), location)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        is_foreign = path.exists() and (path.stat().st_size > 2**25 or not any(m in path.read_bytes() for m in _OURS))
    except OSError as error:
        raise InputError(f"Cannot write {location}: {error.strerror}. Choose another output.") from None
    if is_foreign and not overwrite:
        raise InputError(f"{location} exists and was not made by sparklp. Pass --overwrite to replace it.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` in one step if all goes well."""
    staged = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield staged
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)
