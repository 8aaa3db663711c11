"""The attributes of each node's circle: the mean of its friends' vectors, and a mean that reaches two links far.

A private user's attributes count for nobody's circle. Stored models depend on the numbers here, so they never change.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array, places_in_runs
from sparklp._util.types import NUMBER, VECTOR, Attribute
from sparklp.engine.graph.block import Adjacency, Block, stacked
from sparklp.engine.kernels.sparse import dot_products
from sparklp.engine.scoring.list_sums import VALUE, FriendsSum, summed, vectors_of
from sparklp.engine.scoring.rules import private
from sparklp.engine.scoring.selection import both
from sparklp.engine.site.attributes import OWN, TOKENS, length_name, lengths, number_name
from sparklp.engine.site.tables import stored_name

#: The lists that hold the two means.
FRIENDS, WIDE = "friends", "wide"

#: A hub's circle is a sample of at most so many friends.
_MOST_FRIENDS = 256

#: A mean keeps its largest entries: so many in all, and between these numbers for each node. A vector keeps all.
_ENTRIES, _WIDTHS = 1_000_000, (12, 256)

#: The sums that `homophily_sums` gives are whole multiples of this, so that they do not depend on the blocks.
_UNIT = 2.0**-20


def width_of(attribute: Attribute, nodes: int, longest: int) -> int:
    return longest if attribute.kind == VECTOR else int(np.clip(_ENTRIES // nodes, *_WIDTHS))


def friends_in_circle(block: Block) -> Adjacency:
    links, steps = block.links, -(-block.degrees // _MOST_FRIENDS)
    factors = np.repeat(1 / np.maximum(-(-block.degrees // np.maximum(steps, 1)), 1), block.degrees)
    is_drawn = None
    if steps.max(initial=0) > 1:
        is_drawn = places_in_runs(links.indptr) % np.repeat(steps, block.degrees) == 0
    return links.only().with_values(**{VALUE: factors}).where(both(is_drawn, private.to_public(links)))


def mean_over_friends(attribute: Attribute, lists: str, width: int) -> FriendsSum:
    return FriendsSum(stored_name(attribute, lists), width)


def _with_vectors(attribute: Attribute, lists: str, block: Block, vectors: Adjacency) -> Block:
    block = block.with_lists(stored_name(attribute, lists), vectors)
    return block.with_node_values(**{length_name(attribute, lists): lengths(vectors).astype(np.float32)})


def with_friends(attribute: Attribute, block: Block, means: Adjacency) -> Block:
    """Store the mean of the friends' vectors. For a number, the links must hold that of their far ends."""
    if attribute.kind == NUMBER:
        links = block.links.only(name := number_name(attribute, OWN))
        links = links.where(both(~np.isnan(links.values[name]), private.to_public(block.links)))
        totals = np.bincount(links.rows(), links.values[name], len(block))
        mean = totals / np.where(links.sizes > 0, links.sizes, np.nan)
        block = block.with_node_values(**{number_name(attribute, FRIENDS): mean})
    return _with_vectors(attribute, FRIENDS, block, means)


def with_wide(attribute: Attribute, width: int, block: Block, two_links_far: Adjacency) -> Block:
    """Store where two steps of a lazy walk lead: a quarter the node's own, half its friends', and a quarter theirs."""
    own, friends = (block.lists[stored_name(attribute, lists)] for lists in (OWN, FRIENDS))
    rows = (np.arange(len(block))[:, None] + len(block) * np.arange(3)).ravel()
    picks = Adjacency(3 * np.arange(len(block) + 1), rows, {VALUE: np.tile([0.25, 0.5, 0.25], len(block))})
    return _with_vectors(attribute, WIDE, block, summed(picks, stacked([own, friends, two_links_far]), width))


def homophily_sums(attribute: Attribute, block: Block) -> Array:
    """Add up by how much more the nodes are like their friends than chance would have it, and count those nodes."""
    own, friends, tokens = (block.lists[stored_name(attribute, lists)] for lists in (OWN, FRIENDS, TOKENS))
    nodes = np.flatnonzero((tokens.sizes > 0) & (block.degrees > 0))
    by_chance = np.bincount(tokens.rows(), tokens.values["share"], len(block))[nodes] / tokens.sizes[nodes]
    excess = dot_products(vectors_of(own), vectors_of(own), nodes, vectors_of(friends), nodes)[0] - by_chance
    return np.array([np.rint(excess / _UNIT).sum() * _UNIT, len(nodes)])
