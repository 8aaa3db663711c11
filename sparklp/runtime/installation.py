"""The Spark that is installed here: pip's, or a platform's own, of which pip knows nothing."""

from __future__ import annotations

import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

from sparklp._util.errors import RunError


def spark_home() -> Path:
    spec = find_spec("pyspark")
    return Path(os.environ.get("SPARK_HOME") or Path(str(spec and spec.origin)).parent)


def spark_version() -> str:
    """Give the version of Spark's jars. A client for Spark Connect, such as databricks-connect, has none."""
    for jar in spark_home().glob("jars/spark-core_*.jar"):
        return jar.stem.split("-", 2)[2]
    raise RunError(
        "There is no Spark here to start. Name a Spark Connect server with --remote or SPARK_REMOTE, "
        "point SPARK_HOME at a Spark, or pip install pyspark."
    )


def site_text() -> str:
    path = Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf") / "spark-defaults.conf"
    return path.read_text(errors="replace") if path.is_file() else ""


def site_properties() -> dict[str, str]:
    """Read the properties in the installation's `spark-defaults.conf`."""
    lines = re.sub(r"\\\r?\n[ \t]*", "", site_text())
    return {
        key: re.sub(r"\\(.)", r"\1", value.strip())
        for key, value in re.findall(r"(?m)^[ \t]*([\w.-]+)[ \t]*[=:]?(.*)$", lines)
    }


def has_sparks_own_package() -> bool:
    """Whether Spark's home is the PySpark that pip installed here, and no program was shipped in a zip beside it."""
    home, zipped = spark_home().resolve(), [Path(entry).resolve() for entry in sys.path if entry.endswith(".zip")]
    is_installed = home.name == "pyspark" and home.parent in (Path(entry).resolve() for entry in sys.path)
    are_sparks = all(home in file.parents for file in zipped if file.exists())
    return is_installed and are_sparks and (home.parent / "py4j").is_dir()


def drop_zipped_sources() -> None:
    """Spark puts them first. They are compiled at every import, and the installed package has the same code."""
    sys.path[:] = [entry for entry in sys.path if not entry.endswith((".zip", ".jar"))]
    for entry in [entry for entry in sys.path_importer_cache if ".zip" in entry or ".jar" in entry]:
        del sys.path_importer_cache[entry]
