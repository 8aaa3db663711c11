"""Models that learn from attributes, signals and labels."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import Shipped, essential, rows, same_rows, slow
from site_helpers import ATTRIBUTES, made_up, site_graph, site_model

import sparklp
from sparklp._util.types import FOR_PAIRS, FOR_USERS, Goal
from sparklp.learning import ranker
from sparklp.learning.examples import Sampling, settings_for
from sparklp.methods.choice import Method
from sparklp.report import figures, write_report

NODES, LINKS, CONTACTS = made_up()
FRIENDLESS = range(230, 240)


def pairs_in(table, both_ways=False):
    pairs = set(zip(table["src"], table["dst"], strict=True))
    return pairs | {(j, i) for i, j in pairs} if both_ways else pairs


def examples_of(graph, purpose):
    tiles = graph._prepared.tiles.with_site(graph._prepared.site_for([Method("ranker")]))
    found = ranker.examples_for(tiles, Sampling(Goal(), [purpose], None, settings_for(tiles)))
    return [split.table.to_pandas() for split in found[purpose]]


def test_everyone_gets_a_list_and_the_friendless_a_personal_one():
    found = sparklp.recommend(site_graph(), 5, model=site_model())
    assert found.groupby("src").size().reindex(NODES["id"]).tolist() == [5] * 240
    new = found[found["src"].isin(FRIENDLESS) & found["src"].map(NODES["school"].notna())]
    assert (new["src"].map(NODES["school"]) == new["dst"].map(NODES["school"])).mean() > 0.7
    assert rows(found) == rows(sparklp.recommend(site_graph(Shipped(400)), 5, model=site_model()))
    some = sparklp.recommend(site_graph(400), 5, model=site_model(), sources=[4, 235])
    assert rows(some) == rows(found[found["src"].isin([4, 235])])


def test_every_reason_is_true_of_its_pair():
    found = sparklp.recommend(site_graph(), 100, model=site_model())
    contacts, users = pairs_in(CONTACTS, both_ways=True), NODES.to_dict("list")
    holds = {
        "contacts": lambda i, j: (i, j) in contacts,
        "school": lambda i, j: isinstance(users["school"][i], str) and users["school"][i] == users["school"][j],
        "year": lambda i, j: users["year"][i] == users["year"][j],
        "groups": lambda i, j: set(users["groups"][i]) & set(users["groups"][j]),
        "taste": lambda i, j: np.dot(users["taste"][i], users["taste"][j]) > 0,
    }
    assert set(found["reason"]) == {"mutual friends", "three hops", "popular", *holds}
    assert ((found["reason"] == "mutual friends") == (found["common_neighbors"] > 0)).all()
    assert all(holds[reason](i, j) for i, j, *_, reason in rows(found) if reason in holds)


@pytest.mark.parametrize("more", [{}, {"fill": True, "max_exposure": 12, "introducers": 2}])
def test_the_rules_hold_for_the_new_candidates(more):
    nodes, model = NODES.assign(region=NODES["id"] % 2), site_model()
    plain = sparklp.recommend(site_graph(), 30, model=model).query("common_neighbors == 0")
    of_graph, of_call, dismissed = (plain[["src", "dst"]][start::5] for start in range(3))
    graph = site_graph(500, nodes=nodes, exclude=of_graph, removed=[8, 236], private=[2, 4])
    rules = {"exclude": of_call, "dismissed": dismissed, "targets": range(20, 240), "within": "region"}
    found = sparklp.recommend(graph, 10, model=model, **rules, **more)
    barred = pairs_in(pd.concat([of_graph, of_call, LINKS]), both_ways=True) | pairs_in(dismissed)
    assert {"contacts", "groups"} <= set(found["reason"])
    assert not pairs_in(found) & barred
    assert ((found["dst"] >= 20) & ((found["src"] - found["dst"]) % 2 == 0) & (found["src"] != found["dst"])).all()
    assert {8, 236}.isdisjoint([*found["src"], *found["dst"]])
    assert found["dst"].value_counts().max() <= more.get("max_exposure", 240)
    assert more or set(found[found["src"].isin(LINKS["src"])].groupby("src").size()) == {10}
    assert not pairs_in(sparklp.top_links(graph, 300, model=model)) & pairs_in(of_graph, both_ways=True)


def test_a_pair_scores_alike_from_either_end():
    best = sparklp.top_links(site_graph(), 200, model=site_model())
    turned = sparklp.score(site_graph(), best[["dst", "src"]].to_numpy().tolist(), model=site_model())
    assert turned["model"].tolist() == best["score"].tolist()


@pytest.mark.parametrize("user", [4, 235])
def test_explain_names_the_features_and_adds_up_to_the_score(user, said):
    ((_, other, _, score, *_),) = rows(sparklp.recommend(site_graph(), 1, model=site_model(), sources=[user]))
    found = sparklp.explain(site_graph(), user, other, model=site_model(), for_users=True)
    assert found["contribution"].sum() == pytest.approx(score)
    assert found["feature"].str.startswith("school:").any()
    assert any(name in said().partition("What raised the score most:")[2] for name in ATTRIBUTES)
    assert not (found["value"] < -1).any()


def test_the_figure_shows_an_unknown_value_as_such():
    figure = figures.neighborhood(site_graph(), 235, 3, model=site_model(), for_users=True)
    assert "(unknown)" in " ".join(label.get_text() for label in figure.axes[0].get_yticklabels())


def test_the_file_names_its_inputs_and_holds_none_of_their_values(tmp_path):
    site_model().save(path := tmp_path / "model.json")
    content = json.loads(text := path.read_text())
    assert content["attributes"] == {"groups": "list", "school": "category", "taste": "vector", "year": "number"}
    assert content["signals"] == {"contacts": ["calls"]}
    assert not any(value in text for value in ("School of", "club ", ":2005]", "[2000:"))
    assert sparklp.Model.load(path) == site_model()


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"nodes": None}, "trained with the attribute groups"),
        ({"nodes": NODES.drop(columns="year")}, "trained with the attribute year"),
        ({"nodes": NODES.assign(year="last")}, "with year as a number, and in nodes it is a category"),
        ({"nodes": NODES.assign(school=None)}, "school has no value in any row"),
        ({"signals": {"calls": CONTACTS}}, "trained with the signal contacts"),
        ({"signals": {"contacts": CONTACTS[["src", "dst"]]}}, "numbers in calls of the signal contacts"),
        ({"signals": {"contacts": CONTACTS.assign(calls=None)}}, "a column is missing, empty or has words"),
    ],
)
def test_a_model_that_lacks_an_input_is_refused(site, message):
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.recommend(site_graph(**site), model=site_model())


def test_attributes_of_pure_noise_change_no_row(said):
    rng = np.random.default_rng(1)
    noise = {
        "sign": rng.choice(list("abcdefgh"), 240),
        "luck": rng.random(240),
        "tags": rng.integers(40, size=(240, 3)).tolist(),
        "dice": rng.normal(size=(240, 5)).tolist(),
    }
    graph = site_graph(nodes=NODES.assign(**noise))
    model = sparklp.train(graph, attributes=[*ATTRIBUTES, *noise])
    assert "alike in dice, luck, sign, tags than others" in said()
    assert rows(sparklp.recommend(graph, model=model)) == rows(sparklp.recommend(graph, model=site_model()))


def test_a_signal_may_have_no_rows(tmp_path):
    CONTACTS[:0].to_csv(path := tmp_path / "contacts.csv", index=False)
    found = sparklp.recommend(site_graph(signals={"contacts": path}), model=site_model())
    assert {"school", "contacts"} & set(found["reason"]) == {"school"}


def test_a_wrong_table_stops_the_report(tmp_path):
    with pytest.raises(sparklp.InputError, match="signal contacts has no times"):
        write_report(site_graph(time="time"), tmp_path / "report.html")


def test_an_index_says_that_it_reads_no_signal(said):
    assert "reason" not in sparklp.recommend(site_graph(), index="fr")
    assert "read signals, so this result goes without" in said()


def test_no_example_sees_a_row_from_after_its_cut():
    """Each link has a row of the signal, and its users a late attribute, from the moment at which it is born."""
    nodes = NODES.assign(time=len(LINKS))
    graph = site_graph(time="time", signals={"answer": LINKS}, nodes=nodes, attributes="school")
    periods = examples_of(graph, FOR_USERS)
    assert len(periods) == 3
    for table in periods:
        assert table["is_link"].any()
        assert not table[["answer:rows_from_src", "answer:rows_from_dst"]].to_numpy().any()
        assert (table["school:same"] < 0).all()
    earlier = site_graph(time="time", signals={"answer": LINKS.assign(time=-1)})
    assert all(table.query("is_link")["answer:rows_from_src"].any() for table in examples_of(earlier, FOR_USERS))


@pytest.mark.slow
def test_a_signal_that_gives_the_answer_away_after_the_cut_does_not_lift_an_evaluation():
    def recall(times):
        graph = site_graph(time="time", signals={"answer": LINKS.assign(time=times)})
        return sparklp.evaluate(graph, "ranker", k=3, min_score=1e-300)["recall"][0]

    assert recall(LINKS["time"]) < 0.4 < 0.8 < recall(-1)


def test_under_a_split_by_time_a_newcomer_is_no_candidate():
    late = pd.DataFrame({"src": FRIENDLESS, "dst": range(10), "time": len(LINKS) + 1})
    graph = site_graph(links=pd.concat([LINKS, late]), time="time", signals={"contacts": late.assign(calls=1, time=0)})
    found = sparklp.evaluate(graph, [], model=site_model(), cutoff=len(LINKS), k=300, samples=100)
    assert (found["newcomers"][0], found["recall"][0]) == (1, 0)


def impressions(seed=0):
    """Users accept those of their own year, which the graph's links hardly show."""
    rng = np.random.default_rng(seed)
    shown = pd.DataFrame(rng.integers(230, size=(6000, 2)), columns=["src", "dst"])
    return shown.assign(label=shown["src"].map(NODES["year"]) == shown["dst"].map(NODES["year"]))


