"""Input files, wherever they are: finding them, and reading their content unpacked."""

from __future__ import annotations

import atexit
import bz2
import gzip
import io
import lzma
import posixpath
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp.io.stores import STANDARD_INPUT, local_path, require_existing

CHUNK_BYTES = 4 << 20

#: Beyond this many bytes, content may be at most this many times as large as it is packed.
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
_NO_DATA = re.compile(r"(?i)(^|/)(__MACOSX/|\.|_SUCCESS|readme|licen[cs]e|thumbs\.db|desktop\.ini)|/$")
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg"}


@dataclass(frozen=True)
class File:
    location: str
    #: For the user.
    name: str
    size: int
    #: Opens the bytes as they are stored. For a remote file, only the driver can call it.
    open: Callable[[], IO[bytes]] = field(compare=False)
    is_local: bool = True


def in_memory(content: bytes, name: str) -> File:
    return File(name, name, len(content), partial(io.BytesIO, content))


def _open_local(path: str, name: str, size: int) -> IO[bytes]:
    """A task on another machine may find no file there, or another one."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except PermissionError:
        raise InputError(f"{name} cannot be read: permission denied.") from None
    except FileNotFoundError:
        raise InputError(not_shared(name)) from None
    if file.seek(0, io.SEEK_END) != size:
        file.close()
        raise InputError(not_shared(name))
    file.seek(0)
    return file


def not_shared(name: str) -> str:
    return (
        f"{name} is missing or different on one of the machines, or changed while it was read. "
        "Put it on storage that all share."
    )


def is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if not is_hidden(path.name):
            yield from _files_in(path) if path.is_dir() else [path]


@cache
def _spooled(location: str) -> Path:
    """A pipe can be read once, and the input is read more often."""
    folder = tempfile.mkdtemp(prefix="sparklp-input-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with ExitStack() as stack, open(f"{folder}/piped", "wb") as copy:
        shutil.copyfileobj(
            sys.stdin.buffer if location == STANDARD_INPUT else stack.enter_context(open(location, "rb")), copy
        )
    return Path(copy.name)


def forget_pipes() -> None:
    """A pipe that is named again is read again."""
    _spooled.cache_clear()


def local_files(location: str, name: str) -> list[File]:
    """Like Spark, this passes over `_SUCCESS` and its kind inside a folder or a pattern."""
    paths: list[Path] = []
    for path in [Path(location)] if location == STANDARD_INPUT else require_existing(location):
        if location == STANDARD_INPUT or not (path.is_dir() or path.is_file()):
            paths.append(path := _spooled(str(path)))
            if path.stat().st_size <= _SHIPPED_BYTES:
                return [in_memory(path.read_bytes(), name)]
        elif path == local_path(location) or not is_hidden(path.name):
            paths += _files_in(path) if path.is_dir() else [path]
    named = [(str(path), name if len(paths) == 1 else str(path), path.stat().st_size) for path in paths]
    return [File(*facts, partial(_open_local, *facts)) for facts in named]


def refuse_table_files(files: list[File], names_in: Callable[[str], list[str]], name: str) -> None:
    """A table's folder also holds deleted rows. Its log may lie above the partition or pattern that was named."""
    for folder in dict.fromkeys(posixpath.dirname(file.location) for file in (files[0], files[-1])):
        while "=" in posixpath.basename(folder):
            folder = posixpath.dirname(folder)
        above = posixpath.dirname(folder)
        for root in (
            [folder, above] if len(posixpath.basename(folder)) <= len("metadata") and above.count("/") > 2 else [folder]
        ):
            for log, kind in _LOGS.items():
                held = names_in(f"{root}/{log}")
                if held and (kind != "Iceberg" or any(entry.endswith("metadata.json") for entry in held)):
                    raise InputError(
                        f"{name} is a {kind} table, whose files include deleted rows. "
                        "Name its --format, or its --table."
                    )


def damaged(name: str) -> str:
    return f"{name} is truncated or damaged. Copy or export it again."


def compression_of(raw: IO[bytes]) -> str:
    head = raw.read(16)
    raw.seek(0)
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), "")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def _only_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    members = [member for member in archive.namelist() if not _NO_DATA.search(member)]
    if len(members) != 1:
        listed = f": {', '.join(members[:5])}" if members else ""
        raise InputError(f"{name} holds {len(members)} data files{listed}. Unpack it, and name the one with the links.")
    try:
        return archive.open(members[0])
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{name} is encrypted, or packed in a way that cannot be read. Unpack it first.") from None


@contextmanager
def plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        OSError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        pa.ArrowInvalid,
        NotImplementedError,
        UnicodeError,
    ):
        raise InputError(damaged(name)) from None


def chunks_of(file: File, size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """The file's content, unpacked if need be."""
    with file.open() as raw, plain_errors(file.name):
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
    """Up to `size` bytes of the content. Fewer mean that it is all."""
    head = b""
    for chunk in chunks_of(file, min(size, CHUNK_BYTES)):
        if len(head := head + chunk) >= size:
            break
    return head[:size]
