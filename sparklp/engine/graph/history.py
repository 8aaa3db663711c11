"""From a history, in which a link may have many rows, to links with one weight in each direction."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import AUTO_QUANTILE, AUTO_SHARE, Fading
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.order_statistics import nth_largest
from sparklp.engine.graph.partitioned import PartitionedGraph, with_summary
from sparklp.engine.runners.flow import Message

_SIGN, _OTHER_BITS = np.uint64(2**63), np.int64(2**63 - 1)


def time_keys(times: Array) -> Array:
    """Integers or floats as unsigned integers in the same order."""
    bits = (times + 0).view(np.int64)
    if times.dtype.kind == "f":
        bits = np.where(bits < 0, bits ^ _OTHER_BITS, bits)
    return bits.view(np.uint64) ^ _SIGN


def _time_of(key: int, is_float: bool) -> float:
    bits = (np.array([key], np.uint64) ^ _SIGN).view(np.int64)
    return (np.where(bits < 0, bits ^ _OTHER_BITS, bits).view(np.float64) if is_float else bits).item()


def per_link(block: Block, reduce: np.ufunc, values: Array) -> Array:
    """Reduce the values over all rows of each link, and give every entry the result for its link."""
    heads = np.flatnonzero(block.run_heads())
    if len(heads) == len(values):
        return values
    return np.repeat(reduce.reduceat(values, heads), np.diff(heads, append=len(values)))


def births(block: Block) -> Array:
    return per_link(block, np.minimum, block.links.values["time"])


def time_span(history: PartitionedGraph) -> tuple[float, float]:
    times = [time for summary in history.summaries for time in summary.times] or [0]
    return min(times), max(times)


def nth_newest_birth(history: PartitionedGraph, n: int) -> tuple[float, int, float | None]:
    """Find the n-th newest of the links' earliest times. The result has the form of `nth_largest`."""
    span = np.array(time_span(history))
    low, high = time_keys(span).tolist()
    key, newer, following = nth_largest(
        history, lambda block: time_keys(births(block)[block.is_counted()]), n, low, high
    )
    is_float = span.dtype.kind == "f"
    return _time_of(key, is_float), newer, None if following is None else _time_of(following, is_float)


def active_span(history: PartitionedGraph) -> float:
    """The time from an early quantile of the links' births to the newest row, which stray old times do not move."""

    def measure() -> float:
        place, fraction = divmod(AUTO_QUANTILE * (history.size.links - 1), 1)
        n = history.size.links - int(place)
        early, _, following = nth_newest_birth(history, n)
        if fraction and following is None:
            following = nth_newest_birth(history, n - 1)[0]
        return time_span(history)[1] - early - (fraction * (following - early) if following is not None else 0.0)

    return history.once("active span", measure) if history.size.links else 0.0


def ages(block: Block, newest: float) -> Array:
    """Give each entry the time since its link was last seen."""
    return (newest - per_link(block, np.maximum, block.links.values["time"])).astype(np.float64)


def links_of(block: Block, **values: Array) -> Adjacency:
    """A history's links, from values that all rows of a link share. With directions, each gets a twin `NAME_in`."""
    is_head = block.run_heads(by_direction=False)
    links = block.links.only().where(is_head)
    if "direction" not in block.links.values:
        return links.with_values(**{name: column[is_head] for name, column in values.items()})
    # Within a link's entries, those that go out come first.
    firsts = np.flatnonzero(is_head)
    lasts, directions = np.append(firsts[1:], len(is_head))[: len(firsts)] - 1, block.links.values["direction"]
    merged = {"direction": directions[firsts] | directions[lasts]}
    for name, column in values.items():
        merged[name] = column[firsts] * (merged["direction"] & OUT > 0)
        merged[f"{name}_in"] = column[lasts] * (merged["direction"] & IN > 0)
    return links.with_values(**merged)


def simplify(fading: Fading | None, block: Block) -> Block:
    """Give the block that a history's block amounts to."""
    weights = block.links.values.get("weight")
    weights = None if weights is None else per_link(block, np.maximum, weights)
    if fading and fading.half_life is not None:
        faded = np.exp2(-ages(block, fading.newest) / fading.half_life)
        weights = faded if weights is None else weights * faded
    links = links_of(block) if weights is None else links_of(block, weight=weights)
    return Block(block.number, block.first, block.labels, links)


def simplified(history: PartitionedGraph) -> PartitionedGraph:
    """The graph that a history amounts to. It takes over the history, and closes it when it is closed itself."""
    options, fading = history.layout.options, None
    if options.timed:
        half_life = options.half_life
        if isinstance(half_life, str):
            half_life = AUTO_SHARE * active_span(history) or np.inf
        fading = Fading(time_span(history)[1], half_life)
    graph = history.store_other_links(history.flow.flat_map(lambda block: with_summary(simplify(fading, block))))
    graph.history, graph.fading = history, fading
    return graph


def subgraph(rows: PartitionedGraph, is_kept: Callable[[Block], Array]) -> PartitionedGraph:
    """The same nodes with some of a graph's or a history's entries, and nothing that was computed with the others."""

    def keep(block: Block) -> Iterator[Message]:
        links = block.links.only("direction", "weight", "time").where(is_kept(block))
        return with_summary(replace(block, links=links, lists={}, values={}))

    kept = rows.store_other_links(rows.flow.flat_map(keep))
    return simplified(kept) if any(rows.layout.options) else kept
