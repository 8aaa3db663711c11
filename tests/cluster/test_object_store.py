"""From `s3a://` to `s3a://`, against moto's server on loopback."""

import io
import json
import sys
import threading

import pandas as pd
import pytest
from cluster_helpers import finished, submit
from helpers import graph_of, jars, social_links
from local_cluster import free_port, service

import sparklp

pytestmark = pytest.mark.cluster

JARS = jars("hadoop-aws", "bundle", "analyticsaccelerator")
LINKS = social_links(300)

#: Runs the command for each k. In the last run, the process dies once one new file stands in the result.
JOB = """
import os, sys
from sparklp.cli import main
from sparklp.io import stores
from pyspark.sql import SparkSession

SparkSession.builder.getOrCreate()
stores.LEASE_SECONDS, move = 8, stores.HadoopStore.move
for step in sys.argv[1:]:
    k, output = step.split(":")
    if k == "kill":
        k, stores.HadoopStore.move = "4", lambda *arguments: (move(*arguments), os._exit(9))
    try:
        main(["recommend", "s3a://bucket/edges", "-k", k, "--index", "ra", "--task-memory", "60k", "-o", f"s3a://bucket/{output}"])
    except SystemExit as stop:
        assert not stop.code
"""


@pytest.fixture
def store(tmp_path):
    if len(JARS) < 2:
        pytest.skip("SPARKLP_JARS has no hadoop-aws and AWS bundle")
    boto3, port = pytest.importorskip("boto3"), free_port()
    with service(
        [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], tmp_path / "moto.log", "Running on"
    ):
        client = boto3.client(
            "s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{port}", aws_access_key_id="a", aws_secret_access_key="b"
        )
        client.create_bucket(Bucket="bucket")
        yield client


def keys(store, prefix=""):
    found = store.list_objects_v2(Bucket="bucket", Prefix=prefix).get("Contents", [])
    return [entry["Key"] for entry in found if not entry["Key"].endswith("/")]


def content(store, key):
    return store.get_object(Bucket="bucket", Key=key)["Body"].read()


def published(store):
    """What a reader gets who waits for a marker; None while there is none, or if files leave as they read."""
    listed = keys(store, "out/")
    if not {"out/_SUCCESS", "out/_sparklp_run.json"} & set(listed):
        return None
    try:
        record = json.loads(content(store, "out/_sparklp_run.json"))
        parts = [pd.read_parquet(io.BytesIO(content(store, key))) for key in listed if key.endswith(".parquet")]
    except store.exceptions.NoSuchKey:
        return None
    return record["arguments"]["k"], len(parts), pd.concat(parts, ignore_index=True)


def test_a_rerun_a_kill_while_publishing_and_the_run_after_it(store, tmp_path):
    store.put_object(
        Bucket="bucket", Key="edges/links.csv", Body=pd.DataFrame(LINKS, columns=["src", "dst"]).to_csv(index=False)
    )
    settings = {
        "endpoint": store.meta.endpoint_url,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "access.key": "a",
        "secret.key": "b",
    }
    settings["aws.credentials.provider"] = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    properties = [
        f"spark.driver.extraClassPath={':'.join(JARS)}",
        *(f"spark.hadoop.fs.s3a.{k}={v}" for k, v in settings.items()),
    ]
    (job := tmp_path / "job.py").write_text(JOB)
    expected = {k: sparklp.recommend(graph_of(LINKS), k, "ra") for k in (1, 2, 3, 4)}
    seen, is_over = [], threading.Event()

    def watch():
        while not is_over.wait(0.2):
            seen.extend(filter(None, [published(store)]))

    (reader := threading.Thread(target=watch)).start()
    try:
        code, messages = finished(submit("local[2]", properties, "1:out", "2:out", "kill:out", job=job))
        assert (code, published(store), len(keys(store, "out/"))) == (9, None, 1), messages
        code, messages = finished(submit("local[2]", properties, "3:out", "1:out.csv", "2:out.csv", job=job))
        assert code == 0, messages
    finally:
        is_over.set()
        reader.join()
    assert {k for k, *_ in seen} == {1, 2, 3, 4}
    assert all(parts > 1 and rows.equals(expected[k]) for k, parts, rows in seen)
    assert published(store)[0] == 3
    assert (
        len(pd.read_csv(io.BytesIO(content(store, "out.csv"))))
        == json.loads(content(store, "out.csv.run.json"))["rows_written"]
        == 600
    )
    assert [key for key in keys(store) if "sparklp-" in key] == []
