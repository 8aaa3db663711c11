"""GEXF, Gephi's format. A link may come and go in spells, and its weight may change.

NetworkX's reader refuses a mix of directed and undirected links, and before release 3.5 the version that Gephi writes.
"""

from __future__ import annotations

import re
from functools import partial
from xml.etree.ElementTree import Element

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.documents.xml import elements, ends_of, has_root
from sparklp.read.request import Format

Values = dict[str, str]

_TIMES = {"start": "start", "startopen": "start", "end": "end", "endopen": "end", "timestamp": "timestamp"}


def parse(document: Document) -> Parsed:
    links, labels, titles, defaults = [], {}, {}, Values()
    for element, around in elements(document, "attribute", "node", "edge"):
        key = element.get("id", "")
        if element.tag == "attribute" and around and around[-1].get("class") == "edge":
            titles[key] = re.sub(r"(?i)^weight$", "weight", element.get("title") or key)
            if (default := element.findtext("default")) is not None:
                defaults[titles[key]] = default.strip()
        if element.tag == "node" and key:
            labels[key] = element.get("label") or key
        if element.tag == "edge":
            src, dst, graph = ends_of(element, around, document)
            is_directed = element.get("type", graph.get("defaultedgetype")) == "directed"
            rows = _rows_of(element, titles, {"weight", *document.options.values.values()})
            links += [
                Link(src, dst, is_directed, defaults | row) for row in rows[: None if document.options.values else 1]
            ]
    return parsed(links, labels)


def _rows_of(edge: Element, titles: Values, used: set[str]) -> list[Values]:
    """Give a row for each spell, and for each change of a value that is used. They then count as a log's rows do."""
    first, changes = _times_of(edge) | ({"weight": edge.attrib["weight"]} if "weight" in edge.attrib else {}), []
    for element in (own for own in edge.iter("attvalue") if "value" in own.attrib):
        key, times = element.get("for", element.get("id", "")), _times_of(element)
        value = {titles.get(key, key): element.attrib["value"]}
        first = times | value | first if times else first | value
        changes += [times | value] if times and titles.get(key, key) in used else []
    # Version 1.3 may write spells as `timestamps="<[1, 2]>"` or `intervals="<[1, 2]; [5, 6]>"`.
    moments = re.findall(r"[^<>\[\],\s][^<>\[\],]*", edge.get("timestamps", ""))
    intervals = re.findall(r"\[\s*([^\[\],]*),\s*([^\[\],]*)\]", edge.get("intervals", ""))
    spells = [{"timestamp": moment} for moment in moments] + [{"start": start, "end": end} for start, end in intervals]
    spells += [_times_of(element) for element in edge.iter() if element.tag in ("spell", "slice")]
    first |= spells[0] if spells else {}
    return [first | other for other in ({}, *spells[1:], *changes)]


def _times_of(element: Element) -> Values:
    return {_TIMES[key]: value for key, value in element.items() if key in _TIMES}


FORMAT = Format(
    name="gexf", title="GEXF", recognize=partial(has_root, root="gexf"), read=partial(read_documents, parse=parse)
)
