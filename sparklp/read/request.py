"""`Request`: what a format is asked to read, and `Format`: what each file of `formats` provides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sparklp._util.redaction import redacted
from sparklp.engine import Runner
from sparklp.read.files import File
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Reading
from sparklp.read.sample import Sample
from sparklp.read.text.layout import Layout
from sparklp.read.text.sample import TextSample
from sparklp.storage.addresses import STANDARD_INPUT, glob_escaped
from sparklp.storage.pipes import is_pipe
from sparklp.storage.places import Place, local_place
from sparklp.storage.spark_reader import strict_reader


@dataclass(frozen=True)
class Address:
    """Where an input lies, and how the engine gets to it."""

    runner: Runner
    location: str | None
    table: str | None = None
    #: Whether to use Spark's own reader where there is one, so that the executors need no Python for it.
    prefers_spark: bool = False

    @property
    def name(self) -> str:
        if self.location == STANDARD_INPUT:
            return "standard input"
        return redacted(self.location or self.table or "the source")

    @property
    def place(self) -> Place:
        assert self.location is not None
        return local_place(self.location) if is_pipe(self.location) else self.runner.storage.input(self.location)

    def spark_reader(self, options: ReadOptions) -> Any:
        spark = self.runner.require_spark(f"Only Spark can read {self.name} so. Leave out the engine.")
        return strict_reader(spark, options.spark_options)

    def for_spark(self, files: list[File]) -> list[str]:
        """Give the files' addresses as Spark's reader takes them."""
        store = self.place.store
        return [glob_escaped(store.uri(file.location)) for file in files]


@dataclass(frozen=True)
class Request:
    source: Address
    files: list[File]
    options: ReadOptions
    #: The format's title.
    title: str
    #: The start of the first file.
    sample: Sample


@dataclass(frozen=True, kw_only=True)
class Format:
    """A format has either a `read` or a `layout`."""

    #: The value of `format` that names it.
    name: str
    #: What messages call it.
    title: str
    #: Whether a file is in this format. Where that is a real question, it raises an `InputError` that asks it.
    recognize: Callable[[Sample], bool]
    #: Reads the files, and gives None if they have no rows.
    read: Callable[[Request], Reading | None] | None = None
    #: Says how the tasks are to take the lines of a text file.
    layout: Callable[[TextSample], Layout] | None = None
    #: Other values of `format` under which this one is tried. Several formats may share one.
    aliases: tuple[str, ...] = ()
