"""The figures of a job, of another system's lists and of segments equal a count made with pandas."""

import numpy as np
import pandas as pd
import pytest
from cleaning_oracle import cleaned_by_hand, log_frame, site_events
from helpers import Shipped, essential, graph_of, ratings, rows, social_links
from outside import METRICS, assert_counted, per_user

import sparklp
from sparklp import InputError

K, CUTOFF = 3, 90
LINKS, EVENTS = social_links(90), site_events(120)
USERS = pd.DataFrame({"id": range(125), "country": [("UK", "NZ", "UK", None)[user % 4] for user in range(125)]})


def split_of(graph):
    links = rows(sparklp.split_links(graph, test_share=0.3))
    return ([link[:2] for link in links if link[2] == is_test] for is_test in (False, True))


TRAIN, TEST = split_of(graph_of(LINKS))
EARLIER = sparklp.recommend(TRAIN, 2, "ra")


@pytest.mark.parametrize(
    "rules",
    [
        {"within": "country"},
        {"dismissed": EARLIER},
        {"shown": EARLIER, "fatigue": 0.3},
        {"max_exposure": 2},
        {"fill": True, "min_common_neighbors": 2},
        {"sources": range(0, 90, 2), "targets": range(50), "min_score": 0.3},
        {"within": "country", "shown": EARLIER, "max_exposure": 4, "fill": True, "max_introducer_degree": 9},
    ],
    ids=lambda rules: ",".join(rules),
)
@pytest.mark.parametrize("scratch", [None, "none"])
def test_rules_are_judged_by_the_rows_that_recommend_gives(rules, scratch):
    graph = sparklp.Graph(LINKS, nodes=USERS, private=[0], task_memory="20k", scratch=scratch)
    found = sparklp.evaluate(graph, "cn,fr", k=K, test_share=0.3, **rules)
    for row in found.to_dict("records"):
        lists = sparklp.recommend(TRAIN, K, row["index"], nodes=USERS, private=[0], **rules)
        assert_counted(row, per_user(lists, TEST, K))
        assert row["coverage"] == lists["dst"].nunique() / len(USERS)
    assert found[["auc", "precision"]].isna().all(axis=None)


@pytest.mark.parametrize("index", ["l3", "popular", "ranker", "auto"])
def test_under_a_cut_off_the_job_is_that_of_the_night_of_the_cut(index):
    """Links end, users go, and pairs are blocked and shown after the cut too. Training knows nothing of that."""
    best = sparklp.recommend(log_frame(EVENTS), 2, "fr", time="time", as_of=CUTOFF)[["src", "dst"]]
    tables = {
        "removed": pd.DataFrame({"id": [4, 0], "time": [50, CUTOFF + 1]}),
        "exclude": best[::3].assign(time=lambda own: CUTOFF + own["src"] % 2),
        "shown": best.assign(time=lambda own: CUTOFF + 5 - own["src"] % 20),
        "nodes": USERS.assign(time=USERS["id"] - 10),
    }
    job = {"time": "time", "unlinked": "action=drop", "shown_window": 7, "fatigue": 0.2, "fill": True, **tables}
    job |= {"max_exposure": 6, "k": K}
    found = sparklp.evaluate(log_frame(EVENTS), index, cutoff=CUTOFF, **job).iloc[0]
    then, now = (
        {frozenset(row[:2]) for row in own}
        for own, _ in (cleaned_by_hand(EVENTS, CUTOFF, [4]), cleaned_by_hand(EVENTS, None, [4, 0]))
    )
    assert then - now
    lists = sparklp.recommend(log_frame(EVENTS), index=index, as_of=CUTOFF, **job)
    assert_counted(found, per_user(lists, list(map(tuple, now - then)), K))


def test_without_rules_too_training_is_the_graph_of_the_cut():
    graph = sparklp.Graph(log_frame(EVENTS), time="time", unlinked="action=drop")
    for how in ({"cutoff": CUTOFF}, {}):
        split = sparklp.split_links(graph, **how)
        train, test = ({frozenset(row[:2]) for row in rows(split) if row[2] == is_test} for is_test in (False, True))
        pasts = [
            {frozenset(row[:2]) for row in cleaned_by_hand(EVENTS, cut)[0]} for cut in ([CUTOFF] if how else range(140))
        ]
        assert train in pasts
        assert test == {frozenset(row[:2]) for row in cleaned_by_hand(EVENTS)[0]} - train


