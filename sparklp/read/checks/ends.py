"""Are the columns that were taken for the ends the right ones? One may be a time, a row number or a relation."""

from __future__ import annotations

import shlex
from itertools import combinations, pairwise
from typing import NamedTuple

from sparklp._util.column_names import are_twins
from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp.read.checks.evidence import (
    ALIKE,
    NEVER_REPEATS,
    NO_END,
    are_ends,
    are_parents,
    avoids_loops,
    could_be_unrelated,
    could_hold_ids,
    follows_row_numbers,
    holds_years,
    reason_against,
    why_not,
)
from sparklp.read.checks.profiles import Profiles
from sparklp.read.columns.choice import Basis
from sparklp.read.columns.profile import TELLING_ROWS, Profile
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Reading

Pair = tuple[Profile, Profile]

#: Below this many values, weights may well cover the same numbers as the ids.
_TELLING_NODES = 50
#: A column with no more values than these holds marks or classes, rather than ids.
_MARKS = 10
#: Where the ends of one graph would share this many ids, sharing none is no chance.
_TELLING_SHARED = 20


class _Finding(NamedTuple):
    #: The columns that look more like the ends.
    pair: Pair
    reason: str
    #: Whether the evidence is strong enough to stop for.
    is_strong: bool


def judge_ends(reading: Reading, profiles: Profiles, options: ReadOptions, name: str, warns: bool = True) -> None:
    if reading.columns.basis is Basis.CERTAIN:
        return
    chosen = profiles.ends[0], profiles.ends[1]
    columns = _Columns(reading, chosen, profiles.filled)
    found = columns.impossible_end() or columns.named_pair() or columns.better_pair() or columns.suspect_end()
    if found is None:
        if warns:
            _warn_of_oddity(columns, chosen, options, name)
        return
    advice = f"Pass {_flags(found.pair)} for those that look like ids, or {_flags(chosen)} to keep these."
    # Whoever named the format or one end has looked at the file.
    if found.is_strong and not options.names_shape and not options.names_ends:
        raise InputError(f"Which columns of {name} hold the links? {found.reason}. {advice}")
    if warns:
        warn(f"The links of {name} may be in other columns. {found.reason}. {advice}")


def _warn_of_oddity(columns: _Columns, chosen: Pair, options: ReadOptions, name: str) -> None:
    """For ends that are doubtful, with no better ones at hand."""
    if (oddity := columns.odd_end() or columns.third_end()) is not None:
        warn(f"In {name}, column {oddity}. Check the columns.")
    elif options.bipartite is None and columns.share_no_id():
        warn(
            f"In {name}, columns {chosen[0].name} and {chosen[1].name} share no id. If the links are in other columns, "
            "name those with --src and --dst. If they join two kinds of things, pass --bipartite."
        )


