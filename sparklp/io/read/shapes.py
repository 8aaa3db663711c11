"""Telling an edge list from an adjacency list or a matrix, from the rows of a sample."""

from __future__ import annotations

from dataclasses import replace

from sparklp._util.errors import InputError
from sparklp.io.read.cells import INTEGER, NUMBER
from sparklp.io.read.dialect import MATRIX, Dialect, ReadOptions
from sparklp.io.read.header import NOTE, Row, is_index

#: A smaller square of numbers is as likely a few links with their weights.
_SURE_MATRIX = 5


def trimmed(cells: list[str]) -> list[str]:
    """Without trailing empty cells, and without a remark."""
    end = next(
        (
            place
            for place, cell in enumerate(cells)
            if place > 1 and cell[:1] in ("#", "%") and (len(cell) == 1 or cells[0].isdecimal())
        ),
        len(cells),
    )
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_adjacency(values: list[list[str]]) -> bool:
    """Whether numbers have a zero diagonal, or are symmetric and hold zeros."""
    grid = [[float(cell or 0) for cell in cells[: len(values)]] for cells in values]
    if not any(row[place] for place, row in enumerate(grid)):
        return True
    is_symmetric = all(row[other] == grid[other][place] for place, row in enumerate(grid) for other in range(place))
    return (is_symmetric or len(grid) >= _SURE_MATRIX) and any(0 in row for row in grid)


def matrix_dialect(rows: list[Row], base: Dialect, options: ReadOptions, is_whole: bool, name: str) -> Dialect | None:
    is_given = options.format == MATRIX
    for has_header, has_row_labels in ((True, True), (False, False), (True, False), (False, True)):
        body = [row.cells for row in rows[has_header:]]
        if not body or options.header not in (None, has_header):
            continue
        is_padded = all(len(cells) > 1 and not cells[-1] for cells in body) and rows[0].cells[-1:] == [""]
        values = [cells[has_row_labels : len(cells) - is_padded] for cells in body]
        size, row_labels = len(values[0]), [cells[0] for cells in body if cells]
        if size < 3 - is_given or any(
            len(cells) != size or not all(NUMBER.fullmatch(cell or "0") for cell in cells) for cells in values
        ):
            continue
        header = rows[0].cells[: len(rows[0].cells) - is_padded] if has_header else None
        labels = header and header[-size:]
        if header is not None and (
            len(header) not in (size, size + has_row_labels) or len(set(labels or [])) < size or not all(labels or [])
        ):
            continue
        are_labels_equal = (
            has_row_labels
            and labels is not None
            and [label.removeprefix("X") for label in row_labels]
            == [label.removeprefix("X") for label in labels[: len(body)]]
        )
        is_square = len(body) == size or (not is_whole and len(body) < size)
        is_binary = size >= _SURE_MATRIX and all(float(cell or 0) in (0, 1) for cells in values for cell in cells)
        if (
            has_header
            and has_row_labels
            and not are_labels_equal
            and not (is_square and set(row_labels) <= set(labels or []))
        ):
            if not ((is_binary or is_given) and is_index((header or [""])[0] if len(header or []) > size else "")):
                continue
            is_square = False
        elif (
            not is_square
            and (
                has_header
                or has_row_labels
                or not (is_binary or is_given)
                or any(map(_differs_from_numbers, row_labels))
            )
        ) or (
            is_square
            and not (is_given or _is_adjacency(values) or (are_labels_equal and not row_labels[0].isdecimal()))
        ):
            continue
        if has_row_labels and not has_header and (len(set(row_labels)) < len(body) or not is_whole):
            continue
        if not is_square and not options.bipartite:
            raise InputError(
                f"{name} is a matrix whose rows and columns are different things. "
                "Pass --bipartite if it links the one to the other."
            )
        is_in_words = labels is not None and not any(map(NUMBER.fullmatch, labels))
        if (
            size < _SURE_MATRIX
            and is_square
            and not is_given
            and not (are_labels_equal and is_in_words)
            and not (size > 3 and len(body) == size and _has_no_ids(values))
        ):
            raise InputError(
                f"{name} could be an adjacency matrix or an edge list. Pass --format matrix or --format edgelist."
            )
        if are_labels_equal and len(body) == size:
            labels = row_labels
        return replace(
            base,
            shape=MATRIX,
            top=rows[0].end if has_header else base.top,
            width=size,
            labels=tuple(labels) if labels else tuple(row_labels) if has_row_labels else None,
            has_row_labels=has_row_labels,
            promised_rows=(size,) if is_square else (),
        )
    if is_given:
        raise InputError(f"{name} is no matrix: its rows must all hold equally many numbers. Check --format and --sep.")
    return None


