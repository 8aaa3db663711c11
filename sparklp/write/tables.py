"""A result in a catalog table, or in one dated partition of it. The record is a table property.

A table that exists is written into, not made anew, so that it keeps its format, history, properties and grants.
"""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparklp._util import run_record
from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.run_record import Record
from sparklp._util.spark_settings import setting
from sparklp._util.types import SUGGESTIONS
from sparklp.engine import SparkRunner
from sparklp.frames.frame import Frame
from sparklp.storage import catalog
from sparklp.storage.addresses import is_remote
from sparklp.storage.catalog import Table
from sparklp.storage.faults import storage_errors
from sparklp.storage.overlap import refuse_overlap
from sparklp.write import exposure
from sparklp.write.bare_files import BareFiles
from sparklp.write.changes import Earlier, compared_part
from sparklp.write.exposure import Written

if TYPE_CHECKING:
    from sparklp.write.inputs import Inputs

RECORD_PROPERTY, FAILURE_PROPERTY = "sparklp.run", "sparklp.failed_run"
#: With a date after it: the counts of that day's run.
DAY_PROPERTY = "sparklp.day."
PARTITION_COLUMN = "run_date"

#: A site may default to `dynamic`, under which the partitions that get no rows keep their old ones.
_STATIC = {"partitionOverwriteMode": "static"}


