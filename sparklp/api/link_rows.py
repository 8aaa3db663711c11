"""`LinkRows`: a graph's input as rows of `src, dst, weight, time`, in the types that both plans take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from sparklp import engine
from sparklp._util.messages import say
from sparklp._util.tables import with_columns
from sparklp._util.types import LinkOptions, Privacy
from sparklp.api.graph_input import GraphInput
from sparklp.api.node_table import NodeTable
from sparklp.frames.adapters import from_spark
from sparklp.frames.engines import only_mutual
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.frames.ids import TEXT_IDS, IdType
from sparklp.frames.sides import all_cross_sides, with_sides
from sparklp.frames.time_scale import TimeScale
from sparklp.read.columns.ids import without_missing
from sparklp.read.columns.values import with_numbers
from sparklp.read.packed import PackedFrame


@dataclass(frozen=True, kw_only=True)
class LinkRows:
    given: GraphInput
    rows: Frame
    ids: IdType
    options: LinkOptions
    is_bipartite: bool
    time_scale: TimeScale | None
    #: The `id` of nodes that came with the edges.
    vertices: Frame | None
    node_table: NodeTable | None
    #: The frames of `private` and `exclude` that came with the edges, in the type of `ids`.
    privacy: Privacy

    @property
    def listed_nodes(self) -> list[Frame]:
        """Frames of `id`: the nodes that count without a link."""
        listed = []
        if self.vertices is not None:
            listed.append(self.ids.matching(self.vertices, {"id": "id"}))
        if self.node_table is not None:
            listed.append(self.node_table.ids())
        return listed

    def frame(self, rows: Any, **kinds: pa.DataType) -> Frame:
        """A plan's result, with `src, dst` and these further columns, and with ids in the user's type."""
        if isinstance(rows, engine.Flow):
            return self.ids.restored(ArrowFrame.of(rows, src=self.ids.inner, dst=self.ids.inner, **kinds))
        return self.ids.restored(from_spark(self.rows.runner, rows))


def link_rows_of(given: GraphInput) -> LinkRows:
    if isinstance(given.source, PackedFrame):
        return _of_packed(given, given.source)
    source, columns = given.source, given.columns
    carried = {
        new: source.existing(old, new)
        for new, old in (("weight", columns.weight), ("time", columns.time))
        if old is not None
    }
    listed = source.with_one_friend_a_row(given.ends)
    ids, vertices = _id_type(listed, given), given.vertices
    rows = listed.select({"src": (given.ends[0], ids.inner), "dst": (given.ends[1], ids.inner), **carried})
    if given.options.missing and not source.arguments:  # a file has lost them already
        rows = rows.map(partial(without_missing, given.options.missing, ("src", "dst")))
    is_bipartite = _has_sides_in_ids(rows, given)
    if columns.bipartite and not is_bipartite:
        rows, ids, vertices, is_bipartite = with_sides(rows), TEXT_IDS, None, True
    node_table = _node_table(given, ids, is_bipartite)
    time_scale = source.time_scale
    if carried and time_scale is None:
        rows = with_numbers(rows, "the edges", replace(given.options, time_format=columns.time_format))
        time_scale = rows.time_scale and rows.time_scale._replace(zone=dict(given.zones).get(carried.get("time", "")))
    is_undirected = source.is_undirected
    if columns.mutual and not is_undirected:
        rows = only_mutual(rows)
        is_undirected = rows.is_undirected
    half_life = _in_time_units(columns.half_life, time_scale)
    if columns.directed and is_undirected:
        say("The input's links have no direction, so each stands for both.")
        rows = rows.map(_both_ways)
    return LinkRows(
        given=given,
        rows=rows,
        ids=ids,
        options=LinkOptions(columns.directed, "weight" in carried, "time" in carried, half_life),
        is_bipartite=is_bipartite,
        time_scale=time_scale,
        vertices=vertices,
        node_table=node_table,
        privacy=given.inherited_privacy.with_tables(lambda frame: ids.matching(frame, {n: n for n in frame.names})),
    )


def _of_packed(given: GraphInput, packed: PackedFrame) -> LinkRows:
    """The caller may repeat what the graph was packed with, and ask for nothing else."""
    asked, options = given.columns, packed.graph.options
    packed.require(asked.weight, asked.time, asked.directed, asked.bipartite)
    if asked.half_life is not None:
        packed.refuse(half_life=_in_time_units(asked.half_life, packed.time_scale) != options.half_life)
    columns = asked._replace(
        weight="weight" if options.weighted else None,
        time="time" if options.timed else None,
        half_life=packed.half_life,
        directed=options.directed,
    )
    return LinkRows(
        given=replace(given, columns=columns),
        rows=packed,
        ids=packed.ids,
        options=options,
        is_bipartite=packed.has_sides,
        time_scale=packed.time_scale,
        vertices=packed.nodes,
        node_table=_node_table(given, packed.ids, packed.has_sides),
        privacy=given.inherited_privacy if given.inherited_privacy.tables else packed.privacy,
    )


def _id_type(links: Frame, given: GraphInput) -> IdType:
    id_columns = [(links, end) for end in given.ends]
    if given.vertices is not None:
        id_columns.append((given.vertices, "id"))
    # A table of text does not make text of the edges' integers, which would change the order of equal scores.
    if given.node_rows is not None and pa.types.is_integer(given.node_rows.kind("id")):
        id_columns.append((given.node_rows, "id"))
    return IdType.of(*id_columns)


def _has_sides_in_ids(rows: Frame, given: GraphInput) -> bool:
    """Whether the graph is bipartite, and its ids have their prefixes already."""
    asked, source = given.columns.bipartite, given.source
    if asked is False or not (asked or source.has_sides):
        return False
    is_as_read = source.has_sides and isinstance(source, ArrowFrame)  # a DataFrame may have been changed since
    return is_as_read or all_cross_sides(rows)


def _node_table(given: GraphInput, ids: IdType, is_bipartite: bool) -> NodeTable | None:
    return None if given.node_rows is None else NodeTable(given.node_rows, ids, is_bipartite, given.options.as_written)


def _in_time_units(half_life: Any, time_scale: TimeScale | None) -> float | str | None:
    if half_life is None or half_life == "auto" or time_scale is None:
        return half_life
    return time_scale.duration(half_life)


def _both_ways(table: pa.Table) -> pa.Table:
    return pa.concat_tables([table, with_columns(table, src=table["dst"], dst=table["src"])])
