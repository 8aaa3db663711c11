"""`within`: suggestions stay inside a group. Each node has its group's number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import xxhash

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, warn
from sparklp._util.tables import numbers, to_numpy
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.packing import ROWS_PER_CORE
from sparklp.engine.graph.partitioned import Layout
from sparklp.engine.graph.routing import dealt, to_owners
from sparklp.engine.runners.flow import Flow, Message

NAME = "within"

#: For the nodes that the table lacks, or gives a null.
NO_GROUP = 0

_NOT_SEEN = -1

#: A key in a task's dictionary takes the memory of this many half-links.
_KEY_COST = 4

Key = str | int | None


def _distinct_keys(table: pa.Table) -> tuple[list[Key], Array]:
    """The distinct keys, and each row's place among them."""
    coded = table["key"].combine_chunks().dictionary_encode(null_encoding="encode")
    return coded.dictionary.to_pylist(), to_numpy(coded.indices)


def numbered(layout: Layout, tables: Flow) -> Flow:
    """Give each key a number, and send the tables of `id, key` to the blocks with that number in `group`.

    There may be as many groups as nodes, so each task numbers those whose keys hash to it.
    """
    nodes = len(layout.side(None))
    count = layout.budget.tasks_for(_KEY_COST * nodes, nodes // ROWS_PER_CORE)

    def route(table: pa.Table) -> Iterator[Message]:
        keys, places = _distinct_keys(table)
        tasks = np.array([xxhash.xxh3_64_intdigest(str(key).encode()) % count for key in keys], np.int32)
        return dealt(table, tasks[places], count)

    def number(task: int, messages: Iterator[Message]) -> Iterator[Message]:
        groups: dict[Key, int] = {None: NO_GROUP}
        for table in (message.payload for message in messages):
            (keys, places), known = _distinct_keys(table), len(groups)
            found = np.array([groups.setdefault(key, task + count * len(groups)) for key in keys], np.int32)
            rows = {"id": table["id"], "group": found[places]}
            rows["new_groups"] = np.zeros(len(table), np.int32)
            rows["new_groups"][0] = len(groups) - known
            yield from to_owners(layout, "id", pa.table(rows))

    return tables.flat_map(route).group_by_partition(count, number)


def add_to(block: Block, tables: list[pa.Table]) -> tuple[Block, Counter[str]]:
    groups, new_groups = np.full(len(block), _NOT_SEEN, np.int32), 0
    if tables:
        rows = pa.concat_tables(tables)
        places, given = numbers(rows, "id") - block.first, numbers(rows, "group")
        groups[places], new_groups = given, int(numbers(rows, "new_groups").sum())
        if len(repeated := places[groups[places] != given]):
            raise InputError(
                f"nodes has the id {block.labels[int(repeated.min())].as_py()!r} in several rows, with other values "
                "in the columns of within. Keep one row for each id."
            )
    missing, without_group = np.count_nonzero(groups == _NOT_SEEN), np.count_nonzero(groups <= NO_GROUP)
    counts = Counter(groups=new_groups, users_removed=int(without_group), users_missing=int(missing))
    return block.with_node_values(**{NAME: np.maximum(groups, NO_GROUP)}), counts


def report(counts: dict[str, int]) -> None:
    """Report what the rule did, from the sums of what `add_to` counted."""
    if not counts["groups"]:
        raise InputError(
            "within would leave out every user: nodes is empty, or each of its rows has a null in those columns. "
            "Check the export that made it."
        )
    missing, with_null = counts["users_missing"], counts["users_removed"] - counts["users_missing"]
    causes = [(missing, "missing from the node table"), (with_null, "with a null in its columns")]
    if users := ", and ".join(f"{counted(count, 'user')} {cause}" for count, cause in causes if count):
        warn(f"within leaves out {users}. They get no suggestions, and are suggested to nobody.")


def groups_of(block: Block) -> Array | None:
    return block.values.get(NAME)


def sought(groups: Array) -> Array:
    """The group in which each source seeks its candidates. Nodes without a group do not form one."""
    return np.where(groups == NO_GROUP, np.int32(_NOT_SEEN), groups)


def allows(src_block: Block, src_places: Array, dst_block: Block, dst_places: Array) -> Array | None:
    """Which pairs are inside a group. None if there are no groups."""
    if NAME not in src_block.values:
        return None
    return sought(src_block.values[NAME][src_places]) == dst_block.values[NAME][dst_places]
