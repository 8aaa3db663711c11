"""What each engine does to a whole frame in its own way. `spark.py` and `in_process.py` have the two ways."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.messages import say
from sparklp.engine import Runner
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.frames.ids import IdType


def _ways_of(runner: Runner) -> ModuleType:
    """A run in process never imports PySpark."""
    return import_module("sparklp.frames.spark" if runner.has_spark else "sparklp.frames.in_process")


def frame_of_table(runner: Runner, table: pa.Table) -> Frame:
    """Hand an engine some rows that the driver holds."""
    return _ways_of(runner).frame_of_table(runner, table)


def only_mutual(links: Frame) -> Frame:
    """Keep the rows whose reverse is a row too. Without weights and times, each such link then stands once.

    No row is older than the first answer to it. Before that the link was not mutual, and a split by time must not
    see it.
    """
    if links.is_undirected:
        return links
    say("Keeping only the links that are given in both directions.")
    mutual = _ways_of(links.runner).answered_rows(links)
    if len(links.names) == 2 and isinstance(mutual, ArrowFrame):
        mutual = mutual.map(lambda table: table.filter(pc.less(table["src"], table["dst"])))
    elif len(links.names) == 2:
        mutual = type(mutual)(mutual.runner, mutual.native().where("src < dst"))
    mutual.time_scale, mutual.is_undirected = links.time_scale, len(links.names) == 2
    mutual.has_sides = links.has_sides
    return mutual


def with_scores(
    pairs: Frame, ends: tuple[str, str], ids: IdType, score: Callable[[Frame], Frame], names: Mapping[str, str]
) -> Frame:
    """Give the user's pairs in order, with the flags and scores that `score` finds for tables of `left, right`.

    `names` gives each of those columns its name in the result. A pair that `score` leaves out has false flags and
    scores 0. A node paired with itself scores null.
    """
    return _ways_of(pairs.runner).with_scores(pairs, ends, ids, score, names)
