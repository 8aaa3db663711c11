"""Walking an XML document with ElementTree, within the limits."""

from __future__ import annotations

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, XMLParser, iterparse

from sparklp._util.errors import InputError
from sparklp.read.documents.document import Document
from sparklp.read.sample import Sample


def has_root(sample: Sample, root: str) -> bool:
    prolog = r"(?:\s*+(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*>))*+"
    return sample.begins_with(rf"(?s){prolog}\s*<(\w+:)?{root}\b")


def elements(document: Document, *tags: str) -> Iterator[tuple[Element, list[Element]]]:
    """Give each element with one of these tags, and those around it. Tags lose their namespace.

    An element is emptied after its turn, so the tree never holds the whole graph. Inside `data`, a tag means nothing.
    """
    if b"<!ENTITY" in document.content.replace(b"\0", b""):
        raise InputError(
            f"{document.name} declares XML entities, which can expand without end. Export it without them."
        )
    around: list[Element] = []
    source = (
        io.StringIO(document.text().lstrip()) if document.options.encoding else io.BytesIO(document.content.lstrip())
    )
    try:
        for event, element in iterparse(source, ("start", "end"), XMLParser()):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                around.append(element)
                document.require_depth(len(around))
            elif around.pop().tag in tags and not any(outer.tag == "data" for outer in around):
                yield element, around
                element.clear()
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise document.invalid("XML", error) from None


def ends_of(edge: Element, around: list[Element], document: Document) -> tuple[str, str, Element]:
    """Give an edge's source and target, and the graph that it stands in."""
    graph = next((outer for outer in reversed(around) if outer.tag == "graph"), None)
    if graph is None or not (edge.get("source") and edge.get("target")):
        raise document.invalid("XML of a graph", "an edge lacks a source or a target, or stands outside a graph")
    return edge.attrib["source"], edge.attrib["target"], graph
