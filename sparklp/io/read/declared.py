"""Text formats whose first lines say what they are: Matrix Market, DIMACS, METIS and KONECT."""

from __future__ import annotations

import re
from dataclasses import replace

from sparklp._util.errors import InputError
from sparklp.io.read.cells import PADDING, is_comment
from sparklp.io.read.dialect import ARRAY, METIS, Dialect, ReadOptions

#: More than any cluster reads as text. Such a size line is damage.
MOST_PROMISED = 10**11

_DIMACS_PROBLEM = re.compile(r"p\s+[a-z]+\s+(\d{1,30})\s+(\d{1,30})\s*")
_METIS_SIZES = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,3}))?)?")


def declared_dialect(
    lines: list[str], base: Dialect, options: ReadOptions, is_whole: bool, name: str
) -> Dialect | None:
    """`lines` begin after those that the user skipped. Their columns get names, as if there were a header."""
    if lines and re.match(r"(?i)\s*%+\s*matrixmarket", lines[0]):
        found: Dialect | None = _matrix_market(lines, base, name)
    elif options.format in (None, "dimacs", METIS):
        found = (options.format != METIS and _dimacs(lines, base)) or _metis(
            lines, base, options.format == METIS or name.endswith((".graph", ".metis")), is_whole
        )
    else:
        found = None
    if found is None and options.format in ("dimacs", METIS):
        raise InputError(
            f"{name} does not begin as {options.format.upper()} does, with a line of sizes. Check --format."
        )
    if found is not None and max(found.promised_rows) > MOST_PROMISED:
        raise InputError(
            f"{name} declares {found.promised_rows[0]:,} entries, and the limit is {MOST_PROMISED:,}. "
            "Check its size line."
        )
    return found


def with_konect_facts(first_line: str, dialect: Dialect) -> Dialect:
    kind = re.match(r"% ?(bip|sym|asym)\b", first_line)
    if kind is None or dialect.end_count != 2:
        return dialect
    return replace(
        dialect,
        is_bipartite=kind.group(1) == "bip",
        is_undirected=kind.group(1) == "sym",
        is_directed=kind.group(1) == "asym",
    )


def _first_data(lines: list[str], marks: str) -> tuple[int, str]:
    filled = (
        (place, line.strip(PADDING))
        for place, line in enumerate(lines)
        if line.strip(PADDING) and not is_comment(line, marks)
    )
    return next(filled, (0, ""))


def _matrix_market(lines: list[str], base: Dialect, name: str) -> Dialect:
    banner, (place, size) = lines[0].lower().split(), _first_data(lines, "%")
    is_dense = "array" in banner
    if not re.fullmatch(r"\d{1,30}\s+\d{1,30}" + r"\s+\d{1,30}" * (not is_dense), size) or "vector" in banner:
        raise InputError(f"{name} has no size line of a Matrix Market matrix under its banner. Export it again.")
    rows, columns, *entries = map(int, size.split())
    is_skew = "skew-symmetric" in banner
    is_mirrored = is_skew or "symmetric" in banner or "hermitian" in banner
    dialect = replace(
        base,
        format="Matrix Market",
        comments="%",
        top=base.top + place + 1,
        header=("row", "column", "weight")[: 2 if "pattern" in banner else 3],
        widest=4,
        is_undirected=is_mirrored,
        is_directed=not is_mirrored and rows == columns,
        is_bipartite=rows != columns,
        promised_rows=tuple(entries),
    )
    if not is_dense:
        return dialect
    values = rows * (rows + 1) // 2 - rows * is_skew if is_mirrored else rows * columns
    return replace(dialect, shape=ARRAY, width=rows, stride=(is_skew, 1), promised_rows=(values,))


def _dimacs(lines: list[str], base: Dialect) -> Dialect | None:
    place, first = _first_data(lines, "c%#")
    if not (problem := _DIMACS_PROBLEM.fullmatch(first)):
        return None
    marker = next((line.split()[0] for line in lines[place:] if re.match(r"\s*[ea]\s", line)), None)
    links = int(problem.group(2))
    return replace(
        base,
        format="DIMACS",
        comments="cnv%#",
        top=base.top + place + 1,
        marker=marker,
        header=("", "from", "to", "weight")[marker is None :],
        widest=6,
        is_undirected=marker != "a",
        is_directed=marker == "a",
        # Files differ on whether a link that is listed both ways counts once or twice.
        promised_rows=(links, 2 * links, links // 2),
    )


def _metis(lines: list[str], base: Dialect, is_named: bool, is_whole: bool) -> Dialect | None:
    """Unless the name says so, the lists that are in sight must agree with one another and with the sizes."""
    place, first = _first_data(lines, "%")
    if not (sizes := _METIS_SIZES.fullmatch(first)):
        return None
    nodes, links, flags = int(sizes.group(1)), int(sizes.group(2)), (sizes.group(3) or "").zfill(3)
    leading, step = int(flags[0]) + int(flags[1]) * int(sizes.group(4) or 1), 1 + int(flags[2])
    rows = [line.split() for line in lines[place + 1 :] if not is_comment(line, "%")]
    if not all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cells in rows for cell in cells):
        return None
    friends = [set(map(int, cells[leading::step])) for cells in rows]
    listed = sum(map(len, friends))
    is_mutual = all(
        node in friends[other - 1]
        for node, others in enumerate(friends, 1)
        for other in others
        if 0 < other <= len(friends)
    )
    is_in_range = all(0 < other <= nodes for others in friends for other in others) and not any(friends[nodes:])
    is_complete = (
        listed == 2 * links
        if is_whole
        else len({len(cells) for cells in rows}) > 2 or any(min(f, default=nodes) <= len(friends) for f in friends)
    )
    if not (is_in_range and is_mutual and (is_complete or is_named)):
        return None
    header = ("node", "friend", "weight")[: 1 + step]
    return replace(
        base,
        shape=METIS,
        format="METIS",
        comments="%",
        top=base.top + place + 1,
        header=header,
        stride=(leading, step),
        is_undirected=True,
        promised_rows=(2 * links,),
    )
