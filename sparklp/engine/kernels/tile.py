"""What the scoring kernels read and write.

A tile pairs some sources (its rows) with a range of nodes (its columns). Both sides name introducers by
their place in one table, so a source's wedges are the column lists of its introducers. The kernels know a candidate
by its column. Columns stand in the order of the nodes' numbers, unless they were ordered by community.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparklp import indices
from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import Csr
from sparklp.engine.kernels.intrinsics import LANES, prefetch
from sparklp.engine.kernels.jit import inlined, kernel
from sparklp.indices import Divisor

combine = inlined(indices.combine)


class Rows(NamedTuple):
    """The sources, in the order in which they are scored. A candidate is named by `Columns.first` plus its column."""

    nodes: Array
    #: Each source's own column. It is never offered itself.
    own: Array
    degrees: Array
    #: Each source's introducers by rising degree, then id. Every sum is added in this order.
    introducers: Csr
    introducer_degrees: Array
    weights: Array
    #: The nodes that each source must not be offered.
    excluded: Csr
    #: Under `Scoring.listed_only`: the only nodes that each source may be offered.
    listed: Csr
    #: The nodes that each source was shown before, and beside them what their scores are multiplied by.
    shown: Csr
    factors: Array
    #: The group whose members each source may be offered. Empty if there are no groups.
    groups: Array


class Weights(NamedTuple):
    """The weights of the far halves of wedges: one for each list member, or a table that their codes point into.

    Codes take a quarter of the memory, so tiles are wider, and the kernels wait less.
    """

    values: Array
    #: For each list member: its place in its introducer's part of the table. Empty if no part has two weights.
    codes: Array
    #: For each degree: where the part of the introducers with that degree begins. Empty if there is no table.
    parts: Array


class Hubs(NamedTuple):
    """Two orders of each hub's list. Both hold places within a group's part of the list."""

    indptr: Array
    #: The most promising member comes first, and equals go by id.
    promising: Array
    #: Beside those: the weight that the next less promising member amounts to, or -1 if there is none.
    next_weights: Array
    by_id: Array


class Columns(NamedTuple):
    #: The tile's first node, from which the others are counted, and their degrees.
    first: int
    degrees: Array
    #: The node of each column. Empty where the two are the same.
    nodes: Array
    #: The columns of each introducer's neighbors in this tile, by group and then rising.
    lists: Csr
    #: Beside those: their groups. Empty if there are none.
    groups: Array
    weights: Weights
    heaviest: Array
    hubs: Hubs


class Scoring(NamedTuple):
    """How wedges become scores, and which scores count."""

    product: bool
    divided: bool
    divisor: Divisor
    min_score: float
    min_common: int
    #: False where the scores feed a further sum.
    rounding: bool
    #: The least degree at which an introducer's list is walked instead of scanned.
    hub_degree: float
    #: The size that each source's hash table starts at: a power of two.
    table_size: int
    #: What a wedge costs in the plain scan. It is infinite if the tile's cells would not fit the task's memory.
    plain_wedge_cost: float = np.inf
    listed_only: bool = False
    #: True where a source may be its own candidate, as a random walk may come back.
    keeps_self: bool = False
    #: Whether any source has `Rows.shown`.
    has_factors: bool = False


class Source(NamedTuple):
    """The node whose candidates are being scored."""

    #: With a candidate's number added, this is the key of their pair.
    key: int
    degree: int
    #: How many introducers are in its queue, and how many candidates it keeps.
    depth: int
    k: int


class Queue(NamedTuple):
    """One source's introducers that reach this tile."""

    introducers: Array
    degrees: Array
    begins: Array
    ends: Array
    parts: Array
    weights: Array
    #: For the introducers from each one on: the most that they could add to a sum, and their wedges.
    rest: Array
    wedges: Array
    #: Where a walk stands in `Columns.hubs`, and where it ends.
    cursors: Array
    stops: Array


