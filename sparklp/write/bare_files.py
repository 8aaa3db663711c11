"""Replacing the rows of a table that is only a folder of files.

Spark deletes such a table's files before it writes new ones, so a failed write would leave it empty. Here the rows go
through a table of their own first, and take the place of the old ones only once all of them are written.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import DataFrame, SparkSession

from sparklp._util.errors import InputError
from sparklp.engine import SparkRunner
from sparklp.frames.spark import quoted
from sparklp.storage import catalog
from sparklp.storage.addresses import child
from sparklp.storage.catalog import Table
from sparklp.storage.places import Place
from sparklp.storage.publishing import RESULT, Publisher
from sparklp.storage.store import WritableStore

_SUCCESS = "_SUCCESS"


@dataclass
class BareFiles:
    runner: SparkRunner
    name: str
    table: Table
    #: The one partition that is written, as SQL names it: `PARTITION (...)`. Empty for the whole table.
    partition: str

    @property
    def _spark(self) -> SparkSession:
        return self.runner.spark

    @cached_property
    def _location(self) -> str | None:
        """The folder of the rows that are replaced. None for a new partition."""
        if self.partition and self.table.partition_columns:
            return catalog.partition_location(self._spark, self.name, self.partition)
        return self.table.location

    @property
    def is_safe(self) -> bool:
        """Whether a failed write loses nothing. A Connect client may be unable to move the server's files."""
        return self._location is None or self._reached(self._location) is not None

    def _reached(self, location: str) -> Place | None:
        place = self.runner.storage.exact(location).through_links()
        is_elsewhere = self.runner.is_connect and place.store.is_local and not place.store.exists(place.path)
        return place if isinstance(place.store, WritableStore) and not is_elsewhere else None

    def replace(self, frame: DataFrame, has_same_columns: bool) -> bool:
        """Returns False, and changes nothing, if the catalog cannot give the table these columns in place."""
        if self._location is None or (place := self._reached(self._location)) is None:
            if has_same_columns:
                self._insert(self.name, frame)
            return has_same_columns
        with self._staged(place, frame) as (publish, staging), self._spare_name() as spare:
            result = place.store.uri(child(staging, RESULT))
            folder = place.store.uri(child(staging, "table")) if self.partition else result
            self._spark.sql(f"CREATE TABLE {spare} LIKE {self.name} LOCATION {catalog.literal(folder)}")
            if not has_same_columns and not catalog.change_columns(self._spark, spare, frame):
                return False
            if self.partition:
                self._spark.sql(f"ALTER TABLE {spare} ADD {self.partition} LOCATION {catalog.literal(result)}")
            self._insert(spare, frame)
            publish()
        if not has_same_columns:
            catalog.change_columns(self._spark, self.name, frame)
        self._spark.catalog.refreshTable(self.name)
        return True

    def make_anew(self, frame: DataFrame, partition_columns: list[str]) -> None:
        """The old table is dropped last, when the new one is whole and has its name."""
        table, sql = self.table, self._spark.sql
        with self._spare_name() as new:
            if table.kind == "EXTERNAL" and table.location is not None:
                self._create_at(table.location, new, frame, partition_columns)
            else:
                frame.write.saveAsTable(new, table.format or None, partitionBy=partition_columns or None)
            comment = {} if table.comment is None else {"comment": table.comment}
            catalog.set_properties(self._spark, new, table.properties | comment)
            sql(f"ALTER TABLE {self.name} RENAME TO {(old := self._unused_name())}")
            try:
                sql(f"ALTER TABLE {new} RENAME TO {self.name}")
            except BaseException:
                sql(f"ALTER TABLE {old} RENAME TO {self.name}")
                raise
            if partition_columns:  # not every catalog moves a table's partitions with it
                sql(f"MSCK REPAIR TABLE {self.name} SYNC PARTITIONS")
            sql(f"DROP TABLE {old}")

    def _create_at(self, location: str, name: str, frame: DataFrame, partition_columns: list[str]) -> None:
        if (place := self._reached(location)) is None:
            raise InputError(f"Spark Connect gives no safe way to make {self.name} anew. Drop it, or name another.")
        columns = ", ".join(f"{quoted(column)} {kind}" for column, kind in frame.dtypes)
        partitions = f"PARTITIONED BY ({', '.join(partition_columns)})" if partition_columns else ""
        with self._staged(place, frame) as (publish, staging):
            result = place.store.uri(child(staging, RESULT))
            frame.write.format(self.table.format).partitionBy(*partition_columns).save(result)
            # Created at its final place, it would take its partitions from the old files.
            self._spark.sql(
                f"CREATE TABLE {name} ({columns}) USING {self.table.format} {partitions} "
                f"LOCATION {catalog.literal(result)}"
            )
            self._spark.sql(f"ALTER TABLE {name} SET LOCATION {catalog.literal(location)}")
            publish()

    def _insert(self, name: str, frame: DataFrame) -> None:
        columns = [column for column in self._spark.table(name).columns if column not in self.table.partition_columns]
        frame.createTempView(view := f"sparklp_{uuid.uuid4().hex}")
        try:
            selected = ", ".join(map(quoted, columns))
            self._spark.sql(f"INSERT OVERWRITE TABLE {name} {self.partition} SELECT {selected} FROM {view}")
        finally:
            self._spark.catalog.dropTempView(view)

    @contextmanager
    def _staged(self, place: Place, frame: DataFrame) -> Iterator[tuple[Callable[[], None], str]]:
        """A staging folder, and the function that moves its `RESULT`, with the frame's rows, into the place."""
        store, publisher = place.writable, Publisher(place, child(place.path, _SUCCESS))

        def publish() -> None:
            result = child(staging, RESULT)
            if not (names := store.names(result) or []) and not frame.isEmpty():
                raise InputError(
                    f"The files that Spark wrote for {self.name} cannot be seen from here. Nothing was replaced. "
                    "Keep the table on storage that all machines share."
                )
            store.make_folder(result)
            store.write(child(result, _SUCCESS), b"")
            with publisher.alone():
                publisher.publish(staging, [*(name for name in names if name != _SUCCESS), _SUCCESS])

        with publisher.staging() as staging:
            yield publish, staging

    def _unused_name(self) -> str:
        return catalog.beside(self.name, f"sparklp_{uuid.uuid4().hex[:12]}")

    @contextmanager
    def _spare_name(self) -> Iterator[str]:
        """Give a name for a table that is dropped when the block ends."""
        name = self._unused_name()
        try:
            yield name
        finally:
            self._spark.sql(f"DROP TABLE IF EXISTS {name}")
