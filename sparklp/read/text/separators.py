"""Finding the separator, by trying the usual ones on the first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from sparklp._util.column_names import find_ends, find_single
from sparklp._util.errors import InputError
from sparklp.read.columns.numbers import is_integer
from sparklp.read.text.cells import NO_SEPARATOR, SPACES

NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}

#: A longer separator stands between two words, or has spaces around it. In `std::map std::set` it does neither.
_LONG = re.compile(r"^[^\s,;|]+?(::|\|\||\|~\||--?>|=>)[^\s,;|]+?(?:\1|$)| (--?>?|=>|::|\|\|) ")


class _Merit(NamedTuple):
    """What speaks for a separator, with the weightiest first."""

    gives_usual_names: bool = False
    #: Whether an id with spaces in it occurs at both ends, as a phone number does. Spaces would cut it into numbers.
    links_phrases: bool = False
    gives_numbers: bool = False
    #: The share of the rows that it splits.
    share: float = 0.0
    is_tab: bool = False
    #: The share of those that have the usual number of cells.
    evenness: float = 0.0


def given_separator(given: str | None) -> str | None:
    by_name = {name: separator for separator, name in NAMES.items()} | {"\\t": "\t", "spaces": SPACES}
    separator = given and by_name.get(given.lower(), given)
    if separator is not None and (not separator or set(separator) & set('"\r\n')):
        raise InputError(f"sep must be some characters, or one of {', '.join(NAMES.values())}; not {given!r}.")
    return separator and (separator.strip(" ") or SPACES)


def separated(separator: str) -> str:
    return "one id a line" if separator == NO_SEPARATOR else f"{NAMES.get(separator, repr(separator))}-separated"


def best_separators(split: Callable[[str], list[list[str]]], lines: list[str], ids: int) -> list[str]:
    """Find the separator that best gives rows of so many ids, and after it any that does as well."""
    long = Counter(found and (found[1] or found[2]) for found in (_LONG.search(line[:1000]) for line in lines[-50:]))
    for sign, count in long.items():
        if sign and ids == 2 and count >= max(0.9 * long.total() - 1, 2 / 3 * long.total()):
            return [sign]
    present = [sign for sign in NAMES if any(sign in line for line in lines) or sign == SPACES]
    merits = {sign: _merit(split(sign), sign, ids) for sign in present}
    best = max(merits, key=merits.__getitem__)
    merit = merits[best]
    if merit.gives_numbers or (merit.gives_usual_names and best == SPACES):
        return [best]
    if ids == 1 and not merit.gives_usual_names and merit.share <= 0.5:
        return [NO_SEPARATOR]
    if not merit.share:
        return [max(present, key=lambda sign: sum(sign in line for line in lines))]
    return [sign for sign in merits if merits[sign] == merit]


def _merit(rows: list[list[str]], separator: str, ids: int) -> _Merit:
    split = [cells for cells in rows if (any(cells[1:]) if ids == 2 else len(cells) > 1)]
    if not split or len(split) < len(rows) / 2:
        return _Merit()
    numbered = sum(all(map(is_integer, cells[:ids])) for cells in split)
    phrases = {cells[0] for cells in split if " " in cells[0]}
    # Names have spaces in them, so spaces separate only between numbers, or where nothing else does.
    share = 0.01 if separator == SPACES and not numbered else round(len(split) / len(rows), 1)
    leaves_separators = 2 * sum(cells[0][-1:] in set(",;|") or cells[1][:1] in set(",;|") for cells in split) >= len(
        split
    )
    return _Merit(
        gives_usual_names=_has_usual_names(split[:30], separator, ids),
        links_phrases=ids == 2 and any(cell in phrases for cells in split for cell in cells[1:]),
        gives_numbers=numbered > len(rows) / 2,
        share=0.0 if leaves_separators else share,
        is_tab=separator == "\t",
        evenness=round(Counter(map(len, split)).most_common(1)[0][1] / len(split), 1),
    )


def _has_usual_names(rows: list[list[str]], separator: str, ids: int) -> bool:
    if separator != SPACES:
        return any(find_ends(cells) or (ids == 1 and find_single(cells) is not None) for cells in rows)
    # Spaces also split a sentence with `from` and `to` in it, and the name of a column.
    usual_width = Counter(map(len, rows[1:] or rows)).most_common(1)[0][0]
    plain = (cells for cells in rows if len(cells) <= usual_width and not re.search("[,;|]", "".join(cells)))
    return ids == 2 and any(map(find_ends, plain))
