"""Whole frames in this process, where all rows fit in one Arrow table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import pair_keys
from sparklp._util.tables import coded_ends, numbers, with_columns
from sparklp.engine import Runner
from sparklp.frames.frame import ArrowFrame, Frame, whole
from sparklp.frames.ids import TEXT_IDS, IdType

_ROWS_OF_A_TASK = 200_000


def frame_of_table(runner: Runner, table: pa.Table) -> Frame:
    tasks = int(np.clip(len(table) // _ROWS_OF_A_TASK, 1, runner.cores))
    parts = [table[begin:end] for begin, end in pairwise(np.linspace(0, len(table), tasks + 1).astype(int))]
    return ArrowFrame(runner.parallelize(parts, tasks), table.schema)


def answered_rows(links: Frame) -> Frame:
    table = whole(links)
    table = table.filter(pc.not_equal(table["src"], table["dst"]))
    src, dst, _ = coded_ends(table)
    times = numbers(table, "time") if "time" in links.names else np.zeros(len(table))
    order = np.lexsort((times, pair_keys(src, dst)))
    keys, answers = np.append(pair_keys(src, dst)[order], 2**63 - 1), pair_keys(dst, src)
    first = np.searchsorted(keys, answers)
    is_answered = keys[first] == answers
    table = table.filter(is_answered)
    if "time" in links.names:
        table = with_columns(table, time=np.maximum(times[is_answered], times[order][first[is_answered]]))
    return frame_of_table(links.runner, table)


def with_scores(
    pairs: Frame,
    ends: tuple[str, str],
    ids: IdType,
    score: Callable[[Frame], Frame],
    names: Mapping[str, str],
) -> Frame:
    table = whole(pairs)
    held, named = frame_of_table(pairs.runner, table), dict(zip(("left", "right"), ends, strict=True))
    asked, texts = (whole(kind.matching(held, named)) for kind in (ids, TEXT_IDS))
    is_loop = pc.equal(texts["left"], texts["right"]).fill_null(False)
    asked = with_columns(asked, place=np.arange(len(table))).filter(pc.invert(is_loop))
    found = whole(score(frame_of_table(pairs.runner, asked)))
    for key, name in names.items():
        column = np.zeros(len(table), numbers(found, key).dtype)
        column[numbers(found, "place")] = numbers(found, key)
        is_null = None if column.dtype == np.bool_ else is_loop.to_numpy()
        table = table.append_column(name, pa.array(column, mask=is_null))
    return frame_of_table(pairs.runner, table)