class TableOutput:
    def __init__(self, runner: SparkRunner, table: str, partition: str | None, overwrite: bool) -> None:
        catalog.require_table_name(table)
        try:
            self._date = None if partition is None else datetime.date.fromisoformat(partition)
        except ValueError:
            raise InputError(f"--partition must be a date such as 2026-01-31, not {partition!r}.") from None
        self.name, self._runner, self._spark, self._overwrite = table, runner, runner.spark, overwrite
        self._partition_columns = [] if partition is None else [PARTITION_COLUMN]
        self._days: dict[str, Record] = {}

    def check(self, inputs: Inputs) -> Record | None:
        """Refuse a table that is not ours to replace, and return the record of the rows that are to be replaced."""
        with storage_errors(f"Cannot use the table {self.name}"):
            if any(catalog.is_same_table(self._spark, table, self.name) for table in inputs.tables):
                raise InputError(f"{self.name} is the input of this run. Choose another output.")
            if self._spark.catalog.tableExists(self.name):
                table = catalog.described(self._spark, self.name)
                self._check_location(table.location, inputs)
                self._require_replaceable(table)
                self._days = _records_by_date(table)
                if self._date is not None and PARTITION_COLUMN in table.columns:
                    return self._days.get(self._date.isoformat())
                return run_record.loads(table.properties.get(RECORD_PROPERTY))
            # Other catalogs may create the database with its first table.
            if catalog.is_in_session_catalog(self._spark, self.name):
                self._check_location(catalog.new_table_location(self._spark, self.name), inputs)
            return None

    def earlier_date(self) -> Earlier | None:
        """The latest partition before this one, as `check` found it."""
        earlier = [] if self._date is None else [day for day in self._days if day < self._date.isoformat()]
        return Earlier(f"the result of {max(earlier)}", self._days[max(earlier)]) if earlier else None

    def write(self, result: Frame, describe: Callable[[Written], Record], nodes: int | None = None) -> int:
        """The rows are computed first, so that a failure among them leaves the table as it was."""
        frame, free = self._runner.persist(result.native())
        try:
            rows = frame.count()
            exposures = None if nodes is None else exposure.in_data_frame(frame, SUGGESTIONS in result.names)
            content = describe(Written(rows, exposures))
            if self._date is not None:
                frame = frame.withColumn(PARTITION_COLUMN, F.lit(self._date))
            if self._spark.catalog.tableExists(self.name):
                self._replace(catalog.described(self._spark, self.name), frame, content)
            else:
                self._create(frame, content)
        finally:
            free()
        return rows

    def record_failure(self, content: Record) -> None:
        if self._spark.catalog.tableExists(self.name):
            catalog.set_properties(self._spark, self.name, {FAILURE_PROPERTY: self._as_property(content)})

    def _as_property(self, content: Record) -> str:
        return catalog.showable_json(self._spark, json.loads(run_record.dumps(content)))

    def _check_location(self, location: str | None, inputs: Inputs) -> None:
        if location is None:
            return
        storage, name = self._runner.storage, f"The table {self.name}"
        refuse_overlap(name, storage.identities([location.rstrip("/")])[0], inputs.footprint)
        if not is_remote(location):
            storage.require_lasting(storage.exact(location)._replace(name=f"the table {self.name}"), is_insisted=True)

    def _require_replaceable(self, table: Table) -> None:
        if table.kind == "VIEW":
            raise InputError(f"{self.name} is a view. Name a table.")
        is_ours = RECORD_PROPERTY in table.properties  # its value may be redacted
        if not self._overwrite and not is_ours:
            raise InputError(f"The table {self.name} is not a sparklp result. Pass --overwrite to replace it.")
        is_dated = PARTITION_COLUMN in table.columns
        if not self._overwrite and is_dated != (self._date is not None):
            raise InputError(
                f"The table {self.name} was written {'with' if is_dated else 'without'} --partition. "
                "Do the same, or pass --overwrite to replace all of it."
            )
        if table.is_bare_files and table.partition_columns != self._partition_columns:
            self._require_droppable(table)
        elif table.is_bare_files and not self._overwrite and not self._bare_files(table).is_safe:
            raise InputError(
                f"The table {self.name} has no log, and Spark Connect cannot move its files, so a failed write would "
                "lose its rows. Use a Delta or Iceberg table, or pass --overwrite to take that risk."
            )

    def _require_droppable(self, table: Table) -> None:
        """Stop unless the table may be dropped: it must be one of ours, and all its properties must be restorable."""
        others = {key: value for key, value in table.properties.items() if not _is_ours(key)}
        loses_days = PARTITION_COLUMN in table.columns and self._date is not None
        if RECORD_PROPERTY not in table.properties or catalog.REDACTED in others.values() or loses_days:
            raise InputError(
                f"The table {self.name} has other columns or partitions than this result, and its catalog cannot "
                "change them in place. Write to another table, or drop this one first."
            )
        if not self._overwrite:
            raise InputError(
                f"The table {self.name} has other columns than this result, and its catalog cannot change them in "
                "place. Pass --overwrite to drop it and make it anew, which loses its grants."
            )

    def _create(self, frame: DataFrame, content: Record) -> None:
        writer = self._new_table(frame, self._properties(content))
        default_format = setting(self._spark, "spark.sql.sources.default", or_default=True)
        if default_format and catalog.is_in_session_catalog(self._spark, self.name):
            writer = writer.using(default_format)
        writer.create()

    def _new_table(self, frame: DataFrame, properties: dict[str, str]) -> Any:
        writer = frame.writeTo(self.name)
        for key, value in properties.items():
            writer = writer.tableProperty(key, value)
        return writer if self._date is None else writer.partitionedBy(F.col(PARTITION_COLUMN))

    def _replace(self, table: Table, frame: DataFrame, content: Record) -> None:
        self._require_replaceable(table)  # it may have appeared, or changed, since the check
        held = self._spark.table(self.name)
        has_same_columns = dict(held.dtypes) == dict(frame.dtypes)
        if not has_same_columns and self._date is not None and PARTITION_COLUMN in table.columns:
            raise InputError(
                f"The table {self.name} has the columns {held.schema.simpleString()}, and this result has "
                f"{frame.schema.simpleString()}. Write to another table."
            )
        if table.is_bare_files:
            fits = table.partition_columns == self._partition_columns
            if not (fits and self._bare_files(table).replace(frame, has_same_columns)):
                self._make_anew(table, frame)
        elif has_same_columns:
            replaced = F.lit(True) if self._date is None else F.col(PARTITION_COLUMN) == F.lit(self._date)
            frame.writeTo(self.name).options(**_STATIC).overwrite(replaced)
        elif table.format == "delta":  # this writer, unlike the other, keeps the table's properties
            writer = frame.write.format("delta").options(**_STATIC, overwriteSchema="true")
            writer.saveAsTable(self.name, mode="overwrite", partitionBy=self._partition_columns or None)
        elif table.format == "iceberg":
            self._new_table(frame, {}).using("iceberg").replace()
        else:
            self._make_anew(table, frame)
        self._store_records(table, content)

    def _bare_files(self, table: Table) -> BareFiles:
        partition = "" if self._date is None else f"PARTITION ({PARTITION_COLUMN} = '{self._date}')"
        return BareFiles(self._runner, self.name, table, partition)

    def _make_anew(self, table: Table, frame: DataFrame) -> None:
        self._require_droppable(table)
        say(f"{self.name} is made anew, since its catalog cannot change it in place. Check its grants.")
        self._bare_files(table).make_anew(frame, self._partition_columns)

    def _store_records(self, table: Table, content: Record) -> None:
        """The counts of the other dates stay, if the table still holds their rows."""
        days = _records_by_date(table) if PARTITION_COLUMN in table.columns and self._date is not None else {}
        kept = {
            DAY_PROPERTY + day: table.properties.get(DAY_PROPERTY + day) or self._as_property(compared_part(record))
            for day, record in days.items()
        }
        wanted = kept | self._properties(content)
        changed = {key: text for key, text in wanted.items() if table.properties.get(key) != text}
        if changed:
            catalog.set_properties(self._spark, self.name, changed)
        if stale := [key for key in table.properties if _is_ours(key) and key not in wanted]:
            keys = ", ".join(map(catalog.literal, stale))
            self._spark.sql(f"ALTER TABLE {self.name} UNSET TBLPROPERTIES IF EXISTS ({keys})")

    def _properties(self, content: Record) -> dict[str, str]:
        properties = {RECORD_PROPERTY: self._as_property(content)}
        if self._date is not None:
            properties[DAY_PROPERTY + self._date.isoformat()] = self._as_property(compared_part(content))
        return properties


def _is_ours(key: str) -> bool:
    return key in (RECORD_PROPERTY, FAILURE_PROPERTY) or key.startswith(DAY_PROPERTY)


def _records_by_date(table: Table) -> dict[str, Record]:
    """The latest run's record names its own date. In a table that release 0.3.0 wrote, there is no other."""
    texts = {
        key.removeprefix(DAY_PROPERTY): text for key, text in table.properties.items() if key.startswith(DAY_PROPERTY)
    }
    days = {day: record for day, text in texts.items() if (record := run_record.loads(text))}
    latest = run_record.loads(table.properties.get(RECORD_PROPERTY)) or {}
    if day := latest.get("arguments", {}).get("partition"):
        days[datetime.date.fromisoformat(day).isoformat()] = latest
    return days
