"""`Graph.with_links`, and requests for a few users that make no pass over the graph."""

import gc
import random
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Barrier

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import CARRIED, Shipped, events, graph_of, ratings, rows, same_rows, social_links
from site_helpers import made_up, site_graph, site_model

import sparklp
from sparklp import InputError
from sparklp.engine.graph import partitioned
from sparklp.engine.graph.whole import SharedGraph
from sparklp.engine.interface.user_lists import UserLists

LINKS = social_links(300)
NEWCOMER = [(1000, 17), (1000, 42), (99, 1000)]


def in_process(edges, **options):
    return sparklp.Graph(edges, engine="in-process", **options)


def from_whole_graph(graph, **options):
    """The rows that a command would give, which never reads an excerpt."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(UserLists, "for_request", lambda lists, asked, _: lists.from_whole_graph(asked))
        return sparklp.recommend(graph, **options)


def drawn_case(seed):
    """Give packed rows, fresh rows, the graph's options and those of a request. New ids fall among the old ones."""
    rng = random.Random(seed)
    size, name = rng.choice([6, 15, 40]), rng.choice([int, "u{}".format])
    everyone = [name(number) for number in range(size + 5)]
    old = rng.sample(everyone, size)

    def drawn(users, count, latest):
        cells = [(*rng.sample(users, 2), float(rng.randint(1, 4)), rng.randint(1, latest)) for _ in range(count)]
        return pd.DataFrame(cells, columns=CARRIED)

    def some(chances):
        return {key: value for key, (chance, value) in chances.items() if rng.random() < chance}

    options = some({"directed": (0.35, True), "weight": (0.3, "weight"), "time": (0.4, "time")})
    options |= some({"half_life": (0.7 * ("time" in options), rng.choice([20, "auto"]))})
    options |= some({"bipartite": (0.2 * ("directed" not in options), True)})
    columns = ["src", "dst", *(column for column in ("weight", "time") if column in options)]
    packed = drawn(old, size * rng.choice([1, 3]), 100)[columns]
    fresh = drawn(everyone, rng.choice([2, 4, 12]), 150)[columns]
    both, one_kind = pd.concat([packed, fresh]), "bipartite" not in options
    users = sorted({*both.src.tolist(), *(both.dst.tolist() if one_kind else ())})
    linked = packed.src.tolist()[0]

    def pairs(among):
        return [(linked, among[0]), *(tuple(rng.sample(among, 2)) for _ in range(9))]

    names = ["cn", "aa", "ra", "fr", "gfr", "sfr", "l3"]
    names += [] if {"weight", "half_life"} & set(options) else ["jaccard", "cosine", "pa"]
    asked = {"k": rng.choice([2, 5, 50]), "index": rng.choice(names)}
    asked["sources"] = rng.sample(users, min(len(users), rng.choice([1, 3, 30])))
    asked |= some({"introducers": (0.3 * (asked["index"] != "l3"), 2), "max_exposure": (0.15, 2)})
    asked |= some({"fill": (0.4 * ("time" not in options), True)})
    if one_kind:
        options |= some({"private": (0.3, [linked, *rng.sample(everyone, 3)]), "exclude": (0.3, pairs(everyone))})
        asked |= some({table: (0.2, pairs(users)) for table in ("exclude", "shown", "dismissed")})
        asked |= some({"targets": (0.2, users[::2]), "private": (0.15, rng.sample(users, 1)), "within": (0.2, "team")})
    if "within" in asked:
        options["nodes"] = pd.DataFrame({"id": old, "team": [rng.choice("ab") for _ in old]})
    return packed, fresh, options | {"as_written": True, "task_memory": rng.choice([2000, 10**8])}, asked


@pytest.mark.parametrize("seed", range(80))
def test_the_rows_are_those_of_a_graph_made_of_all_the_links(seed):
    packed, fresh, options, asked = drawn_case(seed)
    whole = in_process(pd.concat([packed, fresh]), **options)
    graph = in_process(packed, **options).with_links(fresh[:1]).with_links(fresh[1:])
    expected = from_whole_graph(whole, **asked)
    pd.testing.assert_frame_equal(sparklp.recommend(graph, **asked), expected, rtol=1e-10)
    pd.testing.assert_frame_equal(sparklp.recommend(whole, **asked), expected)
    assert graph.size == whole.size


