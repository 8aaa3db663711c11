"""`LocalEdges`: a graph that the caller holds in memory, before an engine is chosen for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from sparklp.engine import Runner
from sparklp.frames.engines import frame_of_table
from sparklp.frames.frame import Frame
from sparklp.frames.pandas import to_pandas
from sparklp.frames.sides import with_sides


class LocalEdges(NamedTuple):
    links: pa.Table
    #: The `id` of each node, where nodes count without a link.
    nodes: pa.Table | None = None
    #: None if the input does not say.
    is_directed: bool | None = None
    #: Whether `src` and `dst` are two kinds of things, whose ids have yet to get their prefixes.
    has_two_sides: bool = False
    #: Makes the caller's kind of table of a result in this process, with ids of some type.
    convert_result: Callable[[pa.Table, Any], Any] = to_pandas
    #: The columns' types in the caller's own library.
    own_types: Mapping[str, Any] = {}

    def id_type(self, ends: tuple[str, str]) -> Any:
        """Give the caller's own type of ids, if both ends have one of the same kind."""
        one, other = (self.own_types.get(end) for end in ends)
        return one if str(one) == str(other) else None

    def frames(self, runner: Runner) -> tuple[Frame, Frame | None]:
        """Hand the links and the nodes to an engine."""
        links = frame_of_table(runner, self.links)
        if self.has_two_sides:
            links = with_sides(links)
            links.has_sides = True
        links.is_directed, links.is_undirected = self.is_directed is True, self.is_directed is False
        return links, None if self.nodes is None else frame_of_table(runner, self.nodes)
