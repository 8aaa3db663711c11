"""From a sample to a dialect. `parsing` then holds every line of the file to it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from sparklp._util.column_names import find_ends, find_name, find_single, id_spaces
from sparklp._util.errors import InputError, MissingColumn
from sparklp.io.read import shapes
from sparklp.io.read.cells import (
    ATTRIBUTES,
    INTEGER,
    MAX_LINE_BYTES,
    MAX_LIST_BYTES,
    NUMBER,
    PADDING,
    is_comment,
    split_cells,
    split_lines,
    too_long,
)
from sparklp.io.read.declared import declared_dialect, with_konect_facts
from sparklp.io.read.dialect import COMMENT_MARKS, EDGES, LISTS, MATRIX, Dialect, ReadOptions
from sparklp.io.read.encodings import decode, find_encoding
from sparklp.io.read.files import File, head_of
from sparklp.io.read.header import NOTE, Row, Top, find_top, is_index
from sparklp.io.read.separators import find_separator, given_separator, head_separator, list_separator, rows_of

SAMPLE_BYTES = MAX_LINE_BYTES + 4

_SAMPLE_LINES = 500
#: Of a longer line, the start is enough to tell what it is.
_SEEN_OF_A_LINE = 200_000
_NOT_AN_END = re.compile(r"(?i)(row|edge|link)?[ _]?(id|index|no|number)|#|time(stamp)?|date|year|weight|type")


def sample_of(file: File) -> tuple[bytes, bool]:
    """The start of a file, with some whole lines in it, and whether that is all."""
    size = SAMPLE_BYTES
    while len(sample := head_of(file, size)) == size and max(sample.count(b"\n"), sample.count(b"\r")) < 3:
        if size > MAX_LIST_BYTES or b"\0" * 64 in sample[:SAMPLE_BYTES]:
            find_encoding(sample[:SAMPLE_BYTES], "latin-1", file.name)
            if b"\n" in sample or b"\r" in sample:
                break
            raise InputError(too_long(file.name, MAX_LIST_BYTES))
        size = min(8 * size, MAX_LIST_BYTES + 4)
    return sample, len(sample) < size


def sniff(sample: bytes, is_whole: bool, options: ReadOptions, name: str) -> Dialect | None:
    """None for a file that holds only blanks and comments."""
    encoding = find_encoding(sample[:SAMPLE_BYTES], options.encoding, name)
    lines = split_lines(decode(sample, encoding).rstrip("\x1a"))
    if not is_whole or not lines[-1]:
        lines.pop()
    marks = COMMENT_MARKS if options.comments is None else options.comments
    if not is_whole and all(not line.strip() or is_comment(line, marks) for line in lines[options.skip :]):
        raise InputError(f"{name} has no data in its first {len(sample):,} bytes. Check the file, and --skip.")
    lines = lines[options.skip :]
    start = next((place for place, line in enumerate(lines) if line.strip(PADDING) and not is_comment(line, marks)), 0)
    is_whole = is_whole and len(lines) <= start + _SAMPLE_LINES
    lines = [_shortened(line) for line in lines[: start + _SAMPLE_LINES]]
    base = Dialect(
        encoding=encoding, comments=marks, top=options.skip, skipped=options.skip, end_count=len(options.ends)
    )
    if base.end_count == 2 and (declared := declared_dialect(lines, base, options, is_whole, name)):
        header = list(declared.header or ())
        return _with_columns(
            replace(declared, width=declared.width if declared.shape != EDGES else 2 + bool(declared.marker)),
            options,
            len(header),
            name,
        )
    if (dialect := _delimited(lines, base, options, is_whole, name)) is None:
        return None
    # Above a line that is plainly a remark, none can be a link.
    remarks = (place for place, line in enumerate(lines[:start], 1) if re.match(r"\s*\S(\s|$)", line))
    return with_konect_facts(lines[0], replace(dialect, remarks=options.skip + max(remarks, default=0)))


def _shortened(line: str) -> str:
    if len(line) <= _SEEN_OF_A_LINE:
        return line
    start = re.sub(r"[\s,;|]+[^\s,;|]{0,200}$", "", line[_SEEN_OF_A_LINE - 300 : _SEEN_OF_A_LINE])
    return line[: _SEEN_OF_A_LINE - 300] + start + re.sub(r"[^\]}\"]", "", line[-2:])


def _delimited(lines: list[str], base: Dialect, options: ReadOptions, is_whole: bool, name: str) -> Dialect | None:
    separator, marks = given_separator(options.sep), base.comments
    if lines and (declared := re.fullmatch(r'(?i)"?sep=(.)"?[,;\t]*', lines[0])):
        separator, lines, base = separator or declared.group(1), lines[1:], replace(base, top=base.top + 1)
    filled = [line for line in lines if line.strip(PADDING) and not is_comment(line, marks)]
    if not filled:
        return None
    are_links = base.end_count == 2
    unused: list[str] = []
    if (
        are_links
        and any(re.search(ATTRIBUTES, line[-10_000:]) for line in filled)
        and all(len(re.findall(r"\{", line)) or line is filled[0] or not re.search("[\\[{]", line) for line in filled)
    ):
        stripped = [re.sub(ATTRIBUTES, "", line) if "{" in line else line for line in lines]
        if not any("{" in line for line in stripped if not is_comment(line, marks)):
            unused = list(
                dict.fromkeys(key for line in filled for key in re.findall(r"""[{,] ?['"]+(\w+)['"]+:""", line))
            )
            base, lines = replace(base, attributes=tuple(options.carried.values())), stripped
            filled = [line for line in lines if line.strip(PADDING) and not is_comment(line, marks)]
    may_list = are_links and options.format in (None, LISTS) and base.attributes is None
    head = head_separator(filled) if may_list and (separator is None or len(separator) == 1) else None
    head = head if separator in (None, head) else None
    separator = head or separator or find_separator(lines, marks, base.end_count, name)
    rows = list(rows_of(lines, separator, marks, base.top, only_once=head is not None))
    if not any(row.is_filled for row in rows):
        return None
    base = replace(
        base, separator=separator, splits_once=head is not None, is_multiline=any("\n" in row.text for row in rows)
    )
    is_open = options.ends == (None, None) and base.attributes is None
    may_be_matrix = options.format == MATRIX or (
        is_open and options.format is None and not head and not options.carried
    )
    if may_be_matrix and (
        matrix := shapes.matrix_dialect([row for row in rows if row.is_filled], base, options, is_whole, name)
    ):
        return _with_columns(
            replace(matrix, header=("row", "column", "weight")), replace(options, ends=(None, None)), 3, name
        )
    is_listed = options.format == LISTS or head is not None
    if (
        may_list
        and is_open
        and not head
        and not options.carried
        and (ragged := _ragged(rows, base, options, is_whole, name))
    ):
        return ragged
    top = _top_of(rows, options, is_listed, name)
    dialect = _table(top, replace(base, top=max(base.top, top.lines)), options, unused, name)
    if may_list:
        (_, src), (_, dst) = dialect.columns[:2]
        data = [cells for cells in top.data if len(cells) > max(src, dst)]
        if inner := list_separator([cells[src] for cells in data], [cells[dst] for cells in data], is_listed, name):
            return replace(dialect, shape=LISTS, list_separator=inner, first_numbers=None)
    if is_open and options.format is None and not find_ends(dialect.header or ()) and dialect.columns[0][1] == 0:
        shapes.refuse_doubtful_columns(top.data, name)
    return dialect


