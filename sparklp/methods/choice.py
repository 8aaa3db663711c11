"""From what a user asks for to the scorer that runs. `mfr`, `ranker` and `auto` look at the graph to decide."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sparklp._util.errors import InputError, require_at_least, require_one_of
from sparklp._util.types import FOR_USERS, PURPOSES, Goal
from sparklp.indices import INDICES, MFR_ACROSS_SIDES, TwoHopIndex
from sparklp.methods.custom_index import Index, two_hop_form
from sparklp.methods.names import NAMES
from sparklp.structure.pwcs import diagnosis_of

if TYPE_CHECKING:
    from sparklp.engine import PackedGraph, Scorer
    from sparklp.learning.model import Model
    from sparklp.learning.validation import Validation

ModelLike: TypeAlias = "Model | str | os.PathLike[str]"
#: One index or several. In one text, names are separated by commas.
Indices: TypeAlias = str | Index | Sequence[str | Index]


@dataclass(frozen=True)
class Method:
    """A way of scoring, as the user named it."""

    name: str
    alpha: float = 1.0
    width: int | None = None
    model: Model | None = None
    #: What the name stands for, if it is a user's own index.
    own_index: TwoHopIndex | None = None

    def is_two_hop(self, is_bipartite: bool) -> bool:
        """Across two sides, `mfr` stands for an index of three hops."""
        return self.own_index is not None or self.name in INDICES or (self.name == "mfr" and not is_bipartite)

    @property
    def trains(self) -> bool:
        return self.own_index is None and self.name in ("ranker", "auto")


class Choice(NamedTuple):
    scorer: Scorer
    #: What `auto` tried, unless the graph is too small to try anything.
    validation: Validation | None = None


def check_alpha(alpha: float) -> None:
    if not isinstance(alpha, Real) or not 0 <= float(alpha) <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha!r}.")


def listed(indices: Indices) -> list[str | Index]:
    if isinstance(indices, str):
        return [name.strip() for name in indices.split(",")]
    return list(indices) if isinstance(indices, Iterable) else [indices]


def _method_of(index: str | Index, alpha: float, width: int | None) -> Method:
    if isinstance(index, Index):
        return Method(index.name, own_index=two_hop_form(index))
    if callable(index):
        raise InputError("A function becomes an index with sparklp.Index(name, function).")
    require_one_of("index", index, NAMES)
    return Method(index, alpha, width)


def _model_method(model: ModelLike, alpha: float, width: int | None) -> Method:
    from sparklp.learning.model import Model

    return Method("model", alpha, width, model if isinstance(model, Model) else Model.load(model))


def methods_of(indices: Indices, alpha: float, width: int | None, model: ModelLike | None) -> list[Method]:
    """Check the indices. A model is one more method, named `model`."""
    if width is not None:
        require_at_least("width", width, 1)
    check_alpha(alpha)
    asked = [index for index in dict.fromkeys(listed(indices)) if model is None or index != "model"]
    methods = [_method_of(index, alpha, width) for index in asked]
    names = [method.name for method in methods]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two indices are named {twice[0]!r}. Give each a name of its own.")
    if "ranker" in names:
        from sparklp.learning.library import require_library

        require_library()
    if model is not None:
        methods.append(_model_method(model, alpha, width))
    if not methods:
        raise InputError("Name at least one index.")
    return methods


def one_method(index: str | Index, alpha: float, width: int | None, model: ModelLike | None) -> Method:
    if isinstance(index, list | tuple):
        raise InputError("index takes one index. To compare several, use score or evaluate.")
    if model is None:
        return methods_of([index], alpha, width, None)[0]
    require_one_of_index_and_model(index)
    return methods_of([], alpha, width, model)[0]


def require_one_of_index_and_model(index: str | Index) -> None:
    """Refuse an index other than the default, in a call that has a model."""
    if index not in ("mfr", "model"):
        raise InputError(f"A model takes the place of the index. Leave out the model, or the index {index!r}.")


def choose(graph: PackedGraph, method: Method, goal: Goal, purposes: Sequence[str] = PURPOSES) -> dict[str, Choice]:
    """What a method stands for on this graph, for each purpose. What is learned is kept with the graph."""
    if method.name not in ("auto", "ranker", "model"):
        name = method.name
        if name == "mfr":
            name = MFR_ACROSS_SIDES if graph.is_bipartite else diagnosis_of(graph).index
        return dict.fromkeys(purposes, Choice(graph.scorer(method.own_index or name, method.alpha, method.width)))
    known, lock = graph.once((method, goal, graph.site), lambda: (dict[str, Choice](), Lock()))
    with lock:
        if missing := [purpose for purpose in purposes if purpose not in known]:
            known |= _learned(graph, method, goal, missing)
    return {purpose: known[purpose] for purpose in purposes}


def _learned(graph: PackedGraph, method: Method, goal: Goal, purposes: Sequence[str]) -> dict[str, Choice]:
    from sparklp.learning.auto import winners_by_purpose
    from sparklp.learning.model import scorer_of
    from sparklp.learning.ranker import train_ranker

    if method.name == "auto":
        return {
            purpose: Choice(*found)
            for purpose, found in winners_by_purpose(graph, goal, method.width, purposes).items()
        }
    if method.model is None:
        models = train_ranker(graph, goal, method.width, purposes).models
    else:
        models = dict.fromkeys(purposes, method.model)
    return {
        purpose: Choice(scorer_of(model, graph, method.width, for_users=purpose == FOR_USERS))
        for purpose, model in models.items()
    }
