"""Null networks on the same nodes: uniformly random links, or the same degrees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sparklp._util.arrays import Array, pair_keys, pairs_of
from sparklp._util.randomness import permuted, scrambled
from sparklp._util.types import LinkOptions
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph, with_summary
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.kernels.edge_lists import rewire
from sparklp.engine.runners.flow import Flow, Message

#: Swaps tried for each link, over all rounds.
_SWEEPS = 24
_ROUNDS = 4

Links = tuple[Array, Array]


def random_network(graph: PartitionedGraph, seed: int, density: int = 1) -> PartitionedGraph:
    """The first pairs of a random order of all pairs: exactly `density` times the links, none twice."""
    nodes, count = graph.size.nodes, graph.layout.count
    pairs = nodes * (nodes - 1) // 2
    wanted = min(density * int(graph.half_links.sum()) // 2, pairs)

    def draw(block: Block) -> Links:
        serials = permuted(np.arange(wanted * block.number // count, wanted * (block.number + 1) // count), pairs, seed)
        # On a ring, every pair is a node and a step of at most half the way around.
        steps, ones = np.divmod(serials, max(nodes, 1))
        return ones.astype(np.int32), ((ones + steps + 1) % max(nodes, 1)).astype(np.int32)

    return _rebuilt(graph, graph.flow.map(draw))


def degree_network(graph: PartitionedGraph, seed: int) -> PartitionedGraph:
    """Rewire by swaps.

    To spread that over tasks, nodes get random colors and each task takes the links between two colors. A
    swap there yields links between the same two colors, so it cannot repeat a link of another task.
    """
    budget = graph.layout.budget
    colors = 1 if graph.layout.count == 1 else int(np.sqrt(graph.half_links.sum() / budget.capacity)) + 2
    rounds = 1 if colors == 1 else _ROUNDS

    def deal(turn: int, links: Links) -> Iterator[Message]:
        shades = [(scrambled(end, seed, turn) % np.uint64(colors)).astype(np.int32) for end in links]
        low, high = np.minimum(*shades), np.maximum(*shades)
        ones, others = np.where(shades[0] <= shades[1], links, links[::-1])
        for group, rows in by_owner(high * (high + 1) // 2 + low, colors * (colors + 1) // 2):
            if len(rows):
                yield Message(group, pair_keys(ones[rows], others[rows]))

    def swap(turn: int, group: int, messages: Iterator[Message]) -> Iterator[Message]:
        ones, others = pairs_of(np.sort(np.concatenate([message.payload for message in messages])))
        is_one_color = any(group == color * (color + 3) // 2 for color in range(colors))
        rewire(ones, others, _SWEEPS // rounds, not is_one_color, np.random.default_rng([seed, turn, group]))
        yield Message(group, (ones, others))

    def links_of(block: Block) -> Links:
        src, dst = block.src(), block.links.indices
        return src[src < dst], dst[src < dst]

    flow = graph.flow.map(links_of)
    for turn in range(rounds):
        flow = flow.flat_map(partial(deal, turn)).group_by_partition(colors * (colors + 1) // 2, partial(swap, turn))
    return _rebuilt(graph, flow)


def _rebuilt(graph: PartitionedGraph, links: Flow) -> PartitionedGraph:
    def assemble(block: Block, payloads: Iterator[Array]) -> Iterator[Message]:
        keys = np.sort(np.concatenate([np.empty(0, np.int64), *payloads]))
        return with_summary(replace(block, links=Adjacency.from_keys(keys - (block.first << 32), len(block))))

    flow = graph.receive(links.flat_map(partial(_to_both_ends, graph.layout)), assemble)
    return graph.store_other_links(flow, replace(graph.layout, options=LinkOptions(), left_nodes=None))


def _to_both_ends(layout: Layout, links: Links) -> Iterator[Message]:
    src, dst = np.concatenate(links), np.concatenate(links[::-1])
    for owner, rows in by_owner(layout.owners(src), layout.count):
        yield Message(owner, pair_keys(src[rows], dst[rows]))
