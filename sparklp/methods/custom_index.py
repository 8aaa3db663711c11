"""`Index`: a user's own two-hop index."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError, require_one_of
from sparklp._util.shipping import ShippedFunction
from sparklp.indices import Half, TwoHopIndex
from sparklp.methods.names import NAMES

#: Results use these names for something else.
_TAKEN_NAMES = (*NAMES, "model", "damped l3", "linked", "follows_you")

#: As for a link's weight. The product of two such halves is still finite.
_HEAVIEST = 1e100

#: A function is first tried on these degrees, so that most mistakes show before any work is done.
_TRIED_DEGREES = np.array([2.0, 3.0, 3.0, 4.0, 10.0, 10.0])
_TRIED_COMMON = np.array([0.0, 0.0, 1.0, 1.0, 3.0, 8.0])


@dataclass(frozen=True, eq=False)
class Index:
    """A two-hop index of your own. Pass it wherever the name of an index is accepted.

    A pair's score is a sum over its introducers. Each introducer's wedge has two halves, one to each end of the pair,
    and `weight` says what a half weighs. The index runs in the same kernels as the built-in ones, on either engine.

    Args:
        name: Its name in results and messages.
        weight: A function `weight(degree, common)` of two NumPy arrays, which works element by element. `degree` is
            the introducer's, from 2 up. `common` is the number of its common neighbors with that end, from 0 to
            `degree - 2`. For all such values the result must be finite, and 0 or more. If the function does not
            read `common`, those are not counted.
        combine: "mean" or "product": how the two halves make the wedge's term.

    Examples:
        >>> import networkx as nx, sparklp
        >>> like_fr = sparklp.Index("like_fr", lambda degree, common: 1 / (degree - 1 - common))
        >>> sparklp.score(nx.karate_club_graph(), [(0, 33)], ["fr", like_fr], engine="auto")
           src  dst  linked        fr   like_fr
        0    0   33   False  2.058333  2.058333
    """

    name: str
    weight: Callable[[NDArray[np.float64], NDArray[np.float64]], ArrayLike]
    combine: Literal["mean", "product"] = "mean"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"An index's name must be some text, not {self.name!r}.")
        if self.name in _TAKEN_NAMES:
            raise InputError(f"sparklp uses the name {self.name!r} itself. Give your index another.")
        if not callable(self.weight):
            raise InputError(f"weight must be a function of degree and common, not {self.weight!r}.")
        require_one_of("combine", self.combine, ("mean", "product"))
        _CheckedWeight(self.name, self.weight)(_TRIED_DEGREES, _TRIED_COMMON)

    def __repr__(self) -> str:
        return f"<sparklp.Index {self.name!r}: the {self.combine} of two halves>"


class _NotCounted:
    """Stands in for `common`, and fails at any use."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("it reads common only for some arrays of degrees")

    __array__ = __bool__ = __eq__ = __ne__ = _refuse


@dataclass(frozen=True)
class _CheckedWeight:
    """The kernels' bounds hold only for finite weights of 0 or more, so any other is an error."""

    name: str
    function: Callable[..., ArrayLike]

    def __call__(self, degree: Array, common: Array | None = None) -> Array:
        # The engine also asks for halves that lie in no open wedge, where formulas tend to divide by 0.
        is_open = degree >= 2 if common is None else (common >= 0) & (common <= degree - 2)
        weights = np.zeros(len(degree))
        if not is_open.any():
            return weights
        weights[is_open] = self._called(degree[is_open], _NotCounted() if common is None else common[is_open])
        if not (weights.min() >= 0 and weights.max() <= _HEAVIEST):
            place = np.argmin((weights >= 0) & (weights <= _HEAVIEST))
            with_common = "" if common is None else f" and common {common[place]:.0f}"
            raise InputError(
                f"The index {self.name} weighs {weights[place]:g} for degree {degree[place]:.0f}{with_common}. "
                f"Make its weight a number from 0 to {_HEAVIEST:g} there."
            )
        return weights

    def _called(self, degree: Array, common: object) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.broadcast_to(np.asarray(self.function(degree, common), np.float64), degree.shape)
        except Exception as error:
            raise InputError(
                f"The weight of the index {self.name} failed: {str(error).rstrip('.')}. It must take two NumPy arrays, "
                "degree and common, and give a number for each element: use np.log and np.where, not math.log and if."
            ) from error

    def reads_common(self) -> bool:
        degrees = 2.0 ** np.arange(1, 32)
        try:
            self._called(degrees, _NotCounted())
        except InputError:
            return True
        return False


def two_hop_form(index: Index) -> TwoHopIndex:
    """The index as the plans take it."""
    weight = _CheckedWeight(index.name, ShippedFunction(index.weight))
    needs_common = weight.reads_common()

    def formula(half: Half) -> Any:
        operands = (half.k, half.common) if needs_common else (half.k,)
        return half.math.apply(weight, *operands)

    return TwoHopIndex(index.name, formula, product=index.combine == "product", needs_common=needs_common)
