"""`Memo`: values that are computed once, however many threads ask for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import Lock, RLock
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """While one thread makes a value, the others that want it wait. A value that fails is tried again."""

    def __init__(self, most: int | None = None) -> None:
        """With `most`, only so many values are kept: those that were asked for last."""
        self._most, self._lock = most, Lock()
        self._values: dict[Hashable, Any] = {}
        self._makers: dict[Hashable, RLock] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._values:
                if self._most is not None:
                    self._values[key] = self._values.pop(key)
                return self._values[key]
            maker = self._makers.setdefault(key, RLock())
        with maker:
            with self._lock:
                if key in self._values:
                    return self._values[key]
            value = make()
            with self._lock:
                self._values[key] = value
                self._makers.pop(key, None)
                if self._most is not None and len(self._values) > self._most:
                    del self._values[next(iter(self._values))]
            return value

    def values(self) -> list[Any]:
        """List the values, in the order in which they were finished."""
        with self._lock:
            return list(self._values.values())

    def clear(self) -> list[Any]:
        """Forget all values. Return them, the newest first."""
        with self._lock:
            values, self._values = self._values, {}
        return list(reversed(values.values()))
