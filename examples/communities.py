"""Recommend within and across the communities that GraphFrames finds.

spark-submit --packages io.graphframes:graphframes-spark4_2.13:0.12.3 examples/communities.py
"""

import networkx as nx
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import sparklp

spark = SparkSession.builder.getOrCreate()

with sparklp.Graph(nx.planted_partition_graph(3, 15, 0.6, 0.03, seed=1), engine="spark") as graph:
    communities = sparklp.to_graphframe(graph).labelPropagation(maxIter=5).select("id", "label").cache()
    for (label,) in communities.select("label").distinct().orderBy("label").take(3):
        members = communities.where(F.col("label") == label)
        others = communities.where(F.col("label") != label)
        print(f"Within community {label}")
        sparklp.recommend(graph, k=1, sources=members, targets=members).show(3)
        print(f"Across, from community {label}")
        sparklp.recommend(graph, k=1, sources=members, targets=others).show(3)
