"""The plain scan, the order by community and the guessed floor save time, and change no row."""

import threading
from itertools import combinations, product

import numpy as np
import pytest
from helpers import CARRIED, Shipped, events, graph_of, rows, same_rows, social_links, tuned
from oracle import TWO_HOP, Oracle

import sparklp
from sparklp._util.threads import in_threads
from sparklp._util.types import Filters
from sparklp.engine.graph.block import Adjacency
from sparklp.engine.kernels.communities import by_community
from sparklp.engine.kernels.costs import HASHED, plain_wedge_cost
from sparklp.engine.scoring import best_pairs, scanner, ties
from sparklp.engine.scoring.column_order import find_order

COSTS = (0.0, 1.5, 3.0, 6.0, 20.0)


def crowded_links():
    """Communities far apart in their ids, strays among them, hubs that share their followers, and twins."""
    rng = np.random.default_rng(0)
    groups = [rng.choice(400, 30, replace=False) for _ in range(5)]
    links = [pair for group in groups for pair in combinations(group.tolist(), 2) if rng.random() < 0.3]
    links += [(hub, fan) for hub in range(5000, 5004) for fan in range(400) if rng.random() < 0.25]
    links += product(range(6000, 6040), range(6100, 6110))
    return links + [(a, b) for a, b in rng.integers(400, size=(200, 2)).tolist() if a != b]


@pytest.mark.parametrize("index", [*TWO_HOP, "l3"])
def test_every_way_to_scan_gives_the_same_bits(index):
    def results(capacity):
        graph = graph_of(crowded_links(), capacity)
        return rows(sparklp.recommend(graph, 4, index, width=8 if index == "l3" else None))

    with tuned(plain_cost=np.inf):
        expected = results(10**9)
    for cost, capacity in zip(COSTS, (10**9, 10**9, 2000, Shipped(2000), 10**9), strict=True):
        with tuned(hub_degree=20, plain_cost=cost, by_community=cost != 1.5):
            assert results(capacity) == expected


@pytest.mark.parametrize("index", ["fr", "jaccard"])
def test_the_plain_scan_of_a_wide_graph_equals_the_definition(index):
    with tuned(plain_cost=0.0):
        found = rows(sparklp.recommend(graph_of(crowded_links()), 3, index))
    same_rows(found, Oracle(crowded_links()).recommend(index, 3))


@pytest.mark.parametrize("directed", [False, True])
def test_every_way_to_scan_counts_the_same_ties(directed):
    def metrics():
        graph = graph_of([row[:2] for row in events(90)], directed=directed)
        return rows(sparklp.evaluate(graph, "cn,fr,cosine", auc="exact", top=7, k=2).fillna(0))

    with tuned(plain_cost=np.inf):
        expected = metrics()
    for cost in COSTS:
        with tuned(hub_degree=3, plain_cost=cost, by_community=True, sampled=2):
            assert metrics() == expected


def test_a_packed_graph_is_ordered_by_community_once(tmp_path):
    graph_of(events(90), names=CARRIED, weight="weight").save(tmp_path / "packed")
    expected = rows(sparklp.recommend(tmp_path / "packed", 3, "sfr"))
    with tuned(plain_cost=0.0, by_community=True):
        graph = sparklp.Graph(tmp_path / "packed")
        assert rows(sparklp.recommend(graph, 3, "sfr")) == expected
        blocks = graph._prepared.tiles._graph
        assert find_order(blocks) is find_order(ties.with_common(blocks)) is not None


@pytest.mark.essential
def test_columns_are_ordered_by_community_on_spark(spark, tmp_path):
    links = social_links(300)
    with tuned(by_community=True, sampled=2):
        # Under Connect, only a graph of several blocks with a scratch folder is shared.
        edges = spark.createDataFrame(links, "src long, dst long")
        graph = sparklp.Graph(edges, scratch=str(tmp_path), task_memory="64k")
        same_rows(sparklp.recommend(graph, 3, "fr").collect(), Oracle(links).recommend("fr", 3))
        same_rows(sparklp.top_links(graph, 40, "fr").collect(), Oracle(links).top("fr", 40))
        assert find_order(graph._prepared.tiles._graph) is not None


