"""A billion links on this machine, against a tenth of them. Some users' rows are checked from the input alone.

python benchmarks/billion.py [NODES]    # by default 100 million; it needs 55 GB of disk, and keeps the inputs
"""

import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from bench import FR, GRAPHS, Bench
from huge_graph import write_huge_graph

USERS, K = 20, 10


def huge_graph(nodes: int) -> Path:
    if not (folder := GRAPHS / f"{nodes}-nodes-in-parts").exists():
        write_huge_graph(nodes, staged := folder.with_suffix(".part"))
        staged.rename(folder)
    return folder


def friends_of(edges: Path, nodes: int, wanted: set[int]) -> dict[int, set[int]]:
    is_wanted, friends = np.zeros(nodes, np.bool_), defaultdict(set)
    is_wanted[list(wanted)] = True
    for part in sorted(edges.iterdir()):
        ends = [column.to_numpy() for column in pq.read_table(part).columns]
        for own, far in (ends, ends[::-1]):
            rows = np.flatnonzero(is_wanted[own])
            for node, friend in zip(own[rows].tolist(), far[rows].tolist(), strict=True):
                friends[node].add(friend)
    return friends


def best_by_definition(user: int, friends: dict[int, set[int]]) -> list[tuple[int, float]]:
    """FR, with sets."""

    def chance(introducer: int, end: int) -> float:
        return 1 / (len(friends[introducer]) - 1 - len(friends[introducer] & friends[end]))

    scores = defaultdict(float)
    for introducer in friends[user]:
        for other in friends[introducer] - friends[user] - {user}:
            scores[other] += (chance(introducer, user) + chance(introducer, other)) / 2
    return sorted(scores.items(), key=lambda row: (-float(f"{row[1]:.12g}"), row[0]))[:K]


def check(edges: Path, result: Path, nodes: int) -> int:
    """Returns the number of rows that were compared."""
    users = np.random.default_rng(0).choice(nodes, USERS, replace=False).tolist()
    reached = set(users)
    for _ in range(3):
        friends = friends_of(edges, nodes, reached)
        reached = reached.union(*friends.values())
    rows = pq.read_table(result, columns=["src", "dst", "score"], filters=pc.field("src").isin(users)).to_pandas()
    for user in users:
        expected, found = best_by_definition(user, friends), rows[rows["src"] == user]
        assert found["dst"].tolist() == [other for other, _ in expected], user
        np.testing.assert_allclose(found["score"], [score for _, score in expected], rtol=1e-11)
    return len(rows)


if __name__ == "__main__":
    nodes = int(sys.argv[1]) if sys.argv[1:] else 100_000_000
    with tempfile.TemporaryDirectory() as folder:
        bench, whole, tenth = Bench(Path(folder), 7200), (huge_graph(nodes), *FR), (huge_graph(nodes // 10), *FR)
        bench.compare(f"{nodes:,} nodes / a tenth", whole, tenth)
        for case in (tenth, whole):
            record = json.loads((bench.outputs[case] / "_sparklp_run.json").read_text())
            print(record["graph"], record["rows_written"], record["seconds"], flush=True)
        print(f"{check(whole[0], bench.outputs[whole], nodes)} rows of {USERS} users equal the definition's.")
