"""Reading a format line by line: one pass to check every line and settle the id type, and one for the rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from sparklp._util import run_record
from sparklp._util.errors import InputError
from sparklp._util.formulas import is_header_of_a_result, without_guards
from sparklp._util.messages import counted, say, warn
from sparklp.engine import Flow, union_of
from sparklp.frames.frame import ArrowFrame
from sparklp.read.columns import directions, ids
from sparklp.read.detect import claims_by_signature, detect, formats_named, has_no_rows
from sparklp.read.files import File
from sparklp.read.format import Format
from sparklp.read.reading import FIRST_ROWS, FirstRows, Guess, Reading, announce
from sparklp.read.request import Request
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary, gathered, merged
from sparklp.read.text.encodings import WINDOWS, decode, is_utf8, legacy_encoding
from sparklp.read.text.layout import LineLayout
from sparklp.read.text.parser import BAD_BYTES, BAD_QUOTES, BEYOND_ASCII, COMMENT_OR_LINK, NOT_WESTERN, Parser
from sparklp.read.text.pieces import Work, run_on_lines
from sparklp.read.text.table import REPEATED_HEADERS

#: Further files are held to the layout of the last of these.
_MOST_SAMPLED = 1000
_MOST_ANNOUNCED = 5


class _FileGroup(NamedTuple):
    """Files of one layout."""

    layout: LineLayout
    format: Format
    files: list[File]
    summary: ReadSummary


def read_lines(request: Request) -> Reading:
    """The `read` of every format that has a `layout`."""
    parts = [_surveyed(request, part) for part in _parts_of(request)]
    summary, first = merged(part.summary for part in parts), parts[0].layout
    first_rows = _first_rows(request, first)
    if request.options.needs_directions and first.declared.is_directed is None:
        name = directions.column_of(first.columns, first_rows.table)
        parts = [part._replace(layout=_with_direction(part.layout, name)) for part in parts]
    for part in parts[:_MOST_ANNOUNCED]:
        name = request.source.name if len(parts) == 1 < len(part.files) else part.files[0].name
        announce(name, _guesses(part), part.layout.columns)
    _require_promised(request, parts)
    _report_oddities(request, summary)
    _name_faulty_file(request, parts, summary)
    frame = _frame(request, parts, summary)
    is_guessed = first.is_guessable and not request.options.names_shape
    return Reading(frame, parts[0].layout.columns, first_rows, summary, _guesses(parts[0]), first.declared, is_guessed)


def _parts_of(request: Request) -> list[_FileGroup]:
    """Each file gets its own layout, so parts may differ in their header, column order or encoding."""
    assert request.format.layout is not None
    options = replace(request.options, has_parts=len(request.files) > 1)
    first = request.format.layout(replace(request.sample.text, options=options))
    last = _FileGroup(first, request.format, request.files[:1], ReadSummary())
    parts = {first: last}
    for place, file in enumerate(request.files[1:], 1):
        if place < _MOST_SAMPLED:
            sample = Sample(file, options)
            if (found := _later_layout(sample, request.format, first)) is None:
                continue
            last = parts.setdefault(found[0], _FileGroup(*found, [], ReadSummary()))
        last.files.append(file)
    return list(parts.values())


def _later_layout(sample: Sample, known: Format, first: LineLayout) -> tuple[LineLayout, Format] | None:
    """None for a file without rows. A part alone need not show what the first file did."""
    options = sample.options
    if claims := claims_by_signature(sample, formats_named(options.format), may_refuse=not options.names_shape):
        other = max(claims, key=claims.__getitem__)
        raise InputError(f"{sample.file.name} is {other.title}, and the files before it are not. Read it by itself.")
    if has_no_rows(sample):
        return None
    if (continued := first.continued_in(sample.text)) is not None:
        return continued, known
    if first.is_guessable and not first.declared.has_lists:
        found, text = detect(sample) or known, sample.text
    else:
        found, text = known, replace(sample.text, options=replace(options, format=known.name))
    assert found.layout is not None
    return found.layout(text), found


def _run(request: Request, part: _FileGroup, work: Work) -> Flow:
    source = request.source
    return run_on_lines(source.runner, source.remote(part.files), part.layout.dialect, part.files, work)


def _survey(layout: LineLayout, chunks: Iterable[bytes], name: str, begins_file: bool) -> Iterator[ReadSummary]:
    summary, is_result = ReadSummary(name), is_header_of_a_result(layout.columns.names)
    for table in Parser(layout, summary, begins_file).tables(chunks):
        is_first_doubtful = begins_file and layout.doubts_first_row and not summary.counts["rows"]
        ids.observe(summary, table, layout.columns.end_keys, ranges_from=int(is_first_doubtful), are_exact=is_result)
    yield summary


def _surveyed(request: Request, part: _FileGroup) -> _FileGroup:
    """The rest of a file may show what its sample did not, and then it is checked again."""
    layout, name = part.layout, part.files[0].name
    summary = gathered(_run(request, part, partial(_survey, layout)))
    dialect = layout.dialect
    if request.options.encoding is None:
        dialect = replace(dialect, encoding=_true_encoding(dialect.encoding, summary, name))
    if BAD_QUOTES in summary.faults:
        dialect = replace(dialect, is_multiline=True)
    revised = layout.revised(summary, name) if dialect == layout.dialect else replace(layout, dialect=dialect)
    return part._replace(summary=summary) if revised == layout else _surveyed(request, part._replace(layout=revised))


def _true_encoding(encoding: str, summary: ReadSummary, name: str) -> str:
    if encoding == WINDOWS and summary.counts[NOT_WESTERN]:
        raise InputError(f"{name} is not in UTF-8, and not all of it looks like Windows-1252. Name its --encoding.")
    if encoding != "utf-8" or BAD_BYTES not in summary.faults:
        return encoding
    text = decode(summary.undecoded, "utf-8")
    has_only_stray_bytes = sum(not letter.isascii() for letter in set(text)) == 1
    is_damaged_utf8 = summary.counts[BEYOND_ASCII] and (is_utf8(text) or has_only_stray_bytes)
    return encoding if is_damaged_utf8 else legacy_encoding(summary.undecoded, name)


def _first_rows(request: Request, layout: LineLayout) -> FirstRows:
    """From the sample, so they are the same wherever the file lies and however it is cut into pieces."""
    lines, is_whole = request.sample.utf8_lines(layout.dialect.encoding, layout.dialect.top + FIRST_ROWS)
    layout = replace(layout, dialect=replace(layout.dialect, encoding="utf-8"), columns=layout.columns.to_look_at())
    schema = _schema([layout], pa.string())
    table = pa.concat_tables([schema.empty_table(), *_rows(schema, False, layout, [lines], "", True)])
    ids.observe(own := ReadSummary(), table, layout.columns.end_keys)
    table = ids.as_ids(table, layout.columns.end_keys, ids.id_type(own), not own.counts[ids.NAMES])
    are_all = is_whole and len(request.files) == 1 and len(table) <= FIRST_ROWS
    return FirstRows(table[:FIRST_ROWS], are_all and not request.options.is_excerpt)


def _with_direction(layout: LineLayout, name: str | None) -> LineLayout:
    return replace(layout, columns=layout.columns.with_column(directions.COLUMN, name))


def _guesses(part: _FileGroup) -> list[Guess]:
    return [Guess("Shape", part.layout.described(part.format.title), "--format"), *part.layout.guesses()]


def _require_promised(request: Request, parts: list[_FileGroup]) -> None:
    for layout, _, files, summary in [] if request.options.is_excerpt else parts:
        entries = layout.entries(summary)
        if layout.promised and entries not in (promised * len(files) for promised in layout.promised):
            raise InputError(
                f"{request.source.name} declares {layout.promised[0]:,} entries and has {entries:,}. "
                "It may be truncated: export it again."
            )


def _report_oddities(request: Request, summary: ReadSummary) -> None:
    counts, examples = summary.counts, summary.examples
    if counts[COMMENT_OR_LINK] and request.options.comments is None:
        example = examples[COMMENT_OR_LINK].text
        if counts[ids.NAMES]:
            raise InputError(
                f"Is {example!r} in {request.source.name} a comment or a link? "
                "Pass --comments '#%' if such lines are comments, or --comments '' if they are links."
            )
        warn(
            f"Took {counted(counts[COMMENT_OR_LINK], 'line')} like {example!r} for comments. "
            "If they are links, pass --comments ''."
        )
    if counts[REPEATED_HEADERS]:
        say(f"Passed over {counted(counts[REPEATED_HEADERS], 'line')} in which the header or title comes again.")
    if counts[ids.FEW_NAMES]:
        warn(f"Most ids are numbers, but all are read as text because of {examples[ids.NAMES].text!r}.")


def _name_faulty_file(request: Request, parts: list[_FileGroup], total: ReadSummary) -> None:
    """Spark hands over the lines of a large remote file without its name."""
    if not total.faults or (remote := request.source.remote(request.files)) is None:
        return
    fault = next(iter(total.faults))
    part, example = next(part for part in parts if fault in part.summary.faults), total.examples[fault]
    if not example.file:
        start = example.text.encode(part.layout.dialect.encoding, "ignore")
        total.examples[fault] = example._replace(file=remote.file_with(part.files, start))


def _schema(layouts: list[LineLayout], id_type: pa.DataType) -> pa.Schema:
    kinds = dict.fromkeys((key for layout in layouts for key in layout.columns.places), pa.string())
    return pa.schema(kinds | dict.fromkeys(layouts[0].columns.end_keys, id_type))


def _rows(
    schema: pa.Schema, are_numbers: bool, layout: LineLayout, chunks: Iterable[bytes], name: str, begins_file: bool
) -> Iterator[pa.Table]:
    for table in Parser(layout, ReadSummary(name), begins_file).tables(chunks):
        table = ids.as_ids(table, layout.columns.end_keys, schema.types[0], are_numbers)
        yield pa.concat_tables([schema.empty_table(), table], promote_options="default")


def _frame(request: Request, parts: list[_FileGroup], summary: ReadSummary) -> ArrowFrame:
    schema = _schema([part.layout for part in parts], ids.id_type(summary))
    are_numbers = not summary.counts[ids.NAMES]

    def rows_of(part: _FileGroup) -> Flow:
        rows = _run(request, part, partial(_rows, schema, are_numbers, part.layout))
        return (
            rows.map(partial(without_guards, part.layout.columns.names)) if _has_formula_guards(request, part) else rows
        )

    return ArrowFrame(union_of(map(rows_of, parts)), schema)


def _has_formula_guards(request: Request, part: _FileGroup) -> bool:
    """A result of ours has them, unless the run record beside it says otherwise."""
    if not is_header_of_a_result(part.layout.columns.names):
        return False
    record = run_record.loads(request.source.place.store.read_text(part.files[0].location + run_record.SUFFIX))
    return (record or {}).get("arguments", {}).get("formula_guard", True)
