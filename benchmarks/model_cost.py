"""The CPU time of `recommend --model` against `fr`, as whole processes with the in-process engine.

python benchmarks/model_cost.py [NODES ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from bench import SPARKLP, graph

REPEATS = 5
ATTRIBUTES = {
    "A model": "",
    "With three categories and a number": "school,major,city,year",
    "With a category, a number, a list and a vector": "school,year,groups,taste",
}


def write_users(edges: Path, nodes: int, path: Path) -> None:
    """Give each user attributes of each kind. Users take them over from friends, so that a model has use for them."""
    rng, links = np.random.default_rng(0), pd.read_parquet(edges).to_numpy()
    links = np.concatenate([links, links[:, ::-1]])

    def spread(values: np.ndarray) -> np.ndarray:
        for _ in range(3):
            copying = links[rng.integers(len(links), size=nodes)]
            values[copying[:, 0]] = values[copying[:, 1]]
        return values

    columns = {
        "id": np.arange(nodes),
        "year": spread(rng.integers(1960, 2010, size=nodes)),
        "groups": spread(rng.integers(nodes // 10, size=(nodes, 3))).tolist(),
        "taste": spread(rng.normal(size=(nodes, 16))).tolist(),
    }
    for name, values in {"school": nodes // 100, "major": 150, "city": 1000}.items():
        columns[name] = np.char.add(f"{name} ", spread(rng.integers(values, size=nodes)).astype(str))
    pq.write_table(pa.table(columns), path)


def cpu_seconds(*arguments: object) -> float:
    before = sum(os.times()[2:4])
    subprocess.run(
        [*SPARKLP, *map(str, arguments), "--engine", "in-process", "--overwrite"], check=True, capture_output=True
    )
    return sum(os.times()[2:4]) - before


def compare(nodes: int, folder: Path) -> None:
    edges, users = graph(nodes), folder / "users.parquet"
    write_users(edges, nodes, users)
    cases = [("--index", "fr")]
    for place, attributes in enumerate(ATTRIBUTES.values()):
        site = ("--nodes", users, "--attributes", attributes) if attributes else ()
        cpu_seconds("train", edges, *site, "-o", model := folder / f"{place}.json")
        cases.append(("--model", model, *site[:2]))
    runs = [[cpu_seconds("recommend", edges, *flags, "-o", folder / "out") for flags in cases] for _ in range(REPEATS)]
    fr, *others = np.median(runs, axis=0)
    print(f"| {nodes:,} | {fr:.1f} |", *(f"{own:.1f} | {own / fr:.1f} |" for own in others), flush=True)


if __name__ == "__main__":
    print("| Nodes | `fr` |", *(f"{name} | Ratio |" for name in ATTRIBUTES))
    with tempfile.TemporaryDirectory() as temporary:
        for count in sys.argv[1:] or (30_000, 300_000):
            compare(int(count), Path(temporary))
