"""Where each user's test links stand among their k best, with ties left open.

Equal scores form a group whose order means nothing. The group at the cut may reach far beyond k, so a second
pass counts its members, for just the users whose list was cut inside a group.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers, with_columns
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, to_owners
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.scoring.reranker import Reranker
from sparklp.engine.scoring.scorer import Scorer

#: A scorer that cannot count ties lists this many times k, to see where a group ends.
_LISTED = 10


def _groups(k: int, test: Block, tables: Iterator[pa.Table]) -> pa.Table:
    """A row for each group that begins within the k best, or that holds a test link."""
    empty = pa.table({name: np.empty(0, np.int32) for name in ("src", "dst", "rank")} | {"score": np.empty(0)})
    ranked, wanted = pa.concat_tables([empty, *tables]), test.followed
    ranked = ranked.filter(wanted.sizes[numbers(ranked, "src") - test.first] > 0)
    ranked = ranked.take(np.lexsort((numbers(ranked, "rank"), numbers(ranked, "src"))))
    src, dst, ranks, scores = (numbers(ranked, name) for name in empty.column_names)
    heads = np.flatnonzero((ranks == 1) | (scores != np.roll(scores, 1)))
    hits = np.add.reduceat(locate(wanted.csr, src - test.first, dst) >= 0, heads, dtype=np.int64)
    groups = {"src": src[heads], "score": scores[heads], "rank": ranks[heads], "tied": np.diff(heads, append=len(src))}
    return pa.table(groups | {"wanted": hits}).filter((ranks[heads] <= k) | (hits > 0))


def _is_cut(k: int, groups: pa.Table) -> Array:
    return (numbers(groups, "rank") <= k) & (numbers(groups, "rank") + numbers(groups, "tied") > k + 1)


def user_ranks(
    train: PartitionedGraph, test: PartitionedGraph, scorer: Scorer, k: int, reduce: Callable[[Array, pa.Table], Any]
) -> list[Any]:
    """`reduce` for each block, of its users' numbers of test links and of their groups.

    A group has its user's place in `src`, its first `rank`, its size in `tied`, and its test links in `wanted`.
    """
    layout, can_count = test.layout, scorer.can_count_ties

    def summarize(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
        groups, followed = _groups(k, block, tables), block.followed
        is_cut = np.zeros(len(block), np.bool_)
        is_cut[numbers(groups, "src")[_is_cut(k, groups)] - block.first] = True
        lists = followed.where(np.repeat(is_cut, followed.sizes))
        wanted = pa.table({"src": lists.rows() + np.int32(block.first), "dst": lists.indices})
        yield Message(DRIVER, int(is_cut.sum()))
        yield Message(block.number, (block.number, block.first, followed.sizes, groups, wanted), order=-1)

    def finish(_: int, messages: Iterator[Message]) -> Iterator[Message]:
        number, first, test_links, groups, _ = next(messages).payload
        cut, counts = np.flatnonzero(_is_cut(k, groups)), {n: numbers(groups, n).copy() for n in ("tied", "wanted")}
        for counted in (message.payload for message in messages):
            rows = cut[np.searchsorted(numbers(groups, "src")[cut], numbers(counted, "src"))]
            for name, column in counts.items():
                column[rows] = numbers(counted, name)
        yield Message(
            0, (number, reduce(test_links, with_columns(groups, src=numbers(groups, "src") - first, **counts)))
        )

    if isinstance(scorer, Reranker):
        best = scorer.best(train, k, listed=2**31 - 1)
    else:
        best = scorer.best(train, k + 1 if can_count else _LISTED * k)
    best = best.map(lambda table: table.select(["src", "dst", "rank", "score"]))
    summaries, cut_users = at_owners(test, best, "src", summarize).persist()
    try:
        messages: Flow = summaries
        if can_count and sum(cut_users):
            floors = summaries.map(lambda summary: summary[3].filter(_is_cut(k, summary[3])))
            counted = scorer.count_ties(train, floors, summaries.map(lambda summary: summary[4]))
            messages = messages.union(counted.flat_map(lambda table: to_owners(layout, "src", table)))
        return [
            part for _, part in sorted(messages.group_by_partition(layout.count, finish).collect(), key=lambda p: p[0])
        ]
    finally:
        summaries.unpersist()
