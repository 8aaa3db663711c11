"""What people would use in place of sparklp, each as a whole process: peers.py NAME EDGES OUT.

All compute RA's top 10 from a clean Parquet edge list, and write `src, dst, score`.
"""

import os
import sys

K = 10
CORES = len(os.sched_getaffinity(0))


def _factors(edges: str) -> tuple:
    """A and D⁻¹A in float32. Their product leaves each node's friends, and the node itself, among its ten."""
    import numpy as np
    import pyarrow.parquet as pq
    from scipy import sparse

    src, dst = (column.to_numpy() for column in pq.read_table(edges).columns)
    nodes, ones = max(src.max(), dst.max()) + 1, np.ones(2 * len(src), np.float32)
    links = sparse.csr_matrix((ones, (np.append(src, dst), np.append(dst, src))), shape=(nodes, nodes))
    degrees = np.diff(links.indptr)
    shares = np.repeat((1 / np.maximum(degrees, 1)).astype(np.float32), degrees)
    return links, sparse.csr_matrix((shares, links.indices, links.indptr), shape=links.shape)


def _write(best, out: str) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    best = best.tocoo()
    pq.write_table(pa.table({"src": best.row, "dst": best.col, "score": best.data}), out)


def similaripy(edges: str, out: str) -> None:
    from similaripy import dot_product

    _write(dot_product(*_factors(edges), k=K, block_size=None, num_threads=CORES, verbose=False), out)


def sparse_dot_topn(edges: str, out: str) -> None:
    from sparse_dot_topn import sp_matmul_topn

    _write(sp_matmul_topn(*_factors(edges), top_n=K, n_threads=CORES, sort=True), out)


def duckdb(edges: str, out: str) -> None:
    import duckdb

    query = """
        WITH links AS (SELECT * FROM read_parquet($edges)),
        halves AS MATERIALIZED (SELECT src, dst FROM links UNION ALL SELECT dst, src FROM links),
        weighted AS (SELECT *, 1 / count(*) OVER (PARTITION BY dst) AS weight FROM halves),
        scores AS (
            SELECT a.src, b.src AS dst, sum(a.weight) AS score
            FROM weighted a JOIN halves b ON a.dst = b.dst AND a.src <> b.src GROUP BY ALL
        )
        SELECT * FROM scores ANTI JOIN halves USING (src, dst)
        QUALIFY row_number() OVER (PARTITION BY src ORDER BY score DESC, dst) <= $k
    """
    settings = {"temp_directory": f"{out}.spill", "memory_limit": "12GB", "max_temp_directory_size": "20GB"}
    duckdb.connect(config=settings).sql(query, params={"edges": edges, "k": K}).write_parquet(out)


def networkx(edges: str, out: str) -> None:
    import heapq

    import networkx as nx
    import pandas as pd

    graph, rows = nx.from_pandas_edgelist(pd.read_parquet(edges), "src", "dst"), []
    for node in graph:
        candidates = {other for friend in graph[node] for other in graph[friend]} - {node, *graph[node]}
        scores = nx.resource_allocation_index(graph, [(node, other) for other in candidates])
        rows += heapq.nlargest(K, scores, key=lambda row: row[2])
    pd.DataFrame(rows, columns=["src", "dst", "score"]).to_parquet(out)


def bare_pyspark(edges: str, out: str) -> None:
    """No predictor, but Spark's fixed cost: read, group once, make one Arrow pass, write."""
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
    degrees = spark.read.parquet(edges).groupBy("src").count()
    degrees.mapInArrow(lambda batches: batches, degrees.schema).write.parquet(out)


if __name__ == "__main__":
    peers = (similaripy, sparse_dot_topn, duckdb, networkx, bare_pyspark)
    {peer.__name__: peer for peer in peers}[sys.argv[1]](*sys.argv[2:])
