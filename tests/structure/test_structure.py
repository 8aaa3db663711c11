"""PWCS, statistics and null networks, without Spark."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from helpers import ONE_TILE, capacities, graphs, links_of, packed, social_links
from hypothesis import given
from hypothesis import strategies as st
from oracle import Oracle

from sparklp.structure.pwcs import diagnosis_of
from sparklp.structure.statistics import description_of


@given(graphs(), capacities, st.sampled_from([None, 0, 1, 300]))
def test_configurations_equal_the_oracle(links, capacity, beta):
    oracle, found = Oracle(links), diagnosis_of(packed(links, capacity), beta)
    assert found.beta == (oracle.beta() if beta is None else beta)
    assert found.counts == oracle.configurations(found.beta)


def test_counts_pass_32_bits_on_one_hub():
    fans = 70_000
    assert diagnosis_of(packed([(0, fan) for fan in range(1, fans + 1)])).counts.n2 == fans * (fans - 1) // 2


@pytest.mark.parametrize("capacity", [ONE_TILE, 100])
def test_statistics_equal_networkx(capacity):
    network = nx.Graph([*social_links(), (0, 100)])
    network.add_node(200)
    found, degrees = (description_of(packed(network.edges, capacity, [200])), np.array(network.degree)[:, 1])
    assert (found.nodes, found.links) == (62, network.size())
    assert found.clustering == pytest.approx(nx.average_clustering(network, [n for n, k in network.degree if k > 1]))
    assert found.assortativity == pytest.approx(nx.degree_assortativity_coefficient(network))
    assert found.heterogeneity == pytest.approx((degrees**2).mean() / degrees.mean() ** 2)


def test_undefined_statistics_are_none():
    assert description_of(packed(combinations(range(4), 2))).assortativity is None
    assert description_of(packed([])).heterogeneity is None


@given(graphs(), capacities)
def test_null_networks_are_simple_and_keep_their_promise(links, capacity):
    graph = packed(links, capacity)
    real, uniform, rewired = (
        links_of(b) for b in (graph, graph.null_network("random", 1), graph.null_network("degree", 1))
    )
    assert len(set(uniform)) == len(set(rewired)) == len(real)
    assert Counter(np.ravel(rewired)) == Counter(np.ravel(real))


@pytest.mark.parametrize("capacity", [ONE_TILE, 500])
def test_rewiring_mixes_as_well_as_networkx(capacity):
    network = nx.Graph(social_links(400))
    rewired = nx.Graph(links_of(packed(network.edges, capacity).null_network("degree", 0)))
    nx.double_edge_swap(network, 20_000, 10**6, seed=0)
    assert nx.transitivity(rewired) == pytest.approx(nx.transitivity(network), abs=0.012)


def test_random_networks_are_uniform():
    graph = packed([(n, n + 1) for n in range(5)])
    counts = Counter(link for seed in range(600) for link in links_of(graph.null_network("random", seed)))
    assert len(counts) == 15
    assert all(abs(count - 200) < 45 for count in counts.values())
