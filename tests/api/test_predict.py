"""The public functions on Spark, on both plans."""

from itertools import combinations

import networkx as nx
import pytest
from chispa import assert_df_equality
from helpers import ROOT, essential, graph_of, rows, same_rows, slow, social_links
from oracle import TWO_HOP, Oracle
from pyspark.sql import functions as F

import sparklp
from sparklp._util.spark_settings import is_connect
from sparklp.engine import SparkRunner
from sparklp.engine.scoring import node_sets

both_plans = pytest.mark.parametrize("plan", ["tiles", "joins"])

LINKS = social_links(60)
ORACLE = Oracle(LINKS)
FIG_4 = [(1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (3, 5), (3, 7), (4, 6), (2, 7)]


@pytest.fixture(scope="module")
def graph(spark):
    with sparklp.Graph(spark.createDataFrame(LINKS, "src long, dst long")) as whole:
        yield whole


@pytest.fixture(scope="module")
def grid(spark):
    """The same links, reversed and in other partitions, in many blocks."""
    edges = spark.createDataFrame([(b, a) for a, b in LINKS[::-1]], "src long, dst long").repartition(3)
    with sparklp.Graph(edges, task_memory="9k") as cut:
        yield cut


@pytest.fixture(scope="module")
def shipped(spark):
    """As on a cluster with no shared folder."""
    edges = spark.createDataFrame(LINKS, "src long, dst long").repartition(3)
    with sparklp.Graph(edges, task_memory="9k", scratch="none") as cut:
        yield cut


@pytest.mark.essential
@both_plans
def test_the_papers_worked_examples(edges_of, plan):
    star = [(1, 2), (2, 3), (2, 4), (2, 5)]
    cases = {10: star, 20: [*star, (3, 4)], 30: [*star, (3, 4), (3, 5)], 40: FIG_4}
    edges = edges_of([(base + a, base + b) for base, links in cases.items() for a, b in links])
    scores = sparklp.score(edges, [(11, 13), (21, 23), (31, 33), (41, 42)], ["fr"], plan=plan)
    # Fig. 3 gives one direction; the other is 1/3 throughout.
    expected = [(1 / 3 + 1 / 3) / 2, (1 / 2 + 1 / 3) / 2, (1 + 1 / 3) / 2, 11 / 12]
    assert [row.fr for row in scores.collect()] == pytest.approx(expected)


@both_plans
def test_baselines_equal_networkx(graph, plan):
    network, pairs = nx.Graph(LINKS), list(combinations(range(25), 2))
    scored = sparklp.score(graph, pairs, "cn,aa,ra,jaccard", plan=plan).collect()
    assert [(row.src, row.dst, row.linked) for row in scored] == [(*p, network.has_edge(*p)) for p in pairs]
    assert [row.cn for row in scored] == [len(set(nx.common_neighbors(network, *pair))) for pair in pairs]
    for name, theirs in {
        "aa": nx.adamic_adar_index,
        "ra": nx.resource_allocation_index,
        "jaccard": nx.jaccard_coefficient,
    }.items():
        assert [row[name] for row in scored] == pytest.approx([value for *_, value in theirs(network, pairs)])


@pytest.mark.parametrize("index", ["ra", essential("fr"), "cosine"])
def test_both_plans_every_grid_and_the_oracle_give_the_same_rows(spark, graph, grid, shipped, index, said):
    whole = sparklp.recommend(graph, 5, index, 0.5)
    same_rows(rows(whole), ORACLE.recommend(index, 5, 0.5))
    for other in (sparklp.recommend(graph, 5, index, 0.5, "joins"), sparklp.recommend(shipped, 5, index, 0.5)):
        assert_df_equality(whole, other, ignore_nullable=True)
    # A Connect client knows of no folder that the server reaches.
    assert ("1 × 1 tiles" if is_connect(spark) else "one copy of the graph on each machine") in said()
    assert min(map(int, said().splitlines()[-1].split()[2:5:2])) >= 3
    assert rows(sparklp.recommend(grid, 5, index, 0.5)) == rows(whole)


@pytest.mark.essential
def test_every_index_scores_given_pairs_the_same_to_the_bit_on_both_plans(graph, grid):
    pairs = list(combinations(range(20), 2))
    tiles, joins = (rows(sparklp.score(grid, pairs, TWO_HOP)), rows(sparklp.score(graph, pairs, TWO_HOP, plan="joins")))
    assert tiles == joins
    assert [row[3:] for row in tiles] == [pytest.approx([ORACLE.score(n, *pair) for n in TWO_HOP]) for pair in pairs]


@pytest.mark.essential
@both_plans
def test_top_links(grid, plan):
    same_rows(rows(sparklp.top_links(grid, 25, "cn", plan=plan)), ORACLE.top("cn", 25))


@pytest.mark.essential
@both_plans
def test_ties_and_diagnosis(grid, plan, said):
    beta = ORACLE.beta()
    expected = [(*link, len(ORACLE.common(*link)), len(ORACLE.common(*link)) > beta) for link in ORACLE.links]
    assert sorted(rows(sparklp.ties(grid, plan=plan))) == expected
    found = sparklp.diagnose(grid, plan=plan)
    assert (found.beta, found.counts) == (beta, ORACLE.configurations(beta))
    assert sparklp.diagnose(grid, 0, plan=plan).counts == ORACLE.configurations(0)
    same_rows(rows(sparklp.recommend(grid, 2, plan=plan)), ORACLE.recommend(found.index, 2))
    assert f"MFR chose {found.index} because" in said()


@both_plans
@pytest.mark.parametrize(
    "links",
    [essential([]), slow([(1, 2)]), [(0, 1), (0, 2), (0, 3), (0, 0), (None, 4)], slow(list(combinations(range(4), 2)))],
    ids=["empty", "one link", "star with a loop", "clique"],
)
def test_degenerate_graphs(edges_of, plan, links):
    with sparklp.Graph(edges_of(links)) as small:
        assert rows(sparklp.recommend(small, plan=plan)) == Oracle(links).recommend("ra", 10)
        assert rows(sparklp.top_links(small, index="fr", plan=plan)) == Oracle(links).top("fr", 100)


@pytest.mark.essential
@both_plans
def test_dropped_rows_are_reported(edges_of, plan, said):
    with sparklp.Graph(edges_of([(1, 2), (1, 2), (1, 2), (2, 1), (3, 3), (None, 4), (2, 6)])) as messy:
        assert messy.prepare(plan) == (3, 2, 1, 2)
        assert messy.dropped == (1, 1, 2, 1)
    assert "Dropped 1 reversed link (directions are ignored), 2 repeats, 1 loop, 1 row with a missing end" in said()


@both_plans
@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        ("long", [-(2**63), 0, 2**53 + 1, 2**63 - 1]),
        ("tinyint", [-9, 0, 3, 20]),
        essential("string", ["007", "7", "\uffff", "😀"]),
    ],
)
def test_ids_come_back_unchanged(edges_of, plan, kind, ids):
    links = [(ids[1], leaf) for leaf in ids]
    result = edges_of(links, kind).transform(sparklp.recommend, index="cn", plan=plan)
    assert rows(result) == Oracle(links).recommend("cn", 10)
    assert result.schema["dst"].dataType == edges_of(links, kind).schema["dst"].dataType


