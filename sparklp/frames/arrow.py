"""An Arrow table as a frame on either engine."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pyarrow as pa

from sparklp.engine import Runner
from sparklp.frames.frame import ArrowFrame, Frame


def frame_of_table(runner: Runner, table: pa.Table) -> Frame:
    """Rows that the driver holds."""
    if runner.name == "spark":
        from sparklp.frames.spark import SparkFrame

        return SparkFrame.of_table(runner, table)
    cuts = np.linspace(0, len(table), 1 + int(np.clip(len(table) // 200_000, 1, runner.cores))).astype(int)
    parts = [table[begin:end] for begin, end in pairwise(cuts)]
    return ArrowFrame(runner.parallelize(parts, len(parts)), table.schema)
