"""Copying files to and from HDFS or an object store, in a task.

A Python worker cannot call its executor's JVM, and PySpark comes without libhdfs. So the worker starts a small JVM
from Spark's own jars, with the driver's Hadoop settings and the container's credentials, and ends it when it is idle.
"""

from __future__ import annotations

import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

from sparklp._util.errors import RunError, cause_of
from sparklp._util.redaction import redacted
from sparklp.storage.hadoop import Hadoop

_OPTIONS = ["-Xmx128m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-Xss512k"]
_IDLE_SECONDS = 20


class HadoopClient(NamedTuple):
    #: Those of the driver. The settings may hold secrets, and so reach the JVM through its socket alone.
    settings: tuple[tuple[str, str], ...]
    class_path: str
    java_home: str

    def __repr__(self) -> str:
        return "HadoopClient()"

    @classmethod
    def like(cls, hadoop: Hadoop) -> HadoopClient:
        text, system = hadoop.jvm.java.io.StringWriter(), hadoop.jvm.java.lang.System
        hadoop.configuration.writeXml(text)  # as written, so that a variable takes the value of the task's machine
        entries = ElementTree.fromstring(text.toString()).iter("property")
        settings = ((entry.findtext("name", ""), entry.findtext("value", "")) for entry in entries)
        kept = tuple(sorted(setting for setting in settings if not setting[0].startswith("spark.")))
        return cls(kept, system.getProperty("java.class.path"), system.getProperty("java.home"))

    def upload(self, local: str, remote: str) -> None:
        with _JVM.reaching(self, remote, "write") as (jvm, system, at):
            _copy(jvm, jvm.java.io.FileInputStream(local), system.create(at))

    def download(self, remote: str, local: str) -> None:
        with _JVM.reaching(self, remote, "read") as (jvm, system, at):
            if not system.exists(at):
                raise FileNotFoundError(remote)
            _copy(jvm, system.open(at), jvm.java.io.FileOutputStream(local))


def _copy(jvm: Any, origin: Any, target: Any) -> None:
    """Copy one stream into another, and close both."""
    jvm.org.apache.hadoop.io.IOUtils.copyBytes(origin, target, 1 << 20, True)


def _launched(client: HadoopClient) -> tuple[Any, subprocess.Popen[bytes]]:
    import pyspark
    from py4j.java_gateway import GatewayParameters, JavaGateway

    homes = [os.environ.get("SPARK_HOME", ""), os.path.dirname(pyspark.__file__)]
    # YARN sets CLASSPATH. The jars that an application brings lie in the executor's working folder.
    jars = [os.environ.get("CLASSPATH", ""), client.class_path, *(f"{home}/jars/*" for home in homes if home), "*"]
    programs = (f"{home}/bin/java" for home in (os.environ.get("JAVA_HOME"), client.java_home) if home)
    java = next(filter(os.path.exists, programs), "java")
    process = subprocess.Popen(
        [java, *_OPTIONS, "py4j.GatewayServer", "--die-on-broken-pipe", "--enable-auth", "0"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"CLASSPATH": os.pathsep.join(filter(None, jars))},
    )
    assert process.stdout is not None
    port, token = (process.stdout.readline().decode().strip() for _ in range(2))
    if not port.isdecimal():
        process.kill()
        raise RunError("A task could not start Java with Spark's jars, which it needs to reach remote files.")
    threading.Thread(target=process.stdout.read, daemon=True).start()  # a full pipe would stop it
    return JavaGateway(gateway_parameters=GatewayParameters(port=int(port), auth_token=token)), process


class _Jvm:
    """One for each worker."""

    def __init__(self) -> None:
        self._lock, self._timer = threading.Lock(), threading.Timer(0, self._end)
        self._running: tuple[Any, subprocess.Popen[bytes]] | None = None
        self._configuration = cache(self._new_configuration)

    def _new_configuration(self, client: HadoopClient) -> Any:
        assert self._running is not None
        configuration = self._running[0].jvm.org.apache.hadoop.conf.Configuration(False)
        for key, value in client.settings:
            configuration.set(key, value)
        self._running[0].jvm.org.apache.hadoop.security.UserGroupInformation.setConfiguration(configuration)
        return configuration

    @contextmanager
    def reaching(self, client: HadoopClient, path: str, verb: str) -> Iterator[tuple[Any, Any, Any]]:
        """The JVM, the path's file system, and the path as Hadoop takes it."""
        from py4j.protocol import Py4JError

        with self._lock:
            self._timer.cancel()
            self._running = self._running or _launched(client)
            try:
                jvm = self._running[0].jvm
                at = jvm.org.apache.hadoop.fs.Path(path)
                yield jvm, at.getFileSystem(self._configuration(client)), at
            except Py4JError as error:
                cause = redacted(cause_of(error), dict(client.settings)).rstrip(".")
                raise RunError(f"A task cannot {verb} {redacted(path)}: {cause}.") from None
            finally:
                self._timer = threading.Timer(_IDLE_SECONDS, self._end)
                self._timer.daemon = True
                self._timer.start()

    def _end(self) -> None:
        with self._lock:
            if self._running is not None:
                (gateway, process), self._running = self._running, None
                self._configuration.cache_clear()
                gateway._gateway_client.is_connected = False  # or each dropped object would call it
                process.kill()
                process.wait()


_JVM = _Jvm()