def _top_of(rows: list[Row], options: ReadOptions, is_listed: bool, name: str) -> Top:
    filled = [row for row in rows if row.is_filled]
    if len(options.ends) == 2 and not is_listed and options.header is None:
        # One or two lines of a single number are counts.
        counts = next(
            (place for place, row in enumerate(filled) if len(row.cells) != 1 or not row.cells[0].isdecimal()), 0
        )
        if 0 < counts <= 2 and all(len(row.cells) > 1 for row in filled[counts:]):
            top = find_top(rows[rows.index(filled[counts]) :], options.ends, options.header, name)
            return top._replace(lines=max(top.lines, filled[counts - 1].end))
    if is_listed and options.header is None and not find_ends(filled[0].cells):
        below = [row.cells[0] for row in filled[1:] if row.cells]
        is_header = (
            bool(below) and all(map(INTEGER.fullmatch, below)) and not INTEGER.fullmatch((filled[0].cells or [""])[0])
        )
        return (
            find_top(rows, options.ends, is_header and len(filled[0].cells) > 1, name)
            if not is_header or len(filled[0].cells) > 1
            else Top([], None, filled[0].end, [row.cells for row in filled[1:]])
        )
    return find_top(rows, options.ends, options.header, name)


def _ragged(rows: list[Row], base: Dialect, options: ReadOptions, is_whole: bool, name: str) -> Dialect | None:
    """An adjacency list in which every cell is an id."""
    filled = [row for row in rows if row.is_filled]
    first, below = filled[0].cells, [row.cells for row in filled[1:]]
    is_text_above_numbers = (
        bool(below)
        and not any(map(NUMBER.fullmatch, first))
        and all(cells and INTEGER.fullmatch(cells[0]) for cells in below)
    )
    has_header = (find_ends(first) is not None or is_text_above_numbers) if options.header is None else options.header
    data = [row.cells for row in filled[has_header:]]
    if options.format == LISTS:
        if all(len(shapes.trimmed(cells)) <= 2 for cells in data) and base.separator != " ":
            return None
    elif has_header:
        # Under a header, only `user, friend1, friend2, ...` or rows that outgrow it are lists.
        is_series = (
            len(first) > 2
            and len({re.sub(r"[\W_]*\d+$", "", cell) for cell in first[1:]}) == 1
            and not first[0][-1:].isdecimal()
            and not is_index(first[0])
        )
        is_series = is_series and re.match(r"(?i)friend|neighbou?r|contact|follow", first[1]) is not None
        if not is_series and (
            len({len(shapes.trimmed(cells)) for cells in data if len(cells) > len(first)}) < 2
            or not shapes.is_adjacency_list(data, is_whole, name)
        ):
            return None
    elif not shapes.is_adjacency_list(data, is_whole, name):
        return None
    sizes = (
        not has_header
        and len(first) == 2
        and all(map(str.isdecimal, first))
        and first[0] in (cells[0] for cells in below if cells)
    )
    if sizes and options.header is None:
        raise InputError(
            f"Is {filled[0].text[:60]!r} in {name} a line of counts, or a node with its friend? "
            "Pass --skip 1 or --no-header."
        )
    return replace(base, shape=LISTS, top=filled[0].end if has_header else base.top)


