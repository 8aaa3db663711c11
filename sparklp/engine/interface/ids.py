"""`NodeIds`: looking up users' ids in a packed graph, for the checks on tables and for messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.types import (
    IdMatches,
)
from sparklp.engine.graph import id_matches
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import encode, fetch_nodes, find_nodes, row_count
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.node_sets import near_match


class NodeIds:
    def __init__(self, graph: PartitionedGraph) -> None:
        self._graph = graph

    def lacks_any(self, ids: Flow) -> bool:
        """Whether tables of `id` name anything but nodes."""
        return row_count(encode(self._graph, ids, "id")) < row_count(ids.map(lambda table: table.drop_null()))

    def has_any(self, ids: Flow) -> bool:
        """Whether tables of `id` name a node."""
        return row_count(encode(self._graph, ids, "id")) > 0

    def match_ids(self, tables: Flow, lists_users: bool) -> IdMatches:
        """See `id_matches.match_ids`."""
        return id_matches.match_ids(self._graph, tables, lists_users)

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
