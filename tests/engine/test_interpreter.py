"""A tiny graph does not wait for the compiler, and gets the same rows."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import CARRIED, FRIENDS, Shipped, events, graph_of, rows, tuned

import sparklp
from sparklp import engine
from sparklp.engine.kernels import jit


@pytest.mark.parametrize(
    ("capacity", "options", "indices"),
    [
        (200, {}, "mfr,jaccard,l3"),
        (Shipped(200), {"weight": "weight", "time": "time", "half_life": "auto", "directed": True}, "sfr,aa"),
    ],
)
def test_interpreted_kernels_give_the_rows_of_compiled_ones(monkeypatch, capacity, options, indices):
    @tuned(hub_degree=6, table_size=1, plain_cost=5.0, by_community=True)
    def results():
        graph = graph_of(events(30), capacity, names=CARRIED, **options)
        leaves = np.arange(64.0).reshape(1, 64)
        trees = engine.Trees(np.array([0, 1]), np.array([0]), np.array([0.5]), np.array([~1]), leaves)
        return [
            rows(sparklp.score(graph_of([(1, 2), (2, 3), (3, 4)]), [(1, 4)], "ppr")),
            *(rows(sparklp.recommend(graph, 3, index, introducers=2)) for index in indices.split(",")),
            rows(sparklp.evaluate(graph, indices, "connected", auc="exact", top=5)),
            sparklp.diagnose(graph, null="degree").as_dict(),
            engine.sum_of_trees(trees, np.array([[0.0, 1.0]])).tolist(),
        ]

    monkeypatch.setattr(jit._Kernel, "_is_better_interpreted", lambda *_: False)
    compiled = results()
    monkeypatch.setattr(jit._Kernel, "_is_better_interpreted", lambda *_: True)
    monkeypatch.setattr(jit._Kernel, "seconds_left", 0.0)
    assert results() == compiled


def test_the_example_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "sparklp", "recommend", FRIENDS, "-k", "1", "--introducers", "3"]
    done = subprocess.run(command, env=os.environ | {"SPARKLP_CACHE": str(tmp_path)}, capture_output=True, text=True)
    assert ("Ada,Elif,1,1.33333333333,2" in done.stdout, list(tmp_path.rglob("*.nbc"))) == (True, []), done.stderr
