"""GDF, from GUESS and Gephi: a table of nodes under `nodedef>`, and one of links under `edgedef>`."""

from __future__ import annotations

import re
from functools import partial
from itertools import islice

from sparklp._util.errors import InputError
from sparklp.read.format import Fit, Format
from sparklp.read.networks.network import Document, Link, Network, ParsedLinks, read_network
from sparklp.read.sample import Sample
from sparklp.read.text.cells import join_records

_DEFINITION = re.compile(r"(?i)\s*(node|edge)def\s*>(.*)")
#: Either quote may enclose a cell, which Python's `csv` cannot do.
_CELL = re.compile(
    r"""[ \t]*+(?:'((?:[^']|'(?![ \t]*(?:,|$)))*+)'|"((?:[^"]|"(?![ \t]*(?:,|$)))*+)"|([^,]*+))[ \t]*(,|$)"""
)


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(sample.begins_with(r"(?i)(?:\s*+#[^\n]*+)*+\s*(node|edge)def\s*>"))


def parse(document: Document) -> ParsedLinks:
    network, table = Network(), ""
    #: Each column's name, with its default.
    columns: dict[str, str | None] = {}
    for line in filter(str.strip, join_records(document.text().split("\n"), ",", "#")):
        if definition := _DEFINITION.match(line):
            table, columns = definition[1].lower(), _columns(definition[2])
        elif table:
            cells = _cells(line, len(columns))
            values = columns | {name: cell for name, cell in zip(columns, cells, strict=False) if cell}
            if table == "node":
                network.labels[cells[0]] = values.get("label") or cells[0]
            elif not line.startswith("#") or cells[0] in network.labels:
                network.links.append(_link(values, line, document.name))
    return network.finished()


def _columns(definition: str) -> dict[str, str | None]:
    """From `name VARCHAR, size DOUBLE default 1`."""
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


def _link(values: dict[str, str | None], line: str, name: str) -> Link:
    ends = ["node1", "node2"] if {"node1", "node2"} <= set(values) else list(values)[:2]
    src, dst, *_ = [*(values.pop(end) for end in ends), None, None]
    if src is None or dst is None:
        raise InputError(f"{name} is not valid GDF at {line[:80]!r}: a link needs two nodes. Fix that line.")
    directed = values.pop("directed", None)
    return Link(src, dst, None if directed is None else directed.lower() in ("true", "1"), values)


FORMAT = Format(name="gdf", title="GDF", recognize=recognize, read=partial(read_network, parse=parse))
