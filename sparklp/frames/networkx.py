"""A NetworkX graph as tables of links and of nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp._util.types import PREFIXES
from sparklp.frames.lists import table_of_ids, table_of_nodes
from sparklp.frames.local_edges import LocalEdges
from sparklp.frames.pandas import arrow_column


def _with_sides_in_ids(graph: Any) -> Any:
    """A copy whose ids begin with their side's prefix. NetworkX marks the sides with the attribute `bipartite`."""
    import networkx as nx

    sides = dict(graph.nodes(data="bipartite"))
    if not set(sides.values()) <= {0, 1} or any(sides[one] == sides[other] for one, other in graph.edges()):
        raise InputError(
            "The NetworkX graph does not say which side each node is on. "
            "Set every node's attribute bipartite to 0 or 1, so that each link joins the two."
        )
    prefixes, ids = list(PREFIXES.values()), table_of_nodes(graph)["id"].to_pylist()
    return nx.relabel_nodes(
        graph, {node: f"{prefixes[int(sides[node])]}{name}" for node, name in zip(graph, ids, strict=True)}
    )


def from_networkx(graph: Any, wanted: Sequence[str], bipartite: bool) -> LocalEdges:
    if bipartite:
        graph = _with_sides_in_ids(graph)
    rows = list(graph.edges(data=True))
    keys = {key for *_, data in rows for key in data if isinstance(key, str)} - {"src", "dst"}
    # Attributes that are not asked for stand as empty columns, so that a message can name them.
    carried = {
        key: arrow_column([data.get(key) for *_, data in rows])
        if key.lower() in map(str.lower, wanted)
        else pa.nulls(len(rows), pa.string())
        for key in sorted(keys)
    }
    links = with_columns(table_of_ids(rows, ["src", "dst"], graph), **carried)
    return LocalEdges(links, table_of_nodes(graph), graph.is_directed())
