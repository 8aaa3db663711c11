"""GDF, from GUESS and Gephi: a table of nodes under `nodedef>`, and one of links under `edgedef>`."""

from __future__ import annotations

import re
from functools import partial
from itertools import islice

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.cells import Dialect, records

_DEFINITION = re.compile(r"(?i)\s*(node|edge)def\s*>(.*)")
#: Either quote may enclose a cell, which Python's `csv` cannot do.
_CELL = re.compile(
    r"""[ \t]*+(?:'((?:[^']|'(?![ \t]*(?:,|$)))*+)'|"((?:[^"]|"(?![ \t]*(?:,|$)))*+)"|([^,]*+))[ \t]*(,|$)"""
)


def recognize(sample: Sample) -> bool:
    return sample.begins_with(r"(?i)(?:\s*+#[^\n]*+)*+\s*(node|edge)def\s*>")


def parse(document: Document) -> Parsed:
    links, labels, table = [], {}, ""
    #: Each column's name, with its default.
    columns: dict[str, str | None] = {}
    for line in filter(str.strip, records(document.text().split("\n"), Dialect(separator=",", comments="#"))):
        if definition := _DEFINITION.match(line):
            table, columns = definition[1].lower(), _columns(definition[2])
        elif table:
            cells = _cells(line, len(columns))
            values = columns | {name: cell for name, cell in zip(columns, cells, strict=False) if cell}
            if table == "node":
                labels[cells[0]] = values.get("label") or cells[0]
            elif not line.startswith("#") or cells[0] in labels:
                links.append(_link(values, line, document))
    return parsed(links, labels)


def _columns(definition: str) -> dict[str, str | None]:
    """Read a definition such as `name VARCHAR, size DOUBLE default 1`."""
    columns: dict[str, str | None] = {}
    for number, cell in enumerate(re.split(r",(?![\d\s]{1,20}\))", definition), 1):
        name, default = (cell.split() or [str(number)])[0].strip("'\""), re.search(r"(?i)\sdefault\s+(\S.*)", cell)
        is_standard = name.lower() in ("label", "weight", "directed", "node1", "node2")
        columns[name.lower() if is_standard else name] = default and default[1].strip("'\" ")
    return columns


def _cells(line: str, count: int) -> list[str]:
    cells = []
    for found in islice(_CELL.finditer(line), count):
        single, double, bare, comma = found.groups()
        cells.append(single or double or (bare or "").strip())
        if not comma:
            break
    return cells


def _link(values: dict[str, str | None], line: str, document: Document) -> Link:
    ends = ["node1", "node2"] if {"node1", "node2"} <= set(values) else list(values)[:2]
    src, dst, *_ = [*(values.pop(end) for end in ends), None, None]
    if src is None or dst is None:
        raise document.invalid("GDF", f"the link {line[:80]!r} needs two nodes")
    directed = values.pop("directed", None)
    return Link(src, dst, None if directed is None else directed.lower() in ("true", "1"), values)


FORMAT = Format(name="gdf", title="GDF", recognize=recognize, read=partial(read_documents, parse=parse))
