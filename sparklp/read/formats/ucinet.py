"""UCINET's DL: a header of keywords, and under `data:` matrices, pairs or lists."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_TOKEN = re.compile(r""""([^"\n]*)"|'([^'\n]*)'(?![^\s,])|([^\s,"]+)""")
_SIDE = r"(?:(row|col(?:umn)?s?|level|matrix)[ \t]+)?"
_KEYWORD = re.compile(
    rf'(?i)"[^"\n]*+"|\b(?:(n|nr|nc|nm)\s*=\s*([0-9]{{1,18}})|format\s*=\s*(\w+)|diag(?:onal)?[\s=]+(absent|present)'
    rf"|{_SIDE}labels?[ \t]*(embedded[ \t]*:?|:))"
)
_WITHOUT_SIGN = re.compile(r"(?im)^((?:dl[ \t,]+)?(?:n[rcm]?(?=[ \t]+\d+[ \t]*$)|format(?=[ \t]+\w)))")

#: Each layout by its abbreviation and its full name.
_LAYOUTS = {
    **dict.fromkeys(("fm", "fullmatrix"), "fullmatrix"),
    **dict.fromkeys(("uh", "upperhalf"), "upperhalf"),
    **dict.fromkeys(("lh", "lowerhalf"), "lowerhalf"),
    **dict.fromkeys(("el1", "edgelist1", "el2", "edgelist2", "edgelist"), "edgelist"),
    **dict.fromkeys(("nl1", "nodelist1", "nl2", "nodelist2", "nodelist"), "nodelist"),
}


class _Invalid(ValueError):
    pass


@dataclass
class _Side:
    """The rows or the columns."""

    size: int | None = None
    labels: list[str] = field(default_factory=list)
    are_embedded: bool = False
    #: UCINET ignores letter case. Each label's first spelling counts.
    spellings: dict[str, str] = field(default_factory=dict)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each label. It is first asked for once the labels are complete."""
        return {label.upper(): number for number, label in enumerate(self.labels, 1)}

    def spelled(self, label: str) -> str:
        return self.spellings.setdefault(label.upper(), label)

    def node(self, token: str) -> int | str:
        if self.are_embedded:
            return self.spelled(token)
        if not token.isdecimal() and token.upper() in self.numbers:
            return self.numbers[token.upper()]
        if not (token.isascii() and token.isdecimal() and 1 <= int(token[:19]) <= (self.size or 10**18)):
            raise _Invalid(f"{token[:40]!r} is not the number of a node, and the header has no `labels embedded`")
        return int(token)


@dataclass
class _Header:
    rows: _Side = field(default_factory=_Side)
    columns: _Side = field(default_factory=_Side)
    matrices: int = 1
    layout: str = "fullmatrix"
    has_diagonal: bool = True
    has_two_sides: bool = False

    def __post_init__(self) -> None:
        self.columns.spellings = self.rows.spellings

    def sides(self, which: str | None) -> list[_Side]:
        first = (which or "").lower()[:1]
        return {"": [self.rows, self.columns], "r": [self.rows], "c": [self.columns]}.get(first, [])


def recognize(sample: Sample) -> bool:
    """A size or a layout comes next, or `data:` further down."""
    header = r"(?:n|nr|nc|nm|format)\s*=|(?s:.*?)\bdata[ \t]*:\s"
    return sample.begins_with(rf"(?i)(?:\s*+#[^\n]*+)*+\s*+dl[\s,:]++(?:{header})")


def parse(document: Document) -> Parsed:
    try:
        top, *data = re.split(r"(?i)\bdata[ \t]*:", document.text(), maxsplit=1)
        if not data:
            raise _Invalid("it has no line `data:`")
        header = _header_of(top)
        listed = header.layout in ("edgelist", "nodelist")
        return _network(header, list(_listed(header, data[0]) if listed else _matrices(header, _tokens(data[0]))))
    except _Invalid as error:
        raise document.invalid("UCINET DL", error) from None


def _tokens(text: str) -> list[str]:
    return ["".join(parts) for parts in _TOKEN.findall(text)]


def _header_of(top: str) -> _Header:
    header, top = _Header(), _WITHOUT_SIGN.sub(r"\1=", top)
    keywords = [found for found in _KEYWORD.finditer(top) if found.lastindex]
    for size, number in (found.group(1, 2) for found in keywords if found[1]):  # the labels are held to them
        _set_size(header, size.lower(), int(number))
    for found, following in pairwise([*keywords, None]):
        assert found is not None
        layout, diagonal, which, ending = found.groups()[2:]
        if layout:
            if layout.lower() not in _LAYOUTS:
                raise _Invalid(f"sparklp does not read its layout, {layout[:40]}")
            header.layout = _LAYOUTS[layout.lower()]
            header.has_two_sides |= layout.endswith("2")
        elif diagonal:
            header.has_diagonal = diagonal.lower() == "present"
        elif ending:
            labels = top[found.end() : following and following.start()]
            _set_labels(header.sides(which), labels, are_embedded=ending != ":")
    return header