def _table(top: Top, base: Dialect, options: ReadOptions, attributes: list[str], name: str) -> Dialect:
    header, data, ends = top.header, top.data, base.end_count
    width = len(header) if header else _usual_width(data, ends)
    cells_in_data = {cell for cells in data if cells != header for cell in cells}
    repeated = [split_cells(title, base.separator) or [] for title in top.titles]
    repeated += [header] if header and (find_ends(header) or not cells_in_data & set(header)) else []
    most = max([width, *(len(cells) for cells in data if not header)])
    thirds = {cells[2] for cells in data if len(cells) > 2}
    first = data[0] if data and not header and options.header is None and not options.skip and ends == 2 else []
    dialect = replace(
        base,
        header=tuple(header) if header else None,
        repeated=frozenset(tuple(shapes.trimmed(cells)) for cells in repeated),
        width=width,
        widest=2**31 if options.format == EDGES else most,
        is_bipartite=len(id_spaces(header or [])) > 1,
        first_numbers=(int(first[0]), int(first[-1]))
        if 2 <= len(first) <= 2 + (first[:1] == first[1:2])
        and all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in first)
        else None,
        has_ratings=len(thirds) > 2 and all(NUMBER.fullmatch(cell) and 0.5 <= float(cell) <= 5 for cell in thirds),
    )
    if base.attributes is None:
        return _with_columns(dialect, options, most, name)
    if missing := [key for key in base.attributes if key not in attributes]:
        raise MissingColumn(
            f"The links of {name} have no attribute {missing[0]!r}. They have: {', '.join(attributes) or 'none'}."
        )
    carried = tuple((column, width + place) for place, column in enumerate(options.carried))
    dialect = _with_columns(dialect, replace(options, weight=None, time=None), most, name)
    unused = tuple(key for key in attributes if key not in base.attributes)
    return replace(
        dialect,
        columns=dialect.columns + carried,
        width=width + len(carried),
        widest=most + len(carried),
        unused=unused,
    )


