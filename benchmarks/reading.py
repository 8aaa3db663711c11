"""What the checks on an input cost, as a share of the time to read it.

python benchmarks/reading.py [NODES]
"""

import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from bench import graph
from pyarrow import orc
from pyspark.sql import SparkSession

from sparklp.engine import InProcessRunner, SparkRunner
from sparklp.read import checks, source
from sparklp.read.options import ReadOptions
from sparklp.read.tables import columnar_reader
from sparklp.read.text import reader

REPEATS = 1
#: All that is done only for the checks and the hints.
TIMED = [(checks, "judge"), (source, "hint_at_unused"), (reader, "_first_rows"), (columnar_reader, "_first_rows")]

spent = []


def timed(function):
    def call(*arguments):
        begun = time.perf_counter()
        result = function(*arguments)
        spent.append(time.perf_counter() - begun)
        return result

    return call


def files(folder: Path, links: pa.Table) -> dict[str, Path]:
    named = pa.table(
        {end: pc.binary_join_element_wise("user", links[end].cast(pa.string()), "") for end in ("src", "dst")}
    )
    serials = np.arange(len(links))
    logged = links.append_column("weight", [1 + serials % 5]).append_column("time", [1_600_000_000 + serials])
    # Columns are read so much faster that ten times the rows make a large file.
    many, many_named = (pa.concat_tables([table] * 10) for table in (links, named))
    plain = pa.csv.WriteOptions(include_header=False, quoting_style="none")
    writers = {
        "CSV of integers": lambda path: pa.csv.write_csv(links, path, plain),
        "CSV with two more columns": lambda path: pa.csv.write_csv(logged, path, plain),
        "CSV of names": lambda path: pa.csv.write_csv(named, path, plain),
        "Parquet of integers": lambda path: pq.write_table(many, path),
        "Parquet of names": lambda path: pq.write_table(many_named, path),
        "ORC of integers": lambda path: orc.write_table(many, path),
    }
    paths = {name: folder / str(number) for number, name in enumerate(writers)}
    for name, write in writers.items():
        write(paths[name])
    return paths


def seconds(runner, location: str) -> np.ndarray:
    """To read all rows, and of that for the checks."""
    runs = []
    for _ in range(1 + REPEATS):
        spent.clear()
        begun = time.perf_counter()
        source.Source(runner, location).links(ReadOptions()).tables(is_repeatable=False).map(len).collect()
        runs.append((time.perf_counter() - begun, sum(spent)))
    return np.median(runs[1:], axis=0)


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    for module, name in TIMED:
        setattr(module, name, timed(getattr(module, name)))
    with tempfile.TemporaryDirectory() as folder:
        paths = files(Path(folder), pq.read_table(graph(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)))
        # Only Hadoop can open a ViewFS address, so it is read as a remote file is.
        mount = {"spark.hadoop.fs.viewfs.mounttable.remote.link./data": f"file://{folder}"}
        spark = (
            SparkSession.builder.master("local[*]")
            .config(map=mount | {"spark.ui.showConsoleProgress": False})
            .getOrCreate()
        )
        print("| Input | In process: seconds | Checks | Remote, on Spark: seconds | Checks |\n|---|--:|--:|--:|--:|")
        for name, path in paths.items():
            places = (InProcessRunner(), str(path)), (SparkRunner(spark), f"viewfs://remote/data/{path.name}")
            results = (seconds(*place) for place in places)
            print(f"| {name} |", *(f"{whole:.1f} | {part / whole:.1%} |" for whole, part in results), flush=True)
