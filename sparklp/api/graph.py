"""`Graph`: an edge list, cleaned once."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn, Self

from sparklp._util.display import html_table
from sparklp._util.errors import InputError
from sparklp._util.machine import parse_size
from sparklp._util.messages import counted
from sparklp._util.types import MOST_USERS_OF_A_REQUEST, Dropped, Size
from sparklp.api.arguments import check_arguments
from sparklp.api.fresh_links import AddedLinks
from sparklp.api.graph_input import EdgesRequest, GraphInput, input_of
from sparklp.api.node_table import with_id_column
from sparklp.api.plans import plan_named
from sparklp.api.prepared import Prepared
from sparklp.api.second_inputs import needs_spark
from sparklp.api.site_arguments import tables_among
from sparklp.api.types import Cutoff, EdgesLike, NodeTableLike, NodeTables, PairsLike, PairTables, Path
from sparklp.read.options import ReadOptions


class Graph:
    """A simple graph, prepared once for any number of calls.

    Use it in a `with` block, or call `close`, once the results have been written or collected. A Spark result
    that is used later is still right, but is computed again from the edges.

    Args:
        edges: A path, a DataFrame of Spark, pandas or Polars, an Arrow table or stream, a SciPy sparse matrix, a
            NetworkX graph, a GraphFrame, or a list of pairs. A path names any file of links, or a folder that `save`
            wrote. Repeated rows, loops and rows with a null end are dropped, and counted in `dropped`. One end may
            be an array.
        src: The column that holds each link's one end, if it does not have a usual name.
        dst: The column that holds the other end.
        task_memory: What one task may use, such as "2g". On Spark the default is the property
            `spark.sparklp.task.memory`, or else follows from the executors' memory.
        engine: "spark", "in-process" for this process's threads, or "auto", the default: in process for local data
            that fits in memory. In process no Java is needed, and the rows are the same.
        weight: The column, or the links' attribute, that holds weights above 0. A link takes its rows' largest.
        time: The column that holds each row's time. Alone it changes no index's score: it lets `evaluate` split
            by time, and `train` and `auto` learn from time.
        half_life: Let links fade since they were last seen: "auto", a duration such as "90d", or a number in
            the times' unit.
        directed: Whether a row means "src follows dst". Results then gain the column `follows_you`.
        time_format: For dates that cannot be told otherwise, such as "%d/%m/%Y".
        scratch: On Spark, a folder that all machines reach, through which each gets one copy of the graph. The
            default is the property `spark.sparklp.scratch`, or on one machine its temporary folder. With "none", or
            on a cluster without a folder, each task is sent the lists that it needs, which is slower.
        bipartite: Whether `src` and `dst` are two kinds of things, such as users and items. Their ids then get L
            and R in front, unless all have that already. By default the input's format, or `read_edges`, tells.
        nodes: A DataFrame of `id` and any attributes, or its path. Its rows are users, linked or not. `recommend`
            reads its columns for `within`, and a model those that it was trained with.
        attributes: The columns of `nodes` that `train`, `ranker` and `auto` learn from: categories, numbers, lists or
            vectors. A function that is given its own uses those, and so it is with the next two.
        signals: Tables of pairs from elsewhere, each under a name, such as `{"contacts": table}`. A model takes their
            pairs as candidates, and their numeric columns as features.
        labels: A table of `src, dst, label`, with 1 for a suggestion that was accepted and 0 for one that was not.
            Models then learn from these pairs, and not from held-out links.
        private: Users who introduce nobody: one id, a list of ids, a DataFrame, a `pathlib.Path`, or a list of such
            tables. No path through them adds to a score, and nothing names them as an introducer.
        exclude: Pairs that are never suggested, in either direction: a list of pairs, a DataFrame, a path, or a list
            of such tables. Every function obeys `private` and `exclude`, and `save` keeps them. A function that is
            given its own adds them for that call.
        unlinked: Which rows say that their pair is not linked: "COLUMN=VALUE", "COLUMN<NUMBER", or "COLUMN" for a
            cell that is set. With times, a pair's latest row decides. A pair that ends up so is never suggested.
        removed: Users who count as if they had never existed, such as deleted accounts, in the forms of `private`.
        as_of: Leave out the rows after this time, in the edges and in every other table that has times.
        format: The file's format, from docs/input.md. This and the next six are for a path, and are worked out from
            the file where they are not given.
        options: `sheet`, `variable` or `decimal`, or options for Spark's reader.
        sep: The separator: some characters, or tab, comma, semicolon, pipe or space.
        header: Whether the first row names the columns.
        encoding: The encoding of a text file, such as "cp1252".
        comments: The characters that begin a comment line. By default "#%".
        skip: The number of lines to pass over at the top of each file.
        on_bad_rows: "error", or "skip" to leave out malformed rows and report them.
        mutual: Keep only the links that are given in both directions, or declared to have none.
        missing: The words that stand for a missing id, such as "NULL". Their rows are dropped.
        as_written: Take ids, groups and times as they are, however unlikely they look.

    Examples:
        >>> import pandas as pd, sparklp
        >>> follows = pd.DataFrame({"src": ["Ada", "Ben", "Cleo"], "dst": ["Ben", "Cleo", "Ada"]})
        >>> with sparklp.Graph(follows, engine="in-process", directed=True) as graph:
        ...     sparklp.recommend(graph, index="cn", sources=["Ada"])
           src   dst  rank  score  common_neighbors  follows_you
        0  Ada  Cleo     1    1.0                 1         True
    """

    #: The links of `with_links`. The graph without them is `_own`.
    _added: AddedLinks | None = None

    def __init__(
        self,
        edges: EdgesLike,
        src: str | None = None,
        dst: str | None = None,
        *,
        task_memory: int | str | None = None,
        engine: str | None = None,
        weight: str | None = None,
        time: str | None = None,
        half_life: str | float | None = None,
        directed: bool = False,
        time_format: str | None = None,
        scratch: Path | None = None,
        bipartite: bool | None = None,
        nodes: NodeTableLike | None = None,
        attributes: str | Sequence[str] | None = None,
        signals: Mapping[str, PairsLike] | None = None,
        labels: PairsLike | None = None,
        private: NodeTables | None = None,
        exclude: PairTables | None = None,
        unlinked: str | None = None,
        removed: NodeTables | None = None,
        as_of: Cutoff | None = None,
        format: str | None = None,
        options: Mapping[str, str] | None = None,
        sep: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        comments: str | None = None,
        skip: int = 0,
        on_bad_rows: str = "error",
        mutual: bool = False,
        missing: str | Sequence[str] | None = None,
        as_written: bool = False,
    ) -> None:
        check_arguments(engine=engine, time=time, half_life=half_life, time_format=time_format)
        columns = {"src": src, "dst": dst, "weight": weight, "time": time, "time_format": time_format, "mutual": mutual}
        links = {"directed": bool(directed), "bipartite": None if bipartite is None else bool(bipartite)}
        cleaning = {"unlinked": unlinked, "as_of": as_of}
        file = {"format": format, "options": options, "sep": sep, "header": header, "encoding": encoding, "skip": skip}
        rows = {"comments": comments, "on_bad_rows": on_bad_rows, "missing": missing, "as_written": as_written}
        reading: dict[str, Any] = {**columns, **links, **cleaning, **file, **rows}
        folder = None if scratch is None else os.fspath(scratch)
        if engine in (None, "auto") and needs_spark(nodes, private, exclude, removed, *tables_among(signals, labels)):
            engine = "spark"
        given = input_of(edges, EdgesRequest(ReadOptions.of(**reading), half_life, engine or "auto", folder))
        site = {"attributes": attributes, "signals": signals, "labels": labels}
        self._open(given, task_memory, folder, nodes, private, exclude, removed, **site)
        self._keywords = reading | {"half_life": half_life, "task_memory": task_memory, "scratch": scratch}

    @classmethod
    def _of(cls, given: GraphInput, **others: Any) -> Graph:
        """Make a graph of links that a command has read. `others` are the arguments of `_open`."""
        graph = cls.__new__(cls)
        graph._open(given, **others)
        graph._keywords = {}
        return graph

    def _open(
        self,
        given: GraphInput,
        task_memory: int | str | None = None,
        scratch: str | None = None,
        nodes: NodeTableLike | None = None,
        private: NodeTables | None = None,
        exclude: PairTables | None = None,
        removed: NodeTables | None = None,
        **site: Any,
    ) -> None:
        runner, tables = given.source.runner, given.second_inputs
        if scratch is not None:
            runner.scratch = scratch
        if nodes is not None:
            given = replace(given, node_rows=with_id_column(tables.nodes(nodes, "nodes", text_is_path=True)))
        given = replace(
            given, removed=tuple(tables.node_tables(removed, "removed")), site=given.site.replaced(tables, **site)
        )
        memory = runner.task_memory if task_memory is None else parse_size("task_memory", task_memory)
        self._own = Prepared(replace(given, privacy=tables.privacy(private, exclude)), memory)

    def _view(self, own: Prepared, added: AddedLinks | None = None) -> Graph:
        view = Graph.__new__(Graph)
        view._own, view._added, view._keywords = own, added, self._keywords
        return view

    @property
    def _prepared(self) -> Prepared:
        return self._own if self._added is None else self._added.packed_anew()

    def _for_users(self, count: int) -> Graph:
        """This graph as `recommend` reads it for at most so many users."""
        if self._added is None or count > MOST_USERS_OF_A_REQUEST or (own := self._added.for_requests()) is None:
            return self
        return self._view(own)

    def __reduce__(self) -> NoReturn:
        raise InputError("A Graph cannot be pickled or copied. Write it with save(path), and open it with Graph(path).")

    def _for_one_call(self, private: NodeTables | None, exclude: PairTables | None, **site: Any) -> Graph:
        """This graph with further tables."""
        if all(given is None for given in (private, exclude, *site.values())):
            return self
        given = self._prepared.given
        own_site = given.site.replaced(given.second_inputs, **site)
        return self._view(self._prepared.with_tables(private, exclude, own_site))

    def _was_made_with(self, keyword: str, value: object) -> bool:
        """A function that is given this graph may repeat its keywords."""
        if value is None:
            return True
        if keyword == "engine":
            return value in ("auto", self._own.runner.name)
        return keyword in self._keywords and self._keywords[keyword] in (value, str(value))

    @property
    def size(self) -> Size:
        """`nodes`, `links`, `wedges` and `largest_degree`. With directions, `links` counts each by itself.

        Examples:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.size
            Size(nodes=34, links=78, wedges=528, largest_degree=17)
        """
        return self._known_size or self._prepared.any_plan().graph.size

    @property
    def _known_size(self) -> Size | None:
        return self._own.known_size if self._added is None else self._added.known_size

    @property
    def dropped(self) -> Dropped:
        """The rows that did not become links: `null_ends`, `loops`, `repeats` and `reversed`.

        Examples:
            >>> import pandas as pd, sparklp
            >>> sparklp.Graph(pd.DataFrame({"src": [1, 2, 3], "dst": [2, 1, 3]}), engine="in-process").dropped
            Dropped(null_ends=0, loops=1, repeats=0, reversed=1)
        """
        return self._prepared.any_plan().graph.dropped

    def prepare(self, plan: str = "tiles") -> Size:
        """Clean the links now, not at the first call that needs them.

        Args:
            plan: "tiles" or "joins".

        Returns:
            The graph's `size`.

        Examples:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.prepare().links
            78
        """
        return self._prepared.plan(plan_named(plan)).graph.size

    def with_links(self, links: PairsLike) -> Graph:
        """Give this graph with some further links, at once. This one stays as it is, and threads may share both.

        In process, `recommend` with up to 1,000 `sources` then reads only the graph around them. Under a two-hop
        index, the rows are those of a graph made of all the links, except that `mfr` keeps its choice. Under `l3`,
        `ppr` or a model, all links of the sources count, and other nodes may count as they were. Any other use, and
        any use on Spark, prepares the whole graph anew.

        Args:
            links: A list of pairs, a DataFrame or a path. They may name new users. A graph with weights needs the
                column `weight`. In a graph with times, a link without a `time` is as new as the graph's newest.

        Returns:
            A graph with the same options and rules. It shares this one's memory.

        Examples:
            >>> import networkx as nx, sparklp
            >>> club = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> sparklp.recommend(club.with_links([(100, 0), (100, 1)]), k=2, index="cn", sources=[100])
               src  dst  rank  score  common_neighbors
            0  100    2     1    2.0                 2
            1  100    3     2    2.0                 2
        """
        added = (self._added or AddedLinks(self._own)).with_more(links)
        return self._view(self._own, added)

    def save(self, path: Path, *, overwrite: bool = False, max_change: float | None = None) -> None:
        """Keep the packed graph: its ids, links, common neighbors, weights and times, and `private` and `exclude`.

        The path is then accepted wherever edges are, and needs no preparation. docs/packed.md gives the format.

        Args:
            path: A folder, on any file system that the engine reaches. An earlier result there is replaced.
            overwrite: Whether to replace something that sparklp did not write, or a graph that had over twice as
                many links, or rows of `private` or `exclude`.
            max_change: Refuse to replace a graph if a count moved by more than this share, such as 0.2.

        Examples:
            >>> import tempfile, networkx as nx, sparklp
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     sparklp.Graph(nx.karate_club_graph(), engine="in-process").save(f"{folder}/club")
            ...     club = sparklp.Graph(f"{folder}/club")
            >>> sparklp.recommend(club, k=1, index="cn", sources=[0])
               src  dst  rank  score  common_neighbors
            0    0   33     1    4.0                 4
        """
        from sparklp.api.saving import save

        save(self._prepared, os.fspath(path), overwrite, max_change)

    def close(self) -> None:
        """Free all that is cached for this graph.

        Examples:
            >>> import networkx as nx, sparklp
            >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
            >>> graph.close()
        """
        (self._added or self._own).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        size = self._size_to_show()
        counts = ["not prepared yet"] if size is None else [counted(size.nodes, "node"), counted(size.links, "link")]
        return f"<sparklp.Graph: {', '.join(counts + self._traits())}; engine {self._own.runner.name}>"

    def _repr_html_(self) -> str:
        size, facts = self._size_to_show(), dict[str, object]()
        if size is None:
            facts["Size"] = "not known until the graph is used, or prepare() is called"
        else:
            facts |= {name.replace("_", " ").capitalize(): count for name, count in size._asdict().items()}
        facts |= {"Kind": ", ".join(self._traits()), "Engine": self._own.runner.name}
        return html_table("sparklp.Graph", facts)

    def _size_to_show(self) -> Size | None:
        """Looking at a graph starts no Spark job. In process it is prepared, as its first use would have it."""
        if self._known_size is None and not self._own.runner.has_spark:
            with suppress(InputError):  # its first use reports that
                self.prepare()
        return self._known_size

    def _traits(self) -> list[str]:
        options = self._own.options
        traits = {
            "directed": options.directed,
            "undirected": not options.directed,
            "bipartite": self._own.is_bipartite,
            "weighted": options.weighted,
            "timed": options.timed,
            "fading": options.half_life is not None,
        }
        return [trait for trait, holds in traits.items() if holds]
