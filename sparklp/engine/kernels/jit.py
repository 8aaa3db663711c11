"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing: their callers pass every array in. Three speed-ups lean on parts of numba that are
not public. Each is used only where numba has it, and without them the same rows come more slowly:

- No reference counting, which otherwise costs more than a short loop does.
- A cache that goes by the sources' content, not by their path, and that processes can fill at once.
- Loading cached code without first loading the compiler, which takes half a second.

An archive brings compiled code for the processor that built it. Any other compiles its own.
"""

from __future__ import annotations

import hashlib
import pickle
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module, resources
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from sparklp._util.errors import RunError
from sparklp.engine.kernels.interpreter import interpret, items_in
from sparklp.storage.cache import cache_folder, keep, kept

Function = TypeVar("Function", bound=Callable[..., Any])

#: A kernel that has yet to be compiled is interpreted if its arguments, scratch space included, hold at most this
#: many numbers, until the process has spent this long on that.
FEW_ITEMS, INTERPRETED_SECONDS = 30_000, 2.0


def _can_skip_reference_counts() -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, "_nrt")


_OPTIONS = {"nogil": True, "error_model": "numpy", **({"_nrt": False} if _can_skip_reference_counts() else {})}


@cache
def _fingerprint() -> str:
    """A digest of everything that compiled code depends on."""
    package = resources.files("sparklp")
    sources = [package / "indices.py", package / "_util" / "types.py"]
    sources += sorted((package / "engine" / "kernels").iterdir(), key=lambda file: file.name)
    text = b"".join(source.read_bytes() for source in sources if source.name.endswith(".py"))
    return hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode() + text).hexdigest()[:16]


@cache
def _folder() -> Path | None:
    return cache_folder(f"kernels-{_fingerprint()}")


def _shipped_folder() -> Path:
    """Give the folder of precompiled kernels. It lies in the package, and so is trusted as the package is."""
    return Path(__file__).with_name("compiled") / _fingerprint()


def ship_kernels(run: Callable[[], None]) -> int:
    """Compile the kernels that `run` calls, and copy all compiled code into the package. Returns how many files."""
    _Kernel.seconds_left = 0.0
    run()
    if (folder := _folder()) is None:
        raise RunError("There is no cache folder to compile into. Set SPARKLP_CACHE to one.")
    _shipped_folder().mkdir(parents=True, exist_ok=True)
    return len([shutil.copyfile(file, _shipped_folder() / file.name) for file in folder.glob("*.nbc")])


class Locator:
    """Files compiled code by its source's content.

    numba's own rule goes by path, and looks at one file only. It would compile again whenever a cluster
    unpacks the package somewhere new, and keep stale code when a helper in another file changes.
    """

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._line = function.__code__.co_firstlineno
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Locator:
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        """Do nothing, since the folder exists already. numba calls this before it writes."""

    def get_cache_path(self) -> str:
        return str(_folder())

    def get_source_stamp(self) -> str:
        return _fingerprint()

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Entries:
    """A function's compiled code, in a file for each signature and processor.

    numba's own store numbers the files through a shared index. Two processes that compile different signatures at
    once take the same number, and one of them then loads the other's code.
    """

    def __init__(self, folder: Path, name: str) -> None:
        from numba.core.serialize import dumps

        self._folder, self._name, self._dumps = folder, name, dumps

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def save(self, key: Any, data: Any) -> None:
        keep(self._path(key), self._dumps((key, data)))

    def load(self, key: Any) -> Any:
        path = self._path(key)
        if (content := kept(path) or kept(_shipped_folder() / path.name, is_trusted=True)) is None:
            return None
        stored_key, data = pickle.loads(content)
        return data if stored_key == key else None


def _cached(function: Callable[..., Any], folder: Path) -> Any:
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    store, load_slowly = compiled._cache, compiled._cache.load_overload
    del store._cache_file  # raises, unless numba has it
    store._cache_file = _Entries(folder, store._impl.filename_base)

    def load(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if (found := store._load_overload(signature, context)) is not None:
                return found
        return load_slowly(signature, context)

    if "_nrt" in _OPTIONS:  # otherwise the code needs numba's runtime, which comes with the compiler
        store.load_overload = load
    return compiled


def _compiled(function: Callable[..., Any]) -> Any:
    if (folder := _folder()) is not None:
        with suppress(AttributeError, ImportError, RuntimeError, TypeError):  # this numba keeps its cache another way
            return _cached(function, folder)
    return numba.njit(**_OPTIONS)(function)


class _Kernel:
    seconds_left = INTERPRETED_SECONDS

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.compiled = function, _compiled(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _kernel_named, (self._function.__module__, self._function.__name__)

    @cached_property
    def _is_cached(self) -> bool:
        name = f"{self._function.__module__.rpartition('.')[2]}.{self._function.__name__}-*"
        return any(any(folder.glob(name)) for folder in (_folder(), _shipped_folder()) if folder is not None)

    def _is_better_interpreted(self, arguments: tuple[Any, ...]) -> bool:
        is_ready = self._is_cached or self.compiled.overloads
        return not is_ready and _Kernel.seconds_left > 0 and items_in(arguments) <= FEW_ITEMS

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_better_interpreted(arguments):
            return self.compiled(*arguments)
        begun = time.perf_counter()
        try:
            return interpret(self._function, arguments)
        finally:
            _Kernel.seconds_left -= time.perf_counter() - begun


def _kernel_named(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
