"""GML, parsed by NetworkX."""

from __future__ import annotations

import re
from functools import partial

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.request import Format
from sparklp.read.sample import Sample


def recognize(sample: Sample) -> bool:
    """Keys such as `Creator` may stand above the graph."""
    above = r'(?:\s*+(?:#|Creator\b|Version\b|(?!(?i:digraph|graph|subgraph))\w+ ")[^\n]*+)*+'
    return sample.begins_with(rf'{above}\s*+graph\s*+\[|\s*Creator "[^"]*"\s*(Version \S+\s*)?graph\s*\[')


def parse(document: Document) -> Parsed:
    import networkx as nx

    text, depth = document.text(), 0
    for bracket in re.findall(r'"[^"]*+"|#[^\n]*+|([\[\]])', text):
        document.require_depth(depth := depth + {"[": 1, "]": -1, "": 0}[bracket])
    # NetworkX refuses a repeated link unless the file calls itself a multigraph.
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d", "", text), count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise document.invalid("GML", error) from None
    links = [Link(one, other, graph.is_directed(), data) for one, other, data in graph.edges(data=True)]
    return parsed(links, {node: str(data.get("label", node)) for node, data in graph.nodes(data=True)})


FORMAT = Format(name="gml", title="GML", recognize=recognize, read=partial(read_documents, parse=parse))
