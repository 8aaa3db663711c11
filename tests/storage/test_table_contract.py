"""In every catalog, a table that exists keeps its format, history, properties and grants."""

import json
import uuid
from datetime import date

import pytest
from conftest import jars_for_this_spark
from helpers import FRIENDS, ROOT, rows
from pyspark.sql import functions as F

from sparklp import InputError
from sparklp.engine import SparkRunner
from sparklp.frames.spark import SparkFrame
from sparklp.write.bare_files import BareFiles
from sparklp.write.inputs import Inputs
from sparklp.write.tables import TableOutput

LOGGED = ("delta", "iceberg")
DAY = "2026-01-09"
TEXT = "it's \\ ${x} é 🙂 hourly URL, token, password"


def needing(format, jar):
    is_absent = not any(jar in name for name in jars_for_this_spark())
    skip = pytest.mark.skipif(is_absent, reason=f"SPARKLP_JARS has no {jar} jar for this Spark")
    return pytest.param(format, marks=[pytest.mark.jars, skip])


@pytest.fixture(
    params=[
        pytest.param("orc", marks=pytest.mark.essential),
        needing("parquet", "delta"),  # in a Hive metastore
        needing("delta", "delta"),
        needing("iceberg", "iceberg"),
    ]
)
def format(request, with_properties):
    """The site's defaults are against us: another format, and partitions that are replaced only where rows come."""
    with_properties({"spark.sql.sources.default": "json", "spark.sql.sources.partitionOverwriteMode": "dynamic"})
    return request.param


@pytest.fixture
def table(spark, format):
    name = f"{'lake.db' if format == 'iceberg' else 'default'}.hourly_{uuid.uuid4().hex[:8]}"
    yield name
    spark.sql(f"DROP TABLE IF EXISTS {name}")


@pytest.fixture
def write(spark, table, format, with_properties):
    def write_rows(frame, partition=None, overwrite=False):
        """Returns the previous record."""
        if not spark.catalog.tableExists(table) and format != "iceberg":
            with_properties({"spark.sql.sources.default": format})
        runner = SparkRunner(spark)
        output = TableOutput(runner, table, partition, overwrite)
        previous = output.check(Inputs(runner))
        output.write(SparkFrame(runner, frame), lambda written: {"rows_written": written.rows, "text": TEXT})
        with_properties({"spark.sql.sources.default": "json"})
        return previous

    return write_rows


def details(spark, table):
    return {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()}


def properties(spark, table):
    return dict(rows(spark.sql(f"SHOW TBLPROPERTIES {table}")))


def identity(spark, table, format):
    """What a table loses when it is dropped and made again, as it does its grants."""
    if format == "delta":
        return spark.sql(f"DESCRIBE DETAIL {table}").first()["id"]
    if format == "iceberg":
        return rows(spark.sql(f"SELECT snapshot_id FROM {table}.history ORDER BY made_current_at LIMIT 1"))
    return details(spark, table)["Created Time"], properties(spark, table).get("mark")


def is_under_connect(spark):
    return SparkRunner(spark).is_connect


def test_a_rerun_keeps_the_table(spark, table, format, write):
    def write_in_place_or_else_anew(frame):
        """Returns whether the table had to be made anew. That is refused at first, and changes nothing."""
        held = sorted(rows(spark.table(table)))
        try:
            write(frame)
        except InputError as error:
            if "Pass --overwrite to drop it" not in str(error):
                raise
            assert sorted(rows(spark.table(table))) == held
            write(frame, overwrite=True)
            return True
        return False

    assert write(spark.range(2)) is None
    spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES ('mark' = 'kept')")
    before = identity(spark, table, format)
    assert write(spark.range(3)).items() >= {"rows_written": 2, "text": TEXT}.items()
    assert (spark.table(table).count(), identity(spark, table, format)) == (3, before)
    wider = spark.range(4).withColumn("introducers", F.array(F.lit("a")))
    for frame in (wider, spark.range(1)):
        assert write_in_place_or_else_anew(frame) == is_under_connect(spark)
        assert (spark.table(table).dtypes, sorted(rows(spark.table(table)))) == (frame.dtypes, sorted(rows(frame)))
    assert (details(spark, table)["Provider"], properties(spark, table)["mark"]) == (format, "kept")
    assert json.loads(properties(spark, table)["sparklp.run"])["rows_written"] == 1
    assert is_under_connect(spark) or identity(spark, table, format) == before
    if format == "delta":
        assert spark.sql(f"SELECT * FROM {table} VERSION AS OF 0").count() == 2
    is_new = write_in_place_or_else_anew(other := spark.range(1).select(F.array("id").alias("ids")))
    assert (spark.table(table).dtypes, properties(spark, table)["mark"]) == (other.dtypes, "kept")
    assert is_new or identity(spark, table, format) == before
    assert left_over(spark) == []


def left_over(spark):
    return [row[1] for row in spark.sql("SHOW TABLES").collect() if row[1].startswith("sparklp_")]


