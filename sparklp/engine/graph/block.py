"""One block: a range of nodes, with all their half-links."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, indptr_of, pair_keys, pairs_of, sum_runs
from sparklp.engine.kernels.csr import Csr, advance, group_indptr, grouped, slices

#: The bits of a half-link's `direction`: its own node follows the far one, or is followed by it.
OUT, IN = np.uint8(1), np.uint8(2)

#: A block that holds only some of its nodes' links has their full degrees under these names, by way.
FULL_DEGREES = {None: "full degree", OUT: "full degree out", IN: "full degree in"}

#: Rows are sorted in groups of about this many entries, which stay in cache.
_SORTED_AT_ONCE = 4096


@dataclass(frozen=True)
class Adjacency:
    """A CSR adjacency: a sorted row of node numbers for each node, and named values beside the entries."""

    indptr: Array
    indices: Array
    values: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def from_keys(cls, keys: Array, nodes: int) -> Adjacency:
        """Build the lists from the sorted `pair_keys` of each entry's row and index."""
        rows, indices = pairs_of(keys)
        return cls(group_indptr(rows, nodes), indices)

    @classmethod
    def from_entries(cls, rows: Array, indices: Array, nodes: int, **values: Array) -> Adjacency:
        """Group entries by their rows. Within a row they keep their order."""
        if not len(rows):
            return cls(np.zeros(nodes + 1, np.int64), indices, values)
        indptr = group_indptr(rows, nodes)
        values = {name: grouped(rows, indptr, column) for name, column in values.items()}
        return cls(indptr, grouped(rows, indptr, indices), values)

    @property
    def csr(self) -> Csr:
        return Csr(self.indptr, self.indices)

    @property
    def sizes(self) -> Array:
        return np.diff(self.indptr)

    def rows(self) -> Array:
        """Each entry's row."""
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.int32), self.sizes)

    def with_values(self, **values: Array) -> Adjacency:
        return replace(self, values={**self.values, **values})

    def only(self, *names: str) -> Adjacency:
        """Return the lists with only the named values, as far as they have them."""
        return replace(self, values={name: self.values[name] for name in names if name in self.values})

    def where(self, kept: Array | None) -> Adjacency:
        if kept is None or kept.all():
            return self
        positions = np.flatnonzero(kept)
        values = {name: column[positions] for name, column in self.values.items()}
        return Adjacency(indptr_of(kept)[self.indptr], self.indices[positions], values)

    def sorted_by(self, name: str) -> Adjacency:
        """Sort each row stably by one of its values, which are whole numbers from 0 up."""
        return self._in_order(self.order_by(self.values[name]))

    def sorted_by_index(self) -> Adjacency:
        return self._in_order(self.order_by(self.indices))

    def _in_order(self, order: Array) -> Adjacency:
        return Adjacency(self.indptr, self.indices[order], {key: column[order] for key, column in self.values.items()})

    def order_by(self, keys: Array) -> Array:
        """The stable order that sorts each row by whole numbers from 0 up, one for each entry."""
        sizes = self.sizes
        place_bits, key_bits = (int(values.max(initial=0)).bit_length() for values in (sizes, keys))
        if len(sizes).bit_length() + key_bits + place_bits > 63:
            return np.lexsort((keys, self.rows()))
        # Sorting plain numbers is several times as quick, so row, key and place are packed into one.
        packed = np.repeat((np.arange(len(sizes)) << key_bits + place_bits) - self.indptr[:-1], sizes)
        packed += np.arange(len(keys))
        packed += keys.astype(np.int64) << place_bits
        cuts = self.indptr[self.indptr.searchsorted(np.arange(0, len(keys), _SORTED_AT_ONCE))].tolist()
        for begin, end in pairwise([*cuts, len(keys)]):
            packed[begin:end].sort()
        packed &= (1 << place_bits) - 1
        packed += np.repeat(self.indptr[:-1], sizes)
        return packed

    def between(self, begin: int, end: int) -> Adjacency:
        """These rows, without a copy of their entries."""
        entries = slice(self.indptr[begin], self.indptr[end])
        values = {name: column[entries] for name, column in self.values.items()}
        return Adjacency(self.indptr[begin : end + 1] - entries.start, self.indices[entries], values)

    def padded(self, rows: int) -> Adjacency:
        """Add empty rows, up to this many in all."""
        return replace(self, indptr=np.pad(self.indptr, (0, rows + 1 - len(self.indptr)), "edge"))

    def take(self, rows: Array) -> Adjacency:
        return self.slices(self.indptr[rows], self.indptr[rows + 1])

    def slices(self, begins: Array, ends: Array) -> Adjacency:
        values = {name: slices(column, begins, ends) for name, column in self.values.items()}
        return Adjacency(indptr_of(ends - begins), slices(self.indices, begins, ends), values)

    def cut(self, rows: Array, cuts: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield the number of each range of nodes between `cuts`, and where these rows enter and leave that range."""
        begins, ends = self.indptr[rows], self.indptr[rows + 1]
        for number, cut in enumerate(cuts[1:]):
            middles = ends if number == len(cuts) - 2 else advance(self.indices, begins, ends, cut)
            yield number, begins, middles
            begins = middles

    def going(self, way: np.uint8) -> Array | None:
        """Which entries have this bit of direction. None where links have no direction, and so go both ways."""
        return self.values["direction"] & way > 0 if "direction" in self.values else None

    def weights(self, way: np.uint8) -> Array | None:
        """The weights of the links that go this way, or None if links have no weights."""
        return self.values.get("weight_in" if way == IN and "weight_in" in self.values else "weight")


def stacked(parts: Sequence[Adjacency]) -> Adjacency:
    """Put the rows of several lists one under the other."""
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    indices = np.concatenate([part.indices for part in parts])
    return Adjacency(indptr_of(np.concatenate([part.sizes for part in parts])), indices, values)


@dataclass(frozen=True)
class Block:
    number: int
    first: int
    labels: pa.Array
    #: Values from the input: `direction`, `weight` and, with directions, `weight_in`. Once computed: `common`
    #: (the link's common neighbors) and `degree` (the far end's).
    links: Adjacency
    #: What scorers have computed for each node: lists of further nodes, and single numbers.
    lists: dict[str, Adjacency] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    #: Whether there is an entry for each end of each input row, with its own `time`, so that a link may repeat.
    is_history: bool = False

    def __len__(self) -> int:
        return len(self.links.indptr) - 1

    @property
    def degrees(self) -> Array:
        return self.links.sizes

    @property
    def list_sizes(self) -> Array:
        """How many entries each node has in all of `lists`."""
        return sum((lists.sizes for lists in self.lists.values()), np.zeros(len(self), np.int64))

    def degrees_going(self, way: np.uint8) -> Array:
        if "direction" not in self.links.values:
            return self.full_degrees
        if FULL_DEGREES[way] in self.values:
            return self.values[FULL_DEGREES[way]]
        return sum_runs(self.links.values["direction"] & way > 0, self.links.indptr)

    @property
    def full_degrees(self) -> Array:
        full = self.values.get(FULL_DEGREES[None])
        return self.degrees if full is None else full

    @property
    def followed(self) -> Adjacency:
        """Whom each node is linked to, or follows."""
        return self.links.only().where(self.links.going(OUT))

    @cached_property
    def clustering(self) -> Array:
        """The share of each node's pairs of neighbors that are linked. Needs `common`."""
        degrees = self.degrees
        return sum_runs(self.links.values["common"], self.links.indptr) / np.maximum(degrees * (degrees - 1), 1)

    @cached_property
    def neighbor_degree(self) -> Array:
        """The mean degree of each node's neighbors. Needs `degree`."""
        return sum_runs(self.links.values["degree"], self.links.indptr) / np.maximum(self.degrees, 1)

    def is_in(self, nodes: range) -> Array:
        """Whether each of its nodes is in a range of numbers."""
        numbers = np.arange(len(self)) + self.first
        return (nodes.start <= numbers) & (numbers < nodes.stop)

    def src(self) -> Array:
        """Each half-link's own node. Its far one is in `links.indices`."""
        return self.links.rows() + np.int32(self.first)

    def is_forward(self) -> Array:
        """Whether a half-link is at its link's `src`: the follower, or else the smaller id."""
        going = self.links.going(OUT)
        return self.src() < self.links.indices if going is None else going

    def link_keys(self, src: Array | None = None, dst: Array | None = None) -> Array:
        """Give both ends of each half-link as one key. `src` and `dst` may give the ends other numbers."""
        src, dst = (self.src(), self.links.indices) if src is None or dst is None else (src, dst)
        is_forward = self.is_forward()
        return pair_keys(np.where(is_forward, src, dst), np.where(is_forward, dst, src))

    def run_heads(self, by_direction: bool = True) -> Array:
        """Find the first entry of each link in a history, where a link may have many."""
        links = self.links
        is_head = np.ones(len(links.indices) + 1, np.bool_)
        is_head[1:-1] = links.indices[1:] != links.indices[:-1]
        if by_direction and "direction" in links.values:
            is_head[1:-1] |= links.values["direction"][1:] != links.values["direction"][:-1]
        is_head[links.indptr] = True
        return is_head[:-1]

    def is_counted(self) -> Array:
        """True for exactly one entry of every link."""
        return self.is_forward() & self.run_heads() if self.is_history else self.is_forward()

    def with_values(self, **values: Array) -> Block:
        return replace(self, links=self.links.with_values(**values))

    def with_lists(self, name: str, lists: Adjacency) -> Block:
        return replace(self, lists=self.lists | {name: lists})

    def with_node_values(self, **values: Array) -> Block:
        return replace(self, values=self.values | values)

    def with_nodes_of(self, other: Block, places: Array) -> Block:
        """Give some sorted places the lists and values that the nodes of another block have, one for one."""
        rows = np.arange(len(self))
        rows[places] = len(self) + np.arange(len(places))
        lists, values = dict(self.lists), dict(self.values)
        for name, own in other.lists.items():
            lists[name] = stacked([lists.get(name) or own.take(rows[:0]).padded(len(self)), own]).take(rows)
        values |= {name: np.append(values[name], own).astype(own.dtype)[rows] for name, own in other.values.items()}
        return replace(self, lists=lists, values=values)

    def between(self, number: int, begin: int, end: int) -> Block:
        """A range of the nodes, by their places in the block."""
        lists = {name: rows.between(begin, end) for name, rows in self.lists.items()}
        values = {name: column[begin:end] for name, column in self.values.items()}
        links = self.links.between(begin, end)
        return Block(number, self.first + begin, self.labels[begin:end], links, lists, values, self.is_history)

    def only_of(self, nodes: Array) -> Block:
        """The range from the first of some sorted places to the last, in which the other nodes' lists are empty."""
        begin, end = int(nodes[0]), int(nodes[-1]) + 1

        def spread(lists: Adjacency) -> Adjacency:
            taken, sizes = lists.take(nodes), np.zeros(end - begin, np.int64)
            sizes[nodes - begin] = taken.sizes
            return replace(taken, indptr=indptr_of(sizes))

        lists = {name: spread(rows) for name, rows in self.lists.items()}
        return Block(self.number, self.first + begin, self.labels[begin:end], spread(self.links), lists)

    def take(self, nodes: Array) -> Block:
        """Some of the nodes, by their place in the block. The result's `first` means nothing."""
        lists = {name: rows.take(nodes) for name, rows in self.lists.items()}
        values = {name: column[nodes] for name, column in self.values.items()}
        return Block(self.number, self.first, self.labels[:0], self.links.take(nodes), lists, values)
