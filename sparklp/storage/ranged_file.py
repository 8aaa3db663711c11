"""A file object over anything that can fetch a range of bytes."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from typing import Any


class RangedFile(io.RawIOBase):
    def __init__(self, size: int, fetch: Callable[[int, int], bytes], on_close: Callable[[], object] | None = None):
        """`fetch(position, count)` may give fewer bytes than were asked for."""
        self._size, self._fetch, self._on_close, self._position = size, fetch, on_close, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        data = self._fetch(self._position, min(len(buffer), self._size - self._position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def readall(self) -> bytes:
        """The inherited one would fetch 8 kB at a time."""
        return b"".join(iter(lambda: self.read(max(self._size - self._position, 1)), b""))

    def close(self) -> None:
        if not self.closed and self._on_close is not None:
            self._on_close()
        super().close()
