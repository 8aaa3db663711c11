"""A command's arguments: which of them are read or written, and what may be shown of them."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from typing import Any

from sparklp._util.errors import InputError, require_one_of
from sparklp._util.harmless import harmless_address, harmless_argument, harmless_text
from sparklp._util.redaction import redacted
from sparklp._util.types import ENGINES, OWN_READER_OPTIONS
from sparklp.storage.addresses import STANDARD_INPUT, is_remote

#: The second inputs that need not pass through the JVM.
READ_BY_TASKS = ("nodes", "private", "exclude", "dismissed", "shown")
_TABLES = ("sources", "targets", "test", *READ_BY_TASKS)


def settings_of(flag: str, given: list[str] | None) -> dict[str, str]:
    if any("=" not in setting for setting in given or []):
        raise InputError(f"{flag} takes KEY=VALUE, and one of them has no equals sign.")
    return _split(given)


def _split(settings: list[str] | None) -> dict[str, str]:
    return {key: value for key, _, value in (setting.partition("=") for setting in settings or [])}


class Arguments:
    def __init__(self, command: str, values: dict[str, Any]) -> None:
        self.command = command
        self._values = {name.rstrip("_"): value for name, value in values.items()}
        self._as_typed = {name: self._values[name] for name in ("option", "conf") if name in self._values}
        self._values |= {name: _split(settings) for name, settings in self._as_typed.items()}

    def get(self, name: str) -> Any:
        return self._values.get(name)

    def locations(self, name: str) -> list[str]:
        """Those of one argument, which may be repeated."""
        given = self.get(name)
        return [given] if isinstance(given, str) else list(given or ())

    def _given(self, *names: str) -> list[str]:
        return [location for name in names for location in self.locations(name) if location]

    @property
    def second_inputs(self) -> list[str]:
        return self._given("pairs", *_TABLES)

    @property
    def inputs(self) -> list[str]:
        """What tasks read."""
        return self._given("edges", "folder") + self.second_inputs

    @property
    def option_paths(self) -> list[str]:
        """What one of Spark's sources is told to read."""
        return [value for key, value in (self.get("option") or {}).items() if key.lower() == "path"]

    @property
    def files(self) -> list[str]:
        """What the driver alone reads."""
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
        return self._values.get("formula_guard", True)

    @property
    def reads_only_the_start(self) -> bool:
        return self.command == "inspect"

    @property
    def plan(self) -> str:
        return self._values.get("plan", "tiles")

    @property
    def plan_needs_spark(self) -> bool:
        from sparklp.api.plans import plan_named

        return plan_named(self.plan).needs_spark

    @property
    def work_for_spark(self) -> dict[str, object]:
        """What only Spark itself can do, with whether it is asked for."""
        is_sourced = self.get("format") and not self.get("edges")
        return {
            "a table": self.get("table") or self.get("output_table") or is_sourced,
            f"--plan {self.plan}": self.plan_needs_spark,
            "--option": set(self.get("option") or ()) - set(OWN_READER_OPTIONS),
            "a remote address": any(map(is_remote, [*self.inputs, *self.outputs, self.get("model") or ""])),
        }

    @property
    def has_rows_for_spark(self) -> bool:
        """Whether rows may pass through the JVM. Otherwise the tasks' Python reads, exchanges and writes them all."""
        through_spark = set(self.second_inputs) - set(self._given(*READ_BY_TASKS))
        return any([*self.work_for_spark.values(), through_spark, self.get("scratch"), self.get("format")])

    def check(self) -> None:
        """Refuse flags that do not go together. The public functions check all others."""
        require_one_of("engine", self.get("engine"), ENGINES)
        for name, settings in self._as_typed.items():
            settings_of(f"--{name}", settings)
        if "edges" in self._values:
            self._check_inputs()
        self._check_outputs()

    def _check_inputs(self) -> None:
        for name in _TABLES:
            if "" in self.locations(name):
                raise InputError(f"--{name} is empty. Name a file, or leave the flag out.")
        edges, table = self.get("edges"), self.get("table")
        if (edges, table, self.get("format")) == (None, None, None) or (edges and table):
            raise InputError("Name the edges once: a file, a folder or --table.")
        for name in ("half_life", "time_format"):
            if self.get(name) and self.get("time") is None:
                raise InputError(f"--{name.replace('_', '-')} needs --time: the column that holds each row's time.")
        if self.get("sources") and self.get("for"):
            raise InputError("--sources and --for both say whom to recommend to. Leave one out.")
        if self.get("within") and self.get("nodes") is None:
            raise InputError("--within names columns of a node table. Give one with --nodes FILE.")
        if self.inputs.count(STANDARD_INPUT) > 1:
            raise InputError("Standard input can stand for one file only.")

    def _check_outputs(self) -> None:
        if self.get("output") is not None and self.get("output_table") is not None:
            raise InputError("-o and --output-table both say where to write. Leave one out.")
        if self.get("partition") is not None and self.get("output_table") is None:
            raise InputError("--partition is for tables. Add --output-table.")
        if self.get("max_change") is not None:
            if not self.names_a_destination:
                raise InputError("--max-change compares with the last result. Add -o or --output-table.")
            if math.isnan(self.get("max_change")):
                raise InputError("--max-change takes a share, such as 0.2.")
        if self.get("plot") is not None:
            require_one_of("plot format", self.get("plot").rpartition(".")[2].lower(), ("png", "svg", "pdf"))

    def scrub(self, text: str) -> str:
        """A message without this run's secrets."""
        given = [*(value for value in self._values.values() if isinstance(value, str)), *self.second_inputs]
        texts = {f"#{place}": value for place, value in enumerate(given)}
        return redacted(text, (self.get("option") or {}) | (self.get("conf") or {}) | texts)

    def for_record(self) -> dict[str, Any]:
        return {name: harmless_argument(name, value) for name, value in self._values.items()}

    def text_for_record(self, text: str, properties: Iterable[tuple[str, str]]) -> str:
        """`properties` are those of the session."""
        return harmless_text(text, self._values, [*properties, *os.environ.items()])
