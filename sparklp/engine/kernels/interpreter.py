"""Running a kernel as the plain Python that it is. On a tiny graph that ends long before the compiler would.

Arrays become memoryviews, whose items are Python's own numbers. NumPy's would overflow, or turn into floats, where
compiled code widens them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from sparklp.engine.kernels.intrinsics import LANES

_NUMPY = SimpleNamespace(
    inf=float("inf"),
    rint=lambda value: float(round(value)),
    **dict.fromkeys(("uintp", "uint32", "uint64", "int64"), int),
)


def _add_pair(array: Any, position: int, first: float, second: float) -> None:
    array[position] += first
    array[position + 1] += second


def _at_least(array: Any, position: int, *bounds: float) -> int:
    return sum((array[position + lane] >= bounds[lane % 2]) << lane for lane in range(LANES))


_INTRINSICS: dict[str, Callable[..., Any]] = {
    "add_pair": _add_pair,
    "at_least": _at_least,
    "keep_apart": lambda: None,
    "prefetch": lambda _array, _position: None,
    "count_bits": int.bit_count,
    "trailing_zeros": lambda word: (word & -word).bit_length() - 1,
}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.data if value.ndim == 1 else value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        items = map(_plain, value)
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    return value


@cache
def _interpreted(function: FunctionType) -> FunctionType:
    """A copy that calls the Python forms of other kernels."""
    names: dict[str, Any] = {"__builtins__": __builtins__}
    for name in function.__code__.co_names:
        value: Any = function.__globals__.get(name)
        if name in _INTRINSICS:
            names[name] = _INTRINSICS[name]
        elif value is np:
            names[name] = _NUMPY
        elif hasattr(value, "py_func"):
            names[name] = _interpreted(value.py_func)
        elif name in function.__globals__:
            names[name] = _plain(value)
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


def interpret(function: Any, arguments: tuple[Any, ...]) -> Any:
    return _interpreted(function)(*_plain(arguments))


def items_in(value: Any) -> int:
    """How many numbers a kernel's arguments hold."""
    if isinstance(value, tuple):
        return sum(map(items_in, value))
    return value.size if isinstance(value, np.ndarray) else 0
