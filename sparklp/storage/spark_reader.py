"""Spark's reader, made strict."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sparklp._util.spark_settings import is_on

#: A site's properties that let a file which cannot be read pass for an empty one, and each one's option.
LENIENT = {
    "spark.sql.files.ignoreCorruptFiles": "ignoreCorruptFiles",
    "spark.sql.files.ignoreMissingFiles": "ignoreMissingFiles",
}


def strict_reader(spark: Any, options: Mapping[str, str] | None = None) -> Any:
    """The user's `options` win. Ours are given only where needed, as a database's driver may refuse unknown ones."""
    strict = {option: "false" for key, option in LENIENT.items() if is_on(spark, key)}
    return spark.read.options(**strict).options(**options or {})


def whole_files(spark: Any, paths: str | list[str], options: Mapping[str, str] | None = None) -> Any:
    """A DataFrame with a row for each file: `path, length, content`."""
    return strict_reader(spark, options).format("binaryFile").option("recursiveFileLookup", "true").load(paths)
