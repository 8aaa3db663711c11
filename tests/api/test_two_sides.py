"""Bipartite graphs: only a left node and a right node form a pair."""

import io
import json
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ONE_TILE, Shipped, graph_of, packed, ratings, rows, rows_of
from oracle import Oracle

import sparklp

RATINGS = ratings(30, 20)
NAMED = [(f"L{user}", f"R{item}") for user, item in RATINGS]


@pytest.fixture
def rated(tmp_path):
    pd.DataFrame(RATINGS, columns=["user", "item"]).to_csv(tmp_path / "rated.csv", index=False)
    return tmp_path / "rated.csv"


def table_from(outcome):
    code, output, messages = outcome
    assert code == 0, messages
    return pd.read_csv(io.StringIO(output))


@pytest.mark.parametrize("index", ["l3", "ppr", "pa", "popular", "ra"])
def test_random_links_are_at_chance(index):
    links = np.random.default_rng(0).integers([400, 100], size=(4000, 2)).tolist()
    assert sparklp.evaluate(graph_of(links, bipartite=True), index)["auc"][0] == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("capacity", [ONE_TILE, 40])
def test_the_non_links_are_all_unlinked_pairs_across(capacity):
    graph = packed(RATINGS, capacity, bipartite=True)
    found = [tuple(sorted(graph.ids.ids_of(row[:2]))) for row in rows_of(graph.numbered.non_links(None).map(_ends))]
    assert sorted(found) == sorted(set(product(*map(set, zip(*NAMED, strict=True)))) - set(NAMED))
    assert graph.numbered.non_link_count == len(found)


def _ends(table):
    return table.select(["src", "dst"])


@pytest.mark.parametrize("capacity", [ONE_TILE, Shipped(150)])
def test_ppr_ranks_the_other_side_as_networkx_does(capacity):
    network, found = nx.Graph(NAMED), sparklp.recommend(graph_of(RATINGS, capacity, bipartite=True), 3, "ppr")
    for node in ("L0", "L7", "R3"):
        ranks = nx.pagerank(network, personalization={node: 1}, tol=1e-12, max_iter=1000)
        across = [other for other in nx.non_neighbors(network, node) if other[0] != node[0]]
        assert list(found[found["src"] == node]["dst"]) == sorted(across, key=lambda other: -ranks[other])[:3]


@pytest.mark.parametrize("index", ["l3", "ppr", "pa", "popular"])
def test_suggestions_and_top_links_cross(index):
    graph = graph_of(RATINGS, 150, bipartite=True)
    for found in (sparklp.recommend(graph, 50, index), sparklp.top_links(graph, 200, index)):
        assert len(found) >= 200
        assert (found["src"].str[0] != found["dst"].str[0]).all()


@pytest.mark.essential
@pytest.mark.parametrize(("index", "plan"), [("l3", "tiles"), ("ra", "joins")])
def test_a_side_gets_its_own_rows_on_spark(edges_of, index, plan):
    expected = rows(sparklp.recommend(graph_of(NAMED), 2, index))
    with sparklp.Graph(edges_of(RATINGS), bipartite=True) as graph:
        for side, prefix in (("left", "L"), ("right", "R")):
            found = sorted(rows(sparklp.recommend(graph, 2, index, plan=plan, side=side)))
            assert [row[:3] for row in found] == sorted(row[:3] for row in expected if row[0][0] == prefix)


def test_second_files_may_give_the_files_own_ids(sparklp_command, rated, tmp_path):
    best = [row[:2] for row in Oracle(NAMED).recommend("l3", 2) if row[0] == "L7"]
    for name, text in {"users": "user\n7\n", "seen": f"user,item\n7,{best[0][1][1:]}\n"}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    command = ["recommend", rated, "--bipartite", "--index", "l3", "-k", 1]
    found = table_from(
        sparklp_command(*command, "--sources", tmp_path / "users.csv", "--exclude", tmp_path / "seen.csv")
    )
    assert rows(found[["src", "dst"]]) == best[1:]


@pytest.mark.parametrize(
    ("flags", "node"), [(["--for", 7], "L7"), (["--for", "R7"], "R7"), (["--for", 7, "--side", "right"], "R7")]
)
def test_an_id_without_its_prefix_is_of_the_side_that_gets_suggestions(in_process, rated, flags, node):
    assert set(table_from(in_process("recommend", rated, "--bipartite", "--index", "l3", *flags))["src"]) == {node}


