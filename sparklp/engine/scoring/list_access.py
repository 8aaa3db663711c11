"""`ListAccess`: how a task gets at the lists of nodes that its own block does not hold.

There are two ways, and they give the same rows. `mapped.py` reads the machine's copy of the graph, and `shipped.py`
sends the lists through the shuffle. `lists.py` picks one, so that no scorer has to know which it is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp.engine.graph.block import Adjacency, Block
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import at_owners
from sparklp.engine.kernels.triangles import Links
from sparklp.engine.runners.flow import Flow, Message
from sparklp.engine.scoring.list_sums import Friends, FriendsSum
from sparklp.engine.scoring.scanner import Scanner
from sparklp.engine.scoring.scanning import Scan
from sparklp.engine.scoring.selection import FewNodes, Mask, NodeSet
from sparklp.engine.scoring.strips import Tile

Work = Callable[[Scanner], Iterator[Any]]
Receiver = Callable[[Block, Iterator[pa.Table]], Iterable[Message]]
SumsReceiver = Callable[[Block, list[Adjacency]], Iterable[Message]]


class ScanRequest(NamedTuple):
    scan: Scan
    kept_per_node: int
    sources: NodeSet | None
    is_target: Mask
    #: Makes flows of `PairList` messages, each addressed to the range between some cuts that holds its sources.
    pair_messages: Callable[[Array], list[Flow]]

    @property
    def few_sources(self) -> FewNodes | None:
        return self.sources if isinstance(self.sources, FewNodes) else None


class Neighborhood(NamedTuple):
    """A block's half-links, with the lists of their far ends."""

    number: int
    links: Links
    values: dict[str, Array]
    tiles: Iterable[Tile]
    #: The block's rows, in an order in which one after another reads the same lists.
    order: Array


class PairEnds(NamedTuple):
    """A table of `src, dst`, with a block that holds each end's list, and the places of `dst` in its block."""

    table: pa.Table
    src_block: Block
    dst_block: Block
    dst_places: Array


class ListAccess(ABC):
    #: Whether it can run a `Scan` that has a `first_scan`.
    chains_scans = False

    def __init__(self, graph: PartitionedGraph) -> None:
        self.graph = graph

    @abstractmethod
    def scan(self, request: ScanRequest, work: Work, by_id: bool = False) -> Flow:
        """Run `work` on each strip of sources, by rising source. With `by_id`, shipped strips get the nodes' ids."""

    def scan_by_block(self, request: ScanRequest, work: Work, receiver: Receiver) -> Flow:
        """Scan all nodes, and hand every block the tables that `work` makes of its own."""
        return at_owners(self.graph, self.scan(request, work), "src", receiver)

    @abstractmethod
    def for_neighborhoods(self, work: Callable[[Neighborhood], Iterable[Message]], with_common: bool) -> Flow:
        """Run `work` on every block. With `with_common`, lists hold that value, and may lack links in no triangle."""

    @abstractmethod
    def for_pairs(self, tables: Flow, work: Callable[[PairEnds, int], Iterable[Any]]) -> Flow:
        """Run `work` on tables of `src, dst`, where both ends' lists are. It is also told how many threads to use."""

    @abstractmethod
    def for_sums(self, friends: Friends, sums: Sequence[FriendsSum], receiver: SumsReceiver) -> Flow:
        """Hand every block these sums of its nodes."""

    @abstractmethod
    def with_far_numbers(
        self, name: str, of_nodes: Callable[[Block], Array], kind: type = np.int32
    ) -> PartitionedGraph:
        """Store with each half-link a number of its far end. `of_nodes` only picks an array that a block holds."""

    @abstractmethod
    def say_plan(self, kept_per_node: int, sources: FewNodes | None) -> None:
        """Tell the user, and the run record, how a scan will be cut."""
