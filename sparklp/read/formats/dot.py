"""Graphviz's DOT. The ids are the nodes' names, since labels are for drawing.

pydot's parser is hundreds of times slower, and has no bound on nesting. PyGraphviz needs Graphviz itself.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

from sparklp._util.errors import InputError
from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_GAP = r"(?:\s++|//[^\n]*+|#[^\n]*+|/\*(?s:.*?)\*/)*+"
_NAME = r"[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*+|-?(?:\.[0-9]++|[0-9]++(?:\.[0-9]*+)?)[\w\x80-\U0010ffff]*+"
_QUOTED = r'"(?:[^"\\]++|\\(?s:.))*+"'
_TOKEN = re.compile(rf"{_GAP}(?:(?P<name>{_NAME})|(?P<quoted>{_QUOTED})|(?P<sign>--|->|(?s:.)|\Z))")
_BRACKET = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")

#: `{a b} -- {c d}` stands for four links, so a short file could stand for any number.
_FREE_LINKS = 1_000_000


class _Token(NamedTuple):
    #: "id", a keyword, a sign, or "" at the end.
    kind: str
    text: str
    position: int


class _Parser:
    """A parser of DOT, with one method for each rule of the grammar."""

    def __init__(self, document: Document) -> None:
        self.links, self._document, self._text = list[Link](), document, document.text()
        self._tokens = _tokens(self._text)
        self._next, self._is_directed = next(self._tokens), False
        self._subgraphs: dict[str, dict[str, None]] = {}

    def graphs(self) -> None:
        while self._next.kind:
            self._accept("strict")
            self._is_directed = self._expect("graph", "digraph").kind == "digraph"
            if self._next.kind == "id":
                self._id()
            self._block({}, 1)
            self._accept(";")

    def _block(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """Read statements in braces, and give the nodes that they name. `defaults` are the links' attributes so far."""
        self._document.require_depth(depth)
        self._expect("{")
        nodes: dict[str, None] = {}
        while not self._accept("}"):
            if keyword := self._accept("graph", "node", "edge"):
                attributes = self._attributes()
                defaults = defaults | attributes if keyword.kind == "edge" else defaults
            elif not self._accept(";", ","):
                nodes |= self._statement(defaults, depth)
        return nodes

    def _statement(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        chain = [self._nodes(defaults, depth)]
        if self._accept("="):
            self._id()
            return {}
        while self._accept("--", "->"):
            chain.append(self._nodes(defaults, depth))
        attributes = defaults | self._attributes()
        for sources, targets in pairwise(chain):
            self._link(sources, targets, attributes)
        return {node: None for nodes in chain for node in nodes}

    def _nodes(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """Read a subgraph, or nodes with commas between them."""
        if self._next.kind in ("subgraph", "{"):
            name = self._id() if self._accept("subgraph") and self._next.kind == "id" else None
            return self._subgraph(name, defaults, depth)
        nodes: dict[str, None] = {}
        while not nodes or (self._accept(",") and self._next.kind == "id"):
            nodes[self._id()] = None
            while self._accept(":"):  # a port
                self._id()
        return nodes

    def _subgraph(self, name: str | None, defaults: dict[str, str], depth: int) -> dict[str, None]:
        nodes = self._block(defaults, depth + 1) if self._next.kind == "{" or name is None else {}
        if name is None:
            return nodes
        self._subgraphs.setdefault(name, {}).update(nodes)
        return dict(self._subgraphs[name]) if self._next.kind in ("--", "->") or not nodes else nodes

    def _link(self, sources: dict[str, None], targets: dict[str, None], attributes: dict[str, str]) -> None:
        if len(self.links) + len(sources) * len(targets) > _FREE_LINKS + len(self._text):
            raise InputError(
                f"{self._document.name} joins groups of nodes into more links than it has characters, which no real "
                "graph does. Export the links as CSV."
            )
        is_directed = self._is_directed and attributes.get("dir") not in ("both", "none")
        pairs = product(targets, sources) if attributes.get("dir") == "back" else product(sources, targets)
        self.links += (Link(src, dst, is_directed, attributes) for src, dst in pairs)

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                attributes[key] = self._id() if self._accept("=") else "true"
                self._accept(",", ";")
        return attributes

    def _id(self) -> str:
        parts = [self._expect("id").text]
        while self._accept("+"):
            parts.append(self._expect("id").text)
        return "".join(parts)

    def _accept(self, *kinds: str) -> _Token | None:
        if self._next.kind not in kinds:
            return None
        token, self._next = self._next, next(self._tokens)
        return token

    def _expect(self, *kinds: str) -> _Token:
        if token := self._accept(*kinds):
            return token
        line, found = self._text.count("\n", 0, self._next.position) + 1, self._next.text[:40]
        cause = f"line {line:,} has {repr(found) if found else 'its end'} in place of {' or '.join(kinds)}"
        raise self._document.invalid("DOT", cause)


def recognize(sample: Sample) -> bool:
    return sample.begins_with(rf"(?i){_GAP}(strict\s+)?(di)?graph\b{_GAP}([\w.\x80-\xff]+|{_QUOTED}|<.*>)?{_GAP}\{{")


def parse(document: Document) -> Parsed:
    declares_latin_1 = re.search(rb'(?i)charset\s*=\s*"?(latin-?1|iso-?8859-1)', document.content)
    if declares_latin_1 and document.options.encoding is None:
        document = document._replace(options=replace(document.options, encoding="latin-1"))
    (parser := _Parser(document)).graphs()
    return parsed(parser.links)


def _tokens(text: str) -> Iterator[_Token]:
    position = 0
    while found := _TOKEN.match(text, position):
        kind, position = str(found.lastgroup), found.end()
        word, start = found[kind], found.start(kind)
        if kind == "quoted":
            yield _Token("id", word[1:-1].replace("\\\n", "").replace('\\"', '"'), start)
        elif kind == "name":
            yield _Token(word.lower() if word.lower() in _KEYWORDS else "id", word, start)
        elif word == "<" and (end := _end_of_html(text, start)):
            yield _Token("id", text[position : end - 1], start)
            position = end
        else:
            yield _Token(word, word, start)


def _end_of_html(text: str, start: int) -> int | None:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        if not (depth := depth + (1 if bracket[0] == "<" else -1)):
            return bracket.end()
    return None


FORMAT = Format(
    name="dot", title="DOT", aliases=("gv", "graphviz"), recognize=recognize, read=partial(read_documents, parse=parse)
)
