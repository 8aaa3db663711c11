"""One check judges every table of ids, so that a slip never makes a rule hold for nobody."""

from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import FRIENDS, ONE_TILE, Shipped, graph_of, rows, social_links

import sparklp
from sparklp import InputError

LINKS = [*rows(pd.read_csv(FRIENDS)), ("Ann Lee", "Ada"), ("007", "Ben"), ("Zoë", "Ben"), ("-kLV", "Ben")]

#: For each table: a call in which it holds a right id, and then the given one.
TABLES = {
    "private": lambda graph, ids: sparklp.recommend(graph(private=ids)),
    "exclude": lambda graph, ids: sparklp.top_links(graph(exclude=[ids])),
    "dismissed": lambda graph, ids: sparklp.recommend(graph(), dismissed=[ids]),
    "shown": lambda graph, ids: sparklp.recommend(graph(), shown=[ids[::-1]]),
    "sources": lambda graph, ids: sparklp.recommend(graph(), sources=ids),
    "targets": lambda graph, ids: sparklp.recommend(graph(), targets=ids),
    "nodes": lambda graph, ids: sparklp.describe(graph(users=ids)),
    "test": lambda graph, ids: sparklp.evaluate(graph(), "cn", test=[ids], samples=10),
    "pairs": lambda graph, ids: sparklp.score(graph(), [ids]),
}
every_table = pytest.mark.parametrize("name", TABLES)


def on(links, capacity=ONE_TILE):
    def graph(users=None, **rules):
        options = {"task_memory": 64 * capacity, "scratch": "none" if isinstance(capacity, Shipped) else None}
        return sparklp.Graph(links, nodes=users, **options, **rules)

    return graph


@every_table
@pytest.mark.parametrize("capacity", [ONE_TILE, Shipped(16)], ids=repr)
def test_an_id_that_would_match_in_another_spelling_stops_the_run(name, capacity):
    spellings = {"CLEO": "Cleo", " Cleo\u00a0": "Cleo", "AnnLee": "Ann Lee", "7": "007", "Zoe\u0308": "Zoë"}
    for written, node in (spellings | {"'-kLV": "-kLV"}).items():
        with pytest.raises(InputError) as stop:
            TABLES[name](on(LINKS, capacity), ("Ada", written))
        assert str(stop.value).startswith(f"{name} has the id {written!r}, and the edges have {node!r}")


@pytest.mark.parametrize("name", sorted(set(TABLES) - {"nodes"}))
@pytest.mark.parametrize("written", ["07", "7.0", " 7", "+7"])
def test_so_does_text_that_would_match_as_a_number(name, written):
    with pytest.raises(InputError, match="and the edges have 7, which differs only in"):
        TABLES[name](on(social_links(20)), ("1", written))


def test_so_does_a_number_that_has_lost_its_zeros():
    with pytest.raises(InputError, match="has the id '7', and the edges have '007'"):
        sparklp.recommend([("12", "007"), ("007", "13")], private=[12, 7])


@pytest.mark.parametrize("name", sorted(set(TABLES) - {"pairs"}))
@pytest.mark.parametrize(("links", "ids"), [(LINKS, ("nobody", "else")), (social_links(20), (77, 88))])
def test_a_table_that_names_no_node_stops_the_run(name, links, ids):
    with pytest.raises(InputError, match=f"^{name} matches no node"):
        TABLES[name](on(links), ids)


@every_table
@pytest.mark.parametrize("capacity", [ONE_TILE, Shipped(16)], ids=repr)
def test_a_user_without_a_link_is_fine(name, capacity):
    assert TABLES[name](on(LINKS, capacity), ("Ada", "Lena")) is not None
    assert TABLES[name](on(social_links(20), capacity), (1, 77)) is not None


def test_one_match_far_down_a_table_of_integers_is_enough():
    found = sparklp.recommend([(1, 2), (2, 3)], private=[*range(100, 30_000), 2])
    assert rows(found) == []


def test_two_users_whose_ids_differ_in_case_are_told_apart_by_nodes():
    found = sparklp.explain(FRIENDS, "Ada", "Elif", nodes=["Ben", "ben"], private=["ben"])
    assert list(found["introducer"]) == ["Ben", "Cleo"]


@pytest.mark.parametrize("empty", [[], [None], pd.DataFrame({"id": []}), [["Ben"], []]], ids=range(4))
def test_an_empty_private_stops_the_run(empty):
    with pytest.raises(InputError, match="private is empty"):
        sparklp.recommend(FRIENDS, private=empty)


