"""Signals in the blocks. Each node lists those with whom it has a row, in either direction."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import Signal
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import addressed, encode_many, keys_in
from sparklp.engine.runners.flow import Flow
from sparklp.engine.site.tables import stored_name

#: A row goes "out" of its `src`, and "in" to its `dst`.
WAYS = ("out", "in")


def lists_name(signal: Signal) -> str:
    return stored_name(signal, "signal")


def total_name(column: int | None, way: str) -> str:
    """Name the sum of a column over a pair's rows that go one way. Without a column, it is the count of those rows."""
    return f"{'rows' if column is None else column} {way}"


def messages(graph: PartitionedGraph, rows: Flow) -> Flow:
    """Address each row to both its ends."""

    def at_both_ends(table: pa.Table) -> Iterator[pa.Table]:
        table = table.filter(pa.array(numbers(table, "src") != numbers(table, "dst")))
        yield with_columns(table, is_out=np.ones(len(table), np.bool_))
        yield with_columns(table, src=table["dst"], dst=table["src"], is_out=np.zeros(len(table), np.bool_))

    return addressed(graph.layout, encode_many(graph, rows, "src", "dst").expand(at_both_ends), "src")


def add_to(signal: Signal, block: Block, tables: list[pa.Table], is_present: Array) -> Block:
    def column(name: str, kind: type) -> Array:
        return np.concatenate([np.empty(0, kind), *(numbers(table, name) for table in tables)])

    keys, pairs = np.unique(keys_in(block.first, tables), return_inverse=True)
    goes = dict(zip(WAYS, (is_out := column("is_out", np.bool_), ~is_out), strict=True))
    totals = {total_name(None, way): np.bincount(pairs, goes[way], len(keys)) for way in WAYS}
    for place in range(len(signal.columns)):
        values = column(str(place), np.float64)
        # The rows may have come in any order, and a sum of floats depends on it.
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        for way in WAYS:
            rows = order[goes[way][order]]
            sums, known = np.bincount(pairs[rows], values[rows], len(keys)), np.bincount(pairs[rows], None, len(keys))
            totals[total_name(place, way)] = np.where(known > 0, sums, np.nan)
    lists = Adjacency.from_keys(keys, len(block))
    lists = lists.with_values(**{name: values.astype(np.float32) for name, values in totals.items()})
    return block.with_lists(lists_name(signal), lists.where(is_present[lists.rows()]))


def pairs_of(signal: Signal, block: Block, is_source: Array) -> pa.Table:
    """List the pairs of some sources as a table of `src, dst`."""
    lists = block.lists[lists_name(signal)].only()
    lists = lists.where(np.repeat(is_source, lists.sizes))
    return pa.table({"src": lists.rows() + np.int32(block.first), "dst": lists.indices})
