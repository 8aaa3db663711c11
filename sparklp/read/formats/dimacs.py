"""DIMACS: `c` for comments, `p` for the sizes, and `e` or `a` before each link."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.tables import to_numpy
from sparklp.read.columns.choice import choose_columns
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.sample import Sample
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.layout import believable
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import DeclaredTable, Widths

_PROBLEM = re.compile(r"p\s+[a-z]+\s+[0-9]{1,30}\s+([0-9]{1,30})")


@dataclass(frozen=True, kw_only=True)
class Dimacs(DeclaredTable):
    #: The first cell of a link. PACE's files have none.
    marker: str | None

    def cells(self, batch: Batch) -> Cells:
        if self.marker is not None:
            is_link = to_numpy(pc.equal(batch.records.column(0), self.marker).fill_null(False))
            batch.reject(~is_link, f"it does not begin with {self.marker!r}")
        return super().cells(batch)


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(sample.options.reads_links and _PROBLEM.fullmatch(sample.text.first_data("c%#")[1]))


def layout(text: TextSample) -> Dimacs:
    place, first = text.first_data("c%#")
    if not (problem := _PROBLEM.fullmatch(first)):
        raise InputError(f"{text.name} does not begin as DIMACS does, with a line of sizes. Check --format.")
    marker = next((line.split()[0] for line in text.lines[place:] if re.match(r"\s*[ea]\s", line)), None)
    names = ("from", "to", "weight") if marker is None else ("", "from", "to", "weight")
    links = believable(int(problem[1]), text.name)
    return Dimacs(
        dialect=replace(text.dialect, comments="cnv%#", top=text.dialect.top + place + 1),
        columns=choose_columns(names, replace(text.options, ends=("from", "to"), keeps_other_columns=False), text.name),
        declared=Declared(is_directed=marker == "a"),
        # Files differ on whether a link that is listed both ways counts once or twice.
        promised=(links, 2 * links, links // 2),
        widths=Widths(len(names) - 1, len(names) - 1, 6),
        marker=marker,
    )


FORMAT = Format(name="dimacs", title="DIMACS", aliases=ANY_TEXT, recognize=recognize, layout=layout, read=read_lines)
