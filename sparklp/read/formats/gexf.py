"""GEXF, Gephi's format. A link may come and go in spells, and its weight may change."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial

from sparklp.read.format import Fit, Format
from sparklp.read.networks.network import Document, Link, ParsedLinks, read_network
from sparklp.read.networks.xml import Attributes, XmlReader, has_root
from sparklp.read.sample import Sample

_TIMES = {"start": "start", "startopen": "start", "end": "end", "endopen": "end", "timestamp": "timestamp"}


@dataclass
class _Edge:
    link: Link
    #: The first value of each attribute.
    values: Attributes
    spells: list[Attributes] = field(default_factory=list)
    #: Each later value, with the times at which it holds.
    changes: list[Attributes] = field(default_factory=list)

    def rows(self) -> list[Link]:
        """One for each spell and each change. A link then gets its largest weight and its last time, as in a log."""
        first = self.values | (self.spells[0] if self.spells else {})
        return [self.link._replace(attributes=first | other) for other in ({}, *self.spells[1:], *self.changes)]


class _Reader(XmlReader):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._are_directed, self._class, self._key = False, "node", ""
        #: The links' attributes: each id's title, and the defaults by title.
        self._titles: dict[str, str] = {}
        self._defaults: Attributes = {}
        self._edge: _Edge | None = None

    def start_graph(self, graph: Attributes) -> None:
        self._are_directed = graph.get("defaultedgetype") == "directed"

    def start_attributes(self, attributes: Attributes) -> None:
        self._class = attributes.get("class", "node")

    def start_attribute(self, attribute: Attributes) -> None:
        self._key = attribute.get("id", "")
        if self._class == "edge":
            title = attribute.get("title") or self._key
            self._titles[self._key] = "weight" if title.lower() == "weight" else title

    def end_default(self, text: str) -> None:
        if self._class == "edge" and self._key in self._titles:
            self._defaults[self._titles[self._key]] = text

    def start_node(self, node: Attributes) -> None:
        if "id" in node:
            self.network.labels[node["id"]] = node.get("label") or node["id"]

    def start_edge(self, edge: Attributes) -> None:
        is_directed = edge["type"] == "directed" if "type" in edge else self._are_directed
        values = _times_of(edge) | ({"weight": edge["weight"]} if "weight" in edge else {})
        self._edge = _Edge(Link(*self.ends_of(edge), is_directed, {}), values, _listed_spells(edge))

    def start_spell(self, spell: Attributes) -> None:
        if self._edge is not None:
            self._edge.spells.append(_times_of(spell))

    start_slice = start_spell

    def start_attvalue(self, attvalue: Attributes) -> None:
        if self._edge is None or "value" not in attvalue:
            return
        key = attvalue.get("for", attvalue.get("id", ""))
        title, times, values = self._titles.get(key, key), _times_of(attvalue), self._edge.values
        if not times:
            values[title] = attvalue["value"]
        elif title == "weight" or title in self.document.options.values.values():
            self._edge.changes.append(times | {title: attvalue["value"]})
        for name, value in (times | {title: attvalue["value"]}).items():
            values.setdefault(name, value)

    def end_edge(self, _: str) -> None:
        if self._edge is not None:
            self._edge.values = self._defaults | self._edge.values
            rows = self._edge.rows()
            self.network.links += rows if self.document.options.values else rows[:1]
        self._edge = None


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(has_root(sample, "gexf"))


def parse(document: Document) -> ParsedLinks:
    (reader := _Reader(document)).walk()
    reader.network.fill_in_weights()  # Gephi leaves out a weight of 1
    return reader.network.finished()


def _times_of(element: Attributes) -> Attributes:
    return {_TIMES[key]: value for key, value in element.items() if key in _TIMES}


def _listed_spells(edge: Attributes) -> list[Attributes]:
    """Version 1.3 may write them as `timestamps="<[1, 2]>"` or `intervals="<[1, 2]; [5, 6]>"`."""
    moments = re.findall(r"[^<>\[\],\s][^<>\[\],]*", edge.get("timestamps", ""))
    intervals = re.findall(r"\[\s*([^\[\],]*),\s*([^\[\],]*)\]", edge.get("intervals", ""))
    return [{"timestamp": moment} for moment in moments] + [{"start": start, "end": end} for start, end in intervals]


FORMAT = Format(name="gexf", title="GEXF", recognize=recognize, read=partial(read_network, parse=parse))
