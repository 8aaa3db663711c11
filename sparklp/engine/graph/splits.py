"""Splits into training and test links. Each depends on the links and the seed alone.

A split sorts the entries of the graph's history, if it has one, so that a test link takes all its rows along.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys
from sparklp._util.errors import CannotSplit
from sparklp._util.messages import counted
from sparklp._util.randomness import scrambled
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.forest import spanning_forest
from sparklp.engine.graph.history import births, nth_newest_birth, subgraph
from sparklp.engine.graph.isolated import LinkedRanks
from sparklp.engine.graph.order_statistics import nth_largest
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.graph.routing import by_owner, with_far_values
from sparklp.engine.runners.flow import DRIVER, Flow, Message

PerEntry = Callable[[Block], Array]


class Split(NamedTuple):
    """Two graphs on the same nodes. The training part holds nothing that was computed with a test link."""

    train: PartitionedGraph
    test: PartitionedGraph
    #: What the user should know about this split.
    notes: tuple[str, ...] = ()
    #: Under a split by time: the last moment at which no test link had been born.
    moment: float | None = None


def _split(rows: PartitionedGraph, is_test: PerEntry, *notes: str, until: float | None = None) -> Split:
    def is_training(block: Block) -> Array:
        return ~is_test(block) if until is None else ~is_test(block) & (block.links.values["time"] <= until)

    train, test = subgraph(rows, is_training), subgraph(rows, is_test)
    if not train.size.links or not test.size.links:
        train.close()
        test.close()
        lacking = "test" if train.size.links else "training"
        raise CannotSplit(f"The split leaves no {lacking} links. Check the test links or the cut-off.")
    return Split(train, test, notes)


def _test_count(graph: PartitionedGraph, share: float) -> int:
    links = graph.size.links
    count = int(share * links + 0.5)
    if not 0 < count < links:
        raise CannotSplit(
            f"A graph of {counted(links, 'link')} is too small to hold out {share:.0%} of them. "
            "Use more links, another test_share, or test links of your own."
        )
    return count


def _shuffled(graph: PartitionedGraph, seed: int) -> tuple[PartitionedGraph, PerEntry]:
    """The graph's rows, and a distinct random key for each link.

    Keys go by rank among the linked nodes, so isolated nodes change nothing.
    """
    rows = graph.history or graph
    if not rows.isolated_nodes:
        return rows, lambda block: scrambled(block.link_keys(), seed)
    ranks = LinkedRanks(rows)

    def keys(block: Block) -> Array:
        return scrambled(block.link_keys(np.repeat(ranks(block), block.degrees), block.links.values["rank"]), seed)

    return with_far_values(rows, "rank", ranks), keys


def _drawn(rows: PartitionedGraph, keys: PerEntry, count: int, among: PerEntry = lambda _: np.True_) -> PerEntry:  # type: ignore[assignment,return-value]
    """The `count` links with the largest keys."""
    cut, *_ = nth_largest(rows, lambda block: keys(block)[block.is_counted() & among(block)], count)
    return lambda block: (keys(block) >= np.uint64(cut)) & among(block)


def _with_listed(rows: PartitionedGraph, links: Flow) -> tuple[PartitionedGraph, int]:
    """A persisted graph with `listed` on the links in these tables of `src, dst`, and how many others there are."""
    layout = rows.layout

    def to_both_ends(table: pa.Table) -> Iterator[Message]:
        src, dst = numbers(table, "src"), numbers(table, "dst")
        keys = pair_keys(src, dst) if layout.options.directed else pair_keys(np.minimum(src, dst), np.maximum(src, dst))
        for owner, ends in by_owner(layout.owners(np.append(src, dst)), layout.count):
            yield Message(owner, keys.take(ends, mode="wrap"))

    def mark(block: Block, payloads: Iterator[Array]) -> Iterator[Message]:
        keys, own = np.sort(np.concatenate([[2**63 - 1], *payloads])), block.link_keys()
        is_listed = keys[np.searchsorted(keys, own)] == own
        yield Message(DRIVER, int((block.is_counted() & ~is_listed).sum()))
        yield stored(block.with_values(listed=is_listed))

    marked, others = rows.store_blocks(rows.receive(links.flat_map(to_both_ends), mark))
    return marked, sum(others)


def random_split(graph: PartitionedGraph, share: float, seed: int) -> Split:
    count = _test_count(graph, share)
    rows, keys = _shuffled(graph, seed)
    return _split(rows, _drawn(rows, keys, count))


def connected_split(graph: PartitionedGraph, share: float, seed: int) -> Split:
    """The heaviest links outside the minimum spanning forest, so that no component comes apart."""
    count = _test_count(graph, share)
    rows, keys = _shuffled(graph, seed)
    marked, spare = _with_listed(rows, spanning_forest(rows, keys))
    with closing(marked):
        if not spare:
            raise CannotSplit("The graph has no cycle, so removing any link disconnects it. Use the random split.")
        notes = [f"Only {counted(spare, 'link')} of the {count:,} wanted can go without disconnecting the graph."]
        is_test = _drawn(marked, keys, min(count, spare), lambda block: ~block.links.values["listed"])
        return _split(marked, is_test, *notes[: spare < count])


def given_split(graph: PartitionedGraph, test: Flow) -> Split:
    """`test` holds tables of `src, dst` node numbers."""
    with closing(_with_listed(graph.history or graph, test)[0]) as marked:
        return _split(marked, lambda block: block.links.values["listed"])


def time_split(graph: PartitionedGraph, share: float, seed: int, cutoff: float | None = None) -> Split:
    """The newest links, or those born after `cutoff`. Training sees no later row, even of an older link."""
    assert graph.history is not None
    if cutoff is not None:
        return _split(graph.history, lambda block: births(block) > cutoff, until=cutoff)._replace(moment=cutoff)
    count = _test_count(graph, share)
    cut, newer, _ = nth_newest_birth(graph.history, count)
    tied = sum(graph.history.ask(lambda block: int((births(block)[block.is_counted()] == cut).sum())))
    if tied == count - newer:
        # No training link is born at the cut, so the rows at that time belong to the future.
        return time_split(graph, share, seed, just_before(cut))
    rows, keys = _shuffled(graph, seed)
    is_drawn = _drawn(rows, keys, count - newer, lambda block: births(block) == cut)
    note = f"{tied:,} links share the time at the cut; the seed chose {count - newer:,} of them for the test."
    found = _split(rows, lambda block: (births(block) > cut) | is_drawn(block), note, until=cut)
    return found._replace(moment=just_before(cut))


def as_of(graph: PartitionedGraph, moment: float) -> PartitionedGraph:
    """Leave out the rows after a moment."""
    assert graph.history is not None
    return subgraph(graph.history, lambda block: block.links.values["time"] <= moment)


def without_links(graph: PartitionedGraph, pairs: Flow) -> PartitionedGraph:
    """Leave out the links that are in some tables of `src, dst` node numbers."""
    with closing(_with_listed(graph.history or graph, pairs)[0]) as marked:
        return subgraph(marked, lambda block: ~block.links.values["listed"])


def moment_before_newest(graph: PartitionedGraph, share: float) -> float:
    """The last moment at which none of the newest share of the links had been born."""
    assert graph.history is not None
    return just_before(nth_newest_birth(graph.history, _test_count(graph, share))[0])


def just_before(time: float) -> float:
    return time - 1 if isinstance(time, int) else float(np.nextafter(time, -np.inf))
