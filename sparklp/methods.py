"""From what a user asks for to the scorer that runs. `mfr`, `ranker` and `auto` look at the graph to decide."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sparklp._util.errors import InputError, require_at_least, require_one_of
from sparklp._util.types import FOR_USERS, PURPOSES, Goal
from sparklp.engine import SCORERS
from sparklp.indices import INDICES
from sparklp.structure.pwcs import diagnosis_of

if TYPE_CHECKING:
    from sparklp.engine import PackedGraph, Scorer
    from sparklp.learning.model import Model
    from sparklp.learning.validation import Validation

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
    scorer: Scorer
    #: What `auto` tried, unless the graph is too small to try anything.
    validation: Validation | None = None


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


def choose(graph: PackedGraph, method: Method, goal: Goal, purposes: Sequence[str] = PURPOSES) -> dict[str, Choice]:
    """What a method stands for on this graph, for each purpose. What is learned is kept with the graph."""
    if method.name not in ("auto", "ranker", "model"):
        name = diagnosis_of(graph).index if method.name == "mfr" else method.name
        return dict.fromkeys(purposes, Choice(graph.scorer(name, method.alpha, method.width)))
    known: dict[str, Choice] = graph.once((method, goal), dict)
    if missing := [purpose for purpose in purposes if purpose not in known]:
        known |= _learned(graph, method, goal, missing)
    return {purpose: known[purpose] for purpose in purposes}


def _learned(graph: PackedGraph, method: Method, goal: Goal, purposes: Sequence[str]) -> dict[str, Choice]:
    from sparklp.learning.auto import winners
    from sparklp.learning.model import scorer_of
    from sparklp.learning.ranker import train_ranker

    if method.name == "auto":
        return {purpose: Choice(*found) for purpose, found in winners(graph, goal, method.width, purposes).items()}
    if method.model is None:
        models = train_ranker(graph, goal, method.width, purposes).models
    else:
        models = dict.fromkeys(purposes, method.model)
    return {
        purpose: Choice(scorer_of(model, graph, method.width, for_users=purpose == FOR_USERS))
        for purpose, model in models.items()
    }
