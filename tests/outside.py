"""The per-user metrics of finished lists, counted with pandas."""

import math
from collections import defaultdict

import pandas as pd
import pytest

METRICS = ("recall", "hit_rate", "ndcg", "mrr")


def per_user(lists, test_links, k):
    """A row for each user with a test link. `lists` has `src, dst, rank`."""
    wanted, ranks = defaultdict(set), defaultdict(list)
    for one, other in test_links:
        wanted[one].add(other)
        wanted[other].add(one)
    for src, dst, rank in lists[["src", "dst", "rank"]].itertuples(index=False):
        if rank <= k and dst in wanted.get(src, ()):
            ranks[src].append(rank)

    def gain(places):
        return sum(1 / math.log2(place + 1) for place in places)

    def values(hits, count):
        ideal = gain(range(1, min(count, k) + 1))
        return len(hits) / count, float(bool(hits)), gain(hits) / ideal, 1 / min(hits, default=math.inf)

    found = {user: values(ranks[user], len(others)) for user, others in wanted.items()}
    return pd.DataFrame.from_dict(found, "index", columns=METRICS).sort_index()


def assert_counted(row, values, baseline=None):
    """Hold a row of `evaluate` against the values of its users."""
    tables = {"": values} if baseline is None else {"": values, "_diff": values - baseline}
    for suffix, table in tables.items():
        for metric, column in table.items():
            expected = column.mean(), column.sem() if len(column) > 1 else 0
            assert (row[metric + suffix], row[f"{metric}{suffix}_se"]) == pytest.approx(expected, abs=1e-8), metric
    assert row.get("users", len(values)) == len(values)
