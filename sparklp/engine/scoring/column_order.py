"""Whether a scan's columns are ordered by community, and the pass that finds that order.

Nodes keep their numbers, so ties still go by the users' ids. Only the lists that a scan reads are laid out anew.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sparklp._util.arrays import Array, batches
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import MappedGraph, stored
from sparklp.engine.graph.storing import write_blocks
from sparklp.engine.graph.whole import SharedGraph
from sparklp.engine.kernels.communities import by_community
from sparklp.engine.kernels.costs import NEAR, share_near
from sparklp.engine.kernels.csr import Csr, gathered
from sparklp.engine.runners.flow import DRIVER, Message
from sparklp.engine.scoring.grid import work_of
from sparklp.engine.sharing.stores import SharedArray

#: One task finds the order while the other cores wait. That pays once each core has this many wedges for each node.
WEDGES_PER_NODE = 1500

#: In a smaller graph all columns are near each other.
LEAST_NODES = 2 * NEAR

#: A new order is taken if it makes this much more of the links near.
LEAST_GAIN = 0.2

_SAMPLE = 512


class ColumnOrder(NamedTuple):
    """The node of each column, and the column of each node. Both are empty where the two are the same."""

    nodes: Array
    columns: Array

    def columns_of(self, nodes: Array) -> Array:
        return gathered(self.columns, nodes) if len(self.columns) else nodes


BY_ID = ColumnOrder(np.empty(0, np.int32), np.empty(0, np.int32))


class SharedOrder(NamedTuple):
    """What a task needs to read an order by community."""

    arrays: Mapping[str, SharedArray]
    #: Ranges of columns, whose nodes have about as many half-links as a block.
    parts: list[slice]

    def whole(self) -> ColumnOrder:
        return ColumnOrder(*(self.arrays[f"values/{name}"].whole() for name in ColumnOrder._fields))


#: On the driver: the orders found, by their graph's links. All views of one graph share that array.
_FOUND: WeakKeyDictionary[SharedArray, SharedOrder | None] = WeakKeyDictionary()


def near_share(lists: Csr, own: Array | None = None, order: ColumnOrder = BY_ID) -> float:
    """Estimate the share of the entries that are near their row's node, or near the row's column in `own`."""
    picks = np.arange(0, len(lists.indices), len(lists.indices) // _SAMPLE + 1)
    rows = (np.searchsorted(lists.indptr, picks, "right") - 1).astype(np.int32)
    return share_near(order.columns_of(rows) if own is None else own[rows], order.columns_of(lists.indices[picks]))


def _find(shared: SharedGraph, block_size: int, least_gain: float, _: None) -> Iterator[Message]:
    """Yield a block that holds nothing but a better order, if there is one, and tell the driver its parts."""
    whole = shared.whole()
    needed = near_share(whole.links.csr) + least_gain
    if needed > 1:
        return
    nodes, columns = by_community(whole.links.csr), np.empty(len(whole), np.int32)
    columns[nodes] = np.arange(len(nodes), dtype=np.int32)
    order = ColumnOrder(nodes, columns)
    if near_share(whole.links.csr, order=order) >= needed:
        yield Message(DRIVER, list(batches(whole.degrees[nodes] + 1, block_size)))
        yield stored(Block(0, 0, whole.labels[:0], Adjacency(np.zeros(1, np.int64), BY_ID.nodes), {}, order._asdict()))


def find_order(graph: MappedGraph) -> SharedOrder | None:
    """Give an order by community, or None if it is not worth finding or the order of the ids is as good."""
    nodes, runner, links = graph.size.nodes, graph.flow.runner, graph.shared.arrays["links/indices"]
    is_near = min(summary.near_share for summary in graph.summaries) + LEAST_GAIN > 1
    if is_near or not LEAST_NODES < nodes <= graph.layout.budget.capacity:
        return None
    if links not in _FOUND and work_of(graph) >= WEDGES_PER_NODE * runner.cores * nodes:
        block_size = int((graph.half_links + np.diff(graph.layout.cuts)).max())
        found = runner.parallelize([None]).flat_map(partial(_find, graph.shared, block_size, LEAST_GAIN))
        arrays, _, parts = write_blocks(found, graph.array_store, {})
        _FOUND[links] = SharedOrder(arrays, *parts) if arrays else None
    return _FOUND.get(links)
