"""Opening a packed graph in process, and answering single users from it.

python benchmarks/one_user.py [NODES]
"""

import logging
import sys
import tempfile
import time

import numpy as np
from bench import graph

import sparklp


def milliseconds(call, *arguments, **options) -> float:
    begun = time.perf_counter()
    call(*arguments, **options)
    return 1000 * (time.perf_counter() - begun)


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    nodes = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        edges = sparklp.Graph(graph(nodes), engine="in-process")
        preparing = milliseconds(sparklp.recommend, edges, sources=[0])
        edges.save(path := f"{folder}/graph")
        opening = np.median(
            [milliseconds(lambda: sparklp.Graph(path, engine="in-process").prepare()) for _ in range(9)]
        )
        packed = sparklp.Graph(path, engine="in-process")
        users = np.random.default_rng(0).choice(nodes, 1000).tolist()
        answers = [milliseconds(sparklp.recommend, packed, sources=[user]) for user in users]
    print(f"The first user from the edges: {preparing:,.0f} ms. Opening the packed graph: {opening:.0f} ms.")
    print(
        "One user from it: {:.1f} ms at the median, {:.1f} ms at the 99th percentile.".format(
            *np.percentile(answers, [50, 99])
        )
    )
