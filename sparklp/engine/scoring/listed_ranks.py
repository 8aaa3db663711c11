"""Where each user's test links stand in finished lists: those of `recommend`, or those of another system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, pair_keys, places_among_equals
from sparklp._util.errors import InputError
from sparklp._util.tables import numbers, to_numpy
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, encode_many
from sparklp.engine.kernels.csr import locate
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.user_ranks import exposures_of

_PLACED = pa.table({name: np.empty(0, np.int64) for name in ("src", "dst", "place", "rank", "tied")})


def listed_ranks(
    test: PartitionedGraph, lists: Flow, k: int, side: str, reduce: Callable[[Array, pa.Table], Any], name: str
) -> tuple[Flow, Counter[int]]:
    """As `user_ranks`, for tables of `src, dst` ids with a `rank` or a `score`. `name` is for messages.

    A suggestion that names no node keeps its place in the list, and is no hit.
    """
    users = test.layout.side(side)

    def with_hits(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
        rows, wanted = pa.concat_tables([_PLACED, *(table.cast(_PLACED.schema) for table in tables)]), block.followed
        src, dst, ranks, tied = (numbers(rows, column) for column in ("src", "dst", "rank", "tied"))
        src = (src - block.first).astype(np.int32)
        hits = np.flatnonzero(locate(wanted.csr, src, dst.astype(np.int32)) >= 0)
        _, firsts, counts = np.unique(pair_keys(src, ranks)[hits], return_index=True, return_counts=True)
        heads = hits[firsts]
        groups = pa.table({"src": src[heads], "rank": ranks[heads], "tied": tied[heads], "wanted": counts})
        yield Message(block.number, reduce(wanted.sizes * block.is_in(users), groups))

    def suggested(rows: pa.Table) -> pa.Table:
        nodes, times = np.unique(numbers(rows, "dst")[numbers(rows, "place") <= k], return_counts=True)
        return pa.table({"dst": nodes, "times": times})

    by_user = at_owners(test.without_links(), encode_many(test, lists, "src"), "src", partial(_placed, k, users, name))
    placed, _ = encode_many(test, by_user, "dst").persist()
    try:
        return at_owners(test, placed, "src", with_hits).persist()[0], exposures_of(test, placed.map(suggested))
    finally:
        placed.unpersist()


def _placed(k: int, users: range, name: str, block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    """Give each row its `place` in its list, and the first `rank` and the size of its group of ties.

    Only the groups that begin within the first k are kept. A pair that is listed twice counts at its better place.
    """
    if not (held := list(tables)):
        return
    rows = pa.concat_tables(held).combine_chunks()
    rows = rows.filter((users.start <= numbers(rows, "src")) & (numbers(rows, "src") < users.stop))
    has_ranks = "rank" in rows.column_names
    src, keys = numbers(rows, "src"), numbers(rows, "rank") if has_ranks else -numbers(rows, "score")
    # Nulls stand for ids of another type than the graph's, which all count as distinct.
    by_id = to_numpy(pc.rank(rows["dst"].combine_chunks(), tiebreaker="dense")).astype(np.int64)
    by_id = np.where(to_numpy(rows["dst"].is_valid()), by_id, len(rows) + np.arange(1, len(rows) + 1))
    order = np.lexsort((by_id, keys, src))
    order = order[np.sort(np.unique(pair_keys(src, by_id)[order], return_index=True)[1])]
    if not len(order):
        return
    src, keys = src[order], keys[order]
    places = places_among_equals(src) + 1
    heads = np.flatnonzero((places == 1) | (keys != np.roll(keys, 1)))
    sizes = np.diff(heads, append=len(src))
    if has_ranks and sizes.max() > 1:
        head = heads[sizes.argmax()]
        raise InputError(
            f"{name} gives the user {block.labels[int(src[head]) - block.first].as_py()!r} several suggestions of rank "
            f"{keys[head]:g}. Keep one list for each user, such as that of one night. For ties, give score and no rank."
        )
    ranks, tied = np.repeat(places[heads], sizes), np.repeat(sizes, sizes)
    placed = pa.table({"src": src, "dst": rows["dst"].take(order), "place": places, "rank": ranks, "tied": tied})
    yield Message(block.number, placed.filter(ranks <= k))
