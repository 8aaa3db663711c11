"""Results at paths. `tests/storage` has what must hold on every store and in every catalog."""

import csv
import json
import os
import shutil
from itertools import count, product
from pathlib import Path

import pyarrow as pa
import pytest
from helpers import rows
from pyspark.sql import functions as F

from sparklp import InputError, read_edges
from sparklp.engine import InProcessRunner, SparkRunner
from sparklp.frames.engines import frame_of_table
from sparklp.frames.frame import ArrowFrame
from sparklp.frames.spark import SparkFrame
from sparklp.storage import leases
from sparklp.storage.local import LocalStore
from sparklp.storage.places import Storage
from sparklp.storage.publishing import Publisher
from sparklp.write import parts
from sparklp.write.inputs import Inputs
from sparklp.write.paths import PathOutput

both_kinds = pytest.mark.parametrize("name", ["out", "out.csv"])

HERE = InProcessRunner()


def numbers(runner, count):
    return ArrowFrame(
        runner.parallelize([pa.table({"id": [n]}) for n in range(count)], 2), pa.schema({"id": pa.int64()})
    )


def write(runner, path, frame, describe=lambda written: {"rows_written": written.rows}):
    return PathOutput(runner.storage, str(path), False).write(frame, describe)


def publish(runner, path, count, overwrite=False, inputs=()):
    output = PathOutput(runner.storage, str(path), overwrite)
    previous = output.check(Inputs(runner, list(map(str, inputs))))
    output.write(numbers(runner, count), lambda written: {"rows_written": written.rows})
    return previous


class Killed(BaseException):
    pass


def dying_after(steps, monkeypatch, store, *names):
    """The store's operations end the run after so many steps, and nothing is cleared up."""
    left = iter(range(steps))

    def mortal(step):
        def call(*arguments):
            if next(left, None) is None:
                raise Killed
            return step(*arguments)

        return call

    monkeypatch.setattr(Publisher, "_leave", lambda *_: None)
    for name in names:
        monkeypatch.setattr(store, name, mortal(getattr(store, name)))


def held(path):
    """The rows at a path, and the rows that its record tells of."""
    import pandas as pd

    is_csv = path.suffix == ".csv"
    record = path.with_name(f"{path.name}.run.json") if is_csv else path / "_sparklp_run.json"
    return len(pd.read_csv(path) if is_csv else pd.read_parquet(path)), json.loads(record.read_text())["rows_written"]


@both_kinds
def test_a_rerun_replaces_our_result_and_a_failed_one_keeps_it(spark, tmp_path, name):
    path, runner = tmp_path / "new folder" / name, SparkRunner(spark)
    assert publish(runner, path, 0) is None
    assert (held(path), publish(HERE, path, 3)["rows_written"]) == ((0, 0), 0)
    write(runner, path, SparkFrame(runner, spark.range(5)))
    with pytest.raises(Exception, match="boom"):
        write(runner, path, SparkFrame(runner, spark.range(1).select(F.raise_error("boom").cast("int"))))
    assert held(path) == (5, 5)
    assert not list(path.parent.glob(".*"))


@both_kinds
@pytest.mark.parametrize("writer", ["_through_python", "_through_spark"])
@pytest.mark.parametrize(
    "damage", [lambda part: part.unlink(), lambda part: part.write_bytes(part.read_bytes()[:-2])], ids=["lost", "cut"]
)
def test_a_part_that_does_not_arrive_whole_publishes_nothing(spark, tmp_path, name, writer, damage, monkeypatch):
    real = getattr(parts, writer)

    def lossy(*arguments):
        made = real(*arguments)
        damage(max(tmp_path.glob(".out*/*/part-*")))
        return made

    publish(HERE, tmp_path / name, 3)
    monkeypatch.setattr(parts, writer, lossy)
    runner = SparkRunner(spark)
    frame = numbers(HERE, 8) if writer == "_through_python" else SparkFrame(runner, spark.range(8, numPartitions=2))
    with pytest.raises(InputError, match=r"made 8 rows .* and [47] can be seen"):
        write(frame.runner, tmp_path / name, frame)
    assert held(tmp_path / name) == (3, 3)


@both_kinds
@pytest.mark.parametrize("can_swap", [True, False])
def test_a_kill_between_any_two_steps_is_mended_by_the_next_run(tmp_path, name, can_swap, monkeypatch):
    path = tmp_path / name
    if not can_swap:
        monkeypatch.setattr(LocalStore, "swap", lambda *_: False)
    for steps in count():
        publish(HERE, path, 3)
        with monkeypatch.context() as patch:
            dying_after(steps, patch, LocalStore, "move", "swap")
            try:
                write(HERE, path, numbers(HERE, 5))
                break
            except Killed:
                assert not can_swap or held(path)[0] in (3, 5)
        PathOutput(HERE.storage, str(path), False).check(Inputs(HERE))
        assert held(path) in [(3, 3), (5, 5)]
        assert not list(tmp_path.glob(".*"))
    assert (steps > 0, held(path)) == (True, (5, 5))


