"""Counting how often each node is suggested, across tasks."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pytest

from sparklp.write.exposure import ExposureCounter, histogram_of


def dealt(parts, count):
    received = defaultdict(list)
    for ids in parts:
        counter = ExposureCounter()
        list(counter.watch(iter([pa.table({"dst": ids})])))
        for task, table in counter.shares(count):
            received[task].append(table)
    return list(received.values())


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("name", [int, lambda n: 10 * n - 5000, lambda n: n**6, lambda n: n - 2**63, "n{}".format])
def test_any_ids_are_counted_exactly_and_spread_evenly(name, count):
    rng = np.random.default_rng(0)
    parts = [list(map(name, rng.integers(most, size=3000).tolist())) for most in (3, 30, 1000, 1400)]
    histograms = [histogram_of(iter(tables)) for tables in dealt(parts, count)]
    times = Counter(node for part in parts for node in part)
    assert sum(histograms, Counter()) == Counter(times.values())
    assert max(histogram.total() for histogram in histograms) < 1.5 * len(times) / count


def test_counts_of_close_integers_wait_in_five_bytes_a_node():
    assert sum(table.nbytes for tables in dealt([np.arange(8000)], 4) for table in tables) < 5.5 * 8000
