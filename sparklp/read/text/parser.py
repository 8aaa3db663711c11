"""From a file's bytes to tables of rows, holding every line to the layout. It runs in the tasks, and needs no Spark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.tables import bytes_of, matches, to_numpy
from sparklp.read.columns.choice import unused_key
from sparklp.read.summary import ReadSummary
from sparklp.read.text.batch import Batch
from sparklp.read.text.cells import MAX_ID_LENGTH, is_comment
from sparklp.read.text.encodings import UNDECODED, WINDOWS, as_utf8, decode, is_western
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.tokenizer import Records, joined_records, records_of, split_run, whole_lines

BAD_QUOTES = "its quotes do not pair up"
BAD_BYTES = "it has bytes that are not in the file's encoding (set --encoding)"

#: What a parser counts besides the kinds of lines.
BEYOND_ASCII, NOT_WESTERN, COMMENT_OR_LINK = "letters beyond ASCII", "letters not Western", "comment or link"


class Parser:
    """Reads one file, or one piece of a file, from its first line to its last."""

    def __init__(self, layout: LineLayout, summary: ReadSummary, begins_file: bool) -> None:
        self._layout, self._dialect, self._summary = layout, layout.dialect, summary
        self._top_left = layout.dialect.top if begins_file else 0
        self._rows = 0

    def tables(self, chunks: Iterable[bytes]) -> Iterator[pa.Table]:
        """Ids come as text, or as integers where the layout has a faster way."""
        dialect, summary = self._dialect, self._summary
        runs = map(self._below_top, whole_lines(as_utf8(chunks, dialect.encoding), dialect.longest_line, summary.file))
        if dialect.is_multiline:
            yield from map(self._table, joined_records(map(split_run, filter(None, runs)), dialect, summary))
            return
        for run in filter(None, runs):
            if (table := self._layout.quickly(run)) is None:
                yield self._table(split_run(run))
            else:
                summary.add("data", len(table))
                yield table

    def _below_top(self, run: bytes) -> bytes:
        summary, dialect = self._summary, self._dialect
        summary.add("lines", run.count(b"\n"))
        if not run.isascii():
            text = run.decode(errors="ignore")
            summary.add(BEYOND_ASCII, not text.isascii())
            summary.add(NOT_WESTERN, dialect.encoding == WINDOWS and not is_western(text))
        if not self._top_left:
            return run
        *top, run = run.split(b"\n", self._top_left)
        for place, line in enumerate(top, dialect.top - self._top_left):
            summary.add(self._kind_at_top(place, line.decode(errors="ignore")))
        self._top_left -= len(top)
        return run

    def _kind_at_top(self, place: int, line: str) -> str:
        if place < self._dialect.skipped:
            return "headers"
        if is_comment(line, self._dialect.comments):
            return "comments"
        return "headers" if line.strip(" \t\ufeff") else "blanks"

    def _table(self, lines: pa.Array) -> pa.Table:
        layout, summary = self._layout, self._summary
        records, is_unusual = records_of(layout.prepared(lines), self._dialect)
        if is_unusual.any():
            lines, records = _where(lines, records, self._are_rows(lines, records, is_unusual))
        is_blank = layout.is_blank(records)
        summary.add("blanks", is_blank.sum())
        lines, records = _where(lines, records, ~is_blank)
        batch = Batch(lines, records, self._rows, summary)
        self._rows += len(records)
        owners, column = layout.cells(batch)
        table = pa.table({key: column(place) for key, place in layout.columns.places.items()})
        self._reject_bad_ids(batch, owners, table)
        summary.add("data", (~batch.is_dropped).sum())
        return table.filter(~batch.is_dropped[owners]) if batch.is_dropped.any() else table

    def _are_rows(self, lines: pa.Array, records: Records, is_unusual: Array) -> Array:
        """Comments, and lines whose quotes do not pair up, are counted and left out."""
        summary, is_row = self._summary, np.ones(len(records), np.bool_)
        is_suspect = is_unusual.copy()
        if UNDECODED.encode() not in bytes_of(records.cells):  # most unusual lines only have quotes
            has_marks = [to_numpy(pc.match_substring(lines, mark)) for mark in self._dialect.comments]
            is_suspect &= np.any([records.sizes == 0, *has_marks], axis=0)
        for place, line in zip(np.flatnonzero(is_suspect).tolist(), lines.filter(is_suspect).to_pylist(), strict=True):
            text = decode(line, "utf-8")
            if is_comment(text, self._dialect.comments):
                is_row[place] = False
                summary.add("comments")
                summary.add(
                    COMMENT_OR_LINK, records.sizes[place] and self._layout.could_be_data(records.row(place)), text
                )
                continue
            if UNDECODED in text:
                summary.add_undecoded(line)
            if not records.sizes[place]:
                is_row[place] = False
                summary.add_fault(BAD_QUOTES, text)
        return is_row

    def _reject_bad_ids(self, batch: Batch, owners: Array, table: pa.Table) -> None:
        content = bytes_of(batch.records.cells)
        used = [key for key, place in self._layout.columns.places.items() if key != unused_key(place)]
        for key in used if UNDECODED.encode() in content else ():
            batch.reject(batch.owning(owners[matches(table[key], UNDECODED)]), BAD_BYTES)
        for end in self._layout.columns.end_keys:
            is_long = to_numpy(pc.greater(pc.utf8_length(table[end]), MAX_ID_LENGTH).fill_null(False))
            batch.reject(batch.owning(owners[is_long]), f"an id is longer than {MAX_ID_LENGTH:,} characters")
            if b"\0" in content:
                batch.reject(batch.owning(owners[matches(table[end], r"\x00")]), "an id holds a NUL byte")


def _where(lines: pa.Array, records: Records, kept: Array) -> tuple[pa.Array, Records]:
    return (lines, records) if kept.all() else (lines.filter(kept), records.where(kept))
