"""With the real GraphFrames jar."""

import doctest
import runpy
from pathlib import Path

import networkx as nx
import pytest
from conftest import jars_for_this_spark
from helpers import ROOT, example_beginning, rows, same_rows, social_links
from oracle import Oracle
from pyspark import StorageLevel
from pyspark.sql import functions as F

import sparklp

LINKS = [*social_links(40), (100, 101), (101, 102), (100, 102)]


def has_jar(name):
    return any(name in jar for jar in jars_for_this_spark())


def needs(name):
    skip = pytest.mark.skipif(not has_jar(name), reason=f"SPARKLP_JARS has no {name} jar for this Spark")
    return lambda test: pytest.mark.jars(skip(test))


@pytest.fixture
def frame(spark, edges_of, tmp_path):
    from graphframes import GraphFrame

    spark.sparkContext.setCheckpointDir(str(tmp_path))
    people = spark.createDataFrame([(n, f"p{n}") for n in [*nx.Graph(LINKS), 999]], "id long, name string")
    return GraphFrame(people, edges_of(LINKS))


@needs("graphframes")
def test_counts_equal_graphframes(frame):
    with sparklp.Graph(frame) as graph:
        counts, ours = sparklp.diagnose(graph).counts, sparklp.to_graphframe(graph)
        assert frame.triangleCount(StorageLevel.MEMORY_ONLY).agg(F.sum("count")).first()[0] == 3 * sum(counts[3:])
        assert ours.find("(a)-[]->(b); (b)-[]->(c)").where("a.id < c.id").count() == graph.size.wedges
        assert rows(ours.vertices.where("id = 999")) == [(999, "p999", 0)]


@needs("graphframes")
def test_the_connected_split_keeps_the_components(frame):
    def components(graph):
        found = graph.connectedComponents(algorithm="graphx")
        return sorted(sorted(row[1]) for row in found.groupBy("component").agg(F.collect_list("id")).collect())

    train = sparklp.split_links(frame, "connected", test_share=0.6).where("not test").localCheckpoint()
    assert train.count() < len(LINKS) / 2
    assert components(type(frame)(frame.vertices, train)) == components(frame)


@needs("graphframes")
def test_isolated_vertices_count_and_predictions_become_edges(frame):
    assert sparklp.describe(frame).nodes == 44
    with_isolated, without = (sparklp.evaluate(g, "ra", auc="exact")["auc"][0] for g in (frame, frame.edges))
    assert with_isolated > without
    both = sparklp.to_graphframe(frame, sparklp.top_links(frame, 3))
    assert rows(both.edges.groupBy("predicted").count().orderBy("predicted")) == [(False, 2 * len(LINKS)), (True, 6)]
    assert both.pageRank(maxIter=2).vertices.count() == 44


@needs("graphframes")
def test_a_removed_user_is_no_vertex(frame):
    kept = sparklp.to_graphframe(frame, removed=[100]).vertices.where("id >= 100").orderBy("id")
    assert rows(kept) == [(101, "p101", 1), (102, "p102", 1), (999, "p999", 0)]


@needs("graphframes")
def test_a_graphframes_weights_and_directions(frame):
    edges = frame.edges.withColumn("heft", F.col("src") + 1)
    with sparklp.Graph(type(frame)(frame.vertices, edges), weight="heft", directed=True) as graph:
        same_rows(rows(sparklp.top_links(graph, 9, "fr")), Oracle(rows(edges), True, "heft").top("fr", 9))


@needs("graphframes")
def test_the_docstrings_example(spark):
    (example,) = doctest.DocTestFinder().find(sparklp.to_graphframe)
    assert doctest.DocTestRunner().run(example) == (0, 2)


@needs("graphframes")
def test_the_communities_example(spark, capsys):
    runpy.run_path(str(ROOT / "examples" / "communities.py"))
    assert capsys.readouterr().out.count("common_neighbors") >= 4


@pytest.mark.skipif(has_jar("graphframes"), reason="the GraphFrames jar is loaded")
def test_without_the_jar_the_message_says_what_to_add(edges_of):
    with pytest.raises(sparklp.InputError, match="--packages"):
        sparklp.to_graphframe(edges_of(LINKS))


@needs("iceberg")
def test_the_arguments_for_airflow(spark, edges_of, on_spark):
    task = eval(example_beginning("SparkSubmitOperator"), {"SparkSubmitOperator": dict})
    assert all((ROOT / task[name]).exists() for name in ("application", "properties_file"))
    edges_of(LINKS).writeTo("lake.social.links").createOrReplace()
    arguments = [word.replace("{{ ds }}", "2026-01-31") for word in task["application_args"]]
    code, _, messages = on_spark(Path(task["application"]).stem, *arguments)
    expected = rows(sparklp.recommend(LINKS))
    assert (code, f"Wrote {len(expected)} rows to lake.social.best" in messages) == (0, True), messages
    assert sorted(rows(spark.table("lake.social.best").drop("run_date"))) == sorted(expected)
