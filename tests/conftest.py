import logging
import os
import sys
from pathlib import Path

import pytest
import tuning
from helpers import jars
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

os.environ.setdefault("JAVA_TOOL_OPTIONS", tuning.JAVA_OPTIONS)


def jars_for_this_spark():
    import pyspark

    minor = pyspark.__version__[:3]
    return jars(f"-spark{minor[0]}_", f"iceberg-spark-runtime-{minor}_")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """One session for all tests: a local one, or that of the Connect server in SPARKLP_TEST_REMOTE."""
    from pyspark.sql import SparkSession

    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    properties = {"spark.sql.shuffle.partitions": 1, "spark.sql.session.timeZone": "UTC"}
    if remote := os.environ.get("SPARKLP_TEST_REMOTE"):
        builder = SparkSession.builder.remote(remote)
    else:
        builder, folder = SparkSession.builder.master("local[2]"), tmp_path_factory.mktemp("spark")
        (folder / "mounted").mkdir()
        properties |= {
            **tuning.PROPERTIES,
            **tuning.INTERPRETED,
            "spark.driver.memory": "3g",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.python.daemon.module": "sparklp.runtime.worker",
            "spark.sql.warehouse.dir": folder / "warehouse",
            "spark.jars": ",".join(jars_for_this_spark()),
            "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
            "spark.sql.catalog.lake.type": "hadoop",
            "spark.sql.catalog.lake.warehouse": folder / "lake",
            # A real Hadoop file system that is not `file:`.
            "spark.hadoop.fs.viewfs.mounttable.tests.link./data": f"file://{folder}/mounted",
        }
    session = builder.config(map={key: str(value) for key, value in properties.items()}).getOrCreate()
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def narrow_columns(monkeypatch):
    """Tiny graphs have several columns only if every list member costs in full."""
    monkeypatch.setattr("sparklp.engine.scoring.grid.CODED_COST", 1.0)
    monkeypatch.setattr("sparklp.engine.scoring.grid.BARE_COST", 1.0)


@pytest.fixture
def remote_folder(spark, tmp_path):
    """A folder's local path, and its address on a file system that only Spark can open."""
    if "SPARKLP_TEST_REMOTE" in os.environ:
        pytest.skip("the Connect server does not mount the test file system")
    folder = Path(spark.conf.get("spark.sql.warehouse.dir").removeprefix("file:")).parent / "mounted" / tmp_path.name
    folder.mkdir()
    return folder, f"viewfs://tests/data/{folder.name}"


@pytest.fixture
def edges_of(spark):
    def make(links, kind=None):
        kind = kind or ("string" if any(isinstance(end, str) for link in links for end in link) else "long")
        return spark.createDataFrame(list(links), f"src {kind}, dst {kind}")

    return make


@pytest.fixture
def said(caplog):
    """What the package has told its user so far."""
    caplog.set_level(logging.INFO, "sparklp")
    return lambda: "\n".join(record.getMessage() for record in caplog.records if record.name == "sparklp")


@pytest.fixture(scope="session")
def data():
    if "SPARKLP_DATA" not in os.environ:
        pytest.skip("SPARKLP_DATA does not name a folder with the published networks")
    return Path(os.environ["SPARKLP_DATA"])


@pytest.fixture
def run_command(capfd):
    """Run the command in this process. Returns the exit code, output and messages."""
    from sparklp.cli import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def on_spark(spark, run_command):
    """The command, on the shared session."""
    return run_command


@pytest.fixture
def in_process(run_command):
    return lambda command, *arguments: run_command(command, "--engine", "in-process", *arguments)


@pytest.fixture(params=["on_spark", "in_process"])
def sparklp_command(request):
    """The command, on either engine."""
    return request.getfixturevalue(request.param)
