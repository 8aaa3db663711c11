"""How the ids of a user's table match the graph's nodes. Neither the table nor the nodes come to the driver.

The ids are looked up first. Only if some name no node are those compared with all nodes, in their plain spelling.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array, pair_keys, pairs_of, places_in_runs, sum_runs
from sparklp._util.tables import numbers, regrouped
from sparklp._util.types import NAMED_IDS, SPELLING, IdMatches
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.ids import joined, owners_of, places_of
from sparklp.engine.graph.packing import ROWS_PER_CORE
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph
from sparklp.engine.graph.routing import dealt
from sparklp.engine.kernels.csr import slices
from sparklp.engine.runners.flow import DRIVER, Flow, Message

#: An id and its plain spelling take the memory of this many half-links.
_ID_COST = 4
_MOST_LOOKED_UP = 1 << 21

#: A spelling's hash adds up its bytes, each times the factor of its place.
_FACTORS = np.random.default_rng(0).integers(2**31, size=64)

#: What a task that compares spellings is sent, in this order.
_NODES, _KNOWN, _UNKNOWN = range(3)


def match_ids(graph: PartitionedGraph, tables: Flow, lists_users: bool) -> IdMatches:
    """Look up ids among the nodes. The tables have `id`, in the graph's type or null, and the id as `written`.

    The ids of a table that `lists_users` have all become nodes. There, only those with a link count as known, and
    two spellings that both stand in the table are two users.
    """
    blocks = graph if lists_users else graph.without_links()
    found = blocks.beside_nodes(tables, partial(_to_owners, graph.layout), partial(_look_up, graph.layout, lists_users))
    suspects, reports = found.persist()
    try:
        has_suspects = any(has_some for _, has_some in reports)
        misspelled = _first_misspelled(graph, suspects, lists_users) if has_suspects else None
    finally:
        suspects.unpersist()
    unknown = sorted({given for part, _ in reports for given in part.unknown})
    return IdMatches(any(part.has_known for part, _ in reports), unknown[: NAMED_IDS + 1], misspelled)


def _ids_of(table: pa.Table) -> pa.Array:
    """Give the ids without nulls. Only integers can be null here, and any number will do in their place."""
    return joined([table["id"].fill_null(0) if table["id"].null_count else table["id"]])


def _to_owners(layout: Layout, table: pa.Table) -> Iterator[Message]:
    return dealt(table, owners_of(_ids_of(table), layout.splitters), layout.count)


def _look_up(layout: Layout, lists_users: bool, block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    """Pass on the ids that may be misspelled, and tell the driver what was found."""
    has_known, has_suspects, unknown = False, False, set()
    for table in regrouped(tables, min(layout.budget.capacity // _ID_COST, _MOST_LOOKED_UP)):
        places, has_type = places_of(_ids_of(table), block.labels), table["id"].is_valid().to_numpy()
        is_known = has_type & (places >= 0)
        if lists_users:
            is_known[is_known] = block.degrees[places[is_known]] > 0
        written = table["written"].combine_chunks()
        has_known |= bool(is_known.any())
        if len(strangers := written.filter(pa.array(~is_known)).unique()):
            unknown.update(strangers.take(pc.bottom_k_unstable(strangers, NAMED_IDS + 1)).to_pylist())
        if pa.types.is_integer(block.labels.type):  # an integer has only one spelling
            strangers = written.filter(pa.array(~has_type)).unique()
        elif lists_users:
            yield Message(0, (_KNOWN, written.filter(pa.array(is_known))))
        if len(strangers):
            has_suspects = True
            yield Message(0, (_UNKNOWN, strangers))
    yield Message(DRIVER, (IdMatches(has_known, sorted(unknown)[: NAMED_IDS + 1], None), has_suspects))


def _plain_spellings(texts: pa.Array) -> tuple[pa.Array, Array]:
    """Give each text's plain spelling, and a hash of that from 0 up to 2³¹."""
    composed = texts if pc.all(pc.string_is_ascii(texts)).as_py() else pc.utf8_normalize(texts, "NFKC")
    plain = pc.replace_substring_regex(pc.utf8_lower(composed), SPELLING, "")
    _, offsets, content = plain.buffers()
    indptr = np.frombuffer(offsets, np.int64)[: len(plain) + 1]
    terms = np.frombuffer(content or b"", np.uint8)[: indptr[-1]] * _FACTORS[places_in_runs(indptr) % len(_FACTORS)]
    return plain, (sum_runs(terms, indptr) % 2**31).astype(np.int32)


