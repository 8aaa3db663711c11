"""An edge list: a table with one link in each row. With one id in each row, it is a list of nodes."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sparklp._util.column_names import find_ends, id_spaces
from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp.read.columns.ids import NAMES
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary
from sparklp.read.text.cells import INTEGER, SPACES
from sparklp.read.text.header import Top, find_top
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout

#: Below this many rows, a link may well look like the counts by chance.
_SURELY_COUNTS = 20

_KONECT = {"bip": Declared(has_two_sides=True), "sym": Declared(is_directed=False), "asym": Declared(is_directed=True)}


def recognize(sample: Sample) -> Fit:
    """Most rows must have two cells or more, and must not be the words of sentences."""
    grid = sample.text.grid
    if not sample.options.reads_links:
        return Fit.PLAIN
    rows = [row.cells for row in grid.filled if len(row.cells) >= 2]
    # Titles may outnumber the links of a tiny file.
    below_titles = len(grid.filled) - next((n for n, row in enumerate(grid.filled[:30]) if len(row.cells) != 1), 0)
    if not rows or len(rows) < below_titles / 2:
        return Fit.NONE
    are_numbers = sum(all(map(INTEGER.fullmatch, cells[:2])) for cells in rows) >= len(rows) / 2
    are_aligned = Counter(map(len, rows)).most_common(1)[0][1] >= 0.8 * below_titles
    has_header = find_ends(rows[0]) is not None and len(rows[0]) <= max(map(len, rows[1:]), default=0)
    return Fit.PLAIN if are_numbers or are_aligned or has_header or not grid.is_prose else Fit.NONE


@dataclass(frozen=True, kw_only=True)
class EdgeList(TableLayout):
    #: The first row, if it is two whole numbers or three that may count the nodes and links, and its line.
    counts: tuple[int, ...] | None = None
    counts_line: int = 0

    is_guessable = True

    def quickly(self, run: bytes) -> pa.Table | None:
        """The usual large file holds only integers, which Arrow's own reader takes many times faster."""
        separator, places, width = self.dialect.separator, self.columns.places, self.widths.usual
        if separator == SPACES and b"\t" in run[:100]:
            separator = "\t"
        if max(places.values()) >= width or not _are_plain_integers(run, separator.encode()):
            return None
        names = list(map(str, range(width)))
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(run),
                pa.csv.ReadOptions(use_threads=False, column_names=names, block_size=len(run) + 1),
                pa.csv.ParseOptions(delimiter=separator, quote_char=False),
                pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.int64())),
            )
        except pa.ArrowInvalid:
            return None
        ends = self.columns.end_keys
        return pa.table({key: table[n] if key in ends else table[n].cast(pa.string()) for key, n in places.items()})

    @property
    def doubts_first_row(self) -> bool:
        return self.counts is not None

    def revised(self, summary: ReadSummary, name: str) -> Self:
        if self.counts is None:
            return self
        fit = _fit_of_first_row(self.counts, summary)
        if fit == Fit.DOUBTFUL:
            raise InputError(
                f"Does the first row of {name} count its nodes and links, or is it a link? "
                f"Pass --skip {self.counts_line} if it counts, or else --no-header."
            )
        if fit == Fit.NONE:
            return self
        say(f"The first row of {name} counts its nodes and links, and is passed over.")
        return replace(self, dialect=replace(self.dialect, top=self.counts_line), counts=None)


def layout(text: TextSample) -> EdgeList:
    top = find_top(text.grid, text.options, text.name)
    found = EdgeList.of(text.grid, top, text.options, text.name, declared=_declared(text, top))
    if (counts := _possible_counts(text, top)) is None:
        return found
    return replace(found, counts=counts, counts_line=text.grid.filled[-len(top.data)].end)


def _declared(text: TextSample, top: Top) -> Declared:
    """KONECT's first line gives the kind of network, and Neo4j's header the kinds of ids."""
    if konect := re.match(r"% ?(bip|sym|asym)\b", text.lines[0]):
        return _KONECT[konect[1]]
    return Declared(has_two_sides=len(id_spaces(top.header or [])) > 1)


def _possible_counts(text: TextSample, top: Top) -> tuple[int, ...] | None:
    options = text.options
    is_settled = options.header is not None or options.skip or options.is_excerpt or options.has_parts
    if is_settled or not options.reads_links or not top.data or (top.header and not top.is_commented):
        return None
    first = top.data[0]
    are_counts = len(first) in (2, 3) and all(re.fullmatch("0|[1-9][0-9]{0,17}", cell) for cell in first)
    return tuple(map(int, first)) if are_counts else None


def _fit_of_first_row(numbers: tuple[int, ...], summary: ReadSummary) -> Fit:
    """As `nodes links`, `links nodes`, `nodes nodes links`, or `nodes links` with some third number."""
    if len(numbers) == 2 or numbers[0] == numbers[1]:
        one, other = numbers[0], numbers[-1]
        return _fit_as_counts(one, other, summary) or _fit_as_counts(other, one, summary)
    nodes, links, _ = numbers
    is_no_link = not summary.counts[NAMES] and links > nodes + 1
    return Fit.certain_if(is_no_link and _fit_as_counts(nodes, links, summary) == Fit.CERTAIN)


def _fit_as_counts(nodes: int, links: int, summary: ReadSummary) -> Fit:
    rows = summary.counts["rows"] - 1
    are_many = rows >= _SURELY_COUNTS
    if summary.counts[NAMES]:
        is_likely, is_sure = links == rows, are_many
    else:
        largest = max((most for _, most in summary.ranges.values()), default=0)
        is_size = nodes in (largest, largest + 1)
        is_likely = (is_size or are_many) if links in (rows, rows / 2) else is_size and are_many and links > largest + 1
        is_sure = are_many and links == rows and nodes >= largest
    if not is_likely or rows <= 1:
        return Fit.NONE
    return Fit.CERTAIN if is_sure else Fit.DOUBTFUL


def _are_plain_integers(run: bytes, separator: bytes) -> bool:
    """Whether no cell is empty, begins with a needless zero, or holds anything but digits."""
    if len(separator) != 1 or run.translate(None, b"0123456789\n" + separator):
        return False
    content = np.frombuffer(run, np.uint8)
    is_digit = content - np.uint8(48) < 10
    if not is_digit[0] or not (is_digit[1:] | is_digit[:-1]).all():
        return False
    return not (run[0] == 48 and is_digit[1]) and not ((content[1:-1] == 48) & is_digit[2:] & ~is_digit[:-2]).any()


FORMAT = Format(
    name="edgelist", title="an edge list", aliases=ANY_TEXT, recognize=recognize, layout=layout, read=read_lines
)
