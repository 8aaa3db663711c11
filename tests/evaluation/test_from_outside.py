"""A figure from `evaluate` is what `score` and `recommend` deliver on the training graph, counted with pandas."""

import math
from functools import cache
from itertools import combinations, permutations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CARRIED, ONE_TILE, Shipped, events, graph_of, ratings, rows, social_links
from sklearn.metrics import roc_auc_score

import sparklp
from sparklp.methods.names import NAMES

K, TOP, CUTOFF = 3, 15, 75
LINKS, EVENTS = social_links(90), events(90)
RATINGS = [(user, 100 + item) for user, item in ratings()]
LEARNED = ("ranker", "auto", "model")
INDICES = [name for name in NAMES if name not in LEARNED]


@cache
def model(is_timed):
    return sparklp.train(graph_of(events(120, 2), names=CARRIED, time="time" if is_timed else None))


def expected_recall(lists, hidden):
    """Candidates with the score at the cut share the last places."""
    recalls = []
    for user, wanted in hidden.groupby("src")["dst"]:
        offered = lists[lists["src"] == user]
        is_hit = offered["dst"].isin(wanted)
        recalls.append(sum(is_hit[offered["score"] == score].mean() for score in offered["score"][:K]) / len(wanted))
    return np.mean(recalls)


def counted(train, test, others, users_of, suggestible, name, **method):
    """`others` are the non-links, and `users_of` turns the test links into those of each user."""
    pairs, is_test = [*test, *others], np.arange(len(test) + len(others)) < len(test)
    scored = sparklp.score(train, pairs, [] if name == "model" else name, **method)
    scores = scored.set_index(["src", "dst"])[name].loc[pairs].to_numpy()
    side = {"side": "left"} if train._prepared.is_bipartite else {}
    shown = sparklp.recommend(train, K, name, **method, **side)
    exposures = shown["dst"].value_counts()
    found = {
        "auc": roc_auc_score(is_test, scores),
        "coverage": len(exposures) / suggestible,
        "concentration": exposures[: math.ceil(suggestible / 100)].sum() / len(shown),
    }
    hidden = pd.DataFrame(users_of(test), columns=["src", "dst"])
    if name in LEARNED:  # their candidates depend on k, and their scores seldom tie
        best = sparklp.top_links(train, TOP, name, **method)
        hits = {*zip(best["src"], best["dst"], strict=True)} & {*test}
        return found | {"precision": len(hits) / TOP, "recall": expected_recall(shown, hidden)}
    precision = np.mean([is_test[scores == score].mean() for score in np.sort(scores)[::-1][:TOP]])
    recall = expected_recall(sparklp.recommend(train, 1000, name, **side), hidden)
    return found | {"precision": precision, "recall": recall}


def assert_equal(evaluated, outside):
    is_learned = evaluated["index"] in LEARNED
    for metric, value in outside.items():
        may_tie = is_learned and metric in ("precision", "recall")
        assert evaluated[metric] == pytest.approx(value, abs=0.04 if may_tie else 1e-9), metric


def evaluated(graph, name, **settings):
    indices = [] if name == "model" else name
    return sparklp.evaluate(graph, indices, auc="exact", top=TOP, k=K, **settings).iloc[0]


def both_ways(links):
    return [*links, *(link[::-1] for link in links)]


@pytest.mark.parametrize(
    ("name", "split"), [*product(INDICES, ["random", "connected", "given"]), *product(LEARNED, ["random"])]
)
def test_where_the_nodes_are_known(name, split):
    whole, method = graph_of(LINKS), {"model": model(False)} if name == "model" else {}
    links = rows(sparklp.split_links(whole, "random" if split == "given" else split, test_share=0.3))
    train, test = ([link[:2] for link in links if link[2] == is_test] for is_test in (False, True))
    how = {"test": test} if split == "given" else {"split": split, "test_share": 0.3}
    others = sorted(set(combinations(range(90), 2)) - {link[:2] for link in links})
    outside = counted(graph_of(train, nodes=range(90)), test, others, both_ways, 90, name, **method)
    assert_equal(evaluated(whole, name, **how, **method), outside | {"newcomers": 0})


@pytest.mark.parametrize(
    ("name", "directed", "capacity"),
    [
        *product([*INDICES, *LEARNED], [False], [ONE_TILE]),
        *product(["fr", "l3", "pa", "ppr", "popular"], [True], [ONE_TILE]),
        *product(["popular", "model"], [False], [Shipped(300)]),
        ("ppr", False, 400),
    ],
)
def test_by_time_newcomers_do_not_exist_yet(name, directed, capacity):
    def links_of(found):
        return {row[:2] if directed else tuple(sorted(row[:2])) for row in found}

    options, method = {"names": CARRIED, "time": "time", "directed": directed}, {}
    if name == "model":
        method["model"] = model(True)
    past = [row for row in EVENTS if row[3] <= CUTOFF]
    known, test = {node for row in past for node in row[:2]}, sorted(links_of(EVENTS) - links_of(past))
    others = sorted(set((permutations if directed else combinations)(range(90), 2)) - links_of(EVENTS))
    outside = counted(
        graph_of(past, **options), test, others, list if directed else both_ways, len(known), name, **method
    )
    outside["newcomers"] = np.mean([not known.issuperset(link) for link in test])
    assert 0.3 < outside["newcomers"] < 1
    assert_equal(evaluated(graph_of(EVENTS, capacity, **options), name, cutoff=CUTOFF, **method), outside)


@pytest.mark.parametrize(
    ("name", "capacity"),
    [*product(["l3", "pa", "popular"], [ONE_TILE, Shipped(200)]), ("ppr", 500), ("auto", ONE_TILE)],
)
def test_only_pairs_across_two_sides_count(name, capacity):
    whole = graph_of(RATINGS, capacity, bipartite=True)
    links = rows(sparklp.split_links(whole, test_share=0.2))
    users, items = (sorted({link[end] for link in links}) for end in (0, 1))
    test, others = (
        [link[:2] for link in links if link[2]],
        sorted({*product(users, items)} - {row[:2] for row in links}),
    )
    train = nx.Graph([(int(user[1:]), int(item[1:])) for user, item, is_test in links if not is_test])
    for side, nodes in enumerate((users, items)):
        train.add_nodes_from((int(node[1:]) for node in nodes), bipartite=side)
    outside = counted(sparklp.Graph(train, bipartite=True, engine="in-process"), test, others, list, len(items), name)
    assert_equal(evaluated(whole, name, test_share=0.2), outside)
