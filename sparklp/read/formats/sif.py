"""Cytoscape's SIF: a node, a relation, and any number of nodes that it has this relation to."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from sparklp._util.column_names import find_ends
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.columns.numbers import is_number
from sparklp.read.options import ANY_TEXT
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.cells import SPACES
from sparklp.read.text.layout import Batch, Layout, Links
from sparklp.read.text.lines import MAX_LIST_BYTES
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import dialect_below, is_remark

#: The relations that Cytoscape and Pathway Commons use.
_USUAL_RELATION = re.compile(
    r"(?i)pp|pd|pr|rc|cr|gl|pm|mp|interacts([-_ ]with)?|activates|inhibits|binds|in-complex-with|reacts-with"
    r"|controls-[\w-]+|catalysis-precedes|chemical-affects|consumption-controlled-by|used-to-produce|neighbor-of"
)


@dataclass(frozen=True, kw_only=True)
class Sif(Layout):
    def links(self, batch: Batch) -> Links:
        lists = batch.lists
        batch.pass_over(lists.filled_sizes == 0, "blanks")
        batch.reject(lists.filled_sizes == 2, ("it has a relation and no second node",))
        rows, positions = lists.cells_from(2)
        return Links(
            rows, [lists.column(0).take(rows), lists.cells.take(positions), lists.column(1).take(rows)].__getitem__
        )

    def could_be_data(self, cells: list[str]) -> bool:
        return len(cells) > 2 and not is_remark(cells)


def recognize(sample: Sample) -> bool:
    """A SIF file has its suffix, or only the usual relations. `a pp b 0.9` is a table."""
    if not sample.options.reads_links or sample.options.names_ends:
        return False
    text = sample.text if not sample.has_suffix(".sif") else _split(sample.text)
    rows = [row.cells for row in text.rows[_has_header(text) :] if any(row.cells[1:])]
    if 2 * sum(len(cells) > 2 for cells in rows) <= len(rows) or text.dialect.separator not in ("\t", SPACES):
        return False
    ends_in_values = any(is_number(cells[-1]) and not is_number(cells[0]) for cells in rows if len(cells) > 3)
    return sample.has_suffix(".sif") or (
        all(_USUAL_RELATION.fullmatch(cells[1]) for cells in rows) and not ends_in_values
    )


def layout(text: TextSample) -> Sif:
    dialect = dialect_below(text := _split(text), text.rows[0].end if _has_header(text) else 0)
    columns = fixed_columns(("node", "other", "relation"), text.options, text.name)
    return Sif(dialect=replace(dialect, longest_line=MAX_LIST_BYTES), columns=columns)


def _split(text: TextSample) -> TextSample:
    """If the file has a tab anywhere, spaces are part of the names."""
    return text.with_separator(text.separator or ("\t" if any("\t" in line for line in text.filled) else SPACES))


def _has_header(text: TextSample) -> bool:
    if text.options.header is not None:
        return text.options.header
    cells = text.rows[0].cells
    return find_ends(cells) == (0, 2) or (
        len(cells) == 3 and re.match("(?i)interaction|relation", cells[1]) is not None
    )


FORMAT = Format(name="sif", title="SIF", aliases=ANY_TEXT, recognize=recognize, layout=layout)
