"""Links between two kinds of things, whose ids are counted apart; and links that must be mutual."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import pair_keys
from sparklp._util.column_names import are_two_kinds
from sparklp._util.errors import InputError
from sparklp._util.messages import say, warn
from sparklp._util.tables import numbers, with_columns
from sparklp.io.frames import ArrowFrame, Frame, frame_of_table

PREFIXES = {"src": "L", "dst": "R"}

_CURE = "Pass --bipartite to keep them apart, and --index l3 to suggest links across"


def with_sides(frame: Frame) -> Frame:
    def prefixed(table: pa.Table) -> pa.Table:
        return with_columns(
            table,
            **{
                end: pc.binary_join_element_wise(prefix, table[end].cast(pa.string()), "")
                for end, prefix in PREFIXES.items()
            },
        )

    return frame.map(prefixed)


def has_sides(frame: Frame) -> bool:
    first = frame.head(100).to_pylist()
    return all(str(row[end] or prefix).startswith(prefix) for row in first for end, prefix in PREFIXES.items())


def _ranges(frame: Frame) -> list[tuple[int, int]]:
    parts = (
        frame.tables(is_repeatable=False)
        .map(lambda table: [list(pc.min_max(table[end]).as_py().values()) for end in PREFIXES])
        .collect()
    )
    seen = [[value for part in parts for value in part[end] if value is not None] or [end] for end in range(2)]
    return [(min(values), max(values)) for values in seen]


def doubt_one_kind(
    frame: Frame, ends: list[str], ranges: list[tuple[int, int]] | None, has_ratings: bool, rows: int, name: str
) -> None:
    """Where names or contents suggest people and things, say so. Stop if their numbers would merge."""
    is_named = are_two_kinds(ends)
    if frame.kind("src") == pa.string():
        if is_named:
            say(f"{ends[0]} and {ends[1]} sound like two kinds of ids. If they may be spelled alike: {_CURE.lower()}.")
        return
    if not (ranges := ranges or (_ranges(frame) if is_named else None)):
        return
    (low, high), (other_low, other_high) = ranges
    if max(low, other_low) > min(high, other_high):
        return
    if is_named:
        raise InputError(
            f"In {name}, {ends[0]} and {ends[1]} sound like two kinds of ids, and their numbers overlap. "
            f"{_CURE}; or --no-bipartite if they are one kind."
        )
    uneven = max(high, other_high) / max(min(high, other_high), 1)
    if (has_ratings and uneven > 1.1) or (
        rows >= 1000 and uneven > 1.5 and max(low, other_low) <= 1 < min(high, other_high)
    ):
        warn(
            f"The two columns of {name} count up to {high:,} and {other_high:,}, so they may be two kinds of ids, "
            f"such as users and items. {_CURE}."
        )


def mutual(frame: Frame) -> Frame:
    """The rows whose reverse is a row too.

    No row is older than the first answer to it. Before that the link was not mutual, and a split by time must
    not see it.
    """
    if frame.runner.name == "spark":
        from sparklp.io.spark_frames import SparkFrame

        return SparkFrame.of(frame).mutual()
    assert isinstance(frame, ArrowFrame)
    table = frame.whole()
    table = table.filter(pc.not_equal(table["src"], table["dst"]))
    src, dst = np.split(
        pa.chunked_array(table["src"].chunks + table["dst"].chunks, frame.kind("src"))
        .combine_chunks()
        .dictionary_encode()
        .indices.to_numpy(),
        2,
    )
    times = numbers(table, "time") if "time" in frame.names else np.zeros(len(table))
    order = np.lexsort((times, pair_keys(src, dst)))
    keys, answers = np.append(pair_keys(src, dst)[order], 2**63 - 1), pair_keys(dst, src)
    first = np.searchsorted(keys, answers)
    is_answered = keys[first] == answers
    table = table.filter(is_answered)
    if "time" in frame.names:
        table = with_columns(table, time=np.maximum(times[is_answered], times[order][first[is_answered]]))
    return frame_of_table(frame.runner, table)


def each_once(frame: Frame) -> Frame:
    """Of rows that are all mutual, those with `src < dst`."""
    if isinstance(frame, ArrowFrame):
        return frame.map(lambda table: table.filter(pc.less(table["src"], table["dst"])))
    from sparklp.io.spark_frames import SparkFrame

    return SparkFrame(frame.runner, frame.native().where("src < dst"))
