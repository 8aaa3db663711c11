"""`ScanJob`: a scan of a graph, with the sources, the targets and the tables of pairs that it is for."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.list_access import Receiver, ScanRequest, Work
from sparklp.engine.scoring.lists import lists_of
from sparklp.engine.scoring.scanning import PairList, Scan
from sparklp.engine.scoring.selection import EVERYTHING, Mask, Selection, in_both_orders, masked
from sparklp.engine.scoring.strips import ship_pairs


def _ship(rows: Array, kind: str, column: str, table: pa.Table) -> Iterator[Message]:
    return ship_pairs(rows, PairList(kind, numbers(table, "src"), numbers(table, column)))


class ScanJob(NamedTuple):
    graph: PartitionedGraph
    scan: Scan
    kept_per_node: int
    selection: Selection = EVERYTHING
    #: For each kind of `PairList`: tables with `src`, and their other column.
    pairs: tuple[tuple[str, Flow, str], ...] = ()

    def _pair_messages(self, rows: Array) -> list[Flow]:
        given = list(self.pairs)
        if self.selection.exclude is not None:
            given.append(("excluded", self.selection.exclude.map(in_both_orders), "dst"))
        return [tables.flat_map(partial(_ship, rows, kind, column)) for kind, tables, column in given]

    def _request(self, is_target: Mask) -> ScanRequest:
        return ScanRequest(self.scan, self.kept_per_node, self.selection.sources, is_target, self._pair_messages)

    def run(self, work: Work, by_id: bool = False) -> Flow:
        """Run `work` on each strip, by rising source. `by_id` sends shipped strips the nodes' ids."""
        graph, is_target = masked(self.graph, self.selection.targets, "target")
        return lists_of(graph).scan(self._request(is_target), work, by_id)

    def run_by_block(self, work: Work, receiver: Receiver) -> Flow:
        """Hand every block the tables that `work` makes of its nodes."""
        if self.selection is not EVERYTHING:
            return at_owners(self.graph, self.run(work), "src", receiver)
        return lists_of(self.graph).scan_by_block(self._request(lambda _: None), work, receiver)
