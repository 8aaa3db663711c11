"""An adjacency list: a node and its friends in each line. They fill the further cells, or are listed in one."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import indptr_of
from sparklp._util.column_names import find_ends, is_index_name
from sparklp._util.errors import InputError
from sparklp._util.options import Option, either
from sparklp._util.tables import bytes_of, to_numpy
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.columns.numbers import is_integer, is_number
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared, Guess
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.text.cells import SPACES, trimmed
from sparklp.read.text.friend_lists import Verdict, head_separator, in_cells, in_one_cell, items_of
from sparklp.read.text.header import find_top
from sparklp.read.text.layout import Batch, Layout, Links
from sparklp.read.text.lines import MAX_LIST_BYTES
from sparklp.read.text.sample import TextSample
from sparklp.read.text.separators import separated
from sparklp.read.text.table import TableLayout, dialect_below, is_remark

_LISTS = Declared(has_lists=True)


@dataclass(frozen=True, kw_only=True)
class FriendsInCells(Layout):
    """In `a b c`, every cell is an id."""

    #: The place of the first friend. Some files give the number of friends before them.
    first: int = 1

    is_guessable = True

    def links(self, batch: Batch) -> Links:
        batch.pass_over(batch.lists.filled_sizes == 0, "blanks")
        rows, positions = batch.lists.cells_from(self.first)
        friends = batch.lists.cells.take(positions)
        marks = indptr_of(to_numpy(pc.is_in(friends, pa.array(list(self.dialect.comments), pa.string()))))
        is_friend = marks[1:] == marks[np.searchsorted(rows, rows)]  # a remark goes on to the end of its line
        return Links(
            rows[is_friend], [batch.lists.column(0).take(rows[is_friend]), friends.filter(is_friend)].__getitem__
        )

    def could_be_data(self, cells: list[str]) -> bool:
        return not is_remark(cells)


@dataclass(frozen=True, kw_only=True)
class FriendsAfterHead(FriendsInCells):
    """In `a: b c` and `a [b, c]`, the separator comes once, and another one stands between the friends."""

    between_friends: str

    def links(self, batch: Batch) -> Links:
        nodes, lists = _split_once(batch.lines, self.dialect.separator)
        batch.pass_over(to_numpy(nodes.is_null()) & to_numpy(lists.is_null()), "blanks")
        rows, friends = items_of(lists, self.between_friends)
        return Links(rows, [nodes.take(rows), friends].__getitem__)


@dataclass(frozen=True, kw_only=True)
class FriendsInOneCell(TableLayout):
    """In `a,"b,c"`, the list is one column of a table."""

    between_friends: str = ","

    is_guessable = True

    def links(self, batch: Batch) -> Links:
        node, lists = self.columns.ends
        column = self.checked_columns(batch, needed=node + 1)
        rows, friends = items_of(column(lists), self.between_friends)
        return Links(rows, lambda place: friends if place == lists else column(place).take(rows))

    def guesses(self) -> list[Guess]:
        return [*super().guesses(), Guess("Note", f"{separated(self.between_friends)} friends")]


def recognize(sample: Sample) -> bool:
    if not sample.options.reads_links:
        return False
    verdict = _best(sample.text, is_named=False)[0]
    if verdict is Verdict.UNSURE:
        longest, choices = max(sample.text.filled[:20], key=len), [Option(format="adjlist"), Option(format="edgelist")]
        found = f"{sample.file.name} could be an adjacency list or an edge list, with lines like {longest[:60]!r}."
        raise InputError(f"{found} Pass ", *either(choices), ".")
    return verdict is Verdict.YES


def layout(text: TextSample) -> Layout:
    """A later file of a folder need not show by itself what the first one did."""
    found = _best(text, is_named=text.options.format == "adjlist")[1] or _best(text, is_named=True)[1]
    assert found is not None
    if type(found) is FriendsInCells:
        _ask_about_counts(text)
    return replace(found, dialect=replace(found.dialect, longest_line=MAX_LIST_BYTES))


def _best(text: TextSample, is_named: bool) -> tuple[Verdict, Layout | None]:
    """Weigh the three layouts. Columns can be named only where the list is one cell of a table."""
    has_columns = text.options.names_ends or bool(text.options.values)
    head = None if has_columns else head_separator(text.filled)
    if head is not None and text.separator in (None, head):
        return _after_head(text, head)
    first, *below = rows = [row.cells for row in text.rows]
    has_header = _has_header(text, first, below)
    if is_named:
        fills_cells = text.dialect.separator == SPACES or any(any(cells[2:]) for cells in rows[has_header:])
        verdict = Verdict.YES if fills_cells else Verdict.NO
    elif has_header and _numbers_friends(first):
        verdict = Verdict.YES
    else:
        may_list = not has_header or len({len(cells) for cells in below if len(cells) > len(first)}) >= 2
        verdict = in_cells(rows[has_header:], text) if may_list else Verdict.NO
    if verdict is not Verdict.NO and not has_columns:
        filled = [[cell for cell in cells if cell] for cells in rows[has_header:] if any(cells[1:])]
        are_counted = (
            len(set(map(len, filled))) > 2 and len(filled) > 4 and all(own[1] == str(len(own) - 2) for own in filled)
        )
        columns = fixed_columns(("node", "friend"), text.options, text.name)
        dialect = dialect_below(text, text.rows[0].end if has_header else 0)
        return verdict, FriendsInCells(dialect=dialect, columns=columns, declared=_LISTS, first=1 + are_counted)
    if is_named and text.options.header is None:  # a row of one cell is a node without friends, and no title
        text = replace(text, options=replace(text.options, header=has_header))
    found = FriendsInOneCell.of(text, top := find_top(text), declared=_LISTS)
    nodes, lists = (
        [cells[n] for cells in top.data if len(cells) > max(found.columns.ends)] for n in found.columns.ends
    )
    verdict, between = in_one_cell(nodes, lists, is_named)
    return verdict, replace(found, between_friends=between) if is_named or verdict is not Verdict.NO else None


def _after_head(text: TextSample, head: str) -> tuple[Verdict, Layout]:
    text = text.with_separator(head)
    nodes, lists = (
        cells.fill_null("").to_pylist()
        for cells in _split_once(pa.array([row.text for row in text.rows], pa.string()), head)
    )
    has_header = bool(nodes) and _has_header(text, [nodes[0], lists[0]], [[node] for node in nodes[1:]])
    has_brackets = sum(own.endswith(("]", "}")) for own in lists) >= len(lists) - 1 > 0
    return Verdict.NO if text.is_prose and not has_brackets else Verdict.YES, FriendsAfterHead(
        dialect=replace(text.dialect, top=text.rows[0].end if has_header else text.given.top),
        columns=fixed_columns(("node", "friend"), text.options, text.name),
        declared=_LISTS,
        between_friends=in_one_cell(nodes, lists[has_header:], is_certain=True)[1],
    )


def _split_once(lines: pa.Array, separator: str) -> tuple[pa.Array, pa.Array]:
    lines = pc.binary_join_element_wise(
        pc.ascii_trim_whitespace(lines) if separator == SPACES else lines, "", separator
    )
    parts = (
        pc.ascii_split_whitespace(lines, max_splits=1)
        if separator == SPACES
        else pc.split_pattern(lines, separator, max_splits=1)
    )
    nodes, lists = pc.list_element(parts, 0), pc.list_element(parts, 1)
    cells = (trimmed(own, " \t") for own in (nodes, pc.utf8_slice_codeunits(lists, 0, -len(separator))))
    one, other = (
        pc.replace_substring_regex(own, '^"([^"]*)"$', r"\1") if b'"' in bytes_of(own) else own for own in cells
    )
    return trimmed(one, "", may_be_empty=True), trimmed(other, "", may_be_empty=True)


def _has_header(text: TextSample, first: list[str], below: list[list[str]]) -> bool:
    if text.options.header is not None:
        return text.options.header
    are_numbers_below = bool(below) and all(cells and is_integer(cells[0]) for cells in below)
    return find_ends(first) is not None or (are_numbers_below and not any(map(is_number, first)))


def _numbers_friends(header: list[str]) -> bool:
    """Whether a header is like `user, friend1, friend2`."""
    if len(header) <= 2 or header[0][-1:].isdecimal() or is_index_name(header[0]):
        return False
    stems = {re.sub(r"[\W_]*\d+$", "", name[:100]) for name in header[1:]}
    return len(stems) == 1 and re.match(r"(?i)friend|neighbou?r|contact|follow", header[1]) is not None


def _ask_about_counts(text: TextSample) -> None:
    (first, *below), options = text.rows, text.options
    may_count = len(first.cells) == 2 and all(map(str.isdecimal, first.cells)) and options.header is None
    if may_count and not options.skip and any(row.cells[:1] == first.cells[:1] for row in below):
        question = f"Is {first.text[:60]!r} in {text.name} a line of counts, or a node with its friend? Pass "
        raise InputError(question, Option(skip=first.end), " or ", Option(header=False), ".")


FORMAT = Format(name="adjlist", title="an adjacency list", aliases=ANY_TEXT, recognize=recognize, layout=layout)
