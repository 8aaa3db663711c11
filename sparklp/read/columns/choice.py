"""Which columns of an input are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

from sparklp._util.column_names import (
    find_ends,
    find_name,
    find_single,
    is_direction_name,
    is_index_name,
    is_label_name,
    is_time_name,
    is_weight_name,
    name_a_period,
)
from sparklp._util.errors import InputError, MissingColumn
from sparklp._util.options import Advice, Option
from sparklp.read.options import ReadOptions

_MOST_LOOKED_AT = 8


class Basis(Enum):
    """Why some columns are taken for the ends."""

    #: The user or the format says so.
    CERTAIN = "certain"
    USUAL_NAMES = "usual names"
    POSITION = "position"


def unused_key(place: int) -> str:
    """What an unused column is called among the first rows."""
    return f"unused {place}"


@dataclass(frozen=True)
class ColumnChoice:
    #: All columns of the input. One without a name has its number from 1.
    names: tuple[str, ...]
    ends: tuple[int, ...]
    basis: Basis
    #: The further columns that are read: what each is called in the frame, and its place.
    others: tuple[tuple[str, int], ...] = ()
    #: False if the names are only numbers, or come from a comment.
    has_header: bool = True
    #: The columns that are only carried along, in the form of `others`. The checks look at them as at unused ones.
    carried: tuple[tuple[str, int], ...] = ()

    @property
    def end_keys(self) -> tuple[str, ...]:
        return ("src", "dst") if len(self.ends) == 2 else ("id",)

    @property
    def places(self) -> dict[str, int]:
        return dict([*zip(self.end_keys, self.ends, strict=True), *self.others, *self.carried])

    @property
    def unused(self) -> list[int]:
        taken = {*self.ends, *(place for _, place in self.others)}
        return [place for place, name in enumerate(self.names) if place not in taken and not is_index_name(name)]

    @property
    def end_names(self) -> list[str]:
        return [self.names[place] for place in self.ends]

    @property
    def unused_names(self) -> list[str]:
        """Name the columns that are not read at all."""
        return [self.names[place] for place in self.unused if place not in self.places.values()]

    @property
    def may_be_wrong(self) -> bool:
        """Whether the ends were taken by their position, or by names that times have too."""
        return self.basis is Basis.POSITION or (self.basis is Basis.USUAL_NAMES and name_a_period(self.end_names))

    def reference(self, place: int) -> str:
        """Say what an option calls a column: its name if that is plain and its own, or else its number."""
        name = self.names[place]
        is_plain = 0 < len(name) <= 60 and name.isprintable() and not name.startswith("-") and "," not in name
        return name if is_plain and find_name(self.names, name) == place else str(place + 1)

    def with_column(self, key: str, name: str | None) -> ColumnChoice:
        """Read one more column under this key, if the input has it."""
        if name not in self.unused_names:
            return self
        return replace(self, others=(*self.others, (key, self.names.index(name))))

    def to_look_at(self, leading: int = _MOST_LOOKED_AT) -> ColumnChoice:
        """Choose the columns for the checks and hints: the ends, the first others, and those with telling names."""
        unused, tests = self.unused, (is_weight_name, is_time_name, is_direction_name, is_label_name)
        telling = [place for place in unused[leading:] if any(is_named(self.names[place]) for is_named in tests)]
        return replace(
            self, carried=(), others=tuple((unused_key(place), place) for place in unused[:leading] + telling)
        )


def are_nameless(names: Sequence[str]) -> bool:
    return all(name == str(number) for number, name in enumerate(names, 1))


def fixed_columns(names: Sequence[str], options: ReadOptions, source: str) -> ColumnChoice:
    """Choose the columns of a format that puts the ends first."""
    asked = ReadOptions(tuple(names[:2]), options.weight, options.time, unlinked=options.unlinked)
    return replace(choose_columns(names, asked, source), has_header=False)


def choose_columns(names: Sequence[str], options: ReadOptions, source: str, is_text: bool = True) -> ColumnChoice:
    """The ends are those that the user names, or those with usual names, or else the first that are left.

    Only in text does the columns' order mean so much. Elsewhere no others may be left.
    """
    values = tuple((key, _place_of(given, names, key, source)) for key, given in options.values.items())
    given = [
        None if end is None else _place_of(end, names, flag, source)
        for end, flag in zip(options.ends, ("src", "dst") if options.reads_links else ("id",), strict=False)
    ]
    taken = {*given, *(place for _, place in values)}
    spare = [place for place, name in enumerate(names) if place not in taken and not is_index_name(name)]
    usual = _usual_ends(names, given)
    if None not in given:
        basis, rest = Basis.CERTAIN, []
    elif usual and not taken & set(usual):
        basis, rest = Basis.USUAL_NAMES, usual
    else:
        basis, rest = Basis.POSITION, spare + sorted(set(range(len(names))) - taken - set(spare))
        _require_no_choice(names, given, rest, is_text or len(spare) <= given.count(None), source)
    ends = tuple(rest.pop(0) if place is None else place for place in given)
    if len(set(ends)) < len(ends):
        raise InputError(Option(src=...), " and ", Option(dst=...), " name the same column. A link needs two.")
    choice = ColumnChoice(tuple(names), ends, basis, values)
    return _with_all_columns(choice, is_text) if options.keeps_other_columns else choice


def _place_of(given: str, names: Sequence[str], flag: str, source: str) -> int:
    place = find_name(names, given)
    if place is None:  # as it stands in a header that begins like a comment
        place = find_name(names[:1], given.lstrip("#% "))
    if place is None and given.isascii() and given.isdecimal() and 1 <= int(given[:9]) <= len(names):
        place = int(given) - 1
    if place is not None:
        return place
    known = f"one of: {_listed(names)}"
    if are_nameless(names):
        known = f"a number from 1 to {len(names)}, as it has no header"
    raise MissingColumn(f"{source} has no column {given!r}. Set ", Option(**{flag: ...}), f" to {known}.")


def _usual_ends(names: Sequence[str], given: list[int | None]) -> list[int]:
    """The columns with usual names, for the ends that are not given."""
    if len(given) == 1:
        return [] if (single := find_single(names)) is None else [single]
    usual = list(find_ends(names) or ())
    if usual and (given[0] == usual[1] or given[1] == usual[0]):
        usual.reverse()
    return [place for place, own in zip(usual, given, strict=False) if own is None]


def _require_no_choice(
    names: Sequence[str], given: list[int | None], left: list[int], may_choose: bool, source: str
) -> None:
    if len(left) < given.count(None):
        raise InputError(f"{source} has too few columns for links: {_listed(names)}. A link needs two.")
    if not may_choose and len(given) == 1:
        raise InputError(f"{source} needs a column named id. It has: {_listed(names)}.")
    if not may_choose:
        raise InputError(
            f"Cannot tell which columns of {source} hold the links.",
            Advice(" Set {} and {} to two of: ", Option(src=...), Option(dst=...)),
            f"{_listed(names)}.",
        )


def _with_all_columns(choice: ColumnChoice, is_text: bool) -> ColumnChoice:
    """A column is renamed if it has no name, or one that is taken. Text loses its row numbers."""
    for place in choice.unused if is_text else sorted(set(range(len(choice.names))) - set(choice.places.values())):
        name = choice.names[place]
        if is_text and name == str(place + 1):
            name = f"column_{name}"
        elif name.lower() in map(str.lower, choice.places):
            name = f"{name}_{place + 1}" if is_text else f"{name}_"
        choice = replace(choice, carried=(*choice.carried, (name, place)))
    return choice


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:60] for name in names[:40] if name)
