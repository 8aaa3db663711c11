"""`as_of`, `removed` and `unlinked` give what the same call gives on an input that was cleaned by hand."""

import datetime as dt
import hashlib
import json
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cleaning_oracle import LOG, as_log, cleaned_by_hand, log_frame, site_events
from helpers import ONE_TILE, capacities, essential, graph_of, rows, slow, social_links
from hypothesis import given, settings
from hypothesis import strategies as st

import sparklp
from sparklp import InputError
from sparklp.methods.names import NAMES

DAY = 86_400
START = 1_767_225_600  # the Unix time of 2026-01-01


def by_hand(events, as_of=None, removed=(), **options):
    links, unlinked = cleaned_by_hand(events, as_of, removed)
    users = sorted({end for link in links for end in link[:2]})
    exclude = [pair for pair in unlinked if {*pair} & {*users}]
    return graph_of(links, names=LOG[:3], time="time", exclude=exclude or None, **options)


EVENTS, GONE = site_events(), [3, 17, 40]
CLEANING = {"time": "time", "unlinked": "action=drop", "removed": GONE, "as_of": 65}


@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(st.integers(0, 7), st.integers(0, 7), st.integers(0, 5), st.none() | st.integers(0, 3)),
        min_size=2,
        max_size=40,
    ),
    st.none() | st.integers(0, 8),
    st.sets(st.integers(0, 40), max_size=12),
    st.fixed_dictionaries(
        {"directed": st.booleans(), "mutual": st.booleans(), "half_life": st.sampled_from([None, 2])}
    ),
    st.sampled_from([int, lambda node: node * 10**17, "ü{}".format]),
    capacities,
)
def test_any_history_gives_the_links_that_are_left_by_hand(drawn, as_of, gone, options, spell, capacity):
    events = [
        (spell(a), spell(b), time + 2, None if lasts is None else time + 2 + lasts) for a, b, time, lasts in drawn
    ]
    removed, names = list(map(spell, gone)), ("src", "dst", "time", "deleted_at")
    links, unlinked = cleaned_by_hand(events, as_of, removed, options["directed"] or options["mutual"])
    options |= {"time": "time", "as_written": True}
    ours = graph_of(events, capacity, names=names, unlinked="deleted_at", as_of=as_of, removed=removed, **options)
    if not links:
        assert ours.size.nodes == 0
        return
    theirs = graph_of(links, names=names[:3], **options)
    assert ours.size == theirs.size
    blocked = {frozenset(pair) for pair in unlinked}
    expected = [row[:2] + row[3:] for row in rows(sparklp.recommend(theirs, 9, "fr")) if {*row[:2]} not in blocked]
    assert [row[:2] + row[3:] for row in rows(sparklp.recommend(ours, 9, "fr"))] == expected


@pytest.mark.parametrize("index", NAMES)
def test_every_index_equals_a_run_on_input_cleaned_by_hand(index):
    events, capacity = site_events(120), ONE_TILE if index in ("ranker", "auto") else 400
    ours = graph_of(as_log(events), capacity, names=LOG, **CLEANING | {"as_of": 110})
    expected = sparklp.recommend(by_hand(events, 110, GONE), 3, index)
    assert rows(sparklp.recommend(ours, 3, index)) == rows(expected)


@pytest.mark.parametrize("strangers", [0, 500], ids=["sent to all tasks", "sent by their hash"])
@pytest.mark.parametrize("spell", [int, "u{}".format])
def test_few_removed_users_and_many_are_found_at_either_end(spell, strangers):
    events = [(spell(a), spell(b), *rest) for a, b, *rest in EVENTS]
    gone = list(map(spell, [*GONE, *range(100, 100 + strangers)]))
    ours = graph_of(as_log(events), 200, names=LOG, **CLEANING | {"removed": gone})
    assert rows(sparklp.recommend(ours)) == rows(sparklp.recommend(by_hand(events, 65, gone)))


def test_so_does_a_model_and_its_training():
    events = site_events(120)
    ours, theirs = graph_of(as_log(events), names=LOG, **CLEANING | {"as_of": 110}), by_hand(events, 110, GONE)
    assert (model := sparklp.train(ours)) == sparklp.train(theirs)
    assert rows(sparklp.recommend(ours, model=model)) == rows(sparklp.recommend(theirs, model=model))


