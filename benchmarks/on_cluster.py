"""`fr` on a real standalone cluster on loopback: two executors of one core, each with a copy of the graph."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import measure
from bench import ROOT, graph

sys.path.append(str(ROOT / "scripts"))

from local_cluster import DRIVER_PROPERTIES, SPARK_BIN, standalone_cluster

PROPERTIES = ["spark.driver.memory=512m", "spark.executor.memory=640m", "spark.sparklp.task.memory=512m"]


class Run(NamedTuple):
    links: int
    cost: measure.Cost
    tasks: list[measure.Task]
    #: Bytes: the peak memory of an executor with its Python, and the copy of the graph on one machine.
    executor: int
    copy: int

    @property
    def work(self) -> float:
        return sum(task.seconds for task in self.tasks)

    @property
    def shuffled(self) -> int:
        return sum(task.shuffled for task in self.tasks)


def on_cluster(nodes: int, *properties: str) -> Run:
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    with tempfile.TemporaryDirectory() as folder, standalone_cluster() as cluster:
        peaks, copies, log = [], {}, Path(folder, "log")

        def watch() -> None:
            peaks.extend(sum(measure.memory_of(measure.family_of(worker.pid)[1:])) for worker in cluster.workers)
            for copy in cluster.folder.glob("spark-*/executor-*/sparklp-copies/*.copy"):
                copies[copy.name] = copies.get(copy.name) or copy.stat().st_size

        log.mkdir()
        command = [SPARK_BIN / "spark-submit", "--master", cluster.url, *measure.event_log_properties(log)]
        command += [word for setting in (*DRIVER_PROPERTIES, *PROPERTIES, *properties) for word in ("--conf", setting)]
        command += [ROOT / "jobs/recommend.py", graph(nodes), "--index", "fr", "-o", f"{folder}/out"]
        cost = measure.run(command, 7200, watch)
        links = json.loads(Path(folder, "out", "_sparklp_run.json").read_text())["graph"]["links"]
        return Run(links, cost, measure.tasks_in(log), max(peaks), sum(copies.values()))
