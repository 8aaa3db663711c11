"""The rules of a nightly job, on any grid and with either source of lists, against brute force."""

from collections import Counter
from functools import cache
from unittest.mock import patch

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import (
    CARRIED,
    ONE_TILE,
    Shipped,
    capacities,
    events,
    graph_of,
    graphs,
    ratings,
    rows,
    same_rows,
    social_links,
    tuned,
    tunings,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import TWO_HOP, Oracle, digits
from rules_oracle import Job, job_for, node_table, some_rules

import sparklp
from sparklp.engine.scoring.rules import fill, max_exposure

EVERY_SOURCE = [ONE_TILE, 200, Shipped(200)]


@st.composite
def jobs(draw):
    """Links, and rules whose tables each name some node."""
    links = [(0, 1), *draw(graphs())]
    nodes = sorted({end for link in links for end in link})
    node, anyone = st.sampled_from(nodes), st.sampled_from([*nodes, 40, 41])
    pairs = st.lists(st.tuples(node, node), max_size=60).map(lambda found: [(1, 0), *found, *found[::3], (0, 99)])
    values = st.tuples(st.sampled_from(["fr", "fr", "fr", "de", "de", None]), st.sampled_from([1, 1, 1, 1, 1, 2]))
    groups = {member: draw(values) for member in [*nodes, 40, 41] if member == 0 or draw(st.integers(0, 9))}
    choices = {
        "private": st.sets(node, max_size=4).map(lambda found: [1, *found]),
        "within": st.just(["country", "age"]),
        "dismissed": pairs,
        "shown": pairs,
        "fatigue": st.sampled_from([0.5, 0.75, 1]),
        "max_exposure": st.integers(1, 4),
        "fill": st.just(True),
    }
    filters = {
        "sources": st.sets(st.one_of(anyone, st.just(-20)), min_size=2).map(lambda found: {0, *found}),
        "targets": st.sets(anyone, min_size=1).map(lambda found: {1, *found}),
        "exclude": pairs,
        "min_score": st.sampled_from([0.25, 1.0]),
    }
    rules = {name: draw(choice) for name, choice in choices.items() if draw(st.booleans())}
    return (
        links,
        groups,
        rules | {name: draw(choice) for name, choice in filters.items() if not draw(st.integers(0, 4))},
    )


def graph_with(links, groups, capacity=ONE_TILE, **options):
    edges = pd.DataFrame(links, columns=CARRIED[: len(links[0])])
    options |= {"scratch": "none" if isinstance(capacity, Shipped) else None, "task_memory": 64 * capacity}
    return sparklp.Graph(edges, engine="in-process", nodes=node_table(groups), **options)


@settings(max_examples=200)
@given(jobs(), capacities, st.sampled_from([*TWO_HOP, "fr", "l3", "pa", "popular"]), st.booleans(), st.data())
def test_rules_alone_and_together(job, capacity, index, directed, data):
    (links, groups, rules), k = job, data.draw(st.integers(1, 3))
    with (
        tuned(**data.draw(tunings)),
        patch.object(max_exposure, "FEW_ROWS", 0),
        patch.object(fill, "FEW_NODES", data.draw(st.sampled_from([0, 10_000]))),
    ):
        found = sparklp.recommend(graph_with(links, groups, capacity, directed=directed), k, index, **rules)
    oracle = Oracle(links, directed, private=rules.get("private", ()))
    same_rows(rows(found), job_for(oracle, k, groups, rules).rows(index))


@cache
def model_for(directed):
    return sparklp.train(graph_of([row[:2] for row in events(120)], directed=directed))


@pytest.mark.parametrize("capacity", EVERY_SOURCE, ids=repr)
@pytest.mark.parametrize("index", ["sfr", "l3"])
def test_all_rules_with_weights_and_directions(capacity, index):
    links, (groups, rules), options = (
        [row[:3] for row in events()],
        some_rules(60),
        {"directed": True, "weight": "weight"},
    )
    found = sparklp.recommend(graph_with(links, groups, capacity, **options), 3, index, **rules)
    same_rows(rows(found), job_for(Oracle(links, private=rules["private"], **options), 3, groups, rules).rows(index))
    assert set(found["reason"]) >= {"index", "popular"}


@pytest.mark.parametrize("capacity", [ONE_TILE, Shipped(400)], ids=repr)
@pytest.mark.parametrize("directed", [False, True])
def test_all_rules_with_a_model(capacity, directed):
    """Lists are long enough for every pair to be a candidate, so the model's scores can be had by themselves."""
    links, (groups, rules) = [row[:2] for row in events(40)], some_rules(40)
    options = {"directed": directed}
    model = model_for(directed)
    graph, rules = graph_with(links, groups, capacity, **options), rules | {"fill": False}
    job = job_for(Oracle(links, private=rules["private"], **options), 8, groups, rules)
    every = rows(sparklp.recommend(graph, 100, model=model, private=rules["private"]))
    scored = [(i, j, job.faded(i, j, score)) for i, j, _, score, *_ in every if job.allows(i, j)]
    same_rows(rows(sparklp.recommend(graph, 8, model=model, **rules)), job.rows("model", scored))
    assert every != rows(sparklp.recommend(graph, 100, model=model))


def test_followers_from_another_group_leave_a_models_list_full(monkeypatch):
    model = model_for(True)
    monkeypatch.setattr("sparklp.engine.scoring.reranker._GENEROUS_NODES", 0)
    links = [(1, 0), (2, 0), (3, 4), (4, 5), (5, 3)]
    groups = {node: ("de" if node in (1, 2) else "fr", 1) for node in range(6)}
    found = sparklp.recommend(graph_with(links, groups, directed=True), 2, model=model, sources=[0], within="country")
    assert sorted(found["dst"]) == [3, 4]


@pytest.mark.parametrize("capacity", [ONE_TILE, Shipped(100)], ids=repr)
def test_no_walk_goes_through_a_private_node(capacity):
    links, (groups, rules) = social_links(25), some_rules(25)
    graph, job = graph_with(links, groups, capacity), job_for(Oracle(links, private=[2, 3, 11]), 2, groups, rules)
    with patch("sparklp.engine.scoring.scorers.ppr.WORK_IN_ALL", 0):  # walks of up to four links
        found = rows(sparklp.recommend(graph, 2, "ppr", **rules))
    steps = nx.to_numpy_array(nx.Graph(links), range(25))
    steps = 0.85 * steps / steps.sum(axis=1, keepdims=True)
    onward = steps * ~np.isin(np.arange(25), rules["private"])[:, None]
    scores = 0.15 * sum(steps @ np.linalg.matrix_power(onward, more) for more in range(1, 4))
    scored = [(i, j, job.faded(i, j, score)) for (i, j), score in np.ndenumerate(scores) if score and job.allows(i, j)]
    same_rows(found, job.rows("ppr", scored))


@pytest.mark.parametrize("index", ["l3", "popular"])
def test_rules_keep_to_the_two_sides(index):
    links = [(f"L{user}", f"R{item}") for user, item in ratings(20, 15)]
    groups = {node: (["fr", "de"][int(node[1:]) % 2], 1) for node in {"L98", "R99"}.union(*links)}
    graph = graph_with(links, groups, 40, bipartite=True)
    found = sparklp.recommend(graph, 2, index, side="left", within="country", max_exposure=3, fill=True)
    users = {node for node in groups if node[0] == "L"}
    job = Job(Oracle(links), 2, groups, max_exposure=3, fill=True, sources=users, targets=set(groups) - users)
    same_rows(rows(found), job.rows(index))


def test_a_faded_score_is_rounded_once_and_so_ties_with_its_equal():
    """Through introducers with 4 and 6 friends, 5/12 × 0.8 is 1/3. Rounded twice, it would end in a 4 and win."""
    links = [(0, 10), (0, 11), (0, 12), (10, 2), (11, 2), (12, 1)]
    links += [(hub, 100 * hub + fan) for hub, fans in [(10, 2), (11, 4), (12, 1)] for fan in range(fans)]
    found = sparklp.recommend(graph_of(links), 2, "ra", sources=[0], targets=[1, 2], shown=[(0, 2)])
    assert [row[1:4] for row in rows(found)] == [(1, 1, digits(1 / 3)), (2, 2, digits(1 / 3))]


@pytest.mark.parametrize("index", ["cn", "popular"])
def test_rounds_give_the_rows_of_one_task(index, monkeypatch):
    links = social_links(300)
    whole = rows(sparklp.recommend(graph_of(links), 4, index, max_exposure=6, fill=True))
    monkeypatch.setattr(max_exposure, "FEW_ROWS", 0)
    with patch.object(max_exposure, "_round", wraps=max_exposure._round) as rounds:
        assert rows(sparklp.recommend(graph_of(links, 200), 4, index, max_exposure=6, fill=True)) == whole
    assert rounds.call_count > 1
    assert max(Counter(row[1] for row in whole).values()) == 6
    assert len(whole) == 4 * 300


def test_with_times_new_users_get_those_who_rose_lately():
    links = [(0, old, 1.0, 0) for old in range(2, 12)] + [(1, new, 1.0, 1000) for new in range(12, 15)]
    for options, first in [({}, 0), ({"time": "time"}, 1)]:
        found = sparklp.recommend(graph_of(links, names=CARRIED, **options), 1, "fr", sources=[77], fill=True)
        assert rows(found) == [(77, first, 1, 0.0, 0, "popular")]


@pytest.mark.parametrize("index", ["fr", "l3"])
def test_an_explanation_adds_up_to_the_score_without_the_private(index):
    links, private = social_links(40), [0, 3, 5]
    graph, oracle = graph_of(links, Shipped(100)), Oracle(links, private=private)
    for pair in [(1, 2), (7, 3), (3, 7), (4, 0), (6, 30), (3, 5)]:
        total = sparklp.explain(graph, *pair, index, private=private)["contribution"].sum()
        assert total == pytest.approx(oracle.score(index, *pair), rel=1e-9)
