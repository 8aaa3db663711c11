"""Does a column plainly say that some rows are no links? Labeled pairs and signed networks have one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import is_label_name
from sparklp._util.errors import InputError
from sparklp._util.options import Advice, Option
from sparklp.frames.frame import Frame
from sparklp.read.columns import flags
from sparklp.read.columns.choice import unused_key
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Evidence

#: In place of all values but -1, 0 and 1.
_OTHER = 2


class HasLabels(InputError):
    """The input has a column that says that some rows are no links."""


def require_no_labels(evidence: Evidence, options: ReadOptions, name: str, read: Callable[[str], Frame]) -> None:
    """`read` gives all rows of one column. Such files often have all their links first, and the other pairs last."""
    if None not in options.ends:
        return
    columns, rows = evidence.columns, evidence.rows
    for place in columns.unused:
        first = rows[unused_key(place)] if unused_key(place) in rows.column_names else None
        if not is_label_name(columns.names[place]) or (first is not None and _OTHER in _values_in(first)):
            continue
        if first is not None and evidence.has_all_rows:
            _judge(_values_in(first), columns.names[place], name)
        else:
            require_all_links(read(columns.names[place]), columns.names[place], name)


def require_all_links(labels: Frame, column: str, name: str) -> None:
    """Stop if the only column of `labels` holds 0 and 1, or -1 and 1."""

    def distinct(tables: Iterable[pa.Table]) -> Iterator[set[int]]:
        yield set[int]().union(*(_values_in(table.column(0)) for table in tables))

    _judge(set[int]().union(*labels.tables(is_repeatable=False).fold(distinct).collect()), column, name)


def _values_in(cells: pa.ChunkedArray) -> set[int]:
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return {_OTHER}
    numbers = flags.as_numbers(flags.without_null_words(cells.combine_chunks()).drop_null())
    numbers = pc.if_else(pc.is_in(numbers, pa.array([-1.0, 0.0, 1.0])), numbers, float(_OTHER))
    return set(map(int, numbers.unique().to_pylist()))


def _judge(values: set[int], column: str, name: str) -> None:
    if values in ({0, 1}, {-1, 1}):
        raise HasLabels(
            f"The column {column} of {name} holds {min(values)} and 1, so some rows seem to be no links.",
            Advice(
                " To take them so, pass {}. If all rows are links, name the columns of both ends with {}.",
                Option(unlinked=f"{column}={min(values)}"),
                Option(src=..., dst=...),
            ),
        )
