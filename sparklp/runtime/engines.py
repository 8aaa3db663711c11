"""Choosing the engine: whether an input is small enough to do without Spark."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from sparklp._util.errors import InputError
from sparklp._util.machine import available_memory
from sparklp._util.options import Option
from sparklp.storage.addresses import STANDARD_INPUT, local_path
from sparklp.storage.local import LOCAL
from sparklp.storage.store import Entry

#: A run takes about this many times its input's bytes of memory; more if the input is packed.
_GROWTH, _PACKED_GROWTH = 25, 100
#: For the arrays of a graph that `sparklp pack` wrote.
_ARRAY_GROWTH = 2
#: For an Arrow table, which is in memory already.
_TABLE_GROWTH = 6
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".npz", ".mat")


def memory_in_process() -> int:
    """What an automatic choice may take: the rest is room to spare."""
    return available_memory() // 2


def fits_in_process(inputs: Sequence[str]) -> bool:
    """A guess from the files' sizes. If it is wrong, the runner notices in time."""

    def need(file: Entry) -> int:
        if file.name.endswith(".bin"):
            return file.size * _ARRAY_GROWTH
        return file.size * (_PACKED_GROWTH if file.name.lower().endswith(_PACKED) else _GROWTH)

    matches = [entry for given in inputs if given != STANDARD_INPUT for entry in LOCAL.matches(local_path(given))]
    return sum(map(need, LOCAL.files(matches))) < memory_in_process()


def table_fits_in_process(size: int) -> bool:
    return size * _TABLE_GROWTH < memory_in_process()


def chosen_engine(asked: str, reasons: Mapping[str, object], fits: Callable[[], bool]) -> str:
    """Choose the engine, for a command and for `Graph` alike.

    `reasons` names what would need Spark, with whether it is so. `fits` says whether the input fits this process.
    """
    reason = next((what for what, is_so in reasons.items() if is_so), None)
    if asked == "in-process" and reason is not None:
        raise InputError(Option(engine="in-process"), f" cannot go with {reason}, which needs Spark. Leave one out.")
    if asked != "auto":
        return asked
    return "in-process" if reason is None and fits() else "spark"
