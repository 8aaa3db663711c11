"""GraphML.

NetworkX's reader drops the links of nested and further graphs, and refuses a mix of directed and undirected ones.
"""

from __future__ import annotations

from functools import partial

from sparklp._util.errors import InputError
from sparklp._util.messages import counted
from sparklp.read.format import Fit, Format
from sparklp.read.networks.network import Document, Link, ParsedLinks, read_network
from sparklp.read.networks.xml import Attributes, XmlReader, has_root
from sparklp.read.sample import Sample


class _Reader(XmlReader):
    opaque = "data"

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.graphs = 0
        #: For each open graph, whether its links are directed unless they say otherwise.
        self._are_directed: list[bool] = []
        #: The links' attributes: each key's name, and the defaults by name.
        self._names: dict[str, str] = {}
        self._defaults: Attributes = {}
        self._key = ""
        #: Those of the open edge.
        self._values: Attributes | None = None

    def start_graph(self, graph: Attributes) -> None:
        if not self._are_directed:
            self.graphs += 1
        self._are_directed.append(graph.get("edgedefault") == "directed")

    def end_graph(self, _: str) -> None:
        self._are_directed.pop()

    def start_hyperedge(self, _: Attributes) -> None:
        raise InputError(
            f"{self.document.name} has hyperedges, which join more than two nodes. Export it with plain edges."
        )

    def start_key(self, key: Attributes) -> None:
        self._key = key.get("id", "")
        if key.get("for", "all") in ("edge", "all"):
            self._names[self._key] = key.get("attr.name") or self._key

    def end_default(self, text: str) -> None:
        if self._key in self._names:
            self._defaults[self._names[self._key]] = text

    def start_edge(self, edge: Attributes) -> None:
        src, dst = self.ends_of(edge)
        is_directed = edge["directed"] in ("true", "1") if "directed" in edge else self._are_directed[-1]
        self._values = self._defaults | {key: edge[key] for key in ("weight", "start", "timestamp") if key in edge}
        self.network.links.append(Link(src, dst, is_directed, self._values))

    def end_edge(self, _: str) -> None:
        self._values = None

    def start_data(self, data: Attributes) -> None:
        self._key = data.get("key", "")

    def end_data(self, text: str) -> None:
        if self._values is not None:
            self._values[self._names.get(self._key, self._key)] = text


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(has_root(sample, "graphml"))


def parse(document: Document) -> ParsedLinks:
    (reader := _Reader(document)).walk()
    if reader.graphs > 1:
        reader.network.remarks.append(f"its {counted(reader.graphs, 'graph')} taken as one")
    return reader.network.finished()


FORMAT = Format(name="graphml", title="GraphML", recognize=recognize, read=partial(read_network, parse=parse))
