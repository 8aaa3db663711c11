"""What a catalog says of a table, through SQL that classic Spark and Connect share."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import unquote

from sparklp._util.errors import InputError
from sparklp._util.spark_settings import is_connect, setting
from sparklp.storage.addresses import is_within, split_root

_NAME_PART = r"(\w+|`([^`]|``)+`)"
_NAME = re.compile(rf"{_NAME_PART}(\.{_NAME_PART})*")
SESSION_CATALOG = "spark_catalog"

#: What Spark shows in place of a property in whose name or value one of these patterns is found.
REDACTED = "*********(redacted)"
_REDACTION = {
    "spark.sql.redaction.options.regex": "(?i)url",
    "spark.redaction.regex": "(?i)secret|password|token|access[.]?key",
}
_DETAILS = "# Detailed Table Information"
_FILE_FORMATS = ("parquet", "orc", "avro", "json", "csv", "text", "xml", "hive")


class Table(NamedTuple):
    #: In lower case, such as "parquet", "delta" or "iceberg".
    format: str
    #: "MANAGED", "EXTERNAL" or "VIEW".
    kind: str
    location: str | None
    columns: list[str]
    partition_columns: list[str]
    comment: str | None
    properties: dict[str, str]

    @property
    def is_bare_files(self) -> bool:
        """Whether it is a folder of files with no log, whose rows cannot be replaced in one step."""
        return self.format in _FILE_FORMATS


def require_table_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is not a table name. Write catalog.database.table, with odd parts in backticks.")


def _parts(name: str) -> list[str]:
    return [found.group() for found in re.finditer(_NAME_PART, name)]


def is_in_session_catalog(spark: Any, name: str) -> bool:
    first, *rest = (part.strip("`") for part in _parts(name))
    is_catalog = bool(rest) and (first == SESSION_CATALOG or setting(spark, f"spark.sql.catalog.{first}") is not None)
    if is_catalog or len(rest) >= 2:  # the session catalog's own names have two parts at most
        return first == SESSION_CATALOG
    return spark.catalog.currentCatalog() == SESSION_CATALOG


def _sections(spark: Any, name: str) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = {}
    section = sections.setdefault("columns", {})
    for key, value, _ in spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect():
        if key.startswith("# ") and not value:
            section = sections.setdefault(key, {})
        elif key and not key.startswith("# "):
            section[key] = value
    sections.setdefault(_DETAILS, {"Type": "VIEW"})  # a temporary view has none
    for section in sections.values():
        if "Location" in section and _encodes_location(spark, section):
            section["Location"] = unquote(section["Location"])
    return sections


def _encodes_location(spark: Any, details: dict[str, str]) -> bool:
    """Before 3.5.6, Spark shows the folder of a table that it describes itself as a URL (SPARK-51307)."""
    return "Created Time" in details and [int(part) for part in re.findall(r"\d+", spark.version)[:3]] < [3, 5, 6]


def described(spark: Any, name: str) -> Table:
    sections = _sections(spark, name)
    details = sections[_DETAILS]
    return Table(
        details.get("Provider", "").lower(),
        details.get("Type", "").upper(),
        details.get("Location"),
        list(sections["columns"]),
        list(sections.get("# Partition Information", {})),
        details.get("Comment"),
        {row[0]: row[1] for row in spark.sql(f"SHOW TBLPROPERTIES {name}").collect()},
    )


def partition_location(spark: Any, name: str, partition: str) -> str | None:
    """Find a partition, which is given as `PARTITION (...)`. Give None if the table does not have it."""
    if not spark.sql(f"SHOW PARTITIONS {name} {partition}").collect():
        return None
    return _sections(spark, f"{name} {partition}")["# Detailed Partition Information"]["Location"]


def beside(name: str, other: str) -> str:
    """The full name of another table in the same database."""
    return ".".join([*_parts(name)[:-1], other])


def is_view(spark: Any, name: str) -> bool:
    if not _NAME.fullmatch(name) or _path_in(name):
        return False
    return _sections(spark, name)[_DETAILS].get("Type", "").upper() == "VIEW"


def new_table_location(spark: Any, name: str) -> str | None:
    """Where the session catalog would put a table. It raises if the database is absent."""
    *database, table = _parts(name)
    current = f"`{spark.catalog.currentDatabase()}`"
    details = dict(map(tuple, spark.sql(f"DESCRIBE DATABASE {'.'.join(database) or current}").collect()))
    return f"{unquote(details['Location'])}/{table.strip('`').lower()}" if details.get("Location") else None


def places_of(spark: Any, name: str) -> list[str]:
    """Where a table's rows lie: its folder, and any file outside that, as of a view or a partition put elsewhere."""
    files = spark.table(name).inputFiles()
    files = {*files, *map(unquote, files)}  # some formats encode them
    location = _location_of(spark, name)
    if location is None:
        return sorted(files)
    folder = split_root(location)[1]
    return [
        location.rstrip("/"),
        *sorted(file for file in files if not is_within(split_root(unquote(file))[1], folder)),
    ]


