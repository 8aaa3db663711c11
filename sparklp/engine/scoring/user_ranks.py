"""Where each user's test links stand among their k best, with ties left open.

Equal scores form a group whose order means nothing. The group at the cut may reach far beyond k, so a second
pass counts its members, for just the users whose list was cut inside a group.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers, with_columns
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, to_owners
from sparklp.engine.graph.sides import nodes_on
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.scoring.selection import EVERYTHING, Selection

_RANKED = pa.table({name: np.empty(0, np.int32) for name in ("src", "dst", "rank")} | {"score": np.empty(0)})


class _Lists(NamedTuple):
    """What is kept of the lists of one block's users."""

    number: int
    first: int
    #: How many test links each user has.
    test_links: Array
    groups: pa.Table
    #: The test links of the users whose list was cut inside a group.
    wanted: pa.Table
    #: The nodes that these users are shown, in `dst`, and how many `times`.
    suggested: pa.Table


def _groups(k: int, test: Block, ranked: pa.Table) -> pa.Table:
    """A row for each group that begins within the k best, or that holds a test link."""
    wanted = test.followed
    ranked = ranked.filter(wanted.sizes[numbers(ranked, "src") - test.first] > 0)
    ranked = ranked.take(np.lexsort((numbers(ranked, "rank"), numbers(ranked, "src"))))
    src, dst, ranks, scores = (numbers(ranked, name) for name in _RANKED.column_names)
    heads = np.flatnonzero((ranks == 1) | (scores != np.roll(scores, 1)))
    hits = np.add.reduceat(locate(wanted.csr, src - test.first, dst) >= 0, heads, dtype=np.int64)
    groups = {"src": src[heads], "score": scores[heads], "rank": ranks[heads], "tied": np.diff(heads, append=len(src))}
    return pa.table(groups | {"wanted": hits}).filter((ranks[heads] <= k) | (hits > 0))


def _is_cut(k: int, groups: pa.Table) -> Array:
    return (numbers(groups, "rank") <= k) & (numbers(groups, "rank") + numbers(groups, "tied") > k + 1)


def exposures_of(graph: PartitionedGraph, suggested: Flow) -> Counter[int]:
    """Count how many nodes are suggested each number of times, from tables of `dst, times`."""
    return sum(at_owners(graph, suggested, "dst", _exposures).collect(), Counter())


def _exposures(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    times = np.zeros(len(block), np.int64)
    for table in tables:
        times[numbers(table, "dst") - block.first] += numbers(table, "times")
    values, nodes = np.unique(times[times > 0], return_counts=True)
    yield Message(0, Counter(dict(zip(values.tolist(), nodes.tolist(), strict=True))))


def user_ranks(
    train: PartitionedGraph, test: PartitionedGraph, scorer: Scorer, k: int, reduce: Callable[[Array, pa.Table], Any]
) -> tuple[Flow, Counter[int]]:
    """Store a message for each block, with what `reduce` makes of its users' numbers of test links and of their groups.

    A group has its user's place in `src`, its first `rank`, its size in `tied`, and its test links in `wanted`.
    Also returns how many nodes are suggested each number of times. In a bipartite graph the users are the left nodes.
    """
    layout = test.layout

    def summarize(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
        ranked, followed = pa.concat_tables([_RANKED, *tables]), block.followed
        groups, is_cut = _groups(k, block, ranked), np.zeros(len(block), np.bool_)
        is_cut[numbers(groups, "src")[_is_cut(k, groups)] - block.first] = True
        lists = followed.where(np.repeat(is_cut, followed.sizes))
        nodes, times = np.unique(numbers(ranked, "dst")[numbers(ranked, "rank") <= k], return_counts=True)
        kept = _Lists(
            number=block.number,
            first=block.first,
            test_links=followed.sizes * block.is_in(layout.side("left")),
            groups=groups,
            wanted=pa.table({"src": lists.rows() + np.int32(block.first), "dst": lists.indices}),
            suggested=pa.table({"dst": nodes, "times": times}),
        )
        yield Message(DRIVER, int(is_cut.sum()))
        yield Message(block.number, kept, order=-1)

    def finish(_: int, messages: Iterator[Message]) -> Iterator[Message]:
        number, first, test_links, groups, *_unused = next(messages).payload
        cut, counts = np.flatnonzero(_is_cut(k, groups)), {n: numbers(groups, n).copy() for n in ("tied", "wanted")}
        for counted in (message.payload for message in messages):
            rows = cut[np.searchsorted(numbers(groups, "src")[cut], numbers(counted, "src"))]
            for name, column in counts.items():
                column[rows] = numbers(counted, name)
        yield Message(number, reduce(test_links, with_columns(groups, src=numbers(groups, "src") - first, **counts)))

    users = EVERYTHING if layout.left_nodes is None else Selection(nodes_on(train, "left"))
    best = scorer.best_and_beyond(train, k, users).map(lambda table: table.select(_RANKED.column_names))
    summaries, cut_users = at_owners(test, best, "src", summarize).persist()
    try:
        messages: Flow = summaries
        if scorer.can_count_ties and sum(cut_users):
            floors = summaries.map(lambda kept: kept.groups.filter(_is_cut(k, kept.groups)))
            counted = scorer.count_ties(train, floors, summaries.map(lambda kept: kept.wanted))
            messages = messages.union(counted.flat_map(lambda table: to_owners(layout, "src", table)))
        reduced, _ = messages.group_by_partition(layout.count, finish).persist()
        return reduced, exposures_of(test, summaries.map(lambda kept: kept.suggested))
    finally:
        summaries.unpersist()
