"""JSON Lines: an object a line, or an array of them. One pass checks the lines and settles the columns' types."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.json

from sparklp._util.errors import InputError
from sparklp._util.types import SUGGESTIONS
from sparklp.frames.frame import ArrowFrame
from sparklp.read.reading import FIRST_ROWS, Reading
from sparklp.read.request import Format, Request
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary, gathered, merged
from sparklp.read.tables.frames import TypedColumns, read_columns
from sparklp.read.tables.spark_source import read_files_with_spark
from sparklp.read.text.cells import Dialect
from sparklp.read.text.lines import BAD_BYTES, MAX_LIST_BYTES, UNDECODED, whole_lines
from sparklp.read.text.pieces import run_on_lines

_EXAMPLE = '{"src": 1, "dst": 2}'
_MOST_COLUMNS = 1000
_TYPES = {"bool": pa.bool_(), "int": pa.int64(), "float": pa.float64(), "str": pa.string(), "dict": pa.string()}


def recognize(sample: Sample) -> bool:
    return sample.begins_with(r'\s*+\[?\s*+\{\s*+"')


def json_as_text(value: Any) -> str:
    """Spell a value as an id. As in any text, `12.0` is the node 12."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value)


def read(request: Request) -> Reading:
    source, files, options = request.source, request.files, request.options
    if options.spark_options:
        return read_files_with_spark(request, "json")
    (lines, is_whole), encoding = request.sample.first_lines, request.sample.encoding
    run = partial(run_on_lines, request, Dialect(encoding, longest_line=MAX_LIST_BYTES), files)
    summary = gathered(run(partial(_survey, encoding)))
    if not summary.counts["data"] or not (schema := _schema(summary)):
        if BAD_BYTES in summary.faults:
            summary.report_faults(source.name, False, options.spelling)
        raise InputError(f"{source.name} is not JSON Lines. Each line must be one object, such as {_EXAMPLE}.")
    start = "\n".join([*lines[:FIRST_ROWS], ""]).encode(errors="replace")
    first = pa.concat_tables([schema.empty_table(), *_tables(schema, "utf-8", [start], "", True)])
    frame, has_all_rows = (
        ArrowFrame(run(partial(_tables, schema, encoding)), schema),
        is_whole and len(lines) <= FIRST_ROWS,
    )
    columns = TypedColumns.beginning_with(frame, first, has_all_rows and len(files) == 1)
    reading = read_columns(columns, options, request.title, source.name)
    for end in (end for end in reading.evidence.columns.end_names if summary.counts[f"type dict {end}"]):
        raise InputError(
            f"In {source.name}, {end} holds objects, and no ids. Each line must be a link, such as {_EXAMPLE}."
        )
    return reading._replace(evidence=replace(reading.evidence, summary=merged([summary, reading.evidence.summary])))


