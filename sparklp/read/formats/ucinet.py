"""UCINET's DL: a header of keywords, and under `data:` matrices, pairs or lists. No library reads it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_TOKEN = re.compile(r""""([^"\n]*)"|'([^'\n]*)'(?![^\s,])|([^\s,"]+)""")
_KEYWORD = re.compile(
    r'(?im)"[^"\n]*+"'
    r"|\b(?:(?P<key>n[rcm]?|format)(?:\s*=\s*|[ \t]+(?=\w+[ \t]*$))|diag(?:onal)?[\s=]+)(?P<value>\w+)"
    r"|\b(?:(?P<side>row|col(?:umn)?s?|level|matrix)[ \t]+)?labels?[ \t]*(?P<ending>embedded[ \t]*:?|:)"
)
_ABBREVIATIONS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el": "edgelist", "nl": "nodelist"}
#: The places of the rows and the columns in `sizes`, `labels` and `are_embedded`.
_SIDES = {"": (0, 1), "r": (0,), "c": (1,)}


@dataclass
class _Header:
    #: The values of `n`, `nr`, `nc`, `nm`, `format` and `diagonal`.
    values: dict[str, str]
    labels: list[list[str]] = field(default_factory=lambda: [[], []])
    are_embedded: list[bool] = field(default_factory=lambda: [False, False])

    @property
    def sizes(self) -> list[int]:
        return [int(self.values.get(key, self.values.get("n", "0"))) for key in ("nr", "nc")]

    @property
    def layout(self) -> str:
        name = self.values.get("format", "fm").rstrip("12")
        if (name := _ABBREVIATIONS.get(name, name)) not in _ABBREVIATIONS.values():
            raise ValueError(f"sparklp does not read its layout, {name[:40]}")
        return name


def recognize(sample: Sample) -> bool:
    """A size or a layout comes next, or `data:` further down."""
    return sample.begins_with(r"(?i)(?:\s*+#[^\n]*+)*+\s*+dl[\s,:]++(?:(?:n[rcm]?|format)\s*=|(?s:.*?)\bdata[ \t]*:\s)")


def parse(document: Document) -> Parsed:
    """Nodes are read as numbers or as labels. UCINET ignores letter case, so a label's first spelling counts."""
    try:
        top, data = [*re.split(r"(?i)\bdata[ \t]*:", document.text(), maxsplit=1), ""][:2]
        header = _header_of(top)
        rows = list(_listed(header, data) if header.layout.endswith("list") else _in_matrices(header, _tokens(data)))
        rows = [row for row in rows if row[2].lower() not in (".", "na") and float(row[2])]
    except ValueError as error:
        raise document.invalid("UCINET DL", error) from None
    known, is_directed = [{label.upper() for label in own} for own in header.labels], not header.layout.endswith("half")
    has_two_sides = header.values.get("format", "").endswith("2") or header.sizes[0] != header.sizes[1]
    has_two_sides |= all(known) and known[0] != known[1]
    labels = header.labels if has_two_sides else [own or other for own, other in (header.labels, header.labels[::-1])]
    if any(len(keys) < len(own) for keys, own in zip(known, header.labels, strict=True)) and not has_two_sides:
        links = [Link(src, dst, is_directed, {"weight": value}) for src, dst, value in rows]
        return parsed(links, dict(enumerate(labels[0], 1)))  # nodes that share a label stay apart
    spellings = {label.upper(): label for label in reversed(labels[1] + labels[0])}

    def name(node: int | str, side: int) -> str:
        label = labels[side][node - 1] if isinstance(node, int) and node <= len(labels[side]) else str(node)
        return spellings.setdefault(label.upper(), label)

    found = parsed([Link(name(src, 0), name(dst, 1), is_directed, {"weight": value}) for src, dst, value in rows])
    return found._replace(declared=Declared(has_two_sides=True)) if has_two_sides else found


def _tokens(text: str) -> list[str]:
    return ["".join(parts) for parts in _TOKEN.findall(text)]


def _header_of(top: str) -> _Header:
    keywords = [found for found in _KEYWORD.finditer(top) if found.lastindex]
    header = _Header({(own["key"] or "diagonal").lower(): own["value"].lower() for own in keywords if own["value"]})
    for found, end in pairwise([*keywords, None]):
        for side in _SIDES.get((found["side"] or "").lower()[:1], ()) if found and found["ending"] else ():
            assert found is not None
            header.are_embedded[side] |= found["ending"] != ":"
            if found["ending"] == ":":
                header.labels[side] = _labels(top[found.end() : end and end.start()], header.sizes[side])
    return header


def _labels(text: str, size: int) -> list[str]:
    """Spaces separate them, unless that gives too many. A label must never come to stand for another node."""
    if len(labels := _tokens(text)) <= size or not size:
        return labels
    if len(labels := [label for part in re.split("[,\n]", text) if (label := part.strip(' \t"'))]) != size:
        raise ValueError(f"it has more labels than its size of {size:,} (one with spaces needs quotes)")
    return labels


def _listed(header: _Header, data: str) -> Iterator[tuple[int | str, int | str, str]]:
    """A line of `!` ends one relation's links."""
    sizes, is_list = header.sizes, header.layout == "nodelist"
    labels = {label.upper() for own in header.labels for label in own}

    def node(token: str, side: int) -> int | str:
        if any(header.are_embedded) or (not token.isdecimal() and token.upper() in labels):
            return token
        if not (token.isascii() and token.isdecimal() and 1 <= int(token[:19]) <= (sizes[side] or 10**18)):
            raise ValueError(f"{token[:40]!r} is not the number of a node, and the header has no `labels embedded`")
        return int(token)

    for first, *others in filter(None, map(_tokens, data.split("\n"))):
        if not is_list and len(others) > 2:
            raise ValueError(f"the line that begins with {first[:40]!r} is more than two nodes and a value")
        value = "1" if is_list else "".join(others[1:]) or "1"
        yield from ((node(first, 0), node(other, 1), value) for other in others[: None if is_list else 1])


def _in_matrices(header: _Header, tokens: list[str]) -> Iterator[tuple[int | str, int | str, str]]:
    """Line ends mean nothing, so the count of the values must be exact."""
    (rows, columns), layout, stream = header.sizes, header.layout, iter(tokens)
    if not rows or not columns:
        raise ValueError("it gives no size, such as n=5")
    try:
        for _ in range(min(int(header.values.get("nm", "1")), len(tokens) + 1)):
            if header.are_embedded[1]:
                header.labels[1] = [next(stream) for _ in range(columns)]
            labels = []
            for row in range(1, rows + 1):
                labels += [next(stream)] if header.are_embedded[0] else []
                for column in range(
                    row if layout == "upperhalf" else 1, (row if layout == "lowerhalf" else columns) + 1
                ):
                    if column != row or header.values.get("diagonal") != "absent":
                        yield row, column, next(stream)
            header.labels[0] = labels or header.labels[0]
    except StopIteration:
        raise ValueError("it has fewer values than its sizes call for") from None
    if next(stream, None) is not None:
        raise ValueError("it has more values than its sizes call for")


FORMAT = Format(
    name="dl", title="UCINET DL", aliases=("ucinet",), recognize=recognize, read=partial(read_documents, parse=parse)
)
