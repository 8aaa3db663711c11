"""Pajek and GML, and what all formats share that describe a whole network. The driver reads these."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp.io.read.cells import is_comment, split_lines
from sparklp.io.read.encodings import UNDECODED, decode, find_encoding

MAX_BYTES = 256 << 20
MAX_DEPTH = 100

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class Link(NamedTuple):
    src: Any
    dst: Any
    is_directed: bool
    attributes: dict[str, Any]


@dataclass
class Network:
    links: list[Link] = field(default_factory=list)
    #: The ids of the nodes that are not known by the names that links give them.
    labels: dict[Any, str] = field(default_factory=dict)
    #: For the user.
    remarks: list[str] = field(default_factory=list)

    def table(self) -> pa.Table:
        """Among directed links, an undirected one stands as two rows. Two nodes with one label stay two."""
        labels = {end: str(end) for link in self.links for end in link[:2]} | self.labels
        counts = Counter(labels.values())
        ids = {node: label if counts[label] == 1 else f"{label} #{node}" for node, label in labels.items()}
        links = self.links
        if any(link.is_directed for link in links):
            links = links + [link._replace(src=link.dst, dst=link.src) for link in links if not link.is_directed]
        keys = dict.fromkeys(key for link in links for key in link.attributes if key not in ("src", "dst"))
        columns: dict[str, list[Any]] = {
            "src": [ids[link.src] for link in links],
            "dst": [ids[link.dst] for link in links],
        }
        columns |= {
            key: [None if (value := link.attributes.get(key)) is None else str(value) for link in links]
            for key in list(keys)[:50]
        }
        return pa.table({name: pa.array(values, pa.string()) for name, values in columns.items()})


def too_deep(name: str) -> str:
    return f"{name} is nested over {MAX_DEPTH} levels deep, which no real graph is. Check the file."


def _text(content: bytes, encoding: str | None, name: str) -> str:
    if UNDECODED in (text := decode(content, find_encoding(content, encoding, name))):
        raise InputError(f"{name} has bytes that are not in its encoding. Name the right one with --encoding.")
    return text


def read_gml(content: bytes, encoding: str | None, name: str) -> Network:
    import networkx as nx

    text, depth = _text(content, encoding, name), 0
    for bracket in re.findall(r'"[^"]*+"|#[^\n]*+|([\[\]])', text):
        if (depth := depth + (bracket == "[") - (bracket == "]")) > MAX_DEPTH:
            raise InputError(too_deep(name))
    # NetworkX refuses a repeated link unless the file calls itself a multigraph.
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d", "", text), count=1)
    try:
        graph = nx.parse_gml(text, label=None)
        labels = {node: str(data.get("label", node)).encode().decode() for node, data in graph.nodes(data=True)}
    except (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{name} is not valid GML: {str(error)[:200]}. Export it again.") from None
    links = [
        Link(
            one,
            other,
            graph.is_directed(),
            {k: repr(v) if not isinstance(v, str) else v.encode(errors="replace").decode() for k, v in data.items()},
        )
        for one, other, data in graph.edges(data=True)
    ]
    return Network(links, labels)


def read_pajek(content: bytes, encoding: str | None, name: str) -> Network:
    """A project file also has partitions and vectors, whose `*Vertices` sections are not the network's."""
    network, matrix = Network(), []
    section, is_network, count, first_side = "", True, 0, 0
    for line in split_lines(_text(content, encoding, name)):
        if not line.strip() or is_comment(line, "%#"):
            continue
        tokens = [quoted or bare for quoted, bare in _TOKEN.findall(line)]
        try:
            if line.lstrip().startswith("*"):
                section, matrix = tokens[0][1:].lower(), [0]
                if section == "network" and network.links:
                    network.remarks.append("ignoring the networks after the first")
                    break
                is_network = section == "network" or (is_network and section not in _OTHER_OBJECTS)
                if is_network and section == "vertices":
                    count, first_side = int(tokens[1]), int(tokens[2]) if len(tokens) > 2 else 0
                elif is_network and section not in (*_LINK_SECTIONS, "network", "description"):
                    raise ValueError
            elif is_network and section == "vertices":
                network.labels[int(tokens[0])] = tokens[1] if len(tokens) > 1 and tokens[1] else tokens[0]
            elif is_network and section in _LINK_SECTIONS:
                found = (
                    _pajek_matrix(tokens, matrix, count, first_side)
                    if section == "matrix"
                    else _pajek_links(section, tokens)
                )
                if any(not 1 <= node <= count for link in found for node in link[:2]):
                    raise ValueError
                network.links += found
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(f"{name} is not valid Pajek at {line[:80]!r}, under *{section}. Fix that line.") from None
    return network


def _pajek_matrix(tokens: list[str], cells_read: list[int], count: int, first_side: int) -> list[Link]:
    """A long row may go on over several lines."""
    cells = [divmod(place, count - first_side) for place in range(cells_read[0], cells_read[0] + len(tokens))]
    cells_read[0] += len(tokens)
    return [
        Link(row + 1, first_side + column + 1, not first_side, {"weight": value})
        for (row, column), value in zip(cells, tokens, strict=True)
        if float(value)
    ]


def _pajek_links(section: str, tokens: list[str]) -> list[Link]:
    tokens = tokens[tokens[0].endswith(":") :]  # the number of a relation
    is_list, is_directed = section.endswith("list"), section.startswith("arcs")
    weight = {"weight": tokens[2]} if not is_list and len(tokens) > 2 and re.match(r"[-+.\d]", tokens[2]) else {}
    return [
        Link(int(tokens[0]), abs(int(end)), is_directed, weight) for end in (tokens[1:] if is_list else [tokens[1]])
    ]
