"""Where shared arrays are kept: in this process's memory, or in files."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xxhash

from sparklp._util.arrays import Array
from sparklp.engine.sharing.machine_copy import Machine, mapped_copy
from sparklp.engine.sharing.pieces import (
    Piece,
    continued,
    digest_of,
    is_indptr,
    joined_length,
    joined_type,
    read_piece,
    write_piece,
)
from sparklp.storage.scratch import Scratch
from sparklp.storage.task_files import TaskFolder


class SharedArray(ABC):
    """An array of the whole graph. The object is small enough to send to any task."""

    dtype: np.dtype
    length: int

    @property
    def nbytes(self) -> int:
        return self.length * self.dtype.itemsize

    @abstractmethod
    def whole(self) -> Array: ...

    @abstractmethod
    def part(self, number: int) -> Array:
        """One block's part, without the others."""

    @abstractmethod
    def has_part(self, number: int, array: Array) -> bool: ...


class MemoryArray(SharedArray):
    def __init__(self, name: str, array: Array, lengths: Sequence[int]) -> None:
        self._array, self._is_indptr, self.dtype, self.length = array, is_indptr(name), array.dtype, len(array)
        self._lengths = lengths
        self._begins = np.cumsum([0, *(joined_length(name, [length, 0]) for length in lengths)])

    @classmethod
    def of(cls, name: str, parts: list[Array]) -> MemoryArray:
        """Join the parts into one array. `parts` is emptied on the way, so that the array is never held twice."""
        lengths, filled = [len(part) for part in parts], 0
        array = np.empty(joined_length(name, lengths), joined_type([part.dtype for part in parts]))
        for part in continued(name, (parts.pop(0) for _ in lengths)):
            array[filled : filled + len(part)], filled = part, filled + len(part)
        return cls(name, array, lengths)

    def whole(self) -> Array:
        return self._array

    def part(self, number: int) -> Array:
        part = self._array[self._begins[number] :][: self._lengths[number]]
        return part - part[0] if self._is_indptr else part

    def has_part(self, number: int, array: Array) -> bool:
        own = self.part(number)
        if (own.dtype, len(own)) != (array.dtype, len(array)):
            return False
        return own.ctypes.data == array.ctypes.data or np.array_equal(own, array)


#: On the driver: the arrays that can still be read. A machine drops its copies of any others.
_IN_USE: weakref.WeakSet[FileArray] = weakref.WeakSet()


@dataclass(eq=False)
class FileArray(SharedArray):
    name: str
    pieces: Sequence[tuple[TaskFolder, Piece]]
    machine: Machine | None

    def __post_init__(self) -> None:
        self.dtype = joined_type([piece.dtype for _, piece in self.pieces])
        self.length = joined_length(self.name, [piece.length for _, piece in self.pieces])
        _IN_USE.add(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_sent_with": self._in_use()}

    def _in_use(self) -> frozenset[str]:
        """Name the arrays in use. In a task, these are the ones that were in use when it was sent."""
        return self.__dict__.get("_sent_with") or frozenset(array._key for array in list(_IN_USE))

    @cached_property
    def _key(self) -> str:
        return xxhash.xxh3_128_hexdigest(
            repr([is_indptr(self.name), *(piece[1:] for _, piece in self.pieces)]).encode()
        )

    def _parts(self) -> Iterator[Array]:
        return continued(self.name, map(self.part, range(len(self.pieces))))

    def whole(self) -> Array:
        assert self.machine is not None
        return mapped_copy(self.machine, self._key, self.dtype, self.length, self._parts, self._in_use())

    def part(self, number: int) -> Array:
        return read_piece(*self.pieces[number]).astype(self.dtype, copy=False)

    def has_part(self, number: int, array: Array) -> bool:
        piece = self.pieces[number][1]
        return (piece.dtype, piece.length) == (array.dtype.str, len(array)) and piece.digest == digest_of(array)

    def in_memory(self) -> MemoryArray:
        lengths = [piece.length for _, piece in self.pieces]
        if is_indptr(self.name) or any(piece.dtype != self.dtype for _, piece in self.pieces):
            return MemoryArray.of(self.name, list(map(self.part, range(len(lengths)))))
        array = np.empty(self.length, self.dtype)
        for (folder, piece), part in zip(self.pieces, np.split(array, np.cumsum(lengths)[:-1]), strict=True):
            read_piece(folder, piece, part)
        return MemoryArray(self.name, array, lengths)


#: In a task: from a block's part of an array to what the driver is told of it.
Put = Callable[[Array], Any]
#: On the driver: from an array's name, that for every block, and the array that has the parts which are None.
Join = Callable[[str, list[Any], SharedArray | None], SharedArray]


class ArrayStore(ABC):
    #: The bytes of arrays that a task can have at hand.
    room: float = float("inf")

    @abstractmethod
    def writer(self) -> tuple[Put, Join]:
        """Give the functions that store the parts of one pass's arrays, and that join them."""

    @abstractmethod
    def adopted(self, array: FileArray) -> SharedArray:
        """An array of a saved graph."""

    def holds(self, arrays: Mapping[str, SharedArray]) -> bool:
        return sum(array.nbytes for array in arrays.values()) <= self.room


class MemoryStore(ArrayStore):
    def writer(self) -> tuple[Put, Join]:
        def join(name: str, parts: list[Any], before: SharedArray | None) -> SharedArray:
            for number in range(len(parts)):
                if parts[number] is None and before is not None:
                    parts[number] = before.part(number)
            return MemoryArray.of(name, parts)

        return np.ascontiguousarray, join

    def adopted(self, array: FileArray) -> SharedArray:
        return array.in_memory()


class FileStore(ArrayStore):
    def __init__(self, scratch: Scratch, machine: Machine, room: int) -> None:
        self._scratch, self._machine, self.room = scratch, machine, room

    def writer(self) -> tuple[Put, Join]:
        folder = self._scratch.subfolder()

        def join(name: str, pieces: list[Any], before: Any) -> SharedArray:
            placed = [before.pieces[n] if piece is None else (folder, piece) for n, piece in enumerate(pieces)]
            return FileArray(name, placed, self._machine)

        return partial(write_piece, folder), join

    def adopted(self, array: FileArray) -> SharedArray:
        # The machine's copy may lie in the scratch folder, which must therefore last.
        folder = replace(array.pieces[0][0], owner=self._scratch)
        return FileArray(array.name, [(folder, piece) for _, piece in array.pieces], self._machine)