def _by_spelling(count: int, kind: int, ids: pa.Array) -> Iterator[Message]:
    """Send the ids with one plain spelling to one task."""
    texts = ids.cast(pa.large_string())
    texts = texts.filter(pc.not_equal(texts, ""))
    if not len(texts):
        return
    plain, hashes = _plain_spellings(texts)
    for message in dealt(pa.table({"text": texts, "plain": plain}), hashes % count, count):
        yield Message(message.partition, (kind, message.payload), order=kind)


def _compare(_: int, messages: Iterable[Message]) -> Iterator[Message]:
    """The least pair of an unknown id and a node with the same plain spelling, if there is one."""
    held: dict[int, list[pa.Table]] = {_NODES: [], _KNOWN: []}
    nodes, twins = None, []
    for kind, table in (message.payload for message in messages):
        if kind != _UNKNOWN:
            held[kind].append(table)
            continue
        if not held[_NODES]:
            return
        if nodes is None:
            nodes = pa.concat_tables(held[_NODES])
            if held[_KNOWN]:
                nodes = nodes.filter(pc.invert(pc.is_in(nodes["text"], pa.concat_tables(held[_KNOWN])["text"])))
        near = nodes.filter(pc.is_in(nodes["plain"], table["plain"]))
        if len(near):
            near = near.sort_by("text")
            table = table.append_column("twin", pc.index_in(table["plain"], near["plain"])).drop_null().sort_by("text")
            twins.append((table["text"][0].as_py(), near["text"][int(numbers(table, "twin")[0])].as_py()))
    if twins:
        yield Message(0, min(twins))


def _nodes_like(graph: PartitionedGraph, ids: pa.Array) -> pa.Array:
    """List the nodes that may be spelled like some ids. A graph in memory keeps the hashes of all for later calls."""

    def hashed(block: Block) -> Array:
        return pair_keys(_plain_spellings(block.labels.cast(pa.large_string()))[1], block.first + np.arange(len(block)))

    keys = graph.once("spellings", lambda: np.sort(np.concatenate(graph.ask(hashed))))
    least = _plain_spellings(ids.cast(pa.large_string()))[1].astype(np.int64) << 32
    _, nodes = pairs_of(slices(keys, keys.searchsorted(least), keys.searchsorted(least + 2**31)))
    return graph.whole.labels.take(nodes)


def _first_misspelled(graph: PartitionedGraph, suspects: Flow, lists_users: bool) -> tuple[str, str] | None:
    def known_ids(block: Block) -> pa.Array:
        return block.labels.filter(pa.array(block.degrees > 0)) if lists_users else block.labels

    nodes = graph.size.nodes
    count = graph.layout.budget.tasks_for(_ID_COST * nodes, nodes // ROWS_PER_CORE)
    given = suspects.flat_map(lambda suspect: _by_spelling(count, *suspect))
    if lists_users or not graph.is_in_memory:
        labels = graph.flow.flat_map(lambda block: _by_spelling(count, _NODES, known_ids(block)))
    else:
        labels = suspects.flat_map(lambda suspect: _by_spelling(count, _NODES, _nodes_like(graph, suspect[1])))
    return min(labels.union(given).group_by_partition(count, _compare).collect(), default=None)
