"""GraphML and GEXF, in one streaming pass.

NetworkX's readers drop the links of nested and further graphs, and refuse a mix of directed and undirected ones.
"""

from __future__ import annotations

from typing import Any
from xml.parsers import expat

from sparklp._util.errors import InputError
from sparklp._util.messages import counted
from sparklp.io.read.networks import MAX_DEPTH, Link, Network, too_deep


class _Reader:
    def __init__(self, name: str) -> None:
        self.network, self._name = Network(), name
        self._open: list[str] = []
        #: For each open graph, whether its links are directed unless they say otherwise.
        self._directed: list[bool] = []
        self._graphs = 0
        #: The links' attributes: each key's name, and the defaults by name.
        self._keys: dict[str, str] = {}
        self._defaults: dict[str, Any] = {}
        self._key, self._class = "", "edge"
        self._link: Link | None = None
        self._text: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        if not self._open and tag not in ("graphml", "gexf"):
            raise InputError(
                f"{self._name} is XML, but neither GraphML nor GEXF. Export it as one of those, or as CSV."
            )
        is_content = "data" in self._open
        self._open.append("" if is_content else tag)
        if len(self._open) > MAX_DEPTH:
            raise InputError(too_deep(self._name))
        if not is_content:
            self._text = []
            getattr(self, f"_start_{tag}", lambda _: None)(attributes)

    def _start_graph(self, attributes: dict[str, str]) -> None:
        self._graphs += not self._directed
        self._directed.append(attributes.get("edgedefault", attributes.get("defaultedgetype")) == "directed")

    def _start_hyperedge(self, _: dict[str, str]) -> None:
        raise InputError(f"{self._name} has hyperedges, which join more than two nodes. Export it with plain edges.")

    def _start_attributes(self, attributes: dict[str, str]) -> None:
        self._class = attributes.get("class", "node")

    def _start_key(self, attributes: dict[str, str]) -> None:
        self._key = attributes.get("id", "") if attributes.get("for", self._class) in ("edge", "all") else ""
        self._keys[self._key] = attributes.get("attr.name") or attributes.get("title") or self._key

    _start_attribute = _start_key

    def _start_node(self, attributes: dict[str, str]) -> None:
        if self._open[0] == "gexf" and "id" in attributes:
            self.network.labels[attributes["id"]] = attributes.get("label") or attributes["id"]

    def _start_edge(self, attributes: dict[str, str]) -> None:
        if not (attributes.get("source") and attributes.get("target") and self._directed):
            raise InputError(
                f"{self._name} has an edge without a source or a target, or outside a graph. Export it again."
            )
        declared = attributes.get("directed", attributes.get("type"))
        is_directed = self._directed[-1] if declared is None else declared in ("true", "1", "directed")
        values = {key: attributes[key] for key in ("weight", "start", "timestamp") if key in attributes}
        self._link = Link(attributes["source"], attributes["target"], is_directed, self._defaults | values)
        self.network.links.append(self._link)

    def _start_data(self, attributes: dict[str, str]) -> None:
        self._key = attributes.get("key", "")

    def _start_attvalue(self, attributes: dict[str, str]) -> None:
        key = attributes.get("for", attributes.get("id", ""))
        if self._link is not None:
            self._link.attributes[self._keys.get(key, key)] = attributes.get("value")

    def text(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        tag = self._open.pop()
        if tag == "graph":
            self._directed.pop()
        elif tag == "edge":
            self._link = None
        elif tag == "data" and self._link is not None:
            self._link.attributes[self._keys.get(self._key, self._key)] = "".join(self._text).strip()
        elif tag == "default" and self._key in self._keys and self._key:
            self._defaults[self._keys[self._key]] = "".join(self._text).strip()
        elif not self._open:
            self._finish(tag)

    def _finish(self, kind: str) -> None:
        if self._graphs > 1:
            self.network.remarks.append(f"its {counted(self._graphs, 'graph')} taken as one")
        if kind == "gexf" and any("weight" in link.attributes for link in self.network.links):
            for link in self.network.links:  # Gephi leaves out a weight of 1
                link.attributes.setdefault("weight", "1")

    def refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self._name} declares XML entities, which can expand without end. Export it without them.")


def read_xml(content: bytes, encoding: str | None, name: str) -> Network:
    reader = _Reader(name)
    try:
        parser = expat.ParserCreate("utf-8" if encoding else None, " ")
        parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
        parser.CharacterDataHandler, parser.EntityDeclHandler = reader.text, reader.refuse_entity
        parser.Parse(content.decode(encoding).encode() if encoding else content.lstrip(b" \t\r\n"), True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{name} is not valid XML: {error}. Export it again, or name its --encoding.") from None
    return reader.network
