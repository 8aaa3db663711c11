"""A failed job in one line."""

from __future__ import annotations

from sparklp._util.errors import cause_of


def explained(error: Exception) -> str:
    """Spark's errors ask their JVM for their text, so it must still be running."""
    try:
        text, cause = str(error), cause_of(error)
    except Exception:
        text, cause = "", ""
    if not cause or type(error).__name__ in (
        "Py4JNetworkError",
        "Py4JError",
        "ConnectionRefusedError",
        "ConnectionResetError",
    ):
        return (
            "Spark's JVM ended in the middle of the job. "
            "If it ran out of memory, raise spark.driver.memory (--verbose shows its log)."
        )
    if "OutOfMemory" in text or isinstance(error, MemoryError):
        return f"Out of memory ({cause}). Lower --task-memory, or raise spark.driver.memory or spark.executor.memory."
    if "No module named" in cause or "must be installed" in cause:
        return f"{cause}. If that is on an executor, ship the archive that `make archive` builds (docs/production.md)."
    if "Cannot run program" in text or "PYTHON_VERSION_MISMATCH" in text:
        return f"{cause}. Name the executors' Python in PYSPARK_PYTHON or spark.pyspark.python."
    return f"{cause} (--verbose shows more)"
