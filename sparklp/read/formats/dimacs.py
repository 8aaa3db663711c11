"""DIMACS: `c` for comments, `p` for the sizes, and `e` or `a` before each link."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.tables import to_numpy
from sparklp.read.columns.choice import choose_columns
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.layout import Batch, Links, believable
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout, Widths

_PROBLEM = re.compile(r"p\s+(?!w?cnf)[a-z]+\s+[0-9]{1,30}\s+([0-9]{1,30})")


@dataclass(frozen=True, kw_only=True)
class Dimacs(TableLayout):
    #: The first cell of a link. PACE's files have none.
    marker: str | None

    def links(self, batch: Batch) -> Links:
        column = self.checked_columns(batch, needed=max(self.columns.ends) + 1)
        if self.marker is not None:
            is_link = to_numpy(pc.equal(column(0), self.marker).fill_null(False))
            batch.reject(~is_link, (f"it does not begin with {self.marker!r}",))
        return Links(np.arange(len(batch)), column)

    def could_be_data(self, cells: list[str]) -> bool:
        return False


def recognize(sample: Sample) -> bool:
    return sample.options.reads_links and _PROBLEM.fullmatch(sample.text.first_data("c%#")[1]) is not None


def layout(text: TextSample) -> Dimacs:
    number, first = text.first_data("c%#")
    if not (problem := _PROBLEM.fullmatch(first)):
        raise InputError(f"{text.name} does not begin as DIMACS does, with a line of sizes. Check the format.")
    rows = [line.split() for line in text.lines if re.match(r"\s*[ea]\s", line)]
    marker, links = rows[0][0] if rows else None, believable(int(problem[1]), text.name)
    names = ("from", "to", "weight") if marker is None else ("", "from", "to", "weight")
    return Dimacs(
        dialect=replace(text.given, comments="cnv%#", top=number),
        columns=choose_columns(names, replace(text.options, ends=("from", "to"), keeps_other_columns=False), text.name),
        declared=Declared(is_directed=marker == "a"),
        # Files differ on whether a link that is listed both ways counts once or twice.
        promised=(links, 2 * links, links // 2),
        widths=Widths(len(names) - (marker != "a"), len(names) - 1, 6),
        marker=marker,
    )


FORMAT = Format(name="dimacs", title="DIMACS", aliases=ANY_TEXT, recognize=recognize, layout=layout)
