import json
from dataclasses import replace
from functools import cache
from itertools import combinations

import lightgbm
import networkx as nx
import numpy as np
import pytest
from helpers import CARRIED, events, graph_of, links_of, packed, ratings, rows, social_links
from oracle import Oracle

import sparklp
from sparklp._util.types import FOR_PAIRS, FOR_USERS, PURPOSES, Goal
from sparklp.learning import auto, ranker, training
from sparklp.learning.examples import DRAWN, OfferedPairs, Sampling, collect_examples, settings_for
from sparklp.learning.forest import predict
from sparklp.learning.validation import validate_for_pairs
from sparklp.methods.choice import Method, choose

LINKS = social_links(150)
RICH = {"names": CARRIED, "weight": "weight", "time": "time", "directed": True}


@cache
def trained(is_rich=False):
    return sparklp.train(graph_of(events(200), **RICH) if is_rich else graph_of(LINKS))


def examples_of(graph, seed=0, purposes=PURPOSES):
    found = collect_examples(graph, Sampling(Goal(seed=seed), purposes, None, settings_for(graph)))
    return [split for splits in found.values() for split in splits]


@pytest.mark.slow
def test_selection_and_training_never_see_the_outer_test_links(monkeypatch):
    absent, seen = sorted(set(combinations(range(150), 2)) - set(Oracle(LINKS).links)), []

    def spy(graph, *settings):
        found = ranker.examples_for(graph, *settings)
        seen.append((links_of(graph), [split.table for splits in found.values() for split in splits]))
        return found

    monkeypatch.setattr(auto, "examples_for", spy)
    chosen = [
        sparklp.evaluate(graph_of(LINKS), "auto", test=test, samples=10)["chosen"][0]
        for test in (absent[:40], absent[-70:])
    ]
    assert seen[0][0] == Oracle(LINKS).links
    assert (seen[0], chosen[0]) == (seen[1], chosen[1])


def test_by_time_the_features_come_from_before_the_labels():
    found = [(*link, 1.0, place) for place, link in enumerate(sorted(LINKS, key=lambda link: hash(link) % 1009))]
    born = {frozenset(row[:2]): row[3] for row in found}
    for split in examples_of(packed(found, names=CARRIED, time="time"), purposes=[FOR_USERS]):
        table = split.table.to_pandas()
        first = min(born[frozenset(pair)] for pair in table.query("is_link")[["src", "dst"]].to_numpy())
        before = Oracle(found[:first])
        assert all(
            degree <= len(before.friends[node]) for node, degree in zip(table["src"], table["src_degree"], strict=True)
        )
        assert first > 0.7 * len(found)


def test_by_time_no_example_has_an_end_that_has_yet_to_join():
    splits = examples_of(packed(events(200), names=CARRIED, time="time"))
    assert all(split.column("is_link").any() and split.column("degree_product").min() > 0 for split in splits)


def test_drawn_non_links_weigh_as_much_as_all_that_they_stand_for():
    graph = packed(social_links(1000))
    split = examples_of(graph, purposes=[FOR_PAIRS])[0]
    drawn = split.table.to_pandas().query(f"reason == {DRAWN}").groupby("is_link")["weight"].sum()
    assert drawn[False] / drawn[True] == pytest.approx(graph.numbered.non_link_count / (graph.size.links / 10), rel=0.1)


def test_on_two_sides_every_example_and_suggestion_crosses():
    graph = graph_of(ratings(), bipartite=True)
    tiles = graph._prepared.tiles
    for split in examples_of(tiles):
        src, dst = ([node[0] for node in tiles.ids.ids_of(split.column(end)[:50].tolist())] for end in ("src", "dst"))
        assert {*zip(src, dst, strict=True)} <= {("L", "R"), ("R", "L")}
    model = sparklp.train(graph)
    assert {(i[0], j[0]) for i, j, *_ in rows(sparklp.recommend(graph, model=model))} == {("L", "R"), ("R", "L")}
    with pytest.raises(sparklp.InputError, match=r"trained with sides.*Set bipartite"):
        sparklp.recommend(graph_of(LINKS), model=model)


@pytest.mark.slow
def test_on_a_random_graph_the_ranker_is_at_chance():
    results = sparklp.evaluate(graph_of(nx.gnm_random_graph(1500, 15_000, seed=0).edges), "ranker", samples=20_000)
    assert abs(results["auc"][0] - 0.5) < 0.03
    assert results["precision"][0] <= 0.02


