"""`Profile`: what the first values of a column look like. The checks draw their evidence from it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.tables import matches, to_numpy
from sparklp.read.columns.ids import as_integers
from sparklp.read.columns.numbers import PLAIN_NUMBER

MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"

_DATE = (
    r"^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[/.-]\d\d?[/.-]\d{4}|\d\d?/\d\d?/\d\d)($|[T ]\d)|^\d\d?:\d\d:\d\d"
    rf"|^(\w+,? )?(\d\d? {MONTH}[a-z]*|{MONTH}[a-z]* \d\d?),? (\d{{4}}|\d\d:\d\d)"
)

#: 1990 to 2040, in seconds.
_UNIX_TIMES = (631_152_000, 2_208_988_800)

#: These many distinct values show what kind a column holds.
_TELLING = 200

#: Below this many rows, an edge list may count upwards by chance.
TELLING_ROWS = 8
#: With more columns and no names, numbers are more likely a matrix than links with their values.
WIDEST_TABLE = 6


class Profile:
    def __init__(self, name: str, values: pa.ChunkedArray) -> None:
        self.name = name
        values = values.combine_chunks()
        if values.type != pa.int64():
            values = values.cast(pa.string())
            integers = as_integers(values)
            values = values if integers is None else integers
        #: Integers if they all are, and else text. Row for row, with nulls.
        self.values = values
        self.rows = len(values) - values.null_count

    @cached_property
    def integers(self) -> Array | None:
        return to_numpy(self.values.drop_null()) if self.values.type == pa.int64() and self.rows else None

    @cached_property
    def _counts(self) -> pa.StructArray:
        return self.values.drop_null().value_counts()

    @property
    def distinct(self) -> pa.Array:
        return self._counts.field("values")

    @cached_property
    def commonest(self) -> str | None:
        """The most frequent value, if a quarter of the rows have it."""
        counts = to_numpy(self._counts.field("counts"))
        return str(self.distinct[counts.argmax()]) if 4 * counts.max(initial=0) >= self.rows > 0 else None

    def share_like(self, pattern: str) -> float:
        """Of the first distinct values."""
        first = self.distinct[:_TELLING].cast(pa.string())
        return float(matches(first, pattern).mean()) if len(first) else 0.0

    @cached_property
    def holds_numbers(self) -> bool:
        return self.integers is not None or self.share_like(f"^{PLAIN_NUMBER}$") > 0.9

    @cached_property
    def holds_dates(self) -> bool:
        return self.integers is None and self.share_like(_DATE) > 0.9

    @cached_property
    def holds_fractions(self) -> bool:
        return self.integers is None and self.holds_numbers and self.share_like(r"^[^eE]*\.\d*[1-9]\d*$") > 0.3

    @cached_property
    def holds_unix_times(self) -> bool:
        if self.integers is None:
            return False
        least, most = int(self.integers.min()), int(self.integers.max())
        return any(_UNIX_TIMES[0] * unit <= least and most < _UNIX_TIMES[1] * unit for unit in (1, 1000, 10**6, 10**9))

    @cached_property
    def holds_compact_dates(self) -> bool:
        return self.integers is not None and self.share_like(r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])$") == 1

    @cached_property
    def step(self) -> int:
        """If the values never fall, what all their steps are multiples of. Else 0."""
        if self.integers is None or ((steps := np.diff(self.integers)) < 0).any():
            return 0
        return int(np.gcd.reduce(steps))

    @property
    def never_repeats(self) -> bool:
        return len(self.distinct) == self.rows > 1

    @property
    def counts_rows(self) -> bool:
        return self.integers is not None and self.rows > 1 and bool((np.diff(self.integers) == 1).all())

    def shared_with(self, other: Profile) -> int:
        """The number of values that both columns hold."""
        mine, theirs = _comparable(self.distinct, other.distinct)
        return pc.is_in(mine, theirs).true_count

    def likeness(self, other: Profile) -> float:
        """The Jaccard index of the two columns' values."""
        shared = self.shared_with(other)
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def is_one_to_one(self, other: Profile) -> bool:
        """Whether each value always stands beside the same one of the other column, as an id does beside its name."""
        if len(self.distinct) != len(other.distinct):
            return False
        return self.values.dictionary_encode().indices.equals(other.values.dictionary_encode().indices)

    def loops(self, other: Profile) -> int:
        """The rows in which both columns hold the same value."""
        return pc.equal(*_comparable(self.values, other.values)).true_count

    def loops_by_chance(self, other: Profile) -> float:
        """How many such rows two unrelated columns with these values would have."""
        places = pc.index_in(*_comparable(self.distinct, other.distinct))
        theirs = other._counts.field("counts").take(places).fill_null(0)
        return float(to_numpy(self._counts.field("counts")) @ to_numpy(theirs)) / max(len(self.values), 1)


def _comparable(one: pa.Array, other: pa.Array) -> tuple[pa.Array, pa.Array]:
    return (one, other) if one.type == other.type else (one.cast(pa.string()), other.cast(pa.string()))
