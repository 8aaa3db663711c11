"""The one place where scoring asks whether a graph's lists are mapped or shipped."""

from __future__ import annotations

from sparklp.engine.graph.partitioned import MappedGraph, PartitionedGraph
from sparklp.engine.scoring.list_access import ListAccess
from sparklp.engine.scoring.mapped import MappedLists
from sparklp.engine.scoring.shipped import ShippedLists


def lists_of(graph: PartitionedGraph) -> ListAccess:
    return MappedLists(graph) if isinstance(graph, MappedGraph) else ShippedLists(graph)


def with_degrees(graph: PartitionedGraph) -> PartitionedGraph:
    """Give each half-link the value `degree`, which is that of its far end."""
    return graph.once("degree", lambda: lists_of(graph).with_far_numbers("degree", lambda block: block.degrees))
