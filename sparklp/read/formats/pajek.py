"""Pajek's networks and projects, and the variants that Infomap reads."""

from __future__ import annotations

import re
from functools import partial

from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp.read.format import Fit, Format
from sparklp.read.networks.network import Document, Link, Network, ParsedLinks, read_network
from sparklp.read.sample import Sample
from sparklp.read.text.cells import is_comment

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')

#: The sections of links, and whether those are directed.
_PAIRS, _LISTS = (
    {"arcs": True, "edges": False, "links": None, "bipartite": None},
    {"arcslist": True, "edgeslist": False},
)
#: A project's other objects. Their `*Vertices` sections are not the network's.
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")
#: These hold links of a kind that sparklp does not read, so passing over them would lose some.
_OTHER_LINKS = ("intra", "inter", "multilayer", "multiplex", "hyperedges", "states", "events")


class _Parser:
    def __init__(self, name: str) -> None:
        self.network, self.section, self._name = Network(), "", name
        self._is_network, self._has_warned = True, False
        #: The number of nodes, if it is declared, and of those on the first side of a two-mode network.
        self._nodes: int | None = None
        self._first_side = self._matrix_cells = 0

    def begin(self, tokens: list[str]) -> None:
        self.section, self._matrix_cells, self._has_warned = tokens[0][1:].lower(), 0, False
        self._is_network = self.section == "network" or (self._is_network and self.section not in _OTHER_OBJECTS)
        if self._is_network and self.section == "vertices" and len(tokens) > 1:
            self._nodes, self._first_side = int(tokens[1]), int(tokens[2]) if len(tokens) > 2 else 0
        if self._is_network and self.section in _OTHER_LINKS:
            raise InputError(
                f"{self._name} has links under {tokens[0]}, which sparklp does not read. Export them as CSV."
            )

    def take(self, tokens: list[str]) -> None:
        if not self._is_network:
            return
        if self.section == "vertices":
            self.network.labels[int(tokens[0])] = "".join(tokens[1:2]) or tokens[0]
        elif self.section == "matrix":
            self._add(self._matrix_links(tokens))
        elif self.section in _PAIRS or self.section in _LISTS:
            self._add(self._links(tokens[1:] if tokens[0].endswith(":") else tokens))  # after a relation's number
        elif not self._has_warned and len(tokens) > 1 and tokens[0].isdecimal() and tokens[1].isdecimal():
            self._has_warned = True
            warn(f"Passed over the section *{self.section} of {self._name}. If it holds links, call it *Edges.")

    def _add(self, links: list[Link]) -> None:
        if self._nodes is not None and not all(self._is_node(node) for link in links for node in link[:2]):
            raise ValueError
        self.network.links += links

    def _is_node(self, node: int) -> bool:
        return node in self.network.labels or 1 <= node <= (self._nodes or 0)

    def _links(self, tokens: list[str]) -> list[Link]:
        if self.section in _LISTS:
            return [Link(int(tokens[0]), abs(int(end)), _LISTS[self.section], {}) for end in tokens[1:]]
        weight = {"weight": tokens[2]} if len(tokens) > 2 and re.match(r"[-+.\d]", tokens[2]) else {}
        return [Link(int(tokens[0]), abs(int(tokens[1])), _PAIRS[self.section], weight)]

    def _matrix_links(self, tokens: list[str]) -> list[Link]:
        """A long row may go on over several lines."""
        first, side = self._matrix_cells, self._first_side
        self._matrix_cells += len(tokens)
        cells = ((*divmod(place, (self._nodes or 0) - side), value) for place, value in enumerate(tokens, first))
        return [
            Link(row + 1, side + column + 1, not side, {"weight": value})
            for row, column, value in cells
            if float(value)
        ]


def recognize(sample: Sample) -> Fit:
    """Comments and sections of one line, such as `*Date`, may come first. Above `*Vertices`, so may any text."""
    known = r"\*(network|vertices|partition|description|(edges|arcs|links)(?=[^\n]*\n\d+ +\d))(?=\s|$)"
    has_vertices = sample.begins_with(r"(?i)(?:[^\n]*+\n){0,30}?\*vertices[ \t]++\d[ \t\d]*+(\n|$)")
    return Fit.certain_if(
        has_vertices or sample.begins_with(rf"(?i)(?:\s*+(?:[%#]|(?!{known})\*[a-z])[^\n]*+)*+\s*+{known}")
    )


def parse(document: Document) -> ParsedLinks:
    parser = _Parser(document.name)
    for line in document.text().split("\n"):
        if not line.strip() or is_comment(line, "%#"):
            continue
        tokens = [quoted or bare for quoted, bare in _TOKEN.findall(line)]
        if tokens[0].lower() == "*network" and parser.network.links:
            parser.network.remarks.append("ignoring the networks after the first")
            break
        try:
            (parser.begin if line.lstrip().startswith("*") else parser.take)(tokens)
        except InputError:
            raise
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{document.name} is not valid Pajek at {line[:80]!r}, under *{parser.section}. Fix that line."
            ) from None
    return parser.network.finished()


FORMAT = Format(
    name="pajek", title="Pajek", aliases=("net", "paj"), recognize=recognize, read=partial(read_network, parse=parse)
)
