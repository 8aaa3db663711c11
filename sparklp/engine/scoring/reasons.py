"""The caption that a site can show beside a model's suggestion. It is always true of the pair."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import (
    FOLLOWS_YOU,
    MUTUAL_FRIENDS,
    POPULAR,
    REASONS,
    SHARED_NEIGHBORS,
    THREE_HOPS,
    VECTOR,
    SiteInputs,
)
from sparklp.engine.scoring.measurements import Measurements
from sparklp.engine.scoring.pairs import Pairs

#: The rarity of a value that half of the users have. A more common one is no reason.
_COMMON = np.log1p(2.0)


def reasons_with(inputs: SiteInputs) -> tuple[str, ...]:
    return (*REASONS, *(own.name for own in inputs.all))


def reason_places(pairs: Pairs, measured: Measurements, inputs: SiteInputs) -> Array:
    """Give the first reason that holds for each pair, as its place among `reasons_with` these inputs."""
    holds = {MUTUAL_FRIENDS: pairs.common_neighbors > 0}
    if pairs.directed:
        holds[FOLLOWS_YOU] = pairs.follows_you
    holds |= {signal.name: measured.site.has_rows(signal) for signal in inputs.signals}
    # Of several attributes, the one whose shared values are rarest is named.
    rarities = {own: measured.site.rarity(own) - (0 if own.kind == VECTOR else _COMMON) for own in inputs.attributes}
    rarest = np.fmax.reduce([np.zeros(len(pairs)), *rarities.values()])
    holds |= {own.name: (rarity == rarest) & (rarest > 0) for own, rarity in rarities.items()}
    holds[SHARED_NEIGHBORS] = np.bincount(pairs.neighbors.pairs, minlength=len(pairs)) > 0
    holds[THREE_HOPS] = measured.l3 > 0
    names = reasons_with(inputs)
    return np.select(list(holds.values()), list(map(names.index, holds)), names.index(POPULAR)).astype(np.int16)
