"""Spark runs a lost task again, and stops the job if its bytes differ."""

import random

import numpy as np
import pyarrow as pa
import pytest
from helpers import CARRIED, events, graph_of
from hypothesis import given
from hypothesis import strategies as st

import sparklp
from sparklp.engine import InProcessRunner, SparkRunner
from sparklp.engine.runners import wire
from sparklp.engine.runners.flow import Message
from sparklp.engine.runners.in_process import InProcessFlow


def fragments(messages):
    return [tuple(row.values()) for batch in wire.to_batches(messages) for row in batch.to_pylist()]


def as_spark_sorts(rows):
    return sorted(rows, key=lambda row: (*row[:3], -row[3]))


def test_equal_values_give_equal_bytes_however_they_were_made():
    ids, numbers = pa.array(["x", "ann", None, "bob", "y"]), np.arange(12)
    frozen = numbers[2:10:2].copy()
    frozen.flags.writeable = False
    masked = pa.array(np.array([7, 99, 9]), mask=np.array([False, True, False]))
    one = [pa.table({"id": ids[1:4], "n": masked}), numbers[2:10:2], numbers[:1], numbers[:1]]
    other = [
        pa.table({"id": pa.chunked_array([["ann"], [None, "bob"]]), "n": [7, None, 9]}),
        frozen,
        *[np.zeros(1, int)] * 2,
    ]
    assert fragments([Message(0, one)]) == fragments([Message(0, other)])
    (back,) = wire.from_batches(wire.to_batches([Message(0, one)]))
    assert (back.payload[0], back.payload[1].tolist()) == (one[0], [2, 4, 6, 8])


@given(
    st.lists(st.tuples(st.integers(0, 1), st.sampled_from([b"", b"a" * 20_000, b"b" * 9000, b"c"]), st.integers(0, 1))),
    st.randoms(),
)
def test_messages_survive_a_sort_even_if_some_are_equal(sent, shuffler):
    rows = fragments(Message(*message) for message in sent)
    assert list(wire.from_rows(rows)) == sent
    shuffler.shuffle(rows)
    assert sorted(wire.from_rows(as_spark_sorts(rows))) == sorted(sent)


@pytest.mark.parametrize(
    ("name", "options"),
    [("u{}".format, {}), (int, {"weight": "weight", "time": "time", "half_life": "auto", "directed": True})],
)
def test_every_shuffle_of_the_plan_holds_the_same_bytes_whatever_order_its_input_arrives_in(monkeypatch, name, options):
    def shuffles(seed):
        seen = []

        def shuffle(flow, partitions):
            def tasks():
                rows = [row for messages in flow.runner.run(flow.tasks()) for row in fragments(messages)]
                random.Random(seed).shuffle(rows)
                seen.append(rows := as_spark_sorts(rows))
                received = list(wire.from_rows(rows))
                return flow.runner.holding(
                    [[m for m in received if m.partition == n] for n in range(partitions)]
                ).tasks()

            return InProcessFlow(flow.runner, tasks)

        monkeypatch.setattr(InProcessFlow, "shuffle", shuffle)
        graph = graph_of([(name(a), name(b), *rest) for a, b, *rest in events(70)], 400, names=CARRIED, **options)
        sparklp.recommend(graph, 3, "fr", exclude=[(name(1), name(9))], introducers=1)
        sparklp.evaluate(graph, "cn,l3,ppr,ranker" + ",pa" * (not options), "connected", samples=50, top=5)
        sparklp.diagnose(graph, null="degree")
        return seen

    monkeypatch.setattr(InProcessRunner, "cores", 1)
    monkeypatch.setattr("sparklp.learning.examples._MOST_SPLITS", 1)
    monkeypatch.setattr("sparklp.learning.training.LEAST_LINKS", 2)
    first = shuffles(1)
    assert len(first) > 50
    assert first == shuffles(2)


@pytest.mark.essential
def test_a_dataframes_rows_are_packed_alike_whatever_their_order(spark):
    def tables(links):
        frame = spark.createDataFrame(links, "src long, dst long").coalesce(1)
        return SparkRunner(spark).from_frame(frame).collect()

    links = [(n * 7 % 50, n) for n in range(50)]
    assert tables(links) == tables(links[::-1])
