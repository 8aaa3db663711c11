"""Ids that are written as text: whether they are integers, and what is odd about their spelling."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.tables import bytes_of, matches, with_columns
from sparklp.read.summary import ReadSummary

#: What `observe` counts.
NAMES, FEW_NAMES = "ids that are no numbers", "names among numbers"
BEYOND_64_BITS, ROUNDED, LOOK_ALIKE = "ids beyond 64 bits", "rounded ids", "ids that look like others"

_INTEGER = r"^(0|-?[1-9]\d*)$"
_WHOLE_FLOAT = r"^(0|-?[1-9]\d{0,14})\.0+$"
_EXPONENT = r"^-?\d(?:\.(?P<fraction>\d+))?[eE]\+(?P<exponent>\d\d)$"
#: What is left of a long id that went through a floating-point number.
_ROUNDED = r"^-?([1-9]([.,]\d+)?[eE]\+(0[6-9]|[1-9]\d)|[1-9]\d{15,}\.0+)$"

#: Spreadsheets round from here on. Below, R writes 100000 as 1e+05 because that is shorter.
_ROUNDED_FROM_EXPONENT = 11


def filled(end: str) -> str:
    """The count of an end's cells that are not empty."""
    return f"ids in {end}"


def observe(
    summary: ReadSummary, table: pa.Table, ends: Sequence[str], ranges_from: int = 0, are_exact: bool = False
) -> None:
    """Note how the ids are spelled. The rows before `ranges_from` do not count for their range.

    Ids `are_exact` if sparklp wrote them. `12.0` is then a name, and no spelling of 12.
    """
    summary.add("rows", len(table))
    for end in ends:
        ids = table[end].drop_null().combine_chunks()
        summary.add(filled(end), len(ids))
        if not len(ids):
            continue
        if are_exact and not summary.counts[NAMES] and as_integers(ids) is None:
            summary.add(NAMES, example=ids[0].as_py())
        integers = None if summary.counts[NAMES] else _observe_numbers(summary, ids)
        if integers is None and ids.type == pa.string():
            _observe_text(summary, ids)
        elif integers is not None and len(integers) > ranges_from:
            summary.widen(end, *pc.min_max(integers[ranges_from:]).as_py().values())


def id_type(summary: ReadSummary) -> pa.DataType:
    is_text = any(summary.counts[spelling] for spelling in (NAMES, BEYOND_64_BITS, ROUNDED))
    return pa.string() if is_text else pa.int64()


def as_ids(table: pa.Table, ends: Sequence[str], kind: pa.DataType, are_numbers: bool) -> pa.Table:
    """Where all ids are numbers, `12.0` is the node 12. Among names it is a name."""

    def converted(ids: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        if not are_numbers or ids.type != pa.string():
            return ids.cast(kind)
        integers = as_integers(ids) if kind == pa.int64() else None
        return plainly_spelled(ids.combine_chunks()).cast(kind) if integers is None else integers

    return with_columns(table, **{end: converted(table[end]) for end in ends})


def as_integers(ids: pa.Array) -> pa.Array | None:
    """Only if they print back as they were written."""
    if ids.type == pa.int64():
        return ids
    try:
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return integers if pc.all(pc.equal(integers.cast(pa.string()), ids), min_count=0).as_py() else None


def plainly_spelled(ids: pa.Array) -> pa.Array:
    """With `12.0`, `1.200e+01` and `1e+05` as integers, wherever no digit was lost."""
    ids = pc.replace_substring_regex(ids, _WHOLE_FLOAT, r"\1")
    if b"+" not in bytes_of(ids):
        return ids
    parts = pc.extract_regex(ids, _EXPONENT)
    digits, exponent = pc.utf8_length(pc.struct_field(parts, 0)), pc.struct_field(parts, 1).cast(pa.int32())
    value = pc.if_else(parts.is_valid(), ids, None).cast(pa.float64())
    is_short = pc.and_(pc.less_equal(digits, 1), pc.less(exponent, _ROUNDED_FROM_EXPONENT))
    is_whole = pc.and_(pc.equal(pc.floor(value), value), pc.less(exponent, 15))
    is_exact = pc.and_(is_whole, pc.or_(is_short, pc.greater_equal(digits, exponent))).fill_null(False)
    return pc.if_else(is_exact, pc.if_else(is_exact, value, 0.0).cast(pa.int64()).cast(pa.string()), ids)


def _observe_numbers(summary: ReadSummary, ids: pa.Array) -> pa.Array | None:
    """The ids as integers, if they all are."""
    if (integers := as_integers(ids)) is not None:
        return integers
    ids = plainly_spelled(ids)
    if (integers := as_integers(ids)) is not None:
        return integers
    is_integer = matches(ids, _INTEGER)
    names = ids.filter(~is_integer & ~matches(ids, _ROUNDED))
    if len(names):
        summary.add(NAMES, example=names[0].as_py())
        summary.add(FEW_NAMES, len(names) < len(ids) / 2)
    summary.add(BEYOND_64_BITS, as_integers(ids.filter(is_integer)) is None)
    return None


def _observe_text(summary: ReadSummary, ids: pa.Array) -> None:
    """A search of the bytes comes first, and spares most files the patterns."""
    content = bytes_of(ids)
    if not summary.counts[ROUNDED] and (b"+" in content or not summary.counts[NAMES]):
        rounded = plainly_spelled(ids.filter(matches(ids, _ROUNDED)))
        for example in rounded.filter(matches(rounded, _ROUNDED))[:1].to_pylist():
            summary.add(ROUNDED, example=example)
    if not summary.counts[LOOK_ALIKE] and not content.isascii():
        for suspect in ids.filter(matches(ids, r"[\x{a0}\p{Mn}]"))[:100].to_pylist():
            summary.add(LOOK_ALIKE, "\u00a0" in suspect or not unicodedata.is_normalized("NFC", suspect), suspect)
