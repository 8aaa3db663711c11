import json
from functools import cache
from itertools import combinations

import lightgbm
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import CARRIED, events, graph_of, links_of, packed, rows, social_links
from oracle import Oracle

import sparklp
from sparklp._util.types import Goal
from sparklp.learning import auto, training
from sparklp.learning.examples import OVERALL, Examples, collect_examples
from sparklp.learning.model import predict
from sparklp.methods import Method, choose

LINKS = social_links(150)
RICH = {"names": CARRIED, "weight": "weight", "time": "time", "directed": True}


@cache
def trained(is_rich=False):
    return sparklp.train(graph_of(events(200), **RICH) if is_rich else graph_of(LINKS))


def test_selection_and_training_never_see_the_outer_test_links(monkeypatch):
    absent, seen = sorted(set(combinations(range(150), 2)) - set(Oracle(LINKS).links)), []

    def spy(graph, *settings):
        seen.append((links_of(graph), [split.table for split in collect_examples(graph, *settings)]))
        return collect_examples(graph, *settings)

    monkeypatch.setattr(auto, "collect_examples", spy)
    chosen = [
        sparklp.evaluate(graph_of(LINKS), "auto", test=test, samples=10)["chosen"][0]
        for test in (absent[:40], absent[-70:])
    ]
    assert seen[0][0] == Oracle(LINKS).links
    assert (seen[0], chosen[0]) == (seen[1], chosen[1])


def test_by_time_the_features_come_from_before_the_labels():
    found = [(*link, 1.0, place) for place, link in enumerate(sorted(LINKS, key=lambda link: hash(link) % 1009))]
    born = {frozenset(row[:2]): row[3] for row in found}
    for split in collect_examples(packed(found, names=CARRIED, time="time"), Goal(), None):
        table = split.table.to_pandas()
        first = min(born[frozenset(pair)] for pair in table.query("is_link")[["src", "dst"]].to_numpy())
        before = Oracle(found[:first])
        assert all(
            degree <= len(before.friends[node]) for node, degree in zip(table["src"], table["src_degree"], strict=True)
        )
        assert first > 0.7 * len(found)


def test_on_a_random_graph_the_ranker_is_at_chance():
    results = sparklp.evaluate(graph_of(nx.gnm_random_graph(1500, 15_000, seed=0).edges), "ranker", samples=20_000)
    assert abs(results["auc"][0] - 0.5) < 0.03
    assert results["precision"][0] <= 0.02


def test_with_shuffled_labels_the_ranker_is_at_chance(monkeypatch):
    graph = graph_of(nx.planted_partition_graph(40, 20, 0.4, 0.002, seed=0).edges)
    assert sparklp.evaluate(graph, "ranker", samples=5000)["auc"][0] > 0.85

    dataset, rng = lightgbm.Dataset, np.random.default_rng(0)
    monkeypatch.setattr(
        lightgbm, "Dataset", lambda rows, labels, **more: dataset(rows, rng.permutation(labels), **more)
    )
    monkeypatch.setattr("sparklp.learning.examples._MOST_SPLITS", 2)
    # The index that the trees start from needs no labels, and the weights of drawn pairs depend on them.
    monkeypatch.setattr(training, "_SLOPES", {"pairs": 0.0, "users": 0.0})
    monkeypatch.setattr(training, "_DRAWN_NON_LINK_WEIGHT", 1.0)
    assert abs(sparklp.evaluate(graph, "ranker", samples=5000, repeats=8)["auc"][0] - 0.5) < 0.12


def test_auto_looks_three_hops_out_on_a_bipartite_graph_even_without_the_ranker(monkeypatch):
    monkeypatch.setattr(auto, "has_library", lambda: False)
    choice = choose(packed(nx.davis_southern_women_graph().edges), Method("auto"), Goal())
    assert (choice.for_links.name, choice.for_users.name) == ("l3", "l3")
    assert "model" not in choice.validations[0].results


def test_auto_keeps_mfr_unless_the_lead_is_clear():
    def winner(leads):
        split = Examples(pa.table({"reason": np.full(200, OVERALL), "is_link": np.arange(200) < 100}), None, None)

        def scores(hits):
            return 1.0 + np.concatenate([np.arange(100) < hits, np.arange(100) >= hits])

        entrants = {"fr": [scores(50)] * len(leads), "l3": [scores(50 + lead) for lead in leads]}
        return auto.validate_for_links([split] * len(leads), entrants, "fr", 50).winner

    assert [winner(leads) for leads in ([9, -8, 7, -6], [3, 4, 2, 3], [3], [30])] == ["fr", "l3", "fr", "l3"]
    assert choose(packed([(1, 2), (2, 3)]), Method("auto"), Goal()).for_links.name == "ra"


