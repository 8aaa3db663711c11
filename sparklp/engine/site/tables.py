"""`SiteTables`: the attributes, signals and labels that go with a graph, and with every part of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
import xxhash

from sparklp._util.types import LABELS, NO_INPUTS, Attribute, Signal, SiteInputs
from sparklp.engine.runners.flow import Flow

#: An attribute, a signal, or `LABELS`.
TableName: TypeAlias = Attribute | Signal | str


@dataclass(frozen=True)
class SiteTables:
    """Flows of tables in users' ids. Any may have a column `time`, in which a null stands for always.

    An attribute has `id`, and a `token` for each value, which equal values share. A number also has its `number`, and a
    vector has only `vector`. A signal has `src, dst`, and its columns under their places. The labels have
    `src, dst, is_accepted`.
    """

    items: tuple[tuple[TableName, Flow], ...] = ()
    #: What a new model learns from. A stored one may read other tables.
    to_learn: SiteInputs = NO_INPUTS

    @property
    def flows(self) -> dict[TableName, Flow]:
        return dict(self.items)

    @property
    def labels(self) -> Flow | None:
        return self.flows.get(LABELS)

    def with_flows(self, flows: Mapping[TableName, Flow]) -> SiteTables:
        return replace(self, items=tuple(flows.items()))

    def only(self, inputs: SiteInputs) -> SiteTables:
        return SiteTables(tuple((name, self.flows[name]) for name in inputs.all), inputs)

    def with_labels(self, change: Callable[[Flow], Flow]) -> SiteTables:
        return self if self.labels is None else self.with_flows(self.flows | {LABELS: change(self.labels)})

    def until(self, moment: float | None) -> SiteTables:
        """Leave out the rows after a moment, if there is one."""
        if moment is None:
            return self
        return self.with_flows({name: flow.map(partial(_until, moment)) for name, flow in self.items})

    def half_links(self) -> int:
        """Count the half-links that take as much memory as these tables do."""
        sizes = (flow.fold(lambda tables: [sum(table.nbytes for table in tables)]) for _, flow in self.items)
        return sum(sum(flow.collect()) for flow in sizes) // 16


NO_TABLES = SiteTables()


def _until(moment: float, table: pa.Table) -> pa.Table:
    if "time" not in table.column_names:
        return table
    return table.filter(pc.less_equal(table["time"], moment).fill_null(True))


@lru_cache(maxsize=1024)
def stored_name(owner: Attribute | Signal, part: str) -> str:
    """Name something that blocks hold of an attribute or a signal. A user's own name might not do for a file."""
    return f"{part} {xxhash.xxh3_64_hexdigest(repr(owner).encode())}"
