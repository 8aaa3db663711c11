"""`Graph`: an edge list, cleaned once."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

from sparklp import engine as engines
from sparklp._util.errors import InputError, require_one_of
from sparklp._util.machine import parse_size
from sparklp._util.types import ENGINES, Dropped, Size
from sparklp.api.prepared import Carried, Prepared
from sparklp.io.adapters import edges_of
from sparklp.runtime.session import active_spark


class Graph:
    """A simple graph, prepared once for any number of calls.

    Use it in a `with` block, or call `close`, once the results have been written or collected. A Spark result
    that is used later is still right, but is computed again from the edges.

    Args:
        edges: A Spark or pandas DataFrame, a GraphFrame or a NetworkX graph; in process, also a path. Repeated
            rows, loops and rows with a null end are dropped, and counted in `dropped`. One end may be an array.
        src, dst: The columns that hold each link's ends, if they do not have usual names.
        task_memory: What one task may use, such as "2g". It sizes the tiles. On Spark the default is the
            property `spark.sparklp.task.memory`, or else 512 MB.
        engine: "spark", or "in-process" for this process's threads. That needs no session and no Java, and its
            results are pandas tables with the same rows.
        weight: The column, or the links' attribute, that holds weights above 0. A link takes its rows' largest.
        time: The column that holds each row's time. Alone it changes no index's score: it lets `evaluate` split
            by time, and `train` and `auto` learn from time.
        half_life: Let links fade since they were last seen: "auto", a duration such as "90d", or a number in
            the times' unit.
        directed: Whether a row means "src follows dst". Results then gain the column `follows_you`.
        time_format: For dates that cannot be told otherwise, such as "%d/%m/%Y".

    Example:
        >>> import pandas as pd, sparklp
        >>> follows = pd.DataFrame({"src": ["Ada", "Ben", "Cleo"], "dst": ["Ben", "Cleo", "Ada"]})
        >>> with sparklp.Graph(follows, engine="in-process", directed=True) as graph:
        ...     sparklp.recommend(graph, index="cn", sources=["Ada"])
           src   dst  rank  score  common_neighbors  follows_you
        0  Ada  Cleo     1    1.0                 1         True
    """

    def __init__(
        self,
        edges: Any,
        src: str | None = None,
        dst: str | None = None,
        *,
        task_memory: int | str | None = None,
        engine: str = "spark",
        weight: str | None = None,
        time: str | None = None,
        half_life: str | float | None = None,
        directed: bool = False,
        time_format: str | None = None,
    ) -> None:
        require_one_of("engine", engine, ENGINES)
        if time is None and (half_life is not None or time_format is not None):
            raise InputError(
                f"{'time_format' if half_life is None else 'half_life'} needs time: "
                "the column that holds each row's time."
            )
        runner = engines.InProcessRunner() if engine == "in-process" else None
        carried = Carried(
            None if weight is None else str(weight),
            None if time is None else str(time),
            half_life,
            bool(directed),
            time_format,
        )
        if runner is not None and isinstance(edges, str | os.PathLike):
            from sparklp.io.read.dialect import ReadOptions
            from sparklp.io.read.source import Source

            options = ReadOptions((src and str(src), dst and str(dst)), carried.weight, carried.time)
            frame, vertices = (
                Source(runner, os.fspath(edges)).links(options, time_format=time_format, directed=directed),
                None,
            )
            src, dst, carried = "src", "dst", carried._replace(weight=weight and "weight", time=time and "time")
        else:
            frame, vertices = edges_of(
                edges,
                runner,
                lambda: engines.SparkRunner(active_spark()),
                [name for name in carried[:2] if isinstance(name, str)],
            )
        memory = frame.runner.task_memory if task_memory is None else parse_size("task_memory", task_memory)
        self._prepared = Prepared(
            frame, frame.end_columns(src, dst), carried, memory, vertices, gives_frames=frame is edges
        )

    @property
    def size(self) -> Size:
        """`nodes`, `links`, `wedges` and `largest_degree`. With directions, `links` counts each by itself.

        Example:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.size
            Size(nodes=34, links=78, wedges=528, largest_degree=17)
        """
        return self._prepared.any_plan().size

    @property
    def dropped(self) -> Dropped:
        """The rows that did not become links: `null_ends`, `loops`, `repeats` and `reversed`.

        Example:
            >>> import pandas as pd, sparklp
            >>> sparklp.Graph(pd.DataFrame({"src": [1, 2, 3], "dst": [2, 1, 3]}), engine="in-process").dropped
            Dropped(null_ends=0, loops=1, repeats=0, reversed=1)
        """
        return self._prepared.any_plan().dropped

    def prepare(self, plan: str = "tiles") -> Size:
        """Clean the links now, not at the first call that needs them.

        Args:
            plan: "tiles" or "joins".

        Returns:
            The graph's `size`.

        Example:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.prepare().links
            78
        """
        return self._prepared.plan(plan).size

    def close(self) -> None:
        """Free all that is cached for this graph.

        Example:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.close()
        """
        self._prepared.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def as_graph(graph: Any) -> AbstractContextManager[Graph]:
    """The caller's `Graph`, or one that is made for a `with` block and freed after it."""
    return nullcontext(graph) if isinstance(graph, Graph) else Graph(graph)


@contextmanager
def prepared(graph: Any) -> Iterator[Prepared]:
    with as_graph(graph) as whole:
        yield whole._prepared


@contextmanager
def prepared_for_result(graph: Any) -> Iterator[Prepared]:
    """For a lazy result. What is cached for it is freed once no DataFrame reads it, or if the call fails."""
    own = graph if isinstance(graph, Graph) else Graph(graph)
    try:
        yield own._prepared
    except BaseException:
        if own is not graph:
            own.close()
        raise
