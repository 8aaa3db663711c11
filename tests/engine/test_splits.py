"""Splits and samples, without Spark."""

import networkx as nx
import numpy as np
import pytest
from helpers import (
    CARRIED,
    ONE_TILE,
    capacities,
    events,
    graphs,
    links_of,
    packed,
    rows_of,
    social_links,
)
from hypothesis import given
from hypothesis import strategies as st
from oracle import Oracle

import sparklp
from sparklp import InputError
from sparklp._util.randomness import scrambled
from sparklp._util.types import Filters
from sparklp.engine.graph import order_statistics
from sparklp.engine.graph.history import time_keys

LINKS = sorted(tuple(sorted(link)) for link in social_links(120) + [(n, n + 1) for n in range(119, 140)])


@pytest.mark.parametrize("split", ["random", "connected"])
def test_a_split_depends_on_the_links_and_the_seed_alone(split, monkeypatch):
    holdout = packed(LINKS).split(split, 0.1, 7)
    train, test = links_of(holdout.train), links_of(holdout.test)
    assert (sorted(train + test), len(test)) == (LINKS, round(len(LINKS) / 10))
    assert links_of(packed(LINKS).split(split, 0.1, 8).test) != test
    monkeypatch.setattr(order_statistics, "FEW_KEYS", 0)
    for capacity, isolated in ((400, ()), (40, ()), (100, (-5, 1000))):
        assert links_of(packed(LINKS[::-1], capacity, isolated).split(split, 0.1, 7).test) == test


@pytest.mark.parametrize("capacity", [ONE_TILE, 30])
def test_connected_is_removal_in_random_order_that_skips_bridges(capacity):
    weights = scrambled(np.array([a << 32 | b for a, b in LINKS]), 3)
    network, removed = nx.Graph(LINKS), []
    for place in np.argsort(weights)[::-1]:
        network.remove_edge(*LINKS[place])
        if nx.has_path(network, *LINKS[place]) and len(removed) < round(0.4 * len(LINKS)):
            removed.append(LINKS[place])
        else:
            network.add_edge(*LINKS[place])
    assert links_of(packed(LINKS, capacity).split("connected", 0.4, 3).test) == sorted(removed)


def test_graphs_that_cannot_be_split_say_so():
    path = [(n, n + 1) for n in range(40)]
    with pytest.raises(InputError, match="too small"):
        packed(path[:3]).split("random", 0.1, 0)
    with pytest.raises(InputError, match="no cycle"):
        packed(path).split("connected", 0.1, 0)
    assert "Only 1 link of the 4 wanted" in packed([*path, (0, 9)]).split("connected", 0.1, 0).notes[0]


@pytest.mark.parametrize("few_keys", [0, 1000])
def test_a_links_time_is_its_earliest_and_ties_at_the_cut_are_drawn(few_keys, monkeypatch):
    monkeypatch.setattr(order_statistics, "FEW_KEYS", few_keys)
    found = [(n, n + 1, n // 4 - 3) for n in range(20)] + [(20, 19, -9)]
    graph = packed(found, 24, names=("src", "dst", "time"), time="time")
    assert links_of(graph.split("time", 0.1, 0, 0).test) == [(16, 17), (17, 18), (18, 19)]
    holdout = graph.split("time", 0.25, 0)
    assert [a // 4 for a, _ in links_of(holdout.test)] == [3, 3, 4, 4, 4]
    assert "4 links share the time" in holdout.notes[0]


def test_time_keys_keep_the_order_of_floats():
    assert (np.diff(time_keys(np.array([-np.inf, -2.5, -1e-9, 0.0, 1e-9, 3.0])).astype(object)) > 0).all()


@given(graphs(), capacities, st.booleans())
def test_serials_name_each_non_link_once_in_either_order(links, capacity, directed):
    graph, oracle = packed(links, capacity, directed=directed), Oracle(links, directed)
    nodes = list(enumerate(oracle.nodes))
    expected = [(i, j) for i, one in nodes for j, other in nodes if i != j and (one, other) not in oracle.weights]
    assert rows_of(graph.numbered.non_links(np.arange(graph.numbered.ordered_non_links))) == [
        (*pair, serial) for serial, pair in enumerate(expected)
    ]
    assert [row[:2] for row in rows_of(graph.numbered.non_links())] == [
        (i, j) for i, j in expected if directed or i < j
    ]


@pytest.mark.parametrize("split", ["random", "connected", "time"])
def test_each_direction_is_hidden_by_itself_with_all_its_rows(split):
    options = {"names": CARRIED, "weight": "weight", "time": "time", "directed": True}
    found = events(80)
    follows, holdout = sorted({row[:2] for row in found}), packed(found, **options).split(split, 0.2, 1)
    train, test = links_of(holdout.train), links_of(holdout.test)
    assert (sorted(train + test), len(test)) == (follows, round(len(follows) / 5))
    assert any((b, a) in train for a, b in test)
    assert links_of(packed(found[::-1], 200, **options).split(split, 0.2, 1).test) == test
    assert split != "connected" or nx.is_connected(nx.Graph(train))


@pytest.mark.parametrize("flags", [[], ["--mutual"], ["--directed"]])
def test_no_row_after_the_cutoff_changes_a_training_score(tmp_path, flags):
    past = [row for row in events(80) if row[3] <= 70]
    # Later rows refresh, weigh and answer earlier links, and add new ones.
    futures = [
        [(1, 2, 1.0, 71), (2, 1, 1.0, 71), (40, 41, 1.0, 71), (41, 40, 1.0, 71)],
        [(b, a, 99.0, 75 + a) for a, b, *_ in events(80)],
    ]

    def graph(found):
        (path := tmp_path / "events.csv").write_text(
            "src,dst,weight,time\n" + "".join("{},{},{},{}\n".format(*row) for row in found)
        )
        options = {"directed": "--directed" in flags, "mutual": "--mutual" in flags}
        return sparklp.Graph(path, weight="weight", time="time", half_life="auto", **options)._prepared.tiles

    def scores(train):
        return rows_of(train.recommend(train.scorer("fr"), 1000, Filters()))

    expected = scores(graph(past))
    assert len(expected) > 100
    assert [scores(graph(past + future).split("time", 0.1, 0, 70).train) for future in futures] == [expected] * 2


def test_a_row_of_an_older_link_at_the_time_of_the_first_test_link_is_not_trained_on():
    past, newest = [(n, n + 1, 1.0, n) for n in range(9)], (0, 5, 1.0, 20)
    graph = packed([*past, newest, (0, 1, 9.0, 20)], names=CARRIED, weight="weight", time="time", half_life=4)
    split = graph.split("time", 0.1, 0)
    assert links_of(split.test) == [(0, 5)]
    assert split.train.fading.newest == 8