def test_a_new_user_gets_the_scores_of_networkx(tmp_path):
    in_process(LINKS).save(tmp_path / "graph")
    graph, whole = in_process(tmp_path / "graph"), nx.Graph(LINKS + NEWCOMER)
    found = sparklp.recommend(graph.with_links(NEWCOMER), 1000, "ra", sources=1000)
    others = [(1000, node) for node in nx.non_neighbors(whole, 1000)]
    expected = {dst: score for _, dst, score in nx.resource_allocation_index(whole, others) if score}
    assert dict(zip(found.dst, found.score, strict=True)) == pytest.approx(expected)
    with pytest.raises(InputError, match="matches no node"):
        sparklp.recommend(graph, sources=1000)


@pytest.mark.parametrize("capacity", [10**9, Shipped(400)])
def test_every_other_use_sees_the_links_too(capacity, tmp_path):
    graph, whole = graph_of(LINKS, capacity).with_links(NEWCOMER), graph_of(LINKS + NEWCOMER)
    graph.save(tmp_path / "graph")
    for ask in (
        lambda of: sparklp.recommend(of, 2, "fr"),
        lambda of: sparklp.recommend(of, 2, "fr", sources=1000),
        lambda of: sparklp.top_links(of, 5, "ra"),
        lambda of: sparklp.score(of, [(1000, 3), (1000, 17)], "fr"),
    ):
        assert rows(ask(graph)) == rows(ask(in_process(tmp_path / "graph"))) == rows(ask(whole))


@pytest.mark.essential
def test_on_spark(spark):
    expected = rows(sparklp.recommend(LINKS + NEWCOMER, 3, "fr", sources=[1000, 17], private=42, engine="in-process"))
    with sparklp.Graph(LINKS, engine="spark", private=42) as graph, graph.with_links(NEWCOMER) as wider:
        assert rows(sparklp.recommend(wider, 3, "fr", sources=[1000, 17])) == expected


def test_mfr_keeps_its_choice():
    star, circles = [(0, leaf) for leaf in range(1, 9)], list(nx.relaxed_caveman_graph(8, 8, 0.2, seed=1).edges)
    graph, whole = in_process(star).with_links(circles), in_process(star + circles)
    assert (sparklp.diagnose(star).index, sparklp.diagnose(graph).index) == ("ra", sparklp.diagnose(whole).index)
    assert sparklp.diagnose(whole).index != "ra"
    for sources in ([3], None):
        expected = sparklp.recommend(whole, 3, "ra", sources=sources)
        assert rows(sparklp.recommend(graph, 3, sources=sources)) == rows(expected)


def test_the_packed_rules_hold_for_users_who_had_no_link(tmp_path):
    in_process([("Ada", "Ben"), ("Ben", "Cleo")], private=["Cleo", "Pia"], exclude=[("Ada", "Noa")]).save(
        tmp_path / "g"
    )
    fresh = [("Noa", "Ben"), ("Pia", "Ada"), ("Pia", "Dev"), ("Rex", "Ben")]
    graph = in_process(tmp_path / "g", removed=["Rex"]).with_links(fresh)
    found = sparklp.recommend(graph, index="cn", sources=["Ada", "Noa", "Dev"])
    assert list(zip(found.src, found.dst, strict=True)) == [("Ada", "Cleo"), ("Noa", "Cleo")]


@cache
def trained(kind):
    """Give a graph's edges and options, and a model for it."""
    if kind == "site":
        nodes, links, contacts = made_up()
        return links, {"nodes": nodes, "signals": {"contacts": contacts}}, site_model()
    edges, options = {
        "plain": (LINKS, {}),
        "rich": (pd.DataFrame(events(200), columns=CARRIED), {"weight": "weight", "time": "time", "directed": True}),
        "sides": (ratings(120, 80), {"bipartite": True}),
    }[kind]
    return edges, options, sparklp.train(in_process(edges, **options))


KINDS = ["plain", "rich", "sides", "site"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["model", "l3", "ppr", "popular"])
def test_an_excerpt_gives_the_rows_of_the_whole_graph_under_any_scorer(kind, method):
    edges, options, model = trained(kind)
    graph, seen = in_process(edges, **options, private=[1, 9]), [(5, other) for other in range(6, 40)]
    asked = {"model": model} if method == "model" else {"index": method}
    asked |= {"sources": [5, 50, 119], "shown": seen[::2], "dismissed": seen[1::2], "introducers": 2, "width": 12}
    if kind == "site":
        asked |= {"sources": [5, 50, 235], "within": "year"}
    found = sparklp.recommend(graph, 4, **asked)
    pd.testing.assert_frame_equal(found, from_whole_graph(graph, k=4, **asked))
    assert len(found) >= 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["model", "l3", "ppr"])
