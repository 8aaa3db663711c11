"""Candidates who share rare values with a user.

Each value lists only its best-connected holders, so the work follows the number of users, however many share a value.
Stored models depend on the numbers here, so they never change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, distinct, indptr_of, places_in_runs
from sparklp._util.randomness import scrambled
from sparklp._util.types import Attribute
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.list_sums import VALUE, Demand, Shelf, Sums, Supply, fetched_sums, part_of, sums_from
from sparklp.engine.scoring.pools import pools_of, pools_sought
from sparklp.engine.scoring.selection import Selection, are_looked_up, for_members, for_sources, never_offered
from sparklp.engine.site.attributes import TOKENS
from sparklp.engine.site.building import SiteGraph
from sparklp.engine.site.tables import stored_name

#: A value lists this number divided by the graph's nodes, within these bounds.
_HOLDERS_IN_ALL, _HOLDERS = 8_000_000, (32, 512)

#: An attribute in which friends are no more alike than strangers still breaks ties.
_LEAST_HOMOPHILY = 1e-4

#: Among those who share the same values, the ones with more friends come first.
_POPULARITY = 0.1


class _Holders(NamedTuple):
    keys: Array
    nodes: Array
    degrees: Array

    def take(self, rows: Array) -> _Holders:
        return _Holders(*(column[rows] for column in self))

    def heads(self, count: int) -> _Holders:
        """Sort by key, and keep the best-connected holders of each. Among equals the lower numbers stay."""
        order = np.argsort(self.keys)
        keys = self.keys[order]
        runs = Adjacency(np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [len(keys) > 0]])), order)
        for rank in (self.nodes, self.degrees.max(initial=0) - self.degrees):
            runs = Adjacency(runs.indptr, runs.indices[runs.order_by(rank[runs.indices])])
        return self.take(runs.indices[places_in_runs(runs.indptr) < count])


def _keys(homophily: dict[Attribute, float], block: Block, pools: Array, is_wanted: Array) -> Adjacency:
    """List some nodes' values of all attributes. Equal values have equal keys only within one pool.

    A key's value is the log of how much likelier a link becomes if a pair shares it.
    """
    rows, keys, values = [], [], []
    for place, (attribute, excess) in enumerate(homophily.items()):
        tokens = block.lists[stored_name(attribute, TOKENS)]
        tokens = tokens.where(np.repeat(is_wanted, tokens.sizes))
        rows.append(tokens.rows())
        keys.append((scrambled(tokens.indices, place) ^ scrambled(pools, 0, 0)[rows[-1]]).view(np.int64))
        values.append(np.log1p(max(excess, _LEAST_HOMOPHILY) / tokens.values["share"].astype(np.float64)))
    weights = {VALUE: np.concatenate(values)}
    return Adjacency.from_entries(np.concatenate(rows), np.concatenate(keys), len(block), **weights)


def _shelf(count: int, parts: list[_Holders]) -> Shelf:
    holders = _Holders(*map(np.concatenate, zip(*parts, strict=True))).heads(count)
    keys, sizes = np.unique(holders.keys, return_counts=True)
    weights = (1 + _POPULARITY * np.log1p(holders.degrees)).astype(np.float32)
    return Shelf(keys, Adjacency(indptr_of(sizes), holders.nodes, {VALUE: weights}))


def _as_pairs(sums: Sums) -> pa.Table:
    return pa.table({"src": sums.vectors.rows() + np.int32(sums.first), "dst": sums.vectors.indices})


def _listed(nodes: int, count: int) -> int:
    return max(int(np.clip(_HOLDERS_IN_ALL // nodes, *_HOLDERS)), count)


def _holders_in(
    layout: Layout, homophily: dict[Attribute, float], listed: int, block: Block, is_target: Array
) -> _Holders:
    keys = _keys(homophily, block, pools_of(layout, block), is_target)
    rows = keys.rows()
    return _Holders(keys.indices, rows + np.int32(block.first), block.degrees[rows]).heads(listed)


def _kept_shelf(site: SiteGraph, listed: int) -> Shelf:
    """Give the holders of all values. A graph in memory keeps them for later calls."""
    holders = partial(_holders_in, site.graph.layout, site.homophily, listed)

    def shelve() -> Shelf:
        return _shelf(listed, site.graph.ask(lambda block: holders(block, np.ones(len(block), np.bool_))))

    return site.holders or site.graph.once(("holders", listed), shelve)


def holders_for(site: SiteGraph, nodes: int, count: int, users: Array) -> Shelf:
    """Give the holders of just the values that some users have, in a graph in memory."""
    whole, layout = site.graph.whole, site.graph.layout
    blocks = (whole.between(0, user, user + 1) for user in users.tolist())
    keys = [_keys(site.homophily, own, pools_sought(layout, own), np.ones(1, np.bool_)).indices for own in blocks]
    return part_of(_kept_shelf(site, _listed(nodes, count)), distinct(np.concatenate([np.empty(0, np.int64), *keys])))


def lookalikes(site: SiteGraph, nodes: int, count: int, few_friends: int, selection: Selection) -> Flow:
    """Give tables of `src, dst` with up to `count` candidates for each source. All rules hold for them.

    A source with twice `few_friends` gets half as many, and so on, since its links then give it better ones.
    """
    graph, layout, homophily, listed = site.graph, site.graph.layout, site.homophily, _listed(nodes, count)

    def owners(keys: Array) -> Array:
        return keys % layout.count

    def offer(block: Block, is_target: Array) -> Iterator[Message]:
        holders = _holders_in(layout, homophily, listed, block, is_target)
        for task, own in by_owner(owners(holders.keys), layout.count):
            yield Message(task, holders.take(own))

    def ask(block: Block, is_source: Array, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
        places = np.arange(len(block), dtype=np.int32)
        itself = pa.table(dict.fromkeys(("src", "dst"), places + np.int32(block.first)))
        left_out = never_offered(block, [itself, *held["exclude"]], is_source)
        picks = _keys(homophily, block, pools_sought(layout, block), is_source)
        widths = np.minimum(-(-count * few_friends // np.maximum(block.degrees, 1)), count)
        yield Message(block.number, Demand(block.first, picks, widths, left_out))

    if selection.targets is None and (site.holders is not None or are_looked_up(graph, selection)):
        return for_sources(graph, selection, ask).map(partial(sums_from, _kept_shelf(site, listed))).map(_as_pairs)
    entries = site.tokens_per_block * min(listed, layout.count)
    supply = Supply(for_members(graph, selection.targets, offer), partial(_shelf, listed), owners, entries)
    return fetched_sums(layout, for_sources(graph, selection, ask, by_block=True), supply).map(_as_pairs)
