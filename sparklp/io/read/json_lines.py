"""JSON Lines: an object a line, or an array of them. One pass checks the lines and settles the columns' types."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.json

from sparklp._util.errors import InputError
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame
from sparklp.io.read.dialect import LISTS, Dialect, ReadOptions
from sparklp.io.read.encodings import as_utf8, find_encoding
from sparklp.io.read.files import File
from sparklp.io.read.findings import Findings, gathered, report_bad_rows
from sparklp.io.read.lines import whole_lines
from sparklp.io.read.pieces import run_on_lines
from sparklp.io.read.sniffing import SAMPLE_BYTES, sample_of

if TYPE_CHECKING:
    from sparklp.io.read.remote import Remote

_FAULT = "it is not a JSON object"
_MOST_COLUMNS = 1000
#: Each can hold those before it, but for `bool`.
_TYPES = {"bool": pa.bool_(), "int": pa.int64(), "float": pa.float64(), "str": pa.string()}


def _objects(line: bytes) -> list[dict[str, Any]] | None:
    try:
        found = json.loads(line.decode().lstrip("\ufeff"))
        json.dumps(found, ensure_ascii=False).encode() if b"\\ud" in line.lower() else None
    except (ValueError, RecursionError):
        return None
    objects = found if isinstance(found, list) else [found]
    return objects if all(isinstance(item, dict) for item in objects) else None


def _kind_of(value: Any) -> str:
    kind = type(value).__name__
    return kind if kind in _TYPES and not (kind == "int" and not -(2**63) <= value < 2**63) else "str"


def _quickly(run: bytes, schema: pa.Schema | None) -> pa.Table | None:
    """Arrow's reader, if it finds an object on each line and no value that it would round or take for a date."""
    with suppress(pa.ArrowException):
        options = pa.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
        if schema is not None and run.count(b"[") < 1000 * run.count(b"\n") and b"[[" not in run:
            table = pa.json.read_json(pa.BufferReader(run), pa.json.ReadOptions(False, len(run) + 1), options)
            table.validate(full=True)
            return table if len(table) == run.count(b"}\n") == run.count(b"\n") else None
    return None


def _schema(findings: Findings) -> pa.Schema:
    kinds: dict[str, set[str]] = {}
    for what in findings.counts:
        if what.startswith("type "):
            _, kind, name = what.split(" ", 2)
            kinds.setdefault(name, set()).add(kind)

    def widest(seen: set[str]) -> pa.DataType:
        items = seen - {"list", "none"}
        kind = (
            _TYPES[items.pop()]
            if len(items) == 1
            else pa.float64()
            if items == {"int", "float"}
            else pa.string()
            if items
            else pa.int64()
        )
        return pa.list_(kind) if "list" in seen else kind

    return pa.schema({name: widest(seen) for name, seen in kinds.items()})


def _survey(dialect: Dialect, chunks: Iterable[bytes], name: str, _: bool) -> Iterator[Findings]:
    findings, schema = Findings(file=name), None
    for run in whole_lines(as_utf8(chunks, dialect.encoding), dialect.longest_line, name):
        findings.add("lines", count=run.count(b"\n"))
        if (table := _quickly(run, schema)) is not None:
            findings.add("data", count=len(table))
            continue
        for line in run.split(b"\n")[:-1]:
            objects = _objects(line) if line.strip() else []
            findings.add(
                f"bad: {_FAULT}" if objects is None else "data" if line.strip() else "blanks",
                line[:200].decode(errors="replace"),
            )
            for key, value in (item for found in objects or [] for item in found.items()):
                items = value if isinstance(value, list) else [value]
                for kind in {"none" if item is None else _kind_of(item) for item in items} | (
                    {"list"} if items is value else set()
                ):
                    findings.counts[f"type {kind} {key}"] = 1
            if len(findings.counts) > 4 * _MOST_COLUMNS:
                raise InputError(
                    f"{name} has over {_MOST_COLUMNS:,} different keys. "
                    f'Each line must be a link, such as {{"src": 1, "dst": 2}}.'
                )
        # A column that held nothing but nulls has no type yet.
        schema = None if any(what.startswith("type none") for what in findings.counts) else _schema(findings)
    yield findings


def _as(kind: pa.DataType, value: Any) -> Any:
    if value is None:
        return None
    if pa.types.is_list(kind):
        return [_as(kind.value_type, item) for item in (value if isinstance(value, list) else [value])]
    return (
        json.dumps(value)
        if kind == pa.string() and not isinstance(value, str)
        else float(value)
        if kind == pa.float64()
        else value
    )


def _read(schema: pa.Schema, dialect: Dialect, chunks: Iterable[bytes], name: str, _: bool) -> Iterator[pa.Table]:
    for run in whole_lines(as_utf8(chunks, dialect.encoding), dialect.longest_line, name):
        if (table := _quickly(run, schema)) is None:
            rows = [found for line in run.split(b"\n") for found in _objects(line) or []]
            table = pa.table(
                {field.name: [_as(field.type, row.get(field.name)) for row in rows] for field in schema}, schema
            )
        yield table


def read_json(
    runner: Runner, remote: Remote | None, files: list[File], options: ReadOptions, name: str
) -> tuple[ArrowFrame, Findings]:
    dialect = Dialect(LISTS, find_encoding(sample_of(files[0])[0][:SAMPLE_BYTES], options.encoding or "utf-8", name))
    findings = gathered(run_on_lines(runner, remote, dialect, files, _survey))
    if not findings.counts["data"] or not (schema := _schema(findings)):
        raise InputError(f'{name} is not JSON Lines. Each line must be one object, such as {{"src": 1, "dst": 2}}.')
    if findings.faults:
        example, file = findings.examples[f"bad: {_FAULT}"]
        report_bad_rows(findings.faults[_FAULT], example, file or name, _FAULT, options.skips_bad_rows)
    return ArrowFrame(run_on_lines(runner, remote, dialect, files, partial(_read, schema)), schema), findings
