"""The back end, against NetworkX itself."""

import os
import pickle
import re
import subprocess
import sys
from itertools import product

import networkx as nx
import pytest
from helpers import graphs
from hypothesis import given, settings
from hypothesis import strategies as st

from sparklp.api import networkx_backend

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")

FUNCTIONS = [nx.resource_allocation_index, nx.jaccard_coefficient, nx.adamic_adar_index, nx.preferential_attachment]


def same_predictions(found, expected):
    found, expected = list(found), list(expected)
    assert [row[:2] for row in found] == [row[:2] for row in expected]
    assert [row[2] for row in found] == pytest.approx([row[2] for row in expected], rel=1e-11)


@settings(max_examples=60)
@given(graphs(), st.sampled_from(FUNCTIONS), st.sampled_from([int, lambda node: (node, "x"), float]))
def test_any_graph_with_loops_and_any_objects_as_nodes(links, function, name):
    graph = nx.Graph([tuple(map(name, link)) for link in links])
    graph.add_node("alone")
    same_predictions(function(graph, backend="sparklp"), function(graph))
    # Under Adamic-Adar, NetworkX divides by 0 for a node with itself and a leaf.
    pairs = [(u, v) for u, v in product(graph, graph) if u != v or all(graph.degree(w) > 1 for w in graph[u])]
    same_predictions(function(graph, iter(pairs), backend="sparklp"), function(graph, pairs))


@pytest.mark.essential
def test_results_come_in_batches_and_follow_a_graph_that_changes(monkeypatch):
    monkeypatch.setattr(networkx_backend, "_PAIRS_AT_ONCE", 50)
    graph = nx.karate_club_graph()
    for _ in range(2):
        same_predictions(nx.jaccard_coefficient(graph, backend="sparklp"), nx.jaccard_coefficient(graph))
        graph = pickle.loads(pickle.dumps(graph))
        graph.add_edge(0, 33)
    assert list(nx.adamic_adar_index(nx.Graph(), backend="sparklp")) == []


def test_under_a_priority_it_takes_only_large_jobs():
    should_run = networkx_backend.Backend.should_run
    assert should_run("jaccard_coefficient", (nx.empty_graph(1000),), {}) is True
    assert "too few" in should_run("jaccard_coefficient", (nx.empty_graph(1000),), {"ebunch": [(0, 1)]})


@pytest.mark.slow
def test_networkxs_own_tests_pass_on_it(tmp_path):
    """Without a fallback, a test of a function that it lacks counts as xfailed, and not as passed."""
    command = [sys.executable, "-m", "pytest", "--pyargs", "networkx.algorithms.tests.test_link_prediction", "-v"]
    environment = os.environ | {"NETWORKX_TEST_BACKEND": "sparklp"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    ours = "ResourceAllocationIndex|JaccardCoefficient|AdamicAdarIndex|PreferentialAttachment"
    outcomes = re.findall(rf"::Test(?:{ours})::\S+ ([A-Z]+)", done.stdout)
    assert (set(outcomes), len(outcomes) >= 30, "XFAIL" in done.stdout) == ({"PASSED"}, True, True), done.stdout


def test_importing_networkx_loads_only_the_description(tmp_path):
    program = """
import sys, networkx
print("sparklp" in networkx.jaccard_coefficient.backends, [name for name in sys.modules if "sparklp" in name])
print({"numba", "numpy", "pyarrow", "pyspark"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout == "True ['_nx_sparklp']\nset()\n", done.stderr


def test_a_view_follows_the_graph_that_it_shows():
    graph = nx.karate_club_graph()
    view = graph.subgraph(range(20))
    for removed in ([], [(0, 4), (4, 6)]):
        graph.remove_edges_from(removed)
        ((*_, found),) = nx.resource_allocation_index(view, [(4, 5)], backend="sparklp")
        assert found == pytest.approx(next(nx.resource_allocation_index(view, [(4, 5)]))[2])
