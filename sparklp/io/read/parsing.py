"""Lines to tables of links, holding every line to the dialect. Runs in the tasks; needs no Spark."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sparklp._util.arrays import Array, indptr_of, places_in_runs
from sparklp._util.column_names import find_ends
from sparklp._util.tables import to_numpy
from sparklp.io.read.cells import INTEGER, MAX_ID_LENGTH, NUMBER, SPACES, split_list
from sparklp.io.read.dialect import ARRAY, EDGES, LISTS, MATRIX, METIS, Dialect
from sparklp.io.read.encodings import UNDECODED, WINDOWS, as_utf8, is_western
from sparklp.io.read.findings import BAD_BYTES, Findings
from sparklp.io.read.lines import Records, joined_records, records_of, split_run, whole_lines

TOO_FEW = "it has too few cells"
TOO_MANY = "it has too many cells (quote an id that holds the separator, or pass --format adjlist or --format edgelist)"

_DIGITS = b"0123456789\n"


def _matches(values: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(values, pattern).fill_null(False))


def _text(numbers: Array) -> pa.Array:
    return pa.array(numbers).cast(pa.string())


class Parser:
    """Reads one file, or one piece of a file, from its first line to its last."""

    def __init__(self, dialect: Dialect, findings: Findings, begins_file: bool) -> None:
        self._dialect, self._findings = dialect, findings
        self._top = max(dialect.top, dialect.remarks) if begins_file else 0
        #: The rows of a matrix or of METIS so far.
        self._rows = 0

    def tables(self, chunks: Iterable[bytes]) -> Iterator[pa.Table]:
        """Ids come as text, or as integers where a run of lines holds nothing else."""
        dialect, findings = self._dialect, self._findings
        runs = map(self._below_top, whole_lines(as_utf8(chunks, dialect.encoding), dialect.longest_line, findings.file))
        if dialect.is_multiline:
            yield from map(self._table, joined_records(map(split_run, runs), dialect, findings))
            return
        for run in filter(None, runs):
            yield self._table(split_run(run)) if (table := self._digits_only(run)) is None else table

    def _below_top(self, run: bytes) -> bytes:
        findings, dialect = self._findings, self._dialect
        findings.add("lines", count=run.count(b"\n"))
        if not run.isascii():
            text = run.decode(errors="ignore")
            findings.add("letters beyond ASCII", count=not text.isascii())
            findings.add("not Western", count=dialect.encoding == WINDOWS and not is_western(text))
        if not self._top:
            return run
        *top, run = run.split(b"\n", self._top)
        for place, line in enumerate(top, max(dialect.top, dialect.remarks) - self._top):
            start = line.decode(errors="ignore").lstrip(" \t\ufeff")[:1]
            findings.add(
                "headers"
                if place < dialect.skipped or (start and start not in dialect.comments)
                else "comments"
                if start
                else "blanks"
            )
        self._top -= len(top)
        return run

    def _digits_only(self, run: bytes) -> pa.Table | None:
        """The usual large file, which Arrow's own reader takes many times faster."""
        dialect, columns = self._dialect, dict(self._dialect.columns)
        separator = "\t" if dialect.separator == SPACES and b"\t" in run[:100] else dialect.separator
        if (
            dialect.shape != EDGES
            or dialect.marker
            or len(separator.encode()) != 1
            or run.translate(None, _DIGITS + separator.encode())
        ):
            return None
        content = np.frombuffer(run, np.uint8)
        is_digit = content - np.uint8(48) < 10
        has_leading_zero = (run[0] == 48 and is_digit[1]) or (
            (content[1:-1] == 48) & is_digit[2:] & ~is_digit[:-2]
        ).any()
        if (
            has_leading_zero
            or not is_digit[0]
            or not (is_digit[1:] | is_digit[:-1]).all()
            or max(columns.values()) >= dialect.width
        ):
            return None
        names = [str(place) for place in range(dialect.width)]
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(run),
                pa.csv.ReadOptions(use_threads=False, column_names=names, block_size=len(run) + 1),
                pa.csv.ParseOptions(delimiter=separator, quote_char=False),
                pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.int64())),
            )
        except pa.ArrowInvalid:
            return None
        self._findings.add("data", count=len(table))
        return pa.table(
            {
                name: table[place] if n < dialect.end_count else table[place].cast(pa.string())
                for n, (name, place) in enumerate(columns.items())
            }
        )

    def _without(self, records: Records, is_out: Array, what: str) -> Records:
        if is_out.any():
            self._findings.add(what, records.text(int(is_out.argmax())), int(is_out.sum()))
        return records.where(~is_out)

    def _table(self, lines: pa.Array) -> pa.Table:
        dialect = self._dialect
        records = records_of(lines, dialect, self._findings)
        if dialect.shape != METIS:  # there, a blank line is a node without friends
            is_blank = records.filled_sizes() == 0
            records = self._without(
                records, is_blank & (records.sizes < dialect.width) if dialect.shape == MATRIX else is_blank, "blanks"
            )
        if dialect.shape in (EDGES, LISTS):
            records = self._without_headers(records)
        is_ragged = dialect.shape == LISTS and dialect.list_separator is None
        read = {
            EDGES: self._cells,
            LISTS: self._ragged if is_ragged else self._cells,
            MATRIX: self._matrix,
            METIS: self._metis,
            ARRAY: self._array,
        }
        records, owners, columns = read[dialect.shape](records)
        return self._checked(records, owners, pa.table({name: columns[name] for name, _ in dialect.columns}))

    def _without_headers(self, records: Records) -> Records:
        dialect, header = self._dialect, self._dialect.header or ()
        if not dialect.repeated:
            return records
        starts = pa.array([cell.lower() for cells in dialect.repeated for cell in cells], pa.string())
        suspects = np.flatnonzero(to_numpy(pc.is_in(pc.utf8_lower(records.cells.take(records.starts)), starts)))
        (is_repeat, is_reordered), sizes = np.zeros((2, len(records)), np.bool_), records.filled_sizes()
        for record in suspects:
            cells = records.row(int(record))[: sizes[record]]
            is_repeat[record] = tuple(cells) in dialect.repeated
            is_reordered[record] = (
                sorted(map(str.lower, cells)) == sorted(map(str.lower, header)) and find_ends(header) is not None
            )
        self._findings.add("repeated headers", count=int(is_repeat.sum()))
        kept = self._without(records, is_repeat, "headers")
        return self._without(
            kept, is_reordered[~is_repeat], "bad: it is a second header, in another order or letter case"
        )

    def _cells(self, records: Records) -> tuple[Records, Array, dict[str, pa.Array]]:
        """A row for each record, or for each friend that its `dst` lists."""
        dialect = self._dialect
        places = [place for _, place in dialect.columns[: dialect.end_count]]
        records = self._without(
            records, records.sizes <= (places[0] if dialect.list_separator else max(places)), f"bad: {TOO_FEW}"
        )
        if dialect.marker:
            is_other = ~to_numpy(pc.equal(records.column(0), dialect.marker).fill_null(False))
            records = self._without(records, is_other, f"bad: it does not begin with {dialect.marker!r}")
        if (records.sizes > dialect.width).any():
            records = self._without(records, self._is_too_wide(records, places), f"bad: {TOO_MANY}")
        columns, owners = {name: records.column(place) for name, place in dialect.columns}, np.arange(len(records))
        if dialect.list_separator:
            owners, friends = _friends(columns["dst"].fill_null(""), dialect.list_separator)
            columns = {name: friends if name == "dst" else column.take(owners) for name, column in columns.items()}
        return records, owners, columns

    def _is_too_wide(self, records: Records, ends: list[int]) -> Array:
        """A remark may follow any row. Without a header, so may a weight, but not what may be one more friend."""
        dialect, filled = self._dialect, records.filled_sizes()
        extra = records.column(dialect.width)
        is_allowed = (filled <= dialect.width) | _matches(extra, r"^[#%]")
        if dialect.header is None or dialect.format:
            is_integer = _matches(extra, f"^{INTEGER.pattern}$")
            is_numbered = np.all([_matches(records.column(end), f"^{INTEGER.pattern}$") for end in ends], axis=0)
            is_note = _matches(extra, r"^([-+]?[.,]?\d|\{)") | to_numpy(extra.is_null())
            is_allowed |= np.where(
                is_integer & is_numbered, filled <= dialect.widest, is_note | is_numbered | (dialect.widest == 2**31)
            )
        return ~is_allowed

    def _ragged(self, records: Records) -> tuple[Records, Array, dict[str, pa.Array]]:
        owners, positions = _further_cells(records, 1)
        friends = records.cells.take(positions)
        if self._dialect.comments:  # a remark ends the list
            remarks = indptr_of(to_numpy(pc.is_in(friends, pa.array(list(self._dialect.comments)))))
            positions = np.where(remarks[1:] > remarks[np.searchsorted(owners, owners)], -1, positions)
        kept = (positions >= 0) & ~records.is_empty[positions]
        return records, owners[kept], {"src": records.column(0).take(owners[kept]), "dst": friends.filter(kept)}

    def _metis(self, records: Records) -> tuple[Records, Array, dict[str, pa.Array]]:
        (leading, step), first = self._dialect.stride, self._rows + 1
        self._rows += len(records)
        owners, positions = _further_cells(records, leading, step)
        owners, positions = (column[~records.is_empty[positions]] for column in (owners, positions))
        weights = records.cells.take(np.minimum(positions + step - 1, len(records.cells) - 1))
        return records, owners, {"src": _text(first + owners), "dst": records.cells.take(positions), "weight": weights}

    def _nonzero(self, records: Records, owners: Array, positions: Array) -> tuple[Array, Array]:
        """Which of these cells are numbers other than 0, and which records hold something that is no number."""
        values = records.cells.take(positions)
        is_number = _matches(values, f"^{NUMBER.pattern}$")
        is_bad = np.bincount(owners[~is_number & ~records.is_empty[positions]], minlength=len(records)) > 0
        return is_number & _matches(values, r"^[^eE]*[1-9]"), is_bad

    def _matrix(self, records: Records) -> tuple[Records, Array, dict[str, pa.Array]]:
        dialect, numbers = self._dialect, self._rows + np.arange(len(records))
        self._rows += len(records)
        owners, positions = _further_cells(records, dialect.has_row_labels)
        is_link, is_bad = self._nonzero(records, owners, positions)
        is_bad |= (records.filled_sizes() > dialect.width + dialect.has_row_labels) | (
            records.sizes < dialect.width + dialect.has_row_labels
        )
        is_bad |= (numbers >= dialect.width) & (dialect.labels is not None and not dialect.has_row_labels)
        is_link &= ~is_bad[owners]
        owners, positions = owners[is_link], positions[is_link]
        src, dst = numbers[owners], positions - records.starts[owners] - dialect.has_row_labels
        labels = None if dialect.labels is None else pa.array(dialect.labels)
        columns = {
            "src": records.column(0).take(owners)
            if dialect.has_row_labels
            else _text(src)
            if labels is None
            else labels.take(src),
            "dst": _text(dst) if labels is None else labels.take(dst),
            "weight": records.cells.take(positions),
        }
        kept = self._without(records, is_bad, f"bad: it is not a row of {dialect.width:,} numbers")
        return kept, indptr_of(~is_bad)[owners], columns

    def _array(self, records: Records) -> tuple[Records, Array, dict[str, pa.Array]]:
        """Values run down the columns. Of a symmetric matrix they cover the lower triangle."""
        dialect, serials = self._dialect, self._rows + np.arange(len(records))
        self._rows += len(records)
        is_link, is_bad = self._nonzero(records, np.arange(len(records)), records.starts)
        is_link |= _matches(records.column(1), r"^[^eE]*[1-9]") & ~is_bad  # the imaginary part
        size, (is_skew, _) = dialect.width, dialect.stride
        if dialect.is_undirected:
            starts = indptr_of(size - is_skew - np.arange(min(size, self._rows)))
            columns = np.searchsorted(starts, serials, "right") - 1
            rows = serials - starts[columns] + columns + is_skew
        else:
            columns, rows = np.divmod(serials, max(size, 1))
        found = {
            "src": _text(rows[is_link] + 1),
            "dst": _text(columns[is_link] + 1),
            "weight": records.column(0).filter(is_link),
        }
        return (
            self._without(records, is_bad, "bad: it is not a number"),
            indptr_of(~is_bad)[np.flatnonzero(is_link)],
            found,
        )

    def _checked(self, records: Records, owners: Array, table: pa.Table) -> pa.Table:
        """Drop the records whose ids cannot be right, and count those that remain."""
        findings, is_bad = self._findings, np.zeros(len(records), np.bool_)
        ends = [column.combine_chunks() for column in table.columns[: self._dialect.end_count]]
        content = (records.cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
        faults = {
            f"an id is longer than {MAX_ID_LENGTH:,} characters": [
                pc.greater(pc.utf8_length(end), MAX_ID_LENGTH) for end in ends
            ]
        }
        if UNDECODED.encode() in content:
            faults[BAD_BYTES] = [pc.match_substring(column, UNDECODED) for column in table.columns]
        if b"\0" in content:
            faults["an id holds a NUL byte"] = [pc.match_substring(end, "\0") for end in ends]
        for fault, flags in faults.items():
            is_new = np.zeros(len(records), np.bool_)
            is_new[owners[np.any([to_numpy(flag.fill_null(False)) for flag in flags], axis=0)]] = True
            self._without(records, is_new & ~is_bad, f"bad: {fault}")
            is_bad |= is_new
        for end in [] if content.isascii() or findings.counts["look-alike"] else ends:
            for suspect in end.filter(_matches(end, r"[\x{a0}\p{Mn}]"))[:100].to_pylist():
                findings.add(
                    "look-alike", suspect, "\u00a0" in suspect or not unicodedata.is_normalized("NFC", suspect)
                )
        findings.add("data", count=int((~is_bad).sum()))
        return table.filter(~is_bad[owners]) if is_bad.any() else table


def _further_cells(records: Records, first: int, step: int = 1) -> tuple[Array, Array]:
    """Each record's cells from `first` on: their records, and their positions."""
    counts = np.maximum(records.sizes - first + step - 1, 0) // step
    owners = np.repeat(np.arange(len(records)), counts)
    return owners, records.starts[owners] + first + step * places_in_runs(indptr_of(counts))


def _friends(lists: pa.Array, separator: str) -> tuple[Array, pa.Array]:
    """The items of cells that are lists: their cells' places, and their text."""
    if _matches(lists, "[\"'\u00a0]").any():
        split = pa.array([split_list(cell, separator) for cell in lists.to_pylist()], pa.list_(pa.string()))
    else:
        lists = (
            pc.replace_substring_regex(lists, r"^\[(.*)\]$|^\{(.*)\}$|^\((.*)\)$", r"\1\2\3")
            if _matches(lists, r"^[\[{(]").any()
            else lists
        )
        split = pc.ascii_split_whitespace(lists) if separator == SPACES else pc.split_pattern(lists, separator)
    items = pc.ascii_trim_whitespace(split.values)
    is_filled = to_numpy(pc.binary_length(items)) > 0
    return np.repeat(np.arange(len(lists)), np.diff(to_numpy(split.offsets)))[is_filled], items.filter(is_filled)
