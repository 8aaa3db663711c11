"""From the ids that a user listed to nodes. For an id that names none, there may be a near match."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.types import Filters
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.ids import joined, places_of
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import encode, find_nodes, stored_rows
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.selection import FEW_NODES, FewNodes, NodeSet, Selection, on_side

#: A longer id was hardly typed by hand, and has very many near spellings.
_LONGEST_TYPED = 30
_TYPED_CHARACTERS = string.ascii_letters + string.digits + " .-_'àáâãäåçèéêëìíîïñòóôõöøùúûü"


def node_set(graph: PartitionedGraph, nodes: Flow | None) -> NodeSet | None:
    """Find the nodes that tables of `id` name."""
    if nodes is None:
        return None
    held, count = stored_rows(nodes)
    if count > FEW_NODES:
        return encode(graph, held, "id")
    columns = [table["id"] for table in held.collect()]
    held.unpersist()
    return FewNodes(*find_nodes(graph, joined([graph.layout.splitters[:0], *columns])))


def selection_of(graph: PartitionedGraph, filters: Filters) -> Selection:
    """Turn the ids in the filters' tables into nodes."""
    return Selection(
        sources=on_side(graph, node_set(graph, filters.sources), filters.side),
        targets=node_set(graph, filters.targets),
        exclude=None if filters.exclude is None else encode(graph, filters.exclude, "src", "dst"),
        min_common=filters.min_common,
        min_score=filters.min_score,
        max_introducer_degree=filters.max_introducer_degree,
    )


def _are_nodes(graph: PartitionedGraph, ids: pa.Array) -> Array:
    labels = joined([ids])

    def find(block: Block) -> Array:
        return np.flatnonzero(places_of(labels, block.labels) >= 0)

    # Each id is in one block at most, so the driver gets no more places than ids, however many blocks there are.
    is_node = np.zeros(len(labels), np.bool_)
    is_node[np.concatenate(graph.look_up(find))] = True
    return is_node


def _mistyped(text: str) -> Iterator[str]:
    """All texts with two characters swapped, or with one left out, changed or added."""
    cuts = [(text[:place], text[place:]) for place in range(len(text) + 1)]
    characters = sorted({*_TYPED_CHARACTERS, *text})
    yield from (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts if len(tail) > 1)
    yield from (head + tail[1:] for head, tail in cuts if tail)
    yield from (head + other + tail[1:] for head, tail in cuts if tail for other in characters)
    yield from (head + other + tail for head, tail in cuts for other in characters)


def near_match(graph: PartitionedGraph, written: str) -> str | int | None:
    """Near spellings are looked up among the sorted ids, so that no pass over all nodes is needed."""
    text = written.strip()
    spellings: list[str] | list[int]
    if pa.types.is_integer(graph.layout.splitters.type):
        spellings = [int(text)] if re.fullmatch(r"[-+]?[0-9]{1,18}", text) else []
    else:
        spellings = list(dict.fromkeys([text, text.lower(), text.capitalize(), text.title(), text.upper()]))
        if 1 < len(text) <= _LONGEST_TYPED:
            spellings += [wrong for right in spellings for wrong in _mistyped(right)]
    if not spellings:
        return None
    ids = pa.array(spellings)
    found = ids.filter(pa.array(_are_nodes(graph, ids))).to_pylist()
    return min(found, key=lambda near: str(near).lower() != text.lower(), default=None)
