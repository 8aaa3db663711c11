"""Each node's own attributes in its block, as sparse vectors of length 1, so that one dot product compares any kind.

A category or a number has one entry, and a list one for each item, weighed by how rare that is (TF-IDF). Stored models
depend on the numbers here, so they never change.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, indptr_of, places_among, places_in_runs
from sparklp._util.errors import InputError
from sparklp._util.randomness import scrambled
from sparklp._util.tables import numbers, to_numpy
from sparklp._util.types import LIST, NUMBER, VECTOR, Attribute
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.routing import by_owner
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.list_sums import VALUE
from sparklp.engine.site.tables import stored_name

#: The lists that a block holds of an attribute: each node's own vector, and the tokens by which lookalikes find it.
OWN, TOKENS = "own", "tokens"

#: A node is found by so many of its rarest tokens.
_MOST_TOKENS = 8

#: Vectors that point the same way share buckets (SimHash). Each is in so many, with about so many others in each.
_BUCKETS, _BUCKET_SIZE = 6, 32


def length_name(attribute: Attribute, lists: str) -> str:
    """Name the length that each node's vector has, or had before it was scaled. It is 0 where nothing is known."""
    return stored_name(attribute, f"length of {lists}")


def number_name(attribute: Attribute, lists: str) -> str:
    return stored_name(attribute, f"number of {lists}")


def lengths(vectors: Adjacency) -> Array:
    return np.sqrt(np.bincount(vectors.rows(), vectors.values[VALUE].astype(np.float64) ** 2, len(vectors.sizes)))


def _require_one_value(attribute: Attribute, block: Block, repeated: Array) -> None:
    if len(repeated):
        raise InputError(
            f"nodes has the id {block.labels[int(repeated.min())].as_py()!r} in several rows, with other values in "
            f"{attribute.name}. Keep one row for each id. Several values of one user belong in a list."
        )


def _with_vectors(attribute: Attribute, block: Block, rows: pa.Table, nodes: int) -> Block:
    given = numbers(rows, "id") - block.first
    matrix = to_numpy(rows["vector"].combine_chunks().flatten()).reshape(len(rows), -1 if len(rows) else 0)
    places, firsts, of_rows = np.unique(given, return_index=True, return_inverse=True)
    if len(places) < len(given):
        _require_one_value(attribute, block, given[(matrix != matrix[firsts][of_rows]).any(axis=1)])
    matrix, is_known = matrix[firsts], np.zeros(len(block), np.bool_)
    is_known[places], size = True, matrix.shape[1]
    own = Adjacency(indptr_of(is_known * size), np.tile(np.arange(size, dtype=np.int16), len(places)))
    bits = int(np.clip(np.log2(nodes / _BUCKET_SIZE), 2, 24))
    planes = scrambled(np.arange(size * _BUCKETS * bits), 0).view(np.int64).reshape(size, _BUCKETS * bits) / 2.0**63
    sides = (matrix @ planes.astype(np.float32) > 0).reshape(len(places), _BUCKETS, bits)
    buckets = sides @ (1 << np.arange(bits)) * _BUCKETS + np.arange(_BUCKETS)
    block = block.with_lists(stored_name(attribute, OWN), own.with_values(**{VALUE: matrix.ravel()}))
    return block.with_lists(stored_name(attribute, TOKENS), Adjacency(indptr_of(is_known * _BUCKETS), buckets.ravel()))


def add_to(attribute: Attribute, nodes: int, block: Block, tables: list[pa.Table], is_present: Array) -> Block:
    """Give each node its tokens, and its number or its vector. The graph has so many `nodes`."""
    kinds = {"id": pa.int32(), "token": pa.int64(), "number": pa.float64(), "vector": pa.list_(pa.float32())}
    rows = pa.concat_tables(tables) if tables else pa.schema(kinds).empty_table()
    rows = rows.filter(pa.array(is_present[numbers(rows, "id") - block.first]))
    if attribute.kind == VECTOR:
        return _with_vectors(attribute, block, rows, nodes)
    places, tokens = numbers(rows, "id") - np.int32(block.first), numbers(rows, "token")
    if attribute.kind == NUMBER:
        (values := np.full(len(block), np.nan))[places] = numbers(rows, "number")
        block = block.with_node_values(**{number_name(attribute, OWN): values})
    order = np.lexsort((tokens, places))
    order = order[(np.diff(places[order], prepend=-1) != 0) | (np.diff(tokens[order], prepend=-1) != 0)]
    lists = Adjacency.from_entries(places[order], tokens[order], len(block))
    if attribute.kind != LIST:
        _require_one_value(attribute, block, np.flatnonzero(lists.sizes > 1))
    return block.with_lists(stored_name(attribute, TOKENS), lists)


def known_nodes(attribute: Attribute, block: Block) -> int:
    return int(np.count_nonzero(block.lists[stored_name(attribute, TOKENS)].sizes))


class Holders(NamedTuple):
    """How many nodes hold each of the tokens that one block has."""

    block: int
    tokens: Array
    counts: Array


def holders(attribute: Attribute, blocks: Flow, tasks: int) -> Flow:
    """Send each block the `Holders` of its tokens. Blocks count their own first, so no task gets a token's nodes."""

    def count(block: Block) -> Iterator[Message]:
        tokens, counts = np.unique(block.lists[stored_name(attribute, TOKENS)].indices, return_counts=True)
        for task, rows in by_owner(tokens % tasks, tasks):
            if len(rows):
                yield Message(task, Holders(block.number, tokens[rows], counts[rows]))

    def add_up(_: int, messages: Iterator[Message]) -> Iterator[Message]:
        parts = [message.payload for message in messages]
        places = np.unique(np.concatenate([part.tokens for part in parts]), return_inverse=True)[1]
        totals = np.bincount(places, np.concatenate([part.counts for part in parts]))[places]
        for part, own in zip(parts, np.split(totals, np.cumsum([len(part.tokens) for part in parts])), strict=False):
            yield Message(part.block, part._replace(counts=own))

    return blocks.flat_map(count).group_by_partition(tasks, add_up)


def with_rarity(attribute: Attribute, known: int, block: Block, parts: list[Holders]) -> Block:
    """Weigh each token by ln(1 + known nodes / its holders). One that nobody else holds is dropped."""
    lists = block.lists[stored_name(attribute, TOKENS)]
    tokens = np.concatenate([np.empty(0, np.int64), *(part.tokens for part in parts)])
    order = np.argsort(tokens)
    counts = np.concatenate([np.empty(0), *(part.counts for part in parts)])[order]
    counts = counts[places_among(tokens[order], lists.indices)]
    lists = lists.with_values(share=(counts / max(known, 1)).astype(np.float32))
    length = (lists.sizes > 0).astype(np.float64)
    if attribute.kind != VECTOR:
        rarities = np.log1p(known / counts)
        length = lengths(lists.with_values(**{VALUE: rarities}))
        own = lists.with_values(**{VALUE: (rarities / np.repeat(length, lists.sizes)).astype(np.float32)})
        block = block.with_lists(stored_name(attribute, OWN), own.only(VALUE).where(counts > 1))
    shared = lists.with_values(holders=counts.astype(np.int64)).where(counts > 1).sorted_by("holders")
    rarest = shared.only("share").where(places_in_runs(shared.indptr) < _MOST_TOKENS)
    block = block.with_lists(stored_name(attribute, TOKENS), rarest)
    return block.with_node_values(**{length_name(attribute, OWN): length.astype(np.float32)})