@pytest.mark.parametrize(("plan", "spell"), [essential("tiles", int), slow("tiles", "u{:02}".format), ("joins", int)])
def test_on_spark(spark, plan, spell):
    events = [(spell(a), spell(b), *rest) for a, b, *rest in EVENTS]
    gone = spark.createDataFrame([(spell(user),) for user in GONE], ["id"])
    with sparklp.Graph(spark.createDataFrame(as_log(events), list(LOG)), **CLEANING | {"removed": gone}) as graph:
        found = rows(sparklp.recommend(graph, 3, "fr", plan=plan))
    assert found == rows(sparklp.recommend(by_hand(events, 65, list(map(spell, GONE))), 3, "fr"))


SQUARE = [("Ada", "Ben"), ("Ben", "Cleo"), ("Cleo", "Dev"), ("Dev", "Ada"), ("Ada", "Cleo")]


def linked_pairs(graph):
    return {frozenset(row[:2]) for row in rows(sparklp.ties(graph))}


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
@pytest.mark.parametrize(
    ("condition", "link", "none"),
    [
        ("state=ended", "open", " Ended"),
        ("State = 'ended'", None, "ended"),
        ("state=0", 1.0, 0.0),
        ("state=0", True, False),
        ("state=false", 1, 0),
        ("state=-1", "+1", "-1.0"),
        ("state<0", 2, -10),
        ("state<0.5", "0,75", "0,25"),
        ("state", None, "spam"),
        ("state", False, True),
        ("state", "No", "Yes"),
        ("state", 0, 7),
        ("state", float("nan"), 1.0),
        ("state", "NULL", "2026-01-05"),
        ("state", "0000-00-00 00:00:00", "2026-01-05 10:00:00"),
        ("state", "9999-12-31", "2026-01-05"),
        ("state", dt.date(9999, 12, 31), dt.date(2026, 1, 5)),
        ("state", None, dt.datetime(2026, 1, 5)),
        ("state", dt.datetime(1970, 1, 1), dt.datetime(2026, 1, 5)),
    ],
)
def test_conditions_as_people_write_them(tmp_path, form, condition, link, none):
    edges = pd.DataFrame(SQUARE, columns=["src", "dst"]).assign(state=[link] * 4 + [none])
    if form != "frame":
        getattr(edges, f"to_{form}")(edges := tmp_path / f"edges.{form}", index=False)
    graph = sparklp.Graph(edges, unlinked=condition)
    assert linked_pairs(graph) == set(map(frozenset, SQUARE[:4]))
    assert rows(sparklp.recommend(graph, index="cn")[["src", "dst"]]) == [("Ben", "Dev"), ("Dev", "Ben")]
    assert rows(sparklp.score(graph, SQUARE[4:], "cn")) == [("Ada", "Cleo", False, True, 2.0)]


def day(number):
    return dt.datetime(2026, 1, 1) + dt.timedelta(days=number)


SPELLINGS = {
    "timestamp": day,
    "iso": lambda number: day(number).isoformat(),
    "day first": lambda number: f"{day(number):%d/%m/%Y}",
    "seconds": lambda number: START + number * DAY,
    "milliseconds": lambda number: (START + number * DAY) * 1000,
    "compact": lambda number: int(f"{day(number):%Y%m%d}"),
}


@pytest.mark.parametrize("ends", SPELLINGS)
@pytest.mark.parametrize("times", SPELLINGS)
def test_a_soft_delete_is_a_link_until_its_time_however_that_is_written(times, ends):
    edges = pd.DataFrame(SQUARE, columns=["src", "dst"]).assign(
        made=SPELLINGS[times](14), deleted_at=pd.Series([None] * 4 + [SPELLINGS[ends](20)], dtype=object)
    )
    links = [
        sparklp.Graph(edges, time="made", unlinked="deleted_at", as_of=as_of).size.links
        for as_of in ("2026-01-14", "2026-01-20", "2026-01-21", None)
    ]
    assert links == [0, 5, 4, 4]


