"""From what a caller gives beside the edges to frames: a table, a path, plain ids, or a list of such tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from sparklp._util.column_names import find_ends, find_single
from sparklp._util.errors import InputError, require_one_of
from sparklp._util.harmless import harmless_argument
from sparklp._util.options import Advice, Option, Words, as_settings
from sparklp._util.types import OWN_READER_OPTIONS, TABLE_KEYS, Privacy
from sparklp.engine import Runner
from sparklp.frames.adapters import from_spark, is_path, is_spark_frame, is_table, local_nodes_of, local_pairs_of
from sparklp.frames.engines import frame_of_table
from sparklp.frames.frame import Frame
from sparklp.frames.per_user import one_row_a_pair
from sparklp.read import checks
from sparklp.read.options import ReadOptions
from sparklp.read.source import Source, is_own_format
from sparklp.read.tables.frames import TypedColumns, evidence_of

#: A longer list holds rows and not tables, so only so many of its items are looked at.
MOST_TABLES = 100


@dataclass(frozen=True)
class SecondInputs:
    """Reads the tables that go with a graph. `name` is always that of the argument, for messages."""

    runner: Runner
    #: How the edges were read. What it says of bad rows and of ids holds for these tables too.
    of_edges: ReadOptions
    #: Whether to use Spark's own reader for a file, and whether to keep the columns beside its ids.
    prefers_spark: bool = False
    keeps_other_columns: bool = True

    def nodes(self, given: Any, name: str, text_is_path: bool = False) -> Frame:
        """Read one table of ids. As a rule, text is one id."""
        if isinstance(given, os.PathLike | Mapping) or (text_is_path and isinstance(given, str)):
            with self._opened(given, name, "id") as (source, options):
                return _with_keys(source.nodes(options), given)
        return self._in_memory(given, name, local_nodes_of, holds_pairs=False)

    def pairs(self, given: Any, name: str) -> Frame:
        """Read one table of pairs."""
        if is_path(given) or isinstance(given, Mapping):
            with self._opened(given, name, "src", "dst") as (source, options):
                given = _with_keys(source.pairs(options, self.of_edges.ends), given)
        frame = self._in_memory(given, name, lambda rows: local_pairs_of(rows, name), holds_pairs=True)
        return one_row_a_pair(frame).like(frame)

    def node_tables(self, given: Any, name: str) -> list[Frame]:
        """Read None, one table of ids, or a list of them."""
        return [self.nodes(table, name) for table in listed_node_tables(given)]

    def pair_tables(self, given: Any, name: str) -> list[Frame]:
        """Read None, one table of pairs, or a list of them."""
        first = _first_item(given)
        is_list_of_pairs = isinstance(first, list) and (not first or isinstance(first[0], list | tuple))
        are_several = is_table(first) or is_path(first) or isinstance(first, Mapping) or is_list_of_pairs
        return [self.pairs(table, name) for table in _listed(given, are_several)]

    def privacy(self, private: Any, exclude: Any) -> Privacy:
        """Give a list of frames for each argument that is given."""
        return Privacy(self.node_tables(private, "private") or None, self.pair_tables(exclude, "exclude") or None)

    def _in_memory(self, given: Any, name: str, convert: Callable[[Any], pa.Table], holds_pairs: bool) -> Frame:
        if isinstance(given, Frame):
            return given
        if is_spark_frame(given):
            return from_spark(self.runner, given)
        names = (table := convert(given)).column_names
        if twice := [own for own in names if names.count(own) > 1]:
            raise InputError(f"{name} has several columns named {twice[0]!r}. Give each a name of its own.")
        frame, options = (
            frame_of_table(self.runner, table),
            self._options({}, ("src", "dst") if holds_pairs else ("id",)),
        )
        if len(names) == len(options.ends) or (find_ends(names) if holds_pairs else find_single(names)) is not None:
            evidence = evidence_of(TypedColumns.beginning_with(frame, table, has_all_rows=True), options, name)
            checks.judge(evidence, options, name, is_graph=False)
        return frame

    @contextmanager
    def _opened(self, given: Any, name: str, *ends: str) -> Iterator[tuple[Source, ReadOptions]]:
        """An option that a message names is one of this table, and is spelled as such."""
        keys = dict(given) if isinstance(given, Mapping) else {"path": given}
        for key in keys:
            require_one_of(
                f"key of {name}", key, [own for own in TABLE_KEYS if own in ends or own not in ("src", "dst", "id")]
            )
        if "time" in keys and name in ("pairs", "test"):
            raise InputError(f"All rows of {name} count, so it takes no time. Leave that key out.")
        if ("path" in keys) == ("table" in keys):
            raise InputError(f"{name} needs either a path or a table.")
        keys |= {"path": os.fspath(keys["path"])} if "path" in keys else {}
        try:
            yield (
                Source(self.runner, keys.get("path"), keys.get("table"), self.prefers_spark),
                self._options(keys, ends),
            )
        except InputError as error:
            raise type(error)(*(_of_table(words, name, keys) for words in error.args)) from None

    def _options(self, keys: Mapping[str, Any], ends: tuple[str, ...]) -> ReadOptions:
        inherited: dict[str, Any] = {
            "on_bad_rows": "skip" if self.of_edges.skips_bad_rows else "error",
            "missing": self.of_edges.missing,
            "as_written": self.of_edges.as_written,
        }
        own = {key: value for key, value in keys.items() if key not in ("path", "table", *ends, *OWN_READER_OPTIONS)}
        if _has_no_time(keys):
            del own["time"]
        options = ReadOptions.of(
            options={key: keys[key] for key in OWN_READER_OPTIONS if key in keys},
            **(inherited | own),
        )
        return replace(
            options,
            ends=tuple(None if keys.get(end) is None else str(keys[end]) for end in ends),
            keeps_other_columns=self.keeps_other_columns,
            spelling=self.of_edges.spelling,
        )


def _with_keys(frame: Frame, given: Any) -> Frame:
    """A command that is to read the table again needs all of its keys."""
    if not isinstance(given, Mapping):
        return frame
    frame.is_timeless = _has_no_time(given)
    frame.arguments, frame.time_format = (harmless_argument("exclude", as_settings(given)),), given.get("time_format")
    return frame


def _has_no_time(keys: Mapping[str, Any]) -> bool:
    """The key `time=none` says that the rows hold at all times, whatever columns they have."""
    return "time" in keys and str(keys["time"]).lower() == "none"


def needs_spark(*given: Any) -> bool:
    """Whether one of these arguments is a table that only Spark reads, or a list with such a table."""
    tables = [table for own in given for table in (own[:MOST_TABLES] if isinstance(own, list | tuple) else [own])]
    keys = [table for table in tables if isinstance(table, Mapping)]
    return any(map(is_spark_frame, tables)) or any(
        "table" in own or not is_own_format(own.get("format")) for own in keys
    )


def _of_table(words: Words, name: str, keys: Mapping[str, Any]) -> Words:
    if isinstance(words, Advice):
        return Advice(words.sentence, *(_option_of_table(option, name, keys) for option in words.options))
    return _option_of_table(words, name, keys) if isinstance(words, Option) else words


def _option_of_table(option: Option, name: str, keys: Mapping[str, Any]) -> Option:
    values = dict(option.values)
    own = {key: value for key, value in (values.get("options") or values).items() if key in TABLE_KEYS}
    return Option(**{name: {**keys, **own}}) if own else option


def listed_node_tables(given: Any) -> list[Any]:
    """Make a list of None, of one table of ids, or of several."""
    first = _first_item(given)
    return _listed(given, is_table(first) or isinstance(first, os.PathLike | Mapping | list | set))


def _first_item(given: Any) -> Any:
    return given[0] if isinstance(given, list | tuple) and given else None


def _listed(given: Any, are_several: bool) -> list[Any]:
    if given is None:
        return []
    return list(given) if are_several else [given]