def _objects(line: bytes) -> list[dict[str, Any]] | None:
    try:
        found = None if UNDECODED.encode() in line else json.loads(line.decode())
        if b"\\ud" in line.lower():  # half a character cannot be encoded
            json.dumps(found, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return None
    objects: list[Any] = found if isinstance(found, list) else [found]
    if not all(isinstance(item, dict) for item in objects):
        return None
    return [row for item in objects for row in _rows_of(item)]


def _rows_of(item: dict[str, Any]) -> list[dict[str, Any]]:
    """A line of a result with one row for each user stands for all of that user's rows."""
    rows = item.get(SUGGESTIONS)
    if isinstance(rows, list) and list(item) == ["src", SUGGESTIONS] and all(isinstance(row, dict) for row in rows):
        return [{"src": item["src"], **row} for row in rows]
    return [item]


def _kind_of(value: Any) -> str:
    if value is None:
        return "none"
    kind = type(value).__name__
    return kind if kind in _TYPES and not (kind == "int" and not -(2**63) <= value < 2**63) else "str"


def _quickly(run: bytes, schema: pa.Schema | None) -> pa.Table | None:
    """Parse lines with Arrow, if they fit the schema so far. Left to infer one, it rounds long ids and finds dates."""
    lines = run.count(b"\n")
    may_nest_deeply = b"[" in run and (b"[[" in run or run.count(b"[") >= 1000 * lines)
    if schema is None or may_nest_deeply or (not run.isascii() and UNDECODED.encode() in run):
        return None
    with suppress(pa.ArrowException):
        options = pa.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
        table = pa.json.read_json(pa.BufferReader(run), pa.json.ReadOptions(False, len(run) + 1), options)
        table.validate(full=True)
        return table if len(table) == lines == run.count(b"}\n") else None
    return None


def _schema(summary: ReadSummary) -> pa.Schema:
    kinds: dict[str, set[str]] = {}
    for what in summary.counts:
        if what.startswith("type "):
            _, kind, name = what.split(" ", 2)
            kinds.setdefault(name, set()).add(kind)
    return pa.schema({name: _widest(seen) for name, seen in kinds.items()})


def _widest(seen: set[str]) -> pa.DataType:
    if "list" in seen:
        return pa.list_(_widest(seen - {"list"}))
    kinds = seen - {"none"} or {"int"}
    if len(kinds) == 1:
        return _TYPES[kinds.pop()]
    return pa.float64() if kinds == {"int", "float"} else pa.string()


def _runs(encoding: str, chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    return (run.encode(errors="replace") for run in whole_lines(chunks, encoding, MAX_LIST_BYTES, name))


def _survey(encoding: str, chunks: Iterable[bytes], name: str, _: bool) -> Iterator[ReadSummary]:
    summary, schema = ReadSummary(name), None
    for run in _runs(encoding, chunks, name):
        summary.add("lines", run.count(b"\n"))
        if (table := _quickly(run, schema)) is not None:
            summary.add("data", len(table))
            continue
        for line in run.split(b"\n")[:-1]:
            _survey_line(line, summary)
        # A column that held nothing but nulls has no type yet.
        schema = None if any(what.startswith("type none") for what in summary.counts) else _schema(summary)
    yield summary


def _survey_line(line: bytes, summary: ReadSummary) -> None:
    if not line.strip():
        return summary.add("blanks")
    if (objects := _objects(line)) is None:
        fault = BAD_BYTES if UNDECODED.encode() in line else ("it is not a JSON object",)
        return summary.add_fault(fault, line[:200].decode(errors="replace").replace(UNDECODED, "\ufffd"))
    summary.add("data")
    for key, value in (item for found in objects for item in found.items()):
        for kind in {"list", *map(_kind_of, value)} if isinstance(value, list) else [_kind_of(value)]:
            summary.counts[f"type {kind} {key}"] = 1
    if len(summary.counts) > 4 * _MOST_COLUMNS:
        raise InputError(
            f"{summary.file} has over {_MOST_COLUMNS:,} different keys. Each line must be a link, such as {_EXAMPLE}."
        )
    return None


def _as(kind: pa.DataType, value: Any) -> Any:
    if value is None:
        return None
    if pa.types.is_list(kind):
        return [_as(kind.value_type, item) for item in (value if isinstance(value, list) else [value])]
    if kind == pa.string():
        return json_as_text(value)
    return float(value) if kind == pa.float64() else value


def _tables(schema: pa.Schema, encoding: str, chunks: Iterable[bytes], name: str, _: bool) -> Iterator[pa.Table]:
    for run in _runs(encoding, chunks, name):
        if (table := _quickly(run, schema)) is None:
            rows = [found for line in run.split(b"\n") for found in _objects(line) or []]
            table = pa.table(
                {field.name: [_as(field.type, row.get(field.name)) for row in rows] for field in schema}, schema
            )
        yield table


FORMAT = Format(name="json", title="JSON Lines", aliases=("jsonl", "ndjson"), recognize=recognize, read=read)