def test_a_link_that_is_made_again_is_born_anew():
    log = [(1, 2, 1, "add"), (2, 3, 2, "add"), (3, 4, 3, "add"), (2, 1, 4, "drop"), (1, 2, 5, "add")]
    graph = graph_of(log, names=LOG, time="time", unlinked="action=drop")
    assert rows(sparklp.split_links(graph, test_share=0.3).query("test")) == [(1, 2, True)]


@pytest.mark.parametrize("kind", [int, float, str, Decimal])
def test_a_rating_is_a_weight_or_else_no_link(kind):
    ratings = [(1, 2, kind(4)), (2, 3, kind(2)), (2, 4, kind(-10)), (4, 5, kind(1))]
    graph = graph_of(ratings, names=("src", "dst", "rating"), weight="rating", unlinked="rating<0")
    assert rows(sparklp.recommend(graph, index="cn")) == [(1, 3, 1, 3.0, 1), (3, 1, 1, 3.0, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unlinked": "action=dorp"}, "No row has 'dorp' in the column action of the edges. It holds 'add', 'drop'"),
        ({"unlinked": "action<0"}, "'add' is no number"),
        ({"unlinked": "time>3"}, "takes COLUMN=VALUE"),
        ({"unlinked": "time<=3"}, "takes COLUMN=VALUE"),
        ({"unlinked": "action!=add"}, "takes COLUMN=VALUE"),
        ({"unlinked": "act=drop"}, "no column 'act'. Set unlinked to one of"),
        ({"as_of": 5}, "as_of needs time"),
        ({"as_of": "2026-01-01", "time": "time"}, "as_of must be a number"),
        ({"removed": [900, 901]}, "removed matches no node"),
        ({"removed": pd.DataFrame({"id": [1, 2], "deleted": [True, False]})}, "every id in it would count as removed"),
        ({"removed": pd.DataFrame({"id": [1, 2], "deleted_at": [5, None]})}, "'deleted_at' is empty"),
    ],
)
def test_a_slip_stops_the_run(options, message):
    with pytest.raises(InputError, match=message):
        sparklp.recommend(log_frame(EVENTS), **options)


def test_a_misspelled_removed_user_stops_the_run_and_a_twin_does_not():
    with pytest.raises(InputError, match="removed has the id 'ada', and the edges have 'Ada'"):
        sparklp.recommend(SQUARE, removed=["Ben", "ada"])
    twins = sparklp.Graph([*SQUARE, ("ada", "Dev")], removed=["ada"], private=["ada"], exclude=[("ada", "ada")])
    assert twins.size.nodes == 4


def test_a_removed_user_is_in_no_result_whatever_table_names_them():
    users = pd.DataFrame({"id": range(62), "country": "UK"})
    graph = sparklp.Graph(social_links(), nodes=users, removed=[0, 61, 70], private=[0])
    for how in ({"within": "country"}, {"sources": [0, 1, 60, 61, 70, 71]}):
        found = sparklp.recommend(graph, fill=True, introducers=9, **how)
        named = {*found["src"], *found["dst"], *found["introducers"].explode().dropna()}
        assert (named & {0, 61, 70}, 60 in named) == (set(), True)
    assert sparklp.Graph(nx.Graph(social_links()), removed=[0]).size.nodes == 59


def test_removed_users_of_a_graph_with_two_sides():
    plays = [("Lena", "x"), ("Lena", "y"), ("Ben", "x"), ("Cleo", "y")]
    assert sparklp.Graph(plays, bipartite=True, removed=["Lena"]).size.links == 2
    assert sparklp.Graph(plays, bipartite=True, removed=["Rx"]).size.links == 2


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_second_table_is_seen_as_it_was(spelling):
    def table(found, time, *names):
        """The last row is from after the moment."""
        times = [SPELLINGS[spelling](number) for number in [14] * (len(found) - 1) + [71]]
        return pd.DataFrame(found, columns=names).assign(**{time: times})

    links = social_links()
    edges = pd.DataFrame(links, columns=["src", "dst"]).assign(made=day(0))
    pairs = rows(sparklp.recommend(links, 1, "fr", removed=[5], private=[1])[["src", "dst"]])
    tables = {
        "removed": ([5, 6], "deleted_at"),
        "private": ([1, 3], "made"),
        "nodes": ([0, 60, 61], "signed_up_at"),
        "exclude": (pairs[10:12], "blocked_at"),
        "dismissed": (pairs[20:22], "timestamp"),
        "shown": (pairs[30:32], "shownAt"),
    }
    timed = {
        name: table(own, time, *["id"] if np.ndim(own) == 1 else ["src", "dst"]) for name, (own, time) in tables.items()
    }
    found = sparklp.recommend(edges, 3, "fr", fill=True, time="made", as_of="2026-03-12", **timed)
    then = {name: own[:-1] for name, (own, _) in tables.items()}
    assert rows(found) == rows(sparklp.recommend(edges, 3, "fr", fill=True, time="made", **then))
    for name, (own, _) in tables.items():
        assert rows(found) != rows(sparklp.recommend(edges, 3, "fr", fill=True, time="made", **then | {name: own})), (
            name
        )


