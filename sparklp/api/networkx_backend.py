"""NetworkX's link prediction functions with `backend="sparklp"`. They run in process, and give NetworkX's results."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sized
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa

from sparklp import engine
from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp._util.types import LinkOptions

Pair = tuple[Hashable, Hashable]
Predictions = Iterator[tuple[Hashable, Hashable, float]]

#: Results are lazy, and this many are held at a time.
_PAIRS_AT_ONCE = 1 << 18
#: NetworkX scores fewer pairs than this in less time than the kernels take to load.
_FEWEST_PAIRS = 200_000


class ConvertedGraph:
    """A NetworkX graph whose nodes, which may be any objects, are numbered in their order."""

    __networkx_backend__ = "sparklp"

    def __init__(self, graph: nx.Graph) -> None:
        self.graph = graph

    def __getstate__(self) -> dict[str, Any]:
        """NetworkX keeps this object inside the user's graph, which must still pickle."""
        return {"graph": self.graph}

    @property
    def current(self) -> ConvertedGraph:
        """NetworkX drops this object when the graph changes. It cannot do that for a view of another graph."""
        return ConvertedGraph(self.graph) if hasattr(self.graph, "_graph") else self

    def is_directed(self) -> bool:
        return self.graph.is_directed()

    def is_multigraph(self) -> bool:
        return self.graph.is_multigraph()

    @cached_property
    def _number_of(self) -> dict[Hashable, int]:
        return {node: number for number, node in enumerate(self.graph)}

    def _numbered(self, pairs: Iterable[Pair]) -> tuple[Array, Array]:
        ends = np.fromiter(map(self._number_of.__getitem__, chain.from_iterable(pairs)), np.int32)
        return ends[::2], ends[1::2]

    @cached_property
    def _has_loop(self) -> Array:
        return np.array([node in neighbors for node, neighbors in self.graph.adjacency()], np.bool_)

    @cached_property
    def _neighbor_counts(self) -> Array:
        return np.array([len(neighbors) for _, neighbors in self.graph.adjacency()], np.int64)

    @cached_property
    def _packed(self) -> engine.PackedGraph:
        """A loop adds 2 to a node's degree and introduces nobody. Two links to new leaves do the same."""
        runner, count = engine.InProcessRunner(), len(self.graph)
        src, dst = self._numbered(self.graph.edges())
        looped = np.repeat(np.flatnonzero(self._has_loop), 2)
        links = pa.table({"src": np.append(src, looped), "dst": np.append(dst, count + np.arange(len(looped)))})
        nodes = runner.parallelize([pa.table({"id": np.arange(count)})])
        return engine.PackedGraph.build(
            runner.parallelize([links]), links.schema, LinkOptions(), runner.task_memory, nodes
        )

    def _measured(self, index: str, src: Array, dst: Array) -> tuple[Array, Array]:
        """The scores of numbered pairs, and whether each is linked. A node with itself is left at 0."""
        scores, is_linked = np.zeros(len(src)), np.zeros(len(src), np.bool_)
        runner, places = engine.InProcessRunner(), np.flatnonzero(src != dst)
        shares = [share for share in np.array_split(places, runner.cores) if len(share)]
        tables = [pa.table({"src": src[share], "dst": dst[share], "place": share}) for share in shares]
        pairs = runner.parallelize(tables, runner.cores)
        for table in self._packed.numbered.measure(pairs, {"score": self._packed.scorer(index)}).collect():
            place = numbers(table, "place")
            scores[place], is_linked[place] = numbers(table, "score"), numbers(table, "linked")
        return scores, is_linked

    def _neighbors(self, node: Hashable) -> list[Hashable]:
        return [other for other in self.graph[node] if other != node]

    def sums(self, index: str, term: Callable[[int], float], pairs: list[Pair]) -> Array:
        """`term` is the index's own, by degree. A node with itself needs it, since sparklp scores no such pair."""
        src, dst = self._numbered(pairs)
        scores, _ = self._measured(index, src, dst)
        for place in np.flatnonzero(src == dst):
            scores[place] = sum(term(self.graph.degree(other)) for other in self._neighbors(pairs[place][0]))
        return scores

    def jaccard(self, pairs: list[Pair]) -> Array:
        """Compute Jaccard's index. In NetworkX a node with a loop is its own neighbor, but never a common one."""
        src, dst = self._numbered(pairs)
        counts, has_loop = self._neighbor_counts, self._has_loop
        common, is_linked = self._measured("cn", src, dst)
        union = counts[src] + counts[dst] - common - (is_linked & has_loop[src]) - (is_linked & has_loop[dst])
        common = np.where(src == dst, counts[src] - has_loop[src], common)
        union = np.where(src == dst, counts[src], union)
        return np.divide(common, union, out=np.zeros(len(pairs)), where=union > 0)


def _checked_pairs(graph: nx.Graph, ebunch: Iterable[Pair] | None) -> Iterator[Pair]:
    if ebunch is None:
        return nx.non_edges(graph)
    pairs = [(one, other) for one, other in ebunch]
    if not all(map(graph.has_node, set(chain.from_iterable(pairs)))):
        missing = next(node for node in chain.from_iterable(pairs) if node not in graph)
        raise nx.NodeNotFound(f"Node {missing} not in G.")
    return iter(pairs)


def _predictions(pairs: Iterator[Pair], score: Callable[[list[Pair]], Array]) -> Predictions:
    while batch := list(islice(pairs, _PAIRS_AT_ONCE)):
        for (one, other), value in zip(batch, score(batch).tolist(), strict=True):
            yield one, other, value


class Backend:
    """The names and parameters are NetworkX's."""

    @staticmethod
    def convert_from_nx(graph: nx.Graph, **_attributes: object) -> ConvertedGraph:
        return ConvertedGraph(graph)

    @staticmethod
    def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
        return result.graph if isinstance(result, ConvertedGraph) else result

    @staticmethod
    def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        """Asked only where a priority names the back end, and not the call itself."""
        given = dict(zip(("G", "ebunch"), args, strict=False)) | kwargs
        if (pairs := given.get("ebunch")) is None:
            count = math.comb(len(given["G"]), 2)
        else:
            count = len(pairs) if isinstance(pairs, Sized) else _FEWEST_PAIRS
        return count >= _FEWEST_PAIRS or "there are too few pairs to gain"

    @staticmethod
    def resource_allocation_index(G: ConvertedGraph, ebunch: Iterable[Pair] | None = None) -> Predictions:
        return _predictions(_checked_pairs(G.graph, ebunch), partial(G.current.sums, "ra", lambda k: 1 / k))

    @staticmethod
    def adamic_adar_index(G: ConvertedGraph, ebunch: Iterable[Pair] | None = None) -> Predictions:
        return _predictions(_checked_pairs(G.graph, ebunch), partial(G.current.sums, "aa", lambda k: 1 / math.log(k)))

    @staticmethod
    def jaccard_coefficient(G: ConvertedGraph, ebunch: Iterable[Pair] | None = None) -> Predictions:
        return _predictions(_checked_pairs(G.graph, ebunch), G.current.jaccard)

    @staticmethod
    def preferential_attachment(G: ConvertedGraph, ebunch: Iterable[Pair] | None = None) -> Predictions:
        """A product of two whole numbers needs no kernel."""
        degrees = dict(G.graph.degree)
        return ((one, other, degrees[one] * degrees[other]) for one, other in _checked_pairs(G.graph, ebunch))
