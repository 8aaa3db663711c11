"""An edge list whose lines end in a dictionary of attributes, as NetworkX writes it: `a b {'weight': 2}`."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from sparklp.read.columns.choice import choose_columns
from sparklp.read.format import Fit, Format
from sparklp.read.options import ANY_TEXT
from sparklp.read.sample import Sample
from sparklp.read.text.batch import Batch, Cells
from sparklp.read.text.header import find_top
from sparklp.read.text.reader import read_lines
from sparklp.read.text.sample import TextSample
from sparklp.read.text.table import TableLayout, Widths

#: Python and RE2 both read it.
_ATTRIBUTES = r"""[ \t,;|]+"?\{(['"].*:.*)?\}"?[ \t]*$"""
_MOST_KEYS = 50


def recognize(sample: Sample) -> Fit:
    lines = sample.text.filled
    with_braces = [line for line in lines if "{" in line]
    has_lists = any("[" in line and "{" not in line for line in lines[1:])
    are_attributes = all("{" not in _without_attributes(line) for line in with_braces)
    return Fit.certain_if(sample.options.reads_links and with_braces and are_attributes and not has_lists)


@dataclass(frozen=True, kw_only=True)
class AttributedEdgeList(TableLayout):
    """The attributes count as further columns, which come after the first `plain_columns`."""

    plain_columns: int

    @property
    def _keys(self) -> tuple[str, ...]:
        """Up to the last that is read."""
        return self.columns.names[self.plain_columns : max(self.columns.places.values()) + 1]

    def prepared(self, lines: pa.Array) -> pa.Array:
        parts = [pc.replace_substring_regex(lines, _ATTRIBUTES, ""), *(_value_of(key, lines) for key in self._keys)]
        joined = pc.binary_join_element_wise(*parts, pa.scalar(self.dialect.separator.encode(), lines.type))
        return pc.if_else(pc.match_substring(lines, "{"), joined, lines)

    def cells(self, batch: Batch) -> Cells:
        (usual, notes_from, most), added = self.widths, len(self._keys)
        widths = Widths(usual + added, notes_from and notes_from + added, most and most + added)
        return TableLayout.cells(replace(self, widths=widths), batch)


def layout(text: TextSample) -> AttributedEdgeList:
    options, bare = text.options, replace(text, lines=list(map(_without_attributes, text.lines)))
    top = find_top(bare.grid, options, text.name)
    found = AttributedEdgeList.of(bare.grid, top, replace(options, weight=None, time=None), text.name, plain_columns=0)
    keys = dict.fromkeys(key for line in text.filled for key in re.findall(r"""[{,] ?['"]+(\w+)['"]+:""", line))
    names = found.columns.names[: max(found.widths.usual, max(found.columns.ends) + 1)]
    ends = tuple(names[place] for place in found.columns.ends)
    asked = replace(options, ends=ends, keeps_other_columns=False)
    columns = choose_columns([*names, *list(keys)[:_MOST_KEYS]], asked, text.name)
    return replace(found, columns=replace(columns, has_header=found.columns.has_header), plain_columns=len(names))


def _without_attributes(line: str) -> str:
    start = line.find("{")
    if start < 0 or not line.rstrip(' \t"').endswith("}"):
        return line
    before = len(line[:start].rstrip(' \t,;|"'))
    return line[:before] + re.sub(rf'^("?){_ATTRIBUTES}', r"\1", line[before:])


def _value_of(key: str, lines: pa.Array) -> pa.Array:
    """As a cell."""
    found = pc.extract_regex(
        lines, rf"""[{{,] ?['"]+{re.escape(key)}['"]+: *(?:np\.\w+\()?['"]*(?P<value>[^,'"}})]*)"""
    )
    value = pc.struct_field(found, "value").fill_null(b"")
    quote, nothing = pa.scalar(b'"', lines.type), pa.scalar(b"", lines.type)
    is_plain = pc.match_substring_regex(value, r"^[\w.+:-]+$")
    return pc.if_else(is_plain, value, pc.binary_join_element_wise(quote, value, quote, nothing))


FORMAT = Format(
    name="networkx",
    title="an edge list with attributes",
    aliases=(*ANY_TEXT, "edgelist"),
    recognize=recognize,
    layout=layout,
    read=read_lines,
)