def _set_size(header: _Header, keyword: str, number: int) -> None:
    if keyword == "nm":
        header.matrices = number
    for side in header.sides({"n": None, "nr": "row", "nc": "column", "nm": "matrix"}[keyword]):
        side.size = number


def _set_labels(sides: list[_Side], text: str, are_embedded: bool) -> None:
    for side in sides:
        side.are_embedded |= are_embedded
        side.labels = side.labels if are_embedded else list(map(side.spelled, _labels(text, side.size)))


def _labels(text: str, size: int | None) -> list[str]:
    """Spaces separate them, unless that gives too many. A label must never come to stand for another node."""
    labels = _tokens(text)
    if size is None or len(labels) <= size:
        return labels
    labels = [label for part in re.split("[,\n]", text) if (label := part.strip(' \t"'))]
    if len(labels) != size:
        raise _Invalid(f"it has more labels than its size of {size:,} (one with spaces needs quotes)")
    return labels


def _listed(header: _Header, data: str) -> Iterator[Link]:
    """A line of `!` ends one relation's links."""
    if not header.has_two_sides:
        header.columns = header.rows
    for tokens in filter(None, map(_tokens, data.split("\n"))):
        if tokens == ["!"]:
            continue
        src = header.rows.node(tokens[0])
        if header.layout == "nodelist":
            yield from (Link(src, header.columns.node(token), True, {}) for token in tokens[1:])
        elif len(tokens) > 3:
            raise _Invalid(f"{' '.join(tokens)[:60]!r} is more than two nodes and a value")
        elif len(tokens) > 1 and _is_link(weight := "".join(tokens[2:]) or "1"):
            yield Link(src, header.columns.node(tokens[1]), True, {"weight": weight})


def _matrices(header: _Header, tokens: list[str]) -> Iterator[Link]:
    """Line ends mean nothing, so the count of the values must be exact."""
    rows, columns, stream = header.rows, header.columns, iter(tokens)
    if not rows.size or not columns.size:
        raise _Invalid("it gives no size, such as n=5")
    try:
        for _ in range(min(header.matrices, len(tokens))):
            if columns.are_embedded:
                columns.labels = [columns.spelled(next(stream)) for _ in range(columns.size)]
            labels = []
            for row in range(1, rows.size + 1):
                labels += [rows.spelled(next(stream))] if rows.are_embedded else []
                values = [(column, next(stream)) for column in _columns_in(header, row)]
                is_directed = header.layout == "fullmatrix"
                yield from (Link(row, n, is_directed, {"weight": value}) for n, value in values if _is_link(value))
            rows.labels = labels or rows.labels
    except StopIteration:
        raise _Invalid("it has fewer values than its sizes call for") from None
    if next(stream, None) is not None:
        raise _Invalid("it has more values than its sizes call for")


def _columns_in(header: _Header, row: int) -> Iterator[int]:
    first = row if header.layout == "upperhalf" else 1
    last = row if header.layout == "lowerhalf" else header.columns.size or 0
    return (column for column in range(first, last + 1) if header.has_diagonal or column != row)


def _is_link(value: str) -> bool:
    """A dot or `na` marks a missing value."""
    if value.lower() in (".", "na"):
        return False
    try:
        return float(value) != 0
    except ValueError:
        raise _Invalid(f"{value[:40]!r} is not a number") from None


def _network(header: _Header, links: list[Link]) -> Parsed:
    rows, columns = header.rows.labels, header.columns.labels
    remarks = [f"its {header.matrices} relations taken as one"] if header.matrices > 1 else []
    have_other_labels = bool(rows and columns) and set(map(str.upper, rows)) != set(map(str.upper, columns))
    if header.has_two_sides or header.rows.size != header.columns.size or have_other_labels:
        links = [
            link._replace(src=_named(link.src, rows), dst=_named(link.dst, columns), is_directed=None) for link in links
        ]
        return parsed(links, {}, *remarks)._replace(declared=Declared(has_two_sides=True))
    if rows and columns and list(map(str.upper, rows)) != list(map(str.upper, columns)):  # in another order
        numbers = header.rows.numbers
        links = [link._replace(dst=numbers.get(str(_named(link.dst, columns)).upper(), link.dst)) for link in links]
    are_numbered = not any(isinstance(link.src, str) for link in links[:1])
    return parsed(links, dict(enumerate(rows or columns, 1)) if are_numbered else {}, *remarks)


def _named(node: int | str, labels: list[str]) -> int | str:
    return labels[node - 1] if isinstance(node, int) and node <= len(labels) else str(node)


FORMAT = Format(
    name="dl", title="UCINET DL", aliases=("ucinet",), recognize=recognize, read=partial(read_documents, parse=parse)
)