def _location_of(spark: Any, name: str) -> str | None:
    if (path := _path_in(name)) is not None:
        return path
    return _sections(spark, name)[_DETAILS].get("Location") if _NAME.fullmatch(name) else None


def _path_in(name: str) -> str | None:
    """A name such as parquet.`/data/links` can be read, and is in no catalog."""
    found = re.fullmatch(r"\w+\.`([^`]*/[^`]*)`", name)
    return found.group(1) if found else None


def is_same_table(spark: Any, one: str, other: str) -> bool:
    def identity(name: str) -> str:
        if _path_in(name) or not spark.catalog.tableExists(name):
            return name
        table = spark.catalog.getTable(name)
        return f"{table.catalog} {table.namespace} {table.name}".lower()

    return identity(one) == identity(other)


def change_columns(spark: Any, name: str, like: Any) -> bool:
    """Give a table of bare files a DataFrame's columns in place, if that can be done. SQL can only add columns."""
    if is_connect(spark):
        return False
    table, tables = spark.catalog.getTable(name), spark._jsparkSession.sharedState().externalCatalog()
    try:
        tables.alterTableDataSchema(table.namespace[-1].lower(), table.name.lower(), like._jdf.schema().asNullable())
    except Exception as error:
        if "types incompatible with the existing columns" not in str(error):  # as a Hive metastore has it
            raise
        return False
    spark.catalog.refreshTable(name)
    return True


def set_properties(spark: Any, name: str, properties: Mapping[str, str]) -> None:
    pairs = ", ".join(f"{literal(key)} = {literal(value)}" for key, value in properties.items())
    spark.sql(f"ALTER TABLE {name} SET TBLPROPERTIES ({pairs})")


def literal(text: str) -> str:
    """Quote text for a statement that takes no parameters. Every doubtful character is written as its code."""
    escaped = re.sub(r"[^\w ,.:{}\[\]/-]", lambda found: _code_of(found.group()), text)
    return f"'{escaped}'"


def showable_json(spark: Any, value: Any) -> str:
    """JSON that Spark does not redact: a word such as "url" is spelled with an escape, which means the same."""
    patterns = [re.compile(usual) for usual in _REDACTION.values()]
    for own in filter(None, (setting(spark, key) for key in _REDACTION)):
        with suppress(re.error):  # it is written for Java
            patterns.append(re.compile(own))

    def escaped(literal: re.Match[str]) -> str:
        text = json.loads(literal.group())
        starts = {found.start() for pattern in patterns for found in pattern.finditer(text)}
        letters = (_code_of(c) if place in starts else json.dumps(c)[1:-1] for place, c in enumerate(text))
        return f'"{"".join(letters)}"'

    return re.sub(r'"(\\.|[^"\\])*"', escaped, json.dumps(value))


def _code_of(character: str) -> str:
    """Escape a character in the way that JSON and SQL share."""
    digits = character.encode("utf-16-be", "surrogatepass").hex()
    return "".join(f"\\u{digits[begin : begin + 4]}" for begin in range(0, len(digits), 4))