def test_rules_leave_the_split_by_time_as_it_is():
    edges = pd.DataFrame(LINKS, columns=["src", "dst"]).assign(time=np.arange(len(LINKS)) % 4)
    links = rows(sparklp.split_links(edges, time="time"))
    train, test = ([link[:2] for link in links if link[2] == is_test] for is_test in (False, True))
    found = sparklp.evaluate(edges, "fr", time="time", k=K, dismissed=EARLIER).iloc[0]
    assert_counted(found, per_user(sparklp.recommend(train, K, "fr", dismissed=EARLIER), test, K))


def degree_class(degree):
    return next(name for most, name in [(0, "0"), (1, "1"), (4, "2–4"), (19, "5–19"), (99, "20–99")] if degree <= most)


@pytest.mark.parametrize(
    ("engine", "by"),
    [("in-process", "degree"), ("in-process", "country"), essential("spark", "country", id="on_spark")],
)
def test_segments_and_differences_from_another_systems_lists(request, engine, by):
    if engine == "spark":
        request.getfixturevalue("spark")
    theirs, ours = sparklp.recommend(TRAIN, 5, "pa"), sparklp.recommend(TRAIN, K, "fr", nodes=USERS, dismissed=EARLIER)
    how = {"engine": engine, "task_memory": "20k" if engine == "in-process" else None, "nodes": USERS, "k": K}
    found = sparklp.evaluate(
        LINKS,
        "fr",
        test_share=0.3,
        dismissed=EARLIER,
        lists={"now": theirs, "same": ours},
        baseline="now",
        by=by,
        **how,
    )
    values = {name: per_user(lists, TEST, K) for name, lists in {"fr": ours, "same": ours, "now": theirs}.items()}
    users, degrees = values["fr"].index, pd.Series(np.ravel(TRAIN)).value_counts()
    segments = USERS["country"].fillna("(no value)")[users]
    if by == "degree":
        segments = degrees.reindex(users, fill_value=0).map(degree_class)
    assert sorted(found["segment"]) == sorted(["all", *set(segments)] * 3)
    for row in found.to_dict("records"):
        is_in = (segments == row["segment"]) | (row["segment"] == "all")
        assert_counted(row, values[row["index"]][is_in], values["now"][is_in])


def test_segments_and_a_baseline_need_no_rules_and_change_no_figure():
    graph = graph_of(LINKS, Shipped(200))
    plain = sparklp.evaluate(graph, "cn,fr", repeats=3)
    found = sparklp.evaluate(graph, "cn,fr", repeats=3, by="degree", baseline="cn")
    overall = found[found["segment"] == "all"].reset_index()
    pd.testing.assert_frame_equal(overall[plain.columns], plain)
    assert list(overall["recall_diff"]) == pytest.approx(list(plain["recall"] - plain["recall"][0]))
    assert found[found["segment"] != "all"]["auc"].isna().all()


STAR = [(0, leaf) for leaf in range(1, 6)]


