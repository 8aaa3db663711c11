"""A NetworkX graph as tables of links and of nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparklp._util.column_names import is_label_name, is_time_name, is_weight_name
from sparklp._util.errors import InputError
from sparklp._util.tables import with_columns
from sparklp._util.types import PREFIXES
from sparklp.frames.lists import table_of_links, table_of_nodes
from sparklp.frames.local_edges import LocalEdges
from sparklp.frames.pandas import arrow_column

#: An attribute with such a name is looked at even if it is not used.
_TELLING = (is_weight_name, is_time_name, is_label_name)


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
    carried = {}
    for key in sorted(keys):
        # As in NetworkX, a link without a weight has the weight 1. An empty column lets a message name an attribute.
        values = (data.get(key, 1 if key == "weight" else None) for *_, data in rows)
        is_read = key.lower() in map(str.lower, wanted) or any(is_named(key) for is_named in _TELLING)
        carried[key] = arrow_column(list(values)) if is_read else pa.nulls(len(rows), pa.string())
    links = with_columns(table_of_links(rows, graph), **carried)
    return LocalEdges(links, table_of_nodes(graph), graph.is_directed())
