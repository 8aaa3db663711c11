"""`NodeIds`: looking up users' ids in a packed graph, for the checks on tables and for messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.arrays import Array
from sparklp._util.tables import count_true
from sparklp._util.types import IdMatches
from sparklp.engine.graph import id_matches
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import encode, fetch_nodes, find_nodes, row_count
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.node_sets import near_match
from sparklp.engine.serving.fresh import FreshLinks


class NodeIds:
    def __init__(self, graph: PartitionedGraph, fresh: FreshLinks | None = None) -> None:
        """The new users among the `fresh` links count for `match_ids` and `count_nodes`."""
        self._graph, self._fresh = graph, fresh

    def lacks_any(self, ids: Flow) -> bool:
        """Whether tables of `id` name anything but nodes."""
        return row_count(encode(self._graph, ids, "id")) < row_count(ids.map(lambda table: table.drop_null()))

    def has_any(self, ids: Flow) -> bool:
        """Whether tables of `id` name a node."""
        return row_count(encode(self._graph, ids, "id")) > 0

    def match_ids(self, tables: Flow, lists_users: bool) -> IdMatches:
        """See `id_matches.match_ids`."""
        if (fresh := self._fresh) is None or not len(fresh.new_ids):
            return id_matches.match_ids(self._graph, tables, lists_users)
        held = tables.collect()
        others = [table.filter(pc.invert(fresh.is_new_user(table["id"]))) for table in held]
        found = id_matches.match_ids(self._graph, tables.runner.parallelize(others), lists_users)
        return found._replace(has_known=found.has_known or sum(map(len, others)) < sum(map(len, held)))

    def count_nodes(self, ids: pa.Array) -> int:
        """Count the distinct nodes that a few ids name."""
        new_users = 0 if self._fresh is None else count_true(self._fresh.is_new_user(ids.unique()))
        return len(self.node_numbers(ids)) + new_users

    def node_numbers(self, ids: pa.Array) -> Array:
        """Give the node numbers of a few ids, leaving out those that name no node."""
        return find_nodes(self._graph, ids)[0]

    def near_match(self, written: str) -> str | int | None:
        """The id of a node that differs from a text only by letter case or by one typing error."""
        return near_match(self._graph, written)

    def ids_of(self, nodes: Sequence[int]) -> list[Any]:
        """Give the ids of a few node numbers."""
        ids, _ = fetch_nodes(self._graph, nodes)
        return [ids[node] for node in nodes]
