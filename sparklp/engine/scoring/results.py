"""From scorers to finished tables, in users' ids."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, indptr_of, pair_keys, places_among_equals
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import RANKED_COLUMNS
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners, decode, with_ids
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.grid import scoring_grid
from sparklp.engine.scoring.pairs import Pairs, rounded, visit_pairs
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer, ready_for_pairs
from sparklp.engine.scoring.selection import Selection
from sparklp.engine.scoring.two_hop import TwoHop

#: Up to this many strips, sending all ids to each is cheaper than sending the results to the ids.
MOST_STRIPS_WITH_IDS = 64

#: A value for each pair, by the name of its column.
Scores = dict[str, Array]


def _direction_of(pairs: Pairs) -> dict[str, Array]:
    return {"follows_you": pairs.follows_you} if pairs.directed else {}


def measure(
    ruled: RuledGraph, tables: Flow, scorers: dict[str, Scorer], columns: Callable[[Pairs, Scores], Scores]
) -> Flow:
    """Add `linked` and with directions `follows_you` to tables of node numbers, and what `columns` makes of scores."""

    def visit(group: dict[str, Scorer], pairs: Pairs) -> pa.Table:
        scores = {name: scorer.measure(pairs) for name, scorer in group.items()}
        return with_columns(pairs.table, linked=pairs.linked, **_direction_of(pairs), **columns(pairs, scores))

    if not scorers:
        return visit_pairs(ruled.plain, tables, partial(visit, {}))
    views = {name: scorer.view(ruled.seen_by(scorer)) for name, scorer in scorers.items()}
    for view in dict.fromkeys(views.values()):
        group = {name: scorer for name, scorer in scorers.items() if views[name] is view}
        tables = visit_pairs(ready_for_pairs(view, group.values()), tables, partial(visit, group))
    return tables


def with_excluded(pairs: Pairs, scores: Scores) -> Scores:
    return scores | {"excluded": pairs.is_barred}


def as_delivered(has_newcomers: bool, pairs: Pairs, scores: Scores) -> Scores:
    """Set the score of an excluded pair to 0, for an evaluation. With `has_newcomers`, also that of a newcomer."""
    is_lost = pairs.is_barred | pairs.has_isolated_end if has_newcomers else pairs.is_barred
    return {name: np.where(is_lost, 0.0, values) for name, values in scores.items()}


def ranked_columns(pairs: Pairs) -> pa.Table:
    table = pairs.table.select(RANKED_COLUMNS[:-1])
    return with_columns(table, common_neighbors=pairs.common_neighbors, **_direction_of(pairs))


def recommend(graph: PartitionedGraph, scorer: Scorer, k: int, selection: Selection, introducers: int = 0) -> Flow:
    """Ranked tables, by source and rank."""
    if isinstance(scorer, TwoHop) and not graph.keeps_rows_in_place and not introducers:
        strips, _ = scoring_grid(graph, k, selection.few_sources).shape
        if strips <= MOST_STRIPS_WITH_IDS:
            return scorer.best_by_id(graph, k, selection)
    return finished(graph, scorer, scorer.best(graph, k, selection), selection, introducers, scorer.counts_common)


def finished(
    graph: PartitionedGraph, scorer: Scorer, tables: Flow, selection: Selection, introducers: int, has_common: bool
) -> Flow:
    """Turn lists of node numbers into lists of ids, and add `common_neighbors` where it is lacking."""
    in_order = graph.keeps_rows_in_place
    if introducers:
        ready = ready_for_pairs(scorer.view(graph), [scorer])
        tables = decode(graph, _by_introducer(ready, tables, scorer, selection, introducers, has_common), "introducer")
        in_order &= ready.keeps_rows_in_place
    elif not has_common:
        tables = visit_pairs(graph, tables, ranked_columns)
    tables = decode(graph, tables.map(partial(_with_named_reasons, scorer.reasons)), "dst")
    if in_order:
        return decode(graph, tables.map(_with_introducers) if introducers else tables, "src")
    return at_owners(graph.without_links(), tables, "src", _in_source_order)


def _with_named_reasons(reasons: tuple[str, ...], table: pa.Table) -> pa.Table:
    if "reason" not in table.column_names:
        return table
    return with_columns(table, reason=pa.array(reasons).take(table["reason"]))


def _in_source_order(block: Block, tables: Iterator[pa.Table]) -> Iterator[Message]:
    if not (held := list(tables)):
        return
    table = pa.concat_tables(held).combine_chunks()
    if "place" in table.column_names:
        table = _with_introducers(table)
    else:
        table = table.take(np.argsort(pair_keys(numbers(table, "src"), numbers(table, "rank"))))
    yield Message(0, with_ids(block, table, "src"))


def _with_introducers(table: pa.Table) -> pa.Table:
    """Gather the rows of `_by_introducer` into one row for each pair, in order."""
    table = table.take(np.lexsort((numbers(table, "place"), pair_keys(numbers(table, "src"), numbers(table, "rank")))))
    places = numbers(table, "place")
    heads = np.flatnonzero(places <= 0)
    offsets = indptr_of(places >= 0)[np.append(heads, len(places))].astype(np.int32)
    lists = pa.ListArray.from_arrays(offsets, table["introducer"].filter(places >= 0).combine_chunks())
    return with_columns(table.drop_columns(["introducer", "place"]).take(heads), introducers=lists)


def _by_introducer(
    graph: PartitionedGraph, tables: Flow, scorer: Scorer, selection: Selection, count: int, has_common: bool
) -> Flow:
    """Ranked rows, repeated for each of a pair's best introducers, with `introducer` and `place`.

    A pair with no introducer keeps one row, whose `place` is -1.
    """
    most = np.int64(selection.max_introducer_degree or 2**31)

    def visit(pairs: Pairs) -> pa.Table:
        end, pair, positions, sizes = scorer.contributions(pairs)
        is_used = ((sizes > 0) | isinstance(scorer, TwoHop)) & (end.links.values["degree"][positions] <= most)
        pair, positions = pair[is_used], positions[is_used]
        order = np.lexsort((positions, -rounded(sizes[is_used]), pair))
        places = places_among_equals(pair[order]) if len(order) else order
        kept, lonely = order[places < count], np.flatnonzero(np.bincount(pair, minlength=len(pairs)) == 0)
        table = pairs.table if has_common else ranked_columns(pairs)
        return with_columns(
            table.take(np.append(pair[kept], lonely)),
            introducer=np.append(end.links.indices[positions[kept]], numbers(table, "src")[lonely]),
            place=np.append(places[places < count], np.full(len(lonely), -1)),
        )

    return visit_pairs(graph, tables, visit)


def top_links(graph: PartitionedGraph, scorer: Scorer, n: int) -> Flow:
    """One ranked table, by rank."""
    tables = decode(graph, visit_pairs(graph, scorer.top(graph, n), ranked_columns), "dst", "src")
    return tables.in_one_task(lambda _, held: [Message(0, pa.concat_tables(m.payload for m in held).sort_by("rank"))])


def links(graph: PartitionedGraph, with_common: bool = False) -> Flow:
    """Tables of `src, dst`: each link once. `with_common` adds `common_neighbors`, and leaves directions aside."""

    def listed(block: Block) -> pa.Table:
        lists = block.links.only("common").where(
            block.src() < block.links.indices if with_common else block.is_counted()
        )
        common = {"common_neighbors": lists.values["common"].astype(np.int32)} if with_common else {}
        return pa.table({"src": block.labels.take(lists.rows()), "dst": lists.indices, **common})

    return decode(graph, graph.flow.map(listed), "dst")


def rows(graph: PartitionedGraph) -> Flow:
    def listed(block: Block) -> pa.Table:
        lists = block.links.only("weight", "time").where(block.is_forward())
        return pa.table({"src": block.labels.take(lists.rows()), "dst": lists.indices, **lists.values})

    return decode(graph, (graph.history or graph).flow.map(listed), "dst")


def nodes(graph: PartitionedGraph) -> Flow:
    return graph.flow.map(lambda block: pa.table({"id": block.labels}))
