"""The `'` that keeps a spreadsheet from running a CSV cell as a formula: how it is put on, and taken off again."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.types import SUGGESTIONS

#: A spreadsheet runs a cell that begins with = + - or @, unless it is a plain number or a handle. Text that only looks
#: guarded gets a further `'`, so that exactly one can always be taken off. Both Java and RE2 read these patterns.
FORMULA = r"^'*[\s\x0b\x85\p{Z}]*[-=+@]"
HARMLESS = r"^'*[\s\x0b\x85\p{Z}]*([-+]?\p{Nd}+(\.\p{Nd}+)?|@[\p{L}\p{M}\p{Nd}_.]+|[-+@])\z"


def needs_guard(texts: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    is_formula = pc.and_not(pc.match_substring_regex(texts, FORMULA), pc.match_substring_regex(texts, HARMLESS))
    return is_formula.fill_null(False)


def without_guards(header: Sequence[str], table: pa.Table) -> pa.Table:
    """Take the formula guards off a result's rows. Ids that stood inside a cell of JSON never had one."""

    def as_it_was(name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        if cells.type != pa.string() or (name == "dst" and SUGGESTIONS in header):
            return cells
        if not pc.any(has_quote := pc.starts_with(cells, "'")).as_py():
            return cells
        return pc.if_else(pc.and_(has_quote, needs_guard(cells)), pc.utf8_slice_codeunits(cells, 1), cells)

    return pa.Table.from_arrays(list(map(as_it_was, table.column_names, table.columns)), schema=table.schema)


def is_header_of_a_result(names: Sequence[str]) -> bool:
    """Whether sparklp wrote a CSV file with these columns. In any other file, a `'` is part of the id."""
    own_columns = {"common_neighbors", "linked", "ra_contribution", SUGGESTIONS}
    return names[0] in ("src", "introducer") and not own_columns.isdisjoint(names)