def _usual_width(data: list[list[str]], ends: int) -> int:
    def width(cells: list[str]) -> int:
        return next((place for place in range(ends, len(cells)) if NOTE.match(cells[place])), len(cells))

    counts = Counter(map(width, data))
    return max(ends, min(counts, key=lambda count: (-counts[count], count), default=0))


def _with_columns(dialect: Dialect, options: ReadOptions, most: int, name: str) -> Dialect:
    header = list(dialect.header or [])

    def place_of(given: str, flag: str) -> int:
        place = find_name(header, given)
        if place is None and given.isdecimal() and 1 <= int(given) <= most:
            place = int(given) - 1
        if place is None:
            known = (
                f"one of {', '.join(filter(None, header))}"
                if header
                else f"a number from 1 to {most}, as it has no header"
            )
            raise MissingColumn(f"{name} has no column {given!r}. Set {flag} to {known}.")
        return place

    given = [
        None if end is None else place_of(end, flag)
        for end, flag in zip(options.ends, ("--src", "--dst"), strict=False)
    ]
    carried = [(column, place_of(asked, f"--{column}")) for column, asked in options.carried.items()]
    single = find_single(header)
    usual = find_ends(header) if len(given) == 2 else None if single is None else (single,)
    spare = [place for place in range(most) if not (header and is_index(header[place]))]
    must_pick = header and usual is None and len(spare) > len(given) == 2 and None in given
    if must_pick and any(_NOT_AN_END.fullmatch(header[place]) for place in spare[:2]):
        raise InputError(f"Which columns of {name} hold the links? Set --src and --dst to two of: {', '.join(header)}.")
    taken = [*given, *(place for _, place in carried)]
    free = (place for place in dict.fromkeys([*(usual or ()), *spare, *range(4)]) if place not in taken)
    places = [next(free) if place is None else place for place in given]
    if len(set(places)) < len(places):
        raise InputError("--src and --dst name the same column. A link needs two.")
    if header and max(places) >= len(header):
        raise InputError(f"{name} has too few columns for links: {', '.join(header)}. Check --sep.")
    columns = [*zip(("src", "dst") if len(places) == 2 else ("id",), places, strict=True), *carried]
    others = {
        place: header[place] if header else f"column {place + 1}"
        for place in spare
        if place not in dict(columns).values()
    }
    if options.keeps_other_columns and dialect.shape == EDGES:
        for place, other in others.items():
            is_taken = other.lower() in (held.lower() for held, _ in columns)
            columns.append((f"{other}_{place + 1}" if is_taken else other.replace("column ", "column_"), place))
        others = {}
    width = dialect.width if header else max(dialect.width, max(places) + 1)
    return replace(dialect, columns=tuple(columns), width=width, unused=tuple(others.values()))
