"""From a flow of blocks to shared arrays. Only what differs from an earlier graph's is written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from sparklp.engine.graph.whole import arrays_of
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.sharing.stores import ArrayStore, Put, SharedArray


class _Written(NamedTuple):
    """What a task tells the driver of a block that it has stored. An array that did not change is None."""

    number: int
    is_history: bool
    arrays: dict[str, Any]


def _write_blocks(put: Put, before: Mapping[str, SharedArray], messages: Iterator[Message]) -> Iterator[Message]:
    for message in messages:
        if message.partition == DRIVER:
            yield message
            continue
        block, written = message.payload, {}
        for name, array in arrays_of(block).items():
            is_unchanged = name in before and before[name].has_part(block.number, array)
            written[name] = None if is_unchanged else put(array)
        yield Message(DRIVER, _Written(block.number, block.is_history, written))


def write_blocks(
    flow: Flow, store: ArrayStore, before: Mapping[str, SharedArray]
) -> tuple[dict[str, SharedArray], bool, list[Any]]:
    """Returns the blocks' arrays, whether they are a history, and the flow's payloads for the driver."""
    put, join = store.writer()
    payloads = flow.map_partitions(partial(_write_blocks, put, before)).collect()
    blocks = sorted((found for found in payloads if isinstance(found, _Written)), key=lambda block: block.number)
    arrays: dict[str, SharedArray] = {}
    if not blocks:
        return arrays, False, payloads
    for name in list(blocks[0].arrays):
        parts = [block.arrays.pop(name) for block in blocks]
        is_unchanged = all(part is None for part in parts)
        arrays[name] = before[name] if is_unchanged else join(name, parts, before.get(name))
    return arrays, blocks[0].is_history, [found for found in payloads if not isinstance(found, _Written)]
