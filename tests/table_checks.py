"""What must hold for a table output, in any catalog."""

import pytest
from helpers import rows

from sparklp import InputError
from sparklp.engine import SparkRunner
from sparklp.io.spark_frames import SparkFrame
from sparklp.io.write.tables import TableOutput


def check_tables(spark, database):
    def write(table, number, partition=None, overwrite=False):
        output = TableOutput(spark, f"{database}.{table}", partition, overwrite)
        previous = output.check([])
        output.write(
            SparkFrame(SparkRunner(spark), spark.range(number)),
            lambda rows: {"rows_written": rows, "text": "it's \\ ${x} é"},
        )
        return previous

    write("plain", 2)
    assert write("plain", 3).items() >= {"rows_written": 2, "text": "it's \\ ${x} é"}.items()
    assert spark.table(f"{database}.plain").count() == 3
    for day, number in (("2026-01-01", 2), ("2026-01-02", 5), ("2026-01-02", 1), ("2026-01-03", 4)):
        write("dated", number, day)
    assert write("dated", 0, "2026-01-03").items() >= {"rows_written": 4, "text": "it's \\ ${x} é"}.items()
    assert rows(spark.sql(f"SELECT day(run_date), count(*) FROM {database}.dated GROUP BY 1 ORDER BY 1")) == [
        (1, 2),
        (2, 1),
    ]
    spark.range(1).write.saveAsTable(f"{database}.theirs", format="iceberg" if "lake" in database else "parquet")
    for table, message in (("theirs", "not a sparklp result"), ("dated", "with --partition")):
        with pytest.raises(InputError, match=message):
            write(table, 1)
    with pytest.raises(InputError, match="is the input"):
        TableOutput(spark, f"{database}.plain", None, True).check(
            [f"{database}.PLAIN" if "lake" not in database else f"{database}.`plain`"]
        )
