"""A command's arguments: which of them are read or written, and what may be shown of them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sparklp._util.errors import InputError
from sparklp._util.harmless import harmless_address, harmless_argument, harmless_text
from sparklp._util.options import as_flags
from sparklp._util.redaction import redacted
from sparklp._util.types import OWN_READER_OPTIONS, TABLE_KEYS
from sparklp.storage.addresses import STANDARD_INPUT, is_remote

if TYPE_CHECKING:
    from sparklp.read.options import ReadOptions

#: The second inputs that are given as NAME=FILE.
NAMED_TABLES = ("lists", "signals")
#: The second inputs that need not pass through the JVM.
READ_BY_TASKS = ("nodes", "private", "exclude", "removed", "dismissed", "shown", "test", "labels", *NAMED_TABLES)
TABLES = ("sources", "targets", *READ_BY_TASKS)

#: The flags that `ReadOptions.of` takes under their own names.
_READING_FLAGS = (
    *("src", "dst", "weight", "time", "on_bad_rows", "format", "sep", "header", "encoding", "comments", "skip"),
    *("bipartite", "mutual", "directed", "time_format", "missing", "as_written", "unlinked", "as_of"),
)
_KEY = "|".join(key.replace("_", "[-_]") for key in TABLE_KEYS)


def _keys_of(flag: str, text: str) -> str | dict[str, Any]:
    """Parse `path=blocks.csv,src=who`. Any text that does not begin so is a path."""
    if not text.startswith(("path=", "table=")):
        return text
    settings = _split(re.split(rf",(?=(?:{_KEY})=)", text))
    keys: dict[str, Any] = {key.replace("-", "_"): value for key, value in settings.items()}
    for key in {"header", "as_written", "skip"} & set(keys):
        try:
            keys[key] = int(keys[key]) if key == "skip" else {"true": True, "false": False}[keys[key].lower()]
        except (ValueError, KeyError):
            raise InputError(f"{key} of {flag} takes {'a number' if key == 'skip' else 'true or false'}.") from None
    return keys


def _is_own_format(name: str | None) -> bool:
    from sparklp.read.source import is_own_format  # it takes a while to load

    return is_own_format(name)


def settings_of(flag: str, given: list[str] | None) -> dict[str, str]:
    if any("=" not in setting for setting in given or []):
        raise InputError(f"{flag} takes KEY=VALUE, and one of them has no equals sign.")
    return _split(given)


def _split(settings: list[str] | None) -> dict[str, str]:
    return {key: value for key, _, value in (setting.partition("=") for setting in settings or [])}


class Arguments:
    def __init__(self, command: str, values: dict[str, Any]) -> None:
        self.command = command
        self.values = {name.rstrip("_"): value for name, value in values.items()}
        self.as_typed = {name: self.values[name] for name in ("option", "conf") if name in self.values}
        self.values |= {name: _split(settings) for name, settings in self.as_typed.items()}

    def get(self, name: str) -> Any:
        return self.values.get(name)

    def tables(self, name: str) -> list[str | dict[str, Any]]:
        """List the second inputs of an argument, which may be repeated. Each is a path, or the keys of a table."""
        if name in NAMED_TABLES:
            return list(self.named_tables(name).values())
        given = self.get(name)
        return [_keys_of(name, text) for text in ([given] if isinstance(given, str) else given or ())]

    def named_tables(self, flag: str) -> dict[str, str | dict[str, Any]]:
        """Parse a flag of the form NAME=FILE. As for any second input, keys may stand in place of the file."""
        given = self.get(flag) or []
        named = _split(given)
        if any("=" not in own for own in given) or {"path", "table"} & set(named) or len(named) < len(given):
            raise InputError(f"--{flag} takes NAME=FILE, with another name for each, such as first={flag}.csv.")
        return {name: _keys_of(flag, text) for name, text in named.items()}

    def _values_of_key(self, key: str) -> list[str]:
        """List what the second inputs give for one of their keys."""
        tables = (own for name in ("pairs", *TABLES) for own in self.tables(name))
        return [own[key] for own in tables if isinstance(own, dict) and own.get(key)]

    @property
    def catalog_tables(self) -> list[str]:
        """The tables that the run reads."""
        return [table for table in (self.get("table"), *self._values_of_key("table")) if table]

    def locations(self, name: str) -> list[str]:
        if name not in ("pairs", *TABLES):
            return [] if self.get(name) is None else [self.get(name)]
        return [
            own if isinstance(own, str) else own["path"]
            for own in self.tables(name)
            if "path" in own or isinstance(own, str)
        ]

    def read_options(self) -> ReadOptions:
        from sparklp.read.options import ReadOptions

        flags = {name: self.get(name) for name in _READING_FLAGS}
        options = ReadOptions.of(options=self.get("option"), spelling=as_flags, **flags)
        if options.unlinked is None or self.get("test") is None:
            return options
        return replace(options, unlinked=options.unlinked._replace(is_optional=True))

    def _given(self, *names: str) -> list[str]:
        return [location for name in names for location in self.locations(name) if location]

    @property
    def second_inputs(self) -> list[str]:
        return self._given("pairs", *TABLES)

    @property
    def inputs(self) -> list[str]:
        """The files that the tasks read."""
        return self._given("edges", "folder") + self.second_inputs

    @property
    def option_paths(self) -> list[str]:
        """What one of Spark's sources is told to read."""
        return [value for key, value in (self.get("option") or {}).items() if key.lower() == "path"]

    @property
    def files(self) -> list[str]:
        """The files that the driver alone reads."""
        return self._given("model", "config")

    @property
    def outputs(self) -> list[str]:
        return self._given("output", "plot")

    @property
    def input_name(self) -> str:
        """The last part of the edges' address, without any secret."""
        address = self.get("table") or self.get("edges") or self.get("format")
        return harmless_address(address).rstrip("/").rpartition("/")[2]

    @property
    def names_a_destination(self) -> bool:
        return self.get("output_table") is not None or self.get("output") not in (None, STANDARD_INPUT)

    @property
    def guards_formulas(self) -> bool:
        return self.values.get("formula_guard", True)

    @property
    def plan(self) -> str:
        return self.values.get("plan", "tiles")

    @property
    def plan_needs_spark(self) -> bool:
        from sparklp.api.plans import plan_named

        return plan_named(self.plan).needs_spark

    @property
    def work_for_spark(self) -> dict[str, object]:
        """What only Spark itself can do, with whether it is asked for."""
        is_sourced = self.get("format") and not self.get("edges")
        return {
            "a table": self.catalog_tables or self.get("output_table") or is_sourced,
            "a table's format": not all(map(_is_own_format, self._values_of_key("format"))),
            f"--plan {self.plan}": self.plan_needs_spark,
            "--option": set(self.get("option") or ()) - set(OWN_READER_OPTIONS),
            "a remote address": any(map(is_remote, [*self.inputs, *self.outputs, self.get("model") or ""])),
        }

    @property
    def has_rows_for_spark(self) -> bool:
        """Whether rows may pass through the JVM. Otherwise the tasks' Python reads, exchanges and writes them all."""
        through_spark = set(self.second_inputs) - set(self._given(*READ_BY_TASKS))
        return any([*self.work_for_spark.values(), through_spark, self.get("scratch"), self.get("format")])

    def scrub(self, text: str) -> str:
        """Take this run's secrets out of a message."""
        repeated = (value for name in TABLES if not isinstance(self.get(name), str) for value in self.get(name) or ())
        given = [*(value for value in self.values.values() if isinstance(value, str)), *repeated]
        texts = {f"#{place}": value for place, value in enumerate(given)}
        return redacted(text, (self.get("option") or {}) | (self.get("conf") or {}) | texts)

    def for_record(self) -> dict[str, Any]:
        return {name: harmless_argument(name, value) for name, value in self.values.items()}

    def text_for_record(self, text: str, properties: Iterable[tuple[str, str]]) -> str:
        """`properties` are those of the session."""
        return harmless_text(text, self.values, [*properties, *os.environ.items()])
