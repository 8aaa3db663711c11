"""R-MAT graphs as in the Graph 500 benchmark: no communities, and degrees as skewed as a follower graph's.

python benchmarks/rmat_graph.py SCALE OUT.parquet
"""

import sys

import numpy as np
import pandas as pd

DRAWS_PER_NODE = 16
#: The chances that a draw falls into the matrix's upper left, upper right, lower left and lower right quarter.
QUARTERS = np.array([0.57, 0.19, 0.19, 0.05])


def rmat_graph(scale: int, seed: int = 0) -> np.ndarray:
    """The distinct links among 2^scale nodes, with ids and rows in random order."""
    rng, nodes = np.random.default_rng(seed), 2**scale
    ends = np.zeros((2, DRAWS_PER_NODE * nodes), np.int64)
    for bit in range(scale):
        quarters = np.searchsorted(QUARTERS.cumsum()[:-1], rng.random(ends.shape[1]))
        ends |= np.array(np.divmod(quarters, 2)) << bit
    low, high = np.sort(ends[:, ends[0] != ends[1]], axis=0)
    links = np.transpose(np.divmod(np.unique(low * nodes + high), nodes))
    return rng.permutation(nodes)[rng.permutation(links)]


if __name__ == "__main__":
    pd.DataFrame(rmat_graph(int(sys.argv[1])), columns=["src", "dst"]).to_parquet(sys.argv[2], row_group_size=1 << 19)
