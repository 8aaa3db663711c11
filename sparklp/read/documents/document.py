"""`Document`: a whole file, and how what a parser finds in it becomes a reading."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp.frames.engines import frame_of_table
from sparklp.read.columns.ids import as_integers
from sparklp.read.files import File, head_of
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Declared, Guess, Reading
from sparklp.read.request import Request
from sparklp.read.tables.frames import TypedColumns, read_columns
from sparklp.read.text.lines import BAD_BYTES, MAX_ID_LENGTH, UNDECODED, encoding_of, whole_lines

MAX_BYTES = 256 << 20
MAX_DEPTH = 100

_MOST_ATTRIBUTES = 50


class Document(NamedTuple):
    name: str
    content: bytes
    options: ReadOptions

    def text(self) -> str:
        """Decode the lines below the skipped ones with line feeds between them."""
        encoding = encoding_of(self.content, self.options.encoding)
        text = "".join(whole_lines([self.content], encoding, MAX_BYTES, self.name))
        if UNDECODED in text:
            raise InputError(f"{self.name} cannot be read: ", *BAD_BYTES, ".")
        return text.split("\n", self.options.skip)[-1].removesuffix("\n")

    def require_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"{self.name} is nested over {MAX_DEPTH} levels deep, which no real graph is. Check it.")

    def invalid(self, title: str, cause: object) -> InputError:
        return InputError(f"{self.name} is not valid {title}: {str(cause)[:200]}. Fix it, or export it again.")


class Link(NamedTuple):
    src: Any
    dst: Any
    #: None if the document does not say.
    is_directed: bool | None
    attributes: Mapping[str, Any]


class Parsed(NamedTuple):
    """What a parser finds in a document."""

    table: pa.Table
    declared: Declared
    #: Facts for the line that says how the input was read.
    remarks: Sequence[str] = ()
    #: Whether the table begins with `src, dst`. If not, the ends are chosen among its columns, as in any table.
    has_ends: bool = True


def parsed(links: list[Link], labels: Mapping[Any, str] | None = None, *remarks: str) -> Parsed:
    """Make a table of links.

    Among directed links, an undirected one becomes two rows. If some links have a weight, the others have 1.
    """
    if True in (directions := {link.is_directed for link in links}):
        links = links + [link._replace(src=link.dst, dst=link.src) for link in links if link.is_directed is False]
    ids = text_column(_ids([link.src for link in links] + [link.dst for link in links], labels or {}))
    columns = {"src": ids[: len(links)], "dst": ids[len(links) :]}
    keys = dict.fromkeys(key for link in links for key in link.attributes if key not in columns)
    for key in list(keys)[:_MOST_ATTRIBUTES]:
        values = text_column(link.attributes.get(key, 1 if key == "weight" else None) for link in links)
        columns[key.encode(errors="replace").decode()] = values
    return Parsed(pa.table(columns), Declared(None if None in directions else True in directions), remarks)


def _ids(nodes: list[Any], labels: Mapping[Any, str]) -> list[str]:
    """A node is known by its label, or else by its key as text. Two nodes with one such name stay two."""
    if not labels and set(map(type, nodes)) <= {str}:
        return nodes
    names = {node: str(node) for node in nodes} | dict(labels)
    counts = Counter(names.values())
    ids = {node: name if counts[name] == 1 else f"{name} #{node}" for node, name in names.items()}
    return [ids[node] for node in nodes]


def text_column(values: Iterable[Any]) -> pa.Array:
    """JSON and GML can spell half a character, which no text holds."""
    texts = [None if value is None else str(value) for value in values]
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:
        return pa.array([text and text.encode(errors="backslashreplace").decode() for text in texts], pa.string())


def contents_of(files: list[File], name: str, title: str, decompresses: bool = True) -> Iterator[tuple[File, bytes]]:
    """Read the files, which together may be no larger than the limit."""
    left = MAX_BYTES
    for file in files:
        with file.open() as raw:
            content = head_of(file, left + 1) if decompresses else raw.read(left + 1)
        if (left := left - len(content)) < 0:
            raise too_large(name, title)
        yield file, content


def too_large(name: str, title: str) -> InputError:
    return InputError(f"{name} holds over {MAX_BYTES >> 20} MB, the limit for {title}. Convert it to CSV or Parquet.")


def read_documents(request: Request, parse: Callable[[Document], Parsed], decompresses: bool = True) -> Reading | None:
    """This is the `read` of a format that describes a whole network."""
    name, options = request.source.name, request.options
    if not options.reads_links:
        raise InputError(f"{name} is {request.title}, from which only links are read. List the ids in a text file.")
    contents = contents_of(request.files, name, request.title, decompresses)
    if not (
        found := [own for file, content in contents if len((own := parse(Document(file.name, content, options))).table)]
    ):
        return None
    if len({own.declared for own in found}) > 1 and (options.directed or options.mutual):
        raise InputError(f"Only some files of {name} have directed links. Read them apart from the others.")
    if has_ends := all(own.has_ends for own in found):
        options = replace(options, ends=("src", "dst"), keeps_other_columns=False)
    table = _as_one_table([own.table for own in found], has_ends, name)
    columns = TypedColumns.beginning_with(frame_of_table(request.source.runner, table), table, has_all_rows=True)
    frame, evidence, guesses = read_columns(columns, options, request.title, name)
    for end in evidence.columns.end_names:
        ids = pc.list_flatten(table[end]) if pa.types.is_list(table[end].type) else table[end]
        if ids.type == pa.string() and (pc.max(pc.utf8_length(ids)).as_py() or 0) > MAX_ID_LENGTH:
            raise InputError(f"{name} has an id of over {MAX_ID_LENGTH:,} characters. Check the file.")
    remarks = [Guess("Note", remark) for remark in dict.fromkeys(remark for own in found for remark in own.remarks)]
    declared = max((own.declared for own in found), key=lambda declared: bool(declared.is_directed))
    return Reading(frame, replace(evidence, declared=declared), guesses[: 1 if has_ends else None] + remarks)


def _as_one_table(tables: list[pa.Table], has_ends: bool, name: str) -> pa.Table:
    if not has_ends and any(set(table.schema) != set(tables[0].schema) for table in tables):
        raise InputError(f"The files of {name} differ in their columns, or in what those hold. Read them apart.")
    table = pa.concat_tables(tables, promote_options="permissive")
    ends = {end: as_integers(table[end].combine_chunks()) for end in ("src", "dst") if has_ends}
    return table if any(ids is None for ids in ends.values()) else with_columns(table, **ends)
