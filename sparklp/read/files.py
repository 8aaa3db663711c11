"""Input files, wherever they are: finding them, and decompressing their content."""

from __future__ import annotations

import bz2
import errno
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp.storage.listing import files_at
from sparklp.storage.local import LOCAL, open_unchanged
from sparklp.storage.pipes import is_pipe, spooled
from sparklp.storage.places import Storage
from sparklp.storage.store import Entry, Store

CHUNK_BYTES = 4 << 20

#: Beyond this many bytes, content may be at most this many times as large as the compressed file.
FREELY_UNPACKED, MOST_EXPANSION = 32 << 20, 200

#: A pipe of up to this size travels with the tasks, so that other machines can read it.
_SHIPPED_BYTES = 8 << 20

_MAGIC = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_DAMAGE = EOFError, OSError, ValueError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_NO_DATA = re.compile(r"(?i)(^|/)(__MACOSX/|\.|_SUCCESS|readme|licen[cs]e|thumbs\.db|desktop\.ini)|/$")


@dataclass(frozen=True)
class File:
    location: str
    #: What messages call it.
    name: str
    size: int
    #: Opens the bytes as they are stored. For a remote file, only the driver can call it.
    open: Callable[[], IO[bytes]] = field(compare=False)
    is_local: bool = True


def in_memory(content: bytes, name: str) -> File:
    return File(name, name, len(content), partial(io.BytesIO, content))


def input_files(storage: Storage, location: str, name: str) -> list[File]:
    """List the files of a path, a pattern or a pipe that are not empty. `name` is what to call the whole."""
    if is_pipe(location):
        copy = spooled(location)
        if copy.size > _SHIPPED_BYTES:
            return [_listed(LOCAL, copy, name)]
        with LOCAL.open(copy.path) as file:
            return [in_memory(file.read(), name)] if copy.size else []
    place = storage.input(location)
    entries = files_at(place)
    return [_listed(place.store, entry, name if len(entries) == 1 else redacted(entry.path)) for entry in entries]


def _listed(store: Store, entry: Entry, name: str) -> File:
    if store.is_local:
        return File(entry.path, name, entry.size, partial(open_unchanged, entry.path, name, entry.size))
    return File(entry.path, name, entry.size, partial(store.open, entry.path), is_local=False)


def damaged(name: str) -> str:
    return f"{name} is truncated or damaged. Copy or export it again."


def compression_of(raw: IO[bytes]) -> str:
    head = raw.read(16)
    raw.seek(0)
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), "")


def data_members(names: list[str]) -> list[str]:
    return [name for name in names if not _NO_DATA.search(name)]


def _only_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    members = data_members(archive.namelist())
    if len(members) != 1:
        listed = f": {', '.join(members[:5])}" if members else ""
        raise InputError(f"{name} holds {len(members)} data files{listed}. Unpack it, and name the one with the links.")
    try:
        return archive.open(members[0])
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{name} is encrypted, or compressed in a way that cannot be read. Extract it first."
        ) from None


@contextmanager
def damage_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        # The decoders' errors have no number. An invalid argument is a seek to where a damaged file points.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise InputError(damaged(name)) from None


def chunks_of(file: File, size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """Give the file's content, decompressed if need be."""
    with file.open() as raw, damage_errors(file.name):
        openers: dict[str, Callable[[IO[bytes]], Any]] = {
            "gz": gzip.open,
            "bz2": bz2.open,
            "xz": lzma.open,
            "zst": lambda packed: pa.CompressedInputStream(packed, "zstd"),
            "zip": lambda packed: _only_member(zipfile.ZipFile(packed), file.name),
            "": lambda plain: plain,
        }
        content, unpacked = openers[compression_of(raw)](raw), 0
        while chunk := content.read(size):
            unpacked += len(chunk)
            if unpacked > max(FREELY_UNPACKED, MOST_EXPANSION * raw.tell()):
                raise InputError(
                    f"{file.name} unpacks to over {MOST_EXPANSION} times its size, which no real graph does. "
                    "If it is one, unpack it first."
                )
            yield chunk


def head_of(file: File, size: int) -> bytes:
    """Read up to `size` bytes of the content. Fewer mean that it has no more."""
    head = b""
    for chunk in chunks_of(file, min(size, CHUNK_BYTES)):
        if len(head := head + chunk) >= size:
            break
    return head[:size]
