"""Finding Java, and choosing an engine and the executors' Python."""

import sys
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import orc, parquet

from sparklp._util.errors import RunError
from sparklp.runtime import engines, java
from sparklp.runtime.session import Session


@pytest.mark.parametrize(
    ("release", "message"), [(None, "not found"), ('JAVA_VERSION="1.8.0_392"', "Java 8 is too old")]
)
def test_a_missing_or_old_java_is_one_line_with_the_cure(tmp_path, monkeypatch, release, message):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    monkeypatch.setattr(java, "find_spec", lambda _: None)
    if release:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "java").touch(0o755)
        (tmp_path / "release").write_text(release)
    with pytest.raises(RunError, match=f"{message}.*install"):
        java.find_java()


@pytest.mark.parametrize(
    ("master", "properties", "python"),
    [
        ("spark://far.example:7077", {}, "python3"),
        ("yarn", {"spark.pyspark.python": "/opt/py"}, "/opt/py"),
        ("spark://127.0.0.1:7077", {}, sys.executable),
    ],
)
def test_executors_elsewhere_are_not_sent_the_drivers_python(master, properties, python, monkeypatch):
    monkeypatch.delenv("PYSPARK_PYTHON", raising=False)
    assert Session(master, properties=properties)._executors_python() == {"PYSPARK_PYTHON": python}


def test_the_automatic_engine_goes_by_size(tmp_path, monkeypatch):
    (tmp_path / "e.csv").write_bytes(b"1,2\n" * 1000)
    fits = partial(engines.fits_in_process, [str(tmp_path)])
    assert engines.chosen_engine("auto", {}, fits) == "in-process"
    assert engines.chosen_engine("auto", {"a table": "t"}, fits) == "spark"
    monkeypatch.setattr(engines, "available_memory", lambda: 100_000)
    assert engines.chosen_engine("auto", {}, fits) == "spark"


@pytest.mark.parametrize(("name", "write"), [("e.parquet", parquet.write_table), ("e.orc", orc.write_table)])
def test_a_columnar_file_counts_by_its_rows_however_small_it_is(tmp_path, monkeypatch, name, write):
    write(pa.table({"src": np.zeros(10**6, int), "dst": np.ones(10**6, int)}), tmp_path / name)
    assert (tmp_path / name).stat().st_size < 10**5
    for free, fits in ((10**8, False), (10**9, True)):
        monkeypatch.setattr(engines, "available_memory", lambda free=free: free)
        assert engines.fits_in_process([str(tmp_path)]) == fits
