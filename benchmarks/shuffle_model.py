"""The cost model of the scoring shuffle: checked on several grids, then carried to larger graphs.

python benchmarks/shuffle_model.py
"""

import json
import tempfile
from pathlib import Path

import measure
import numpy as np
import pandas as pd
from speed import FR, Bench

from sparklp.engine.graph.partitioned import BYTES_PER_HALF_LINK
from sparklp.engine.scoring.results import MOST_STRIPS_WITH_IDS

NODES = 300_000
K = 10
#: A neighbor's number and its common neighbors; a list's header; a node's degree; its id; a row of the result.
ENTRY, HEADER, DEGREE, ID, ROW = 5.5, 8, 2, 8, 26


def predicted(degrees: np.ndarray, scale: float, strips: int, columns: int) -> float:
    """Bytes shuffled for `scale` copies of these degrees."""
    touched = strips * (1 - (1 - 1 / strips) ** degrees)
    lists = ENTRY * (degrees * (touched + 1)).sum()
    naming = ID * (strips + 1) if strips <= MOST_STRIPS_WITH_IDS else 2 * (ID + ROW * K)
    nodes = len(degrees) * (DEGREE * (strips + 1) + naming)
    return scale * (lists + (HEADER + 1.5 * columns) * touched.sum() + nodes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 3600, 1)
        edges = bench.graph(NODES)
        degrees = np.bincount(pd.read_parquet(edges).to_numpy().ravel())
        print("| Tiles | MB predicted | MB measured |\n|---|--:|--:|")
        for memory in ("1g", "96m", "40m", "16m", "7m"):
            bench.once(case := (edges, *FR, "--task-memory", memory))
            tiles = json.loads((bench.outputs[case] / "_sparklp_run.json").read_text())["tiles"]
            shuffles = list(filter(None, measure.shuffled_by_stage(bench.outputs[case].parent / "log")))
            measured = shuffles[-1] if tiles[0] <= MOST_STRIPS_WITH_IDS else sum(shuffles[-3:])
            expected = predicted(degrees, 1, *tiles)
            print(f"| {tiles[0]} × {tiles[1]} | {expected / 2**20:,.0f} | {measured / 2**20:,.0f} |", flush=True)
    print("\n| Links | Task memory | Strips | Wedges | TB shuffled | Bytes a wedge |\n|---|--:|--:|--:|--:|--:|")
    for links, gigabytes in ((10**9, 4), (10**10, 4), (10**10, 16)):
        scale, capacity = 2 * links / degrees.sum(), gigabytes * 2**30 / BYTES_PER_HALF_LINK
        strips = round((2 * links + 5 * scale * NODES) / capacity)
        needed = np.average(1 - (1 - 1 / strips) ** degrees, weights=degrees)
        size = predicted(degrees, scale, strips, round(2 * links / capacity * min(1, 3 * needed)))
        wedges = scale * (degrees * (degrees - 1) / 2).sum()
        print(f"| {links:.0e} | {gigabytes} GB | {strips} | {wedges:.1e} | {size / 1e12:.2f} | {size / wedges:.1f} |")