@both_kinds
def test_where_files_move_one_by_one_a_marker_never_stands_beside_part_of_a_result(tmp_path, name, monkeypatch):
    def remove(_, target):
        shutil.rmtree(target) if os.path.isdir(target) else Path(target).unlink(missing_ok=True)

    def move(store, origin, target):  # as on an object store
        shutil.copy(origin, target)
        store.remove(origin)

    path = tmp_path / name
    for attribute, value in {"moves_folders_at_once": False, "remove": remove, "move": move}.items():
        monkeypatch.setattr(LocalStore, attribute, value)
    markers = [path / "_SUCCESS", path / "_sparklp_run.json", tmp_path / "out.csv.run.json"]
    for steps in count():
        publish(HERE, path, 3)
        with monkeypatch.context() as patch:
            dying_after(steps, patch, LocalStore, "move", "remove")
            try:
                write(HERE, path, numbers(HERE, 5))
                break
            except Killed:
                assert not any(marker.exists() for marker in markers) or held(path) in [(3, 3), (5, 5)]
        is_staged = any(tmp_path.glob(".out*/moves"))  # the first steps only give the parts their names
        PathOutput(HERE.storage, str(path), False).check(Inputs(HERE))
        assert held(path) == ((5, 5) if is_staged else (3, 3))
        assert not list(tmp_path.glob(".*"))
    assert (steps > 8, held(path)) == (True, (5, 5))


@both_kinds
def test_two_runs_at_once_do_not_mix(tmp_path, name):
    def meanwhile(written):
        publish(HERE, tmp_path / name, 7)
        assert held(tmp_path / name) == (7, 7)
        return {"rows_written": written.rows}

    write(HERE, tmp_path / name, numbers(HERE, 2), meanwhile)
    assert held(tmp_path / name) == (2, 2)


@both_kinds
def test_what_is_not_ours_needs_overwrite(tmp_path, name):
    publish(HERE, path := tmp_path / name, 2)
    (path if path.is_file() else path / "notes.txt").write_text("mine, and precious")
    with pytest.raises(InputError, match="overwrite=True"):
        publish(HERE, path, 4)
    publish(HERE, path, 4, overwrite=True)
    assert held(path) == (4, 4)


@both_kinds
def test_what_appears_at_the_path_during_a_run_is_not_replaced(tmp_path, name):
    def intrude(written):
        (tmp_path / name).write_text("someone's notes")
        return {"rows_written": written.rows}

    with pytest.raises(InputError, match="is not a sparklp result"):
        write(HERE, tmp_path / name, numbers(HERE, 3), intrude)
    assert (tmp_path / name).read_text() == "someone's notes"


def test_a_line_break_in_quotes_is_no_row_wherever_the_file_is_cut(tmp_path):
    long = pa.table({"id": ["line\n" * 1_000_000, "short"]})
    assert write(HERE, tmp_path / "out.csv", frame_of_table(HERE, long)) == 2


def test_inputs_are_never_replaced(tmp_path):
    (edges := tmp_path / "in" / "e.csv").parent.mkdir()
    edges.write_text("1,2\n")
    os.symlink(edges.parent, tmp_path / "alias")
    cases = [(edges, edges), (tmp_path, edges), (tmp_path / "alias", edges), (edges.parent / "out", edges.parent)]
    for output, given in [*cases, (edges.parent / "out.csv", edges.parent / "*.csv")]:
        with pytest.raises(InputError, match="an input of this run"):
            publish(HERE, output, 1, overwrite=True, inputs=[given])


def test_csv_keeps_text_as_text(spark, tmp_path):
    plain = ["@name", "-5", "+49170", "a,b", 'say "hi"', "two\nlines", "#tag", " x", "Zoë"]
    formulas = ["=1+1", "+SUM(A1)", "-2+3", "@SUM(A1)", "\t=1"]
    table = pa.table({"src": plain + formulas, "=dst": [-1] * 14})
    for is_guarded, runner in product((True, False), (HERE, SparkRunner(spark))):
        PathOutput(runner.storage, str(path := tmp_path / "o.csv"), False, is_guarded).write(
            frame_of_table(runner, table), lambda _: {}
        )
        with path.open(newline="", encoding="utf-8") as file:
            header, *cells = csv.reader(file)
        assert header == ["src", "'" * is_guarded + "=dst"]
        assert cells == [[cell, "-1"] for cell in plain + ["'" * is_guarded + cell for cell in formulas]]


def test_both_engines_print_values_alike(spark, tmp_path):
    scores = [0.0, 1.0, -2.5, 1 / 3, 0.001, 0.000123, 1e-300, 12345678.0, 1e21, float("inf"), None]
    table = pa.table(
        {
            "score": scores,
            "strong": [True, None] * 5 + [False],
            "introducers": [["é", 'a"b'], [], None] * 3 + [["x"]] * 2,
        }
    )
    for runner in (HERE, SparkRunner(spark)):
        write(runner, tmp_path / f"{runner.name}.csv", frame_of_table(runner, table))
    assert (tmp_path / "spark.csv").read_text() == (tmp_path / "in-process.csv").read_text()


def test_without_locks_a_lease_tells_a_live_run_from_a_dead_one(spark, remote_folder):
    folder, address = remote_folder
    store = Storage(spark).output(address).store
    with store.locked(address):
        assert not store.is_abandoned(address)
        (lease,) = folder.glob(".sparklp-lease-*")
        os.utime(lease, (0, lease.stat().st_mtime - leases.LEASE_SECONDS - 5))
        assert store.is_abandoned(address)


@both_kinds
def test_paths_on_another_file_system(spark, remote_folder, name):
    folder, address = remote_folder
    (folder / "e.txt").write_text("Source;Target\n1;2\n")
    assert rows(read_edges(spark, f"{address}/e.txt")) == [(1, 2)]
    publish(SparkRunner(spark), f"{address}/{name}", 3)
    assert publish(SparkRunner(spark), f"{address}/{name}", 4)["rows_written"] == 3
    assert held(folder / name) == (4, 4)
    with pytest.raises(InputError, match="an input"):
        publish(SparkRunner(spark), address, 1, True, [f"{address}/e.txt"])