@pytest.mark.essential
@both_plans
def test_score_keeps_every_row_and_column(spark, edges_of, plan):
    given = [
        ("1", "2", "x"),
        ("2", "1", None),
        ("1", "2", "y"),
        ("3", "4", "l"),
        ("5", "5", ""),
        ("099", "2", ""),
        (None, "2", ""),
    ]
    pairs = spark.createDataFrame(given, "src string, dst string, `a.b` string")
    scored = sparklp.score(edges_of(FIG_4), pairs, ["cn"], plan=plan)
    assert scored.columns == ["src", "dst", "a.b", "linked", "cn"]
    results = [(False, 2), (False, 2), (False, 2), (True, 2), (False, None), (False, 0), (False, 0)]
    assert rows(scored) == [row + result for row, result in zip(given, results, strict=True)]


@pytest.mark.parametrize(("plan", "few"), [("tiles", 1000), essential("tiles", 3), essential("joins", 0)])
def test_filters_and_introducers(spark, grid, edges_of, plan, few, monkeypatch):
    monkeypatch.setattr(node_sets, "FEW_NODES", few)
    sources, blocked = spark.range(0, 70, 2), [(j, i) for i, j, *_ in ORACLE.recommend("fr", 1)]

    def keep(i, j, score, common):
        return i % 2 == 0 and j < 40 and not {(i, j), (j, i)} & set(blocked) and common >= 2 and score >= 0.2

    def best_introducers(i, j):
        return sorted(ORACLE.common(i, j), key=lambda node: (-ORACLE.term("fr", i, j, node), node))[:2]

    result = sparklp.recommend(
        *(grid, 2, "fr", 1, plan, sources, list(range(40)), edges_of(blocked)),
        min_common_neighbors=2,
        min_score=0.2,
        introducers=2,
    )
    assert rows(result) == [(*row, best_introducers(*row[:2])) for row in ORACLE.recommend("fr", 2, keep=keep)]


@pytest.mark.parametrize("index", [essential("l3"), slow("pa"), slow("ppr"), "popular", slow("model")])
def test_filters_reach_the_tasks_of_every_scorer(graph, edges_of, index, monkeypatch):
    monkeypatch.setattr(node_sets, "FEW_NODES", 0)
    method = {"model": ROOT / "tests/release/0.1.0/model.json"} if index == "model" else {"index": index}
    filters = {"sources": list(range(0, 60, 2)), "targets": list(range(40)), "exclude": [(2, n) for n in range(20)]}
    expected = rows(sparklp.recommend(graph_of(LINKS), 2, **method, **filters))
    assert (rows(sparklp.recommend(graph, 2, **method, **filters)), len(expected)) == (expected, 60)


