"""An output must not replace an input, nor land where the next run would read it as one."""

from __future__ import annotations

from collections.abc import Iterable

from sparklp._util.errors import InputError
from sparklp.storage.addresses import is_within
from sparklp.storage.patterns import is_pattern, would_read


def refuse_overlap(name: str, target: str, inputs: Iterable[str]) -> None:
    """`target` and `inputs` are identities. An input's may be a pattern."""
    for given in inputs:
        if is_within(given, target):
            raise InputError(f"{name} is, or holds, an input of this run. Choose another output.")
        if is_within(target, given) or (is_pattern(given) and would_read(given, target)):
            raise InputError(
                f"{name} is inside an input of this run, and would be read as part of it. Choose another output."
            )
