"""A graph as named arrays, and those as one block of all nodes in which a task can look any list up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import to_numpy
from sparklp.engine.graph.block import IN, OUT, Adjacency, Block
from sparklp.engine.sharing.stores import SharedArray

_WAYS = {OUT: "degrees/out", IN: "degrees/in"}


def _arrays_of_lists(prefix: str, lists: Adjacency) -> dict[str, Array]:
    values = {f"{prefix}/values/{name}": column for name, column in lists.values.items()}
    return {f"{prefix}/indptr": lists.indptr, f"{prefix}/indices": lists.indices, **values}


def arrays_of_ids(labels: pa.Array) -> dict[str, Array]:
    if labels.type == pa.int64():
        return {"ids": to_numpy(labels)}
    _, offsets, text = labels.buffers()
    indptr = np.frombuffer(offsets, np.int64)[labels.offset :][: len(labels) + 1] if len(labels) else np.zeros(1, int)
    return {"ids/indptr": indptr - indptr[0], "ids/text": np.frombuffer(text or b"", np.uint8)[indptr[0] : indptr[-1]]}


def arrays_of(block: Block) -> dict[str, Array]:
    """The names are part of the format of a saved graph."""
    arrays = arrays_of_ids(block.labels) | _arrays_of_lists("links", block.links)
    arrays["degrees"] = block.full_degrees.astype(np.int32)
    if "direction" in block.links.values:
        arrays |= {name: block.degrees_going(way).astype(np.int32) for way, name in _WAYS.items()}
    for name, lists in block.lists.items():
        arrays |= _arrays_of_lists(f"lists/{name}", lists)
    return arrays | {f"values/{name}": column for name, column in block.values.items()}


def _under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _lists_of(prefix: str, arrays: Mapping[str, Array]) -> Adjacency:
    return Adjacency(arrays[f"{prefix}/indptr"], arrays[f"{prefix}/indices"], _under(f"{prefix}/values/", arrays))


def ids_in(arrays: Mapping[str, Array]) -> pa.Array:
    """The inverse of `arrays_of_ids`."""
    if "ids" in arrays:
        kind, count, buffers = pa.int64(), len(arrays["ids"]), [arrays["ids"]]
    else:
        kind, count, buffers = (
            pa.large_string(),
            len(arrays["ids/indptr"]) - 1,
            [arrays["ids/indptr"], arrays["ids/text"]],
        )
    return pa.Array.from_buffers(kind, count, [None, *map(pa.py_buffer, buffers)])


def _fields_of(arrays: Mapping[str, Array]) -> dict[str, Any]:
    listed = dict.fromkeys(name.partition("/")[0] for name in _under("lists/", arrays))
    return {
        "labels": ids_in(arrays),
        "links": _lists_of("links", arrays),
        "lists": {name: _lists_of(f"lists/{name}", arrays) for name in listed},
        "values": _under("values/", arrays),
    }


@dataclass(frozen=True)
class WholeBlock(Block):
    """All nodes. Its degrees are stored, since no task may compute anything as long as the graph."""

    stored: Mapping[str, Array] = field(default_factory=dict)

    @property
    def degrees(self) -> Array:
        return self.stored["degrees"]

    def degrees_going(self, way: np.uint8) -> Array:
        return self.stored.get(_WAYS[way], self.degrees)


class SharedGraph(NamedTuple):
    """What a task needs to read stored blocks."""

    arrays: Mapping[str, SharedArray]
    cuts: Array
    is_history: bool

    def whole(self) -> Block:
        """Give the whole graph as one block, from this machine's copy."""
        arrays = {name: array.whole() for name, array in self.arrays.items()}
        return WholeBlock(0, 0, **_fields_of(arrays), is_history=self.is_history, stored=arrays)

    def block(self, number: int) -> Block:
        """Give one block, from this machine's copy of the graph."""
        return self.whole().between(number, *self.cuts[number : number + 2].tolist())

    def block_alone(self, number: int) -> Block:
        """Give one block from its own files, for a machine that cannot hold the others."""
        arrays = {name: array.part(number) for name, array in self.arrays.items()}
        return Block(number, int(self.cuts[number]), **_fields_of(arrays), is_history=self.is_history)
