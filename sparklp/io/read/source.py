"""`Source`: a path, a table or a Spark source, read as links, pairs or nodes on either engine."""

from __future__ import annotations

import posixpath
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparklp._util.column_names import unused_hint
from sparklp._util.errors import InputError, MissingColumn, NeedsSpark
from sparklp._util.messages import note, say, stage
from sparklp._util.redaction import redacted
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame, Frame, frame_of_table
from sparklp.io.packed import PackedFrame, is_packed
from sparklp.io.read import sides
from sparklp.io.read.dialect import ReadOptions
from sparklp.io.read.files import File, input_files
from sparklp.io.read.formats import NETWORKS, OURS, TEXT, TEXT_SHAPES, format_of, named_format
from sparklp.io.read.reading import Reading, chosen, contents_of, network_reading, plain_errors
from sparklp.storage.addresses import STANDARD_INPUT, child, glob_escaped, is_hidden, split_root
from sparklp.storage.pipes import is_pipe
from sparklp.storage.places import Place, local_place
from sparklp.storage.spark_reader import strict_reader

if TYPE_CHECKING:
    from sparklp.io.read.remote import Remote

#: The options of Spark's reader that choose among files.
_FILE_FILTERS = {"pathglobfilter", "modifiedbefore", "modifiedafter"}


