"""What would be read of an input, found in a second or two."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import distinct, pair_keys
from sparklp._util.errors import InputError
from sparklp.io.read.dialect import Guess, ReadOptions
from sparklp.io.read.files import head_of, in_memory
from sparklp.io.read.formats import TEXT, TEXT_SHAPES, format_of, named_format
from sparklp.io.read.source import Source

#: Of a larger input, the counts are those of this many bytes of text, or rows.
SEEN_BYTES, SEEN_ROWS = 8 << 20, 1_000_000

_SHOWN = 5


class Inspection(NamedTuple):
    guesses: list[Guess]
    first_links: pa.Table
    counts: dict[str, int]
    is_whole: bool


def _link_counts(table: pa.Table) -> dict[str, int]:
    whole = table.select(["src", "dst"]).drop_null()
    links = whole.filter(pc.not_equal(whole["src"], whole["dst"]))
    coded = (
        pa.chunked_array(links["src"].chunks + links["dst"].chunks, links["src"].type)
        .combine_chunks()
        .dictionary_encode()
    )
    src, dst = np.split(coded.indices.to_numpy(), 2)
    one_way, either_way = (
        len(distinct(pair_keys(src, dst))),
        len(distinct(pair_keys(np.minimum(src, dst), np.maximum(src, dst)))),
    )
    dropped = {"reversed": one_way - either_way, "repeats": len(links) - one_way, "loops": len(whole) - len(links)}
    return {"nodes": len(coded.dictionary), "links": either_way, **dropped, "null_ends": len(table) - len(whole)}


def inspect(source: Source, options: ReadOptions, **settings: Any) -> Inspection:
    """`settings` are those of `Source.links`."""
    if (packed := source.packed()) is not None:
        counts = packed.graph.size._asdict() | packed.graph.dropped._asdict()
        return Inspection([Guess("Format", "a packed graph", "")], packed.head(_SHOWN), counts, is_whole=True)
    files = source.files() if source.location is not None and source.table is None else []
    is_whole = True
    if files and (named_format(options.format) or format_of(files[0])) in (TEXT, *TEXT_SHAPES):
        head = head_of(files[0], SEEN_BYTES)
        if len(head) == SEEN_BYTES or sum(file.size for file in files[1:]) > SEEN_BYTES:
            is_whole, end = False, max(head.rfind(b"\n"), head.rfind(b"\r")) + 1
            end += head[end : end + 1] == b"\0"  # the rest of a line's end in UTF-16
            if not end:
                raise InputError(f"{source.name} begins with a line of over {SEEN_BYTES:,} bytes, too long to inspect.")
            source, options = (
                replace(source, sample=in_memory(head[:end], files[0].name)),
                replace(options, is_sample=True),
            )
    frame = source.links(options, **settings)
    table, reading = frame.head(SEEN_ROWS + 1), source.last
    assert reading is not None
    lines = {
        f"{kind} lines" if kind == "data" else kind: count for kind, count in reading.findings.lines.items() if count
    }
    lines = {"lines" if kind == "read" else kind: count for kind, count in lines.items()}
    first = table[:_SHOWN]
    if frame.clock is not None and frame.clock.has_dates:
        first = first.set_column(first.column_names.index("time"), "time", first["time"].cast(pa.timestamp("us")))
    return Inspection(reading.guesses, first, lines | _link_counts(table), is_whole and len(table) <= SEEN_ROWS)
