"""`Timeline`: the moment at which a graph stands, and what it sees of second tables that have times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_ends, find_name, find_single, is_event_time_name, may_be_time_name
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, note, say
from sparklp._util.options import Option
from sparklp._util.tables import is_text, matches, with_columns
from sparklp.frames.frame import Frame
from sparklp.frames.time_scale import TimeScale
from sparklp.read.columns import flags, other_times
from sparklp.read.summary import ReadSummary, gathered

#: What a table's times are called here, once they are in the edges' unit.
MOMENT = "moment of the row"

#: A cell that begins with a date, or is a Unix time in seconds or milliseconds.
_LIKE_A_TIME = r"^\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|1\d{9}(\d{3})?$)"
_FIRST_ROWS = 100


class _Timed(NamedTuple):
    #: Some columns of a table, and `MOMENT`.
    rows: Frame
    scale: TimeScale | None
    #: The table and its column, for a message.
    title: str


@dataclass(frozen=True)
class Timeline:
    #: How the edges' times are read, and the name of their column. Both are None in a graph without times.
    scale: TimeScale | None
    column: str | None
    time_format: str | None
    #: In the unit of `scale`. None if the graph is that of the present.
    as_of: float | None
    #: Whether the user has been told already what is left out.
    is_quiet: bool = False
    #: For the run record: what each option has taken out.
    counts: dict[str, dict[str, int]] = field(default_factory=dict)

    def count(self, option: str, **counts: int) -> None:
        self.counts[option] = self.counts.get(option, {}) | counts
        note(cleaning=self.counts)

    def time_column(self, table: Frame, name: str) -> str | None:
        """Find the column that says when each row of a table came to be. Stop where that is in doubt."""
        if table.is_timeless:
            return None
        for wanted in filter(None, ("time", self.column)):
            if (place := find_name(table.names, wanted)) is not None:
                return table.names[place]
        sure = [column for column in table.names if is_event_time_name(column, name)]
        if len(sure) == 1:
            return sure[0]
        # A node table is full of other times, such as birthdays.
        doubtful = sure or ([] if name == "nodes" else _columns_like_times(table))
        if not doubtful:
            return None
        cure = "Name that column time, or drop those that say something else."
        if table.arguments:
            key = doubtful[0].removeprefix("column_")
            cure = f"Give that table the key time={key}, or time=none if its rows hold at all times."
        raise InputError(f"Does {' or '.join(doubtful)} say when the rows of {name}{table.origin} came to be? {cure}")

    def seen(self, tables: Sequence[Frame], columns: Sequence[Iterable[str]], name: str) -> list[Frame]:
        """Give some columns of each table, without the rows after `as_of`. A row without a time has always been."""
        if self.as_of is None:
            return list(tables)
        timed = [self._timed(table, own, name, self.scale) for table, own in zip(tables, columns, strict=True)]
        return list(map(_without_moments, self._between(timed, name, None)))

    def with_moments(self, table: Frame, columns: Iterable[str], name: str) -> Frame:
        """As `seen`, and with each row's `MOMENT` in the edges' unit, if the table has times."""
        timed = self._timed(table, columns, name, self.scale)
        return timed.rows if self.as_of is None else self._between([timed], name, None)[0]

    def recent(
        self, tables: Sequence[Frame], columns: Sequence[Iterable[str]], window: Any, newest_link: float | None
    ) -> list[Frame]:
        """As `seen` for the tables of `shown`, and also without the rows that are older than the window.

        The window ends at `as_of`, or else at the newest link or impression. The clock plays no part.
        """
        scale, timed = self.scale, []
        for table, own in zip(tables, columns, strict=True):
            timed.append(self._timed(table, own, "shown", scale))
            if MOMENT not in timed[-1].rows.names and len(table.head(1)):
                raise InputError(
                    Option(shown_window=...),
                    f" needs the time of each impression, and shown{table.origin} has none. Name its column time, or "
                    "give that table the key time=COLUMN.",
                )
            scale = scale or timed[-1].scale
        end = self.as_of
        if end is None:
            moments = [newest_link, *(moment for own in timed for moment in _newest(own.rows))]
            end = max((moment for moment in moments if moment is not None), default=0)
        start = None if scale is None else end - scale.duration(window, "shown_window")
        return list(map(_without_moments, self._between(timed, "shown", start)))

    def _timed(self, table: Frame, columns: Iterable[str], name: str, scale: TimeScale | None) -> _Timed:
        kept, column = {own: own for own in columns}, self.time_column(table, name)
        title = f"{name}{table.origin}, by its column {column}"
        if column is None:
            if name.split()[0] in ("shown", "dismissed", "signal") and self.as_of is not None:
                say(f"{name}{table.origin} has no times, so all its rows count, however late they came.")
            return _Timed(table.select(kept), None, title)
        cells = table.select({MOMENT: column}).map(_without_null_words)
        survey = partial(_survey, table.time_format or self.time_format)
        summary = gathered(cells.tables(is_repeatable=False).fold(survey))
        if not summary.counts["links"]:
            nulls = partial(_with_moments, None, None)
            return _Timed(table.select(kept).map(nulls), None, title)
        described = f"the column {column} of {name}{table.origin}"
        try:
            own = other_times.scale_of(summary, cells.kind(MOMENT), scale, table.time_format, described)
        except InputError as error:
            if isinstance(error.args[-1], str):
                raise
            cure = " Give that table the key time_format, as 'day first' or 'month first'."
            raise InputError(error.args[0], cure) from None
        other_times.require_comparable(own, scale or own, described)
        rows = table.select(kept | {MOMENT: column}).map(partial(_with_moments, scale or own, own))
        return _Timed(rows, own, title)

    def _between(self, tables: Sequence[_Timed], name: str, start: float | None) -> list[Frame]:
        """Keep the rows from `start` up to `as_of`, and count the others."""
        kept, later, older = [], 0, 0
        for rows, _, title in tables:
            if MOMENT not in rows.names:
                kept.append(rows)
                continue
            parts = rows.select({MOMENT: MOMENT}).tables(is_repeatable=False).fold(partial(_outside, start, self.as_of))
            counts = sum(parts.collect(), Counter[str]())
            later, older = later + counts["later"], older + counts["older"]
            if counts.total() and not self.is_quiet:
                causes = [f"{counted(count, f'{cause} row')}" for cause, count in sorted(counts.items())]
                say(f"Leaving out {' and '.join(causes)} of {title}.")
            kept.append(rows.map(partial(_inside, start, self.as_of)))
        if self.as_of is not None and any(MOMENT in table.rows.names for table in tables):
            self.count("as_of", **{f"rows_removed_from_{name}": later})
        if start is not None:
            self.count("shown_window", rows_removed=older)
        return kept


def _columns_like_times(table: Frame) -> list[str]:
    """List the columns that have the type or the name of a time, or else those whose first cells look like times."""
    if found := [own.name for own in table.schema if pa.types.is_temporal(own.type) or may_be_time_name(own.name)]:
        return found
    ids = {table.names[place] for place in find_ends(table.names) or [find_single(table.names) or 0]}
    plain = (own.name for own in table.schema if is_text(own.type) or pa.types.is_integer(own.type))
    texts = {name: (name, pa.string()) for name in plain if name not in ids}
    first = table.select(texts).first_rows(_FIRST_ROWS).head(_FIRST_ROWS) if texts else pa.table({})
    return [name for name in first.column_names if matches(first[name], _LIKE_A_TIME).any()]


def _without_null_words(table: pa.Table) -> pa.Table:
    return with_columns(table, **{MOMENT: flags.without_null_words(table[MOMENT].combine_chunks())})


def _survey(time_format: str | None, tables: Iterable[pa.Table]) -> Iterator[ReadSummary]:
    summary = ReadSummary()
    for table in tables:
        if len(values := table[MOMENT].combine_chunks().drop_null()):
            other_times.observe(summary, values, time_format)
    yield summary


def _with_moments(of_edges: TimeScale | None, own: TimeScale | None, table: pa.Table) -> pa.Table:
    """Without the scales, no row has a time."""
    if of_edges is None or own is None:
        return with_columns(table, **{MOMENT: pa.nulls(len(table), pa.int64())})
    values = _without_null_words(table)[MOMENT].combine_chunks()
    return with_columns(table, **{MOMENT: other_times.in_unit_of(of_edges, own, values)})


def _newest(rows: Frame) -> list[float | None]:
    if MOMENT not in rows.names:
        return []
    tables = rows.select({MOMENT: MOMENT}).tables(is_repeatable=False)
    newest = tables.map(lambda table: pc.max(table[MOMENT]).as_py())
    return newest.fold(lambda held: [max((moment for moment in held if moment is not None), default=None)]).collect()


def _is_outside(start: float | None, end: float | None, table: pa.Table) -> dict[str, pa.ChunkedArray]:
    moments, found = table[MOMENT], {}
    if start is not None:
        found["older"] = pc.less(moments.cast(pa.float64(), safe=False), float(start)).fill_null(False)
    if end is not None:
        found["later"] = pc.greater(moments, end).fill_null(False)
    return found


def _outside(start: float | None, end: float | None, tables: Iterable[pa.Table]) -> Iterator[Counter[str]]:
    counts = Counter[str]()
    for table in tables:
        counts.update({cause: pc.sum(rows).as_py() or 0 for cause, rows in _is_outside(start, end, table).items()})
    yield counts


def _inside(start: float | None, end: float | None, table: pa.Table) -> pa.Table:
    is_kept = pa.repeat(True, len(table))
    for is_outside in _is_outside(start, end, table).values():
        is_kept = pc.and_not(is_kept, is_outside)
    return table.filter(is_kept)


def _without_moments(rows: Frame) -> Frame:
    return rows.select({name: name for name in rows.names if name != MOMENT}) if MOMENT in rows.names else rows
