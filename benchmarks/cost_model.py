"""A model of the bytes and the time that `fr` takes: fitted on one graph, checked on larger ones, and carried on.

python benchmarks/cost_model.py [NODES ...]    # the sizes to check; by default 0.3, 3 and 10 million
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from bench import FR, Bench, degrees_of, graph

from sparklp.engine.graph.partitioned import BYTES_PER_HALF_LINK
from sparklp.engine.scoring.grid import CODED_COST
from sparklp.engine.scoring.results import MOST_STRIPS_WITH_IDS

K = 10
FITTED = [(100_000, "4g"), (1_000_000, "4g"), (1_000_000, "400m"), (1_000_000, "200m"), (1_000_000, "100m")]
#: Bytes over all shuffles: for a half-link, for an entry and the header of a list that is sent to a strip,
#: for a node's degree, for its id, and for a row of the result.
HALF_LINK, ENTRY, HEADER, DEGREE, ID, ROW = 28, 9.5, 16, 2, 8, 26


class Run(NamedTuple):
    links: float
    tiles: list[int]
    predicted_bytes: float
    shuffled: int
    task_seconds: float


def touched(degrees: np.ndarray, strips: int) -> np.ndarray:
    """How many strips need each node's list."""
    return strips * (1 - (1 - 1 / strips) ** degrees)


def predicted_bytes(degrees: np.ndarray, strips: int, columns: int) -> float:
    copies = touched(degrees, strips)
    naming = ID * (strips + 1) if strips <= MOST_STRIPS_WITH_IDS else 2 * (ID + ROW * K)
    lists = ENTRY * (degrees * copies).sum() + (HEADER + 2 * columns) * copies.sum()
    return HALF_LINK * degrees.sum() + lists + len(degrees) * (DEGREE * (strips + 1) + naming)


def measured(bench: Bench, nodes: int, memory: str) -> Run:
    cost = bench.once(case := (edges := graph(nodes), *FR, "--task-memory", memory))
    degrees, tiles, seconds = degrees_of(edges), bench.tiles(case), sum(t.seconds for t in bench.tasks(case))
    return Run(degrees.sum() / 2, tiles, predicted_bytes(degrees, *tiles), cost.shuffled, seconds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 7200, logs_events=True)
        fitted = [measured(bench, *setting) for setting in FITTED]
        checked = [measured(bench, int(nodes), "4g") for nodes in sys.argv[1:] or (300_000, 3_000_000, 10_000_000)]
    terms = [[1, run.links / 1e6, run.predicted_bytes / 1e9] for run in fitted]
    fixed, per_million, per_gigabyte = np.linalg.lstsq(terms, [run.task_seconds for run in fitted])[0]

    def seconds(links: float, size: float) -> float:
        return fixed + per_million * links / 1e6 + per_gigabyte * size / 1e9

    print(f"Seconds of tasks = {fixed:.1f} + {per_million:.2f} a million links + {per_gigabyte:.1f} a GB shuffled\n")
    print("| Links | Tiles | GB, model | GB, measured | Seconds, model | Seconds, measured |\n|--:|" + "--:|" * 5)
    for run in fitted + checked:
        print(
            f"| {run.links / 1e6:.1f} M{' (fitted)' * (run in fitted)} | {run.tiles[0]} × {run.tiles[1]} "
            f"| {run.predicted_bytes / 1e9:.2f} | {run.shuffled / 1e9:.2f} "
            f"| {seconds(run.links, run.predicted_bytes):.0f} | {run.task_seconds:.0f} |"
        )
    print("\n| Links | Task memory | Strips | TB shuffled | Core hours |\n|--:|" + "--:|" * 4)
    degrees = degrees_of(graph(1_000_000))
    for links, gigabytes in ((10**9, 4), (10**9, 16), (10**10, 4), (10**10, 16)):
        scale, capacity = 2 * links / degrees.sum(), gigabytes * 2**30 / BYTES_PER_HALF_LINK
        strips = round((2 * links + K / 2 * scale * len(degrees)) / capacity)
        needed = np.average(touched(degrees, strips) / strips, weights=degrees)
        columns = int(np.ceil(CODED_COST * 2 * links / capacity * min(1, 3 * needed)))
        size = scale * predicted_bytes(degrees, strips, columns)
        print(f"| {links:.0e} | {gigabytes} GB | {strips} | {size / 1e12:.2f} | {seconds(links, size) / 3600:.1f} |")
