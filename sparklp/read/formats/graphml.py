"""GraphML.

NetworkX's reader drops the links of nested and further graphs, and refuses a mix of directed and undirected ones.
"""

from __future__ import annotations

from functools import partial

from sparklp._util.errors import InputError
from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.documents.xml import elements, ends_of, has_root
from sparklp.read.request import Format


def parse(document: Document) -> Parsed:
    links, names, defaults = [], dict[str | None, str](), dict[str, str]()
    for element, around in elements(document, "key", "node", "edge", "hyperedge"):
        if element.tag == "hyperedge":
            raise InputError(
                f"{document.name} has hyperedges, which join more than two nodes. Export it with plain edges."
            )
        if element.tag == "key" and element.get("for", "all") in ("edge", "all"):
            name = names[element.get("id")] = element.get("attr.name") or element.get("id", "")
            if (default := element.findtext("default")) is not None:
                defaults[name] = default.strip()
        if element.tag == "edge":
            src, dst, graph = ends_of(element, around, document)
            is_directed = element.get("directed", graph.get("edgedefault")) in ("true", "1", "directed")
            values: dict[str, str] = {
                key: element.attrib[key] for key in ("weight", "start", "timestamp") if key in element.attrib
            }
            for data in element.iterfind("data"):
                values[names.get(data.get("key"), data.get("key", ""))] = "".join(data.itertext()).strip()
            links.append(Link(src, dst, is_directed, defaults | values))
    return parsed(links)


FORMAT = Format(
    name="graphml",
    title="GraphML",
    recognize=partial(has_root, root="graphml"),
    read=partial(read_documents, parse=parse),
)
