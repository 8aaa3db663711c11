"""A graph as a model reads it: with no weight on its links, but with how strong, old and busy each one is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparklp._util.arrays import Array, indptr_of
from sparklp._util.types import HALF_LIVES
from sparklp.engine.graph.block import IN, OUT, Block
from sparklp.engine.graph.history import active_span, links_of, time_span
from sparklp.engine.graph.partitioned import PartitionedGraph, stored

#: The half-life, in parts of the span, at which links count as fresh and nodes as rising.
LATELY = 64


def faded(ages: Array, parts: int) -> Array:
    """The weights at a half-life of one part of the span in `parts`."""
    return np.exp2(np.maximum(ages * np.float32(-parts), np.float32(-60)))


def _with_activity(newest: float, span: float, history: Block) -> Block:
    """Ages are shares of the active span. The rows of both directions count for a link."""
    rows, links = history.links, links_of(history)
    heads = np.flatnonzero(history.run_heads(by_direction=False))
    of_links: dict[str, Array] = {}
    of_nodes: dict[str, Array] = {}

    def per_node(values: Array, owners: Array) -> Array:
        return np.bincount(owners, values, len(history)).astype(np.float32)

    if "weight" in rows.values:
        of_links["strength"] = np.log1p(np.maximum.reduceat(rows.values["weight"], heads)).astype(np.float32)
        of_nodes["strength"] = per_node(of_links["strength"], links.rows())
    if "direction" in rows.values:
        directions, owners = links.values["direction"], links.rows()
        of_nodes |= {
            name: per_node(directions & way > 0, owners) for name, way in (("follows", OUT), ("followers", IN))
        }
        of_nodes["mutuals"] = per_node(directions == OUT | IN, owners)
    if "time" in rows.values:
        ages = (np.maximum(newest - rows.values["time"], 0) / span).astype(np.float32)
        idle, tenure = np.minimum.reduceat(ages, heads), np.maximum.reduceat(ages, heads)
        of_links |= {"age": idle, "events": np.log2(1 + np.diff(heads, append=len(ages))).astype(np.float32)}
        owners, linked = links.rows(), np.flatnonzero(links.sizes)
        for name, values, reduce in (
            ("idle", idle, np.minimum),
            ("since_new_link", tenure, np.minimum),
            ("tenure", tenure, np.maximum),
        ):
            of_nodes[name] = np.zeros(len(history), np.float32)
            of_nodes[name][linked] = reduce.reduceat(values, indptr_of(links.sizes)[linked])
        of_nodes["events"] = rows.sizes.astype(np.float32)
        for parts in HALF_LIVES:
            of_nodes[f"faded_degree_{parts}"] = per_node(faded(idle, parts), owners)
            of_nodes[f"new_links_{parts}"] = per_node(faded(tenure, parts), owners)
    return Block(history.number, history.first, history.labels, links.with_values(**of_links), values=of_nodes)


def activity_of(graph: PartitionedGraph) -> Callable[[Block], Block]:
    """Give what turns a block of this graph's history into one with the values. A later row counts as the newest."""
    history = graph.history
    assert history is not None
    span = (active_span(history) if graph.layout.options.timed else 0.0) or 1.0
    return partial(_with_activity, time_span(history)[1], span)


def with_activity(graph: PartitionedGraph) -> PartitionedGraph:
    history = graph.history
    if history is None:
        return graph

    def make() -> PartitionedGraph:
        add = activity_of(graph)
        active, _ = graph.store_blocks(history.flow.flat_map(lambda block: [stored(add(block))]))
        options = graph.layout.options._replace(weighted=False, half_life=None)
        active.layout, active.holds = replace(graph.layout, options=options), frozenset()
        return active

    return graph.once("activity", make)
