"""Reading text in the tasks. One pass checks every line and settles the type of the ids, and another gives the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from sparklp._util import run_record
from sparklp._util.errors import InputError
from sparklp._util.formulas import is_header_of_a_result, without_guards
from sparklp._util.options import Advice, Option
from sparklp.engine import Flow, union_of
from sparklp.frames.frame import ArrowFrame
from sparklp.read.columns import directions, ids
from sparklp.read.files import File
from sparklp.read.reading import FIRST_ROWS, Evidence, Guess, Reading
from sparklp.read.request import Request
from sparklp.read.sample import Sample
from sparklp.read.summary import KINDS_OF_LINES, ReadSummary, gathered, merged
from sparklp.read.text.layout import Layout
from sparklp.read.text.parser import BAD_QUOTES, COMMENT_OR_LINK, Parser
from sparklp.read.text.pieces import run_on_lines
from sparklp.read.text.sample import TextSample


class _Group(NamedTuple):
    """Files that have one layout, and what a pass over them saw."""

    layout: Layout
    files: list[File]
    summary: ReadSummary


def read_lines(request: Request, layout_of: Callable[[TextSample], Layout], later: Iterable[Sample]) -> Reading:
    """`later` has samples of the files after the first. Files beyond those are held to the layout of the last."""
    options = request.options
    groups = [
        _surveyed(request, layout, files) for layout, files in _files_by_layout(request, layout_of, later).items()
    ]
    first, summary = groups[0].layout, merged(group.summary for group in groups)
    summary.add("lines", sum(summary.counts[kind] for kind in KINDS_OF_LINES) + summary.faults.total())
    for group in groups:
        _require_promised(request, group)
    if summary.counts[COMMENT_OR_LINK] and summary.counts[ids.NAMES] and options.comments is None:
        raise InputError(
            f"Is {summary.examples[COMMENT_OR_LINK].text!r} in {request.source.name} a comment or a link?",
            Advice(
                " Pass {} if such lines are comments, or {} if they are links.",
                Option(comments="#%"),
                Option(comments=""),
            ),
        )
    rows, has_all_rows = _first_rows(request, first)
    is_guessed = first.is_guessable and not options.names_shape
    evidence = Evidence(first.columns, rows, has_all_rows, summary, first.declared, is_guessed, has_all_ids=True)
    if options.needs_directions and first.declared.is_directed is None:
        name = directions.column_of(first.columns, rows)
        with_column = (replace(own, columns=own.columns.with_column(directions.COLUMN, name)) for own, _, _ in groups)
        groups = [group._replace(layout=layout) for group, layout in zip(groups, with_column, strict=True)]
    guesses = [
        Guess("Shape", request.title if options.reads_links else "a list of nodes", "--format"),
        *first.guesses(),
    ]
    if len(groups) > 1:
        guesses.append(Guess("Note", "some later files in layouts of their own"))
    return Reading(_frame(request, groups, summary), evidence, guesses)


def _files_by_layout(
    request: Request, layout_of: Callable[[TextSample], Layout], later: Iterable[Sample]
) -> dict[Layout, list[File]]:
    """Each file gets its own layout, so parts may differ in their header, their order of columns or their encoding."""
    layout = first = layout_of(request.sample.text)
    groups, sampled = {first: request.files[:1]}, 1
    for sampled, sample in enumerate(later, 2):  # noqa: B007
        if not sample.text.is_empty:
            layout = first.continued_in(sample.text) or layout_of(sample.text)
            groups.setdefault(layout, []).append(sample.file)
    groups[layout] += request.files[sampled:]
    return groups


def _surveyed(request: Request, layout: Layout, files: list[File]) -> _Group:
    """The rest of a file may show what its sample did not. It is then checked again."""
    summary = gathered(run_on_lines(request, layout.dialect, files, partial(_survey, layout, request.options.missing)))
    if BAD_QUOTES in summary.faults and not layout.dialect.is_multiline:
        revised = replace(layout, dialect=replace(layout.dialect, is_multiline=True))
    else:
        revised = layout.revised(summary, files[0].name)
    if revised != layout:
        return _surveyed(request, revised, files)
    for fault in list(summary.faults)[:1]:
        if not (example := summary.examples[fault]).file:  # Spark hands over the lines of a large file without its name
            from sparklp.read.text.remote import file_with

            start = example.text.encode(layout.dialect.encoding, "ignore")
            summary.examples[fault] = example._replace(file=file_with(request, files, start))
    return _Group(layout, files, summary)


def _survey(
    layout: Layout, missing: tuple[str, ...], chunks: Iterable[bytes], name: str, begins_file: bool
) -> Iterator[ReadSummary]:
    summary, ends = ReadSummary(name), layout.columns.end_keys
    for table in Parser(layout, summary, begins_file).tables(chunks):
        table, is_first = ids.without_missing(missing, ends, table), begins_file and not summary.counts["rows"]
        ids.observe(summary, table, ends, is_first, are_exact=is_header_of_a_result(layout.columns.names))
    yield summary


def _require_promised(request: Request, group: _Group) -> None:
    entries, promised = group.layout.entries(group.summary), group.layout.promised
    is_excerpt = request.options.is_part and len(request.files) == 1
    if promised and not is_excerpt and entries not in (count * len(group.files) for count in promised):
        raise InputError(
            f"{request.source.name} declares {promised[0]:,} entries and has {entries:,}. "
            "It may be truncated: export it again."
        )


def _first_rows(request: Request, layout: Layout) -> tuple[pa.Table, bool]:
    """Parse the first rows from the sample, so that they are the same wherever the file lies and however it is cut."""
    (lines, is_whole), count, ends = (
        request.sample.first_lines,
        layout.dialect.top + FIRST_ROWS,
        layout.columns.end_keys,
    )
    layout = replace(layout, dialect=replace(layout.dialect, encoding="utf-8"), columns=layout.columns.to_look_at())
    schema, content = _schema([layout], pa.string()), "\n".join([*lines[:count], ""]).encode(errors="replace")
    table = pa.concat_tables([schema.empty_table(), *Parser(layout, ReadSummary(), True).tables([content])])
    has_all_rows = is_whole and len(lines) <= count and len(table) <= FIRST_ROWS and not request.options.is_part
    table = ids.without_missing(request.options.missing, ends, table[:FIRST_ROWS])
    ids.observe(own := ReadSummary(), table, ends, are_exact=is_header_of_a_result(layout.columns.names))
    return ids.as_ids(table, ends, ids.id_type(own), are_numbers=not own.counts[ids.NAMES]), has_all_rows


def _schema(layouts: list[Layout], id_type: pa.DataType) -> pa.Schema:
    kinds = dict.fromkeys((key for layout in layouts for key in layout.columns.places), pa.string())
    return pa.schema(kinds | dict.fromkeys(layouts[0].columns.end_keys, id_type))


def _frame(request: Request, groups: list[_Group], summary: ReadSummary) -> ArrowFrame:
    schema = _schema([group.layout for group in groups], ids.id_type(summary))
    are_numbers, missing = not summary.counts[ids.NAMES], request.options.missing

    def rows(layout: Layout, chunks: Iterable[bytes], name: str, begins_file: bool) -> Iterator[pa.Table]:
        ends = layout.columns.end_keys
        for table in Parser(layout, ReadSummary(name), begins_file).tables(chunks):
            table = ids.as_ids(ids.without_missing(missing, ends, table), ends, schema.types[0], are_numbers)
            yield pa.concat_tables([schema.empty_table(), table], promote_options="default")

    def flow_of(group: _Group) -> Flow:
        flow = run_on_lines(request, group.layout.dialect, group.files, partial(rows, group.layout))
        has_guards = _has_formula_guards(request, group)
        return flow.map(partial(without_guards, group.layout.columns.names)) if has_guards else flow

    return ArrowFrame(union_of(map(flow_of, groups)), schema)


def _has_formula_guards(request: Request, group: _Group) -> bool:
    """A result of sparklp has them, unless the run record beside it says otherwise."""
    if not is_header_of_a_result(group.layout.columns.names):
        return False
    record = run_record.loads(request.source.place.store.read_text(group.files[0].location + run_record.SUFFIX))
    return (record or {}).get("arguments", {}).get("formula_guard", True)
