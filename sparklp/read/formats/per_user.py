"""A result of `recommend --per-user` as CSV: a user in each row, and their suggestions as a cell of JSON."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparklp._util.types import SUGGESTIONS
from sparklp.read.options import ANY_TEXT
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.header import top_of
from sparklp.read.text.layout import Batch, Links
from sparklp.read.text.lines import MAX_LIST_BYTES
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout


def _suggested(cell: str | None) -> list[str] | None:
    try:
        return [str(item["dst"]) for item in json.loads(cell or "")]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


@dataclass(frozen=True, kw_only=True)
class PerUser(TableLayout):
    def links(self, batch: Batch) -> Links:
        column = self.checked_columns(batch, 2)
        lists = list(map(_suggested, column(1).to_pylist()))
        batch.reject(np.array([ids is None for ids in lists], np.bool_), ("sparklp did not write its suggestions",))
        rows = np.repeat(np.arange(len(lists)), [len(ids or ()) for ids in lists])
        dst = pa.array([node for ids in lists for node in ids or ()], pa.string())
        return Links(rows, [column(0).take(rows), dst].__getitem__)


def recognize(sample: Sample) -> bool:
    lines = sample.text.filled
    has_lists = len(lines) == 1 or any('"[{""dst"":' in line for line in lines)
    return sample.options.reads_links and lines[0] == f"src,{SUGGESTIONS}" and has_lists


def layout(text: TextSample) -> PerUser:
    found = PerUser.of(text := text.with_separator(","), top_of(text, 0, has_header=True))
    return replace(found, dialect=replace(found.dialect, longest_line=MAX_LIST_BYTES))


FORMAT = Format(name="per-user", title="each user's suggestions", aliases=ANY_TEXT, recognize=recognize, layout=layout)
