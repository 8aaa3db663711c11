"""Walking an XML document in one pass, within the limits."""

from __future__ import annotations

from xml.parsers import expat

from sparklp._util.errors import InputError
from sparklp.read.networks.network import Document, Network
from sparklp.read.sample import Sample

Attributes = dict[str, str]


def has_root(sample: Sample, root: str) -> bool:
    prolog = r"(?:\s*+(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*>))*+"
    return sample.begins_with(rf"(?s){prolog}\s*<(\w+:)?{root}\b")


class XmlReader:
    """For each element, it calls a subclass's `start_TAG(attributes)` and `end_TAG(text)`, where there are such."""

    #: The element whose content is only text, whatever tags it holds.
    opaque = ""

    def __init__(self, document: Document) -> None:
        self.document, self.network = document, Network()
        self._open: list[str] = []
        self._text: list[str] = []

    def walk(self) -> None:
        name, content, encoding = self.document.name, self.document.content, self.document.options.encoding
        try:
            parser = expat.ParserCreate("utf-8" if encoding else None, " ")
            parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
            parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._refuse_entity
            parser.Parse(content.decode(encoding).encode() if encoding else content.lstrip(b" \t\r\n"), True)
        except InputError:
            raise
        except (expat.ExpatError, ValueError, LookupError) as error:
            cause = str(error)[:200]
            raise InputError(f"{name} is not valid XML: {cause}. Export it again, or name its --encoding.") from None

    def ends_of(self, edge: Attributes) -> tuple[str, str]:
        if not (edge.get("source") and edge.get("target") and "graph" in self._open):
            raise InputError(
                f"{self.document.name} has an edge without a source or a target, or outside a graph. Export it again."
            )
        return edge["source"], edge["target"]

    def _start(self, tag: str, attributes: Attributes) -> None:
        is_content = self.opaque in self._open
        self._open.append("-" if is_content else tag.rpartition(" ")[2])
        self.document.require_depth(len(self._open))
        if not is_content:
            self._text.clear()
        if handle := getattr(self, f"start_{self._open[-1]}", None):
            handle(attributes)

    def _end(self, _: str) -> None:
        if handle := getattr(self, f"end_{self._open.pop()}", None):
            handle("".join(self._text).strip())

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"{self.document.name} declares XML entities, which can expand without end. Export it without them."
        )
