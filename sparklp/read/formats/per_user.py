"""A result of `recommend --per-user` as CSV: a user in each row, and their suggestions as a cell of JSON."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparklp._util.types import SUGGESTIONS
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.sample import Sample
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.cells import MAX_LIST_BYTES
from sparklp.read.text.header import top_of
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout


def _suggested(cell: bytes | None) -> list[str] | None:
    try:
        return [str(item["dst"]) for item in json.loads(cell or b"")]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


@dataclass(frozen=True, kw_only=True)
class PerUser(TableLayout):
    def cells(self, batch: Batch) -> Cells:
        self.drop_odd_rows(batch, needed=2)
        lists = list(map(_suggested, batch.records.column(1).cast(pa.binary()).to_pylist()))
        batch.reject(
            np.array([ids is None for ids in lists], np.bool_), "its suggestions are not as sparklp wrote them"
        )
        owners = np.repeat(np.arange(len(lists)), [len(ids or ()) for ids in lists])
        dst = pa.array([node for ids in lists for node in ids or ()], pa.string())
        return Cells(owners, [batch.records.column(0).take(owners), dst].__getitem__)


def recognize(sample: Sample) -> Fit:
    lines = sample.text.filled
    has_lists = len(lines) == 1 or any('"[{""dst"":' in line for line in lines)
    return Fit.certain_if(sample.options.reads_links and lines[0] == f"src,{SUGGESTIONS}" and has_lists)


def layout(text: TextSample) -> PerUser:
    grid = text.split(",")
    found = PerUser.of(grid, top_of(grid, 0, has_header=True), text.options, text.name)
    return replace(found, dialect=replace(found.dialect, longest_line=MAX_LIST_BYTES))


FORMAT = Format(
    name="per-user",
    title="each user's suggestions",
    aliases=ANY_TEXT,
    recognize=recognize,
    layout=layout,
    read=read_lines,
)
