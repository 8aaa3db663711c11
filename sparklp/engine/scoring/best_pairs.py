"""The n best pairs of the whole graph.

A task that has to keep n pairs can prune little, since its own n-th best is far under the graph's. So for a large n, a
sample of the sources first shows about where the cut will lie, and the scan starts from a floor a little under that.
If fewer than n pairs reach the floor, the scan is repeated from a lower one. A bad guess therefore only costs time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys, pairs_of
from sparklp._util.tables import numbers, regrouped
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanner import best_overall
from sparklp.engine.scoring.selection import EVERYTHING, Selection

#: A floor is guessed for an n in this range, in a graph with at least so many wedges. The driver then holds n pairs.
GUESSED, LEAST_WEDGES = range(2_000, 1_000_001), 100_000_000

#: One source in so many is in the sample.
SAMPLED = 64

#: The floors that are tried in turn are expected to let this many times the needed pairs through.
_MARGINS = (1.5, 8)


def best_pairs(tables: Flow, n: int, are_ordered: bool) -> Flow:
    """The n best of many scored pairs. An unordered pair stands once, with the higher of its two orders' scores."""

    def merge(held: Iterable[pa.Table]) -> Iterator[pa.Table]:
        keys, scores = np.empty(0, np.int64), np.empty(0)
        for table in regrouped(held, 2 * n):
            src, dst = numbers(table, "src"), numbers(table, "dst")
            keys = np.append(
                keys, pair_keys(src, dst) if are_ordered else pair_keys(np.minimum(src, dst), np.maximum(src, dst))
            )
            scores = np.append(scores, numbers(table, "score"))
            order = np.lexsort((keys, -scores))
            kept = order[np.sort(np.unique(keys[order], return_index=True)[1])[:n]]
            keys, scores = keys[kept], scores[kept]
        src, dst = pairs_of(keys)
        yield pa.table({"src": src, "dst": dst, "rank": np.arange(1, len(keys) + 1, dtype=np.int32), "score": scores})

    return tables.fold(merge).in_one_task(
        lambda _, held: [Message(0, next(merge(message.payload for message in held)))]
    )


def _sample_of(step: int, block: Block) -> pa.Table:
    return pa.table({"id": np.arange(block.first, block.first + len(block), step, dtype=np.int32)})


def _guessed_floors(graph: PartitionedGraph, job_for: Callable[[Selection], ScanJob], pairs: int) -> Array:
    """Guess some falling scores, each of which should be reached by more than so many ordered pairs."""
    ranks = np.ceil(np.multiply(_MARGINS, pairs) / SAMPLED).astype(np.int64)
    job, most = job_for(Selection(graph.flow.map(partial(_sample_of, SAMPLED)))), int(ranks[-1])
    tables = best_pairs(job.run(partial(best_overall, most)), most, are_ordered=True).collect()
    scores = np.concatenate([np.empty(0), *(numbers(table, "score") for table in tables)])
    return np.unique(scores[ranks[ranks <= len(scores)] - 1])[::-1]


def scan_for_best_pairs(graph: PartitionedGraph, job_for: Callable[[Selection], ScanJob], n: int) -> Flow:
    """Give the n best pairs as one table. `job_for` makes the scan for a selection."""
    # A scan meets an unordered pair from both ends, so the n best are among the 2n best ordered ones.
    pairs = n if graph.directed else 2 * n

    def scan(selection: Selection) -> Flow:
        return best_pairs(job_for(selection).run(partial(best_overall, pairs)), n, graph.directed)

    if n in GUESSED and graph.size.wedges >= LEAST_WEDGES:
        for floor in _guessed_floors(graph, job_for, pairs):
            tables = scan(Selection(min_score=float(floor))).collect()
            if sum(map(len, tables)) == n:
                return graph.flow.runner.parallelize(tables)
    return scan(EVERYTHING)