def test_a_name_that_begins_like_a_prefix_is_still_a_name():
    graph = graph_of([("Lea", "Rum"), ("Rob", "Rum"), ("Rob", "Lime")], bipartite=True)
    for source in ("Lea", "LLea"):
        assert rows(sparklp.recommend(graph, index="l3", sources=[source]))[0][:2] == ("LLea", "RLime")


@pytest.mark.slow
def test_evaluation_is_the_same_on_both_engines(on_spark, in_process, rated, tmp_path):
    pd.DataFrame(RATINGS[::5], columns=["user", "item"]).to_csv(tmp_path / "test.csv", index=False)
    command = ["evaluate", rated, "--bipartite", "--test", tmp_path / "test.csv", "--index", "l3,ppr,popular"]
    there, here = (table_from(run(*command, "--samples", 2000)) for run in (on_spark, in_process))
    pd.testing.assert_frame_equal(there, here)
    assert here["auc"][0] > 0.6


def test_the_sides_survive_read_edges_and_packing(spark, rated, tmp_path, in_process):
    expected = rows(sparklp.recommend(graph_of(RATINGS, bipartite=True), 2, "popular", side="left"))
    with sparklp.Graph(sparklp.read_edges(spark, str(rated), bipartite=True)) as graph:
        assert sorted(rows(sparklp.recommend(graph, 2, "popular", side="left"))) == sorted(expected)
        graph.save(tmp_path / "graph")
    found = table_from(in_process("recommend", tmp_path / "graph", "--index", "popular", "-k", 2, "--side", "left"))
    assert rows(found) == expected


def test_a_job_file_may_name_the_side(in_process, rated, tmp_path):
    (tmp_path / "job.toml").write_text(
        f'edges = {json.dumps(str(rated))}\nbipartite = true\nindex = "l3"\nside = "right"\n'
    )
    assert set(table_from(in_process("recommend", "--config", tmp_path / "job.toml"))["src"].str[0]) == {"R"}


def test_the_default_index_leads_across_and_a_named_one_need_not(in_process, rated):
    job = ["recommend", rated, "--bipartite", "--side", "left"]
    _, output, messages = in_process(*job)
    assert (output, "MFR chose l3 because the graph has two sides" in messages) == (
        in_process(*job, "--index=l3")[1],
        True,
    )
    assert (set(pd.read_csv(io.StringIO(output))["dst"].str[0]), "warning" in messages) == ({"R"}, False)
    assert set(pd.read_csv(io.StringIO(in_process(*job, "--index=ra")[1]))["dst"].str[0]) == {"L"}


def test_mfr_stands_for_l3_in_every_function():
    graph = graph_of(RATINGS, bipartite=True)
    assert (sparklp.diagnose(graph).index, list(sparklp.evaluate(graph, "mfr", samples=10)["chosen"])) == ("l3", ["l3"])
    assert rows(sparklp.top_links(graph)) == rows(sparklp.top_links(graph, index="l3"))
    scores = sparklp.score(graph, [(0, item) for item in range(9)], "mfr,l3")
    assert list(scores["mfr"]) == list(scores["l3"]) != [0] * 9


def test_users_and_items_of_a_frame_are_not_merged_unasked():
    plays = pd.DataFrame(RATINGS, columns=["user_id", "item_id"])
    with pytest.raises(sparklp.InputError, match="Pass bipartite=True"):
        sparklp.Graph(plays)
    assert [sparklp.Graph(plays, bipartite=is_split).size.nodes for is_split in (True, False)] == [50, 30]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparklp.recommend(graph_of(RATINGS), side="left"), "bipartite"),
        (lambda: sparklp.recommend(graph_of(RATINGS, bipartite=True), side="users"), "left"),
        (lambda: sparklp.evaluate(graph_of(RATINGS, bipartite=True), test=[("L1", "L2")]), "side"),
        (lambda: sparklp.Graph(nx.path_graph(4), bipartite=True, engine="in-process").size, "attribute"),
    ],
)
def test_what_has_no_two_sides_is_refused(call, message):
    with pytest.raises(sparklp.InputError, match=message):
        call()