@both_plans
def test_a_degree_limit_is_a_named_approximation(graph, plan, said):
    assert rows(sparklp.recommend(graph, 3, "ra", plan=plan, max_introducer_degree=8)) == ORACLE.recommend(
        "ra", 3, most=8
    )
    assert "approximate" in said()


def test_l3_on_a_grid(grid):
    same_rows(rows(sparklp.recommend(grid, 3, "l3")), ORACLE.recommend("l3", 3))


@pytest.mark.parametrize("index", ["mfr", "ra"])
def test_only_a_graph_without_triangles_is_warned_of(grid, edges_of, said, index):
    sparklp.recommend(grid, index=index)
    assert "no triangles" not in said()
    sparklp.recommend(edges_of([("ann", "tea"), ("bob", "tea"), ("bob", "jam")]), index=index)
    assert "no triangles" in said()


@pytest.mark.essential
def test_ansi_mode_changes_nothing_and_is_not_changed(spark, edges_of):
    usual, links = spark.conf.get("spark.sql.ansi.enabled"), [*FIG_4, (8, 9)]
    spark.conf.set("spark.sql.ansi.enabled", str(usual == "false").lower())
    try:
        before = rows(spark.sql("SET"))
        for plan in ("tiles", "joins"):
            assert rows(sparklp.recommend(edges_of(links), index="fr", plan=plan)) == Oracle(links).recommend("fr", 10)
            assert sparklp.score(edges_of(links), [("x", "2")], "aa", plan=plan).first().aa == 0
        assert rows(spark.sql("SET")) == before
    finally:
        spark.conf.set("spark.sql.ansi.enabled", usual)


@pytest.mark.essential
def test_a_result_outlives_its_graph(edges_of):
    with sparklp.Graph(edges_of(FIG_4), task_memory=512) as brief:
        result = sparklp.recommend(brief, index="fr").where(F.col("rank") == 1)
    assert rows(result) == Oracle(FIG_4).recommend("fr", 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"index": "katz"}, "Unknown index 'katz'"),
        ({"k": 0}, "k must be"),
        ({"k": 1.5}, "k must be"),
        ({"alpha": 1.1}, "alpha must be between 0 and 1"),
        ({"alpha": float("nan")}, "alpha must be"),
        ({"plan": "rdd"}, "Unknown plan 'rdd'"),
        ({"plan": "joins", "index": "l3"}, "needs the tiles plan"),
        ({"exclude": 7}, "exclude must be a DataFrame, a path or a list of pairs"),
    ],
)
def test_wrong_calls_are_named(graph, arguments, message):
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.recommend(graph, **arguments)


@pytest.mark.essential
def test_columns_of_any_name_and_number_type(spark):
    frame = spark.createDataFrame([(1, 2.0, 9), (3, 2.0, 9), (4, float("nan"), 9)], "`a.b` int, `c``d e` double, w int")
    with sparklp.Graph(frame, "a.b", "c`d e") as odd:
        assert rows(sparklp.top_links(odd, index="cn")) == [(1, 3, 1, 1.0, 1)]
    for call, message in [
        (lambda: sparklp.Graph(frame), "Set src and dst to two of"),
        (lambda: sparklp.Graph(frame, "a.b", "nope"), "no column 'nope'"),
        (lambda: sparklp.Graph(spark.createDataFrame([(1.5, 2.0)], "src double, dst double")), "holds 1.5"),
        (lambda: sparklp.Graph(spark.createDataFrame([(2.0**53, 2.0)], "src double, dst double")), "could merge"),
    ]:
        with pytest.raises(sparklp.InputError, match=message):
            call()


@pytest.mark.essential
def test_pandas_and_networkx_stand_in_for_a_dataframe(spark):
    import pandas as pd

    large = 2**53 + 1
    frame = pd.DataFrame({"Source": pd.array([large, 5, None], "Int64"), "Target": [2, 2, 2], "note": [1, "x", None]})
    assert rows(sparklp.top_links(frame, index="cn", engine="spark")) == [(5, large, 1, 1.0, 1)]
    names = pd.DataFrame({"src": ["a", "b", float("nan")], "dst": pd.Categorical(["c", "c", "c"])})
    assert rows(sparklp.top_links(names, index="cn", engine="spark")) == [("a", "b", 1, 1.0, 1)]
    network = nx.Graph(FIG_4)
    network.add_node(99)
    assert sparklp.describe(network, engine="spark").nodes == 8


@pytest.mark.essential
def test_the_cores_are_found_without_a_spark_context(spark):
    assert SparkRunner(spark).cores == 2
