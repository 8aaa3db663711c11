"""From an index's name to its scorer. Listing the names loads no scorer, so `--help` stays quick."""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from sparklp._util.errors import InputError
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.scoring import scorers
from sparklp.indices import INDICES, UNDIVIDED, Index, index_named

if TYPE_CHECKING:
    from sparklp.engine.scoring.scorer import Scorer

#: The entries of `indices.py`, and the files in `scorers/`.
SCORERS: tuple[str, ...] = (*INDICES, *(module.name for module in iter_modules(scorers.__path__)))


def two_hop_index(name: str, alpha: float, options: LinkOptions) -> Index:
    if INDICES[name].divisor != UNDIVIDED:
        refuse_weights(name, options)
    return index_named(name, alpha)


def refuse_weights(name: str, options: LinkOptions) -> None:
    if options.has_weights:
        raise InputError(
            f"{name} goes by the ends' degrees, and has no weighted form. "
            "Choose another index, or leave out weight and half_life."
        )


def scorer_named(name: str, size: Size, options: LinkOptions, alpha: float = 1.0, width: int | None = None) -> Scorer:
    if name not in INDICES:
        return import_module(f"{scorers.__name__}.{name}").build(size, options, width)
    from sparklp.engine.scoring.two_hop import TwoHop

    return TwoHop(two_hop_index(name, alpha, options))
