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

    The tree drops an element after its turn, so it never holds the whole graph. Inside `data`, a tag means nothing.
    """
    if b"<!ENTITY" in document.content.replace(b"\0", b""):
        raise InputError(
            f"{document.name} declares XML entities, which can expand without end. Export it without them."
        )
    around, open_data = list[Element](), 0
    source = (
        io.StringIO(document.text().lstrip()) if document.options.encoding else io.BytesIO(document.content.lstrip())
    )
    try:
        for event, element in iterparse(source, ("start", "end"), XMLParser()):
            if event == "start":
                element.tag = tag = element.tag.rpartition("}")[2]
                open_data += tag == "data"
                around.append(element)
                document.require_depth(len(around))
            elif (tag := around.pop().tag) == "data":
                open_data -= 1
            elif tag in tags and not open_data and around:
                yield element, around
                del around[-1][:]
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise document.invalid("XML", error) from None


def ends_of(edge: Element, around: list[Element], document: Document) -> tuple[str, str, Element]:
    """Give an edge's source and target, and the graph that it stands in."""
    src, dst = edge.get("source"), edge.get("target")
    for outer in reversed(around):
        if outer.tag == "graph" and src and dst:
            return src, dst, outer
    raise document.invalid("XML of a graph", "an edge lacks a source or a target, or stands outside a graph")