class Accumulator(NamedTuple):
    """A sparse accumulator: one source's running sums, packed into slots in the order that its candidates were met."""

    #: A hash table of slots, of which the first `table_size[0]` places are in use, and each slot's place in it.
    table: Array
    table_size: Array
    places: Array
    columns: Array
    #: Both are 0 in the slots that are not in use.
    totals: Array
    commons: Array
    #: What each slot's score is multiplied by: 1, unless its node was shown before.
    factors: Array
    #: The slots that could still make the cut, and a filter of bits that their nodes pass.
    contenders: Array
    contending: Array
    #: Room for the best scores, for one list's terms, and for the contenders' positions in one list.
    leaders: Array
    terms: Array
    found: Array
    #: The plain scan's sum and count for each column. All are 0 between two sources.
    cells: Array


#: Slot 0 means "not met".
FIRST_SLOT = 1

#: Small enough to stay in the nearest cache.
FILTER_WORDS = 4096


def scratch_for(rows: Rows, columns: Columns, most_met: int, cells: Array) -> tuple[Queue, Accumulator]:
    """Allocate the working arrays for sources that each meet at most `most_met` nodes."""
    depth = int(np.diff(rows.introducers.indptr).max(initial=0)) + 1
    nodes = len(columns.degrees) + FIRST_SLOT
    width = min(nodes, most_met + FIRST_SLOT)
    queue = Queue(
        introducers=np.empty(depth, np.int32),
        degrees=np.empty(depth, np.int32),
        begins=np.empty(depth, np.int64),
        ends=np.empty(depth, np.int64),
        parts=np.empty(depth, np.int64),
        weights=np.empty(depth),
        rest=np.empty(depth),
        wedges=np.empty(depth, np.int64),
        cursors=np.empty(depth, np.int64),
        stops=np.empty(depth, np.int64),
    )
    sums = Accumulator(
        table=np.zeros(1 << min(nodes, max(8 * width, 8191)).bit_length(), np.uint32),
        table_size=np.zeros(1, np.int64),
        places=np.zeros(width, np.uint32),
        columns=np.zeros(width, np.uint32),
        totals=np.zeros(width + LANES),
        commons=np.zeros(width, np.int32),
        factors=np.ones(width if len(rows.factors) else 0),
        contenders=np.empty(width, np.uint32),
        contending=np.zeros(FILTER_WORDS, np.uint32),
        leaders=np.empty(width),
        terms=np.empty(width),
        found=np.empty(width, np.int64),
        cells=cells,
    )
    return queue, sums


@inlined
def node_at(columns: Columns, column: int) -> int:
    """Give the number of a column's node."""
    return columns.first + (columns.nodes[column] if len(columns.nodes) else column)


@inlined
def degree_at(columns: Columns, column: int) -> int:
    return columns.degrees[node_at(columns, column) - columns.first]


@inlined
def part_of(weights: Weights, degree: int) -> int:
    return weights.parts[np.uintp(degree)] if len(weights.parts) else 0


@inlined
def weight_at(weights: Weights, part: int, position: int | np.uintp) -> float:
    if len(weights.codes):
        return weights.values[np.uintp(part + weights.codes[position])]
    return weights.values[np.uintp(part if len(weights.parts) else np.int64(position))]


@inlined
def term_at(queue: Queue, turn: int, position: int | np.uintp, columns: Columns, scoring: Scoring) -> float:
    """What the wedge through one introducer to one member of its list adds."""
    return combine(queue.weights[turn], weight_at(columns.weights, queue.parts[turn], position), scoring.product)


@inlined
def prefetch_weight(weights: Weights, position: int) -> None:
    if len(weights.codes):
        prefetch(weights.codes, position)
    elif not len(weights.parts):
        prefetch(weights.values, position)


@kernel
def find_heaviest(indptr: Array, weights: Weights, degrees: Array, heaviest: Array) -> None:
    for introducer in range(len(heaviest)):
        part, most = part_of(weights, degrees[introducer]), 0.0
        for position in range(np.uintp(indptr[introducer]), np.uintp(indptr[introducer + 1])):
            most = max(most, weight_at(weights, part, position))
        heaviest[introducer] = most
