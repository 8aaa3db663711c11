"""The two sides of a bipartite graph. Their ids begin with different letters, so each is a range of node numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from sparklp._util.types import PREFIXES
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.ids import count_below
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.runners.flow import Flow


def find_sides(graph: PartitionedGraph) -> None:
    """Note in a new graph's layout where its right side begins."""
    left_nodes = sum(graph.look_up(lambda block: count_below(PREFIXES["right"], block.labels)))
    graph.layout = replace(graph.layout, left_nodes=left_nodes)


def nodes_on(graph: PartitionedGraph, side: str) -> Flow:
    """Tables of `id`, with the numbers of one side's nodes."""
    nodes = graph.layout.side(side)

    def listed(block: Block) -> pa.Table:
        return pa.table({"id": (np.flatnonzero(block.is_in(nodes)) + block.first).astype(np.int32)})

    return graph.flow.map(listed)