@dataclass
class Source:
    runner: Runner
    location: str | None
    table: str | None = None
    #: For Spark's reader, and `sheet` for a workbook.
    settings: dict[str, str] = field(default_factory=dict)
    #: Whether to use Spark's own reader where there is one, so that the executors need no Python for it.
    prefers_spark: bool = False
    #: The start of the first file, to be read in place of all.
    sample: File | None = None
    #: What `links` last read.
    last: Reading | None = None

    @property
    def name(self) -> str:
        return (
            "standard input"
            if self.location == STANDARD_INPUT
            else redacted(self.location or self.table or "the source")
        )

    def links(
        self,
        options: ReadOptions,
        mutual: bool = False,
        time_format: str | None = None,
        keeps_times: bool = False,
        directed: bool = False,
    ) -> Frame:
        """With `keeps_times`, the times stay as they were written, unless an option needs them read."""
        if (packed := self.packed()) is not None:
            packed.require(options.weight, options.time, directed)
            packed.refuse(reading=mutual or options.bipartite or time_format)
            return packed
        with stage("Reading the edges"), plain_errors(self.name, self.location is not None, self.settings):
            reading = self.last = self.read(options)
            if reading is None:
                raise InputError(f"{self.name} is empty: it has no links. Check the export that made it.")
            if reading.findings.counts["lines"]:
                note(lines=reading.findings.lines)
            frame = self._with_sides(reading, options)
            if hint := unused_hint(
                reading.unused,
                [] if directed or mutual else reading.ends,
                reading.is_directed and not (directed or mutual),
            ):
                say(hint)
            keeps_times = keeps_times and options.time is not None and not mutual and time_format is None
            if options.carried and (not keeps_times or options.skips_bad_rows or options.weight):
                from sparklp.io.read.times import with_numbers

                names = {name: name for name in frame.names}
                frame = frame.select(names | {"as written": "time"}) if keeps_times else frame
                frame = with_numbers(
                    frame, self.name, time_format, options.skips_bad_rows, sum(reading.findings.faults.values())
                )
                frame = frame.select(names | {"time": "as written"}) if keeps_times else frame
            if mutual and not reading.is_undirected:
                say("Keeping only the links that are given in both directions.")
                clock, frame = frame.clock, sides.mutual(frame)
                frame = frame if options.carried else sides.each_once(frame)
                frame.clock = clock
            frame.is_undirected = reading.is_undirected or (mutual and not options.carried)
            return frame

    def packed(self) -> PackedFrame | None:
        """The packed graph, if the location is one."""
        if self.location is None or self.table is not None or is_pipe(self.location):
            return None
        with plain_errors(self.name, True, self.settings):
            is_ours = not self.settings and is_packed(self._place)
        return PackedFrame(self.runner, self._place) if is_ours else None

    def _with_sides(self, reading: Reading, options: ReadOptions) -> Frame:
        if options.bipartite or (reading.is_bipartite and options.bipartite is None):
            say("The two columns' ids are kept apart, with L and R in front. The index l3 suggests links across.")
            return sides.with_sides(reading.frame)
        if options.bipartite is None:
            findings = reading.findings
            ranges = [findings.ranges[end] for end in range(2)] if len(findings.ranges) == 2 else None
            sides.doubt_one_kind(
                reading.frame, reading.ends, ranges, reading.has_ratings, findings.counts["rows"], self.name
            )
        return reading.frame

    def pairs(self, like: ReadOptions, keeps_other_columns: bool = False) -> Frame:
        """Pairs of nodes. The graph's column names apply where this input has them too. It may be empty."""
        options = ReadOptions(skips_bad_rows=like.skips_bad_rows, keeps_other_columns=keeps_other_columns)
        with stage("Reading the pairs"), plain_errors(self.name, self.location is not None, self.settings):
            reading = None
            if all(end and not end.isdecimal() for end in like.ends):
                with suppress(MissingColumn):
                    reading = self.read(replace(options, ends=like.ends))
            frame = self._or_empty(reading or self.read(options), "src", "dst")
            return sides.with_sides(frame) if like.bipartite and not sides.has_sides(frame) else frame

    def nodes(self, like: ReadOptions) -> Frame:
        with stage("Reading the ids"), plain_errors(self.name, self.location is not None, self.settings):
            return self._or_empty(self.read(ReadOptions((None,), skips_bad_rows=like.skips_bad_rows)), "id")

    def _or_empty(self, reading: Reading | None, *names: str) -> Frame:
        return (
            reading.frame
            if reading
            else frame_of_table(self.runner, pa.table(dict.fromkeys(names, pa.array([], pa.int64()))))
        )

    def read(self, options: ReadOptions) -> Reading | None:
        """None for a file with no rows."""
        kind = named_format(options.format)
        if self.table is not None or self.location is None or kind not in (None, *OURS):
            return self._said(self._through_spark(kind, options))
        files = self.files() if self.sample is None else [self.sample]
        return self.read_files(files, options) if files else None

    @property
    def _place(self) -> Place:
        assert self.location is not None
        return local_place(self.location) if is_pipe(self.location) else self.runner.storage.input(self.location)

    def files(self) -> list[File]:
        assert self.location is not None
        with plain_errors(self.name, True, self.settings):
            files = input_files(self.runner.storage, self.location, self.name)
            if files and _FILE_FILTERS & set(map(str.lower, self.settings)):
                passing = self._reader().format("binaryFile").load(self._addresses(files)).select("path").collect()
                paths = {split_root(row["path"])[1] for row in passing}
                return [file for file in files if split_root(file.location)[1] in paths]
            return files

    def _addresses(self, files: list[File]) -> list[str]:
        """As Spark's reader takes them."""
        store = self._place.store
        return [glob_escaped(store.uri(file.location)) for file in files]

    @property
    def _for_spark(self) -> dict[str, str]:
        return {key: value for key, value in self.settings.items() if key != "sheet"}

    def _remote(self, files: list[File]) -> Remote | None:
        if files[0].is_local:
            return None
        from sparklp.io.read.remote import Remote

        return Remote(self.runner, self._place.store, self._for_spark)  # type: ignore[arg-type]

    def read_files(self, files: list[File], options: ReadOptions) -> Reading | None:
        kind = named_format(options.format) or format_of(files[0])
        options = replace(options, format=kind if kind in TEXT_SHAPES else None)
        if kind == "excel":
            from sparklp.io.read.workbooks import sheet_of

            files = [
                sheet_of(content, self.settings.get("sheet"), file.name)
                for file, content in contents_of(self.name, files, "a workbook", False)
            ]
            kind, options = TEXT, replace(options, sep=",", encoding="utf-8")
        if kind in (TEXT, *TEXT_SHAPES):
            return self._text(files, options)
        if kind in NETWORKS:
            return self._said(network_reading(self.runner, self.name, files, kind, options))
        if kind == "json" and not self._for_spark:
            from sparklp.io.read.json_lines import read_json

            frame, findings = read_json(self.runner, self._remote(files), files, options, self.name)
            return self._said(replace(chosen(self.name, frame, options, "JSON Lines"), findings=findings))
        if kind in ("parquet", "orc"):
            return self._said(self._columnar(files, kind, options))
        return self._said(self._through_spark(kind, options, len(files)))

    def _said(self, reading: Reading | None, name: str | None = None) -> Reading | None:
        if reading is not None:
            unused = f"; ignoring {', '.join(reading.unused[:8])}" if reading.unused else ""
            say(f"Reading {name or self.name}: {', '.join(guess.found for guess in reading.guesses)}{unused}.")
        return reading

    def _text(self, files: list[File], options: ReadOptions) -> Reading | None:
        from sparklp.io.read.text import TextInput

        text = TextInput(self.runner, files, options, self.name, self._remote(files))
        if not text.parts:
            return None
        readings = [
            Reading(
                text.frame(),
                d.end_names,
                list(d.unused),
                d.guesses(),
                text.findings,
                d.is_undirected,
                d.is_directed,
                d.is_bipartite,
                d.has_ratings,
            )
            for d, _ in text.parts
        ]
        for reading, part in list(zip(readings, text.parts, strict=True))[:5]:
            self._said(reading, part.files[0].name if len(readings) > 1 or len(files) == 1 else None)
        text.report()
        return readings[0] if text.findings.counts["rows"] else None

    def _columnar(self, files: list[File], kind: str, options: ReadOptions) -> Reading | None:
        from sparklp.io.read.columnar import Columnar, footer_of

        place = self._place
        if not (files := self._committed(files, kind)):
            return None

        def load(some: list[File], schema: Any = None) -> Any:
            reader = self._reader().format(kind).option("recursiveFileLookup", "true")  # so it finds no partitions
            return (reader if schema is None else reader.schema(schema)).load(self._addresses(some))

        read_footer = footer_of
        if not place.store.can_seek:
            from sparklp.io.read.spark_columnar import footer_through_spark

            read_footer = partial(footer_through_spark, load)
        columnar = Columnar(files, kind, place.path, read_footer)

        def frame_with(names: list[str]) -> Frame:
            if not self._needs_sparks_reader(files, columnar.is_plain):
                return columnar.in_python(self.runner, names)
            from sparklp.io.read.spark_columnar import through_spark

            return through_spark(self.runner, columnar, load, names)

        columns = ArrowFrame(self.runner.parallelize([]), columnar.schema)
        return chosen(self.name, columns, options, kind.title().replace("Orc", "ORC"), frame_with)

    def _committed(self, files: list[File], kind: str) -> list[File]:
        """A streaming query's folder may hold files that its log does not count."""
        store, folder = self._place.store, self._place.path
        if files[0].location == folder or not store.names(child(folder, "_spark_metadata")):
            return files
        logged = self._reader().format(kind).load(store.uri(folder)).inputFiles()
        names = set(map(posixpath.basename, logged))
        return [file for file in files if posixpath.basename(file.location) in names]

    def _needs_sparks_reader(self, files: list[File], has_plain_types: bool) -> bool:
        if not files[0].is_local or self._for_spark:
            return True
        has_plain_names = not any(is_hidden(posixpath.basename(f.location)) or ":" in f.location for f in files)
        is_able = has_plain_types and has_plain_names and not is_pipe(str(self.location))
        return self.prefers_spark and self.runner.name == "spark" and is_able

    def _reader(self) -> Any:
        if self.runner.name != "spark":
            raise NeedsSpark(f"Only Spark can read {self.name} so. Leave out the engine.")
        return strict_reader(self.runner.spark, self._for_spark)  # type: ignore[attr-defined]

    def _through_spark(self, kind: str | None, options: ReadOptions, file_count: int = 0) -> Reading:
        """`file_count` is the number of files that the location is known to hold."""
        reader = self._reader()
        from sparklp.io.spark_frames import SparkFrame

        if self.table is not None:
            return chosen(self.name, SparkFrame(self.runner, reader.table(self.table)), options, "a table")
        reader = reader.option("mode", self.settings.get("mode", "FAILFAST")) if kind == "json" else reader
        address = self.location and self.runner.storage.address_for_spark(self.location)
        loaded = reader.format(kind).load(address)
        if file_count and len(loaded.inputFiles()) < file_count:  # Spark skips subfolders that are no partitions
            loaded = reader.option("recursiveFileLookup", "true").load(address)
        return chosen(self.name, SparkFrame(self.runner, loaded), options, str(kind))
