"""Bringing the rules' tables into the graph's blocks. All go in one pass, and none through the driver."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from sparklp._util.memo import Memo
from sparklp._util.messages import note
from sparklp._util.types import Privacy, Rules
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph, RuleSummary, stored
from sparklp.engine.graph.routing import addressed, at_blocks, encode_many
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.runners.intermediates import Intermediates
from sparklp.engine.scoring.rules import barred, private, shown, within
from sparklp.engine.scoring.scorer import Scorer
from sparklp.engine.scoring.selection import in_both_orders
from sparklp.engine.scoring.ties import with_common

_PAIR = ("src", "dst")

#: From a block and its part of a rule's table to the block with the rule, and counts for the run record.
AddTo = Callable[[Block, list[pa.Table]], tuple[Block, Counter[str]]]


class _Table(NamedTuple):
    #: In users' ids, which stand in `columns`.
    rows: Flow
    columns: tuple[str, ...]
    add_to: AddTo


class _Report(NamedTuple):
    """What a block tells the driver of one table."""

    name: str
    counts: Counter[str]
    longest_lists: int


def _tables_of(privacy: Privacy, rules: Rules) -> dict[str, _Table]:
    tables = {
        private.NAME: _Table(privacy.private, ("id",), private.add_to),
        barred.EXCLUDE: _Table(privacy.exclude, _PAIR, partial(barred.add_to, barred.EXCLUDE)),
        within.NAME: _Table(rules.groups, ("id",), within.add_to),
        barred.DISMISSED: _Table(rules.dismissed, _PAIR, partial(barred.add_to, barred.DISMISSED)),
        shown.NAME: _Table(rules.shown, _PAIR, partial(shown.add_to, rules.fatigue)),
    }
    return {name: table for name, table in tables.items() if table.rows is not None}


def _messages(graph: PartitionedGraph, name: str, table: _Table) -> Flow:
    rows = encode_many(graph, table.rows, *table.columns)
    if name == within.NAME:
        return within.numbered(graph.layout, rows)
    if name == barred.EXCLUDE:
        rows = rows.map(in_both_orders)
    return addressed(graph.layout, rows, table.columns[0])


def _add_rules(adders: dict[str, AddTo], block: Block, held: defaultdict[str, list[Any]]) -> Iterator[Message]:
    for name, add_to in adders.items():
        block, counts = add_to(block, held.pop(name, []))
        yield Message(DRIVER, _Report(name, counts, int(block.list_sizes.max(initial=0))))
    yield stored(block)


class RuledGraph:
    """A graph with the tables of the rules that hold before the best are chosen."""

    def __init__(self, graph: PartitionedGraph, privacy: Privacy, rules: Rules, intermediates: Intermediates) -> None:
        self.plain, self._intermediates = graph, intermediates
        #: For the run record, by rule.
        self.counts: dict[str, dict[str, int]] = {}
        self._with_rules: PartitionedGraph | None = None
        self._views = Memo()
        if tables := _tables_of(privacy, rules):
            is_read_often = rules.fill or rules.max_exposure is not None
            self._with_rules = self._with_tables(tables, is_read_often)

    def _with_tables(self, tables: dict[str, _Table], is_checkpoint: bool) -> PartitionedGraph:
        graph, adders = self.plain, {name: table.add_to for name, table in tables.items()}
        flows = {name: _messages(graph, name, table) for name, table in tables.items()}
        blocks = at_blocks(graph, partial(_add_rules, adders), **flows)
        ruled, reports = graph.store_blocks(blocks, is_checkpoint=is_checkpoint)
        self._intermediates.add(ruled.close)
        for name in tables:
            own = [report for report in reports if report.name == name]
            self.counts[name] = {key: sum(report.counts[key] for report in own) for key in own[0].counts}
        note(rules=self.counts)
        if within.NAME in tables:
            within.report(self.counts[within.NAME])
        if private.NAME in tables:
            ruled = private.with_far_flags(ruled)
            self._intermediates.add(ruled.close)
        ruled.rules = RuleSummary(max(report.longest_lists for report in reports))
        return ruled

    def seen_by(self, scorer: Scorer) -> PartitionedGraph:
        """The scorer's own view, with the rules. That view and its common neighbors stay cached for other calls."""
        if (ruled := self._with_rules) is None:
            return self.plain
        view = scorer.view(self.plain)
        if scorer.needs_common:
            view = with_common(view)

        def merge() -> PartitionedGraph:
            merged = view.with_values_of(ruled, private.NAME)
            merged.rules = ruled.rules
            self._intermediates.add(merged.close)
            return merged

        return ruled if view is self.plain else self._views.get(view, merge)
