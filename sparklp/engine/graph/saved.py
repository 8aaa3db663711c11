"""A graph as files of plain numbers, and a description of them that JSON can hold. docs/packed.md gives the format."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import indptr_of
from sparklp._util.tables import regrouped
from sparklp._util.types import Fading, LinkOptions, Privacy, Size
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.ids import joined
from sparklp.engine.graph.partitioned import Budget, Layout, PartitionedGraph, Summary, graph_of_arrays
from sparklp.engine.graph.whole import SharedGraph, arrays_of, arrays_of_ids, ids_in
from sparklp.engine.runners.flow import Flow, Runner
from sparklp.engine.sharing.pieces import Piece, read_piece, write_piece
from sparklp.engine.sharing.stores import FileArray, SharedArray
from sparklp.storage.task_files import TaskFolder

Description = dict[str, Any]

COMMON = "links/values/common"

#: The sampled half-links that are kept in all, unless that leaves a block fewer than the least.
_SAMPLED, _LEAST_SAMPLED = 8192, 64

#: The rows in one part of a table of `Privacy`.
_PART_ROWS = 1 << 20


def _write_block(folder: TaskFolder, block: Block) -> dict[str, Piece]:
    return {name: write_piece(folder, array) for name, array in arrays_of(block).items()}


def _write_blocks(graph: PartitionedGraph, folder: TaskFolder) -> list[Description]:
    most = max(_SAMPLED // graph.layout.count, _LEAST_SAMPLED)
    blocks = []
    for summary, pieces in zip(graph.summaries, graph.ask(partial(_write_block, folder)), strict=True):
        every = len(summary.sampled_nodes) // most + 1
        blocks.append(
            {
                "size": summary.size._asdict(),
                "half_links": summary.half_links,
                "isolated": summary.isolated,
                "sampled_nodes": summary.sampled_nodes[::every].tolist(),
                "sampled_degrees": summary.sampled_degrees[::every].tolist(),
                "times": list(summary.times),
                "arrays": {name: piece._asdict() for name, piece in pieces.items()},
            }
        )
    return blocks


def write_graph(graph: PartitionedGraph, counted: PartitionedGraph, folder: TaskFolder) -> Description:
    """`counted` is the graph with its common neighbors."""
    return {
        "options": graph.layout.options._asdict(),
        "left_nodes": graph.layout.left_nodes,
        "fading": graph.fading and graph.fading._asdict(),
        "splitters": graph.layout.splitters.to_pylist(),
        "blocks": _write_blocks(counted, folder),
        "history": graph.history and _write_blocks(graph.history, folder),
    }


def write_privacy(privacy: Privacy, folder: TaskFolder) -> Description:
    """Each table as a list of parts, and each part as the arrays of its columns of ids."""

    def write_part(table: pa.Table) -> Description:
        columns = {name: arrays_of_ids(joined([table[name]])) for name in table.column_names}
        return {
            column: {name: write_piece(folder, array)._asdict() for name, array in arrays.items()}
            for column, arrays in columns.items()
        }

    def write_table(rows: Flow) -> list[Description]:
        return rows.fold(lambda tables: map(write_part, regrouped(tables, _PART_ROWS))).collect()

    return privacy.with_tables(write_table).tables


def read_privacy(runner: Runner, description: Description, folder: TaskFolder) -> Privacy:
    """The inverse of `write_privacy`. In process the files are read at once, as the graph's are."""

    def read_column(pieces: Description) -> pa.Array:
        return ids_in({name: read_piece(folder, Piece(**piece)) for name, piece in pieces.items()})

    def read_table(parts: list[Description]) -> Flow:
        tasks = runner.parallelize(parts, max(min(len(parts), runner.cores), 1))
        rows = tasks.map(lambda part: pa.table({column: read_column(pieces) for column, pieces in part.items()}))
        return rows if runner.has_spark else rows.persist()[0]

    return Privacy(**description.get("privacy", {})).with_tables(read_table)


def pieces_of(description: Description) -> Iterator[Piece]:
    groups = [block["arrays"] for block in description["blocks"] + (description["history"] or [])]
    groups += [
        column for parts in description.get("privacy", {}).values() for part in parts for column in part.values()
    ]
    return (Piece(**piece) for group in groups for piece in group.values())


def _summary(number: int, block: Description) -> Summary:
    return Summary(
        number=number,
        size=Size(**block["size"]),
        half_links=block["half_links"],
        isolated=block["isolated"],
        sampled_nodes=np.array(block["sampled_nodes"], np.int32),
        sampled_degrees=np.array(block["sampled_degrees"], np.int64),
        times=tuple(block["times"]),
    )


def read_graph(
    runner: Runner, description: Description, folder: TaskFolder, budget: Budget
) -> tuple[PartitionedGraph, PartitionedGraph]:
    """The graph, and the same with its common neighbors."""
    blocks = description["blocks"]
    store = runner.array_store(sum(piece.nbytes for piece in pieces_of(description)), len(blocks))
    layout = Layout(
        cuts=indptr_of([block["size"]["nodes"] for block in blocks]),
        splitters=pa.array(description["splitters"], pa.int64() if "ids" in blocks[0]["arrays"] else pa.large_string()),
        budget=budget,
        options=LinkOptions(**description["options"]),
        left_nodes=description.get("left_nodes"),
    )

    def arrays_in(blocks: list[Description]) -> dict[str, SharedArray]:
        arrays: dict[str, SharedArray] = {}
        for name in blocks[0]["arrays"]:
            array = FileArray(name, [(folder, Piece(**block["arrays"][name])) for block in blocks], None)
            arrays[name] = array if store is None else store.adopted(array)
        return arrays

    def graph_of(blocks: list[Description], arrays: dict[str, SharedArray], is_history: bool) -> PartitionedGraph:
        summaries = [_summary(number, block) for number, block in enumerate(blocks)]
        return graph_of_arrays(runner, SharedGraph(arrays, layout.cuts, is_history), store, layout, summaries)

    arrays = arrays_in(blocks)
    counted = graph_of(blocks, arrays, is_history=False)
    counted.holds = frozenset({"common"})
    graph = graph_of(blocks, {name: array for name, array in arrays.items() if name != COMMON}, is_history=False)
    if history := description["history"]:
        graph.history = graph_of(history, arrays_in(history), is_history=True)
    graph.fading = description["fading"] and Fading(**description["fading"])
    return graph, counted
