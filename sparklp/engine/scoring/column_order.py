"""Whether a scan's columns are ordered by community, and the pass that finds that order.

Nodes keep their numbers, so ties still go by the users' ids. Only the lists that a scan reads are sorted anew.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import MappedGraph, stored
from sparklp.engine.graph.storing import write_blocks
from sparklp.engine.graph.whole import SharedGraph
from sparklp.engine.kernels.communities import by_community
from sparklp.engine.kernels.costs import NEAR
from sparklp.engine.kernels.csr import Csr
from sparklp.engine.kernels.tile import ColumnOrder
from sparklp.engine.runners.flow import Message
from sparklp.engine.scoring.grid import work_of
from sparklp.engine.sharing.stores import SharedArray

BY_ID = ColumnOrder(np.empty(0, np.int32), np.empty(0, np.int32))

#: One task finds the order while the other cores wait. That pays once each core has this many wedges for each node.
WEDGES_PER_NODE = 1500

#: A new order is taken if it makes this much more of the links near.
LEAST_GAIN = 0.2

_SAMPLE = 512


def near_share(lists: Csr, first: int, order: ColumnOrder) -> float:
    """Estimate the share of the entries whose column is near that of their row's node. Rows count from `first`."""
    if not len(lists.indices):
        return 1.0
    picks = np.arange(0, len(lists.indices), len(lists.indices) // _SAMPLE + 1)
    own, far = np.searchsorted(lists.indptr, picks, "right") - 1 + first, lists.indices[picks]
    if len(order.columns):
        own, far = order.columns[own], order.columns[far]
    return float(np.mean(np.abs(own - far) <= NEAR))


def _blocks_with_order(shared: SharedGraph, least_gain: float, _: None) -> Iterator[Message]:
    """Yield blocks that hold nothing but a better order, if there is one."""
    whole = shared.whole()
    needed = near_share(whole.links.csr, 0, BY_ID) + least_gain
    if needed > 1:
        return
    nodes, columns = by_community(whole.links.csr), np.empty(len(whole), np.int32)
    columns[nodes] = np.arange(len(nodes), dtype=np.int32)
    if near_share(whole.links.csr, 0, order := ColumnOrder(nodes, columns)) < needed:
        return
    no_links = Adjacency(np.zeros(1, np.int64), BY_ID.nodes)
    for number, first in enumerate(shared.cuts[:-1]):
        parts: dict[str, Array] = {
            name: array[first : shared.cuts[number + 1]] for name, array in order._asdict().items()
        }
        yield stored(Block(number, first, whole.labels[:0], no_links, values=parts))


def find_order(graph: MappedGraph) -> Mapping[str, SharedArray]:
    """Give the arrays of an order by community, or none if the order of the ids is as good."""
    nodes, runner = graph.size.nodes, graph.flow.runner
    is_worth_it = work_of(graph) >= WEDGES_PER_NODE * runner.cores * nodes and nodes <= graph.layout.budget.capacity
    if nodes <= 2 * NEAR or not is_worth_it:
        return {}

    def find() -> Mapping[str, SharedArray]:
        blocks = runner.parallelize([None]).flat_map(partial(_blocks_with_order, graph.shared, LEAST_GAIN))
        return write_blocks(blocks, graph.array_store, {})[0]

    return graph.once("column order", find)


def order_in(arrays: Mapping[str, SharedArray]) -> ColumnOrder:
    """Open what `find_order` gave, in a task."""
    return ColumnOrder(*(arrays[f"values/{name}"].whole() for name in ColumnOrder._fields)) if arrays else BY_ID