@pytest.mark.parametrize(
    ("before", "after", "name"), [(None, None, "id"), (None, None, "other"), (DAY, DAY, "id"), (None, DAY, "id")]
)
def test_a_write_that_fails_leaves_the_old_rows(spark, table, format, write, monkeypatch, before, after, name):
    """The rows can be counted, and fail only when they are written, as they do on a full disk."""
    write(spark.range(3), before)
    monkeypatch.setattr(SparkRunner, "persist", lambda _, frame: (frame, lambda: None))
    with pytest.raises(Exception, match=r"boom|TASK_WRITE_FAILED|Task failed while writing"):
        write(spark.range(2).select(F.raise_error("boom").cast("long").alias(name)), after, overwrite=True)
    spark.catalog.refreshTable(table)
    assert (sorted(rows(spark.table(table).select("id"))), left_over(spark)) == ([(0,), (1,), (2,)], [])


def write_range(spark, table, count, day=None, overwrite=False):
    output = TableOutput(runner := SparkRunner(spark), table, day, overwrite)
    output.check(Inputs(runner))
    output.write(SparkFrame(runner, spark.range(count)), lambda _: {})


def test_an_external_table_is_made_anew_where_it_lies(spark, tmp_path):
    def write(day):
        write_range(spark, "lying_here", 1, day, overwrite=True)
        return rows(spark.table("lying_here")), [path.name for path in tmp_path.glob("t/run_date*")]

    spark.sql(f"CREATE TABLE lying_here (id long) USING parquet LOCATION '{tmp_path}/t'")
    assert [write(None), write(DAY), write(None)] == [
        ([(0,)], []),
        ([(0, date.fromisoformat(DAY))], [f"run_date={DAY}"]),
        ([(0,)], []),
    ]
    assert ([path.name for path in tmp_path.iterdir()], left_over(spark)) == (["t"], [])


@pytest.mark.essential
@pytest.mark.parametrize("folder", ["a b", "a%20b"])
@pytest.mark.parametrize("day", [None, DAY])
def test_rows_are_replaced_in_the_tables_folder_whatever_its_name(spark, tmp_path, folder, day):
    table, location = f"odd_{uuid.uuid4().hex[:8]}", tmp_path / folder
    spark.sql(f"CREATE TABLE {table} (id long) USING parquet LOCATION '{location}'")
    for count, partition in ((1, None), (3, day), (2, day)):
        write_range(spark, table, count, partition, overwrite=True)
    assert (sorted(rows(spark.table(table).select("id"))), list(tmp_path.iterdir())) == ([(0,), (1,)], [location])


@pytest.mark.essential
def test_a_new_dated_table_is_parquet_where_the_site_sets_no_format(spark):
    """Left to itself, Spark 3.5 makes a Hive table of text, and then refuses to write a day into it."""
    write_range(spark, table := f"new_{uuid.uuid4().hex[:8]}", 2, DAY)
    assert (details(spark, table)["Provider"], spark.table(table).count()) == ("parquet", 2)


def test_rows_that_cannot_be_replaced_safely_need_overwrite(spark, monkeypatch):
    """As under Spark Connect, where the table's folder is on the server."""

    def write(table, count, day=None, overwrite=False):
        write_range(spark, table, count, day, overwrite)
        return spark.table(table).count()

    monkeypatch.setattr(BareFiles, "_reached", lambda *_: None)
    assert [write("far_away", 1), write("far_days", 1, DAY), write("far_days", 2, "2026-01-10")] == [1, 1, 3]
    with pytest.raises(InputError, match="a failed write would lose its rows"):
        write("far_away", 2)
    assert write("far_away", 2, overwrite=True) == 2


@pytest.mark.parametrize("columns", ["id long", "a string, b int"])
def test_a_users_own_table_needs_overwrite_and_stays_what_it_is(spark, table, format, write, columns, tmp_path):
    location = "" if format == "iceberg" else f"LOCATION '{tmp_path}/kept here'"
    spark.sql(
        f"CREATE TABLE {table} ({columns}) USING {format} {location} COMMENT 'ours' "
        "TBLPROPERTIES ('mark' = 'kept', 'wiki' = 'some url')"
    )
    spark.sql(f"INSERT INTO {table} SELECT {', '.join(['9'] * len(columns.split(',')))}")
    before, described = identity(spark, table, format), details(spark, table)
    with pytest.raises(InputError, match="not a sparklp result"):
        write(spark.range(2))
    is_hive = spark.conf.get("spark.sql.catalogImplementation") == "hive"
    if columns != "id long" and format not in LOGGED and (is_hive or is_under_connect(spark)):
        with pytest.raises(InputError, match="cannot change them in place"):
            write(spark.range(2), overwrite=True)
        assert spark.table(table).count() == 1
        return
    write(spark.range(2), overwrite=True)
    assert (sorted(rows(spark.table(table))), identity(spark, table, format)) == ([(0,), (1,)], before)
    kept = ("Provider", "Location", "Comment", "Type")
    assert [details(spark, table)[key] for key in kept] == [described[key] for key in kept]
    assert {"mark", "wiki"} <= set(properties(spark, table))