def test_a_model_ranks_the_same_on_every_grid_and_scores_a_pair_alike_from_either_end():
    oracle, ranked = Oracle(LINKS), rows(sparklp.recommend(graph_of(LINKS), 3, model=trained()))
    assert ranked == rows(sparklp.recommend(graph_of(LINKS, 250), 3, model=trained()))
    assert len(ranked) == 3 * 150
    assert ranked == sorted(ranked, key=lambda row: (row[0], -row[3], row[1]))
    assert all(j not in oracle.friends[i] | {i} and common == len(oracle.common(i, j)) for i, j, _, _, common in ranked)
    best = rows(sparklp.top_links(graph_of(LINKS), 50, model=trained()))
    assert list(sparklp.score(graph_of(LINKS, 250), [(j, i) for i, j, *_ in best], model=trained())["model"]) == [
        row[3] for row in best
    ]


@pytest.mark.parametrize("generous", [0, 10**6])
def test_users_whose_friends_have_no_other_friends_still_get_k_suggestions(generous, monkeypatch):
    monkeypatch.setattr("sparklp.engine.scoring.reranker._GENEROUS_NODES", generous)
    found = sparklp.recommend(graph_of([*LINKS, (900, 901)], 400), 5, model=trained())
    assert set(found.groupby("src").size().reindex([*range(150), 900, 901])) == {5}


def test_every_follower_is_a_candidate_and_the_filters_still_hold():
    found = [*events(200), (900, 0, 1.0, 0), (901, 0, 1.0, 0), (902, 0, 1.0, 0)]
    graph, oracle = graph_of(found, 900, **RICH), Oracle(found, directed=True)
    best = rows(
        sparklp.recommend(graph, 1000, model=trained(True), sources=[0], exclude=[(901, 0)], targets=range(902))
    )
    assert {row[1] for row in best if row[5]} == oracle.followers(0) - oracle.followed(0) - {901, 902}
    assert not {row[1] for row in best} & oracle.followed(0)
    some = rows(sparklp.recommend(graph, 3, model=trained(True)))
    assert some == rows(sparklp.recommend(graph_of(found[::-1], **RICH), 3, model=trained(True)))


@pytest.mark.parametrize(("missing", "need"), [("time", "times"), ("weight", "weights"), ("directed", "directions")])
def test_a_model_says_what_it_needs(missing, need):
    with pytest.raises(sparklp.InputError, match=f"trained with {need}"):
        sparklp.recommend(graph_of(events(), **{k: v for k, v in RICH.items() if k != missing}), model=trained(True))
    with pytest.raises(sparklp.InputError, match="trained without directions"):
        sparklp.recommend(graph_of(LINKS, directed=True), model=trained())


def test_trees_score_as_lightgbm_does():
    model, split = trained(), collect_examples(packed(LINKS), Goal(seed=1), None)[0]
    matrix = np.array([split.column(name) for name in model.features], float).T
    raw = lightgbm.Booster(model_str=model.trees).predict(matrix, raw_score=True)
    assert len(set(raw)) > 100
    assert (
        predict(model, split.column).tolist()
        == (1 / (1 + np.exp(-raw - model.prior.log_odds(split.column(model.prior.feature))))).tolist()
    )


@pytest.mark.parametrize("for_users", [False, True])
def test_explain_gives_the_trees_own_contributions(for_users, said):
    graph, model = graph_of(events(200), **RICH), trained(True)
    i, j, _, score, *_ = rows(
        sparklp.recommend(graph, 1, model=model, sources=[7]) if for_users else sparklp.top_links(graph, 1, model=model)
    )[0]
    found = sparklp.explain(graph, i, j, model=model, for_users=for_users)
    assert found["contribution"].sum() == pytest.approx(score)
    assert found["log_odds"].sum() == pytest.approx(np.log(score / (1 - score)))
    assert set(found["feature"].dropna()) - {"baseline"} <= set((model.for_users if for_users else model).features)
    assert "What raised the score most: " in said()


def test_a_model_file_is_versioned_json_that_names_its_features(tmp_path):
    trained(True).save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    assert (content["format_version"], tuple(content["features"])) == (2, trained(True).features)
    assert sparklp.Model.load(path) == trained(True)
    for text, message in [
        (json.dumps(content | {"format_version": 3}), "newer"),
        (path.read_text()[:500], "damaged"),
        ("[]", "not a"),
    ]:
        path.write_text(text)
        with pytest.raises(sparklp.InputError, match=message):
            sparklp.Model.load(path)


@pytest.mark.essential
def test_training_and_auto_on_spark(spark, said):
    edges, here = (
        spark.createDataFrame(events(200), "src long, dst long, weight double, time long"),
        graph_of(events(200), **RICH),
    )
    with sparklp.Graph(edges, weight="weight", time="time", directed=True) as graph:
        assert (model := sparklp.train(graph)) == trained(True)
        assert rows(sparklp.recommend(graph, 2, model=model)) == rows(sparklp.recommend(here, 2, model=model))
        assert rows(sparklp.top_links(graph, 5, "auto")) == rows(sparklp.top_links(here, 5, "auto"))
    assert "Precision@200 on validation links" in said()
    assert "candidates reach" in said()
