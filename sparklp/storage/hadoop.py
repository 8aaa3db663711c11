"""Spark's own file systems: HDFS, object stores and the rest. PySpark has no public way to them but its JVM."""

from __future__ import annotations

import io
import posixpath
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, suppress
from typing import IO, Any, NamedTuple

from sparklp._util.errors import InputError, RunError
from sparklp.storage import leases
from sparklp.storage.addresses import child, glob_escaped, parents, split_root, written_identity
from sparklp.storage.faults import is_callers_fault
from sparklp.storage.ranged_file import RangedFile
from sparklp.storage.store import Entry, WritableStore, folder_mode

_MOVE_FOLDERS_AT_ONCE = ("hdfs", "viewfs", "webhdfs", "swebhdfs", "ofs")
_MOST_FETCHED = 4 << 20


class Hadoop(NamedTuple):
    """A JVM with Hadoop in it, and the settings to use."""

    jvm: Any
    configuration: Any

    @classmethod
    def of(cls, spark: Any) -> Hadoop:
        return cls(spark._jvm, spark._jsparkSession.sessionState().newHadoopConf())

    @classmethod
    def before_session(cls) -> Hadoop:
        """Reach Hadoop through a JVM that still waits for its session, as spark-submit's does."""
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
        jvm: Any = SparkContext._jvm
        spark = jvm.org.apache.spark
        return cls(jvm, spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf()))

    @property
    def default_file_system(self) -> str:
        return self.configuration.get("fs.defaultFS", "file:///")


class HadoopStore(WritableStore):
    def __init__(self, hadoop: Hadoop, location: str) -> None:
        self.hadoop, self._path_class = hadoop, hadoop.jvm.org.apache.hadoop.fs.Path
        self._system = self._at(location).getFileSystem(hadoop.configuration)
        self.moves_folders_at_once = self._system.getUri().getScheme() in _MOVE_FOLDERS_AT_ONCE

    def _at(self, location: str) -> Any:
        """Make a Hadoop path. A bucket's root gets a slash, or Hadoop would take it for a relative path."""
        root, rest = split_root(location)
        return self._path_class(root + (rest or "/"))

    def qualified(self, location: str) -> str:
        return self._system.makeQualified(self._at(location)).toString()

    def exists(self, path: str) -> bool:
        return self._system.exists(self._at(path))

    def entry(self, path: str) -> Entry | None:
        at = self._at(path)
        if not self._system.exists(at):
            return None
        status = self._system.getFileStatus(at)
        if status.getLen() < 0:
            raise InputError("Spark cannot read a file at a web address. Download it, and name the copy.")
        return Entry(path, status.getLen(), status.isDirectory())

    def entries(self, folder: str) -> list[Entry]:
        statuses = self._system.listStatus(self._at(folder))
        return [Entry(child(folder, s.getPath().getName()), s.getLen(), s.isDirectory()) for s in statuses]

    def open(self, path: str) -> IO[bytes]:
        at = self._at(path)
        size, stream = self._system.getFileStatus(at).getLen(), self._system.open(at)

        def fetch(position: int, count: int) -> bytes:
            stream.seek(position)
            return stream.readNBytes(min(count, _MOST_FETCHED))

        def close() -> None:
            with suppress(Exception):  # the session may have stopped
                stream.close()

        return io.BufferedReader(RangedFile(size, fetch, close), 1 << 16)

    def identity(self, path: str) -> str:
        existing = next((above for above in (path, *parents(path)) if self.exists(above)), None)
        if existing is None:
            return self._identity_of(self._at(path))
        resolved = self._identity_of(self._system.resolvePath(self._at(existing)))  # through mounts and links
        return child(resolved, path[len(existing) :].lstrip("/")).rstrip("/")

    def _identity_of(self, path: Any) -> str:
        uri = path.toUri()
        if uri.getScheme() != "hdfs":
            return written_identity(path.toString())
        # The same for a name and an IP address, with or without the port.
        server = path.getFileSystem(self.hadoop.configuration).getCanonicalServiceName()
        return written_identity(f"hdfs://{server}{uri.getPath()}")

    def make_folder(self, path: str) -> None:
        self._system.mkdirs(self._at(path))

    def _permission(self, mode: int) -> Any:
        return self.hadoop.jvm.org.apache.hadoop.fs.permission.FsPermission(f"{mode:03o}")

    def make_private_folder(self, path: str) -> None:
        self._system.mkdirs(self._at(path), self._permission(0o700))

    def copy_access(self, origin: str, target: str) -> None:
        if not self.exists(origin):
            return
        before, now = (self._system.getFileStatus(self._at(path)) for path in (origin, target))
        at, mode = self._at(target), before.getPermission().toShort() & 0o1777
        if now.isDirectory():
            mode = mode | 0o700 if before.isDirectory() else folder_mode(mode)
        if before.getGroup() != now.getGroup():
            try:
                self._system.setOwner(at, None, before.getGroup())
            except Exception as error:  # we are not in its group, and ours must not get that group's rights
                if not is_callers_fault(error):
                    raise
                mode &= ~0o070
        if before.hasAcl():
            self._system.modifyAclEntries(at, self._system.getAclStatus(self._at(origin)).getEntries())
        if before.hasAcl() or mode != now.getPermission().toShort():
            self._system.setPermission(at, self._permission(mode))

    def write(self, path: str, content: bytes, followed_by: Sequence[str] = ()) -> None:
        with closing(self._system.create(self._at(path))) as stream:
            stream.write(bytearray(content))
            for part in followed_by:
                with closing(self._system.open(self._at(part))) as more:
                    more.transferTo(stream)

    def replace_file(self, path: str, content: bytes) -> None:
        if not self.moves_folders_at_once:
            self.write(path, content)  # an object appears whole
            return
        jvm, staged = self.hadoop.jvm, child(posixpath.dirname(path), f".sparklp-{uuid.uuid4().hex}")
        files = jvm.org.apache.hadoop.fs.FileContext.getFileContext(self._system.getUri(), self.hadoop.configuration)
        overwrite = jvm.org.apache.hadoop.fs.Options.Rename.OVERWRITE
        options = jvm.java.lang.reflect.Array.newInstance(overwrite.getClass(), 1)
        options[0] = overwrite
        try:
            self.write(staged, content)
            self.copy_access(path, staged)
            files.rename(self._at(staged), self._at(path), options)
        finally:
            self.remove(staged)

    def remove(self, path: str) -> None:
        self._system.delete(self._at(path), True)

    def move(self, origin: str, target: str) -> None:
        # Hadoop moves a folder into one that is already there, which would mix two runs.
        if self.exists(target) or not self._system.rename(self._at(origin), self._at(target)):
            raise RunError(f"Cannot move the result to {target}. Another run may have just written it.")

    def locked(self, folder: str, waits: bool = True) -> AbstractContextManager[bool]:
        return leases.leased(self, self._lease_renewals, folder, waits)

    def _lease_renewals(self, folder: str) -> dict[str, float]:
        found = self._system.globStatus(self._at(child(glob_escaped(folder), f"{leases.PREFIX}*"))) or []
        return {child(folder, status.getPath().getName()): status.getModificationTime() / 1000 for status in found}
