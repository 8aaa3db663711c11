"""The main job as its users run it: on real YARN in cluster mode, from HDFS to HDFS, in bare containers."""

import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from helpers import FRIENDS, ROOT, clean_environment
from local_cluster import SPARK_BIN
from sites import Hdfs

import sparklp

pytestmark = pytest.mark.yarn

SUBMIT = "spark-submit --master yarn --deploy-mode cluster --properties-file conf/yarn-cluster.properties"


@pytest.fixture
def hdfs(hadoop):
    return Hdfs(hadoop)


@pytest.fixture
def submit(hadoop):
    if not (ROOT / "dist" / "sparklp-env.tar.gz").exists():
        pytest.skip("`make archive` has not run")
    # As a user who also runs in client mode has them. The containers cannot reach this Python.
    pythons = {"PYSPARK_DRIVER_PYTHON": sys.executable, "PYSPARK_PYTHON": sys.executable}
    environment = clean_environment(HADOOP_CONF_DIR=str(hadoop.conf), SPARK_LOCAL_IP="127.0.0.1", **pythons)

    def run(job, *arguments):
        """Returns the exit code, all that the user sees, and the number of YARN's attempts."""
        command = [SPARK_BIN / "spark-submit", *SUBMIT.split()[1:], f"jobs/{job}.py", *arguments]
        done = subprocess.run(
            list(map(str, command)), cwd=ROOT, env=environment, capture_output=True, text=True, timeout=900
        )
        log = done.stdout + done.stderr
        application = re.search(r"application_(\d+_\d+)", log)
        assert application, log[-3000:]
        attempts = re.findall(
            rf"appattempt_{application.group(1)}_\d+", (hadoop.conf.parent / "hadoop.log").read_text()
        )
        return done.returncode, log, len(set(attempts))

    return run


def test_the_docs_give_this_command():
    assert SUBMIT in (ROOT / "docs" / "production.md").read_text()


def test_training_and_recommending_give_the_rows_of_a_local_run(submit, hdfs, data):
    network = data / "paper" / "pb.txt"
    hdfs.put("edges.txt", network.read_bytes())
    edges, model = (f"hdfs://{hdfs.path}/{name}" for name in ("edges.txt", "model.json"))
    code, log, _ = submit("train", edges, "-o", model)
    assert code == 0, log[-3000:]
    hdfs.put(
        "job.toml", f'model = "{model}"\nk = 5\ntask_memory = "2m"\n[conf]\n"spark.app.name" = "nightly"\n'.encode()
    )
    code, log, _ = submit("recommend", edges, "--config", f"hdfs://{hdfs.path}/job.toml", "-o", f"{hdfs.path}/out")
    assert code == 0, log[-3000:]

    files = hdfs.files()
    parts = [pd.read_parquet(io.BytesIO(files[name])) for name in sorted(files) if name.startswith("out/part-")]
    with sparklp.Graph(network, engine="in-process") as graph:
        expected = sparklp.recommend(graph, 5, model=sparklp.train(graph))
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), expected)
    # Planned for all eight executors of two cores, although this cluster has room for one.
    record = json.loads(files["out/_sparklp_run.json"])
    assert record["cores"] == 16
    # The graph went through a scratch folder on HDFS, beside the output.
    assert (record["lists"], [name for name in files if ".sparklp-scratch" in name]) == ("shared", [])


def test_a_file_that_would_go_with_the_container_is_refused_once_and_the_user_sees_why(submit, hdfs):
    hdfs.put("edges.csv", FRIENDS.read_bytes())
    code, log, attempts = submit("report", f"{hdfs.path}/edges.csv", "-o", "report.html")
    assert (code, attempts, "inside the driver's container" in log, "(exit 2)" in log) == (1, 1, True, True), log[
        -3000:
    ]


def test_a_wrong_flag_is_run_once_and_the_user_sees_why(submit):
    code, log, attempts = submit("recommend", "edges.csv", "--indx", "fr")
    assert (code, attempts, bool(re.search("No such option.*--indx", log))) == (1, 1, True), log[-3000:]
