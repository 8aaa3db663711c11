"""Put compiled kernels into this copy of the package, for an archive: python -m sparklp.cli.precompile."""

from __future__ import annotations

import logging
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import sparklp
from sparklp import engine
from sparklp._util.types import NUMBER, VECTOR, Attribute, RankerSettings, Signal, SiteInputs
from sparklp.learning.forest import Forest, Prior

#: Blocks of a few hundred half-links, so that a small graph takes the paths of a large one.
_TASK_MEMORY = "64k"


def _run_a_model(edges: pd.DataFrame, nodes: pd.DataFrame) -> None:
    """This model has no trees, so making it needs no LightGBM."""
    inputs = SiteInputs((Attribute("group", NUMBER), Attribute("taste", VECTOR)), (Signal("views", ()),))
    forest = Forest(("src_degree", "group:friends_cosine", "taste:friends_cosine"), "", Prior("src_degree", 1.0))
    settings = RankerSettings(0, 0.0, True, 2, 4, 16, 0)
    model = sparklp.Model(*forest, for_users=forest, needs=(), settings=settings, inputs=inputs)
    site: dict[str, Any] = {"nodes": nodes.assign(taste=[[1.0, 0.5]] * len(nodes)), "signals": {"views": edges[:50]}}
    for scratch in (None, "none"):
        sparklp.recommend(edges, model=model, engine="in-process", task_memory=_TASK_MEMORY, scratch=scratch, **site)


def _run_all_kernels() -> None:
    rng = np.random.default_rng(0)
    edges = pd.DataFrame(rng.integers(300, size=(2000, 2)), columns=["src", "dst"])
    edges = edges.assign(weight=rng.random(len(edges)) + 1, time=np.arange(len(edges)))
    nodes = pd.DataFrame({"id": np.arange(310), "group": np.arange(310) % 7})
    rich: dict[str, Any] = {"weight": "weight", "time": "time", "directed": True}
    for scratch, options in product((None, "none"), ({}, rich)):
        with sparklp.Graph(
            edges, engine="in-process", task_memory=_TASK_MEMORY, scratch=scratch, nodes=nodes, **options
        ) as graph:
            for index in ("mfr", "l3"):
                sparklp.recommend(graph, index=index, introducers=1, width=4)
            sparklp.recommend(graph, sources=[1])
            sparklp.recommend(graph, private=[1], shown=edges, within="group", max_exposure=10, fill=True)
            sparklp.evaluate(graph, "fr", "connected", samples=100)
    sparklp.recommend(sparklp.Graph(edges[:20], engine="in-process"), index="ppr")
    sparklp.recommend(edges.astype(str), engine="in-process", removed=["1"])
    _run_a_model(edges, nodes)
    # Only a large graph is ordered by community.
    engine.by_community(engine.Csr(np.arange(3), np.array([1, 0], np.int32)))


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    print(f"{engine.ship_kernels(_run_all_kernels)} compiled kernels are now in the package.")
