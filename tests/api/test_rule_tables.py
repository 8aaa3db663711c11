"""The rules' tables as users hand them over, on either engine."""

import networkx as nx
import pandas as pd
import pytest
from helpers import CARRIED, events, graph_of, rows, same_rows, social_links
from oracle import Oracle
from rules_oracle import job_for, node_table, some_rules

import sparklp
from sparklp._util.spark_settings import is_connect
from sparklp.engine.scoring.rules import max_exposure

LINKS = social_links(30)
EDGES = pd.DataFrame(LINKS, columns=["src", "dst"])
USERS = pd.DataFrame({"id": range(32), "country": ["fr", "de"] * 16})


def in_process(nodes=USERS, edges=EDGES, **options):
    return sparklp.Graph(edges, engine="in-process", nodes=nodes, **options)


def flat(per_user):
    return [(src, *item.values()) for src, items in per_user for item in items]


@pytest.mark.essential
def test_all_rules_on_spark(spark, edges_of):
    groups, rules = some_rules(30)
    users = spark.createDataFrame(
        [(node, *values) for node, values in groups.items()], "id int, country string, age int"
    )
    tables = {name: edges_of(rules[name], "int") for name in ("dismissed", "shown")}
    with sparklp.Graph(edges_of(LINKS, "int"), nodes=users) as graph:
        if is_connect(spark) and spark.version.startswith("3."):
            with pytest.raises(sparklp.InputError, match="fill needs localCheckpoint"):
                sparklp.recommend(graph, 3, "ra", **rules | tables)
            rules["fill"] = False
        found = sparklp.recommend(graph, 3, "ra", per_user=True, **rules | tables)
        items = "dst:int,rank:int,score:double,common_neighbors:int" + (",reason:string" if rules["fill"] else "")
        assert found.dtypes == [("src", "int"), ("suggestions", f"array<struct<{items}>>")]
        listed = flat(row.asDict(recursive=True).values() for row in found.collect())
    same_rows(listed, job_for(Oracle(LINKS, private=rules["private"]), 3, groups, rules).rows("ra"))


@pytest.mark.slow
def test_shipped_lists_text_ids_and_rounds_on_spark(spark, edges_of, monkeypatch):
    monkeypatch.setattr(max_exposure, "FEW_ROWS", 0)
    links, (groups, rules) = [(f"u{a}", f"u{b}") for a, b in LINKS], some_rules(30)
    groups = {f"u{node}": values for node, values in groups.items()}
    rules |= {"private": ["u2"], "fill": False, "dismissed": [("u9", "u0")], "shown": [("u7", "u1"), ("u12", "u3")]}
    cached = spark.sparkContext._jsc.sc().persistentRdds().size()
    with sparklp.Graph(edges_of(links), nodes=node_table(groups), scratch="none", task_memory=64 * 128) as graph:
        found = rows(sparklp.recommend(graph, 2, "cn", **rules))
    same_rows(found, job_for(Oracle(links, private=["u2"]), 2, groups, rules).rows("cn"))
    assert spark.sparkContext._jsc.sc().persistentRdds().size() <= cached


def test_the_joins_plan_says_what_it_lacks_and_has_the_rest(edges_of):
    with sparklp.Graph(edges_of(LINKS), nodes=USERS) as graph:
        with pytest.raises(sparklp.InputError, match="joins plan does not have within or fill"):
            sparklp.recommend(graph, plan="joins", within="country", fill=True)
        found = sparklp.recommend(graph, 2, "cn", plan="joins", per_user=True)
        assert flat(row.asDict(True).values() for row in found.collect()) == Oracle(LINKS).recommend("cn", 2)
        assert graph.size.nodes == 32


def test_one_row_for_each_user_whatever_the_tables_hold(monkeypatch):
    monkeypatch.setattr("sparklp.frames.frame._MOST_ROWS", 4)
    graph = graph_of(LINKS, 60)
    found = sparklp.recommend(graph, 6, "ra", introducers=2, per_user=True)
    plain = sparklp.recommend(graph, 6, "ra", introducers=2)
    assert list(found["src"]) == sorted(set(plain["src"]))
    assert [(*row[:-1], list(row[-1])) for row in flat(rows(found))] == rows(plain)
    assert rows(sparklp.recommend(graph, shown=found)) == rows(sparklp.recommend(graph, shown=plain))


