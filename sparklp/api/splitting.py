"""From a user's arguments to the graph and the way of splitting that an evaluation runs on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.tables import with_columns
from sparklp._util.types import NO_PRIVACY, TEST_SHARE
from sparklp.api.arguments import check_arguments
from sparklp.api.graph import Graph
from sparklp.api.id_tables import judge, pair_columns, written_ids
from sparklp.api.opening import GraphLike, prepared
from sparklp.api.prepared import Prepared
from sparklp.api.types import Cutoff, PairsLike
from sparklp.engine import Flow
from sparklp.evaluation.trials import Comparison, Splitter, Trial, run_trials
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.frames.ids import TEXT_IDS, IdType
from sparklp.frames.sides import all_cross_sides
from sparklp.read.columns.times import cutoff_of


class SplitContext(NamedTuple):
    graph: Prepared
    splitter: Splitter

    def trials(self, comparisons: Sequence[Comparison], repeats: int, seed: int) -> list[list[Trial]]:
        """Run each comparison on each split, and return the trials by comparison."""
        check_arguments(repeats=repeats, seed=seed)
        tiles, experiment = self.graph.tiles, partial(run_trials, self.splitter, comparisons)
        if repeats > 1 and self.splitter.kind in ("time", "given"):
            say("This split is the same every time, so it is evaluated once.")
            repeats = 1
        if self.splitter.test is None:
            runs = tiles.repeat(experiment, range(seed, seed + repeats))
        else:  # given test links are a flow of the driver's, which a task cannot run
            runs = [experiment(tiles, seed)]
        return [list(trials) for trials in zip(*runs, strict=True)]


@contextmanager
def split_context(
    graph: GraphLike,
    options: Mapping[str, Any],
    split: str | None,
    *,
    test: PairsLike | None = None,
    time: str | None = None,
    cutoff: Cutoff | None = None,
    share: float = TEST_SHARE,
) -> Iterator[SplitContext]:
    """Check how links are to be held out, and open the graph. `options` are keywords of `Graph`."""
    check_arguments(split=split, test=test, cutoff=cutoff, test_share=share)
    if time is not None and not isinstance(graph, Graph):  # a file is read with its times, or without
        options, time = {**options, "time": time}, None
    if test is not None and time is not None:
        raise InputError("Given test links take the place of a split by time. Leave out test or time.")
    with ExitStack() as stack:
        inside = stack.enter_context(prepared(graph, options))
        if time is not None and not cast(Graph, graph)._was_made_with("time", time):
            inside = stack.enter_context(closing(_with_time(inside, time)))
        if test is None:
            yield SplitContext(inside, _splitter(inside, split, share, cutoff))
        else:
            whole, links = _with_test_links(inside, test)
            yield SplitContext(stack.enter_context(closing(whole)), Splitter("given", share, test=links))


def _splitter(graph: Prepared, split: str | None, share: float, cutoff: Cutoff | None) -> Splitter:
    if split is None:
        split = "time" if graph.options.timed else "random"
    if (split == "time" and not graph.options.timed) or (cutoff is not None and split != "time"):
        raise InputError("The time split takes time: the column that holds each link's time. Only it takes a cutoff.")
    if cutoff is None or graph.links.time_scale is None:
        return Splitter(split, share)
    return Splitter(split, share, cutoff_of(cutoff, graph.links.time_scale, graph.runner))


def _with_time(graph: Prepared, time: str) -> Prepared:
    given = graph.given
    if given.source.arguments and not graph.options.timed:
        raise InputError(f"The Graph read its file without the column {time!r}. Give time to Graph(...).")
    return _made_from(graph, columns=given.columns._replace(time=time))


def _made_from(graph: Prepared, **changes: Any) -> Prepared:
    """Another graph, from this one's input with some changes, and under the same `private` and `exclude`."""
    has_privacy = graph.privacy_given.tables or graph.links.privacy.tables
    privacy = graph.any_plan().privacy if has_privacy else NO_PRIVACY
    return Prepared(replace(graph.given, privacy=NO_PRIVACY, inherited_privacy=privacy, **changes), graph.task_memory)


def _id_type_with(frame: Frame, ends: Mapping[str, str], ids: IdType) -> IdType:
    """The graph's type of id, or text if some ids of the frame are no integers."""

    def whole_rows(kind: IdType) -> int:
        tables = kind.matching(frame, ends).tables(is_repeatable=False)
        return sum(tables.fold(lambda held: [sum(len(table.drop_null()) for table in held)]).collect())

    return ids if ids == TEXT_IDS or whole_rows(ids) == whole_rows(TEXT_IDS) else TEXT_IDS


def _with_ones(schema: pa.Schema, pairs: pa.Table) -> pa.Table:
    """Test links are taken out before anything reads their weights and times, so any value will do."""
    return with_columns(pairs, **{name: np.ones(len(pairs), np.int64) for name in schema.names[2:]}).cast(schema)


def _with_test_links(graph: Prepared, given: PairsLike) -> tuple[Prepared, Flow]:
    """The graph of training and test links together, and the test links in its id type."""
    plan = graph.any_plan()
    frame, ends = pair_columns(plan, graph.given.second_inputs.pairs(given, "test"), "test")
    judge(plan, written_ids(frame, ends), "test")
    ids = _id_type_with(frame, ends, graph.ids)
    test, rows = ids.matching(frame, ends), graph.links.rows
    if graph.is_bipartite and not all_cross_sides(test):
        raise InputError("A test link joins two nodes of one side. In a bipartite graph, each must join the two.")
    rows = rows.select({name: (name, ids.inner) if name in ends else name for name in rows.names})
    tables = test.tables()
    source = ArrowFrame(rows.tables().union(tables.map(partial(_with_ones, rows.schema))), rows.schema)
    source.time_scale, source.has_sides = graph.links.time_scale, graph.is_bipartite
    source.has_checked_ids = True
    columns = graph.given.columns.as_read()._replace(time_format=None, bipartite=None)
    return _made_from(graph, source=source, ends=("src", "dst"), columns=columns, vertices=graph.links.vertices), tables
