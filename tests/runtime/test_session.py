"""Starting a session."""

import subprocess
import sys

import pytest
from helpers import clean_environment


@pytest.mark.essential
def test_pyspark_does_not_load_distutils_while_another_thread_may_be_importing():
    """The two imports can deadlock. Only the oldest PySpark uses distutils."""
    program = """
import sys
from sparklp.runtime.session import Session

def first_import_beside_spark():
    from pyspark.sql.pandas.utils import require_minimum_pyarrow_version

    was_loaded = "distutils" in sys.modules
    require_minimum_pyarrow_version()
    sys.exit(0 if was_loaded == ("distutils" in sys.modules) else "distutils was loaded late.")

session = Session()
try:
    session.get(first_import_beside_spark)
finally:
    session.close(has_succeeded=False)
sys.exit("Nothing was imported beside Spark.")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=clean_environment())
    assert done.returncode == 0, done.stderr
