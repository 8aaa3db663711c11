"""What the engine makes of attributes and signals, against brute force."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import ONE_TILE, Shipped, rows_of
from oracle import Oracle
from site_helpers import ATTRIBUTES, AttributeOracle, made_up, site_graph

import sparklp
from sparklp._util.types import FOR_PAIRS, FOR_USERS, Goal
from sparklp.engine.site import circles, lookalikes
from sparklp.learning.examples import Sampling, _feature_columns, settings_for
from sparklp.learning.features import UNKNOWN
from sparklp.learning.features.site import features_of
from sparklp.methods.choice import Method

NODES, LINKS, CONTACTS = made_up()
PAIRS = [pair[::way] for pair in CONTACTS[["src", "dst"]].query("src != dst").to_numpy().tolist() for way in (1, -1)]


def ranker_of(graph, purpose):
    tiles = graph._prepared.tiles.with_site(graph._prepared.site_for([Method("ranker")]))
    return tiles, Sampling(Goal(), [purpose], None, settings_for(tiles)).ranker(tiles, purpose)


def features(graph, pairs=PAIRS):
    """All features of the site's tables, by pair. The users' ids are their numbers."""
    tiles, ranker = ranker_of(graph, FOR_PAIRS)
    inputs = tiles.site.to_learn
    names = [feature.name for feature in features_of(inputs, FOR_PAIRS, is_ordered=True)]
    table = pa.table(dict(zip(("src", "dst"), np.array(pairs, np.int32).T.copy(), strict=True)))
    columns = partial(_feature_columns, names, inputs, False)
    found = tiles.numbered.describe_pairs(ranker, graph._prepared.runner.parallelize([table]), columns).collect()
    found = pa.concat_tables(found).to_pandas().drop_duplicates().set_index(["src", "dst"]).sort_index()
    return found.where(found > UNKNOWN / 2)


def candidates(graph, users, k=1):
    tiles, ranker = ranker_of(graph, FOR_USERS)
    return sorted(rows_of(tiles.numbered.site_candidates(ranker, k, (np.array(users, np.int32), np.ones(len(users))))))


@pytest.mark.parametrize(("capacity", "private"), [(ONE_TILE, ()), (300, range(0, 240, 5)), (Shipped(300), range(60))])
def test_the_features_are_those_of_brute_force(capacity, private):
    found = features(site_graph(capacity, attributes=ATTRIBUTES, private=list(private) or None))
    friends, expected = Oracle(LINKS[["src", "dst"]].to_numpy().tolist()).friends, {}
    for column, same, among in [
        ("school", "same", "share_among"),
        ("year", "same", "share_among"),
        ("groups", "overlap", "overlap_with"),
        ("taste", "cosine", "cosine_with"),
    ]:
        own = AttributeOracle(NODES, column, friends, private)
        measures = {
            same: own.likeness,
            f"src_{among}_friends": own.among_friends,
            f"dst_{among}_friends": lambda i, j, own=own: own.among_friends(j, i),
            "friends_cosine": partial(own.cosine, own.circle),
            "wide_cosine": partial(own.cosine, own.wide),
        }
        if column != "taste":
            measures["rarity"] = own.rarity
        if same == "same":
            measures["src_lift_among_friends"] = own.lift
            measures["dst_lift_among_friends"] = lambda i, j, own=own: own.lift(j, i)
        if column == "year":
            year, mean = NODES["year"], own.friends_number
            measures["difference"] = lambda i, j, year=year: abs(year[i] - year[j])
            measures["src_difference_from_friends"] = lambda i, j, year=year, mean=mean: abs(year[i] - mean(j))
            measures["dst_difference_from_friends"] = lambda i, j, year=year, mean=mean: abs(year[j] - mean(i))
            measures["friends_difference"] = lambda i, j, mean=mean: abs(mean(i) - mean(j))
        expected |= {f"{column}:{name}": [measure(*pair) for pair in found.index] for name, measure in measures.items()}
    calls = CONTACTS.groupby(["src", "dst"])["calls"]
    for end, index in (("src", found.index), ("dst", found.index.swaplevel().set_names(["src", "dst"]))):
        expected[f"contacts:rows_from_{end}"] = calls.size().reindex(index, fill_value=0).to_numpy()
        expected[f"contacts.calls:from_{end}"] = calls.sum().reindex(index).to_numpy()
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert len(set(found[name].dropna())) > 1
        np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=1e-5, err_msg=name)


def test_truncated_circles_and_lookalikes_are_the_same_on_every_grid(monkeypatch):
    monkeypatch.setattr(circles, "_WIDTHS", (3, 3))
    monkeypatch.setattr(circles, "_MOST_FRIENDS", 4)
    monkeypatch.setattr(lookalikes, "_HOLDERS", (5, 5))
    monkeypatch.setattr("sparklp.engine.scoring.reranker._GENEROUS_NODES", 0)
    shuffled = {"nodes": NODES[::-1], "signals": {"contacts": CONTACTS[::-1]}}
    one, other = site_graph(attributes=ATTRIBUTES), site_graph(Shipped(150), attributes=ATTRIBUTES[::-1], **shuffled)
    pd.testing.assert_frame_equal(features(one), features(other), check_exact=True)
    assert candidates(one, range(240), 4) == candidates(other, range(240), 4) != []


def test_a_csv_file_gives_what_its_table_does(tmp_path):
    nodes = NODES.assign(
        born=pd.Timestamp("1990-01-01") + pd.to_timedelta(NODES["id"] % 50, "D"), paid=NODES["id"] < 99
    )
    untidy = nodes.assign(school=nodes["school"].where(nodes["id"] % 2 == 0, nodes["school"].str.upper()))
    untidy.rename(columns={"id": "ID"}).to_csv(tmp_path / "users.csv", sep=";", index=False)
    CONTACTS.assign(device="phone").to_csv(tmp_path / "contacts.csv", sep="\t")
    files = {"nodes": tmp_path / "users.csv", "signals": {"contacts": tmp_path / "contacts.csv"}}
    attributes = [*ATTRIBUTES, "born", "paid"]
    typed = features(site_graph(nodes=nodes, attributes=attributes))
    assert typed["born:difference"].tolist() == [abs(i % 50 - j % 50) for i, j in typed.index]
    pd.testing.assert_frame_equal(features(site_graph(attributes=",".join(attributes), **files)), typed)


def test_lookalikes_share_the_rarest_values_and_are_no_friends_yet(monkeypatch):
    monkeypatch.setattr("sparklp.engine.scoring.reranker._GENEROUS_NODES", 0)
    nodes = pd.DataFrame({"id": range(40), "city": "Oslo", "team": ["red"] * 4 + [None] * 36})
    graph = sparklp.Graph([(0, 1), (5, 6), (5, 7)], nodes=nodes, attributes=["city", "team"], engine="in-process")
    assert candidates(graph, [0, 3], k=2) == [(0, 2), (0, 3), (3, 0), (3, 1)]
    assert candidates(graph, [39], k=1) == [(39, 5)]  # who has the most friends in the city


def test_a_value_that_everybody_shares_costs_each_user_a_bounded_number_of_pairs(monkeypatch):
    from sparklp.engine.scoring import list_sums

    read, multiply = [], list_sums.largest_of_product

    def counting(picks, vectors, *rest):
        read.append(int(np.diff(vectors.indptr)[picks.indices].sum()))
        return multiply(picks, vectors, *rest)

    monkeypatch.setattr(list_sums, "largest_of_product", counting)
    nodes = pd.DataFrame({"id": range(20_000), "country": "NZ"})
    graph = sparklp.Graph([(0, 1), (1, 2)], nodes=nodes, attributes="country", engine="in-process")
    tiles, ranker = ranker_of(graph, FOR_USERS)
    found = tiles.numbered.site_candidates(ranker, 10, (np.arange(20_000, dtype=np.int32), np.ones(20_000))).collect()
    assert sum(map(len, found)) == 45 * 20_000
    assert 20_000 < sum(read) <= 512 * 20_000


def test_across_two_sides_every_candidate_crosses():
    nodes = pd.DataFrame({"id": ["L1", "L2", "L3", "R1", "R2"], "genre": ["jazz", "jazz", "folk", "jazz", "folk"]})
    views = pd.DataFrame({"src": ["L3", "L1"], "dst": ["R1", "L2"]})
    site = {"nodes": nodes, "attributes": "genre", "signals": {"views": views}}
    graph = sparklp.Graph([(1, 1), (2, 2)], bipartite=True, engine="in-process", **site)
    found = [tuple(nodes["id"][list(pair)]) for pair in candidates(graph, range(5))]
    assert found == [("L2", "R1"), ("L3", "R1"), ("L3", "R2"), ("R1", "L2"), ("R1", "L3"), ("R2", "L3")]


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"attributes": ["shool"]}, "no column 'shool'. Set attributes to some of: school, year"),
        ({"attributes": "id"}, "Leave it out of attributes"),
        ({"attributes": 3}, "takes a list of columns"),
        ({"attributes": "school", "nodes": None}, "names columns of a node table"),
        ({"attributes": "x", "nodes": NODES.assign(x=None)}, "has no value in any row"),
        ({"attributes": "x", "nodes": NODES.assign(x=[{"a": 1}] * 240)}, "Cast it to text"),
        ({"attributes": "x", "nodes": NODES.assign(x=[[0.5], [0.5, 1.0]] * 120)}, "vectors of 1 and of 2 numbers"),
        ({"attributes": "school", "nodes": pd.concat([NODES, NODES[5:6].assign(school="X")])}, "the id 5 in several"),
        ({"signals": CONTACTS}, "takes a name for each table"),
        ({"signals": {"popular": CONTACTS}}, "'popular' would stand for two things"),
        ({"signals": {"contacts": CONTACTS + 1000}}, "signal contacts matches no node"),
        ({"time": "time"}, "signal contacts has no times, so its later rows could give the answer away"),
        ({"labels": CONTACTS.assign(more=1)}, "needs a column label"),
        ({"labels": CONTACTS.rename(columns={"calls": "label"})}, "has the label [2-8]. Write 1 for accepted"),
        ({"labels": CONTACTS[["src", "dst"]].assign(label=0)}, "labels is too small to learn from"),
    ],
)
@pytest.mark.parametrize("index", ["ranker", "auto"])
def test_a_wrong_table_gets_its_cause_and_its_cure(site, message, index):
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.recommend(site_graph(**site), index=index)
