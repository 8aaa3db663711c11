"""A driver inside YARN's application master, whose output the user does not see.

Spark tells YARN only that the program exited, and YARN then runs it again. So a command that fails ends the
application itself, with its cause as the diagnostics, which spark-submit prints.
"""

from __future__ import annotations

import os
from contextlib import suppress

from sparklp.storage.hadoop import Hadoop


def is_application_master() -> bool:
    return {"CONTAINER_ID", "SPARK_YARN_STAGING_DIR", "PYSPARK_GATEWAY_PORT"} <= set(os.environ)


def _is_last_attempt(hadoop: Hadoop) -> bool:
    container = hadoop.jvm.org.apache.hadoop.yarn.api.records.ContainerId.fromString(os.environ["CONTAINER_ID"])
    limits = [hadoop.configuration.getInt("yarn.resourcemanager.am.max-attempts", 2)]
    if own := hadoop.jvm.java.lang.System.getProperty("spark.yarn.maxAppAttempts"):
        limits.append(int(own))
    return container.getApplicationAttemptId().getAttemptId() >= min(limits)


def report_failure(cause: str, is_worth_retrying: bool) -> None:
    """A failure that is worth retrying is left to YARN while it has attempts left."""
    with suppress(Exception):  # the JVM may be what failed, and the cause is in the container's log in any case
        hadoop = Hadoop.before_session()
        hadoop.jvm.java.lang.System.err.println(cause)  # YARN shows the end of this log for a failed attempt
        if is_worth_retrying and not _is_last_attempt(hadoop):
            return
        yarn = hadoop.jvm.org.apache.hadoop.yarn
        client = yarn.client.api.AMRMClient.createAMRMClient()
        client.init(yarn.conf.YarnConfiguration(hadoop.configuration))
        client.start()
        with suppress(Exception):  # Spark has done this if it started
            client.registerApplicationMaster("", -1, "")
        client.unregisterApplicationMaster(yarn.api.records.FinalApplicationStatus.FAILED, cause, "")
        client.stop()
