"""The 29 M-link graph on a standalone cluster, with 2 GB for each executor and 1 GB for the driver.

python benchmarks/cluster_memory.py [NODES]
"""

import os
import sys
import tempfile
from pathlib import Path

import measure
from bench import graph

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "scripts"))

from local_cluster import DRIVER_PROPERTIES, SPARK_BIN, standalone_cluster  # noqa: E402

PROPERTIES = ["spark.driver.memory=512m", "spark.executor.memory=640m", "spark.sparklp.task.memory=512m"]

if __name__ == "__main__":
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    with tempfile.TemporaryDirectory() as folder, standalone_cluster() as cluster:
        edges, peaks = graph(int(sys.argv[1]) if sys.argv[1:] else 3_000_000), []

        def watch() -> None:
            peaks.extend(sum(measure.memory_of(measure.family_of(worker.pid)[1:])) for worker in cluster.workers)

        command = [SPARK_BIN / "spark-submit", "--master", cluster.url]
        command += [word for setting in DRIVER_PROPERTIES + PROPERTIES for word in ("--conf", setting)]
        cost = measure.run(
            [*command, ROOT / "jobs/recommend.py", edges, "--index", "fr", "-o", f"{folder}/out"], 3600, watch
        )
    executor, driver = max(peaks) / 2**30, (cost.jvm + cost.python) / 2**30
    print(f"{cost.seconds:.0f} s. Peak memory with Python: {executor:.2f} GB an executor, {driver:.2f} GB the driver.")
    sys.exit(executor > 2 or driver > 1)
