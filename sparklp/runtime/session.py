"""A Spark session: the calling program's, spark-submit's, a Connect server's, or an embedded one."""

from __future__ import annotations

import os
import re
import shutil
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from sparklp._util.errors import InputError
from sparklp._util.machine import MEGABYTE, core_count, local_task_memory, total_memory
from sparklp._util.spark_settings import ARROW_POOL, is_on
from sparklp.runtime.installation import drop_zipped_sources, has_sparks_own_package, site_properties
from sparklp.storage.hadoop import Hadoop
from sparklp.storage.places import Storage
from sparklp.storage.spark_reader import LENIENT

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from sparklp.runtime.jvm import Jvm

_WARM_WORKERS = {"spark.python.daemon.module": "sparklp.runtime.worker"}
#: These hold whether a command starts Spark itself or runs under spark-submit.
_COMMON_DEFAULTS = {
    # YARN and Spark may limit a worker's address space.
    ARROW_POOL: "system",
    # HDFS often sleeps before it closes a file, by default for 400 ms, and a task writes a file for each array.
    # The sleep doubles at each retry, so these retries still wait over five minutes for a busy name node.
    "spark.hadoop.dfs.client.block.write.locateFollowingBlock.initial.delay.ms": "10",
    "spark.hadoop.dfs.client.block.write.locateFollowingBlock.retries": "17",
}


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """PySpark takes some settings from the environment alone, and reads them while it starts."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def has_session() -> bool:
    return "pyspark.sql" in sys.modules and sys.modules["pyspark.sql"].SparkSession.getActiveSession() is not None


def active_spark() -> SparkSession:
    """The program's session, or else a new one."""
    from pyspark.sql import SparkSession

    from sparklp.runtime.java import find_java

    if has_session() or {"SPARK_REMOTE", "PYSPARK_GATEWAY_PORT"} & set(os.environ):
        return SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()
    with _environment(
        {"JAVA_HOME": str(find_java().home()), "PYSPARK_PYTHON": os.environ.get("PYSPARK_PYTHON", sys.executable)}
    ):
        return SparkSession.builder.getOrCreate()


def _local_defaults(cores: int) -> dict[str, str]:
    """A third of the memory for the JVM, and a third shared by the tasks."""
    return {
        **(
            {}
            if "SPARK_DRIVER_MEMORY" in os.environ
            else {"spark.driver.memory": f"{min(max(total_memory() // 3 // MEGABYTE, 1024), 31_000)}m"}
        ),
        "spark.sparklp.task.memory": f"{local_task_memory(cores) // MEGABYTE}m",
        "spark.sql.shuffle.partitions": str(4 * cores),
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        # Shuffles never leave this machine.
        "spark.shuffle.compress": "false",
        "spark.shuffle.checksum.enabled": "false",
        "spark.shuffle.file.buffer": "256k",
        "spark.shuffle.sort.bypassMergeThreshold": "1",  # the bypass writes every byte twice
        "spark.buffer.pageSize": "4m",
        "spark.buffer.size": "1048576",
        # Packed arrays move in small batches, whose memory is used again at once. Rows set their size:
        # under any limit in bytes but this one, Spark measures the batch again after every row.
        "spark.sql.execution.arrow.maxRecordsPerBatch": "2048",
        "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
        "spark.sql.inMemoryColumnarStorage.batchSize": "512",
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
        # Spark describes each plan at every stage, even with no UI to show it.
        "spark.sql.maxPlanStringLength": "10000",
        "spark.sql.ui.explainMode": "simple",
        **({} if "SPARK_HOME" in os.environ else _WARM_WORKERS),
    }


def _start_workers(spark: SparkSession) -> None:
    """Spark starts Python at the first task that needs it, while all cores wait. This is that task."""
    with suppress(Exception):  # the run itself meets any fault, and reports it
        spark.range(1, numPartitions=1).mapInArrow(lambda batches: batches, "id long").collect()