@pytest.mark.slow
def test_with_shuffled_labels_the_ranker_is_at_chance(monkeypatch):
    graph = graph_of(nx.planted_partition_graph(40, 20, 0.4, 0.002, seed=0).edges)
    assert sparklp.evaluate(graph, "ranker", samples=5000)["auc"][0] > 0.85

    dataset, rng = lightgbm.Dataset, np.random.default_rng(0)
    monkeypatch.setattr(
        lightgbm, "Dataset", lambda rows, labels, **more: dataset(rows, rng.permutation(labels), **more)
    )
    monkeypatch.setattr("sparklp.learning.examples._MOST_SPLITS", 2)
    # The index that the trees start from needs no labels, and the weights of drawn pairs depend on them.
    monkeypatch.setattr(ranker, "BOOST_PAIRS", training.BOOST_PAIRS._replace(slope=0.0, rounds=50))
    monkeypatch.setattr(ranker, "BOOST_USERS", training.BOOST_USERS._replace(rounds=1))
    monkeypatch.setattr("sparklp.learning.examples._HEAVIEST_NON_LINK", 1.0)
    assert abs(sparklp.evaluate(graph, "ranker", samples=5000, repeats=8)["auc"][0] - 0.5) < 0.12


def test_auto_looks_three_hops_out_on_a_bipartite_graph_even_without_the_ranker(monkeypatch):
    monkeypatch.setattr(auto, "has_library", lambda: False)
    choice = choose(packed(nx.davis_southern_women_graph().edges), Method("auto"), Goal())
    assert {choice[purpose].scorer.name for purpose in PURPOSES} <= {"l3", "damped l3", "ppr"}
    assert "model" not in choice[FOR_PAIRS].validation.results
    assert {"l3", "damped l3", "ppr", "popular"} < set(choice[FOR_USERS].validation.results)


def test_auto_keeps_mfr_unless_the_lead_is_clear():
    def winner(leads, rival="l3"):
        def listed(hits):
            return OfferedPairs(np.zeros(50), np.ones(50), np.arange(50) < hits)

        lists = {"fr": [listed(20)] * len(leads), rival: [listed(20 + lead) for lead in leads]}
        return validate_for_pairs(lists, "fr", 50).winner

    assert [winner(leads) for leads in ([9, -8, 7, -6], [3, 4, 2, 3], [3], [30])] == ["fr", "l3", "fr", "l3"]
    assert [winner(leads, "model") for leads in ([9, -8, 7, -6], [9, -2, 7, -2])] == ["fr", "model"]
    assert choose(packed([(1, 2), (2, 3)]), Method("auto"), Goal())[FOR_PAIRS].scorer.name == "ra"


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
    model, split = trained(), examples_of(packed(LINKS), 1, [FOR_PAIRS])[0]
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
    assert (content["format_version"], tuple(content["features"])) == (4, trained(True).features)
    assert sparklp.Model.load(path) == trained(True)
    for text, message in [
        (json.dumps(content | {"format_version": 5}), "newer"),
        (path.read_text()[:500], "damaged"),
        ("[]", "not a"),
    ]:
        path.write_text(text)
        with pytest.raises(sparklp.InputError, match=message):
            sparklp.Model.load(path)


def test_how_candidates_are_gathered_is_part_of_the_model(tmp_path):
    earlier = replace(trained(), settings=trained().settings._replace(least_candidates=0))
    earlier.save(path := tmp_path / "model.json")
    assert sparklp.Model.load(path) == earlier
    then, now = (rows(sparklp.recommend(graph_of(LINKS), 3, model=model)) for model in (path, trained()))
    assert then != now


@pytest.mark.essential
def test_training_on_spark(spark, said):
    edges, here = (
        spark.createDataFrame(events(200), "src long, dst long, weight double, time long"),
        graph_of(events(200), **RICH),
    )
    with sparklp.Graph(edges, weight="weight", time="time", directed=True) as graph:
        assert (model := sparklp.train(graph)) == trained(True)
        assert rows(sparklp.recommend(graph, 2, model=model)) == rows(sparklp.recommend(here, 2, model=model))
    assert "candidates reach" in said()


@pytest.mark.slow
def test_auto_on_spark(spark, said):
    edges = spark.createDataFrame(events(200), "src long, dst long, weight double, time long")
    best = rows(sparklp.top_links(edges, 5, "auto", weight="weight", time="time", directed=True))
    assert "Precision@200 on validation links" in said()
    assert best == rows(sparklp.top_links(graph_of(events(200), **RICH), 5, "auto"))
