"""Text to records, and records to cells.

Python's `csv` cannot split on runs of spaces, nor tell padding outside quotes from spaces inside them.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice

from sparklp.read.columns.numbers import PLAIN_NUMBER

MAX_LINE_BYTES = 1_000_000
#: For a line that lists a node's friends.
MAX_LIST_BYTES = 64 << 20
MAX_ID_LENGTH = 10_000

#: Stands for any run of spaces and tabs.
SPACES = " "

PADDING = " \t\u00a0\ufeff"

INTEGER = re.compile(r"[-+]?[0-9]+(\.0+)?")
NUMBER = re.compile(PLAIN_NUMBER)
#: How a trailing cell that is no id begins: empty, a number, a remark, or NetworkX's attributes.
NOTE = re.compile(r"$|[-+]?[.,]?\d|[#%{]")

_MOST_LINES_IN_A_CELL = 200
_LINE_END = re.compile(r"\r\n|\r|\n")


def too_long(name: str, limit: int) -> str:
    return f"{name} has a line of over {limit:,} bytes. Check the file: `sparklp inspect` shows how it is read."


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == SPACES:
        return re.compile(r'[ \t]*+(?:"((?:[^"]++|"")*+)"|(?!")([^ \t]*+))([ \t]+|\Z)')
    pad, sep = f"[{PADDING.replace(separator, '')}]*+", re.escape(separator)
    bare = f"[^{sep}]*+" if len(separator) == 1 else rf"(?:(?!{sep})[\s\S])*+"
    return re.compile(rf'{pad}(?:"((?:[^"]++|"")*+)"{pad}|(?!")({bare}))({sep}|\Z)')


def split_cells(record: str, separator: str, only_once: bool = False) -> list[str] | None:
    """A record's cells, or None if its quotes do not pair up. `only_once` leaves all after the first in one."""
    if separator == SPACES:
        record = record.strip(PADDING)
    pattern, cells, position = _cell_pattern(separator), [], 0
    while found := pattern.match(record, position):
        quoted, bare, ending = found.groups()
        cells.append(bare.strip(PADDING) if quoted is None else quoted.replace('""', '"'))
        if not ending:
            return cells
        position = found.end()
        if only_once:
            rest = record[position:].strip(PADDING)
            return [*cells, rest[1:-1] if rest.count('"') == 2 and rest[0] == rest[-1] == '"' else rest]
    return None


def split_list(cell: str, separator: str) -> list[str]:
    """The items of `a, b`, `[1, 2]` or `['a', 'b']`."""
    cell = cell.strip(PADDING)
    cell = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "{}", "()") else cell
    gap = r"\s" if separator == SPACES else re.escape(separator)
    quoted = rf"""'((?:[^'\\]++|\\.)*+)'(?=\s*+(?:{gap}|\Z)|\s)|"((?:[^"\\]++|\\.)*+)"(?=\s*+(?:{gap}|\Z)|\s)"""
    items = []
    for single, double, bare in re.findall(rf"{quoted}|([^{gap}\s][^{gap}]*+)", cell):
        with suppress(ValueError):
            double = json.loads(f'"{double}"').encode().decode()
        items.append(re.sub(r"\\(['\\])", r"\1", single) or double or bare.strip(PADDING))
    return [item for item in items if item]


def outside_quotes(line: str) -> str:
    """The line with nothing between its quotes, where a sign is no separator."""
    return re.sub(r'"[^"]*"', '""', line)


def trimmed(cells: list[str]) -> list[str]:
    """Without trailing empty cells, and without a remark."""
    remarks = (
        place
        for place, cell in enumerate(cells[2:], 2)
        if cell.startswith(("#", "%")) and (len(cell) == 1 or cells[0].isdecimal())
    )
    end = next(remarks, len(cells))
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def split_lines(text: str) -> list[str]:
    return _LINE_END.split(text) if "\r" in text else text.split("\n")


def is_comment(record: str, marks: str) -> bool:
    return record.lstrip(PADDING).startswith(tuple(marks))


def join_records(lines: Iterable[str], separator: str, marks: str) -> Iterator[str]:
    """The lines, with those that a quoted cell spans made one."""
    ahead: list[str] = []
    lines = iter(lines)
    while ahead or (ahead := list(islice(lines, 1))):
        record, count = ahead[0], 1
        if record.count('"') % 2 and not is_comment(record, marks) and split_cells(record, separator) is None:
            for more in range(1, _MOST_LINES_IN_A_CELL):
                if more == len(ahead):
                    ahead += islice(lines, 1)
                if more == len(ahead):
                    break
                if ahead[more].count('"') % 2:
                    if split_cells(joined := "\n".join(ahead[: more + 1]), separator) is not None:
                        record, count = joined, more + 1
                    break
        yield record
        del ahead[:count]