@pytest.mark.parametrize(
    ("nodes", "rules", "message"),
    [
        (None, {"within": "country"}, "there is none. Give one as nodes="),
        (USERS, {"within": "city"}, "no column 'city'. Set within to some of: country"),
        (USERS, {"within": []}, "within takes the names"),
        (USERS.assign(tags=[["a"]] * 32), {"within": "tags"}, "cannot compare the column 'tags'"),
        (USERS.rename(columns={"id": "number"}), {}, "needs a column named id"),
        (pd.concat([USERS, USERS[3:4].assign(country="fr")]), {"within": "country"}, "the id 3 in several rows"),
        (pd.concat([USERS[3:4].assign(country=None), USERS]), {"within": "country"}, "the id 3 in several rows"),
        (USERS.assign(id=USERS["id"] + 100), {}, "nodes matches no node"),
        (USERS.assign(id=[*map(str, range(31)), "u31"]), {}, "the id 'u31', and the graph's ids are integers"),
        (USERS.assign(country=None), {"within": "country"}, "would leave out every user"),
        (USERS[:0], {"within": "country"}, "nodes is empty"),
        (None, {"private": ["Ada"]}, "private matches no node"),
        (None, {"private": USERS.rename(columns={"id": "number"})}, "no column 'id'"),
        (None, {"dismissed": [(100, 101)]}, "dismissed matches no node"),
        (None, {"shown": [("Ada", "Ben")]}, "shown matches no node"),
        (None, {"shown": USERS[["id"]]}, "shown needs the columns src and dst"),
        (None, {"fatigue": 0}, "fatigue must be above 0"),
        (None, {"fatigue": float("nan")}, "fatigue must be above 0"),
        (None, {"max_exposure": 0}, "max_exposure must be a whole number"),
        (None, {"fill": "no"}, "fill must be True or False"),
    ],
)
def test_a_wrong_table_or_value_gets_a_clear_error(nodes, rules, message):
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.recommend(in_process(nodes), **rules)


def test_empty_tables_and_repeated_rows_are_no_error():
    found = sparklp.recommend(in_process(pd.concat([USERS] * 2)), within="country", shown=[], dismissed=[])
    assert rows(found) == rows(sparklp.recommend(in_process(USERS.astype(str)), within=["Country"]))
    found = sparklp.recommend(in_process(), dismissed=[(1, 99)], private=USERS[:2])
    assert rows(found) == rows(sparklp.recommend(in_process(), private=[0, 1, 1]))


def test_groups_are_equal_in_every_column_and_never_null(said):
    values = [("a,b", "c", 0.0), ("a", "b,c", 0.0), ("a,b", "c", -0.0), ("a", "b,c", float("nan")), ("a", "b,c", None)]
    users = pd.DataFrame(values, columns=["x", "y", "z"]).assign(id=range(1, 6))
    star = pd.DataFrame({"src": 0, "dst": range(1, 8)})
    assert [row[:2] for row in rows(sparklp.recommend(in_process(users, star), within="x,y, z"))] == [(1, 3), (3, 1)]
    assert "leaves out 3 users missing from the node table, and 2 users with a null" in said()


@pytest.mark.parametrize(
    "values",
    [[7, 0], [True, False], [0.5, 1.5], pd.to_datetime(["2026-01-01", "2026-01-02"]), pd.Categorical(["a", ""])],
    ids=["integers", "flags", "floats", "times", "categories"],
)
def test_a_column_of_any_plain_type_makes_groups(values):
    users = USERS.assign(country=pd.concat([pd.Series(values)] * 16, ignore_index=True))
    found = sparklp.recommend(in_process(users, task_memory=4000), within="country")
    assert rows(found) == rows(sparklp.recommend(in_process(), within="country"))


def test_in_a_file_the_nulls_of_databases_form_no_group(tmp_path):
    values = 2 * ["NA", "", "\\N", "NULL", "null"]
    (tmp_path / "users.csv").write_text(
        "id,table\n" + "".join(f"{node},{text}\n" for node, text in enumerate(values, 1))
    )
    graph = in_process(tmp_path / "users.csv", pd.DataFrame({"src": 0, "dst": range(1, 11)}))
    assert [row[:2] for row in rows(sparklp.recommend(graph, within="table"))] == [(1, 6), (6, 1)]


@pytest.mark.parametrize("way", ["packed", "networkx"])
def test_a_node_table_adds_users_to_any_graph(way, tmp_path):
    options = {"weight": "weight", "time": "time", "half_life": "auto", "directed": True}
    edges = pd.DataFrame(events(30), columns=CARRIED)
    if way == "packed":
        in_process(None, edges, **options).save(tmp_path / "graph")
        graph = in_process(USERS, tmp_path / "graph")
    else:
        graph = in_process(USERS, nx.from_pandas_edgelist(edges, "src", "dst", True, nx.MultiDiGraph), **options)
    found = rows(sparklp.recommend(graph, 3, "fr", within="country", fill=True))
    assert found == rows(sparklp.recommend(in_process(USERS, edges, **options), 3, "fr", within="country", fill=True))
    assert [row[-1] for row in found if row[0] == 31] == ["popular"] * 3
