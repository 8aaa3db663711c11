"""A model's candidates that come from no scan, so that the rules must be applied here, and merging all of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, pair_keys, pairs_of, times_in
from sparklp._util.tables import numbers
from sparklp._util.types import Signal
from sparklp.engine.graph.block import IN, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import addressed, at_blocks, to_owners
from sparklp.engine.runners.flow import Flow, Message, union_of
from sparklp.engine.scoring.pairs import Pairs, visit_pairs
from sparklp.engine.scoring.rules import within
from sparklp.engine.scoring.selection import Selection, both, for_sources, in_both_orders, masked, member_flags
from sparklp.engine.site import signals


def _allowed(pairs: Pairs) -> pa.Table:
    return pairs.table.filter(both(~pairs.is_barred & ~pairs.linked, within.allows(*pairs.src, *pairs.dst)))


def followers(graph: PartitionedGraph, selection: Selection) -> Flow:
    """Give each user's followers as candidates."""
    marked, is_target = masked(graph, selection.targets, "target")

    def listed(block: Block, is_source: Array, _: object) -> Iterator[Message]:
        is_kept = both((block.links.values["direction"] == IN) & np.repeat(is_source, block.degrees), is_target(block))
        yield Message(0, pa.table({"src": block.src()[is_kept], "dst": block.links.indices[is_kept]}))

    pairs = for_sources(marked, Selection(selection.sources), listed)
    return pairs if graph.rules is None else visit_pairs(graph, pairs, _allowed)


def signaled(
    graph: PartitionedGraph, site: PartitionedGraph, signal: Signal, selection: Selection, has_newcomers: bool
) -> Flow:
    """Give the pairs of a signal as candidates, in both directions. The blocks of `site` hold it."""
    layout = graph.layout

    def to_targets(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
        is_target = held["is_target"][0] & (block.degrees > 0 if has_newcomers else True)
        for table in held["pairs"]:
            yield Message(0, table.filter(pa.array(is_target[numbers(table, "dst") - block.first])))

    def listed(block: Block, is_source: Array, _: object) -> Iterator[Message]:
        table = signals.pairs_of(signal, block, is_source)
        yield Message(0, table.filter(pa.array(layout.may_link(numbers(table, "src"), numbers(table, "dst")))))

    pairs = for_sources(site, Selection(selection.sources), listed)
    if selection.targets is not None or has_newcomers:
        pairs = addressed(layout, pairs, "dst")
        pairs = at_blocks(graph, to_targets, is_target=member_flags(graph, selection.targets), pairs=pairs)
    return visit_pairs(graph, pairs, _allowed)


def distinct_pairs(
    graph: PartitionedGraph, flows: list[Flow], exclude: Flow | None = None, fillers: Flow | None = None, k: int = 0
) -> Flow:
    """The pairs of all flows but those excluded, and the fillers of the sources that have fewer than k."""
    layout, (listed, excluded, filling) = graph.layout, range(3)

    def route(kind: int, table: pa.Table) -> Iterator[Message]:
        return (message._replace(order=kind) for message in to_owners(layout, "src", table.select(["src", "dst"])))

    def merge(number: int, messages: Iterator[Message]) -> Iterator[Message]:
        parts: list[list[Array]] = [[np.empty(0, np.int64)] for _ in range(3)]
        users = None
        for _, table, kind in messages:
            keys = pair_keys(numbers(table, "src"), numbers(table, "dst"))
            if kind == filling:
                if users is None:
                    parts[listed] = [distinct(np.concatenate(parts[listed]))]
                    users = parts[listed][0] >> 32
                keys = keys[times_in(users, keys >> 32) < k]
            parts[kind].append(keys)
        keys = distinct(np.concatenate(parts[listed] + parts[filling]))
        src, dst = pairs_of(keys if exclude is None else keys[~np.isin(keys, np.concatenate(parts[excluded]))])
        yield Message(number, pa.table({"src": src, "dst": dst}))

    routed = [flow.flat_map(partial(route, listed)) for flow in flows]
    routed += [] if exclude is None else [exclude.map(in_both_orders).flat_map(partial(route, excluded))]
    routed += [] if fillers is None else [fillers.flat_map(partial(route, filling))]
    return union_of(routed).group_by_partition(layout.count, merge)
