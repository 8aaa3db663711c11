"""`TextSample`: the first lines of a text file, decoded."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

from sparklp._util.errors import InputError
from sparklp.read.options import ReadOptions
from sparklp.read.text.cells import MAX_LINE_BYTES, PADDING, is_comment, split_lines
from sparklp.read.text.dialect import COMMENT_MARKS, SEPARATORS, Dialect
from sparklp.read.text.encodings import decode, find_encoding
from sparklp.read.text.grid import CellGrid
from sparklp.read.text.separators import best_grid, given_separator

SAMPLE_BYTES = MAX_LINE_BYTES + 4

_SAMPLE_LINES = 500
#: Of a longer line, the start is enough to tell what it is.
_SEEN_OF_A_LINE = 200_000


@dataclass(frozen=True)
class TextSample:
    name: str
    options: ReadOptions
    #: The encoding, the comment marks, and the lines above `lines`.
    dialect: Dialect
    #: The separator, if the user or the file names it.
    separator: str | None
    lines: list[str]
    #: Whether the file has no further lines.
    is_whole: bool

    @classmethod
    def of(cls, head: tuple[bytes, bool], name: str, options: ReadOptions) -> TextSample:
        """From the first bytes of a file, and whether they are all."""
        content, is_whole = head
        encoding = find_encoding(content[:SAMPLE_BYTES], options.encoding, name)
        lines = split_lines(decode(content, encoding).rstrip("\x1a"))
        if not is_whole or not lines[-1]:
            lines.pop()
        marks, top = COMMENT_MARKS if options.comments is None else options.comments, options.skip
        separator, lines = given_separator(options.sep), lines[top:]
        if lines and (from_excel := re.fullmatch(r'(?i)"?sep=([^"])"?[,;\t]*', lines[0])):
            separator, lines, top = separator or from_excel[1], lines[1:], top + 1
        start = next((place for place, line in enumerate(lines) if _holds_data(line, marks)), len(lines))
        if start == len(lines) and not is_whole:
            raise InputError(f"{name} has no data in its first {len(content):,} bytes. Check the file, and --skip.")
        seen = [_shortened(line) for line in lines[: start + _SAMPLE_LINES]]
        dialect = Dialect(encoding, comments=marks, top=top, skipped=options.skip)
        return cls(name, options, dialect, separator, seen, is_whole and len(seen) == len(lines))

    @cached_property
    def filled(self) -> list[str]:
        """The lines that are neither blank nor comments."""
        return [line for line in self.lines if _holds_data(line, self.dialect.comments)]

    @property
    def is_empty(self) -> bool:
        return not any(line.strip(PADDING + "".join(SEPARATORS) + '"') for line in self.filled) or not self.grid.filled

    @cached_property
    def grid(self) -> CellGrid:
        if self.separator is not None:
            return self.split(self.separator)
        return best_grid(self.lines, self.filled, self.dialect, len(self.options.ends))

    def split(self, separator: str, only_once: bool = False) -> CellGrid:
        return CellGrid.of(self.lines, replace(self.dialect, separator=separator, splits_once=only_once))

    def first_data(self, marks: str) -> tuple[int, str]:
        """The first line that is neither blank nor begins with one of the marks: its place in `lines`, and its text."""
        found = ((place, line.strip(PADDING)) for place, line in enumerate(self.lines) if _holds_data(line, marks))
        return next(found, (0, ""))


def _holds_data(line: str, marks: str) -> bool:
    return bool(line.strip(PADDING)) and not is_comment(line, marks)


def _shortened(line: str) -> str:
    """Cut between two cells, and with the brackets and the quote that close it."""
    if len(line) <= _SEEN_OF_A_LINE:
        return line
    start = re.sub(r"[\s,;|]+[^\s,;|]{0,200}$", "", line[_SEEN_OF_A_LINE - 300 : _SEEN_OF_A_LINE])
    return line[: _SEEN_OF_A_LINE - 300] + start + re.sub(r"[^\]}\"]", "", line[-2:])