def test_each_community_stands_in_one_piece():
    rng = np.random.default_rng(0)
    community = rng.permutation(np.arange(2000) % 10)
    members = [np.flatnonzero(community == number) for number in range(10)]
    ends = np.concatenate([rng.choice(nodes, (3000, 2)) for nodes in members])
    keys = np.unique(np.concatenate([ends, ends[:, ::-1]]) @ [1 << 32, 1])
    order = by_community(Adjacency.from_keys(keys, 2005).csr)
    assert sorted(order) == list(range(2005))
    assert np.count_nonzero(np.diff(community[order[order < 2000]])) == 9


def test_the_plain_scan_is_the_dearer_one_only_where_it_would_miss_the_cache():
    near, narrow, far = (
        plain_wedge_cost(columns, 10**8, share) for columns, share in ((10**7, 1), (10**4, 0), (10**7, 0))
    )
    assert max(near, narrow) < HASHED < far < plain_wedge_cost(10**7, 1000, 1)


def test_cells_that_would_not_fit_the_task_are_not_made(monkeypatch):
    made, real = [], scanner.empty_cells
    monkeypatch.setattr(scanner, "empty_cells", lambda columns: made.append(columns) or real(columns))
    links = social_links(300)
    for capacity, expected in ((200, set()), (10**6, {300})):
        same_rows(rows(sparklp.recommend(graph_of(links, capacity), 2, "ra")), Oracle(links).recommend("ra", 2))
        assert set(made) == expected


def test_a_floor_that_was_guessed_too_high_loses_no_pair(monkeypatch):
    links = social_links(200)
    monkeypatch.setattr(best_pairs, "_guessed_floors", lambda *_: [1000.0, 1.0])
    with tuned(sampled=2):
        same_rows(rows(sparklp.top_links(graph_of(links), 900, "ra")), Oracle(links).top("ra", 900))


@pytest.mark.parametrize("directed", [False, True])
def test_l3_keeps_no_lists_that_would_not_fit_a_task(directed):
    def run(capacity):
        graph = graph_of(social_links(300), capacity, directed=directed)
        return rows(sparklp.recommend(graph, 3, "l3", width=40)), graph._prepared.tiles._graph.knows("two hops out, 40")

    (expected, are_kept), (found, are_kept_in_less) = run(10**9), run(2000)
    assert (found, are_kept, are_kept_in_less) == (expected, True, False)


def test_a_scan_in_a_thread_ends_at_its_next_call_once_nobody_waits_for_it(monkeypatch):
    graph, calls, has_begun, is_left = graph_of(social_links(300)), [], threading.Event(), threading.Event()
    graph.prepare()

    def kernel(*_):
        calls.append(1)
        has_begun.set()
        is_left.wait(0.01)

    def work(is_scan):
        if is_scan:
            return sparklp.recommend(graph, 1, "ra")
        has_begun.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(scanner, "keep_best", kernel)
    monkeypatch.setattr(scanner, "_WEDGES_PER_CALL", 1)
    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, [False, True], 2))
    assert 0 < len(calls) < 300


def test_long_lists_are_streamed_a_few_tasks_at_a_time(monkeypatch):
    monkeypatch.setattr("sparklp.engine.scoring.grid._LONGEST_RANGE", 10**9)
    monkeypatch.setattr("sparklp.engine.scoring.grid._LEAST_ROWS", 1)
    tiles, scanned, real = graph_of(social_links(300), 4000)._prepared.tiles, [], scanner.sort_heaps
    monkeypatch.setattr(scanner, "sort_heaps", lambda top: scanned.append(len(top.sizes)) or real(top))
    tables = tiles.recommend(tiles.scorer("ra"), 1000, Filters()).stream()
    assert len(next(tables)) > 0
    assert 0 < sum(scanned) < 150
