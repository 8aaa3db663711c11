"""A trained ranker."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.display import html_table
from sparklp._util.errors import InputError
from sparklp._util.messages import note
from sparklp._util.redaction import redacted
from sparklp._util.types import KINDS, NO_INPUTS, Attribute, LinkOptions, RankerSettings, Signal, SiteInputs
from sparklp.learning import model_file
from sparklp.learning.features import UNKNOWN, FeatureValues, features_by_name
from sparklp.learning.forest import Forest, Prior, chance, predict
from sparklp.learning.library import require_library
from sparklp.learning.training_links import TrainingLinks
from sparklp.storage.files import read_file, write_file
from sparklp.structure.explanations import Effect

if TYPE_CHECKING:
    from sparklp.engine import Measurements, PackedGraph, Scorer

#: What a model may need of a graph, and the option that provides it.
_NEEDS = {"directions": "directed", "weights": "weight", "times": "time", "sides": "bipartite"}

_USERS_FRIENDS = "src_degree"


def needs_met_by(graph: PackedGraph) -> tuple[str, ...]:
    """Return which of directions, weights, times and sides the graph has."""
    options = graph.options
    met = (options.directed, options.weighted, options.timed, graph.is_bipartite)
    return tuple(need for need, is_met in zip(_NEEDS, met, strict=True) if is_met)


@dataclass(frozen=True, repr=False)
class Model:
    """Gradient-boosted trees over a pair's features. `train` makes one; pass it, or its file's path, as `model=`.

    Args:
        features: The names of the features, in the order that the trees know them.
        trees: The trees that score any pair, in LightGBM's text format.
        prior: The index that the trees correct.
        for_users: A second set of features, trees and prior, which orders each user's candidates.
        needs: Which of "directions", "weights", "times" and "sides" the graph must have.
        settings: How candidates are gathered, and how far PageRank's walks are followed.
        trained_on: A sketch of the training links, by which `evaluate` refuses to test the model on them. It is None
            if those links are not known.
        inputs: The `attributes`, each with its name and kind, and the `signals`, each with its name and columns, that
            the graph must have.
        for_friendless: With such inputs, a third set of trees orders the candidates of users who have no link.

    Examples:
        >>> import networkx as nx, sparklp
        >>> model = sparklp.train(sparklp.Graph(nx.les_miserables_graph(), engine="in-process"))
        >>> "ppr" in model.features, model.needs
        (True, ())
    """

    features: tuple[str, ...]
    trees: str
    prior: Prior
    for_users: Forest
    needs: tuple[str, ...]
    settings: RankerSettings
    trained_on: TrainingLinks | None = None
    inputs: SiteInputs = NO_INPUTS
    for_friendless: Forest | None = None

    @property
    def _for_pairs(self) -> Forest:
        return Forest(self.features, self.trees, self.prior)

    @property
    def _all_needs(self) -> list[str]:
        return [*self.needs, *(own.name for own in self.inputs.all)]

    def __repr__(self) -> str:
        needs = f", for graphs with {' and '.join(self._all_needs)}" if self._all_needs else ""
        return f"<sparklp.Model: {self._for_pairs.in_words()}{needs}>"

    def _repr_html_(self) -> str:
        facts = {
            "For any pair": self._for_pairs.in_words(),
            "For a user's list": self.for_users.in_words(),
            "The graph needs": ", ".join(self._all_needs) or "only links",
        }
        return html_table("sparklp.Model", facts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON.

        Args:
            path: A local file, or an address that Spark can write, such as `hdfs://...`. A file that is
                already there is replaced in one step.

        Examples:
            >>> import networkx as nx, sparklp, tempfile
            >>> model = sparklp.train(sparklp.Graph(nx.les_miserables_graph(), engine="in-process"))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     model.save(f"{folder}/model.json")
        """
        content = self._for_pairs.as_json() | {
            "for_users": self.for_users.as_json(),
            "needs": self.needs,
            "settings": self.settings._asdict(),
            "trained_on": self.trained_on and self.trained_on.as_json(),
            "attributes": dict(self.inputs.attributes),
            "signals": dict(self.inputs.signals),
            "for_friendless": self.for_friendless and self.for_friendless.as_json(),
        }
        write_file(path, model_file.dumps(content))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model that this or any earlier release saved.

        Args:
            path: A local file, or an address that Spark can open.

        Returns:
            The model.

        Examples:
            >>> import networkx as nx, sparklp, tempfile
            >>> model = sparklp.train(sparklp.Graph(nx.les_miserables_graph(), engine="in-process"))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     model.save(f"{folder}/model.json")
            ...     sparklp.Model.load(f"{folder}/model.json") == model
            True
        """
        stored, name = read_file(path, "the model"), redacted(os.fspath(path))
        note(model_sha256=hashlib.sha256(stored).hexdigest())
        try:
            content = model_file.loads(stored, name)
            model = cls(
                *Forest.from_json(content),
                for_users=Forest.from_json(content["for_users"]),
                needs=tuple(content["needs"]),
                settings=RankerSettings(**content["settings"]),
                trained_on=content["trained_on"] and TrainingLinks.from_json(content["trained_on"]),
                inputs=SiteInputs(
                    tuple(Attribute(*own) for own in dict(content["attributes"]).items()),
                    tuple(Signal(own, tuple(columns)) for own, columns in dict(content["signals"]).items()),
                ),
                for_friendless=content["for_friendless"] and Forest.from_json(content["for_friendless"]),
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            raise InputError(f"{name} is not a sparklp model, or is damaged. Make one with `sparklp train`.") from None
        used = {*model.features, *model.for_users.features, *(model.for_friendless or model).features}
        is_known = all(own.kind in KINDS for own in model.inputs.attributes)
        if not is_known or not used <= set(features_by_name(model.inputs)):
            raise model_file.made_by_a_newer_release(name)
        return model


@dataclass(frozen=True)
class Predictor:
    """A model as the engine calls it: from measurements to scores."""

    forest: Forest
    #: The trees for a pair whose `src` has no link, if those are others.
    for_friendless: Forest | None
    inputs: SiteInputs
    is_timed: bool

    def _columns(self, measured: Measurements) -> Callable[[str], Array]:
        values, features = FeatureValues(measured, self.is_timed), features_by_name(self.inputs)
        return lambda name: values[features[name]]

    def __call__(self, measured: Measurements) -> Array:
        column = self._columns(measured)
        scores = predict(self.forest, column)
        if self.for_friendless is not None and len(rows := np.flatnonzero(column(_USERS_FRIENDS) == 0)):
            scores[rows] = predict(self.for_friendless, lambda name: column(name)[rows])
        return scores

    def features(self, measured: Measurements) -> dict[str, Array]:
        """Give all features that `effects` may need. Those for the friendless are among them."""
        column = self._columns(measured)
        return {name: column(name) for name in self.forest.features}

    def effects(self, features: dict[str, float]) -> list[Effect]:
        """One pair's log-odds by feature, from the trees' own contributions (TreeSHAP) and the prior."""
        require_library()
        import lightgbm

        forest, by_name = self.forest, features_by_name(self.inputs)
        if self.for_friendless is not None and not features[_USERS_FRIENDS]:
            forest = self.for_friendless
        values = np.array([features[name] for name in forest.features])
        *effects, base = np.asarray(lightgbm.Booster(model_str=forest.trees).predict(values[None], pred_contrib=True))[
            0
        ]
        prior = forest.features.index(forest.prior.feature)
        effects[prior] += forest.prior.log_odds(values[prior]) + forest.prior.slope
        base -= forest.prior.slope
        total = sum(effects)
        # The score's distance from the baseline is shared out as the log-odds are.
        scale = (chance(base + total) - chance(base)) / total if total else 0.0
        rows = [
            Effect(
                name,
                by_name[name].words,
                float(value) if value > UNKNOWN else None,
                float(effect),
                float(effect * scale),
            )
            for name, value, effect in zip(forest.features, values, effects, strict=True)
            if effect
        ]
        return [
            Effect("baseline", "what any pair starts from", None, float(base), float(chance(base))),
            *sorted(rows, key=lambda row: -abs(row.log_odds)),
        ]


def inputs_read_by(model: Model) -> SiteInputs:
    """Leave out the attributes that training found to be noise. No tree reads those."""

    def is_read(attribute: Attribute) -> bool:
        names = features_by_name(SiteInputs((attribute,))).keys() - features_by_name(NO_INPUTS).keys()
        return not names.isdisjoint(model.features)

    return model.inputs._replace(attributes=tuple(filter(is_read, model.inputs.attributes)))


def scorer_of(model: Model, graph: PackedGraph, width: int | None, for_users: bool) -> Scorer:
    """Check that the graph has what the model was trained with, and return the scorer that applies it."""
    for need in model.needs:
        if need not in needs_met_by(graph):
            raise InputError(
                f"The model was trained with {need}, and this graph has none. "
                f"Set {_NEEDS[need]}, or train a model without it."
            )
    if graph.options.directed and "directions" not in model.needs:
        raise InputError("The model was trained without directions. Leave out directed, or train it again with it.")
    used = model.for_users if for_users else model._for_pairs
    trained_with = LinkOptions(directed="directions" in model.needs, timed="times" in model.needs)
    return graph.model_scorers.reranker(
        Predictor(used, model.for_friendless if for_users else None, model.inputs, "times" in model.needs),
        inputs_read_by(model),
        width=width,
        sources=trained_with,
        uses_page_rank="ppr" in used.features,
        settings=model.settings,
    )