@pytest.mark.parametrize("user", [1000, 110, 235])
def test_further_reaching_scorers_use_all_links_of_the_asker(kind, method, user):
    edges, options, model = trained(kind)
    fresh = pd.DataFrame({"src": user, "dst": [17, 42, 63], "weight": 2.0, "time": 240})
    edges = pd.DataFrame(edges, columns=CARRIED[:2]) if isinstance(edges, list) else edges
    whole = in_process(pd.concat([edges, fresh[edges.columns]]), **options)
    asked = {"sources": [user], **({"model": model} if method == "model" else {"index": method})}
    found = sparklp.recommend(in_process(edges, **options).with_links(fresh), 10, **asked)
    unweighted = in_process(pd.concat([edges, fresh[edges.columns]]), **options | {"weight": None})
    exact = sparklp.score(unweighted, found[["src", "dst"]], "cn")
    assert not exact.linked.any()
    assert found.common_neighbors.tolist() == exact.cn.tolist()
    assert len({*found.dst} & {*sparklp.recommend(whole, 10, **asked).dst}) >= 7


@pytest.mark.parametrize("kind", KINDS)
def test_one_user_gets_the_rows_that_they_have_among_all(kind):
    edges, options, model = trained(kind)
    graph = in_process(edges, **options)
    everyone = sparklp.recommend(graph, 3, model=model, exclude=[(7, 0), (7, 1)])
    for user in everyone.src.unique()[[0, 7, -1]].tolist():
        found = sparklp.recommend(graph, 3, model=model, exclude=[(7, 0), (7, 1)], sources=[user])
        assert rows(found) == rows(everyone[everyone.src == user])


def requests(graph, model, user):
    """Yield the results of each kind of request."""
    for scorer in ({}, {"model": model}):
        for rules in ({}, {"private": [3, 4]}, {"within": "year"}, {"fill": True}, {"shown": [(user, 8)]}):
            yield sparklp.recommend(graph, 3, sources=[user], **scorer, **rules)
            yield sparklp.recommend(graph.with_links([(user, 70), (900, 8)]), 3, sources=[user], **scorer, **rules)
        yield sparklp.recommend(graph, 3, sources=[1000 + user], fill=True, **scorer)


def test_later_requests_make_no_pass_over_the_graph(monkeypatch):
    # On so small a graph, one user's lists are a large share of all, and a pass would be the cheaper way.
    monkeypatch.setattr("sparklp.engine.scoring.looked_up.GATHERED_SHARE", 100)
    graph, block = site_graph(400, time="time"), SharedGraph.block
    list(requests(graph, site_model(), 5))

    def only_of_excerpts(shared, number):
        assert len(shared.cuts) == 2, "a block of the packed graph was read"
        return block(shared, number)

    monkeypatch.setattr(SharedGraph, "block", only_of_excerpts)
    assert all(len(found) for found in requests(graph, site_model(), 6))
    with pytest.raises(AssertionError, match="a block of the packed graph"):
        sparklp.recommend(graph, 3, sources=[6], private=[9])


def test_an_unknown_name_is_compared_with_the_nodes_without_a_pass(monkeypatch):
    graph = graph_of([(f"User {one}", f"User {other}") for one, other in LINKS], 400)
    graph.with_links([("Noa", "User 1")])
    monkeypatch.delattr(SharedGraph, "block")
    assert graph.with_links([("Pia", "User 1")]).size.nodes == 301
    with pytest.raises(InputError, match="links has the id 'user 7', and the edges have 'User 7'"):
        graph.with_links([("Pia", "user 7")])


def test_threads_share_each_pass_and_get_the_rows_of_one_thread(monkeypatch):
    passes, write_blocks, model = [], partitioned.write_blocks, site_model()

    def counted(*arguments):
        arrays, *others = write_blocks(*arguments)
        passes.append(len(arrays["degrees"]._lengths) > 1)
        return arrays, *others

    def served(threads):
        graph, start = site_graph(400), Barrier(threads)
        passes.clear()

        def serve(_):
            start.wait()
            return [rows(found) for found in requests(graph, model, 5)]

        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(serve, range(threads))), sum(passes)

    monkeypatch.setattr(partitioned, "write_blocks", counted)
    (alone,), passes_alone = served(1)
    assert served(4) == ([alone] * 4, passes_alone)
    assert passes_alone > 5


def test_a_table_that_was_changed_in_place_is_not_taken_for_the_one_seen_before():
    graph, private = in_process([(0, 1), (1, 2), (0, 3), (3, 4)]), pd.DataFrame({"id": [1]})
    assert sparklp.recommend(graph, index="cn", sources=0, private=private).dst.tolist() == [4]
    private.loc[0, "id"] = 3
    assert sparklp.recommend(graph, index="cn", sources=0, private=private).dst.tolist() == [2]


