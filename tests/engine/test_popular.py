"""The baseline `popular`."""

import pytest
from helpers import CARRIED, capacities, graph_of, graphs, rows
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracle import Oracle

import sparklp


@settings(max_examples=40)
@given(graphs(), capacities, st.booleans())
def test_everyone_gets_the_most_linked_nodes_that_they_lack(links, capacity, directed):
    oracle, expected = Oracle(links, directed), []
    assume(oracle.links)
    for user in sorted(node for node in oracle.nodes if oracle.friends[node]):
        others = set(oracle.nodes) - oracle.followed(user) - {user}
        best = sorted((-len(oracle.followers(other)), other) for other in others if oracle.followers(other))[:3]
        expected += [(user, other, rank, -score) for rank, (score, other) in enumerate(best, 1)]
    found = sparklp.recommend(graph_of(links, capacity, directed=directed), 3, "popular")
    assert [row[:4] for row in rows(found)] == expected


@pytest.mark.parametrize(("time", "best"), [(None, 100), ("time", 200)])
def test_with_times_it_is_who_got_most_links_lately(time, best):
    old, new = [(fan, 100, 1.0, fan) for fan in range(1, 40)], [(fan, 200, 1.0, 990 + fan) for fan in range(1, 10)]
    graph = graph_of([*old, *new, (0, 1, 1.0, 0)], names=CARRIED, time=time)
    assert list(sparklp.recommend(graph, 1, "popular", sources=[0])["dst"]) == [best]
