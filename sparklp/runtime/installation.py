"""The Spark that is installed here: pip's, or a platform's own, of which pip knows nothing."""

from __future__ import annotations

import os
import re
from importlib.util import find_spec
from pathlib import Path

from sparklp._util.errors import RunError


def spark_home() -> Path:
    spec = find_spec("pyspark")
    return Path(os.environ.get("SPARK_HOME") or Path(str(spec and spec.origin)).parent)


def spark_version() -> str:
    """That of the jars. A client for Spark Connect, such as databricks-connect, has none."""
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
    """Those of the installation's `spark-defaults.conf`."""
    lines = re.sub(r"\\\r?\n[ \t]*", "", site_text())
    return {
        key: re.sub(r"\\(.)", r"\1", value.strip())
        for key, value in re.findall(r"(?m)^[ \t]*([\w.-]+)[ \t]*[=:]?(.*)$", lines)
    }
