"""To GraphFrames. Its jar is needed here alone."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparklp._util.errors import InputError
from sparklp.frames.spark import both_ways


def graphframe_of(ties: DataFrame, vertices: DataFrame | None, predicted: DataFrame | None) -> Any:
    links = both_ways(ties)
    nodes = links.groupBy(F.col("src").alias("id")).agg(F.count("*").alias("degree"))
    if vertices is not None:
        nodes = vertices.drop("degree").join(nodes, "id", "full").fillna(0, ["degree"])
    edges = links.withColumns({"predicted": F.lit(False), "score": F.lit(None).cast("double")})
    if predicted is not None:
        # Each end of a pair may have been recommended the other.
        pairs = (
            both_ways(predicted).groupBy("src", "dst").agg(*(F.max(c).alias(c) for c in ("common_neighbors", "score")))
        )
        edges = edges.unionByName(pairs.withColumns({"strong": F.lit(False), "predicted": F.lit(True)}))
    try:
        return GraphFrame(nodes, edges)
    except Exception as error:
        if "ClassNotFound" not in str(error) and "JavaPackage" not in str(error):
            raise
    artifact = "graphframes-spark3_2.12" if ties.sparkSession.version.startswith("3") else "graphframes-spark4_2.13"
    raise InputError(
        "GraphFrames needs its jar. Start Spark with --packages (or spark.jars.packages) "
        f"io.graphframes:{artifact}:{version('graphframes-py')}."
    )
