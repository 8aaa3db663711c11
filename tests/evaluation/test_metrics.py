"""The metrics against scikit-learn and brute force, without Spark."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from helpers import ONE_TILE, flow_of, graph_of, links_of, packed, rows_of, social_links
from oracle import Oracle
from sklearn.metrics import ndcg_score, roc_auc_score

import sparklp
from sparklp import InputError
from sparklp._util.types import Filters
from sparklp.evaluation import ranking_metrics
from sparklp.evaluation.per_user import Breakdown, judge_scorer, per_user
from sparklp.evaluation.ranking_metrics import MetricOptions, over_all_pairs
from sparklp.learning.metrics import USER_METRICS, tie_groups, user_metrics

LINKS = social_links(50)
STAR = [(0, n) for n in range(1, 60)] + [(n, n + 1) for n in range(1, 40, 2)]


FOLLOWS = [link[:: 1 if sum(link) % 3 else -1] for link in LINKS] + LINKS[::4]


def measured(links, index, options, capacity=ONE_TILE, can_tally=True, directed=False):
    graph = packed(links, capacity, directed=directed)
    scorer, holdout = graph.scorer(index), graph.split("random", 0.2, 5)
    scorer.can_tally &= can_tally
    train, test = Oracle(links_of(holdout.train), directed), set(links_of(holdout.test))
    pairs = sorted(set((permutations if directed else combinations)(Oracle(links).nodes, 2)) - set(train.weights))
    truth = (np.array([pair in test for pair in pairs]), np.array([train.score(index, *pair) for pair in pairs]))
    results, _, of_split = over_all_pairs(graph, holdout, {index: scorer}, options, 5)
    return results[index] | of_split, *truth


@pytest.mark.parametrize("index", ["cn", "fr", "l3", "pa"])
def test_with_directions_pairs_are_ordered(index):
    results, is_test, scores = measured(FOLLOWS, index, MetricOptions("exact", top=30), 150, directed=True)
    assert results["auc"].mean == pytest.approx(roc_auc_score(is_test, scores))
    assert results["precision"].mean == pytest.approx(
        np.mean([is_test[scores == s].mean() for s in np.sort(scores)[::-1][:30]])
    )
    sampled = measured(FOLLOWS, index, MetricOptions(samples=20_000), directed=True)[0]["auc"]
    assert abs(sampled.mean - results["auc"].mean) < 3 * sampled.error


@pytest.mark.parametrize("index", ["cn", "ra", "fr", "jaccard", "l3"])
@pytest.mark.parametrize(("capacity", "can_tally"), [(ONE_TILE, True), (90, True), (90, False)])
def test_exact_auc_equals_scikit_learn(index, capacity, can_tally):
    results, is_test, scores = measured(LINKS, index, MetricOptions("exact"), capacity, can_tally)
    assert results["auc"] == pytest.approx((roc_auc_score(is_test, scores), 0))


@pytest.mark.parametrize(("most", "can_tally", "message"), [(10, True, "10 test links"), (100, False, "non-links")])
def test_exact_auc_refuses_what_would_flood_the_driver(monkeypatch, most, can_tally, message):
    monkeypatch.setattr(ranking_metrics, "MOST_LISTED", most)
    with pytest.raises(InputError, match=f"{message}.*Use sampled AUC"):
        measured(LINKS, "ra", MetricOptions("exact"), can_tally=can_tally)


def test_sampled_auc_is_within_its_error_and_the_same_on_every_grid():
    results, is_test, scores = measured(LINKS, "ra", MetricOptions(samples=20_000))
    assert 0.001 < results["auc"].error < 0.004
    assert abs(results["auc"].mean - roc_auc_score(is_test, scores)) < 3 * results["auc"].error
    assert measured(LINKS, "ra", MetricOptions(samples=20_000), 90)[0] == results


@pytest.mark.parametrize(("links", "top"), [(LINKS, 10), (LINKS, 100), (LINKS, 900), (LINKS, 5000), (STAR, 5)])
@pytest.mark.parametrize("index", ["cn", "fr"])
@pytest.mark.parametrize("spare", [0.0, 3.0])
def test_precision_counts_ties_in_expectation(links, top, index, spare):
    results, is_test, scores = measured(links, index, MetricOptions(None, top=top, spare=spare), 90)
    chances = np.array([is_test[scores == score].mean() for score in np.sort(scores)[::-1][:top]])
    assert results["precision"].mean == pytest.approx(chances.mean())
    assert results["reachable"].mean == pytest.approx((scores[is_test] > 0).mean())


def metrics_of(hits, wanted, k):
    hits = list(hits[:k])
    relevance = hits + [False] * (k - len(hits)) + [True] * (wanted - sum(hits))
    ndcg = ndcg_score([relevance], [-np.arange(len(relevance))], k=k)
    return sum(hits) / wanted, any(hits), ndcg, 1 / (hits.index(True) + 1) if any(hits) else 0


@pytest.mark.parametrize("k", [2, 3, 5, 9])
def test_tied_candidates_count_as_the_mean_over_their_orders(k):
    groups = [[False], [True, False, False], [True, True, False, False]]
    orders = [sum(order, ()) for order in product(*(set(permutations(group)) for group in groups))]
    scores = np.repeat([3.0, 2.0, 1.0], [1, 3, 4])
    found = user_metrics(np.array([0, 5]), tie_groups(np.ones(8, int), scores, np.array(orders[0])), k)
    assert found[:, 0] == pytest.approx(np.mean([metrics_of(order, 5, k) for order in orders], axis=0))


@pytest.mark.parametrize(
    ("index", "directed"), [("cn", False), ("ra", False), ("l3", False), ("cn", True), ("fr", True)]
)
def test_per_user_metrics_count_the_whole_tie_at_the_cut(index, directed):
    holdout, k = packed(FOLLOWS + STAR, 150, directed=directed).split("random", 0.2, 1), 4
    test = Oracle(links_of(holdout.test), directed)
    src, dst, scores, *_ = map(np.array, zip(*Oracle(links_of(holdout.train), directed).candidates(index), strict=True))
    wanted = np.bincount([i for i, _ in test.weights], minlength=60)
    expected = user_metrics(
        wanted, tie_groups(src, scores, np.array([pair in test.weights for pair in zip(src, dst, strict=True)])), k
    )
    found = per_user(holdout, {index: judge_scorer(holdout, holdout.train.scorer(index), k)}, Breakdown())[0][index]
    for name, values in zip(USER_METRICS, expected, strict=True):
        assert found[name] == pytest.approx((values.mean(), values.std(ddof=1) / np.sqrt(len(values))))


def test_renaming_the_nodes_changes_no_accuracy():
    def results(name):
        links = [tuple(map(name, link)) for link in LINKS + STAR[:40]]
        found = sparklp.evaluate(graph_of(links), "cn,ra,fr,jaccard,l3,pa", test=links[::7], auc="exact", top=10, k=3)
        return found.drop(columns=["coverage", "concentration"])  # those count what is shown, and ids break its ties

    pd.testing.assert_frame_equal(results(int), results(lambda node: -node))


def test_changing_the_test_links_changes_no_training_score():
    absent = sorted(set(combinations(range(50), 2)) - set(Oracle(LINKS).links))

    def scores(graph):
        return rows_of(graph.recommend(graph.scorer("fr"), 50, Filters()))

    for test in (absent[:30], absent[-60:]):
        graph = packed(LINKS + test)
        graph.common_histogram()
        assert scores(graph.split("given", 0, 0, test=flow_of(test, "src", "dst")).train) == scores(packed(LINKS))


def test_sampling_ends_on_a_dense_graph_and_a_clique_says_why_it_cannot():
    clique = list(combinations(range(12), 2))
    assert 0 <= measured(clique[1:], "cn", MetricOptions(samples=500))[0]["auc"].mean <= 1
    with pytest.raises(InputError, match="no non-link"):
        measured(clique, "cn", MetricOptions())