def test_a_doubtful_time_of_a_table_is_asked_about(tmp_path):
    edges = pd.DataFrame(SQUARE[:4], columns=["src", "dst"]).assign(time=day(0))
    (blocks := tmp_path / "blocks.csv").write_text("id,blocker_id,blocked_id,expires_at\n1,Ada,Cleo,2026-09-01\n")

    def users(**keys):
        return set(sparklp.recommend(edges, time="time", as_of="2026-02-01", exclude={"path": blocks, **keys})["src"])

    with pytest.raises(InputError, match=r"Does expires_at say when.*time=none"):
        users()
    assert (users(time="none"), len(users(time="expires_at"))) == ({"Ben", "Dev"}, 4)
    blocks.write_text(f"Ada Cleo {START + 99 * DAY}\n")
    with pytest.raises(InputError, match="the key time=3,"):
        users()
    assert len(users(time=3)) == 4
    blocks.write_text("src,dst,dt\nAda,Cleo,2026-09-01\n")
    with pytest.raises(InputError, match="Does dt say when"):
        users()
    blocks.write_text("src,dst,time\nAda,Cleo,03/01/2026\n")
    with pytest.raises(InputError, match="the key time_format"):
        users()
    assert (len(users(time_format="day first")), len(users(time_format="month first"))) == (2, 4)
    blocks.write_text("src,dst,time\nAda,Cleo,3\n")
    with pytest.raises(InputError, match="cannot be compared"):
        users()


@pytest.mark.parametrize(
    ("options", "times_shown"),
    [
        ({}, 2),
        ({"time": "time"}, 2),
        ({"time": "time", "as_of": "2026-01-10"}, 3),
        ({"time": "time", "as_of": "2026-03-01"}, 0),
    ],
)
def test_only_impressions_in_the_window_count(options, times_shown):
    edges = pd.DataFrame(SQUARE[:4], columns=["src", "dst"]).assign(time=day(0))
    shown = pd.DataFrame({"src": "Ada", "dst": "Cleo", "time": map(day, [1, 2, 5, 9, 13])})
    found = sparklp.recommend(edges, 1, "cn", sources="Ada", shown=shown, shown_window="7d", fatigue=0.5, **options)
    assert found["score"][0] == 2 * 0.5**times_shown
    with pytest.raises(InputError, match="shown_window needs the time of each impression"):
        sparklp.recommend(edges, shown=[("Ada", "Cleo")], shown_window="7d", **options)


