"""A column of the node table as an attribute. Its cells tell its kind, so a CSV file and its Parquet twin agree."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xxhash

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.tables import as_text, count_true, is_text, matches, null_unless, null_where, to_numpy, with_columns
from sparklp._util.types import CATEGORY, LIST, NUMBER, VECTOR
from sparklp.frames.frame import EXACT_BELOW, Frame, exploded, is_list
from sparklp.read.columns.flags import without_null_words
from sparklp.read.columns.numbers import read_numbers

#: The column of a frame that the functions here read.
CELL = "cell"

#: A list as JSON, PostgreSQL, pandas and NumPy write it into text, and the text of one that holds only numbers.
_IN_BRACKETS, _OF_NUMBERS = r"(?s)^\s*[\[{].*[\]}]\s*$", r"^[\[\]{}\d\s,.eE+-]*$"

#: The places of a vector have 16 bits.
_LONGEST_VECTOR = 2**15 - 1


def plain_form(values: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(values, "NFKD")))


def _cells(table: pa.Table) -> pa.Array:
    cells = table[CELL].combine_chunks()
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _numbers(cells: pa.Array) -> pa.Array:
    """Give floats, with a date as its days since 1970. A number that a float cannot hold exactly is an id, and null."""
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        cells = as_text(cells)
    values = read_numbers(cells, pa.float64())
    if is_text(cells.type):
        days = pc.strptime(pc.utf8_slice_codeunits(cells, 0, 10), "%Y-%m-%d", "s", error_is_null=True)
        values = pc.coalesce(values, pc.divide(days.cast(pa.int64()), 86400.0))
    return null_unless(pc.less(pc.abs(values), EXACT_BELOW[pa.float64()]), pc.add(values, 0.0))


def _lists(cells: pa.Array) -> pa.Array:
    if is_list(cells.type):
        return cells
    cells = plain_form(without_null_words(cells.cast(pa.string())))
    items = pc.utf8_trim(cells, "[]{}'\" \n")
    items = pc.if_else(matches(cells, _OF_NUMBERS), pc.replace_substring_regex(items, r"[\s,]+", ","), items)
    return pc.split_pattern_regex(null_where(pc.equal(items, ""), items), r"""['"]?\s*,\s*['"]?|['"]\s+['"]""")


class Survey(NamedTuple):
    """What the cells of a column can be read as."""

    #: How many have a value, and the kinds that all of those fit.
    values: int
    kinds: frozenset[str]
    #: For lists: whether they hold fractions, and some of the lengths that they have.
    has_fractions: bool = False
    lengths: frozenset[int] = frozenset()

    @property
    def kind(self) -> str:
        """The kind that the column has by itself."""
        if VECTOR in self.kinds and self.has_fractions:
            return VECTOR
        return next(kind for kind in (LIST, NUMBER, CATEGORY) if kind in self.kinds)


def _survey(table: pa.Table) -> Survey:
    cells = without_null_words(_cells(table)).drop_null()
    if not is_list(cells.type) and not (is_text(cells.type) and matches(cells, _IN_BRACKETS).all()):
        is_numeric = not pa.types.is_boolean(cells.type) and not _numbers(cells).null_count
        return Survey(len(cells), frozenset([CATEGORY, NUMBER] if is_numeric else [CATEGORY]))
    lists = _lists(cells)
    items, lengths = lists.flatten().drop_null(), np.unique(to_numpy(pc.list_value_length(lists).fill_null(0)))
    kinds, has_fractions = {LIST, CATEGORY} if is_text(cells.type) else {LIST}, pa.types.is_floating(items.type)
    if is_text(cells.type) and matches(cells, _OF_NUMBERS).all():
        kinds, has_fractions = kinds | {VECTOR}, bool(matches(cells, r"\.").any())
    elif has_fractions or pa.types.is_integer(items.type):
        kinds |= {VECTOR}
    return Survey(len(items), frozenset(kinds), has_fractions, frozenset(lengths[lengths > 0][:2].tolist()))


def _merged(parts: Iterable[Survey]) -> Survey:
    found = Survey(0, frozenset([CATEGORY, NUMBER, LIST, VECTOR]))
    for own in (part for part in parts if part.values):
        lengths = frozenset(sorted(found.lengths | own.lengths)[:2])
        found = Survey(
            found.values + own.values, found.kinds & own.kinds, found.has_fractions | own.has_fractions, lengths
        )
    return found


def kind_of(column: Frame, name: str, trained_as: str | None) -> str:
    """Find the kind of a frame's `CELL`. If a model was `trained_as` some kind, check that it can be read as that."""
    kind = column.kind(CELL)
    plain = kind.value_type if is_list(kind) or pa.types.is_dictionary(kind) else kind
    if pa.types.is_nested(plain) or "binary" in str(plain) or pa.types.is_duration(plain) or pa.types.is_time(plain):
        raise InputError(f"The attribute {name} holds {kind}. Cast it to text, a number, or an array of those.")
    surveys = column.select({CELL: CELL}).tables(is_repeatable=False).fold(lambda held: [_merged(map(_survey, held))])
    found = _merged([] if plain == pa.null() else surveys.collect())
    if not found.values:
        raise InputError(f"The attribute {name} has no value in any row of nodes. Check the export that made it.")
    if trained_as is not None and trained_as not in found.kinds:
        raise InputError(
            f"The model was trained with {name} as a {trained_as}, and in nodes it is a {found.kind}. "
            "Correct that column, or train the model again."
        )
    if (trained_as or found.kind) == VECTOR and (len(found.lengths) > 1 or max(found.lengths) > _LONGEST_VECTOR):
        raise InputError(
            f"The attribute {name} holds vectors of {' and of '.join(map(str, sorted(found.lengths)))} numbers. Give "
            f"all one length, of at most {_LONGEST_VECTOR:,}. If they are lists of ids, store them as integers or text."
        )
    return trained_as or found.kind


def _hashes(texts: list[str]) -> Array:
    return np.fromiter((xxhash.xxh3_64_intdigest(text.encode()) >> 1 for text in texts), np.int64, len(texts))


def _with_tokens(table: pa.Table, cells: pa.Array) -> pa.Table:
    """Give equal values equal tokens. Letter case and spaces around a value do not count, and a blank is no value."""
    coded = cells.dictionary_encode()
    texts = plain_form(as_text(coded.dictionary))
    tokens = null_where(pc.equal(texts, ""), pa.array(_hashes(texts.to_pylist()))).take(coded.indices)
    return with_columns(table, token=tokens).filter(tokens.is_valid())


def _with_vectors(table: pa.Table, lists: pa.Array) -> pa.Table:
    """Scale each vector to the length 1. One that has a gap, or only zeros, is unknown."""
    sizes = to_numpy(pc.list_value_length(lists).fill_null(0))
    size, rows = int(sizes.max(initial=1)), np.flatnonzero(sizes)
    matrix = to_numpy(read_numbers(lists.flatten(), pa.float64())).astype(np.float32).reshape(len(rows), size)
    lengths = np.sqrt(np.square(matrix, dtype=np.float64).sum(axis=1))
    is_known = np.isfinite(lengths) & (lengths > 0)
    scaled = (matrix[is_known] / lengths[is_known, None]).astype(np.float32).ravel()
    offsets = np.arange(count_true(pa.array(is_known)) + 1, dtype=np.int32) * np.int32(size)
    return with_columns(table.take(rows[is_known]), vector=pa.ListArray.from_arrays(offsets, scaled))


def rows_of(kind: str, table: pa.Table) -> pa.Table:
    """Replace `CELL` by the columns that the engine reads for this kind, and leave out the rows without a value."""
    cells, others = _cells(table), table.drop_columns([CELL])
    if kind == VECTOR:
        return _with_vectors(others, _lists(cells))
    if kind == LIST:
        items = exploded(CELL, with_columns(others, **{CELL: _lists(cells)}))
        return _with_tokens(items.drop_columns([CELL]), _cells(items))
    if kind == NUMBER:
        cells = _numbers(without_null_words(cells))
        others = with_columns(others, number=cells)
    return _with_tokens(others, cells if is_text(cells.type) else without_null_words(cells))
