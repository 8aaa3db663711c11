"""`Dialect`: how a text file is cut into lines and cells."""

from __future__ import annotations

from dataclasses import dataclass

from sparklp.read.text.cells import MAX_LINE_BYTES, SPACES
from sparklp.read.text.encodings import is_wide

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}
COMMENT_MARKS = "#%"

#: A separator for a list of single ids, which no text holds.
NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    separator: str = SPACES
    comments: str = COMMENT_MARKS
    #: The lines at the top of each file that are no data, and how many of those the user skipped.
    top: int = 0
    skipped: int = 0
    #: Whether all after the first separator is one cell.
    splits_once: bool = False
    #: Whether a quoted cell may span lines.
    is_multiline: bool = False
    #: Whether a line's meaning depends on how many came before it.
    counts_lines: bool = False
    longest_line: int = MAX_LINE_BYTES

    @property
    def is_sequential(self) -> bool:
        """Whether one task must read a file from its start."""
        return self.is_multiline or self.counts_lines or is_wide(self.encoding)


def separated(separator: str) -> str:
    if separator == NO_SEPARATOR:
        return "one id a line"
    return f"{SEPARATORS.get(separator, repr(separator))}-separated"
