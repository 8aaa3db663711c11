"""`LinkRows`: a graph's input as rows of `src, dst, weight, time`, in the types that both plans take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from sparklp import engine
from sparklp._util.messages import say
from sparklp._util.tables import with_columns
from sparklp._util.types import UNTIL, LinkOptions, Privacy
from sparklp.api.arguments import needs_time
from sparklp.api.cleaning import Cleaning
from sparklp.api.graph_input import GraphInput
from sparklp.api.node_table import NodeTable
from sparklp.api.timeline import Timeline
from sparklp.frames.adapters import from_spark
from sparklp.frames.engines import only_mutual
from sparklp.frames.frame import ArrowFrame, Frame
from sparklp.frames.ids import TEXT_IDS, IdType, as_one_frame
from sparklp.frames.sides import all_cross_sides, with_sides
from sparklp.frames.time_scale import TimeScale
from sparklp.read.columns import unlinked
from sparklp.read.columns.ids import without_missing
from sparklp.read.columns.times import moment_of
from sparklp.read.condition import Condition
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
    #: The frames of `private` and `exclude` that came with the edges, and the unlinked pairs, in the type of `ids`.
    privacy: Privacy
    timeline: Timeline
    cleaning: Cleaning
    #: The moment after which the rows hold nothing, if they were cut at one, now or when they were packed.
    reaches_to: float | None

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


def link_rows_of(given: GraphInput, task_memory: int) -> LinkRows:
    if isinstance(given.source, PackedFrame):
        return _of_packed(given, given.source, task_memory)
    source, columns = given.source, given.columns
    rows, ids, vertices, is_bipartite = _with_ids(given)
    time_scale = source.time_scale
    if len(rows.names) > 2 and not source.arguments and not given.is_clean:  # a file's have been read already
        reading = replace(given.options, time_format=columns.time_format)
        rows = unlinked.with_values(rows, "the edges", reading)
        time_scale = rows.time_scale
        if time_scale is not None and columns.time is not None:
            time_scale = time_scale._replace(zone=dict(given.zones).get(source.existing(columns.time, "time")))
    timeline = _timeline(given, time_scale if columns.time is not None else None)
    cleaning = Cleaning(rows, ids, is_bipartite, given.removed, replace(timeline, is_quiet=given.is_clean), task_memory)
    is_undirected = source.is_undirected
    if not given.is_clean:
        rows = cleaning.links(rows, directed=(columns.directed or columns.mutual) and not is_undirected)
        if columns.mutual and not is_undirected:
            rows = only_mutual(rows)
            is_undirected = rows.is_undirected
    half_life = _in_time_units(columns.half_life, time_scale)
    if columns.directed and is_undirected:
        say("The input's links have no direction, so each stands for both.")
        rows = rows.map(_both_ways)
    privacy = given.inherited_privacy.with_tables(lambda frame: as_one_frame(ids, [frame]))
    if cleaning.unlinked_pairs is not None:
        pairs = [frame for frame in (privacy.exclude, cleaning.unlinked_pairs) if frame is not None]
        privacy = privacy._replace(exclude=as_one_frame(ids, pairs))
    return LinkRows(
        given=given,
        rows=rows,
        ids=ids,
        options=LinkOptions(columns.directed, columns.weight is not None, columns.time is not None, half_life),
        is_bipartite=is_bipartite,
        time_scale=time_scale,
        vertices=vertices and cleaning.users(vertices),
        node_table=_node_table(given, ids, is_bipartite, cleaning),
        privacy=privacy,
        timeline=timeline,
        cleaning=cleaning,
        reaches_to=timeline.as_of,
    )


def _with_ids(given: GraphInput) -> tuple[Frame, IdType, Frame | None, bool]:
    """Select the columns that are used, with ids in the graph's type. Also give its vertices, and if it has sides."""
    source, columns = given.source, given.columns
    named = {"weight": columns.weight, "time": columns.time}
    if columns.unlinked is not None and not given.is_clean:
        named |= {UNTIL: UNTIL} if source.arguments else {unlinked.COLUMN: columns.unlinked.column}
    carried = {new: source.existing(old, new) for new, old in named.items() if old is not None}
    src, dst = given.ends_in_source
    listed = source.with_one_friend_a_row([src, dst])
    ids = _id_type(listed, given)
    rows = listed.select({"src": (src, ids.inner), "dst": (dst, ids.inner), **carried})
    if given.options.missing and not source.arguments:  # a file has lost them already
        rows = rows.map(partial(without_missing, given.options.missing, ("src", "dst")))
    is_bipartite = _has_sides_in_ids(rows, given)
    if columns.bipartite and not is_bipartite:
        return with_sides(rows), TEXT_IDS, None, True
    return rows, ids, given.vertices, is_bipartite