def test_nor_is_a_file_that_was_written_again_or_a_stream(tmp_path):
    graph, private = in_process([(0, 1), (1, 2), (0, 3), (3, 4)]), tmp_path / "private.csv"
    for user, suggested in ((1, 4), (3, 2), (1, 4)):
        private.write_text(f"id\n{user}\n")
        for given in (private, [private], iter([user]), user):
            assert sparklp.recommend(graph, index="cn", sources=0, private=given).dst.tolist() == [suggested]


def test_a_table_that_was_seen_with_fresh_links_does_not_keep_them():
    graph = in_process([(0, 1), (1, 2), (0, 3), (3, 4)])
    for asked, suggested in ((graph.with_links([(3, 5)]), [4, 5]), (graph, [4]), (graph.with_links([(3, 6)]), [4, 6])):
        assert sparklp.recommend(asked, index="cn", sources=0, private=[1]).dst.tolist() == suggested


def test_a_graph_that_is_dropped_is_freed_at_once(tmp_path):
    site_graph().save(tmp_path / "graph")
    graph = site_graph(links=tmp_path / "graph")
    list(requests(graph, site_model(), 5))
    links = weakref.ref(graph._prepared.tiles._graph.whole.links.indices)
    gc.collect()
    gc.disable()
    try:
        list(requests(graph, site_model(), 6))
        del graph
        assert links() is None
    finally:
        gc.enable()


def test_times_are_read_as_the_graph_reads_them():
    days = pd.DataFrame({"a": [1, 1, 2, 3], "b": [2, 3, 4, 5], "at": [f"2026-01-0{day}" for day in (1, 2, 3, 4)]})
    options = {"src": "a", "dst": "b", "time": "at", "half_life": "2d"}
    for fresh, day in [
        (pd.DataFrame({"a": [4], "b": [6], "at": [pd.Timestamp("2026-01-08")]}), "2026-01-08"),
        ([(4, 6)], "2026-01-04"),
    ]:
        whole = in_process(pd.concat([days, pd.DataFrame({"a": [4], "b": [6], "at": [day]})]), **options)
        found = sparklp.recommend(in_process(days, **options).with_links(fresh), index="ra", sources=[1, 6])
        same_rows(rows(found), rows(sparklp.recommend(whole, index="ra", sources=[1, 6])))


@pytest.mark.parametrize("kind", ["int32", "Int64", "category", "string"])
def test_a_new_id_comes_back_whatever_the_type_of_the_column(kind):
    edges = pd.DataFrame([(1, 2), (2, 3), (3, 1)], columns=["src", "dst"]).astype(kind)
    found = sparklp.recommend(in_process(edges).with_links([(9, 1)]), index="cn", sources=[9, 2])
    assert found[["src", "dst"]].astype(int).to_numpy().tolist() == [[2, 9], [9, 2], [9, 3]]


def test_no_links_loops_and_repeats_change_nothing():
    graph = in_process(LINKS)
    for links in ([], [(5, 5), (1000, 1000), (None, 3)], LINKS[:9]):
        assert graph.with_links(links).size == graph.size
        assert rows(sparklp.recommend(graph.with_links(links), sources=5)) == rows(sparklp.recommend(graph, sources=5))


STATED = pd.DataFrame({"src": np.int32([1, 2]), "dst": np.int32([2, 1]), "weight": 2.0, "action": ["add", "drop"]})


@pytest.mark.parametrize(
    ("options", "links", "message"),
    [
        ({}, [(1, "Ada")], "has the id 'Ada', and the graph's ids are int32"),
        ({}, [(1, 2**40)], "has the id 1099511627776"),
        ({"weight": "weight"}, [(1, 3)], "needs a column weight"),
        ({"weight": "weight"}, STATED.assign(weight=-1), "weight"),
        ({"unlinked": "action=drop"}, STATED, "only adds links"),
        ({"mutual": True}, [(1, 3)], "cannot tell which fresh rows are links"),
        ({"bipartite": True}, [("L1", "L2")], "two nodes of one side"),
    ],
)
def test_links_that_cannot_be_taken_are_refused(options, links, message):
    graph = in_process(STATED, **options)
    with pytest.raises(InputError, match=message):
        graph.with_links(links)


def test_a_request_after_no_links_does_not_pack_the_graph_anew(monkeypatch):
    graph = in_process(LINKS)
    expected = rows(sparklp.recommend(graph, sources=5))
    monkeypatch.delattr("sparklp.api.prepared.Prepared.with_rows")
    assert rows(sparklp.recommend(graph.with_links([]), sources=5)) == expected