def test_labels_teach_what_users_accept(said):
    labels = impressions().assign(label=lambda rows: rows["label"].map({True: "Accepted", False: "ignored"}))
    graph = site_graph(signals={})
    model = sparklp.train(graph, attributes="year", labels=labels)
    assert "labeled pairs from 1 period" in said()
    found = sparklp.recommend(graph, 5, model=model).query("src % 13 > 0")
    assert (found["src"].map(NODES["year"]) == found["dst"].map(NODES["year"])).mean() > 0.95
    with pytest.raises(sparklp.InputError, match="trained on about 100% of the test links"):
        sparklp.evaluate(graph, [], model=model, test=impressions().query("label and src != dst")[["src", "dst"]])


@pytest.mark.parametrize("has_times", [False, True])
def test_the_features_of_labels_come_from_before_the_impressions(has_times):
    accepted = LINKS[LINKS["time"] >= 200].assign(label=1)
    labels = accepted if has_times else accepted.drop(columns="time")
    periods = examples_of(site_graph(time="time", signals={}, labels=labels), FOR_PAIRS)
    assert (len(periods) > 1, sum(map(len, periods))) == (has_times, len(accepted))
    for table in periods:
        before = LINKS[LINKS["time"] < LINKS.merge(table[["src", "dst"]])["time"].min()]
        degrees = pd.concat([before["src"], before["dst"]]).value_counts().reindex(NODES["id"], fill_value=0)
        assert table["degree_product"].tolist() == (table["src"].map(degrees) * table["dst"].map(degrees)).tolist()