@pytest.mark.parametrize(
    ("order", "listed", "mrr"),
    [
        ("rank", [(2, 10), (3, 0)], 1 / 2),
        ("Score", [(2, "0.1"), (3, "0.9"), (4, "0.5")], 1 / 3),
        ("score", [(2, 1), (3, 1)], 3 / 4),
        ("rank", [(77, 1), (78, 2), (2, 3)], 1 / 3),
        ("rank", [("x", 1), ("y", 2), ("2", 3)], 1 / 3),
        ("rank", [(3, 1), (3, 1), (2, 2), (2, 3)], 1 / 2),
        ("rank", [(3, 1), (4, 2), (5, 3), (2, 4)], 0),
    ],
)
def test_a_list_counts_by_its_order_and_a_user_without_one_scores_nothing(order, listed, mrr):
    lists = pd.DataFrame(listed, columns=["dst", order]).assign(src=1)
    found = sparklp.evaluate(STAR, "cn", test=[(1, 2)], k=3, lists={"theirs": lists}).set_index("index")
    assert found.loc["theirs", "mrr"] == pytest.approx(mrr / 2)
    assert list(found["auc"].isna()) == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lists": {"x": [(1, 2)]}}, "needs a column rank or score"),
        ({"lists": {"x": pd.DataFrame({"src": 1, "dst": [2, 3], "rank": 1})}}, "several suggestions of rank 1"),
        ({"lists": {"x": pd.DataFrame({"src": 1, "dst": [2], "rank": "top"})}}, "the rank 'top', which is no number"),
        ({"lists": {"x": pd.DataFrame({"src": 901, "dst": [902], "rank": 1})}}, "lists matches no node"),
        ({"lists": {"cn": EARLIER}}, "names both an index and a table"),
        ({"lists": EARLIER}, "lists takes a name for each table"),
        ({"lists": {"x": EARLIER}, "repeats": 2}, "made for one split"),
        ({"baseline": "fr"}, "Unknown baseline 'fr'. Choose from cn"),
        ({"by": "country"}, "by takes degree, or a column"),
        ({"by": "city", "nodes": USERS}, "nodes has no column 'city'. Set by to"),
        ({"by": "id", "nodes": USERS}, "makes over 9 segments"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(monkeypatch, options, message):
    monkeypatch.setattr("sparklp.evaluation.per_user.MOST_SEGMENTS", 9)
    with pytest.raises(InputError, match=message):
        sparklp.evaluate(LINKS, "cn", test_share=0.3, **options)


@pytest.mark.parametrize("side", ["left", "right"])
def test_with_two_sides_one_sides_lists_count(side):
    graph = graph_of(ratings(), bipartite=True)
    train, test = split_of(graph)
    users = sorted({end for link in train + test for end in link})
    lists = sparklp.recommend(train, K, bipartite=True, nodes=users, side=side, max_exposure=4)
    values = per_user(lists, test, K)
    found = sparklp.evaluate(graph, "mfr", k=K, test_share=0.3, side=side, max_exposure=4).iloc[0]
    assert_counted(found, values[values.index.str.startswith(side[0].upper())])


def test_labeled_pairs_are_no_test_links(in_process, tmp_path):
    others = [pair for pair in rows(EARLIER[["src", "dst"]]) if tuple(sorted(pair)) not in TEST]
    labeled = pd.DataFrame([(*pair, pair in TEST) for pair in TEST + others], columns=["src", "dst", "label"])
    labeled.astype(int).to_csv(test := tmp_path / "test.csv", index=False)
    pd.DataFrame(TRAIN, columns=["src", "dst"]).to_csv(train := tmp_path / "train.csv", index=False)
    expected = sparklp.evaluate(TRAIN, "fr", test=TEST)
    for edges in (train, sparklp.Graph(TRAIN)):
        pd.testing.assert_frame_equal(sparklp.evaluate(edges, "fr", test=labeled, unlinked="label=0"), expected)
    code, _, messages = in_process("evaluate", train, "--test", test)
    assert (code, "pass --unlinked label=0" in messages) == (2, True)
    assert "Neither the edges nor the test" in in_process("evaluate", train, "--test", test, "--unlinked=y=0")[2]
    flags = ["--unlinked=label=0", "--index=fr", "-o", out := tmp_path / "out.csv"]
    assert in_process("evaluate", train, "--test", test, *flags)[0] == 0
    assert list(pd.read_csv(out)[list(METRICS)].iloc[0]) == pytest.approx(list(expected[list(METRICS)].iloc[0]))


def test_a_removed_user_has_no_test_link():
    kept = [[link for link in links if 0 not in link] for links in (TRAIN, TEST)]
    assert len(kept[1]) < len(TEST)
    expected = sparklp.evaluate(kept[0], "fr", test=kept[1])
    pd.testing.assert_frame_equal(sparklp.evaluate(TRAIN, "fr", test=TEST, removed=[0]), expected)


def test_a_jobs_tables_may_name_their_columns_as_the_edges_do():
    def results(src, dst):
        edges = log_frame(EVENTS).rename(columns={"src": src, "dst": dst})
        pairs = EARLIER.rename(columns={"src": src, "dst": dst})[[dst, "rank", src]]
        job = {"time": "time", "unlinked": "action=drop", "exclude": pairs[::2], "dismissed": pairs}
        return sparklp.evaluate(edges, "fr", cutoff=CUTOFF, src=src, dst=dst, **job)

    pd.testing.assert_frame_equal(results("who", "whom"), results("src", "dst"))
