"""An edge list: a table with one link in each row. With one id in each row, it is a list of nodes."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from sparklp._util.column_names import find_ends, id_spaces
from sparklp._util.errors import InputError
from sparklp._util.options import Advice, Option
from sparklp.read.columns.ids import BELOW_FIRST_ROW, NAMES
from sparklp.read.columns.numbers import is_integer
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary
from sparklp.read.text.header import find_top
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout

#: Below this many rows, a link may well look like the counts by chance.
_SURELY_COUNTS = 20

_KONECT = {"bip": Declared(has_two_sides=True), "sym": Declared(is_directed=False), "asym": Declared(is_directed=True)}


def recognize(sample: Sample) -> bool:
    """Most rows below any titles must have two cells or more, and must not be the words of sentences."""
    if not sample.options.reads_links:
        return True
    table = [row.cells for row in sample.text.rows]
    rows, titles = (
        [cells for cells in table if len(cells) > 1],
        next((n for n, own in enumerate(table[:30]) if own[1:]), 0),
    )
    if not rows or 2 * len(rows) < len(table) - titles:
        return False
    are_numbers = 2 * sum(all(map(is_integer, cells[:2])) for cells in rows) >= len(rows)
    are_aligned = Counter(map(len, rows)).most_common(1)[0][1] >= 0.8 * (len(table) - titles)
    return are_numbers or are_aligned or find_ends(rows[0]) is not None or not sample.text.is_prose


@dataclass(frozen=True, kw_only=True)
class EdgeList(TableLayout):
    #: The first row, if it is two or three whole numbers that may count the nodes and links, and its line.
    counts: tuple[int, ...] = ()
    counts_line: int = 0

    is_guessable = True

    def revised(self, summary: ReadSummary, name: str) -> Self:
        """Pass over a first row that surely holds counts, and ask about one that may."""
        if not self.counts or (rows := summary.counts["rows"] - 1) <= 1:
            return self
        largest = summary.ranges.get(BELOW_FIRST_ROW, (0, 0))[1]
        are_many, has_names = rows >= _SURELY_COUNTS, summary.counts[NAMES] > 0
        is_pair = len(self.counts) == 2 or self.counts[0] == self.counts[1]  # as `nodes links` or `nodes nodes links`
        one, other = self.counts[0], self.counts[-1 if is_pair else 1]
        for nodes, links in ((one, other), (other, one)) if is_pair else ((one, other),):
            is_size = has_names or nodes in (largest, largest + 1)
            if are_many and links == rows and (has_names or nodes >= largest) and (is_pair or links > nodes + 1):
                return replace(
                    self, dialect=replace(self.dialect, top=self.counts_line), counts=(), titles=self.titles + 1
                )
            counts_links = links == rows or (links == rows / 2 and not has_names)
            may_count = (
                (is_size or are_many)
                if counts_links
                else is_size and are_many and links > largest + 1 and not has_names
            )
            if is_pair and may_count:
                raise InputError(
                    f"Does the first row of {name} count its nodes and links, or is it a link?",
                    Advice(" Pass {} if it counts, or else {}.", Option(skip=self.counts_line), Option(header=False)),
                )
        return self


def layout(text: TextSample) -> EdgeList:
    """KONECT's first line gives the kind of network, and Neo4j's header the kinds of ids."""
    top, options, konect = find_top(text), text.options, re.match(r"% ?(bip|sym|asym)\b", text.lines[0])
    declared = _KONECT[konect[1]] if konect else Declared(has_two_sides=len(id_spaces(top.header or [])) > 1)
    found = EdgeList.of(text, top, declared=declared)
    is_settled = options.header is not None or options.skip or options.is_part or (top.header and not top.is_commented)
    if (
        is_settled
        or not options.reads_links
        or not re.fullmatch(r"((0|[1-9]\d{0,17}) ){2,3}", " ".join([*top.data[0], ""]), re.A)
    ):
        return found
    return replace(found, counts=tuple(map(int, top.data[0])), counts_line=text.rows[-len(top.data)].end)


FORMAT = Format(name="edgelist", title="an edge list", aliases=ANY_TEXT, recognize=recognize, layout=layout)