def test_an_evaluation_trains_on_no_label_of_a_test_link_or_from_after_the_cut():
    labels = pd.concat([LINKS.assign(label=1), impressions().assign(time=10**6, label=0)])
    inside = site_graph(time="time", signals={}, labels=labels)._prepared
    for kind in ("random", "time"):
        train, test, _ = inside.tiles.with_site(inside.site_for([Method("ranker")])).split(kind, 0.1, 0)
        seen = pd.concat(table.to_pandas() for table in train.site.labels.collect())
        hidden = pd.concat(table.to_pandas() for table in test.links().collect())
        assert len(pairs_in(seen.query("is_accepted"))) == len(LINKS) - len(hidden)
        assert not pairs_in(seen) & pairs_in(hidden, both_ways=True)
        assert (seen["time"].max() < len(LINKS)) == (kind == "time")
    with pytest.raises(sparklp.InputError, match="labels has no times"):
        sparklp.evaluate(site_graph(time="time", signals={}), "ranker", labels=impressions())


@pytest.mark.slow
def test_auto_and_evaluate_use_what_they_are_given(said):
    graph = site_graph(signals={})
    how = {"repeats": 2, "test_share": 0.5, "samples": 1000}
    plain, informed = (sparklp.evaluate(graph, "auto", attributes=own, **how) for own in ([], ATTRIBUTES))
    assert informed["recall"][0] > 1.3 * plain["recall"][0]
    found = sparklp.recommend(graph, 3, "auto", attributes="year", labels=impressions())
    assert "auto chose model" in said()
    assert "ndcg@3 on validation links" in said()
    assert "year" in set(found["reason"])


