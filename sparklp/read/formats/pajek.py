"""Pajek's networks and projects, and the variants that Infomap reads.

NetworkX's reader fails on projects and on lists of links, and merges nodes that share a label.
"""

from __future__ import annotations

import re
from functools import partial

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_TOKEN = re.compile(r""""([^"]*)"|'((?:[^']|'(?=\S))*+)'(?!\S)|(\S+)""")

#: The sections of links, and whether those are directed.
_PAIRS = {"arcs": True, "edges": False, "links": None, "bipartite": None}
_LISTS = {"arcslist": True, "edgeslist": False}
#: A project's other objects. Their `*Vertices` sections are not the network's.
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def recognize(sample: Sample) -> bool:
    """Comments and sections of one line, such as `*Date`, may come first. Above `*Vertices`, so may any text."""
    known = r"\*(network|vertices|partition|description|(edges|arcs|links)(?=[^\n]*\n\d+ +\d))(?=\s|$)"
    has_vertices = sample.begins_with(r"(?i)(?:[^\n]*+\n){0,30}?\*vertices[ \t]++\d[ \t\d]*+(\n|$)")
    return has_vertices or sample.begins_with(rf"(?i)(?:\s*+(?:[%#]|(?!{known})\*[a-z])[^\n]*+)*+\s*+{known}")


def parse(document: Document) -> Parsed:
    links, labels = list[Link](), dict[int, str]()
    section, is_network, cells = "", True, 0
    #: The number of nodes, and of those on the first side of a two-mode network.
    sizes: list[int] = []
    for line in filter(re.compile(r"\s*[^\s%#]").match, document.text().split("\n")):
        tokens = ["".join(parts) for parts in _TOKEN.findall(line)]
        try:
            if line.lstrip().startswith("*"):
                section, cells = tokens[0][1:].lower(), 0
                if section == "network" and links:
                    return parsed(links, labels, "ignoring the networks after the first")
                is_network = section == "network" or (is_network and section not in _OTHER_OBJECTS)
                sizes = list(map(int, tokens[1:3])) if is_network and section == "vertices" else sizes
            elif is_network and section == "vertices":
                labels[int(tokens[0])] = "".join(tokens[1:2]) or tokens[0]
            elif is_network:
                new = _matrix_links(tokens, cells, *sizes) if section == "matrix" else _links(tokens, section)
                if sizes and not all(node in labels or 1 <= node <= sizes[0] for link in new for node in link[:2]):
                    raise ValueError
                links += new
                cells += len(tokens)
        except (ValueError, IndexError, TypeError, ZeroDivisionError):
            raise document.invalid("Pajek", f"sparklp cannot read {line[:80]!r} under *{section}") from None
    return parsed(links, labels)


def _links(tokens: list[str], section: str) -> list[Link]:
    """An unknown section is passed over, unless its lines look like links."""
    tokens = tokens[1:] if tokens[0].endswith(":") else tokens  # after a relation's number
    if section in _LISTS:
        return [Link(int(tokens[0]), abs(int(end)), _LISTS[section], {}) for end in tokens[1:]]
    if section in _PAIRS:
        weight = {"weight": tokens[2]} if len(tokens) > 2 and re.match(r"[-+.\d]", tokens[2]) else {}
        return [Link(int(tokens[0]), abs(int(tokens[1])), _PAIRS[section], weight)]
    if section and len(tokens) > 1 and tokens[0].isdecimal() and tokens[1].isdecimal():
        raise ValueError
    return []


def _matrix_links(tokens: list[str], cells_before: int, nodes: int, first_side: int = 0) -> list[Link]:
    """A long row may go on over several lines."""
    cells = ((*divmod(place, nodes - first_side), value) for place, value in enumerate(tokens, cells_before))
    return [
        Link(row + 1, first_side + n + 1, not first_side, {"weight": value}) for row, n, value in cells if float(value)
    ]


FORMAT = Format(
    name="pajek", title="Pajek", aliases=("net", "paj"), recognize=recognize, read=partial(read_documents, parse=parse)
)
