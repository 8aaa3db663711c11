"""A result in a catalog table, or in one dated partition of it. The record is a table property."""

from __future__ import annotations

import datetime
import json
import re
import uuid
from collections.abc import Callable, Sequence

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparklp._util.errors import InputError, cause_of
from sparklp._util.messages import warn
from sparklp.engine import SparkRunner
from sparklp.io.frames import Frame
from sparklp.io.spark_frames import quoted
from sparklp.io.write import record
from sparklp.io.write.record import Record

RECORD_PROPERTY, FAILURE_PROPERTY = "sparklp.run", "sparklp.failed_run"
PARTITION_COLUMN = "run_date"

_NAME_PART = r"(\w+|`([^`]|``)+`)"


class TableOutput:
    def __init__(self, spark: SparkSession, table: str, partition: str | None, overwrite: bool) -> None:
        if not re.fullmatch(rf"{_NAME_PART}(\.{_NAME_PART})*", table):
            raise InputError(
                f"{table!r} is not a table name. Write catalog.database.table, with odd parts in backticks."
            )
        try:
            self._date = None if partition is None else datetime.date.fromisoformat(partition)
        except ValueError:
            raise InputError(f"--partition must be a date such as 2026-01-31, not {partition!r}.") from None
        self.name, self._spark, self._overwrite = table, spark, overwrite
        self._appends = False

    def check(self, inputs: Sequence[str]) -> Record | None:
        """Refuse a table that is not ours to replace, and return the last record. `inputs` are table names."""
        catalog = self._spark.catalog
        try:
            if not catalog.tableExists(self.name):
                # Other catalogs may create the database with its first table.
                if self._is_in_session_catalog() and (database := re.sub(rf"\.?{_NAME_PART}$", "", self.name)):
                    self._spark.sql(f"SHOW TABLES IN {database}").take(1)
                return None
            if any(
                catalog.tableExists(given) and self._identity(given) == self._identity(self.name) for given in inputs
            ):
                raise InputError(f"{self.name} is the input of this run. Choose another output.")
            properties = {row[0]: row[1] for row in self._spark.sql(f"SHOW TBLPROPERTIES {self.name}").collect()}
        except (PySparkException, Py4JJavaError) as error:
            raise InputError(f"Cannot use the table {self.name}: {cause_of(error)}") from None
        previous = record.loads(properties.get(RECORD_PROPERTY))
        is_dated = PARTITION_COLUMN in self._spark.table(self.name).columns
        if not self._overwrite and previous is None:
            raise InputError(f"The table {self.name} is not a sparklp result. Pass --overwrite to replace it.")
        if not self._overwrite and is_dated != (self._date is not None):
            raise InputError(
                f"The table {self.name} was written {'with' if is_dated else 'without'} --partition. "
                "Do the same, or pass --overwrite to replace all of it."
            )
        self._appends = is_dated and self._date is not None
        return previous

    def _identity(self, name: str) -> str:
        table = self._spark.catalog.getTable(name)
        return f"{table.catalog} {table.namespace} {table.name}".lower()

    def write(self, result: Frame, describe: Callable[[int], Record]) -> int:
        # The rows are computed first, so that the record can go into the same commit.
        assert isinstance(result.runner, SparkRunner)
        frame, free = result.runner.persist(result.native())
        try:
            rows = frame.count()
            text = json.dumps(json.loads(record.dumps(describe(rows))))
            dated = frame if self._date is None else frame.withColumn(PARTITION_COLUMN, F.lit(self._date))
            if self._appends:
                self._require_same_columns(dated)
            if self._is_in_session_catalog():
                self._write_plainly(dated, text)
            elif self._appends:
                dated.writeTo(self.name).overwrite(F.col(PARTITION_COLUMN) == F.lit(self._date))
                self._set_record(text)
            else:
                writer = dated.writeTo(self.name).tableProperty(RECORD_PROPERTY, text)
                (writer if self._date is None else writer.partitionedBy(F.col(PARTITION_COLUMN))).createOrReplace()
        finally:
            free()
        return rows

    def record_failure(self, content: Record) -> None:
        if self._spark.catalog.tableExists(self.name):
            self._set_record(json.dumps(json.loads(record.dumps(content))), FAILURE_PROPERTY)

    def _require_same_columns(self, frame: DataFrame) -> None:
        held = self._spark.table(self.name)
        if held.dtypes != frame.dtypes:
            raise InputError(
                f"The table {self.name} has the columns {held.schema.simpleString()}, and this result has "
                f"{frame.schema.simpleString()}. Write to another table."
            )

    def _is_in_session_catalog(self) -> bool:
        first, *rest = (found.group().strip("`") for found in re.finditer(_NAME_PART, self.name))
        is_catalog = bool(rest) and self._spark.conf.get(f"spark.sql.catalog.{first}", None) is not None
        return (first if is_catalog else self._spark.catalog.currentCatalog()) == "spark_catalog"

    def _write_plainly(self, frame: DataFrame, text: str) -> None:
        warn(f"{self.name} is in Spark's built-in catalog, which cannot replace rows in one step. Iceberg can.")
        if self._appends:
            columns = ", ".join(map(quoted, frame.columns[:-1]))
            insert = f"INSERT OVERWRITE TABLE {self.name} PARTITION ({PARTITION_COLUMN} = '{self._date}')"
            view = f"sparklp_{uuid.uuid4().hex}"
            frame.createTempView(view)
            try:
                self._spark.sql(f"{insert} SELECT {columns} FROM {view}")
            finally:
                self._spark.catalog.dropTempView(view)
        else:
            partitions = [] if self._date is None else [PARTITION_COLUMN]
            frame.write.saveAsTable(self.name, mode="overwrite", partitionBy=partitions or None)
        self._set_record(text)

    def _set_record(self, text: str, key: str = RECORD_PROPERTY) -> None:
        # This statement takes no parameters. Every doubtful character is written as its code.
        literal = re.sub(r"[^\w ,.:{}\[\]/-]", lambda found: f"\\u{ord(found.group()):04x}", text)
        self._spark.sql(f"ALTER TABLE {self.name} SET TBLPROPERTIES ('{key}' = '{literal}')")
