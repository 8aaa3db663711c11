"""Scores, joined back to the pairs that the user gave."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.tables import numbers, with_columns
from sparklp.frames.arrow import frame_of_table
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.frames.ids import IdType


def with_scores(pairs: Frame, ends: tuple[str, str], ids: IdType, score: Callable[[Frame], Frame]) -> Frame:
    """The user's pairs in order, with the flags and scores that `score` finds for `left, right`.

    A pair that it leaves out has false flags and scores 0; a node paired with itself scores null.
    """
    if pairs.runner.name == "spark":
        from sparklp.frames.spark import SparkFrame

        return SparkFrame.of(pairs).with_scores(ends, ids, score)
    assert isinstance(pairs, ArrowFrame)
    table = pairs.whole()
    held, named = frame_of_table(pairs.runner, table), dict(zip(("left", "right"), ends, strict=True))
    asked, texts = (kind.matching(held, named).head(len(table)) for kind in (ids, IdType(pa.string(), pa.string())))
    is_loop = pc.equal(texts["left"], texts["right"]).fill_null(False)
    asked = with_columns(asked, place=np.arange(len(table))).filter(pc.invert(is_loop))
    found = score(frame_of_table(pairs.runner, asked)).head(len(table))
    added = {}
    for name in found.column_names[len(asked.column_names) :]:
        column = np.zeros(len(table), numbers(found, name).dtype)
        column[numbers(found, "place")] = numbers(found, name)
        added[name] = column if column.dtype == np.bool_ else pa.array(column, mask=is_loop.to_numpy())
    return frame_of_table(pairs.runner, with_columns(table, **added))
