"""Test links that the user gives, in place of a split."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.column_names import find_name, is_label_name
from sparklp._util.errors import InputError
from sparklp._util.options import Option
from sparklp._util.tables import with_columns
from sparklp.api.id_tables import judge, pair_columns
from sparklp.api.prepared import Prepared
from sparklp.api.types import PairsLike
from sparklp.engine import Flow
from sparklp.frames.frame import Frame
from sparklp.frames.ids import TEXT_IDS, IdType, written_ids
from sparklp.frames.sides import all_cross_sides
from sparklp.read.checks.labels import require_all_links
from sparklp.read.columns.unlinked import without_met
from sparklp.read.condition import Condition


def with_test_links(graph: Prepared, given: PairsLike, unlinked: Condition | None) -> tuple[Prepared, Flow]:
    """Give the graph of training and test links together, and the test links in its id type."""
    plan = graph.any_plan()
    frame, ends = pair_columns(plan, graph.given.second_inputs.pairs(given, "test"), "test")
    judge(plan, written_ids(frame, ends), "test")
    frame = _only_links(graph, frame, ends, given, unlinked)
    ids = _id_type_with(frame, ends, graph.ids)
    test, rows = graph.links.cleaning.without_removed(ids.matching(frame, ends), *ends), graph.links.rows
    if graph.is_bipartite and not all_cross_sides(test):
        raise InputError("A test link joins two nodes of one side. In a bipartite graph, each must join the two.")
    rows = rows.select({name: (name, ids.inner) if name in ends else name for name in rows.names})
    tables = test.tables()
    both = rows.tables().union(tables.map(partial(_with_ones, rows.schema)))
    return graph.with_rows(both, rows.schema), tables


def _only_links(
    graph: Prepared, frame: Frame, ends: Mapping[str, str], given: PairsLike, unlinked: Condition | None
) -> Frame:
    """Leave out the rows that meet the condition. Stop at a column that says that some others are no links."""
    column = None
    if unlinked is not None:
        places = (find_name(frame.names, name) for name in (unlinked.column, f"column_{unlinked.column}"))
        column = next((frame.names[place] for place in places if place is not None), None)
        if column is None and graph.given.columns.unlinked is None:
            raise InputError(
                f"Neither the edges nor the test links have a column {unlinked.column!r}. Name one in ",
                Option(unlinked=...),
                f". The test links have: {', '.join(frame.names)}.",
            )
    if None in graph.given.options.ends and not (isinstance(given, Mapping) and {"src", "dst"} <= set(given)):
        for label in (name for name in frame.names if is_label_name(name) and name != column):
            require_all_links(frame.select({label: label}), label, f"test{frame.origin}")
    if unlinked is None or column is None:
        return frame
    rows = frame.select({name: name for name in (*ends.values(), column)})
    return without_met(rows, column, unlinked, f"test{frame.origin}", graph.given.options.as_written)


def _id_type_with(frame: Frame, ends: Mapping[str, str], ids: IdType) -> IdType:
    """The graph's type of id, or text if some ids of the frame are no integers."""

    def whole_rows(kind: IdType) -> int:
        tables = kind.matching(frame, ends).tables(is_repeatable=False)
        return sum(tables.fold(lambda held: [sum(len(table.drop_null()) for table in held)]).collect())

    return ids if ids == TEXT_IDS or whole_rows(ids) == whole_rows(TEXT_IDS) else TEXT_IDS


def _with_ones(schema: pa.Schema, pairs: pa.Table) -> pa.Table:
    """Test links are taken out before anything reads their weights and times, so any value will do."""
    return with_columns(pairs, **{name: np.ones(len(pairs), np.int64) for name in schema.names[2:]}).cast(schema)
