"""Text files on a runner: one pass to check every line and settle the id type, and one to read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp._util.messages import counted, say, warn
from sparklp.engine import Flow, Runner
from sparklp.io.frames import ArrowFrame
from sparklp.io.read.cells import split_lines
from sparklp.io.read.dialect import EDGES, METIS, Dialect, ReadOptions
from sparklp.io.read.encodings import WINDOWS, decode, is_utf8, legacy_encoding
from sparklp.io.read.files import File
from sparklp.io.read.findings import BAD_BYTES, BAD_QUOTES, Findings, gathered, merged, report_bad_rows, with_id_type
from sparklp.io.read.parsing import Parser
from sparklp.io.read.pieces import Work, run_on_lines
from sparklp.io.read.sniffing import sample_of, sniff

if TYPE_CHECKING:
    from sparklp.io.read.remote import Remote

_MOST_SNIFFED = 1000
#: Below this many rows, a link may well look like the counts by chance.
_SURELY_COUNTS = 20


class Part(NamedTuple):
    """Files of one dialect."""

    dialect: Dialect
    files: list[File]


def _parts_of(files: list[File], options: ReadOptions) -> list[Part]:
    """Each file gets its own dialect, so parts may differ in their header, column order or encoding."""
    groups: dict[Dialect, list[File]] = {}
    dialect = None
    for place, file in enumerate(files):
        if place < _MOST_SNIFFED or dialect is None:
            dialect = _sniff_part(*sample_of(file), options, file.name, next(iter(groups), None))
            dialect = dialect and replace(dialect, first_numbers=None) if len(files) > 1 else dialect
        if dialect is not None:
            groups.setdefault(dialect, []).append(file)
    return [Part(*group) for group in groups.items()]


def _sniff_part(
    sample: bytes, is_whole: bool, options: ReadOptions, name: str, first: Dialect | None
) -> Dialect | None:
    """A later part without a header goes on where the first left off, as those that `split` makes do."""
    if first is None or first.format or options.header:
        return sniff(sample, is_whole, options, name)
    if first.header:
        bare = replace(options, ends=(None,) * first.end_count, weight=None, time=None, format=EDGES)
        plain = sniff(sample, is_whole, bare, name)
        if plain and not plain.header and plain.separator == first.separator:
            return replace(
                first, encoding=plain.encoding, top=plain.top, remarks=plain.remarks, is_multiline=plain.is_multiline
            )
    return (
        sniff(sample, is_whole, replace(options, format=options.format or first.shape), name)
        if first.shape != EDGES
        else sniff(sample, is_whole, options, name)
    )


def _survey(dialect: Dialect, chunks: Iterable[bytes], name: str, begins_file: bool) -> Iterator[Findings]:
    findings = Findings(file=name)
    for table in Parser(dialect, findings, begins_file).tables(chunks):
        findings.survey(
            table, dialect.end_count, begins_file and bool(dialect.first_numbers) and not findings.counts["rows"]
        )
    yield findings


def _read(
    kind: pa.DataType, dialect: Dialect, chunks: Iterable[bytes], name: str, begins_file: bool
) -> Iterator[pa.Table]:
    return map(
        partial(with_id_type, dialect.end_count, kind), Parser(dialect, Findings(file=name), begins_file).tables(chunks)
    )


class TextInput:
    """Files that have been checked from end to end."""

    def __init__(
        self, runner: Runner, files: list[File], options: ReadOptions, name: str, remote: Remote | None
    ) -> None:
        self._runner, self._options, self._name, self._remote = runner, options, name, remote
        self._checked = [self._check(part) for part in _parts_of(files, options)]
        self.parts = [part for part, _ in self._checked]
        self.findings = merged(findings for _, findings in self._checked)

    def _run(self, part: Part, work: Work) -> Flow:
        return run_on_lines(self._runner, self._remote, *part, work)

    def _check(self, part: Part) -> tuple[Part, Findings]:
        """The rest of a file may show what its sample did not, and then it is checked again."""
        dialect, name = part.dialect, part.files[0].name
        findings = gathered(self._run(part, _survey))
        if self._options.encoding is None:
            if dialect.encoding == "utf-8" and BAD_BYTES in findings.faults and not self._is_utf8(findings):
                dialect = replace(dialect, encoding=legacy_encoding(findings.evidence, name))
            elif dialect.encoding == WINDOWS and findings.counts["not Western"]:
                raise InputError(
                    f"{name} is not in UTF-8, and not all of it looks like Windows-1252. Name its --encoding."
                )
        if BAD_QUOTES in findings.faults:
            dialect = replace(dialect, is_multiline=True)
        if (
            dialect.first_numbers
            and not self._options.is_sample
            and self._begins_with_counts(dialect.first_numbers, findings, name)
        ):
            top = next(
                place
                for place, line in enumerate(self._first_lines(part), 1)
                if place > dialect.top and line.strip()[:1].isdigit()
            )
            say(f"The first row of {name} counts its nodes and links, and is passed over.")
            dialect = replace(dialect, top=top, first_numbers=None)
        return (part, findings) if dialect == part.dialect else self._check(Part(dialect, part.files))

    @staticmethod
    def _first_lines(part: Part) -> list[str]:
        return [line.strip('"') for line in split_lines(decode(sample_of(part.files[0])[0], part.dialect.encoding))]

    @staticmethod
    def _is_utf8(findings: Findings) -> bool:
        text = decode(findings.evidence, "utf-8")
        return bool(findings.counts["letters beyond ASCII"]) and (
            is_utf8(text) or len(set(text)) == len({c for c in text if c.isascii()}) + 1
        )

    @staticmethod
    def _begins_with_counts(numbers: tuple[int, int], findings: Findings, name: str) -> bool:
        rows = findings.counts["rows"] - 1
        largest = max((most for _, most in findings.ranges.values()), default=0)
        for nodes, links in (numbers, numbers[::-1]):
            if not findings.are_numbers:
                is_likely, is_sure = links == rows and findings.counts["text"] > 0, rows >= _SURELY_COUNTS
            else:
                is_size = nodes in (largest, largest + 1)
                is_sure = links == rows >= _SURELY_COUNTS and nodes >= largest
                is_likely = (links in (rows, rows / 2) and (is_size or rows >= _SURELY_COUNTS)) or (
                    is_size and links > largest + 1 and rows >= _SURELY_COUNTS
                )
            if is_likely and is_sure:
                return True
            if is_likely and rows > 1:
                raise InputError(
                    f"Does the first row of {name} count its nodes and links, or is it a link? "
                    "Pass --skip with its line's number, or --no-header."
                )
        return False

    def report(self) -> None:
        """Refuse what the files' lines do not bear out, and say what is unusual."""
        total, options, name = self.findings, self._options, self._name
        if total.faults:
            part, findings = next((part, findings) for part, findings in self._checked if findings.faults)
            example, file = findings.examples[f"bad: {(fault := next(iter(findings.faults)))}"]
            if not file and self._remote is not None:
                file = self._remote.file_with(part.files, example.encode(part.dialect.encoding, "ignore"))
            report_bad_rows(sum(total.faults.values()), example, file, fault, options.skips_bad_rows)
        for (dialect, files), findings in self._checked:
            rows = (
                findings.counts["rows"]
                if dialect.shape == METIS
                else findings.counts["data"] + sum(findings.faults.values())
            )
            if (
                dialect.promised_rows
                and not options.is_sample
                and rows not in (promised * len(files) for promised in dialect.promised_rows)
            ):
                raise InputError(
                    f"{name} declares {dialect.promised_rows[0]:,} entries and has {rows:,}. It may be truncated: "
                    "export it again."
                )
        if total.counts["comment or link"] and options.comments is None:
            example = total.examples["comment or link"][0]
            if not total.are_numbers:
                raise InputError(
                    f"Is {example!r} in {name} a comment or a link? "
                    "Pass --comments '#%' if such lines are comments, or --comments '' if they are links."
                )
            warn(
                f"Took {counted(total.counts['comment or link'], 'line')} like {example!r} for comments. "
                "If they are links, pass --comments ''."
            )
        if total.counts["repeated headers"]:
            say(
                f"Passed over {counted(total.counts['repeated headers'], 'line')} in which the header or title comes "
                "again."
            )
        if total.counts["some integers"]:
            warn(f"Most ids are numbers, but all are read as text because of {total.examples['text'][0]!r}.")
        if total.counts["look-alike"]:
            warn(
                f"Some ids hold a no-break space or a separate accent, as in {total.examples['look-alike'][0]!a}. "
                "They are other nodes than the ids that only look the same."
            )

    def frame(self) -> ArrowFrame:
        kind, end_count = pa.int64() if self.findings.are_numbers else pa.string(), self.parts[0].dialect.end_count
        names = dict.fromkeys(name for part in self.parts for name, _ in part.dialect.columns)
        schema = pa.schema({name: kind if place < end_count else pa.string() for place, name in enumerate(names)})
        flow = reduce(
            lambda one, other: one.union(other), (self._run(part, partial(_read, kind)) for part in self.parts)
        )
        if len(self.parts) > 1:
            flow = flow.map(lambda table: pa.concat_tables([schema.empty_table(), table], promote_options="default"))
        return ArrowFrame(flow, schema)
