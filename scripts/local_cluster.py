"""A real Spark standalone cluster on loopback: a master and two workers of one core each.

python scripts/local_cluster.py    # prints the master's URL, and runs until Ctrl-C
"""

import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pyspark

SPARK_BIN = Path(pyspark.__file__).parent / "bin"

#: What a driver needs in order to stay on loopback as well.
DRIVER_PROPERTIES = ["spark.driver.host=127.0.0.1", "spark.driver.bindAddress=127.0.0.1", "spark.ui.enabled=false"]


class Cluster(NamedTuple):
    url: str
    workers: list[subprocess.Popen[bytes]]
    #: It holds the logs and Spark's local folders.
    folder: Path


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def service(command: list[object], log: Path, ready: str, **environment: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command until the block ends. The block begins when the log says `ready`."""
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"} | environment
    with log.open("wb") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, env=environment, cwd=log.parent, start_new_session=True
        )
    try:
        deadline = time.monotonic() + 300
        while ready not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[1]} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.2)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def standalone_cluster(unshared: Path | None = None) -> Iterator[Cluster]:
    """The second worker sees an empty disk of its own at `unshared`, as another machine would, and works on it.

    That needs `unshare`.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        port = free_port()
        url, local = f"spark://127.0.0.1:{port}", ["--host", "127.0.0.1", "--webui-port", 0]
        master = [SPARK_BIN / "spark-class", "org.apache.spark.deploy.master.Master", *local, "--port", port]
        no_rest_server = "-Dspark.master.rest.enabled=false"
        stack.enter_context(service(master, folder / "master.log", "ALIVE", SPARK_MASTER_OPTS=no_rest_server))
        workers = []
        # Spark starts a speculative task only on a host of another name.
        for name, host in (("one", "127.0.0.1"), ("two", "localhost")):
            worker = [SPARK_BIN / "spark-class", "org.apache.spark.deploy.worker.Worker", "--host", host]
            worker += ["--webui-port", 0, "--cores", 1, "--memory", "2g", "--work-dir", folder / name, url]
            disk = folder
            if unshared is not None and name == "two":
                disk = unshared / "local"
                worker = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', unshared, *worker]
            started = service(worker, folder / f"{name}.log", "Successfully registered", SPARK_LOCAL_DIRS=str(disk))
            workers.append(stack.enter_context(started))
        yield Cluster(url, workers, folder)


if __name__ == "__main__":
    with standalone_cluster() as cluster, suppress(KeyboardInterrupt):
        print(cluster.url, flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        signal.pause()
