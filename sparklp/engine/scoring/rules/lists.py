"""Users' lists under all rules, in the order in which the rules apply."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import pair_keys, places_among_equals
from sparklp._util.messages import counted, note, say, stage
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import INDEX, POPULAR, REASONS, THREE_HOPS, Rules
from sparklp.engine.graph.partitioned import Layout, PartitionedGraph
from sparklp.engine.graph.routing import addressed
from sparklp.engine.runners.flow import DRIVER, Flow, Message, union_of
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring import results
from sparklp.engine.scoring.pairs import visit_pairs
from sparklp.engine.scoring.rules import fill, max_exposure
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.scoring.scorers.l3 import ThreeHop
from sparklp.engine.scoring.selection import Selection


def recommend(
    ruled: RuledGraph,
    scorer: Scorer,
    k: int,
    selection: Selection,
    introducers: int,
    *,
    rules: Rules,
    three_hop: ThreeHop,
    intermediates: Intermediates,
) -> Flow:
    """Make each user's list as `results.recommend` does, and apply the rules on lists. `fill` uses `three_hop`."""
    counts, graph = dict(ruled.counts), ruled.seen_by(scorer)
    with stage("Scoring"):
        if rules.max_exposure is None:
            rows, _ = intermediates.persist(scorer.best(graph, k, selection))
        else:
            rows, counts[max_exposure.NAME] = _capped(graph, scorer, k, selection, rules.max_exposure, intermediates)
    parts = {INDEX: rows if scorer.counts_common else visit_pairs(graph, rows, results.ranked_columns)}
    if rules.fill:
        with stage("Filling the lists"):
            further = fill.Fill(ruled, k, selection, rules.max_exposure, three_hop, intermediates).further_rows(rows)
        added = {reason: further[reason][1] if further else 0 for reason in (THREE_HOPS, POPULAR)}
        counts[fill.NAME] = {f"rows_added_by_{reason.replace(' ', '_')}": count for reason, count in added.items()}
        say(f"fill added {counted(added[THREE_HOPS], 'row')} by three hops, and {added[POPULAR]:,} popular ones.")
        for reason, (tables, count) in further.items():
            if count:
                parts[reason] = visit_pairs(graph, tables.map(_scoring_nothing), results.ranked_columns)
    note(rules=counts)
    return results.finished(graph, scorer, _as_lists(graph.layout, parts), selection, introducers, has_common=True)


def _capped(
    graph: PartitionedGraph, scorer: Scorer, k: int, selection: Selection, cap: int, intermediates: Intermediates
) -> tuple[Flow, dict[str, int]]:
    """The rows that stay, and how they differ from the users' best k."""

    def with_counts(table: pa.Table) -> Iterator[Message]:
        yield Message(0, table)
        yield Message(DRIVER, np.array([len(table), np.count_nonzero(numbers(table, "rank") <= k)]))

    deeper = scorer.best(graph, min(max_exposure.DEPTH * k, 2**31 - 1), selection)
    deeper, before = intermediates.persist(deeper.flat_map(with_counts))
    rooms = {max_exposure.SRC_ROOM: k, max_exposure.DST_ROOM: cap}
    candidates, best = sum(before, np.zeros(2, np.int64)).tolist()
    rows = max_exposure.capped(graph.layout, deeper, candidates, rooms, intermediates)
    rows, after = intermediates.persist(rows.flat_map(with_counts))
    kept, kept_of_best = sum(after, np.zeros(2, np.int64)).tolist()
    removed, added = best - kept_of_best, kept - kept_of_best
    say(f"max_exposure removed {counted(removed, 'row')}, and {added:,} from further down took their places.")
    return rows, {"rows_removed": removed, "rows_added": added}


def _scoring_nothing(table: pa.Table) -> pa.Table:
    return with_columns(table, score=np.zeros(len(table)))


def _as_lists(layout: Layout, parts: dict[str, Flow]) -> Flow:
    """Sort the rows by source, then by part and rank, and rank them anew. A part is named by its rows' usual reason."""

    def marked(part: int, table: pa.Table) -> pa.Table:
        parts = np.full(len(table), part, np.int16)
        return with_columns(table, reason=table["reason"] if "reason" in table.column_names else parts, part=parts)

    def merge(number: int, messages: Iterator[Message]) -> Iterator[Message]:
        table = pa.concat_tables(message.payload for message in messages).combine_chunks()
        src, ranks, parts = (numbers(table, name) for name in ("src", "rank", "part"))
        order = np.argsort(pair_keys(src, ranks), kind="stable")
        order = order[np.argsort(pair_keys(src[order], parts[order]), kind="stable")]
        ranks = (places_among_equals(src[order]) + 1).astype(np.int32)
        yield Message(number, with_columns(table.drop_columns(["part"]).take(order), rank=ranks))

    flows = [rows.map(partial(marked, REASONS.index(reason))) for reason, rows in parts.items()]
    return union_of(addressed(layout, flow, "src") for flow in flows).group_by_partition(layout.count, merge)
