"""`Profiles`: the columns of a reading's first rows, as the checks see them."""

from __future__ import annotations

from functools import cached_property

from sparklp.read.columns.choice import unused_key
from sparklp.read.columns.profile import Profile
from sparklp.read.reading import Reading


class Profiles:
    def __init__(self, reading: Reading) -> None:
        self._columns, self._rows = reading.columns, reading.first_rows.table
        self._ends = dict(map(self._profile, self._columns.ends, self._columns.end_keys))
        self.ends = list(self._ends.values())

    @property
    def unused(self) -> list[Profile]:
        return list(self._unused.values())

    @property
    def filled(self) -> list[Profile]:
        """In the input's order, all columns that have a value in most rows."""
        profiles = self._ends | self._unused
        return [profiles[place] for place in sorted(profiles) if 2 * profiles[place].rows >= len(self._rows) > 0]

    @cached_property
    def _unused(self) -> dict[int, Profile]:
        keys = {place: unused_key(place) for place in self._columns.unused}
        return dict(self._profile(place, key) for place, key in keys.items() if key in self._rows.column_names)

    def _profile(self, place: int, key: str) -> tuple[int, Profile]:
        return place, Profile(self._columns.reference(place), self._rows[key])
