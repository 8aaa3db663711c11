"""From what a user asks for to the scorer that runs. `mfr`, `ranker` and `auto` look at the graph to decide."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sparklp._util.errors import InputError, require_at_least, require_one_of
from sparklp._util.types import Goal
from sparklp.engine import SCORERS
from sparklp.indices import INDICES
from sparklp.structure.pwcs import diagnosis_of

if TYPE_CHECKING:
    from sparklp.engine import PackedGraph, Scorer
    from sparklp.learning.auto import Validation
    from sparklp.learning.model import Model

ModelLike: TypeAlias = "Model | str | os.PathLike[str]"

#: Everything that `index=` accepts.
NAMES = (*SCORERS, "mfr", "ranker", "auto")


@dataclass(frozen=True)
class Method:
    """A way of scoring, as the user named it."""

    name: str
    alpha: float = 1.0
    width: int | None = None
    model: Model | None = None

    @property
    def is_two_hop(self) -> bool:
        return self.name in (*INDICES, "mfr")


class Choice(NamedTuple):
    #: The scorer for ranking pairs across the graph, and the one for ranking each user's candidates.
    for_links: Scorer
    for_users: Scorer
    #: For `auto`: what was tried for either purpose. Empty if the graph is too small to try anything.
    validations: tuple[Validation, ...] = ()


def check_index(name: str, alpha: float) -> None:
    require_one_of("index", name, NAMES)
    if not isinstance(alpha, Real) or not 0 <= float(alpha) <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha!r}.")


def names_of(indices: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in indices.split(",")] if isinstance(indices, str) else list(indices)


def methods_of(indices: str | Sequence[str], alpha: float, width: int | None, model: ModelLike | None) -> list[Method]:
    """Check the names. A model is one more method, named `model`."""
    if width is not None:
        require_at_least("width", width, 1)
    names = list(dict.fromkeys(name for name in names_of(indices) if model is None or name != "model"))
    for name in names or ["mfr"]:
        check_index(name, alpha)
    methods = [Method(name, alpha, width) for name in names]
    if model is not None or "ranker" in names:
        from sparklp.learning.model import Model, require_library

        require_library()
        if model is not None:
            methods.append(Method("model", alpha, width, model if isinstance(model, Model) else Model.load(model)))
    if not methods:
        raise InputError("Name at least one index.")
    return methods


def one_method(index: str, alpha: float, width: int | None, model: ModelLike | None) -> Method:
    if model is not None and index not in ("mfr", "model"):
        raise InputError(f"A model takes the place of the index. Leave out the model, or the index {index!r}.")
    return methods_of([index] if model is None else [], alpha, width, model)[0]


def choose(graph: PackedGraph, method: Method, goal: Goal) -> Choice:
    if method.name in ("auto", "ranker", "model"):
        return graph.once((method, goal), lambda: _learned(graph, method, goal))
    scorer = graph.scorer(
        diagnosis_of(graph).index if method.name == "mfr" else method.name, method.alpha, method.width
    )
    return Choice(scorer, scorer)


def _learned(graph: PackedGraph, method: Method, goal: Goal) -> Choice:
    from sparklp.learning.auto import train_ranker, validate
    from sparklp.learning.model import scorer_of

    model, names = method.model, ["model"] * 2
    validations: tuple[Validation, ...] = ()
    if method.name == "ranker":
        model = train_ranker(graph, goal, method.width).model
    elif method.name == "auto":
        validations, model = validate(graph, goal, method.width)
        names = [found.winner for found in validations] or [diagnosis_of(graph).index] * 2
    for_links, for_users = (
        scorer_of(model, graph, method.width, bool(place))
        if model and name == "model"
        else graph.scorer(name, width=method.width)
        for place, name in enumerate(names)
    )
    return Choice(for_links, for_users, validations)
