"""From `s3a://` to `s3a://`, against moto's server on loopback."""

import io
import json
import threading

import pandas as pd
import pytest
from cluster_helpers import finished, submit
from helpers import graph_of, social_links
from sites import s3_jars, s3_settings

import sparklp

pytestmark = pytest.mark.cluster

LINKS = social_links(300)

#: Runs the command for each k. In the last run, the process dies once one new file stands in the result.
JOB = """
import os, sys
from sparklp.cli import main
from sparklp.storage import hadoop, leases
from pyspark.sql import SparkSession

SparkSession.builder.getOrCreate()
leases.LEASE_SECONDS, move = 8, hadoop.HadoopStore.move
for step in sys.argv[1:]:
    k, output = step.split(":")
    if k == "kill":
        k, hadoop.HadoopStore.move = "4", lambda *arguments: (move(*arguments), os._exit(9))
    try:
        in_parts = ["--task-memory", "60k", "--scratch", "none"]
        main(["recommend", "s3a://bucket/edges", "-k", k, "--index", "ra", *in_parts, "-o", f"s3a://bucket/{output}"])
    except SystemExit as stop:
        assert not stop.code
"""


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


def test_a_rerun_a_kill_while_publishing_and_the_run_after_it(moto, tmp_path):
    store = moto
    store.put_object(
        Bucket="bucket", Key="edges/links.csv", Body=pd.DataFrame(LINKS, columns=["src", "dst"]).to_csv(index=False)
    )
    properties = [
        f"spark.driver.extraClassPath={':'.join(s3_jars())}",
        *(f"spark.hadoop.fs.s3a.{key}={value}" for key, value in s3_settings(store.meta.endpoint_url).items()),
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
