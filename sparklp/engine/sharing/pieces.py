"""A piece: one block's part of an array, as a file of plain numbers that never changes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from uuid import uuid4

import numpy as np
import xxhash

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError, RunError
from sparklp.storage.task_files import TaskFolder


class Piece(NamedTuple):
    file: str
    #: As NumPy spells it, with the byte order.
    dtype: str
    length: int
    digest: str

    @property
    def nbytes(self) -> int:
        return self.length * np.dtype(self.dtype).itemsize


def digest_of(array: Array) -> str:
    return xxhash.xxh3_128_hexdigest(np.ascontiguousarray(array).data)


def write_piece(folder: TaskFolder, array: Array) -> Piece:
    """Each attempt at a task writes files of its own, and the driver uses only those that it is told of."""
    piece = Piece(f"{uuid4().hex}.bin", array.dtype.str, len(array), digest_of(array))
    try:
        folder.write(piece.file, np.ascontiguousarray(array).view(np.uint8).data)
    except (FileNotFoundError, PermissionError):
        raise InputError(
            f"One of the machines cannot write to {folder.name}. Name a folder that all machines share."
        ) from None
    return piece


def _unreadable(folder: TaskFolder, piece: Piece, fault: str) -> Exception:
    if folder.is_lasting:
        return InputError(f"The packed graph {folder.name} is damaged: {piece.file} {fault}. Pack it again.")
    return RunError(f"A scratch file in {folder.name} {fault}. Leave that folder alone, and run again.")


def read_piece(folder: TaskFolder, piece: Piece, out: Array | None = None) -> Array:
    """Nothing is used unless its checksum is right."""
    array = np.empty(piece.length, piece.dtype) if out is None else out
    try:
        with folder.open(piece.file) as file:
            is_whole = file.readinto(array.view(np.uint8).data) == array.nbytes and not file.read(1)  # type: ignore[attr-defined]
            if hasattr(os, "posix_fadvise") and not folder.is_lasting:  # the machine's copy takes its place in memory
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    except FileNotFoundError:
        raise _unreadable(folder, piece, "is missing, or not shared by all machines") from None
    except PermissionError:
        raise InputError(f"{folder.name} cannot be read: permission denied.") from None
    if not is_whole or digest_of(array) != piece.digest:
        raise _unreadable(folder, piece, "was cut or altered")
    return array


def is_indptr(name: str) -> bool:
    """Each piece of such an array counts from 0, and the whole counts on."""
    return name.endswith("/indptr")


def joined_type(dtypes: Sequence[str | np.dtype]) -> np.dtype:
    return np.result_type(*set(dtypes))


def joined_length(name: str, lengths: Sequence[int]) -> int:
    return sum(lengths) - (len(lengths) - 1 if is_indptr(name) else 0)


def continued(name: str, parts: Iterator[Array]) -> Iterator[Array]:
    """The blocks' parts of an array, as they stand in the whole."""
    if not is_indptr(name):
        yield from parts
        return
    end = 0
    yield np.zeros(1, np.int64)
    for part in parts:
        yield part[1:] + end
        end += int(part[-1])