@pytest.mark.parametrize("name", ["exclude", "dismissed", "shown"])
def test_pairs_that_have_lost_an_end_stop_the_run(name):
    with pytest.raises(InputError, match=f"{name} names no pair"):
        sparklp.recommend(FRIENDS, **{name: [("Ada", None), ("Ben", None)]})


def test_other_tables_may_be_empty():
    assert rows(sparklp.recommend(FRIENDS, exclude=[], dismissed=[], shown=[])) == rows(sparklp.recommend(FRIENDS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,is_private\nBen,true\nCleo,false\n", "has a column 'is_private' of false and true"),
        ("Ben,Cleo\n", "no header that says which is the id"),
        ("id\n", "is empty"),
        ("", "is empty"),
    ],
)
def test_a_file_that_is_no_list_of_private_users_stops_the_run(tmp_path, content, message):
    (path := tmp_path / "private.csv").write_text(content)
    with pytest.raises(InputError, match=rf"private \(\S+private.csv\) .*{message}"):
        sparklp.recommend(FRIENDS, private=path)


def test_a_path_that_is_taken_for_an_id_is_told():
    with pytest.raises(InputError, match=r"Name a file with a pathlib\.Path"):
        sparklp.recommend(FRIENDS, private="private.csv")


def test_sources_that_are_all_new_need_fill():
    assert list(sparklp.recommend(FRIENDS, 1, sources="Lena", fill=True)["reason"]) == ["popular"]
    users = pd.DataFrame({"id": ["Ada", "Ben"], "country": "UK"})
    for options, message in [
        ({"sources": "Adda"}, r"sources matches no node: the edges lack 'Adda' \(did you mean 'Ada'\?\)"),
        ({"sources": "Lena", "fill": True, "nodes": users, "within": "country"}, "sources matches no node"),
        ({"sources": "ada", "fill": True}, "letter case"),
    ]:
        with pytest.raises(InputError, match=message):
            sparklp.recommend(FRIENDS, **options)


def test_all_tables_of_a_list_count_and_each_is_judged(tmp_path):
    (path := Path(tmp_path / "pairs.csv")).write_text("src,dst\nAda,Elif\n")
    pairs = [str(path), pd.DataFrame({"src": ["Ada"], "dst": ["Femi"]}), [("Ben", "Femi")], []]
    ids = [pa.table({"id": ["Ben"]}), ["Ada"], pl.Series(["Dev"])]
    for name in ("exclude", "dismissed", "shown", "private", "sources", "targets"):
        is_of_pairs = name in ("exclude", "dismissed", "shown")
        one = [("Ada", "Elif"), ("Ada", "Femi"), ("Ben", "Femi")] if is_of_pairs else ["Ben", "Ada", "Dev"]
        several, stranger = (pairs, [("x", "y")]) if is_of_pairs else (ids, ["x"])
        found = rows(sparklp.recommend(FRIENDS, **{name: several}))
        assert found == rows(sparklp.recommend(FRIENDS, **{name: one})) != rows(sparklp.recommend(FRIENDS))
        with pytest.raises(InputError, match="matches no node"):
            sparklp.recommend(FRIENDS, **{name: [*several, stranger]})


def test_two_sides_are_judged_with_their_prefixes():
    plays = [("ann", "jazz"), ("ann", "folk"), ("bob", "jazz")]
    assert rows(sparklp.recommend(graph_of(plays, bipartite=True, exclude=[("bob", "folk")]))) == []
    with pytest.raises(InputError, match="'RFolk', and the edges have 'Rfolk'"):
        sparklp.recommend(graph_of(plays, bipartite=True, exclude=[("bob", "Folk")]))


@pytest.mark.parametrize("plan", ["tiles", "joins"])
def test_on_spark(spark, edges_of, plan):
    with sparklp.Graph(edges_of(LINKS)) as graph:
        with pytest.raises(InputError, match="exclude has the id 'ANN  LEE', and the edges have 'Ann Lee'"):
            sparklp.recommend(graph, plan=plan, exclude=edges_of([("Lena", "Ada"), ("ANN  LEE", "Ben")]))
        with pytest.raises(InputError, match="sources matches no node"):
            sparklp.recommend(graph, plan=plan, sources="nobody")
    with pytest.raises(InputError, match="nodes has the id 'ben', and the edges have 'Ben'"):
        sparklp.Graph(edges_of(LINKS), nodes=["Ada", "ada", "ben"]).prepare(plan)
