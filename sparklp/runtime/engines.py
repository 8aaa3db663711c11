"""Which engine a command runs on."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from sparklp._util.errors import InputError
from sparklp._util.machine import available_memory
from sparklp.io.stores import STANDARD_INPUT, is_remote, matches

#: A run takes about this many times its input's bytes of memory; more if the input is packed.
_GROWTH, _PACKED_GROWTH = 25, 100
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx")


def memory_in_process() -> int:
    """What an automatic choice may take: the rest is room to spare."""
    return available_memory() // 2


def fits_in_process(inputs: Sequence[str]) -> bool:
    """A guess from the files' sizes. If it is wrong, the runner notices in time."""

    def need(path: Path) -> int:
        if path.is_dir():
            return sum(map(need, path.iterdir()))
        return (
            path.stat().st_size * (_PACKED_GROWTH if path.suffix.lower() in _PACKED else _GROWTH)
            if path.exists()
            else 0
        )

    return (
        sum(need(path) for location in inputs if location != STANDARD_INPUT for path in matches(location))
        < memory_in_process()
    )


def chosen_engine(asked: str, reasons: dict[str, object], inputs: Sequence[str], outputs: Sequence[str]) -> str:
    """`reasons` names what would mean Spark, with whether it is so."""
    reasons = reasons | {"a remote address": any(map(is_remote, (*inputs, *outputs)))}
    reason = next((what for what, is_so in reasons.items() if is_so), None)
    if asked == "in-process" and reason is not None:
        raise InputError(f"--engine in-process cannot go with {reason}, which needs Spark. Leave one out.")
    return asked if asked != "auto" else "in-process" if reason is None and fits_in_process(inputs) else "spark"
