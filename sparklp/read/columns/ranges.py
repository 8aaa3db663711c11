"""The range of each end's ids, which shows whether two kinds of things are counted apart."""

from __future__ import annotations

import pyarrow as pa

from sparklp.frames.frame import Frame
from sparklp.read.columns.ids import observe
from sparklp.read.summary import ReadSummary, gathered

_ENDS = pa.schema({"src": pa.int64(), "dst": pa.int64()})


def ranges_of(frame: Frame) -> dict[str, tuple[int, int]]:
    """The least and the largest id of each end. It takes a pass over the rows."""

    def of_table(table: pa.Table) -> ReadSummary:
        observe(summary := ReadSummary(), table.select(_ENDS.names).cast(_ENDS), _ENDS.names)
        return summary

    return gathered(frame.tables(is_repeatable=False).map(of_table)).ranges
