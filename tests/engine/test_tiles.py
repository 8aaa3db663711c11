"""The kernels and the grid against the oracle, in process."""

from itertools import combinations, product
from unittest.mock import patch

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import (
    CARRIED,
    ONE_TILE,
    Shipped,
    capacities,
    events,
    graph_of,
    graphs,
    packed,
    rich_graphs,
    rows,
    same_rows,
    social_links,
    tuned,
    tunings,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import TWO_HOP, WEIGHABLE, Oracle

import sparklp
from sparklp._util.types import LinkOptions
from sparklp.engine import InProcessRunner, PackedGraph
from sparklp.engine.graph import order_statistics, packing
from sparklp.engine.interface.statistics import Statistics
from sparklp.engine.scoring import near_ties, node_sets, results, scanning
from sparklp.engine.scoring.grid import scoring_grid, shared_ranges, two_hop_grid

indices = st.sampled_from([*TWO_HOP, "l3", "pa"])
alphas = st.sampled_from([1.0, 0.5, 0.0])
given_pairs = st.lists(
    st.tuples(st.integers(-8, 30), st.integers(0, 12)).filter(lambda pair: pair[0] != pair[1]), min_size=1, max_size=40
)


@given(graphs(), capacities, indices, alphas, st.sampled_from([1, 2, 5, 100]), tunings, st.booleans())
@settings(max_examples=250)
def test_recommend_equals_the_full_scan(links, capacity, index, alpha, k, tuning, directed):
    with tuned(**tuning):
        found = rows(sparklp.recommend(graph_of(links, capacity, directed=directed), k, index, alpha))
    same_rows(found, Oracle(links, directed).recommend(index, k, alpha))


@given(graphs(), capacities, indices, st.sampled_from([1, 7, 1000]), tunings, st.booleans())
def test_top_links_equal_the_full_scan(links, capacity, index, n, tuning, directed):
    with tuned(**tuning):
        found = rows(sparklp.top_links(graph_of(links, capacity, directed=directed), n, index))
    same_rows(found, Oracle(links, directed).top(index, n))


@given(rich_graphs(), capacities, st.sampled_from(WEIGHABLE), alphas, st.sampled_from([1, 3, 100]), tunings)
@settings(max_examples=250)
def test_weights_ages_and_directions_in_any_combination(drawn, capacity, index, alpha, k, tuning):
    graph, oracle = graph_of(drawn[0], capacity, names=CARRIED, **drawn[1]), Oracle(drawn[0], **drawn[1])
    with tuned(**tuning):
        same_rows(rows(sparklp.recommend(graph, k, index, alpha)), oracle.recommend(index, k, alpha))
        same_rows(rows(sparklp.top_links(graph, 2 * k, index, alpha)), oracle.top(index, 2 * k, alpha))


@given(graphs(), capacities, alphas, given_pairs, st.booleans())
@settings(max_examples=80)
def test_given_pairs_score_as_defined(links, capacity, alpha, pairs, directed):
    oracle, names = Oracle(links, directed), [*TWO_HOP, "l3", "pa"]
    found = rows(sparklp.score(graph_of(links, capacity, directed=directed), pairs, names, alpha))
    for row, (i, j) in zip(found, pairs, strict=True):
        assert row[: 3 + directed] == (i, j, (i, j) in oracle.weights, *[(j, i) in oracle.weights] * directed)
        assert row[3 + directed :] == pytest.approx([oracle.score(name, i, j, alpha) for name in names], rel=2e-11)


def test_given_pairs_whose_friends_collide_in_the_table():
    friends = [5 + (n << 13) for n in range(6)]
    links = [*((0, friend) for friend in friends[:4]), *((1, friend) for friend in friends[1:])]
    scored = sparklp.score(graph_of(links, nodes=range(6 << 13)), [(0, 1), (1, 0)], "cn")
    assert list(scored["cn"]) == [3, 3]


def test_given_pairs_of_a_hub_and_a_leaf_find_every_place_in_the_hubs_list():
    links = [link for friend in range(1, 201) for link in [(0, friend), (friend, 1000 + friend)]]
    pairs = [pair for leaf in range(1001, 1201) for pair in [(0, leaf), (leaf, 0)]]
    assert rows(sparklp.score(graph_of(links), pairs, ["ra"])) == [(*pair, False, 0.5) for pair in pairs]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("few_keys", [0, 1000])
def test_given_pairs_with_weights_and_the_automatic_half_life(directed, few_keys, monkeypatch):
    monkeypatch.setattr(order_statistics, "FEW_KEYS", few_keys)
    found = [(*row[:3], row[3] + place / 1000) for place, row in enumerate(events(40))]
    options = {"directed": directed, "weight": "weight", "time": "time", "half_life": "auto"}
    oracle, pairs = Oracle(found, **options), [(i, j) for i in range(15) for j in range(15) if i != j]
    scored = rows(sparklp.score(graph_of(found, 200, names=CARRIED, **options), pairs, WEIGHABLE))
    assert [row[3 + directed :] for row in scored] == [
        pytest.approx([oracle.score(n, *pair) for n in WEIGHABLE], rel=1e-9) for pair in pairs
    ]


@given(graphs(), capacities, indices, tunings, st.booleans(), st.data())
def test_filters_apply_before_the_cut(links, capacity, index, tuning, directed, data):
    node, is_two_hop = st.integers(-6, 30), index in TWO_HOP
    links = [(0, 1), *links]  # each table must name some node
    sources, targets = ({known, *data.draw(st.sets(node, min_size=10))} for known in (0, 1))
    exclude = [(1, 0), *data.draw(st.lists(st.tuples(node, node), max_size=40))]
    min_common = data.draw(st.integers(0, 3)) * is_two_hop
    most = data.draw(st.sampled_from([None, 4, 9])) if is_two_hop else None
    min_score = data.draw(st.sampled_from([0.0, 0.25, 1.0]))

    def keep(i, j, score, common):
        is_excluded = (i, j) in exclude or (j, i) in exclude
        return i in sources and j in targets and not is_excluded and common >= min_common and score >= min_score

    limits = {"min_common_neighbors": min_common, "min_score": min_score, "max_introducer_degree": most}
    with tuned(**tuning), patch.object(node_sets, "FEW_NODES", data.draw(st.sampled_from([0, 100]))):
        found = sparklp.recommend(
            graph_of(links, capacity, directed=directed), 2, index, 1, "tiles", sources, targets, exclude, **limits
        )
    same_rows(rows(found), Oracle(links, directed).recommend(index, 2, keep=keep, most=most or 1000))


@pytest.mark.parametrize("index", ["ra", "fr", "jaccard"])
@pytest.mark.parametrize("least", [2, 3])
@pytest.mark.parametrize("plain_cost", [0.0, np.inf])
def test_candidates_with_too_few_common_neighbors_set_no_threshold(index, least, plain_cost):
    links = social_links(300)
    with tuned(plain_cost=plain_cost):
        found = rows(sparklp.recommend(graph_of(links), 1, index, min_common_neighbors=least))
    same_rows(found, Oracle(links).recommend(index, 1, keep=lambda i, j, score, common: common >= least))


@pytest.fixture(params=[False, True], ids=["by id", "by community"])
def walks(request):
    with tuned(hub_degree=4, by_community=request.param):
        yield


def test_behind_a_hub_scores_that_round_alike_go_by_id(walks):
    star = [(0, leaf, 1 + leaf * 1e-15, 0) for leaf in range(1, 21)]
    found = rows(sparklp.recommend(graph_of(star, names=CARRIED, weight="weight"), 2, "ra"))
    assert [row[1] for row in found if row[0] == 10] == [1, 2]


def test_behind_a_hub_overlap_ties_whatever_the_candidates_degree(walks):
    found = rows(sparklp.recommend(graph_of([*((0, leaf) for leaf in range(1, 21)), (1, 2)]), 2, "overlap"))
    assert [row[1] for row in found if row[0] == 10] == [1, 2]


@pytest.mark.parametrize("index", ["jaccard", "cosine"])
def test_behind_two_hubs_the_friend_of_least_degree_sets_the_bound(index, walks):
    star, clique = [(1, leaf) for leaf in range(10, 26)], [*combinations([2, *range(30, 60)], 2)]
    runners_up = [(middle, node) for middle in (3, 4) for node in range(70, 73)]
    links = [(0, 1), (0, 2), (0, 3), *star, *clique, *runners_up]
    found = rows(sparklp.recommend(graph_of(links), 3, index))
    assert [row[1] for row in found if row[0] == 0] == [10, 11, 12]


@given(rich_graphs(), capacities, st.sampled_from(["fr", "gfr", "sfr"]), st.sets(st.integers(-2, 12), min_size=1))
def test_a_few_sources_need_only_the_common_neighbors_near_them(drawn, capacity, index, sources):
    drawn = [(min(sources), min(sources) + 1, 1.0, 0), *drawn[0]], drawn[1]  # a source must be a node
    graph = graph_of(drawn[0], Shipped(capacity), names=CARRIED, **drawn[1])
    with (
        patch.object(near_ties, "MOST_SHARE", 1.0),
        patch.object(near_ties, "with_common", None),
        patch.object(Statistics, "shows_triangle", return_value=True),
    ):
        found = rows(sparklp.recommend(graph, 3, index, sources=sources))
    same_rows(found, [row for row in Oracle(drawn[0], **drawn[1]).recommend(index, 3) if row[0] in sources])
    assert not graph._prepared.tiles._graph.knows("common")


@given(graphs(), capacities, st.booleans())
def test_common_neighbors_per_link(links, capacity, directed):
    oracle = Oracle(links)
    found = sorted(row[:3] for row in rows(sparklp.ties(graph_of(links, capacity, directed=directed))))
    assert found == [(*link, len(oracle.common(*link))) for link in oracle.links]


@pytest.mark.parametrize("index", [*TWO_HOP, "l3", "pa"])
def test_scores_are_identical_on_every_grid_and_in_every_operation(index):
    links = social_links(300)
    whole, cut = graph_of(links), graph_of(links[::-1], Shipped(300))
    assert rows(sparklp.recommend(whole, 10, index)) == rows(sparklp.recommend(graph_of(links, 300), 10, index))
    assert min(scoring_grid(cut._prepared.tiles._graph, 10).shape) >= 3
    found = rows(sparklp.recommend(whole, 10, index))
    assert found == rows(sparklp.recommend(cut, 10, index))
    with patch.object(results, "MOST_STRIPS_WITH_IDS", 2):
        assert found == rows(sparklp.recommend(cut, 10, index))
    if index != "l3":
        assert list(sparklp.score(cut, [row[:2] for row in found], index)[index]) == [row[3] for row in found]


@pytest.mark.parametrize("index", WEIGHABLE)
@pytest.mark.parametrize("directed", [False, True])
def test_extreme_weights_and_ages_give_the_same_rows_on_every_grid(index, directed):
    rng = np.random.default_rng(0)
    links = [*social_links(200), *((0, n) for n in range(1, 300)), *((n, 1) for n in range(2, 300))]
    found = [(*link, 10 ** rng.uniform(-90, 90), rng.choice([0, 900, 1990, 2000]) + rng.random()) for link in links]
    options = {"names": CARRIED, "weight": "weight", "time": "time", "half_life": 1, "directed": directed}
    expected = rows(sparklp.recommend(graph_of(found, **options), 5, index))
    for capacity, cost in product((500, Shipped(500)), (0.0, 4.0, np.inf)):
        with tuned(hub_degree=4, plain_cost=cost, by_community=True):
            assert rows(sparklp.recommend(graph_of(found[::-1], capacity, **options), 5, index)) == expected
    everything = rows(sparklp.recommend(graph_of(found, **options), 10**6, index))
    assert {row[3] > 0 for row in everything} == {False, True}
    assert [row for row in everything if row[2] <= 5] == expected


def test_weights_of_one_and_a_time_alone_change_no_row():
    found = [(*row[:2], 1.0, row[3]) for row in events(80)]
    for index in WEIGHABLE:
        plain = rows(sparklp.recommend(graph_of(row[:2] for row in found), 5, index))
        assert (
            rows(sparklp.recommend(graph_of(found, 300, names=CARRIED, weight="weight", time="time"), 5, index))
            == plain
        )


@pytest.mark.parametrize("capacity", [ONE_TILE, 4, Shipped(4)])
@pytest.mark.parametrize(
    "ids",
    [[-(2**63), -5, 0, 2**53 + 1, 2**63 - 1], ["", "007", "7", "Zoë", "\uffff"], ["a", "b", "\uffff", "😀", "😁"]],
)
def test_ids_come_back_unchanged_and_break_ties_in_order(ids, capacity):
    links = [(ids[2], leaf) for leaf in ids]
    assert rows(sparklp.recommend(graph_of(links, capacity), 9, "cn")) == Oracle(links).recommend("cn", 9)


@pytest.mark.parametrize("capacity", [ONE_TILE, 4])
def test_dropped_rows_are_counted_by_cause(capacity):
    links = [(1, 2), (1, 2), (1, 2), (2, 1), (3, 3), (None, 4), (5, None), (2, 6)]
    assert graph_of(links, capacity).dropped == (2, 1, 2, 1)
    directed = graph_of(links, capacity, directed=True)
    assert (directed.dropped, directed.size) == ((2, 1, 2, 0), (3, 3, 1, 2))
    assert graph_of([(1, 2), (2, 6)], capacity, nodes=[1, 9]).size == (4, 2, 1, 2)


@pytest.mark.parametrize("shift", [0, -70, 2**40])
@pytest.mark.parametrize(("bits", "unused"), [(10**6, "in_two_shuffles"), (0, "in_one_shuffle")])
def test_integer_ids_with_gaps_are_numbered_alike_in_one_shuffle_and_in_two(bits, unused, shift, monkeypatch):
    monkeypatch.setattr(packing, "BITS_PER_ROW", bits)
    monkeypatch.delattr(packing, unused)
    found = [(3 * a + shift, 3 * b + shift, *rest) for a, b, *rest in events(90)]
    options = {"directed": True, "weight": "weight"}
    graph = graph_of(found, 300, names=CARRIED, **options)
    same_rows(rows(sparklp.recommend(graph, 3, "fr")), Oracle(found, **options).recommend("fr", 3))


@pytest.mark.parametrize("index", ["fr", "jaccard"])
def test_nodes_that_collide_in_the_hash_table_and_the_filter_stay_apart(index):
    links = [((a % 3 << 17) + a // 3, (b % 3 << 17) + b // 3) for a, b in social_links(150)]
    with tuned(plain_cost=np.inf):
        found = rows(sparklp.recommend(graph_of(links, nodes=range(2 << 17)), 3, index))
    same_rows(found, Oracle(links).recommend(index, 3))


def test_a_width_gives_lower_bounds_of_l3_and_the_same_rows_on_every_grid():
    links = social_links(80)
    oracle, found = Oracle(links), rows(sparklp.recommend(graph_of(links), 3, "l3", width=5))
    for capacity in (90, Shipped(90)):
        assert found == rows(sparklp.recommend(graph_of(links, capacity), 3, "l3", width=5))
    shares = [score / oracle.score("l3", i, j) for i, j, _, score, _ in found]
    assert min(shares) < 0.9
    assert max(shares) <= 1 + 1e-10


@pytest.mark.parametrize("capacity", [ONE_TILE, 60, Shipped(100)])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_a_walk_starts_again_from_a_dead_end_as_in_networkx(capacity, weight):
    found = [row for row in events(24) if row[0] % 3]
    oracle = Oracle(found, directed=True, weight=weight)
    network = nx.DiGraph((*link, {"weight": weight}) for link, weight in oracle.weights.items())
    theirs = {i: nx.pagerank(network, personalization={i: 1}, tol=1e-12, max_iter=500) for i in network}
    graph = graph_of(found, capacity, names=CARRIED, directed=True, weight=weight)
    best = sparklp.recommend(graph, 100, "ppr")
    assert len(best) > 50
    assert list(best["score"]) == pytest.approx([theirs[i][j] for i, j, *_ in rows(best)], rel=0.01)
    assert list(sparklp.score(graph, best[["src", "dst"]], "ppr")["ppr"]) == list(best["score"])


@pytest.mark.parametrize("options", [{}, {"weight": "weight"}, {"weight": "weight", "directed": True}])
def test_personalized_pagerank_equals_networkx(options, said):
    found = [*events(50), *((n, (n + 1) % 50, 1.0, 0) for n in range(50))]
    oracle, graph = Oracle(found, **options), graph_of(found, 400, names=CARRIED, **options)
    network = nx.DiGraph((*link, {"weight": weight}) for link, weight in oracle.weights.items())
    theirs = {i: nx.pagerank(network, personalization={i: 1}, tol=1e-12, max_iter=500) for i in network}
    best = rows(sparklp.recommend(graph, 100, "ppr"))
    assert len(best) == 50 * 49 - len(oracle.weights)
    assert "walks of up to 40 links" in said()
    missing = np.bincount([row[0] for row in best], [theirs[i][j] - score for i, j, _, score, *_ in best])
    assert 0 < missing.min() <= missing.max() < 0.85**41
    assert all(0.8 * theirs[i][j] < score <= theirs[i][j] for i, j, _, score, *_ in best)
    pairs = [(0, 1), (3, 40), (17, 2)]
    either = [max(theirs[i][j], 0 if oracle.directed else theirs[j][i]) for i, j in pairs]
    assert list(sparklp.score(graph, pairs, "ppr")["ppr"]) == pytest.approx(either, abs=2e-4)
    narrow = rows(sparklp.recommend(graph, 3, "ppr", width=6))
    for capacity in (ONE_TILE, Shipped(400)):
        assert narrow == rows(sparklp.recommend(graph_of(found, capacity, names=CARRIED, **options), 3, "ppr", width=6))
    shares = [score / theirs[i][j] for i, j, _, score, *_ in narrow]
    assert 0 < min(shares) < 0.3 < np.mean(shares) < max(shares) < 1


def test_coded_weights_widen_the_columns_and_change_no_row(monkeypatch):
    graph = graph_of(social_links(300), Shipped(300))
    narrow, best = two_hop_grid(graph._prepared.tiles._graph, 10, None), rows(sparklp.recommend(graph, 10, "fr"))
    monkeypatch.undo()
    assert 1 < two_hop_grid(graph._prepared.tiles._graph, 10, None).shape[1] <= narrow.shape[1] / 2
    assert rows(sparklp.recommend(graph_of(social_links(300), Shipped(300)), 10, "fr")) == best
    monkeypatch.setattr(scanning, "can_code", lambda _: False)
    assert rows(sparklp.recommend(graph, 10, "fr")) == best


def test_strips_are_balanced_by_work_not_by_nodes():
    clique = [(i, j) for i in range(60) for j in range(i)]
    assert scoring_grid(packed(clique + [(100 + n, 101 + n) for n in range(1770)], 5000)._graph, 1).rows[1] < 60


def test_close_integers_are_numbered_in_one_shuffle_however_many_chunks_a_task_has(monkeypatch):
    monkeypatch.setattr(packing, "BITS_PER_ROW", 3)
    monkeypatch.delattr(packing, "in_two_shuffles")
    links = pa.table({"src": np.arange(3000), "dst": (np.arange(3000) + 1) % 3000})
    tables = [links.slice(begin, 1024) for begin in (0, 1024, 2048)] * 4
    graph = PackedGraph.build(InProcessRunner(cores=1).parallelize(tables), links.schema, LinkOptions(), 64 * 4096)
    assert graph.size.links == 3000


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_graph_of_a_billion_links_is_cut_into_ranges_for_every_core():
    graph = packed(social_links(3000))._graph
    (summary,) = graph.summaries
    size = summary.size._replace(wedges=10**11)
    graph.summaries, graph.flow.runner._cores = [summary._replace(size=size, half_links=2 * 10**9)], 200
    assert len(shared_ranges(graph, 10, None)) > 400
