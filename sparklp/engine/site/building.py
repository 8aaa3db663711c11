"""Bringing a site's tables into the blocks, in a few passes. None goes through the driver."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import NUMBER, Attribute
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.graph.routing import addressed, at_blocks, encode_many
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.scoring.list_sums import Shelf, summed
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.site import attributes, circles, signals
from sparklp.engine.site.attributes import OWN, TOKENS, number_name
from sparklp.engine.site.circles import FRIENDS
from sparklp.engine.site.tables import SiteTables, stored_name


class SiteData(NamedTuple):
    """The tables that one model reads, and the graph's state."""

    tables: SiteTables
    #: The number of nodes that exist, and whether others have yet to join. Nothing is known of those.
    nodes: int
    has_newcomers: bool


class SiteGraph(NamedTuple):
    """A graph whose blocks hold the tables, and what the driver knows of each attribute."""

    graph: PartitionedGraph
    #: The entries that a mean of its vectors keeps.
    widths: dict[Attribute, int]
    #: By how much friends are more alike in it than chance would have it, from -1 to 1.
    homophily: dict[Attribute, float]
    #: The most tokens that one block holds, of all attributes together.
    tokens_per_block: int
    #: In an excerpt of a graph: the holders of the values that its users have.
    holders: Shelf | None = None


class _Counts(NamedTuple):
    known_nodes: int
    longest_vector: int


def _stored(graph: PartitionedGraph, blocks: Flow) -> tuple[PartitionedGraph, list[Any]]:
    return graph.store_blocks(blocks, is_checkpoint=True)


def _with_rows(graph: PartitionedGraph, data: SiteData) -> tuple[PartitionedGraph, dict[Attribute, _Counts]]:
    inputs, flows, nodes, has_newcomers = data.tables.to_learn, data.tables.flows, data.nodes, data.has_newcomers

    def add(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
        is_present = block.degrees > 0 if has_newcomers else np.ones(len(block), np.bool_)
        for signal in inputs.signals:
            block = signals.add_to(signal, block, held.pop(stored_name(signal, "rows"), []), is_present)
        for own in inputs.attributes:
            block = attributes.add_to(own, nodes, block, held.pop(stored_name(own, "rows"), []), is_present)
            vectors = block.lists.get(stored_name(own, OWN))
            longest = 0 if vectors is None else int(vectors.sizes.max(initial=0))
            yield Message(DRIVER, (own, _Counts(attributes.known_nodes(own, block), longest)))
        yield stored(block)

    sent = {stored_name(own, "rows"): signals.messages(graph, flows[own]) for own in inputs.signals}
    for own in inputs.attributes:
        sent[stored_name(own, "rows")] = addressed(graph.layout, encode_many(graph, flows[own], "id"), "id")
    filled, reports = _stored(graph, at_blocks(graph, add, **sent))
    parts = {own: np.array([counts for name, counts in reports if name == own]) for own in inputs.attributes}
    return filled, {own: _Counts(int(rows[:, 0].sum()), int(rows[:, 1].max())) for own, rows in parts.items()}


def _with_rarity(graph: PartitionedGraph, counts: dict[Attribute, _Counts]) -> PartitionedGraph:
    def weigh(block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
        for own, (known, _) in counts.items():
            block = attributes.with_rarity(own, known, block, held[stored_name(own, "holders")])
        yield stored(block)

    sent = {stored_name(own, "holders"): attributes.holders(own, graph.flow, graph.layout.count) for own in counts}
    return _stored(graph, at_blocks(graph, weigh, **sent))[0]


def _of_nodes(name: str, block: Block) -> Array:
    return block.values[name]


def _with_friends(graph: PartitionedGraph, widths: dict[Attribute, int]) -> SiteGraph:
    numbers = [number_name(own, OWN) for own in widths if own.kind == NUMBER]

    def finish(block: Block, means: list[Adjacency]) -> Iterator[Message]:
        for own, mean in zip(widths, means, strict=True):
            block = circles.with_friends(own, block, mean)
        tokens = sum(len(block.lists[stored_name(own, TOKENS)].indices) for own in widths)
        yield Message(DRIVER, (tokens, np.array([circles.homophily_sums(own, block) for own in widths])))
        yield stored(replace(block, links=block.links.only(*(own for own in block.links.values if own not in numbers))))

    steps = [graph]
    for name in numbers:
        steps.append(lists_of(steps[-1]).with_far_numbers(name, partial(_of_nodes, name), np.float64))
    sums = [circles.mean_over_friends(own, OWN, width) for own, width in widths.items()]
    done, reports = _stored(graph, lists_of(steps[-1]).for_sums(circles.friends_in_circle, sums, finish))
    for step in reversed(steps[1:]):
        step.close()
    totals, nodes = np.sum([sums for _, sums in reports], axis=0).T
    homophily = dict(zip(widths, (totals / np.maximum(nodes, 1)).tolist(), strict=True))
    return SiteGraph(done, widths, homophily, max(tokens for tokens, _ in reports))


def with_site_data(graph: PartitionedGraph, data: SiteData) -> SiteGraph:
    """Give the graph with the signals, the attributes, and those of each node's friends."""

    def make() -> tuple[Any, ...]:
        filled, counts = _with_rows(graph, data)
        if not counts:
            return filled, {}, {}, 0
        weighed = _with_rarity(filled, counts)
        widths = {own: circles.width_of(own, data.nodes, longest) for own, (_, longest) in counts.items()}
        done = _with_friends(weighed, widths)
        weighed.close()
        filled.close()
        return tuple(done)

    return SiteGraph(*graph.once(data, make))


def circles_of(whole: Block, nodes: Array, widths: dict[Attribute, int]) -> Block:
    """Give a block of some nodes, with the circles that they have by the links and the attributes in `whole`."""
    block = whole.take(nodes)
    friends = circles.friends_in_circle(block)
    for own, width in widths.items():
        if own.kind == NUMBER:
            name = number_name(own, OWN)
            block = block.with_values(**{name: whole.values[name][block.links.indices]})
        block = circles.with_friends(own, block, summed(friends, whole.lists[stored_name(own, OWN)], width))
        if stored_name(own, circles.WIDE) in whole.lists:
            two_links_far = summed(friends, whole.lists[stored_name(own, FRIENDS)], width)
            block = circles.with_wide(own, width, block, two_links_far)
    return block


def with_wide_circles(site: SiteGraph) -> PartitionedGraph:
    """Add the means that reach two links far."""
    graph, widths = site.graph, site.widths

    def finish(block: Block, means: list[Adjacency]) -> Iterator[Message]:
        for (own, width), mean in zip(widths.items(), means, strict=True):
            block = circles.with_wide(own, width, block, mean)
        yield stored(block)

    def make() -> PartitionedGraph:
        sums = [circles.mean_over_friends(own, FRIENDS, width) for own, width in widths.items()]
        return _stored(graph, lists_of(graph).for_sums(circles.friends_in_circle, sums, finish))[0]

    return graph.once(circles.WIDE, make) if widths else graph
