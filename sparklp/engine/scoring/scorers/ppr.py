"""Personalized PageRank: the share of its time that a random walk from i spends at j.

The walk follows a link with the chance `DAMPING`, picking by weight, and otherwise starts again. A node's vector
is the mean of its neighbors' vectors, one step shorter, so each step is one scan. Walks of up to two links are
counted in full. Of longer ones, each node keeps its `width` likeliest ends, so a score is a lower bound.

With directions a walk may reach a node that follows nobody, and starts again from there too. Each new start repeats
the same vector on a smaller scale, so the vector is divided by the share of the walks that meet no dead end.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.graph.routing import from_twins, spread, with_far_values
from sparklp.engine.kernels.csr import added
from sparklp.engine.kernels.intersection import Intersection, intersect
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.list_sums import VALUE, summed
from sparklp.engine.scoring.node_lists import PRODUCT, LastHop, with_best
from sparklp.engine.scoring.pairs import End, Pairs
from sparklp.engine.scoring.rules import private
from sparklp.engine.scoring.scan_job import ScanJob
from sparklp.engine.scoring.scanning import Scan, lists_going, scoring_for

DAMPING = 0.85

#: The entries kept in all, and the work of all scans, unless that leaves less than the least.
KEPT_IN_ALL, LEAST_WIDTH = 1_000_000, 16
WORK_IN_ALL, LEAST_STEPS, MOST_STEPS = 2_000_000_000, 4, 40

_STEPS_BETWEEN_CACHES = 8


def build(size: Size, options: LinkOptions, width: int | None, most_steps: int = MOST_STEPS) -> PageRank:
    width = min(width or max(LEAST_WIDTH, KEPT_IN_ALL // max(size.nodes, 1)), max(size.nodes, 1))
    work = 2 * size.links * width + 40 * size.nodes * width + min(2 * size.wedges, 200 * size.links)
    steps = int(np.clip(WORK_IN_ALL // max(work, 1), LEAST_STEPS, most_steps))
    return PageRank(width, steps, restarts=options.directed)


def _strengths(block: Block) -> Array:
    """The sum of the weights that leave each node; 1 where it is 0, since nothing is divided by it then."""
    lists = lists_going(block, OUT, None)
    strengths = np.bincount(lists.rows(), lists.values.get("weight"), len(block)).astype(np.float64)
    return np.where(strengths > 0, strengths, 1.0)


def _chances(block: Block, mask: Array | None, *values: str) -> Adjacency:
    """The chance of each step, damping included."""
    lists = lists_going(block, OUT, mask, *values)
    return lists.with_values(
        weight=lists.values.get("weight", 1.0) / np.repeat(_strengths(block), lists.sizes) * DAMPING
    )


def _first_steps(block: Block) -> Adjacency:
    """A private node leads nowhere, so no vector holds one."""
    return _chances(block, private.to_public(block.links))


def _added(one: Adjacency, other: Adjacency) -> Adjacency:
    lists, weights = added(one.csr, one.values["weight"], other.csr, other.values["weight"])
    return Adjacency(*lists, {"weight": weights})


def _lost_shares(block: Block, of_neighbors: Array) -> Array:
    """The share of each node's walks that would go on from a dead end, from that of its neighbors' shorter walks."""
    steps = _chances(block.with_values(lost=of_neighbors), None, "lost")
    is_dead_end = np.bincount(steps.rows(), steps.values["weight"], len(block)) == 0
    onward = np.bincount(steps.rows(), steps.values["weight"] * steps.values["lost"], len(block))
    return np.where(is_dead_end, DAMPING, onward)


def _with_restarts(graph: PartitionedGraph, vectors: PartitionedGraph, name: str, steps: int) -> Flow:
    """The stored blocks of `vectors`, whose lists of this name now count the walks that began again at a dead end."""
    layout = graph.layout

    def lost_in(block: Block, payloads: Iterator[Any]) -> Array:
        return _lost_shares(block, from_twins(block.first, block.links.indptr, payloads, np.float64))

    def pass_on(block: Block, payloads: Iterator[Any]) -> Iterator[Message]:
        return spread(layout, block, lost_in(block, payloads))

    def rescale(block: Block, payloads: Iterator[Any]) -> list[Message]:
        lists = block.lists[name]
        weights = lists.values["weight"] / np.repeat(1 - lost_in(block, payloads), lists.sizes)
        return [stored(block.with_lists(name, lists.with_values(weight=weights)))]

    messages = graph.flow.flat_map(lambda block: pass_on(block, iter(())))
    for _ in range(steps - 1):
        messages = graph.receive(messages, pass_on)
    return vectors.receive(messages, rescale)


class PageRank(LastHop):
    name = "ppr"

    def __init__(self, width: int, steps: int, restarts: bool = False) -> None:
        """Without `restarts`, a walk that reaches a dead end is lost."""
        self.width, self.longest, self.restarts = width, steps, restarts
        self.lists = f"PageRank, {width}, {steps}, {restarts}"
        self.caveat = (
            f"ppr is truncated: it counts walks of up to {steps} links, and beyond two links follows each node's "
            f"{width:,} likeliest ends. Set width for more."
        )

    def with_lists(self, graph: PartitionedGraph) -> PartitionedGraph:
        width = self.width
        assert width is not None
        if self.lists in graph.holds:
            return graph
        scan = Scan(
            PRODUCT,
            scoring_for(PRODUCT, rounding=False)._replace(keeps_self=True),
            second_hop=lambda block, _: block.lists[self.lists].where(private.from_public(block, self.lists)),
            introducer_degrees=lambda block: block.lists[self.lists].sizes,
            suggests=False,
            second_hop_width=width,
        )

        def start(block: Block) -> Block:
            """Each node's vector, less its start, with the chance of stopping left out until the end."""
            return block.with_lists(self.lists, _first_steps(block))

        def step(block: Block, sums: Adjacency) -> Block:
            means = sums.values["weight"] / np.repeat(_strengths(block), sums.sizes)
            vectors = _added(_first_steps(block), sums.with_values(weight=DAMPING * means))
            return block.with_lists(self.lists, vectors)

        def finish(block: Block) -> Block:
            nodes = np.arange(len(block) + 1)
            starts = Adjacency(nodes, (nodes[:-1] + block.first).astype(np.int32), {"weight": np.ones(len(block))})
            vectors = _added(starts, block.lists[self.lists])
            return block.with_lists(self.lists, vectors.with_values(weight=(1 - DAMPING) * vectors.values["weight"]))

        def make() -> PartitionedGraph:
            current, caches = graph.map_blocks(start), []
            for length in range(2, self.longest):
                longer = with_best(ScanJob(current, scan, width), width, step)
                if length % _STEPS_BETWEEN_CACHES == 0:
                    caches.append(current := graph.store_blocks(longer)[0])
                else:
                    current = graph.with_blocks(longer)
            done, _ = graph.store_blocks(current.flow.flat_map(lambda block: [stored(finish(block))]))
            if self.restarts:
                caches.append(done)
                done, _ = graph.store_blocks(_with_restarts(graph, done, self.lists, self.longest))
            for cache in caches:
                cache.close()
            return done

        return graph.once(self.lists, make)

    def lists_of(self, graph: PartitionedGraph, nodes: Array) -> Adjacency:
        """A walk stops at its start, or goes on as one from a friend does. The graph holds the friends' vectors."""
        assert self.width is not None
        vectors, steps = graph.whole.lists[self.lists], _first_steps(graph.whole.take(nodes))
        # A new user has no vector yet, so the stop at each friend is added by itself.
        onward = vectors.where(vectors.rows() != vectors.indices)
        picks, onward = (own.only().with_values(**{VALUE: own.values["weight"]}) for own in (steps, onward))
        sums = summed(picks, onward, self.width).sorted_by_index()
        starts = Adjacency(np.arange(len(nodes) + 1), nodes.astype(np.int32), {"weight": np.ones(len(nodes))})
        stops = _added(starts, steps)
        further = sums.only().with_values(weight=sums.values[VALUE].astype(np.float64))
        return _added(stops.with_values(weight=(1 - DAMPING) * stops.values["weight"]), further)

    def with_first_hops(self, graph: PartitionedGraph) -> PartitionedGraph:
        """Give the blocks their first hops.

        In a bipartite graph, the last step leads across only from the source's side.
        """
        listed, left_nodes = self.with_lists(graph), graph.layout.left_nodes
        if left_nodes is None:
            return listed

        def on_own_side(block: Block) -> Block:
            lists = block.lists[self.lists]
            is_kept = (lists.rows() + block.first < left_nodes) == (lists.indices < left_nodes)
            return block.with_lists(self.lists, lists.where(is_kept))

        return listed.once("own side", lambda: listed.map_blocks(on_own_side))

    def steps(self, block: Block, mask: Array | None) -> Adjacency:
        return _chances(block, mask)

    def annotate(self, graph: PartitionedGraph, annotated: PartitionedGraph) -> PartitionedGraph:
        def make() -> PartitionedGraph:
            listed = with_far_values(self.with_lists(graph), "far_strength", _strengths, np.float64)
            return annotated.with_values_of(listed, "far_strength")

        return annotated.once(self.lists, make)

    def terms(self, pairs: Pairs, end: End, found: Intersection, listed: Array) -> Array:
        weights = end.links.weights(IN)
        return listed * (
            (1.0 if weights is None else weights[found.right]) / end.links.values["far_strength"][found.right] * DAMPING
        )

    def norms(self, end: End) -> Array:
        """The lengths of one end's vectors."""
        places, of_pairs = np.unique(end.places, return_inverse=True)
        vectors = end.block.lists[self.lists].take(places)
        return np.sqrt(np.bincount(vectors.rows(), vectors.values["weight"] ** 2, len(places)))[of_pairs]

    def overlap(self, pairs: Pairs) -> Array:
        """The dot product of the two ends' vectors, which sees twice as far as either."""
        one, other = (end.block.lists[self.lists] for end in (pairs.src, pairs.dst))
        found = intersect(one.csr, pairs.src.places, other.csr, pairs.dst.places)
        return np.bincount(
            found.pairs, one.values["weight"][found.left] * other.values["weight"][found.right], len(pairs)
        )
