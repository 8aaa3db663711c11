"""The server's files under Spark Connect, which has no file system calls. Each request is a query."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from typing import IO, Any

from pyspark.errors import AnalysisException
from pyspark.sql import functions as F

from sparklp.storage import patterns
from sparklp.storage.addresses import glob_escaped, split_root, written_identity
from sparklp.storage.ranged_file import RangedFile
from sparklp.storage.spark_reader import strict_reader, whole_files
from sparklp.storage.store import Entry, Store

#: A query that fetches some bytes of a file reads all of it on the server. Of larger text, the first lines are taken.
CHEAPLY_FETCHED = 16 << 20

_TEXT = re.compile(r"(?i)\.(csv|tsv|txt|json|jsonl|gz|bz2)$")
_FIRST_LINES = 100_000


class ConnectStore(Store):
    """The files that a Spark Connect server sees. It lists no hidden file, and no empty one."""

    can_seek = False

    def __init__(self, spark: Any) -> None:
        self._spark = spark
        self._sizes: dict[str, int] = {}

    def _listed(self, pattern: str) -> list[Entry]:
        try:
            rows = whole_files(self._spark, pattern).select("path", "length").collect()
        except AnalysisException as error:
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise
        self._sizes.update(map(tuple, rows))
        return [Entry(*row) for row in rows]

    def entry(self, path: str) -> Entry | None:
        files = self.entries(path)
        if len(files) == 1 and files[0].path.endswith(split_root(path)[1]):
            return files[0]
        return Entry(path, 0, is_folder=True) if files else None

    def entries(self, folder: str) -> list[Entry]:
        """The files at any depth."""
        return self._listed(glob_escaped(folder))

    def names(self, path: str) -> list[str] | None:
        return sorted(entry.name for entry in self.entries(path)) or None

    def matches(self, location: str) -> list[Entry]:
        """A folder is given as its files."""
        if (named := self.entries(location)) or not patterns.is_pattern(location):
            return named
        if patterns.ANY_DEPTH not in location:
            return self._listed(location)
        top, below = patterns.split_pattern(location)  # to Hadoop, `**` is `*`
        pattern = "/".join([patterns.ANY_DEPTH, *filter(None, split_root(top)[1].split("/")), *below])
        return [file for file in self.entries(top) if patterns.would_read(pattern, file.path)]

    def files(self, matches: Iterable[Entry]) -> list[Entry]:
        return sorted(set(matches), key=lambda entry: entry.path.split("/"))

    def open(self, path: str) -> IO[bytes]:
        size = self._sizes.get(path) or self.size(path)
        if size is None:
            raise FileNotFoundError(2, "No such file or directory")
        if size > CHEAPLY_FETCHED and _TEXT.search(path):
            lines = strict_reader(self._spark).text(glob_escaped(path))
            cut = lines.select(F.col("value").cast("binary").substr(1, CHEAPLY_FETCHED))
            return io.BytesIO(b"".join(bytes(row[0]) + b"\n" for row in cut.take(_FIRST_LINES)))
        content = whole_files(self._spark, glob_escaped(path))

        def fetch(position: int, count: int) -> bytes:
            part = F.col("content").substr(position + 1, min(count, CHEAPLY_FETCHED))
            return bytes(content.select(part).collect()[0][0])

        return io.BufferedReader(RangedFile(size, fetch), 2 << 20)

    def identity(self, path: str) -> str:
        return written_identity(path)
