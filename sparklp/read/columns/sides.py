"""Links between two kinds of things, whose ids are counted apart."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.tables import with_columns
from sparklp.frames.frame import Frame
from sparklp.read.columns.ids import observe
from sparklp.read.summary import ReadSummary, gathered

PREFIXES = {"src": "L", "dst": "R"}


def with_sides(frame: Frame) -> Frame:
    def prefixed(table: pa.Table) -> pa.Table:
        return with_columns(
            table,
            **{
                end: pc.binary_join_element_wise(prefix, table[end].cast(pa.string()), "")
                for end, prefix in PREFIXES.items()
            },
        )

    return frame.map(prefixed)


def has_sides(frame: Frame) -> bool:
    first = frame.head(100).to_pylist()
    return all(str(row[end] or prefix).startswith(prefix) for row in first for end, prefix in PREFIXES.items())


def ranges_of(frame: Frame) -> dict[str, tuple[int, int]]:
    """The least and the largest id of each end. It takes a pass over the rows."""

    def of_table(table: pa.Table) -> ReadSummary:
        observe(
            summary := ReadSummary(),
            table.select(PREFIXES).cast(pa.schema(dict.fromkeys(PREFIXES, pa.int64()))),
            list(PREFIXES),
        )
        return summary

    return gathered(frame.tables(is_repeatable=False).map(of_table)).ranges