class _Columns:
    """The first rows of the chosen ends, and of the columns beside them."""

    def __init__(self, reading: Reading, chosen: Pair, columns: list[Profile]) -> None:
        self._reading, self._chosen, self._columns = reading, chosen, columns
        self._is_by_name = reading.columns.basis is Basis.USUAL_NAMES

    def impossible_end(self) -> _Finding | None:
        """Dates, or a header that says what else the column is."""
        wrong = next(filter(self._cannot_be_end, self._chosen), None)
        left = [column for column in self._columns if not self._cannot_be_end(column) and not column.holds_fractions]
        if wrong is None or len(left) < 2:
            return None
        pairs = [pair for pair in combinations(left, 2) if are_ends(*pair)]
        pair = max(pairs, key=lambda pair: pair[0].likeness(pair[1]), default=(left[0], left[1]))
        return _Finding(pair, why_not(wrong), is_strong=True)

    def named_pair(self) -> _Finding | None:
        """Two columns that are named as a pair, such as `Interactor A` and `Interactor B`."""
        pair = next((pair for pair in pairwise(self._columns) if are_twins(pair[0].name, pair[1].name)), None)
        if pair is None or self._is_by_name or not any(end in pair for end in self._chosen):
            return None
        dropped = next((end for end in self._chosen if end not in pair), None)
        if dropped is None or not self._is_suspect(dropped) or not all(map(could_hold_ids, pair)):
            return None
        return _Finding(pair, why_not(dropped), is_strong=True)

    def better_pair(self) -> _Finding | None:
        """Two columns that share their values, where the chosen ones hardly do."""
        suspects = [end for end in self._chosen if self._is_suspect(end)]
        if self._is_by_name and not suspects:
            return None
        for pair in combinations(filter(could_hold_ids, self._columns), 2):
            dropped = [end for end in self._chosen if end not in pair]
            found = None
            if len(dropped) == 1 and not self._is_by_name:
                found = self._in_place_of_one(pair, dropped[0])
            elif len(dropped) == 2 and suspects:
                found = self._in_place_of_both(pair, suspects)
            if found is not None:
                return found
        return None

    def _in_place_of_one(self, pair: Pair, dropped: Profile) -> _Finding | None:
        is_suspect = self._is_suspect(dropped)
        alike = f"Columns {pair[0].name} and {pair[1].name} hold the same kind of values"
        found = _Finding(pair, why_not(dropped) if is_suspect else alike, is_strong=True)
        if dropped.counts_rows and follows_row_numbers(*pair):
            return found
        if not are_ends(*pair):
            return None
        src, dst = self._chosen
        if src.loops(dst) and avoids_loops(*pair) and pair[0].likeness(pair[1]) >= src.likeness(dst):
            return found
        if not self._is_far_better(pair):
            return None
        if src.rows >= TELLING_ROWS and not src.never_repeats and src.is_one_to_one(dst):
            return found._replace(reason=f"Columns {src.name} and {dst.name} always go together, as ids and names do")
        is_relation = dropped is dst and not dst.holds_numbers and not src.shared_with(dst)  # `ann likes bob`
        if (is_suspect and not self._may_be_chance(dropped)) or is_relation or avoids_loops(*pair):
            return found
        return found._replace(is_strong=False) if is_suspect or not could_be_unrelated(*pair) else None

    def _in_place_of_both(self, pair: Pair, suspects: list[Profile]) -> _Finding | None:
        """The classes of the two ends are alike too, so this takes more."""
        src, dst = self._chosen
        if not are_ends(*pair) or not (self._is_by_name or (self._is_far_better(pair) and not src.shared_with(dst))):
            return None
        return _Finding(pair, why_not(suspects[0]), is_strong=len(suspects) == 2)

    def suspect_end(self) -> _Finding | None:
        """Times or row numbers before two kinds of ids, which share no values that could show them."""
        if self._is_by_name or len(self._columns) < 3 or not could_hold_ids(third := self._columns[2]):
            return None
        for end, other in (self._chosen, self._chosen[::-1]):
            has_steps = end.step > 1 and end.likeness(other) < ALIKE / 2
            is_time = has_steps or (end.step > 0 and end.holds_unix_times and not other.holds_unix_times)
            is_regular = (is_time or end.counts_rows) and end.rows >= TELLING_ROWS and len(third.distinct) > _MARKS
            if is_regular and not are_parents(end, other) and not third.holds_unix_times and third is not other:
                return _Finding((other, third), why_not(end), is_strong=False)
        return None

    def odd_end(self) -> str | None:
        """Times or measurements beside ids, with nothing better at hand, as in a file of two columns."""
        src, dst = self._chosen
        odd = [end for end in self._chosen if end.holds_dates or end.holds_fractions]
        if src.holds_unix_times != dst.holds_unix_times:
            odd += [end for end in self._chosen if end.holds_unix_times and end.step]
        are_ids = src.shared_with(dst) > 0 and (len(odd) == 1 or len(self._columns) == 2)  # as arXiv's 0704.0001
        if not odd or are_ids or self._is_by_name:
            return None
        return f"{odd[0].name} {reason_against(odd[0])}, and is taken for ids"

    def share_no_id(self) -> bool:
        """The first rows of a huge graph may share none by chance, and a star's ends share none anyway."""
        (src, dst), reading = self._chosen, self._reading
        if self._is_by_name or reading.declared.has_two_sides or src.shared_with(dst):
            return False
        if min(len(src.distinct), len(dst.distinct)) < 2:
            return False
        if src.holds_numbers != dst.holds_numbers:
            return src.rows >= TELLING_ROWS
        if src.rows < _TELLING_SHARED:
            return False
        if reading.first_rows.are_all:
            return True
        is_table_of_nodes = src.never_repeats and len(dst.distinct) < src.rows / 10 and len(self._columns) > 2
        by_chance = len(src.distinct) * len(dst.distinct) / reading.summary.counts["rows"]
        return is_table_of_nodes or (reading.is_text and by_chance >= _TELLING_SHARED)

    def third_end(self) -> str | None:
        """The next column, if it holds the same nodes as both ends, as in a list of triangles."""
        for third in [] if self._is_by_name else self._columns[2:3]:
            are_alike = all(third.likeness(end) >= 2 * ALIKE and not third.loops(end) for end in self._chosen)
            if are_alike and len(third.distinct) >= _TELLING_NODES:
                return f"{third.name} holds the same ids as the ends, and is ignored"
        return None

    def _may_be_chance(self, end: Profile) -> bool:
        """A few rows may count upwards, ids may be like years, and a list of people's managers has each person once."""
        if all(map(holds_years, self._chosen)):
            return True
        if end.counts_rows:
            return end.rows < TELLING_ROWS
        is_among_ids = self._chosen[0].shared_with(self._chosen[1]) > 0
        return reason_against(end) == NEVER_REPEATS and is_among_ids and not end.step

    def _cannot_be_end(self, column: Profile) -> bool:
        if column.name.lower() == "id" and not column.never_repeats and are_ends(*self._chosen):
            return False
        is_named = self._reading.columns.has_header and NO_END.fullmatch(column.name) is not None
        return column.holds_dates or (is_named and not self._is_by_name)

    def _is_suspect(self, end: Profile) -> bool:
        if self._is_by_name:
            return self._reading.columns.may_be_a_period and (end.holds_unix_times or end.holds_compact_dates)
        return reason_against(end) is not None

    def _is_far_better(self, pair: Pair) -> bool:
        """The first rows of a sorted file show only a few of its sources, so the ends' whole ranges count too."""
        if self._chosen[0].likeness(self._chosen[1]) > pair[0].likeness(pair[1]) / 2:
            return False
        ranges = self._reading.summary.ranges
        if self._reading.first_rows.are_all or len(ranges) < 2:
            return True
        (low, high), (other_low, other_high) = ranges["src"], ranges["dst"]
        return min(high, other_high) - max(low, other_low) <= 0.8 * (max(high, other_high) - min(low, other_low))


def _flags(pair: Pair) -> str:
    src, dst = (shlex.quote(column.name) for column in pair)
    return f"--src {src} --dst {dst}"
