"""How a text file is laid out, and what the user settled of that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sparklp._util.messages import counted
from sparklp.io.read.cells import MAX_LINE_BYTES, MAX_LIST_BYTES, SPACES
from sparklp.io.read.encodings import is_wide

#: The shapes, as `--format` spells them, and as messages do.
EDGES, LISTS, MATRIX, METIS, ARRAY = "edgelist", "adjlist", "matrix", "metis", "array"
SHAPES = {
    EDGES: "an edge list",
    LISTS: "an adjacency list",
    MATRIX: "an adjacency matrix",
    METIS: "METIS",
    ARRAY: "a dense Matrix Market file",
}

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}
COMMENT_MARKS = "#%"

#: A separator for a list of single ids, which no text holds.
NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class ReadOptions:
    """None means "find out"."""

    #: The columns that hold ids, by name or by number from 1: two for links, one for a list of nodes.
    ends: tuple[str | None, ...] = (None, None)
    weight: str | None = None
    time: str | None = None
    format: str | None = None
    sep: str | None = None
    header: bool | None = None
    encoding: str | None = None
    comments: str | None = None
    skip: int = 0
    bipartite: bool | None = None
    skips_bad_rows: bool = False
    keeps_other_columns: bool = False
    #: Whether the file is only the start of one, so that its counts prove nothing.
    is_sample: bool = False

    @property
    def carried(self) -> dict[str, str]:
        return {name: column for name, column in (("weight", self.weight), ("time", self.time)) if column is not None}


class Guess(NamedTuple):
    what: str
    found: str
    flag: str


@dataclass(frozen=True)
class Dialect:
    shape: str = EDGES
    encoding: str = "utf-8"
    separator: str = SPACES
    comments: str = COMMENT_MARKS
    #: The lines at the top of each file that are no data, and how many of those the user skipped.
    top: int = 0
    skipped: int = 0
    #: The lines at the top that are certainly comments.
    remarks: int = 0
    header: tuple[str, ...] | None = None
    #: Lines that are no data wherever they stand, as in parts that were run together.
    repeated: frozenset[tuple[str, ...]] = frozenset()
    #: The cells in a row, and the most that one without a header may have, such as with a weight.
    width: int = 2
    widest: int = 2
    #: The place of each column to read. The ends come first.
    columns: tuple[tuple[str, int], ...] = (("src", 0), ("dst", 1))
    end_count: int = 2
    #: Whether a quoted cell may span lines.
    is_multiline: bool = False
    #: What parts the friends in the cell of `dst`. In a list without it, each further cell is a friend.
    list_separator: str | None = None
    #: Whether all after the first separator is that cell.
    splits_once: bool = False
    #: If lines end in NetworkX's attributes: the keys whose values take their place.
    attributes: tuple[str, ...] | None = None
    #: In a matrix: the columns' ids, and whether each row begins with its own.
    labels: tuple[str, ...] | None = None
    has_row_labels: bool = False
    #: In METIS: the cells before a node's friends, and the cells for each friend.
    stride: tuple[int, int] = (0, 1)
    #: What the format declares: its name, the first cell of its links, and the counts that its rows may have.
    format: str | None = None
    marker: str | None = None
    promised_rows: tuple[int, ...] = ()
    is_undirected: bool = False
    is_directed: bool = False
    is_bipartite: bool = False
    #: The first row, if it is two whole numbers that may be counts.
    first_numbers: tuple[int, int] | None = None
    #: The columns that are not read, and whether the third looks like ratings.
    unused: tuple[str, ...] = ()
    has_ratings: bool = False

    @property
    def is_sequential(self) -> bool:
        """Whether one task must read a file from its start."""
        return self.is_multiline or is_wide(self.encoding) or self.shape in (MATRIX, METIS, ARRAY)

    @property
    def longest_line(self) -> int:
        return MAX_LINE_BYTES if self.shape == EDGES else MAX_LIST_BYTES

    @property
    def end_names(self) -> list[str]:
        return [self.header[place] if self.header else str(place + 1) for _, place in self.columns[: self.end_count]]

    def guesses(self) -> list[Guess]:
        def parted(separator: str) -> str:
            return f"{SEPARATORS.get(separator, repr(separator))}-separated"

        shape = self.format or (SHAPES[self.shape] if self.end_count == 2 else "a list of nodes")
        shape += f" of {parted(self.list_separator)} friends" if self.list_separator else ""
        above = self.top - bool(self.header or (self.shape == MATRIX and self.labels))
        guesses = [
            Guess("Shape", shape, "--format"),
            Guess("Separator", "one id a line" if self.separator == NO_SEPARATOR else parted(self.separator), "--sep"),
            Guess("Encoding", self.encoding.upper().replace("CP1252", "Windows-1252"), "--encoding"),
            *[Guess("Top", f"{counted(above, 'line')} above the data", "--skip")] * (above > 0 and not self.format),
        ]
        if self.shape == MATRIX:
            return [
                *guesses,
                Guess("Ids", "labeled" if self.labels else "nodes numbered from 0", "--header, --no-header"),
            ]
        if not self.format:
            guesses.append(Guess("Header", "a header" if self.header else "no header", "--header, --no-header"))
            if self.shape == EDGES or self.header:
                guesses.append(
                    Guess(
                        "Ids",
                        f"ids in column{'s' * (self.end_count > 1)} {' and '.join(self.end_names)}",
                        "--src, --dst",
                    )
                )
        return guesses