def test_a_packed_graph_keeps_what_was_cleaned_and_can_lose_more_users(tmp_path):
    sparklp.Graph(log_frame(EVENTS), **CLEANING).save(path := tmp_path / "graph")
    expected = rows(sparklp.recommend(by_hand(EVENTS, 65, GONE)))
    assert rows(sparklp.recommend(path)) == rows(sparklp.recommend(path, **CLEANING)) == expected
    fewer = sparklp.recommend(path, fill=True, removed=[*GONE, 0])
    assert rows(fewer) == rows(sparklp.recommend(by_hand(EVENTS, 65, [*GONE, 0]), fill=True))
    for change in ({"as_of": 50}, {"unlinked": "action=add"}):
        with pytest.raises(InputError, match=f"whose {next(iter(change))} cannot be changed"):
            sparklp.Graph(path, **change)
    sparklp.Graph(edges := log_frame(EVENTS), time="time").save(path := tmp_path / "whole")
    assert rows(sparklp.recommend(path, as_of=50)) == rows(sparklp.recommend(edges, time="time", as_of=50))


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "networkx", "graphml"])
@pytest.mark.parametrize(("column", "no"), [("label", 0), ("Sign", -1)])
def test_a_column_that_denies_links_is_not_ignored(tmp_path, monkeypatch, form, column, no):
    for module in ("text.reader", "tables.frames"):  # the rows that are no links come after those that the checks see
        monkeypatch.setattr(f"sparklp.read.{module}.FIRST_ROWS", 50)
    links = social_links()

    def edges_with(values):
        edges = pd.DataFrame(links, columns=["src", "dst"]).assign(**{column: values})
        if form in ("networkx", "graphml"):
            edges = nx.from_pandas_edgelist(edges, "src", "dst", column)
        if form in ("frame", "networkx"):
            return edges
        path = tmp_path / f"edges.{form}"
        nx.write_graphml(edges, path) if form == "graphml" else getattr(edges, f"to_{form}")(path, index=False)
        return path

    edges = edges_with([1] * (len(links) - 3) + [no] * 3)
    with pytest.raises(InputError, match=f"pass unlinked='{column}={no}'"):
        sparklp.Graph(edges)
    assert sparklp.Graph(edges, unlinked=f"{column}={no}").size.links == len(links) - 3
    assert sparklp.Graph(edges, "src", "dst").size.links == len(links)
    for harmless in (1, [0, 1] * 40 + [2] * (len(links) - 80), "friend"):
        assert sparklp.Graph(edges_with(harmless)).size.links == len(links)


def test_a_column_of_soft_deletes_is_pointed_out(said):
    sparklp.Graph(pd.DataFrame(SQUARE, columns=["src", "dst"]).assign(deleted_at=None))
    assert "To use it: unlinked='deleted_at'" in said()


def test_labels_are_not_ignored_on_spark_either(spark, tmp_path):
    (path := tmp_path / "pairs.csv").write_text("src,dst,label\n1,2,1\n2,3,0\n")
    with pytest.raises(InputError, match="unlinked is a keyword of Graph"):
        sparklp.read_edges(spark, path)
    edges = spark.createDataFrame([(1, 2, 1), (2, 3, 0)], "src long, dst long, label int")
    with pytest.raises(InputError, match="unlinked='label=0'"):
        sparklp.Graph(edges)


def test_the_record_counts_what_each_option_removed_and_names_the_model(in_process, tmp_path):
    events = site_events(120)
    log_frame(events).to_csv(edges := tmp_path / "edges.csv", index=False)
    (gone := tmp_path / "gone.csv").write_text("id,time\n3,0\n17,5\n40,999\n")
    (shown := tmp_path / "shown.csv").write_text("src,dst,time\n1,9,10\n1,9,100\n1,9,105\n1,9,999\n")
    job = [edges, "--time=time", "--unlinked=action=drop", "--as-of=110", "--removed", gone]
    model = tmp_path / "model.json"
    assert in_process("train", *job, "-o", model)[0] == 0
    flags = ["--shown", shown, "--shown-window=20", "--model", model, "-o", tmp_path / "out"]
    assert in_process("recommend", *job, *flags)[0] == 0
    record = json.loads((tmp_path / "out" / "_sparklp_run.json").read_text())
    seen = [row for row in events if row[2] <= 110]
    kept, (links, unlinked) = [row for row in seen if not {3, 17} & {*row[:2]}], cleaned_by_hand(events, 110, [3, 17])
    assert record["cleaning"] == {
        "as_of": {
            "rows_removed": len(events) - len(seen),
            "rows_removed_from_removed": 1,
            "rows_removed_from_shown": 1,
        },
        "removed": {"users": 2, "rows_removed": len(seen) - len(kept)},
        "unlinked": {"rows_removed": len(kept) - len(links), "pairs_unlinked": len(unlinked)},
        "shown_window": {"rows_removed": 1},
    }
    assert record["model_sha256"] == hashlib.sha256(model.read_bytes()).hexdigest()
    assert record["privacy_rows"] == {"removed": 2}
    gone.write_text("id\n")
    code, _, messages = in_process("recommend", *job, *flags)
    assert (code, "the rows of removed fell by 100%" in messages) == (2, True)
