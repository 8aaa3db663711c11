"""Telling what parts the cells of a line, and the friends within a cell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from sparklp._util.column_names import find_ends, find_single
from sparklp._util.errors import InputError
from sparklp.io.read.cells import INTEGER, PADDING, SPACES, is_comment, join_records, split_cells, split_list
from sparklp.io.read.dialect import NO_SEPARATOR, SEPARATORS
from sparklp.io.read.header import Row

_SIGNS = re.compile(r"(?<!:)[^\w\s\"'.,/()\[\]{}%#@?!+]{2,3}(?!//)|(?<=\s)[-=>](?=\s)")
_NUMBERS = r"[-+]?\d+(?:\s*,\s*[-+]?\d+)*+,?"
_BRACKETS = r"\[.*\]|\{[^:]*\}"


def given_separator(given: str | None) -> str | None:
    names = {name: separator for separator, name in SEPARATORS.items()} | {"\\t": "\t", "spaces": SPACES}
    separator = given and names.get(given.lower(), given)
    if separator is not None and (not separator or set(separator) & set('"\r\n')):
        raise InputError(f"sep must be some characters, or one of {', '.join(SEPARATORS.values())}; not {given!r}.")
    return separator and (separator.strip(" ") or SPACES)


def rows_of(lines: list[str], separator: str, marks: str, start: int = 0, only_once: bool = False) -> Iterator[Row]:
    for text in join_records(lines, separator, marks):
        start += 1 + text.count("\n")
        if not is_comment(text, marks):
            yield Row(text, split_cells(text, separator, only_once) or [], start)


def head_separator(lines: list[str]) -> str | None:
    """What parts a node from its friends in `a: b c`, `1 2,3` or `a,[b, c]`, where no one separator parts all cells."""
    # A header or a title may come first.
    data = [line.strip(PADDING) for line in lines[len(lines) > 2 :]]
    if all(re.fullmatch(r"[^:,;|\t]+:(\s.*|[-\d\s,]*|\[.*\]|[^:/]*[\s,][^:]*)", line) for line in data):
        heads = [line.partition(":")[0] for line in data]
        # In `type:1,type:2` the colon is part of the ids.
        if len(set(heads)) == len(heads) and not all(re.fullmatch(r"\d+:\d+", line) for line in data):
            return ":"
    for separator in ("\t", ";", "|", SPACES, ","):
        gap = r"[ \t]+" if separator == SPACES else rf"\s*{re.escape(separator)}\s*"
        bracketed, numbered = rf"[^\s,;|\[]+(?:{gap}(?:{_BRACKETS})?)?", rf"[-+]?\d+(?:{gap}(?:{_NUMBERS})?)?"
        if all(re.fullmatch(bracketed, line) for line in data) and any(re.search(r"[\[{].*\w", line) for line in data):
            return separator
        if (
            separator != ","
            and all(re.fullmatch(numbered, line) for line in data)
            and any("," in line for line in data)
        ):
            return separator
    return None


def _long_separator(lines: list[str]) -> str | None:
    """Such as `::` or `->`, unless it stands within the cells that a usual separator parts."""
    counts = Counter(signs for line in lines for signs in set(_SIGNS.findall(re.sub(r'"[^"]*"', "", line))))
    for signs, count in counts.most_common(1):
        holding = [line for line in lines if signs in line]
        if count < 0.9 * len(lines) - (len(lines) > 2) or (
            len(set(signs)) == 1
            and signs[0] in ";|"
            and not all(signs * 2 not in line and line.count(signs[0]) == 2 * line.count(signs) for line in holding)
        ):
            return None
        if any(all(usual in line for line in holding) for usual in "\t;|," if usual not in signs):
            return None
        if all(
            all(signs in word and word != signs for word in line.split()[:2]) and " " in line.strip()
            for line in holding
        ):
            return None
        return signs if len(signs) > 1 or all(len(line.split()) == 3 for line in holding) else None
    return None


def find_separator(lines: list[str], marks: str, count: int, name: str) -> str:
    """For rows of `count` ids."""
    filled = [line for line in lines if line.strip(PADDING) and not is_comment(line, marks)]
    if count == 2 and (signs := _long_separator(filled)):
        return signs

    def merit(separator: str) -> tuple[bool, bool, float, bool, float]:
        table = [row.cells for row in rows_of(lines, separator, marks) if row.text.strip(PADDING + separator)]
        split = [cells for cells in table if len(cells) >= 2]
        if not split:
            return False, False, 0.0, False, 0.0
        is_named = any(find_ends(cells) or (count == 1 and find_single(cells) is not None) for cells in split[:30])
        numbered = sum(all(INTEGER.fullmatch(cell) for cell in cells[:count]) for cells in split)
        is_clean = (
            sum(cells[0].endswith(tuple(",;|")) or cells[1].startswith(tuple(",;|")) for cells in split)
            < len(split) / 2
        )
        is_common = len(split) >= len(table) / 2
        # Names have spaces in them, so spaces separate only where nothing else does, or between numbers.
        share = 0.0 if separator == SPACES and not numbered else round(len(split) / len(table), 1)
        evenness = Counter(map(len, split)).most_common(1)[0][1] / len(split)
        return (
            is_named and is_common and (separator != SPACES or count == 2),
            numbered > len(table) / 2,
            max(share, 0.01) * is_common * is_clean,
            separator == "\t",
            round(evenness, 1),
        )

    merits = {separator: merit(separator) for separator in SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    is_named, is_numbered, share = merits[best][:3]
    if count == 1 and not (is_named or is_numbered or share > 0.5):
        return NO_SEPARATOR
    if not (is_named or is_numbered or share):
        best = max(SEPARATORS, key=lambda separator: sum(separator in line for line in filled))
        if any(line.strip(PADDING + "".join(SEPARATORS)) for line in filled) and not any(
            best in line for line in filled
        ):
            raise InputError(f"{name} has one column, in lines like {filled[0][:60]!r}. A link needs two: set --sep.")
    rivals = [other for other in ";|," if other != best and merits[other] == merits[best]]
    if rivals and share and best != SPACES and not is_numbered:
        raise InputError(f"{name} could be separated by {best!r} or by {rivals[0]!r}. Settle it with --sep.")
    return best


def list_separator(firsts: list[str], cells: list[str], is_certain: bool, name: str) -> str | None:
    """What parts the friends in the cells of `dst`, or None if each holds one id."""
    filled = [cell for cell in cells if cell]
    is_bracketed = (
        bool(filled)
        and all(re.fullmatch(_BRACKETS, cell) for cell in filled)
        and not any(re.fullmatch(_BRACKETS, first) for first in firsts)
    )
    for separator in (",", ";", "|", SPACES):
        several = [cell for cell in filled if len(split_list(cell, separator)) > 1]
        if not several or (not is_certain and not is_bracketed and any(separator in first for first in firsts)):
            continue
        items, nodes = [item for cell in several for item in split_list(cell, separator)], {*firsts, *filled}
        is_numeric = all(map(INTEGER.fullmatch, items)) and all(map(INTEGER.fullmatch, firsts))
        is_one_each = len(set(firsts)) == len(firsts)
        are_thousands = separator == "," and all(re.fullmatch(r"\d{1,3}(,\d{3})+", cell) for cell in several)
        are_nodes = 3 * sum(item in nodes for item in items) > len(items) and separator != SPACES
        if (
            is_certain
            or is_bracketed
            or (is_numeric and not are_thousands)
            or (is_one_each and (are_nodes or all(item in nodes for item in items)))
        ):
            return separator
        looks_like_names = separator == SPACES or all(re.fullmatch(r"[^,]+(, [^,]+){1,2}", cell) for cell in several)
        if is_numeric or (not looks_like_names and 2 * len(several) >= len(filled)):
            raise InputError(
                f"Is {several[0][:60]!r} in {name} one id, or a list of friends? "
                "Pass --format edgelist or --format adjlist."
            )
    return "," if is_certain or is_bracketed else None
