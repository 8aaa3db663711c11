"""`Excerpt`: a small graph of all links, packed and fresh, that touch some nodes of a large one.

Those nodes are its *core*, and have all their links. The others have only their links to the core, but know their
full degrees. Nodes are numbered in the order of their ids, as in any graph, so that ties fall as they would there.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, distinct, pair_keys, times_in
from sparklp._util.types import PREFIXES, LinkOptions
from sparklp.engine.graph.block import FULL_DEGREES, IN, OUT, Adjacency, Block
from sparklp.engine.graph.ids import count_below
from sparklp.engine.graph.partitioned import PartitionedGraph, store_graph, with_summary
from sparklp.engine.serving.fresh import FreshLinks
from sparklp.engine.sharing.stores import MemoryStore

#: Entries of lists, as columns: `own` and `far` hold the nodes at their ends, and any others hold their values.
Entries = dict[str, Array]


def _joined(*parts: Entries) -> Entries:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _where(entries: Entries, is_kept: Array) -> Entries:
    return {name: column[is_kept] for name, column in entries.items()}


def _twins(entries: Entries) -> Entries:
    """Give the same rows as their other ends hold them."""
    twins = entries | {"own": entries["far"], "far": entries["own"]}
    if "direction" in entries:
        twins["direction"] = entries["direction"] ^ (OUT | IN)
    return twins


def entries_of(lists: Adjacency, nodes: Array) -> Entries:
    """Give the entries of those among some nodes that the lists have a row for."""
    nodes = nodes[nodes < len(lists.indptr) - 1]
    taken = lists.take(nodes)
    return {"own": np.repeat(nodes, taken.sizes), "far": taken.indices, **taken.values}


def rows_at(fresh: FreshLinks, nodes: Array) -> Entries:
    """Give an entry for each end of an input row, packed or fresh, that is one of some sorted nodes."""
    added = entries_of(fresh.rows, fresh.touched.searchsorted(nodes[times_in(fresh.touched, nodes) > 0]))
    packed = entries_of((fresh.graph.history or fresh.graph).whole.links, nodes)
    return _joined(added | {"own": fresh.touched[added["own"]]}, packed)


class Excerpt:
    """Numbers that go in are those of `FreshLinks`. `strangers` get the numbers that follow its new users'."""

    def __init__(self, fresh: FreshLinks, strangers: pa.Array, core: Array, others: Array, one_way: bool) -> None:
        """`core` is sorted. `others` are to be nodes too, even if they have no link to the core.

        With `one_way`, only the core holds its links, which is enough for a scan and takes half the work.
        """
        self._fresh, self._core = fresh, core
        rows = rows_at(fresh, core)
        self._rows = rows if one_way else _joined(rows, _twins(_where(rows, times_in(core, rows["far"]) == 0)))
        self._sorted = distinct(np.concatenate([core, rows["far"], others]).astype(np.int32))
        packed, new = np.split(self._sorted, self._sorted.searchsorted([len(fresh.packed)]))
        new_ids = pa.concat_arrays([fresh.new_ids, strangers]).take(new - len(fresh.packed))
        labels = pa.concat_arrays([fresh.packed.labels.take(packed), new_ids])
        order = pc.sort_indices(labels).to_numpy().astype(np.int64)
        #: Each of its nodes' id, and its number outside.
        self.labels, self.outside = labels.take(order), self._sorted[order]
        self._places = np.argsort(order).astype(np.int32)

    def inside(self, nodes: Array) -> Array:
        """Give the numbers that some of its nodes have here."""
        return self._places[self._sorted.searchsorted(nodes)]

    def lists(self, entries: Entries, hold_nodes: bool = True) -> Adjacency:
        """Make lists of some entries. Unless they `hold_nodes`, such as attributes do not, they keep their order."""
        rows, members = self.inside(entries["own"]), self.inside(entries["far"]) if hold_nodes else entries["far"]
        keys = pair_keys(rows, members if hold_nodes else np.zeros_like(rows))
        order = np.lexsort((entries["direction"], keys)) if "direction" in entries else np.argsort(keys, kind="stable")
        values = {name: column[order] for name, column in entries.items() if name not in ("own", "far")}
        return Adjacency(Adjacency.from_keys(keys[order], len(self.labels)).indptr, members[order], values)

    def block(self, links_of: Callable[[Block], Block], with_common: bool) -> Block:
        """Give its one block. `links_of` makes that of a history, in which a link may have several rows."""
        fresh = self._fresh
        block = links_of(Block(0, 0, self.labels, self.lists(self._rows), is_history=True))
        if with_common:
            own, far = self.outside[block.links.rows()], self.outside[block.links.indices]
            # Looking links up in the core's lists keeps to memory that has just been read.
            is_core = times_in(self._core, own) > 0
            block = block.with_values(common=fresh.common(np.where(is_core, own, far), np.where(is_core, far, own)))
        ways = (None, OUT, IN) if fresh.graph.directed else (None,)
        return block.with_node_values(**{FULL_DEGREES[way]: fresh.degrees(self.outside, way) for way in ways})

    def with_packed_values(self, block: Block, values: Mapping[str, Array], unknown: Collection[str]) -> Block:
        """Take over values of the packed nodes. A new user has 0, or NaN if the value is among the `unknown`.

        A value that the block has already was worked out from its links, and so holds for the core.
        """
        is_packed, is_core = self.outside < len(self._fresh.packed), times_in(self._core, self.outside) > 0
        taken = {}
        for name, packed in values.items():
            own = taken[name] = np.full(len(block), np.nan if name in unknown else 0, packed.dtype)
            own[is_packed] = packed[self.outside[is_packed]]
            if name in block.values:
                own[is_core] = block.values[name][is_core]
        return block.with_node_values(**taken)

    def stored(self, block: Block, options: LinkOptions) -> PartitionedGraph:
        """Make a graph of its block."""
        packed = self._fresh.graph
        left_nodes = None if packed.layout.left_nodes is None else count_below(PREFIXES["right"], self.labels)
        layout = replace(packed.layout, splitters=self.labels[:0], options=options, left_nodes=left_nodes)
        graph, _ = store_graph(packed.flow.runner.parallelize([block]).flat_map(with_summary), layout, MemoryStore())
        graph.holds = frozenset({"common"} & block.links.values.keys())
        return graph
