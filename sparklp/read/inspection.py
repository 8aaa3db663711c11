"""What would be read of an input, found in a second or two."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import distinct, pair_keys
from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.tables import coded_ends, with_columns
from sparklp._util.types import UNTIL
from sparklp.frames.engines import only_mutual
from sparklp.read.detect import detect
from sparklp.read.files import File, head_of, in_memory
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Guess
from sparklp.read.sample import Sample
from sparklp.read.source import Source
from sparklp.read.workbooks import is_workbook

#: Of a larger input, the counts are those of this many bytes of text, or rows.
SEEN_BYTES, SEEN_ROWS = 8 << 20, 1_000_000

_SHOWN = 5
_LINES = {"read": "lines", "data": "data lines"}


class Inspection(NamedTuple):
    guesses: list[Guess]
    first_links: pa.Table
    counts: dict[str, int]
    is_whole: bool


def _link_counts(table: pa.Table) -> dict[str, int]:
    whole = table.select(["src", "dst"]).drop_null()
    links = whole.filter(pc.not_equal(whole["src"], whole["dst"]))
    src, dst, nodes = coded_ends(links)
    one_way, either_way = (
        len(distinct(pair_keys(src, dst))),
        len(distinct(pair_keys(np.minimum(src, dst), np.maximum(src, dst)))),
    )
    dropped = {"reversed": one_way - either_way, "repeats": len(links) - one_way, "loops": len(whole) - len(links)}
    return {"nodes": nodes, "links": either_way, **dropped, "null_ends": len(table) - len(whole)}


def inspect(source: Source, options: ReadOptions) -> Inspection:
    if (packed := source.packed(options)) is not None:
        counts = packed.graph.size._asdict() | packed.graph.dropped._asdict()
        return Inspection([Guess("Format", "a packed graph")], packed.head(_SHOWN), counts, is_whole=True)
    files = source.files(options) or []
    try:
        reading = source.read_links(options, excerpt := _excerpt(files, options))
    except InputError:
        _show_first_lines(files, options)
        raise
    rows = only_mutual(reading.frame) if options.mutual else reading.frame
    table, scale = rows.head(SEEN_ROWS + 1), rows.time_scale
    lines = {_LINES.get(kind, kind): count for kind, count in reading.evidence.summary.lines.items() if count}
    first = table[:_SHOWN]
    if scale is not None and scale.has_dates:
        dated = {name: first[name].cast(pa.timestamp("us")) for name in ("time", UNTIL) if name in first.column_names}
        first = with_columns(first, **dated)
    is_whole = excerpt is None and len(table) <= SEEN_ROWS
    return Inspection(reading.guesses, first, (lines if "lines" in lines else {}) | _link_counts(table), is_whole)


def _show_first_lines(files: list[File], options: ReadOptions) -> None:
    """The user needs to see them to answer a question about a text."""
    with suppress(InputError):
        for file in files[:1]:
            for number, line in enumerate(Sample(file, ReadOptions(encoding=options.encoding)).text.lines[:_SHOWN], 1):
                say(f"Line {number}: {line[:100]}")


def _excerpt(files: list[File], options: ReadOptions) -> File | None:
    """Cut the first lines off a large text."""
    if not files or is_workbook(sample := Sample(files[0], options)):
        return None
    if (found := detect(sample)) is None or found.layout is None:
        return None
    head = head_of(files[0], SEEN_BYTES)
    if len(head) < SEEN_BYTES and sum(file.size for file in files[1:]) <= SEEN_BYTES:
        return None
    end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
    if not end:
        raise InputError(f"{files[0].name} begins with a line of over {SEEN_BYTES:,} bytes, too long to inspect.")
    if head[end : end + 1] == b"\0":  # the rest of a line's end in UTF-16
        end += 1
    return replace(in_memory(head[:end], files[0].name), location=files[0].location)
