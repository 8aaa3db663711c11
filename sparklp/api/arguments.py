"""The checks on arguments that need no graph. A command runs them before it starts an engine or reads a file."""

from __future__ import annotations

from numbers import Real
from typing import Any

from sparklp._util.errors import InputError, require_at_least, require_one_of
from sparklp._util.options import Option
from sparklp._util.types import AUCS, ENGINES, NULLS, PREFIXES, SPLITS

MOST_SAMPLES = 10_000_000

#: The least value of each whole number.
_LEAST = dict.fromkeys(("k", "n", "top", "samples", "repeats"), 1) | {"seed": 0, "introducers": 0}
#: The same for those that may be None.
_LEAST_IF_GIVEN = {"beta": 0, "min_common_neighbors": 0, "max_introducer_degree": 2}
_CHOICES_IF_GIVEN = {"engine": ENGINES, "null": NULLS, "side": tuple(PREFIXES), "split": SPLITS}


def check_arguments(**given: Any) -> None:
    """Check arguments of the public functions by their names. A name that has no check here passes."""
    for name, value in given.items():
        if name in _LEAST or (name in _LEAST_IF_GIVEN and value is not None):
            require_at_least(name, value, (_LEAST | _LEAST_IF_GIVEN)[name])
        if name in _CHOICES_IF_GIVEN and value is not None:
            require_one_of(name, value, _CHOICES_IF_GIVEN[name])
    require_one_of("auc", given.get("auc", AUCS[0]), AUCS)
    if given.get("samples", 0) > MOST_SAMPLES:
        raise InputError(f"samples can be at most {MOST_SAMPLES:,}, where the error is under 0.0002. Or use exact AUC.")
    if (least := given.get("min_score")) is not None and not (isinstance(least, Real) and float(least) >= 0):
        raise InputError(f"min_score must be a number of at least 0, not {least!r}.")
    if not isinstance(share := given.get("test_share", 0.5), Real) or not 0 < float(share) < 1:
        raise InputError(f"test_share must be above 0 and below 1, not {share!r}.")
    if (change := given.get("max_change")) is not None and not (isinstance(change, Real) and float(change) >= 0):
        raise InputError(Option(max_change=...), f" takes a share, such as 0.2, and not {change!r}.")
    if given.get("test") is not None and (given.get("split") or given.get("cutoff") is not None):
        raise InputError("Given test links take the place of a split. Leave out test, or split and cutoff.")
    for name in ("half_life", "time_format"):
        if given.get(name) is not None and given.get("time") is None:
            raise needs_time(name)


def needs_time(name: str) -> InputError:
    return InputError(Option(**{name: ...}), " needs ", Option(time=...), ": the column that holds each row's time.")
