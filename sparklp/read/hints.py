"""Telling the user how an input was read, and which weights, times and the like it holds that are not used."""

from __future__ import annotations

import pyarrow as pa

from sparklp._util.column_names import is_deletion_name, is_time_name, is_weight_name
from sparklp._util.messages import say, say_reading
from sparklp._util.options import Option
from sparklp.read.columns import directions
from sparklp.read.columns.choice import unused_key
from sparklp.read.columns.values import can_be_read
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Evidence, Reading

_MOST_NAMED = 8
#: Dates take long to read, so only this many are tried.
_TRIED_TIMES = 1000


def announce(name: str, reading: Reading) -> None:
    unused = [f"column {own}" if own.isdecimal() else own for own in reading.evidence.columns.unused_names]
    more = f" and {len(unused) - _MOST_NAMED:,} more" if len(unused) > _MOST_NAMED else ""
    ignored = f"; ignoring {', '.join(unused[:_MOST_NAMED])}{more}" if unused else ""
    say_reading(f"Reading {name}: {', '.join(guess.found for guess in reading.guesses)}{ignored}.")


def hint_at_unused(evidence: Evidence, options: ReadOptions) -> None:
    """An option is named only if it works on the first rows."""
    columns, rows, hints = evidence.columns, evidence.rows, []
    unused = {columns.names[n]: rows[unused_key(n)] for n in columns.unused if unused_key(n) in rows.column_names}
    if options.weight is None:
        hints += [Option(weight=name) for name in filter(is_weight_name, unused) if _are_weights(unused[name], rows)][
            :1
        ]
    if options.time is None:
        times = (name for name in filter(is_time_name, unused) if _are_times(unused[name], rows))
        hints += [Option(time=name, half_life="auto") for name in times][:1]
    if options.unlinked is None:
        hints += [Option(unlinked=name) for name in filter(is_deletion_name, columns.unused_names)][:1]
    has_directions = evidence.declared.is_directed or any("follow" in name.lower() for name in columns.end_names)
    if not (options.directed or options.mutual) and (has_directions or directions.shows_directed_links(columns, rows)):
        hints.append(Option(directed=True))
    if hints:
        say(f"The input holds more than is used. To use it: {', '.join(map(options.spelling, hints))}.")


def _are_weights(values: pa.ChunkedArray, rows: pa.Table) -> bool:
    are_ones = values.unique()[:2].to_pylist() in ([1], ["1"], ["1.0"])
    return not are_ones and can_be_read(rows.select(["src", "dst"]).append_column("weight", values))


def _are_times(values: pa.ChunkedArray, rows: pa.Table) -> bool:
    if pa.types.is_temporal(values.type) or not len(rows):
        return True
    spread = list(range(0, len(rows), len(rows) // _TRIED_TIMES + 1))
    return len(values.unique()) > 1 and can_be_read(
        rows.select(["src", "dst"]).append_column("time", values).take(spread)
    )
