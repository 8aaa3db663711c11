"""From a user's arguments to the graph and the way of splitting that an evaluation runs on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import pyarrow.compute as pc

from sparklp._util.errors import InputError
from sparklp._util.messages import say
from sparklp._util.types import TEST_SHARE
from sparklp.api.arguments import check_arguments
from sparklp.api.given_test import with_test_links
from sparklp.api.graph import Graph
from sparklp.api.opening import GraphLike, prepared
from sparklp.api.plans import Plan
from sparklp.api.prepared import Prepared
from sparklp.api.types import Cutoff, PairsLike
from sparklp.evaluation.trials import Comparison, Splitter, Trial, run_trials
from sparklp.read.columns.times import moment_of
from sparklp.read.condition import Condition
from sparklp.read.packed import PackedFrame


class SplitContext(NamedTuple):
    graph: Prepared
    splitter: Splitter

    def plan_for_tables(self) -> Plan:
        """Give the plan by which second tables are read. Under a split by time, it sees none of their later rows."""
        plan = self.graph.default_plan
        return plan.at(_moment_of_cut(self.graph, self.splitter)) if self.splitter.kind == "time" else plan

    def trials(self, comparisons: Sequence[Comparison], repeats: int, seed: int) -> list[list[Trial]]:
        """Run each comparison on each split, and return the trials by comparison."""
        check_arguments(repeats=repeats, seed=seed)
        methods = [method for comparison in comparisons for method in comparison.methods.values()]
        site = self.graph.site_for(methods, by_time=self.splitter.kind == "time")
        tiles, experiment = self.graph.tiles.with_site(site), partial(run_trials, self.splitter, comparisons)
        if repeats > 1 and self.splitter.kind in ("time", "given"):
            say("This split is the same every time, so it is evaluated once.")
            repeats = 1
        if repeats > 1 and any(comparison.lists for comparison in comparisons):
            raise InputError("A table of lists was made for one split, and cannot serve for others. Leave out repeats.")
        seeds = range(seed, seed + repeats)
        if self.splitter.test is None and not any(comparison.has_tables for comparison in comparisons):
            runs = tiles.repeat(experiment, seeds)
        else:  # a table is a flow of the driver's, which a task cannot run
            runs = [experiment(tiles, own) for own in seeds]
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
    needs_spark: bool = False,
) -> Iterator[SplitContext]:
    """Check how links are to be held out, and open the graph. `options` are keywords of `Graph`."""
    check_arguments(split=split, test=test, cutoff=cutoff, test_share=share)
    if time is not None and not isinstance(graph, Graph):  # a file is read with its times, or without
        options, time = {**options, "time": time}, None
    if test is not None and time is not None:
        raise InputError("Given test links take the place of a split by time. Leave out test or time.")
    unlinked = None
    if test is not None and options.get("unlinked") is not None:  # it may be meant for the test links alone
        unlinked = Condition.of(options["unlinked"])._replace(is_optional=True)
        options = {**options, "unlinked": None if isinstance(graph, Graph) else unlinked}
    with ExitStack() as stack:
        inside = stack.enter_context(prepared(graph, options, needs_spark))
        if time is not None and not cast(Graph, graph)._was_made_with("time", time):
            inside = stack.enter_context(closing(_with_time(inside, time)))
        if test is None:
            yield stack.enter_context(splitting(inside, splitter_of(inside, split, share, cutoff)))
        else:
            whole, links = with_test_links(inside, test, unlinked or inside.given.columns.unlinked)
            yield SplitContext(stack.enter_context(closing(whole)), Splitter("given", share, test=links))


def splitter_of(
    graph: Prepared, split: str | None, share: float = TEST_SHARE, cutoff: Cutoff | None = None
) -> Splitter:
    if split is None:
        split = "time" if graph.options.timed else "random"
    if (split == "time" and not graph.options.timed) or (cutoff is not None and split != "time"):
        raise InputError("The time split takes time: the column that holds each link's time. Only it takes a cutoff.")
    if cutoff is None or graph.links.time_scale is None:
        return Splitter(split, share)
    return Splitter(split, share, moment_of(cutoff, "cutoff", graph.links.time_scale, graph.runner))


@contextmanager
def splitting(graph: Prepared, splitter: Splitter) -> Iterator[SplitContext]:
    """Under a split by time, training gets the graph as it stood at the cut.

    That is not always a part of today's: a link may have ended since, or a user may have been removed or blocked.
    Then the past is made again from the input, and the later rows of today's links are added for the test.
    """
    if splitter.kind != "time" or not has_lost_some_past(graph):
        yield SplitContext(graph, splitter)
        return
    cut = _moment_of_cut(graph, splitter)
    if graph.links.timeline.as_of is not None and cut >= graph.links.timeline.as_of:
        raise InputError("The split leaves no test links, since cutoff is not before as_of. Set it earlier.")
    say("Making the graph as it stood at the cut-off.")
    with closing(graph.remade(as_of=cut)) as past:
        later = graph.links.rows.tables().map(lambda table: table.filter(pc.greater(table["time"], cut)))
        with closing(past.with_rows(past.links.rows.tables().union(later), past.links.rows.schema)) as whole:
            yield SplitContext(whole, splitter._replace(cutoff=cut))


def _moment_of_cut(graph: Prepared, splitter: Splitter) -> float:
    return graph.tiles.moment_before_newest(splitter.share) if splitter.cutoff is None else splitter.cutoff


def has_lost_some_past(graph: Prepared) -> bool:
    """Whether links can end, or one of the graph's other tables has times. A packed graph keeps no ended link."""
    given = graph.given
    if given.columns.unlinked is not None and not isinstance(given.source, PackedFrame):
        return True
    tables = graph.all_privacy_given.tables | {"removed": given.removed, "nodes": filter(None, [given.node_rows])}
    return any(graph.links.timeline.time_column(table, name) for name, own in tables.items() for table in own)


def _with_time(graph: Prepared, time: str) -> Prepared:
    given = graph.given
    if given.source.arguments and not graph.options.timed:
        raise InputError(f"The Graph read its file without the column {time!r}. Give time to Graph(...).")
    return graph.remade(columns=given.columns._replace(time=time), options=replace(given.options, time=time))
