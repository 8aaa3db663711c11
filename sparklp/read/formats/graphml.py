"""GraphML.

NetworkX's reader drops the links of nested and further graphs, and refuses a mix of directed and undirected ones.
"""

from __future__ import annotations

from functools import partial

from sparklp._util.errors import InputError
from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.documents.xml import elements, ends_of, has_root
from sparklp.read.request import Format

_VALUES_IN_THE_TAG = {"weight", "start", "timestamp"}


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
            values = defaults | {key: value for key, value in element.items() if key in _VALUES_IN_THE_TAG}
            for data in element.findall("data"):
                values[names.get(data.get("key"), data.get("key", ""))] = "".join(data.itertext()).strip()
            links.append(Link(src, dst, is_directed, values))
    return parsed(links)


FORMAT = Format(
    name="graphml",
    title="GraphML",
    recognize=partial(has_root, root="graphml"),
    read=partial(read_documents, parse=parse),
)
