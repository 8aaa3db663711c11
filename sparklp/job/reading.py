"""A command's inputs, read as its flags say."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sparklp.api.graph import Graph
from sparklp.api.reading import read_options
from sparklp.engine import Runner
from sparklp.frames.frame import Frame
from sparklp.job.arguments import READ_BY_TASKS, Arguments
from sparklp.read.options import ReadOptions
from sparklp.read.source import Source
from sparklp.storage.faults import storage_errors
from sparklp.storage.listing import require_existing
from sparklp.storage.pipes import is_pipe

if TYPE_CHECKING:
    from sparklp.read.inspection import Inspection

#: The flags that `read_options` takes under their own names.
_READING_FLAGS = (
    *("src", "dst", "weight", "time", "on_bad_rows", "format", "sep", "header", "encoding", "comments", "skip"),
    *("bipartite", "mutual", "directed", "time_format"),
)
#: The second inputs whose further columns are used, or checked.
_READ_WHOLE = ("pairs", "nodes", "private")


@dataclass
class InputReader:
    runner: Runner
    arguments: Arguments

    @cached_property
    def _options(self) -> ReadOptions:
        return read_options(**{name: self.arguments.get(name) for name in _READING_FLAGS})

    @property
    def _edges(self) -> Source:
        given = self.arguments
        return Source(self.runner, given.get("edges"), given.get("table"), given.get("option"), given.plan_needs_spark)

    def require_second_inputs(self) -> None:
        for location in self.arguments.second_inputs:
            with storage_errors(f"Cannot read {location}"):
                if not is_pipe(location):
                    require_existing(self.runner.storage.input(location))

    def inspection(self) -> Inspection:
        from sparklp.read.inspection import inspect

        return inspect(self._edges, self._options)

    def graph(self) -> Graph:
        given, links = self.arguments, self._edges.links(self._options)
        return Graph(
            links,
            "src",
            "dst",
            weight="weight" if "weight" in self._options.values else None,
            time="time" if "time" in self._options.values else None,
            half_life=given.get("half_life"),
            directed=given.get("directed"),
            nodes=None if given.get("nodes") is None else self.nodes("nodes", given.get("nodes")),
            private=[self.nodes("private", location) for location in given.locations("private")] or None,
            exclude=[self.pairs("exclude", location) for location in given.locations("exclude")] or None,
            task_memory=given.get("task_memory"),
            scratch=given.get("scratch"),
        )

    def pairs(self, flag: str, location: str) -> Frame:
        return self._second_input(flag, location).pairs(self._options, keeps_other_columns=flag in _READ_WHOLE)

    def nodes(self, flag: str, location: str) -> Frame:
        return self._second_input(flag, location).nodes(self._options, keeps_other_columns=flag in _READ_WHOLE)

    def _second_input(self, flag: str, location: str) -> Source:
        prefers_spark = flag not in READ_BY_TASKS or self.arguments.plan_needs_spark
        return Source(self.runner, location, prefers_spark=prefers_spark)
