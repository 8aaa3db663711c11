"""Write a graph of the kind that social_graph.py makes, in parts, so that a billion links need about 5 GB of memory.

python benchmarks/huge_graph.py NODES OUT_FOLDER [--seed 0]

About 10 links a node. A few links are given in both directions.
"""

import argparse
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

DRAWS_PER_NODE = 12.4  # repeats and loops are dropped
INSIDE_COMMUNITY = 0.6
DRAWS_PER_PART = 12_000_000


def parts(nodes: int, seed: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(seed)
    pull = np.minimum(rng.pareto(1.5, nodes) + 1, 400).round().astype(np.int16)
    tickets = np.repeat(np.arange(nodes, dtype=np.int32), pull)  # a node is drawn in proportion to its tickets
    bounds = np.concatenate([[0], np.cumsum(rng.integers(20, 200, nodes // 20 + 1))])
    bounds = np.searchsorted(tickets, np.append(bounds[bounds < nodes], nodes).astype(np.int32))
    ids = rng.permutation(nodes).astype(np.int32)

    draws = int(nodes * DRAWS_PER_NODE)
    count = -(-draws // DRAWS_PER_PART)
    cuts = np.linspace(0, len(tickets), count + 1).astype(np.int64)
    for begin, end in pairwise(cuts):
        drawn = np.sort(rng.integers(begin, end, draws // count))
        community = np.searchsorted(bounds, drawn, "right")
        inside = rng.random(len(drawn)) < INSIDE_COMMUNITY
        low, high = np.where(inside, bounds[community - 1], 0), np.where(inside, bounds[community], len(tickets))
        src, dst = tickets[drawn].astype(np.int64), tickets[rng.integers(low, high)].astype(np.int64)
        keys = np.sort((np.minimum(src, dst) * nodes + np.maximum(src, dst))[src != dst])
        keys = keys[np.append(True, keys[1:] != keys[:-1])]  # np.unique hashes, and takes ten times as long
        yield ids[np.column_stack(np.divmod(rng.permutation(keys), nodes))]


def write_huge_graph(nodes: int, folder: Path, seed: int = 0) -> None:
    folder.mkdir(parents=True)
    for number, edges in enumerate(parts(nodes, seed)):
        table = pa.table({"src": edges[:, 0], "dst": edges[:, 1]})
        pq.write_table(table, folder / f"part-{number:04}.parquet", row_group_size=1 << 19, use_dictionary=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("nodes", type=int)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_huge_graph(arguments.nodes, arguments.out, arguments.seed)
