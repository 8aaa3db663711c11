"""`evaluate` on Spark."""

import datetime

import pandas as pd
import pytest
from helpers import rows, social_links

import sparklp

LINKS = social_links(70)


@pytest.mark.essential
def test_in_task_and_distributed_paths_agree(edges_of):
    settings = {"indices": "fr", "split": "connected", "seed": 3, "samples": 2000, "top": 20}
    with sparklp.Graph(edges_of(LINKS)) as whole, sparklp.Graph(edges_of(LINKS), task_memory="13k") as cut:
        pd.testing.assert_frame_equal(sparklp.evaluate(whole, **settings), sparklp.evaluate(cut, **settings))


def test_repeats_average_the_seeds_and_given_links_equal_their_split(edges_of, said):
    with sparklp.Graph(edges_of(LINKS)) as graph:
        singles = [sparklp.evaluate(graph, "ra,mfr", seed=seed, auc="exact") for seed in (4, 5)]
        both = sparklp.evaluate(graph, "ra,mfr", repeats=2, seed=4, auc="exact")
        test = rows(sparklp.split_links(graph, seed=4).where("test").select("dst", "src"))
        given = sparklp.evaluate(graph, "ra,mfr", test=[(str(a), str(b)) for a, b in test], auc="exact")
        swept = sparklp.sweep(graph, alphas=[0, 1], repeats=2, seed=4, auc="exact")
    assert list(both["auc"]) == pytest.approx((singles[0]["auc"] + singles[1]["auc"]) / 2)
    assert list(both["auc_se"]) == pytest.approx(abs(singles[0]["auc"] - singles[1]["auc"]) / 2)
    assert not both.isna().any(axis=None)
    pd.testing.assert_frame_equal(given, singles[0])
    assert list(swept.query("alpha == 0")["auc"]) == pytest.approx([both["auc"][0]] * 2)
    assert "On the training links, mfr chose" in said()


def test_nodes_of_the_test_links_count(edges_of):
    results = sparklp.evaluate(edges_of([(1, 2), (2, 3)]), "cn", test=[("1", "3"), ("3", "new")], auc="exact")
    # 1–3 beats both non-links, and 3–new ties with them.
    assert (results["auc"][0], results["reachable"][0]) == (0.75, 0.5)


@pytest.mark.essential
@pytest.mark.parametrize(
    ("kind", "time_of", "cutoff"),
    [
        ("double", lambda day: day / 4, 4.3),
        ("string", lambda day: str(day * 10), "175"),
        ("string", lambda day: f"2024-03-{day:02}T10:00:00", "2024-03-18"),
        ("date", lambda day: datetime.date(2024, 3, day), datetime.date(2024, 3, 17)),
    ],
)
def test_times_of_every_kind(spark, kind, time_of, cutoff):
    edges = spark.createDataFrame([(0, day, time_of(day)) for day in range(1, 21)], f"src long, dst long, t {kind}")
    assert sorted(rows(sparklp.split_links(edges, time="t", cutoff=cutoff).where("test"))) == [
        (0, n, True) for n in (18, 19, 20)
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "time"}, "takes time"),
        ({"time": "t"}, "whether the day or the month comes first, as in '2, 3, 01/02/2024'"),
        ({"time": "mixed"}, "1 malformed row, such as '2, 3, 01/02/2024'"),
        ({"time": "when"}, "no column 'when'"),
        ({"split": "random", "test": [(1, 2)]}, "Leave out test"),
        ({}, "too small to hold out"),
        ({"split": "connected", "test_share": 0.5, "repeats": 2}, "no cycle"),
    ],
)
def test_what_cannot_be_evaluated_is_named(spark, arguments, message):
    edges = spark.createDataFrame(
        [(1, 2, "01/01/2024", "2024-01-01"), (2, 3, "01/02/2024", "01/02/2024")],
        "src long, dst long, t string, mixed string",
    )
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.evaluate(edges, **arguments)