@pytest.mark.parametrize("command", [slow("in_process"), slow("on_spark")])
def test_one_job_file_trains_and_recommends(command, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LINKS.to_csv("links.csv", index=False)
    NODES.to_parquet("users.parquet")
    CONTACTS.to_csv("contacts.csv", index=False)
    lines = ['edges = "links.csv"', 'nodes = "users.parquet"', f"attributes = {ATTRIBUTES}", 'model = "model.json"']
    (tmp_path / "job.toml").write_text("\n".join([*lines, 'signals = {contacts = "contacts.csv"}']))
    run = request.getfixturevalue(command)
    code, _, messages = run("train", "--config", "job.toml", "-o", "model.json")
    assert code == 0, messages
    assert sparklp.Model.load("model.json") == site_model()
    code, output, messages = run("recommend", "--config", "job.toml", "-k", 2, "-o", "-")
    assert code == 0, messages
    expected = sparklp.recommend(site_graph(), 2, model=site_model())
    same_rows(rows(pd.read_csv(io.StringIO(output))), rows(expected))


@pytest.mark.parametrize("scratch", [essential(None), slow("none")])
def test_spark_gives_the_same_rows(spark, scratch, tmp_path):
    for name, table in (("nodes", NODES), ("links", LINKS), ("contacts", CONTACTS)):
        table.to_parquet(tmp_path / name)
    nodes, links, contacts = (spark.read.parquet(str(tmp_path / name)) for name in ("nodes", "links", "contacts"))
    with sparklp.Graph(links, nodes=nodes, signals={"contacts": contacts}, scratch=scratch) as graph:
        found = rows(sparklp.recommend(graph, 3, model=site_model()))
    assert found == rows(sparklp.recommend(site_graph(), 3, model=site_model()))


@pytest.mark.slow
def test_spark_learns_the_same_from_labels(spark):
    labels, how = impressions().assign(time=np.arange(6000) // 20 + 300)[:150], {"time": "time", "attributes": "year"}
    labels = labels.assign(label=labels["src"] % 2)
    on_spark = {"nodes": NODES[["id", "year"]], "labels": spark.createDataFrame(labels)}
    assert sparklp.train(LINKS, **on_spark, **how) == sparklp.train(site_graph(signals={}, labels=labels, **how))
