"""The errors that users meet, and the checks that raise them."""

from __future__ import annotations

import re
import sys
from collections.abc import Collection
from numbers import Integral

from sparklp._util.options import as_keywords, spelled


class InputError(ValueError):
    """A wrong call or bad input. The message names the cause and the cure.

    Examples:
        >>> import sparklp
        >>> try:
        ...     sparklp.recommend(None, k=0)
        ... except sparklp.InputError as error:
        ...     print(error)
        k must be a whole number of at least 1, not 0.
    """

    def __str__(self) -> str:
        """The arguments are pieces of text and `Option`s. The command line spells those as flags instead."""
        return spelled(self.args, as_keywords)


class MissingColumn(InputError):
    """A column was named that the input does not have."""


class CannotSplit(InputError):
    """A graph does not have the links that a split would hold out, or keep."""


class NeedsSpark(InputError):
    """The input is fine, but not for the in-process engine."""


class RunError(RuntimeError):
    """The call was right, and the machines failed it. The message names the cause and the cure."""


def require_at_least(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_one_of(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from {', '.join(choices)}.")


def headlines_of(error: BaseException) -> str:
    """The kinds and the messages of an error and of its causes in Java, without the stacks."""
    stack = getattr(error, "_stackTrace", None) or getattr(error, "stackTrace", None) or ""
    lines = f"{type(error).__name__}: {error}\n{stack}".splitlines()
    return "\n".join(line for line in lines if not line.startswith("\t"))


def cause_of(error: BaseException) -> str:
    """The line of a Spark error that says what went wrong, without its stack. Its JVM must still be running."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("\t")]
    causes = [line for line in lines if re.match(r"(Caused by: |: )?[\w.]+(Error|Exception): ", line)]
    deepest = (causes or lines[:1] or [repr(error)])[-1]
    return re.sub(r"^(Caused by: |: )?([\w.]+(Error|Exception): )+", "", deepest)[:700]


def wrong_python(error: BaseException) -> str | None:
    """The cause and the cure, if Spark's workers run a Python that is missing, or unfit for sparklp."""
    text = str(error)
    if not re.search("No module named|must be installed|Cannot run program|PYTHON_VERSION_MISMATCH", text):
        return None
    return (
        f"Spark's workers cannot run sparklp: {cause_of(error).rstrip('.')}. Before the session starts, set "
        f"PYSPARK_PYTHON to a Python that has sparklp (this program's is {sys.executable}), or on a cluster ship the "
        "archive that `make archive` builds (docs/production.md)."
    )
