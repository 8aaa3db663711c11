"""`Condition`: what the option `unlinked` says of the rows that are no links."""

from __future__ import annotations

import re
from typing import NamedTuple

from sparklp._util.errors import InputError
from sparklp._util.options import Option
from sparklp.read.columns.numbers import is_number

_FORM = re.compile(r"(?s)(?P<column>[^=<>!]+?)\s*(?:(?P<operator>[=<])\s*(?P<value>[^=<>].*))?")


class Condition(NamedTuple):
    """A row meets it if its cell in `column` equals `value`, is below it, or without an operator is set.

    Examples:
        >>> Condition.of("rating < 0")[:3]
        ('rating', '<', '0')
    """

    column: str
    #: "=", "<" or None.
    operator: str | None
    value: str | None
    #: Whether it may be meant for the test links alone, so that the edges need not have the column.
    is_optional: bool = False

    @classmethod
    def of(cls, given: object) -> Condition:
        if isinstance(given, Condition):
            return given
        found = _FORM.fullmatch(str(given).strip()) if isinstance(given, str | int) else None
        if found is None or (found["operator"] == "<" and not is_number(found["value"])):
            raise InputError(Option(unlinked=...), f" takes COLUMN=VALUE, COLUMN<NUMBER or COLUMN, and not {given!r}.")
        return cls(found["column"], found["operator"], found["value"] and found["value"].strip("'\""))

    def __str__(self) -> str:
        return f"{self.column}{self.operator or ''}{self.value or ''}"

    @property
    def number(self) -> float | None:
        """The value, if it is a number."""
        return float(self.value) if self.value and is_number(self.value) else None