def _timeline(given: GraphInput, time_scale: TimeScale | None) -> Timeline:
    as_of, options = given.as_of, given.options
    if as_of is None and options.as_of is not None:
        if time_scale is None:
            raise needs_time("as_of")
        as_of = moment_of(options.as_of, "as_of", time_scale, given.source.runner)
    return Timeline(time_scale, options.time, options.time_format, as_of)


def _of_packed(given: GraphInput, packed: PackedFrame, task_memory: int) -> LinkRows:
    """The caller may repeat what the graph was packed with. For an earlier moment or fewer users it is packed anew."""
    asked, options = given.columns, packed.graph.options
    packed.require(asked.weight, asked.time, asked.directed, asked.bipartite)
    if asked.half_life is not None:
        packed.refuse(half_life=_in_time_units(asked.half_life, packed.time_scale) != options.half_life)
    packed.refuse(unlinked=asked.unlinked and not asked.unlinked.is_optional and str(asked.unlinked) != packed.unlinked)
    columns = asked._replace(
        weight="weight" if options.weighted else None,
        time="time" if options.timed else None,
        half_life=packed.half_life,
        directed=options.directed,
        unlinked=packed.unlinked and Condition.of(packed.unlinked),
    )
    timeline, fading = _timeline(given, packed.time_scale if options.timed else None), packed.graph.fading
    as_of = packed.as_of if timeline.as_of is None else timeline.as_of
    if given.as_of is None and as_of != packed.as_of:  # it holds neither later rows, nor the links that have ended
        packed.refuse(as_of=packed.unlinked or (packed.as_of is not None and as_of > packed.as_of))
    cleaning = Cleaning(packed, packed.ids, packed.has_sides, given.removed, timeline, task_memory)
    is_earlier = timeline.as_of is not None and fading is not None and timeline.as_of < fading.newest
    rows: Frame = packed
    vertices: Frame = packed.nodes
    if is_earlier or (cleaning.removed is not None and packed.graph.ids.has_any(cleaning.removed.tables())):
        rows, vertices = cleaning.links(packed, options.directed), cleaning.users(packed.isolated_nodes)
    return LinkRows(
        given=replace(given, columns=columns),
        rows=rows,
        ids=packed.ids,
        options=options,
        is_bipartite=packed.has_sides,
        time_scale=packed.time_scale,
        vertices=vertices,
        node_table=_node_table(given, packed.ids, packed.has_sides, cleaning),
        privacy=given.inherited_privacy if given.inherited_privacy.tables else packed.privacy,
        timeline=timeline,
        cleaning=cleaning,
        reaches_to=as_of,
    )


def _id_type(links: Frame, given: GraphInput) -> IdType:
    id_columns = [(links, end) for end in given.ends_in_source]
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


def _node_table(given: GraphInput, ids: IdType, is_bipartite: bool, cleaning: Cleaning) -> NodeTable | None:
    if given.node_rows is None:
        return None
    return NodeTable(given.node_rows, ids, is_bipartite, given.options.as_written, cleaning)


def _in_time_units(half_life: Any, time_scale: TimeScale | None) -> float | str | None:
    if half_life is None or half_life == "auto" or time_scale is None:
        return half_life
    return time_scale.duration(half_life)


def _both_ways(table: pa.Table) -> pa.Table:
    return pa.concat_tables([table, with_columns(table, src=table["dst"], dst=table["src"])])
