"""`FreshLinks`: links that were added to a graph in memory, and what they change in it. The graph stays as it is.

The graph's nodes keep their numbers here, and new users get the numbers that follow.
"""

from __future__ import annotations

from itertools import combinations, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, distinct, pair_keys, pairs_of, times_in
from sparklp._util.memo import Memo
from sparklp._util.tables import numbers
from sparklp._util.types import AUTO_QUANTILE, AUTO_SHARE, Fading, Size
from sparklp.engine.graph.block import IN, OUT, Adjacency
from sparklp.engine.graph.history import births
from sparklp.engine.graph.ids import joined, places_of
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.kernels.csr import locate
from sparklp.engine.kernels.intersection import intersect
from sparklp.engine.scoring.pairs import goes
from sparklp.engine.scoring.ties import with_common

#: The links that go out, those that come in, or with None all.
Way = np.uint8 | None


def _link_keys(one: Array, other: Array) -> Array:
    """Give one number for each pair, whatever the order of its ends."""
    return pair_keys(np.minimum(one, other), np.maximum(one, other))


class FreshLinks:
    def __init__(self, graph: PartitionedGraph, rows: pa.Table) -> None:
        """`rows` has `src, dst` in users' ids, with no nulls or loops, and `weight, time` where the graph has them."""
        self.graph, self.packed, self._known = graph, graph.whole, Memo()
        ends = joined([graph.layout.splitters[:0], rows["src"], rows["dst"]])
        nodes = places_of(ends, self.packed.labels).astype(np.int32)
        is_new = nodes < 0
        self.new_ids = ends.filter(pa.array(is_new)).unique().sort()
        nodes[is_new] = len(self.packed) + places_of(ends.filter(pa.array(is_new)), self.new_ids)
        self.src, self.dst = np.split(nodes, 2)
        self.values = {name: numbers(rows, name) for name in rows.column_names[2:]}
        #: The nodes at the ends of the links.
        self.touched = distinct(nodes.copy())
        #: The pairs that had no link in either direction, and with directions those that had none in this one.
        self._pairs = self._without_packed(_link_keys(self.src, self.dst), None)
        follows = self._without_packed(pair_keys(self.src, self.dst), OUT) if graph.directed else self._pairs
        #: Each node once for every link that it gains, by way.
        self._gains: dict[Way, Array] = {None: np.sort(np.append(*self._pairs))}
        self._gains[OUT], self._gains[IN] = follows[0], np.sort(follows[1])

    @classmethod
    def none(cls, graph: PartitionedGraph) -> FreshLinks:
        """Give no links, in the columns that the graph's rows have."""
        ids, values = graph.layout.splitters[:0], (graph.history or graph).whole.links.values
        columns = {name: pa.array(values[name][:0]) for name in ("weight", "time") if name in values}
        return cls(graph, pa.table(dict.fromkeys(("src", "dst"), ids) | columns))

    def _positions(self, own: Array, far: Array) -> Array:
        """Find some half-links among the packed ones. A position is -1 if there is none."""
        positions, is_packed = np.full(len(own), -1), np.maximum(own, far) < len(self.packed)
        positions[is_packed] = locate(self.packed.links.csr, own[is_packed], far[is_packed])
        return positions

    def _without_packed(self, keys: Array, way: Way) -> tuple[Array, Array]:
        own, far = pairs_of(distinct(keys))
        positions = self._positions(own, far)
        is_packed = positions >= 0 if way is None else goes(self.packed.links, positions, way)
        return own[~is_packed], far[~is_packed]

    def numbers_of(self, ids: pa.Array) -> Array:
        """Give each id's node, or -1."""
        packed, new = places_of(ids, self.packed.labels), places_of(ids, self.new_ids)
        return np.where(new >= 0, len(self.packed) + new, packed).astype(np.int32)

    @property
    def rows(self) -> Adjacency:
        """List the rows at both their ends, as a history does. There is a list for each of the `touched` nodes."""

        def listed() -> Adjacency:
            values = {name: np.tile(column, 2) for name, column in self.values.items()}
            if self.graph.directed:
                values["direction"] = np.repeat([OUT, IN], len(self.src))
            own = self.touched.searchsorted(np.append(self.src, self.dst)).astype(np.int32)
            return Adjacency.from_entries(own, np.append(self.dst, self.src), len(self.touched), **values)

        return self._known.get("rows", listed)

    def is_new_user(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.is_in(ids, self.new_ids.cast(ids.type))

    def degrees(self, nodes: Array, way: Way = None) -> Array:
        """Count some nodes' links, packed and fresh. With directions, `way` counts only those that go out or in."""
        packed = self.packed.degrees if way is None else self.packed.degrees_going(way)
        degrees, is_packed = times_in(self._gains[way], nodes), nodes < len(packed)
        degrees[is_packed] += packed[nodes[is_packed]]
        return degrees.astype(np.int32)

    @property
    def size(self) -> Size:
        packed, after = self.graph.size, self.degrees(self.touched).astype(np.int64)
        before = after - times_in(self._gains[None], self.touched)
        return Size(
            nodes=packed.nodes + len(self.new_ids),
            links=packed.links + len(self._gains[OUT]),
            wedges=packed.wedges + int((after * (after - 1) - before * (before - 1)).sum() // 2),
            largest_degree=max(packed.largest_degree, int(after.max(initial=0))),
        )

    def common(self, own: Array, far: Array) -> Array:
        """Count the common neighbors of some links. Each new triangle adds one to each of its three sides."""
        counts = times_in(self._known.get("sides", self._sides_of_new_triangles), _link_keys(own, far))
        positions = self._positions(own, far)
        counts[positions >= 0] += with_common(self.graph).whole.links.values["common"][positions[positions >= 0]]
        return counts.astype(np.int32)

    def _sides_of_new_triangles(self) -> Array:
        """A new triangle has a new link, whose ends each know its third corner by a packed link or by a new one."""
        one, other = self._pairs
        rows = self.touched.searchsorted(np.append(one, other))
        added = Adjacency.from_keys(np.sort(pair_keys(rows, np.append(other, one))), len(self.touched))

        def lists_of(ends: Array) -> list[tuple[Adjacency, Array]]:
            packed_rows = np.where(ends < len(self.packed), ends, -1)
            return [(self.packed.links, packed_rows), (added, self.touched.searchsorted(ends))]

        corners = []
        for (left, left_rows), (right, right_rows) in product(lists_of(one), lists_of(other)):
            links = np.flatnonzero(np.minimum(left_rows, right_rows) >= 0)
            found = intersect(left.csr, left_rows[links], right.csr, right_rows[links])
            corners.append(np.stack([one[links][found.pairs], other[links][found.pairs], left.indices[found.left]]))
        triangles = np.unique(np.sort(np.concatenate(corners, axis=1), axis=0), axis=1)
        return np.sort(np.concatenate([pair_keys(low, high) for low, high in combinations(triangles, 2)]))

    @property
    def fading(self) -> Fading | None:
        """Links fade from the newest row on, which may now be a fresh one. The half-life `auto` follows it."""
        packed = self.graph.fading
        if packed is None or not len(self.src):
            return packed
        newest = self.values["time"].max().item()
        newest = max(packed.newest, newest) if self.graph.size.links else newest
        if not isinstance(self.graph.layout.options.half_life, str):
            return packed._replace(newest=newest)
        return Fading(newest, AUTO_SHARE * self._known.get("span", lambda: self._active_span(newest)) or np.inf)

    def _active_span(self, newest: float) -> float:
        """Give what `history.active_span` would. Only births near its quantile are read, from a list that is kept."""
        born, reborn = self._births()
        place, fraction = divmod(AUTO_QUANTILE * (self.size.links - 1), 1)
        packed = _earliest_births(self.graph, int(place) + len(born) + 2)
        near = np.unique(np.append(packed[max(int(place) - len(born), 0) : int(place) + len(born) + 2], born))
        up_to = packed.searchsorted(near, "right") + born.searchsorted(near, "right")
        up_to -= reborn.searchsorted(near, "right")
        early, following = near[np.minimum(np.searchsorted(up_to, [place + 1, place + 2]), len(near) - 1)].tolist()
        return newest - early - fraction * (following - early)

    def _births(self) -> tuple[Array, Array]:
        """Give the sorted births of the links that have fresh rows, and the births that packed rows gave them."""
        assert self.graph.history is not None
        keys = pair_keys(self.src, self.dst) if self.graph.directed else _link_keys(self.src, self.dst)
        order = np.lexsort((self.values["time"], keys))
        keys, firsts = np.unique(keys[order], return_index=True)
        (own, far), born, reborn = pairs_of(keys), self.values["time"][order][firsts], []
        history = self.graph.history.whole.links
        for link in np.flatnonzero(self._positions(own, far) >= 0):
            rows = history.between(own[link], own[link] + 1)
            rows = rows.slices(*rows.indices.searchsorted([[far[link]], [far[link] + 1]]))
            if len(times := rows.where(rows.going(OUT)).values["time"]):
                reborn.append(times.min())
                born[link] = min(born[link], reborn[-1])
        return np.sort(born), np.sort(np.array(reborn, born.dtype))


def _earliest_births(graph: PartitionedGraph, count: int) -> Array:
    """Give at least so many of the links' births, in order. The number is rounded up, so that later calls share it."""
    history, kept = graph.history, 2 ** count.bit_length()
    assert history is not None

    def find() -> Array:
        parts = history.ask(lambda block: np.sort(births(block)[block.is_counted()])[:kept].copy())
        return np.sort(np.concatenate(parts))[:kept].copy()

    return history.once(("earliest births", kept), find)