def _has_no_ids(values: list[list[str]]) -> bool:
    return all(float(cell or 0) in (0, 1) for cells in values for cell in cells)


def _differs_from_numbers(label: str) -> bool:
    return not NUMBER.fullmatch(label or "0")


def is_adjacency_list(data: list[list[str]], is_whole: bool, name: str) -> bool:
    """Whether the cells after the second are further friends, and no weights, times or notes."""
    rows = [cells for cells in map(trimmed, data) if cells]
    extras = [cell for cells in rows for cell in cells[2:]]
    if not extras:
        return False
    is_numeric = all(INTEGER.fullmatch(cell) for cells in rows for cell in cells[:2] if cell)
    if not all(INTEGER.fullmatch(cell) if is_numeric else not NOTE.match(cell) for cell in extras if cell):
        return False
    firsts, widths = [cells[0] for cells in rows], {len(cells) for cells in rows}
    is_one_each = len(set(firsts)) == len(firsts)
    has_repeats = any(len(set(cells[1:])) < len(cells[1:]) for cells in rows)
    ids = {cell for cells in rows for cell in cells[:2]}
    known = sum(cell in ids for cell in extras) / len(extras)
    if len(widths) >= 3 and is_one_each and (is_numeric or known > 0.3 or max(widths) > 6):
        return True
    if len(widths) > 1:
        is_doubtful = (is_one_each and not has_repeats) or (len(widths) > 3 and (is_numeric or known > 0.3))
    elif is_whole or not is_numeric:
        is_doubtful = (
            is_one_each and len(rows) > 2 and known > 0.9 and not any(len(set(cells)) < len(cells) for cells in rows)
        )
    else:
        seconds, thirds = ([float(cells[place]) for cells in rows] for place in (1, 2))
        are_alike = max(seconds) / 2 <= max(thirds) <= 2 * max(seconds) and len(set(thirds)) > len(set(seconds)) / 2
        is_doubtful = is_one_each and are_alike and not has_repeats
    if is_doubtful:
        example = " ".join(sorted(rows, key=lambda row: -len(row))[0])[:60]
        raise InputError(
            f"In {name}, is {example!r} a node with several friends, or one link with further columns? "
            "Pass --format adjlist or --format edgelist."
        )
    return False


def refuse_doubtful_columns(data: list[list[str]], name: str) -> None:
    """The first two columns are the ends, unless the third looks more like an end than one of them."""
    rows = [cells for cells in data if len(cells) >= 3]
    if len(rows) < max(2, len(data) / 2):
        return
    firsts, seconds, thirds = ([cells[place] for cells in rows] for place in range(3))
    is_numeric = [all(map(NUMBER.fullmatch, column)) for column in (firsts, seconds, thirds)]
    is_counter = all(first.isdecimal() and len(first) < 19 for first in firsts) and [
        int(first) - int(firsts[0]) for first in firsts
    ] == list(range(len(rows)))
    are_linked = bool(set(seconds) & set(thirds)) and all(
        INTEGER.fullmatch(cell) or not NUMBER.fullmatch(cell) for cell in thirds
    )
    is_numbered = is_counter and (
        is_numeric[1:] == [False, False] or (are_linked and len(rows) >= 8 and len(set(thirds)) > len(set(seconds)) / 3)
    )
    is_relation = (
        not set(firsts) & set(seconds)
        and not is_numeric[1]
        and bool(set(firsts) & set(thirds))
        and is_numeric[0] == is_numeric[2]
    )
    if is_numbered or is_relation or (is_numeric == [True, False, True] and len(set(seconds)) == 1):
        cure = "--src 2 --dst 3" if is_numbered else "--src 1 --dst 3"
        raise InputError(
            f"Which columns of {name} hold the links, in rows like {' '.join(rows[0])[:60]!r}? "
            f"Pass {cure}, or --src 1 --dst 2."
        )