def _is_this_machine(master: str) -> bool:
    hosts = re.findall(r"(?:^spark://|,)([^:,]+)", master)
    return master.startswith("local") or (
        bool(hosts) and all(host in ("localhost", socket.gethostname()) or host.startswith("127.") for host in hosts)
    )


class Session:
    """Hands out the session when it is first needed, and leaves the process as it found it."""

    def __init__(
        self,
        master: str | None = None,
        remote: str | None = None,
        properties: dict[str, str] | None = None,
        has_ui: bool = False,
        on_log: Callable[[str], None] | None = None,
    ) -> None:
        if remote and master:
            raise InputError("--master and --remote both say where to run. Leave one out.")
        self._given_master, self._properties, self._has_ui, self._on_log = master, properties or {}, has_ui, on_log
        self._master = master or self._properties.get("spark.master", "local[*]")
        self._remote = remote or (None if master else os.environ.get("SPARK_REMOTE"))
        self._jvm: Jvm | None = None
        self._spark: SparkSession | None = None
        #: Whether a program that already has a session called the command.
        self.is_borrowed = has_session()
        self._is_embedded = not self._remote and "PYSPARK_GATEWAY_PORT" not in os.environ and not self.is_borrowed
        self._is_local = self._is_embedded and re.fullmatch(r"local(\[.*\])?", self._master) is not None

    @property
    def is_asked_for(self) -> bool:
        """Whether the call or its surroundings mean Spark."""
        return bool(self._given_master or self._properties or self._has_ui or not self.sees_only_local_files)

    @property
    def sees_only_local_files(self) -> bool:
        return self._is_local and not (
            os.environ.get("HADOOP_CONF_DIR") or "spark.hadoop.fs.defaultFS" in site_properties() | self._properties
        )

    def _executors_python(self) -> dict[str, str]:
        """Ours is theirs only on this machine. Elsewhere they find `python3`, unless they are told another."""
        named = (site_properties() | self._properties).get("spark.pyspark.python") or os.environ.get("PYSPARK_PYTHON")
        is_ours = self._is_local or (not named and _is_this_machine(self._master))
        return {"PYSPARK_PYTHON": sys.executable if is_ours else named or "python3"}

    def _start(self, moves_rows: bool = True) -> Jvm:
        from sparklp.runtime.jvm import Jvm

        defaults = {"spark.app.name": "sparklp", "spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
        defaults |= _COMMON_DEFAULTS
        # spark-submit's scripts look for a Python of their own.
        master, environment = self._master, {"PYSPARK_DRIVER_PYTHON": sys.executable} | self._executors_python()
        if self._is_local:
            count = master.removeprefix("local").strip("[]").split(",")[0] or "1"
            cores = int(count) if count.isdecimal() else core_count()
            master, defaults = master.replace("*", str(cores)), defaults | _local_defaults(cores)
            # Huge pages mean fewer faults in the workers.
            environment |= {
                "SPARK_LOCAL_IP": "127.0.0.1",
                "GLIBC_TUNABLES": os.environ.get("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1"),
            }
        properties = (
            ({"spark.ui.enabled": "true"} if self._has_ui else {}) | self._properties | {"spark.master": master}
        )
        return Jvm(defaults, properties, environment, self._is_local, moves_rows, self._on_log or (lambda _: None))

    def _submitted_defaults(self, has_our_spark: bool) -> dict[str, Any]:
        """Give the defaults under spark-submit. Workers start warm if they run this very Python on this machine."""
        from pyspark import SparkConf, SparkContext

        SparkContext._ensure_initialized()
        given = dict(SparkConf().getAll()) | self._properties
        is_local = re.fullmatch(r"local(\[.*\])?", self._given_master or given.get("spark.master", ""))
        is_our_python = shutil.which(os.environ.get("PYSPARK_PYTHON", "python3")) == sys.executable
        defaults = _COMMON_DEFAULTS | (_WARM_WORKERS if has_our_spark and is_local and is_our_python else {})
        return {key: value for key, value in defaults.items() if key not in given}

    def get(self, meanwhile: Callable[[], object] = lambda: None, moves_rows: bool = True) -> SparkSession:
        """`meanwhile` imports while Spark starts. `moves_rows`: whether Spark itself is to read or write any."""
        if self._spark is None and self.is_borrowed:
            self._spark = active_spark()
        if self._spark is None:
            self._jvm = self._jvm or (
                self._start(moves_rows or not self.sees_only_local_files) if self._is_embedded else None
            )
            is_submitted_here = not self._remote and not self._jvm and has_sparks_own_package()
            if is_submitted_here:
                drop_zipped_sources()
            from pyspark.sql import SparkSession
            from pyspark.sql.pandas.utils import require_minimum_pyarrow_version

            # PySpark 3.5 loads distutils here. Later, beside an import on one of the threads below, that can deadlock.
            require_minimum_pyarrow_version()
            if self._jvm:  # it boots by itself
                meanwhile()
            builder = SparkSession.builder
            if not self._jvm:
                builder = builder.config(map=dict(self._properties))
                if self._remote:
                    builder = builder.remote(self._remote)
                else:
                    builder = builder.config(map={} if self._on_log else {"spark.log.level": "WARN"})
                    builder = builder.master(self._given_master) if self._given_master else builder
                    builder = builder.config(map=self._submitted_defaults(is_submitted_here))
            on_interrupt = signal.getsignal(signal.SIGINT)
            with _environment(self._jvm.wait() | self._executors_python() if self._jvm else {}):
                with ThreadPoolExecutor(1) as beside:
                    beside.submit(meanwhile)
                    self._spark = builder.getOrCreate()
                kept = {name: value for name, value in os.environ.items() if name.startswith("SPARK_CONNECT_MODE")}
            # PySpark's functions look there to see that they are under Connect.
            os.environ.update(kept)
            signal.signal(signal.SIGINT, on_interrupt)  # PySpark has put its own in place
            # A Hive table takes no option that could make it strict.
            for key in filter(partial(is_on, self._spark), LENIENT):
                self._spark.conf.set(key, "false")
            if self._is_local:
                threading.Thread(target=_start_workers, args=[self._spark], daemon=True).start()
        return self._spark

    def early_storage(self) -> Storage:
        """What reaches a remote file before the session's settings are known, since a job file may hold some."""
        if self.is_borrowed or self._remote:
            return Storage(self.get())
        self._jvm = self._jvm or (self._start() if self._is_embedded else None)
        with _environment(self._jvm.wait() if self._jvm else {}):
            return Storage(hadoop=Hadoop.before_session())

    def properties(self) -> list[tuple[str, str]]:
        """All that are set, as far as they can still be asked for."""
        with suppress(Exception):
            return self._spark.sparkContext.getConf().getAll()  # type: ignore[union-attr]
        return list(site_properties().items())

    def close(self, has_succeeded: bool) -> None:
        try:
            # Stopping cancels the jobs. A local JVM is simply ended, which is quicker.
            if (
                self._spark is not None
                and not self.is_borrowed
                and not (self._is_local and self._jvm and not self._jvm.writes_elsewhere)
            ):
                with suppress(Exception):
                    if self._remote and not has_succeeded:
                        self._spark.interruptAll()
                    self._spark.stop()
        finally:
            if self._jvm:
                if "pyspark" in sys.modules:
                    _forget(self._spark)
                self._jvm.close(has_succeeded)


def _forget(spark: Any) -> None:
    """PySpark keeps its JVM in its classes, and has no public way to let go of one that is about to end."""
    from pyspark import SparkContext
    from pyspark.sql import SparkSession, SQLContext

    context = getattr(spark, "_sc", None)
    if (server := getattr(context, "_accumulatorServer", None)) is not None:
        server.handle_error = lambda *_: None  # it would print a stack trace when its JVM goes
        threading.Thread(target=server.shutdown, daemon=True).start()
    if (gateway := SparkContext._gateway) is not None:
        gateway._gateway_client.is_connected = False
    SparkContext._gateway = SparkContext._jvm = SparkContext._active_spark_context = None
    SparkSession._instantiatedSession = SparkSession._activeSession = SQLContext._instantiatedContext = None
