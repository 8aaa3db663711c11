"""Finding the separator."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from sparklp._util.column_names import find_ends, find_single
from sparklp._util.errors import InputError
from sparklp.read.text.cells import INTEGER, PADDING, SPACES, outside_quotes, trimmed
from sparklp.read.text.dialect import NO_SEPARATOR, SEPARATORS, Dialect
from sparklp.read.text.grid import CellGrid

_SIGNS = re.compile(r"(?<!:)(?![;|]-\d)[^\w\s\"'.,/()\[\]{}%#@?!+]{2,3}(?!//)|(?<=\s)[-=>](?=\s)")
_NAMED_WITHIN = 30


class _Merit(NamedTuple):
    """What speaks for a separator, the weightiest first."""

    gives_usual_names: bool = False
    #: Whether an id with spaces in it occurs at both ends, as a phone number does. Spaces would cut it into numbers.
    links_phrases: bool = False
    gives_numbers: bool = False
    #: Of the rows, those that it splits.
    share: float = 0.0
    is_tab: bool = False
    #: Of those, the ones with the usual number of cells.
    evenness: float = 0.0


def given_separator(given: str | None) -> str | None:
    names = {name: separator for separator, name in SEPARATORS.items()} | {"\\t": "\t", "spaces": SPACES}
    separator = given and names.get(given.lower(), given)
    if separator is not None and (not separator or set(separator) & set('"\r\n')):
        raise InputError(f"sep must be some characters, or one of {', '.join(SEPARATORS.values())}; not {given!r}.")
    return separator and (separator.strip(" ") or SPACES)


def best_grid(lines: list[str], filled: list[str], dialect: Dialect, ids: int) -> CellGrid:
    """The lines, cut by the separator that best gives rows of so many ids."""
    if ids == 2 and (signs := _long_separator(filled)):
        return CellGrid.of(lines, replace(dialect, separator=signs))
    grids = {separator: CellGrid.of(lines, replace(dialect, separator=separator)) for separator in SEPARATORS}
    merits = {separator: _merit(grid, ids) for separator, grid in grids.items()}
    best = max(merits, key=merits.__getitem__)
    merit = merits[best]
    if ids == 1 and not (merit.gives_usual_names or merit.gives_numbers or merit.share > 0.5):
        return CellGrid.of(lines, replace(dialect, separator=NO_SEPARATOR))
    if not (merit.gives_usual_names or merit.gives_numbers or merit.share):
        return grids[max(SEPARATORS, key=lambda separator: sum(separator in line for line in filled))]
    rival = next((other for other in ";|," if other != best and merits[other] == merit), None)
    is_close = merit.share and best != SPACES and not merit.gives_numbers
    return replace(grids[best], rival=rival if is_close else None)


def odd_separator(lines: list[str]) -> str | None:
    """A sign that stands once between two words in every line."""
    found = {pair and pair[1] for pair in (re.fullmatch(r"\w+([^\w\s\".])\w+", line.strip()) for line in lines)}
    return found.pop() if len(found) == 1 else None


def _merit(grid: CellGrid, ids: int) -> _Merit:
    separator = grid.dialect.separator
    table = [row.cells for row in grid.rows if row.text.strip(PADDING + separator)]
    split = [cells for cells in table if len(trimmed(cells) if ids == 2 else cells) >= 2]
    if not split:
        return _Merit()
    numbered = sum(all(map(INTEGER.fullmatch, cells[:ids])) for cells in split)
    is_common = len(split) >= len(table) / 2
    # Names have spaces in them, so spaces separate only where nothing else does, or between numbers.
    share = 0.0 if separator == SPACES and not numbered else round(len(split) / len(table), 1)
    return _Merit(
        gives_usual_names=is_common and _has_usual_names(split[:_NAMED_WITHIN], ids, separator),
        links_phrases=is_common and ids == 2 and _share_a_phrase(split),
        gives_numbers=numbered > len(table) / 2,
        share=max(share, 0.01) if is_common and not _leaves_separators(split) else 0.0,
        is_tab=separator == "\t",
        evenness=round(Counter(map(len, split)).most_common(1)[0][1] / len(split), 1),
    )


def _has_usual_names(rows: list[list[str]], ids: int, separator: str) -> bool:
    if ids == 2:  # among sentences, some line has `from` and `to`
        is_table = separator != SPACES or 2 * Counter(map(len, rows)).most_common(1)[0][1] > len(rows)
        if separator == SPACES:  # or they are words within the names of columns
            rows = [cells for cells in rows if not re.search("[,;|]", "".join(cells)) and len(cells) <= _widest(rows)]
        return any(map(find_ends, rows if is_table else rows[:1]))
    return separator != SPACES and any(find_ends(cells) or find_single(cells) is not None for cells in rows)


def _share_a_phrase(rows: list[list[str]]) -> bool:
    phrases = {cells[0] for cells in rows if " " in cells[0]}
    return any(cell in phrases for cells in rows for cell in cells[1:])


def _widest(rows: list[list[str]]) -> int:
    """Of the rows below the first, if there are any."""
    return max(map(len, rows[1:] or rows))


def _leaves_separators(rows: list[list[str]]) -> bool:
    """As spaces do in `a, b`."""
    signs = tuple(",;|")
    return sum(cells[0].endswith(signs) or cells[1].startswith(signs) for cells in rows) >= len(rows) / 2


def _long_separator(lines: list[str]) -> str | None:
    """Such as `::` or `->`, in nearly all lines below a header."""
    counts = Counter(signs for line in lines for signs in set(_SIGNS.findall(outside_quotes(line))))
    signs, count = max(sorted(counts.items()), key=lambda found: found[1], default=("", 0))
    without_header = 1 if len(lines) > 2 else 0
    if not count or count < 0.9 * len(lines) - without_header:
        return None
    holding = [line for line in lines if signs in line]
    if _are_empty_cells(signs, holding) or _is_within_cells(signs, holding):
        return None
    return signs if len(signs) > 1 or all(len(line.split()) == 3 for line in holding) else None


def _are_empty_cells(signs: str, lines: list[str]) -> bool:
    """`a;;b;c` has an empty cell, and `a;;b` may not."""
    if set(signs) not in ({";"}, {"|"}):
        return False
    return any(signs * 2 in line or line.count(signs[0]) != 2 * line.count(signs) for line in lines)


def _is_within_cells(signs: str, lines: list[str]) -> bool:
    """As in `std::map,std::set`, or across two of them in `a;b;$5`."""
    if any(all(usual in line.replace(signs, "") for line in lines) for usual in "\t;|,"):
        return True
    return all(" " in line.strip() and all(signs in word != signs for word in line.split()[:2]) for line in lines)