def test_a_day_replaces_only_that_day(spark, table, format, write):
    for day, number in (("2026-01-01", 2), ("2026-01-02", 5), ("2026-01-02", 1), ("2026-01-03", 4)):
        write(spark.range(number), day)
    assert write(spark.range(0), "2026-01-03")["rows_written"] == 4
    days = f"SELECT day(run_date), count(*) FROM {table} GROUP BY 1 ORDER BY 1"
    with pytest.raises(InputError, match="with --partition"):
        write(spark.range(1))
    with pytest.raises(InputError, match="has the columns"):
        write(spark.range(1).toDF("other"), "2026-01-01", overwrite=True)
    with pytest.raises(Exception, match="boom"):
        write(spark.range(1).select(F.raise_error("boom").cast("long").alias("id")), "2026-01-01")
    assert rows(spark.sql(days)) == [(1, 2), (2, 1)]


@pytest.mark.parametrize(("before", "after"), [(None, date(2026, 1, 9)), (date(2026, 1, 9), None)])
def test_overwrite_gives_a_table_its_days_or_takes_them_away(spark, table, format, write, before, after):
    write(spark.range(3), before and before.isoformat())
    spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES ('mark' = 'kept')")
    write(spark.range(1), after and after.isoformat(), overwrite=True)
    assert rows(spark.table(table)) == [(0, after) if after else (0,)]
    assert (details(spark, table)["Provider"], properties(spark, table)["mark"]) == (format, "kept")


def test_a_users_partitioned_table_of_bare_files_is_never_dropped(spark):
    spark.sql("CREATE TABLE by_country (id long, country string) USING parquet PARTITIONED BY (country)")
    with pytest.raises(InputError, match="cannot change them in place"):
        TableOutput(runner := SparkRunner(spark), "by_country", None, True).check(Inputs(runner))


def test_two_nights_of_the_command_and_a_table_that_is_its_own_input(spark, table, format, on_spark):
    links = f"{table}_links"
    spark.createDataFrame([(1, 2), (2, 3), (3, 4)], "src long, dst long").write.saveAsTable(links, format)
    for n in (2, 1):
        code, _, messages = on_spark("top", "--table", links, "--index", "cn", "-n", n, "--output-table", table)
        assert (code, spark.table(table).count()) == (0, n), messages
    assert json.loads(properties(spark, table)["sparklp.run"])["arguments"]["table"] == links
    folder = details(spark, links)["Location"]
    for arguments in (
        ["--table", links.replace(".hourly", ".`hourly") + "`", "--output-table", links],
        ["--table", links, "-o", folder],
        [folder, "--format", format, "--output-table", links],
    ):
        code, _, messages = on_spark("top", *arguments, "--overwrite")
        assert (code, "input of this run" in messages, spark.table(links).count()) == (2, True, 3), messages
    spark.sql(f"DROP TABLE {links}")


def test_a_table_of_release_0_2_0_whose_record_spark_hides_is_known_as_ours(spark, on_spark):
    record = json.loads((ROOT / "tests/release/0.2.0/result/_sparklp_run.json").read_text())
    text = json.dumps(record | {"arguments": {"table": "hourly_links"}})
    spark.sql(f"CREATE TABLE earlier (src string) USING parquet TBLPROPERTIES ('sparklp.run' = '{text}')")
    assert "redacted" in properties(spark, "earlier")["sparklp.run"]
    assert (on_spark("top", FRIENDS, "-n", 2, "--output-table", "earlier")[0], spark.table("earlier").count()) == (0, 2)


@pytest.mark.parametrize(
    ("name", "message"), [("x; DROP TABLE y", "not a table name"), ("nowhere.t", "nowhere"), ("a_view", "is a view")]
)
def test_wrong_names(spark, name, message):
    spark.range(1).createOrReplaceTempView("a_view")
    with pytest.raises(InputError, match=message):
        TableOutput(runner := SparkRunner(spark), name, None, True).check(Inputs(runner))


def test_the_one_record_of_a_table_of_release_0_3_0_outlasts_a_backfill(spark):
    def earlier_than(day):
        (output := TableOutput(runner := SparkRunner(spark), "old_days", day, False)).check(Inputs(runner))
        earlier = output.earlier_date()
        output.write(SparkFrame(runner, spark.range(1)), lambda _: {"arguments": {"partition": day}})
        return earlier and earlier.record["rows_written"]

    text = json.dumps({"format": "sparklp-run", "arguments": {"partition": DAY}, "rows_written": 7})
    spark.sql(
        "CREATE TABLE old_days (id long, run_date date) USING parquet PARTITIONED BY (run_date) "
        f"TBLPROPERTIES ('sparklp.run' = '{text}')"
    )
    assert [earlier_than("2026-01-01"), earlier_than("2026-01-10")] == [None, 7]
