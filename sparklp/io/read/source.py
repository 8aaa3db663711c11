"""`Source`: a path, a table or a Spark source, read as links, pairs or nodes on either engine."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparklp._util.column_names import unused_hint
from sparklp._util.errors import InputError, MissingColumn, NeedsSpark
from sparklp._util.messages import note, say, stage
from sparklp._util.redaction import redacted
from sparklp.engine import Runner
from sparklp.io.frames import ArrowFrame, Frame, frame_of_table
from sparklp.io.read import files as local
from sparklp.io.read import sides
from sparklp.io.read.dialect import ReadOptions
from sparklp.io.read.files import File
from sparklp.io.read.formats import NETWORKS, OURS, TEXT, TEXT_SHAPES, format_of, named_format
from sparklp.io.read.reading import Reading, chosen, contents_of, network_reading, plain_errors
from sparklp.io.stores import STANDARD_INPUT, LocalStore, glob_escaped, is_local, local_path

if TYPE_CHECKING:
    from sparklp.io.read.remote import Remote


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
        remote, files = self.files() if self.sample is None else (None, [self.sample])
        return self.read_files(files, remote, options) if files else None

    def files(self) -> tuple[Remote | None, list[File]]:
        assert self.location is not None
        if is_local(self.runner, self.location, must_exist=True):
            remote, files = None, local.local_files(self.location, self.name)
        else:
            from sparklp.io.read.remote import Remote

            remote = Remote(self.runner, self.location, self._for_spark)  # type: ignore[arg-type]
            files = remote.files(self.name)
        files = [file for file in files if file.size]
        is_one_named_file = len(files) == 1 and files[0].location.endswith(
            (os.path.basename(self.location) or "/", self.name)
        )
        if files and not is_one_named_file:
            local.refuse_table_files(
                files, remote.names_in if remote else lambda folder: LocalStore().names(folder) or [], self.name
            )
        return remote, files

    @property
    def _for_spark(self) -> dict[str, str]:
        return {key: value for key, value in self.settings.items() if key != "sheet"}

    def read_files(self, files: list[File], remote: Remote | None, options: ReadOptions) -> Reading | None:
        kind = named_format(options.format) or format_of(files[0])
        options = replace(options, format=kind if kind in TEXT_SHAPES else None)
        if kind == "excel":
            from sparklp.io.read.workbooks import sheet_of

            files = [
                sheet_of(content, self.settings.get("sheet"), file.name)
                for file, content in contents_of(self.name, files, "a workbook", False)
            ]
            remote, kind, options = None, TEXT, replace(options, sep=",", encoding="utf-8")
        if kind in (TEXT, *TEXT_SHAPES):
            return self._text(files, remote, options)
        if kind in NETWORKS:
            return self._said(network_reading(self.runner, self.name, files, kind, options))
        if kind == "json" and not self._for_spark:
            from sparklp.io.read.json_lines import read_json

            frame, findings = read_json(self.runner, remote, files, options, self.name)
            return self._said(replace(chosen(self.name, frame, options, "JSON Lines"), findings=findings))
        return self._said(
            self._columnar(files, remote, kind, options)
            if kind in ("parquet", "orc")
            else self._through_spark(kind, options)
        )

    def _said(self, reading: Reading | None, name: str | None = None) -> Reading | None:
        if reading is not None:
            unused = f"; ignoring {', '.join(reading.unused[:8])}" if reading.unused else ""
            say(f"Reading {name or self.name}: {', '.join(guess.found for guess in reading.guesses)}{unused}.")
        return reading

    def _text(self, files: list[File], remote: Remote | None, options: ReadOptions) -> Reading | None:
        from sparklp.io.read.text import TextInput

        text = TextInput(self.runner, files, options, self.name, remote)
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

    def _columnar(self, files: list[File], remote: Remote | None, kind: str, options: ReadOptions) -> Reading:
        from sparklp.io.read.columnar import Columnar

        assert self.location is not None
        root = self.location if remote or self.location == STANDARD_INPUT else str(local_path(self.location))
        is_streamed = remote is None and os.path.isdir(f"{root}/_spark_metadata")
        if is_streamed or (remote is not None and self.runner.is_connect and files[0].size > 16 << 20):  # type: ignore[attr-defined]
            return self._through_spark(kind, options)
        columnar = Columnar(files, kind, root)
        is_for_spark = os.path.isfile(files[0].location) and not any(
            local.is_hidden(os.path.basename(f.location)) or ":" in f.location for f in files
        )
        use_spark = (
            remote is not None
            or bool(self._for_spark)
            or (self.prefers_spark and self.runner.name == "spark" and columnar.is_plain and is_for_spark)
        )

        def load(schema: Any) -> Any:
            reader = self._reader().format(kind)
            is_flat = remote is not None or any("=" in file.location.removeprefix(root) for file in files)
            paths = (
                [str(self.location) if remote else f"file://{glob_escaped(root) if os.path.exists(root) else root}"]
                if is_flat
                else [f"file://{glob_escaped(f.location)}" for f in files]
            )
            is_nested = remote is not None and not any("=" in file.location for file in files)
            return (
                (reader if schema is None else reader.schema(schema))
                .option("recursiveFileLookup", is_nested)
                .load(paths)
            )

        def frame_with(names: list[str]) -> Frame:
            return (
                columnar.through_spark(self.runner, load, names)
                if use_spark
                else columnar.in_python(self.runner, names)
            )

        return chosen(
            self.name,
            ArrowFrame(self.runner.parallelize([]), columnar.schema),
            options,
            kind.title().replace("Orc", "ORC"),
            frame_with,
        )

    def _reader(self) -> Any:
        if self.runner.name != "spark":
            raise NeedsSpark(f"Only Spark can read {self.name} so. Leave out the engine.")
        # Whatever the site's defaults, a file that cannot be read must not pass for an empty one.
        strict = {"ignoreMissingFiles": "false", "ignoreCorruptFiles": "false"} if self.location else {}
        return self.runner.spark.read.options(**strict | self._for_spark)  # type: ignore[attr-defined]

    def _through_spark(self, kind: str | None, options: ReadOptions) -> Reading:
        reader = self._reader()
        from sparklp.io.spark_frames import SparkFrame

        if self.table is not None:
            return chosen(self.name, SparkFrame(self.runner, reader.table(self.table)), options, "a table")
        is_here = self.location is not None and is_local(self.runner, self.location, must_exist=True)
        reader = reader.option("mode", self.settings.get("mode", "FAILFAST")) if kind == "json" else reader
        loaded = reader.format(kind).load(f"file://{local_path(str(self.location))}" if is_here else self.location)
        return chosen(self.name, SparkFrame(self.runner, loaded), options, str(kind))
