"""`Source`: a path, a table or a Spark source, read as links, pairs or nodes on either engine."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.errors import InputError, MissingColumn
from sparklp._util.messages import note, say, stage
from sparklp._util.tables import with_columns
from sparklp.engine import Runner
from sparklp.frames.engines import frame_of_table, frames_on
from sparklp.frames.frame import Frame
from sparklp.frames.sides import with_sides
from sparklp.read import checks
from sparklp.read.arguments import arguments_for
from sparklp.read.columns import directions
from sparklp.read.columns.values import with_numbers
from sparklp.read.detect import detect, formats_named
from sparklp.read.errors import plain_errors
from sparklp.read.files import File, input_files
from sparklp.read.hints import hint_at_unused
from sparklp.read.options import ReadOptions
from sparklp.read.packed import PackedFrame, is_packed
from sparklp.read.reading import Reading
from sparklp.read.request import Address, Request
from sparklp.read.sample import Sample
from sparklp.read.tables.spark_source import read_spark_source
from sparklp.storage.addresses import split_root
from sparklp.storage.pipes import is_pipe

#: The options of Spark's reader that choose among files.
_FILE_FILTERS = {"pathglobfilter", "modifiedbefore", "modifiedafter"}
_FLAG_OF_A_GUESS = re.compile(r"--(format|sep|header|no-header|skip|src|comments|encoding)\b")
SEE_INSPECT = " `sparklp inspect` shows how a file is read."
_NOT_FOR_SECOND_FILES = (
    " But such flags apply only to the graph's own file. Save this one as UTF-8 CSV under the header {}."
)

#: What databases write into text for a null. NA is a country.
_NULL_WORDS = ("\\N", "NULL", "null")


def _with_null_attributes(nodes: pa.Table) -> pa.Table:
    words = pa.array(_NULL_WORDS)
    texts = {name: nodes[name] for name in nodes.column_names if name != "id" and nodes[name].type == pa.string()}
    return with_columns(nodes, **{name: pc.if_else(pc.is_in(text, words), None, text) for name, text in texts.items()})


class Source:
    def __init__(
        self,
        runner: Runner,
        location: str | None,
        table: str | None = None,
        settings: Mapping[str, str] | None = None,
        prefers_spark: bool = False,
    ) -> None:
        self._address = Address(runner, location, table, dict(settings or {}), prefers_spark)
        self.name = self._address.name

    def links(self, options: ReadOptions, keeps_times: bool = False) -> Frame:
        """With `keeps_times`, the times stay as they were written, unless an option needs them read."""
        frame = self._links(options, keeps_times)
        frame.arguments = arguments_for(self._address, options)
        return frame

    def _links(self, options: ReadOptions, keeps_times: bool) -> Frame:
        if (packed := self.packed()) is not None:
            packed.require(options.weight, options.time, bool(options.directed), options.bipartite)
            packed.refuse(reading=options.mutual or options.time_format)
            return packed
        return self.read_links(options, keeps_times=keeps_times).frame

    def read_links(self, options: ReadOptions, excerpt: File | None = None, keeps_times: bool = False) -> Reading:
        """The links, and how they were read. An `excerpt` is read in place of all files."""
        with stage("Reading the edges"), self._plain_errors():
            reading = self._read(options, excerpt)
            if reading is None or reading.is_empty:
                self._report_faults(reading, options)
                raise InputError(f"{self.name} is empty: it has no links. Check the export that made it.")
            checks.judge(reading, options, self.name)
            self._report_faults(reading, options)
            if reading.is_text:
                note(lines=reading.summary.lines)
            hint_at_unused(reading, options)
            return replace(reading, frame=self._as_asked(reading, options, keeps_times))

    def pairs(self, like: ReadOptions, keeps_other_columns: bool = False) -> Frame:
        """Pairs of nodes. The graph's column names apply where this input has them too. It may be empty."""
        options = ReadOptions(skips_bad_rows=like.skips_bad_rows, keeps_other_columns=keeps_other_columns)
        with stage("Reading the pairs"), self._plain_errors(_NOT_FOR_SECOND_FILES.format("src,dst")):
            reading = None
            if all(end and not end.isdecimal() for end in like.ends):
                with suppress(MissingColumn):
                    reading = self._read(replace(options, ends=like.ends))
            return self._with_origin(self._second_input(reading or self._read(options), options, "src", "dst"))

    def nodes(self, like: ReadOptions, keeps_other_columns: bool = False) -> Frame:
        options = ReadOptions((None,), skips_bad_rows=like.skips_bad_rows, keeps_other_columns=keeps_other_columns)
        with stage("Reading the ids"), self._plain_errors(_NOT_FOR_SECOND_FILES.format("id")):
            reading = self._read(options)
            frame = self._second_input(reading, options, "id")
        has_attributes_as_text = reading is not None and reading.is_text and len(frame.names) > 1
        return self._with_origin(frame.map(_with_null_attributes) if has_attributes_as_text else frame)

    def packed(self) -> PackedFrame | None:
        """The packed graph, if the location is one."""
        address = self._address
        if address.location is None or address.table is not None or address.settings or is_pipe(address.location):
            return None
        with self._plain_errors():
            is_ours = is_packed(address.place)
        return PackedFrame(address.runner, address.place) if is_ours else None

    def files(self, options: ReadOptions) -> list[File] | None:
        """None if the input is for one of Spark's sources to find."""
        address = self._address
        if address.table is not None or address.location is None or not formats_named(options.format):
            return None
        with self._plain_errors():
            files = input_files(address.runner.storage, address.location, self.name)
            if not files or not _FILE_FILTERS & set(map(str.lower, address.settings)):
                return files
            passing = address.spark_reader().format("binaryFile").load(address.for_spark(files))
            paths = {split_root(row["path"])[1] for row in passing.select("path").collect()}
            return [file for file in files if split_root(file.location)[1] in paths]

    def _read(self, options: ReadOptions, excerpt: File | None = None) -> Reading | None:
        """None for an input with no rows."""
        files = self.files(options) if excerpt is None else [excerpt]
        if files is None:
            return read_spark_source(self._address, options, options.format and options.format.lower())
        for place, file in enumerate(files):
            sample = Sample(file, options)
            if (found := detect(sample)) is not None:
                return found.read(Request(self._address, files[place:], options, found, sample))
        return None

    def _report_faults(self, reading: Reading | None, options: ReadOptions) -> None:
        if reading is not None:
            reading.summary.report_faults(self.name, options.skips_bad_rows)

    def _second_input(self, reading: Reading | None, options: ReadOptions, *names: str) -> Frame:
        self._report_faults(reading, options)
        if reading is None or reading.is_empty:
            return frame_of_table(self._address.runner, pa.table(dict.fromkeys(names, pa.array([], pa.int64()))))
        checks.judge_second_input(reading, options, self.name)
        return reading.frame

    def _with_origin(self, frame: Frame) -> Frame:
        frame.arguments = arguments_for(self._address, ReadOptions())
        return frame

    def _as_asked(self, reading: Reading, options: ReadOptions, keeps_times: bool) -> Frame:
        frame, is_undirected = reading.frame, reading.declared.is_directed is False
        has_sides = reading.declared.has_two_sides if options.bipartite is None else options.bipartite
        if has_sides:
            say("The two columns' ids are kept apart, with L and R in front.")
            frame = with_sides(frame)
        if directions.COLUMN in frame.names:
            frame, is_undirected = directions.applied(frame)
        frame = self._with_values(frame, reading, options, keeps_times)
        if options.mutual and not is_undirected:
            say("Keeping only the links that are given in both directions.")
            time_scale, frame = frame.time_scale, frames_on(frame.runner).mutual(frame)
            if not options.values:
                frame, is_undirected = directions.each_once(frame), True
            frame.time_scale = time_scale
        frame.is_undirected, frame.has_sides = is_undirected, has_sides
        return frame

    def _with_values(self, frame: Frame, reading: Reading, options: ReadOptions, keeps_times: bool) -> Frame:
        """With weights and times checked, and made numbers."""

        def checked(rows: Frame) -> Frame:
            return with_numbers(
                rows,
                self.name,
                time_format=options.time_format,
                decimal=self._address.settings.get("decimal"),
                skips=options.skips_bad_rows,
                skipped_before=reading.summary.faults.total(),
            )

        if not keeps_times or options.time is None or options.mutual or options.time_format is not None:
            return checked(frame)
        if not options.skips_bad_rows and options.weight is None:
            return frame
        names = {name: name for name in frame.names}
        return checked(frame.select(names | {"as written": "time"})).select(names | {"time": "as written"})

    @contextmanager
    def _plain_errors(self, after_flags: str = SEE_INSPECT) -> Iterator[None]:
        """`after_flags` is added to a message that suggests the flag of a guess."""
        is_file = self._address.location is not None
        try:
            with plain_errors(self.name, is_file, self._address.settings):
                yield
        except InputError as error:
            message = str(error)
            if is_file and _FLAG_OF_A_GUESS.search(message) and SEE_INSPECT not in message:
                raise type(error)(message + after_flags) from None
            if is_file and message.endswith("--on-bad-rows skip."):
                raise type(error)(message + SEE_INSPECT) from None
            raise
