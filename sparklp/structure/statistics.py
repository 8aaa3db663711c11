"""A network's basic statistics, as in the paper's Table 1, and how FR and RA rank its links, as in its Fig. 5."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd

    from sparklp.engine import PackedGraph


@dataclass(frozen=True)
class Description:
    """What `describe` found."""

    nodes: int
    links: int
    #: The mean local clustering of the nodes that have at least two neighbors.
    clustering: float
    #: The correlation of degrees across links; None if all linked nodes have the same degree.
    assortativity: float | None
    #: ⟨k²⟩ / ⟨k⟩²; None if there are no links.
    heterogeneity: float | None


def description_of(graph: PackedGraph) -> Description:
    (clustering, products), histogram = graph.statistics.neighborhood_sums(), graph.statistics.degree_histogram()
    nodes, ends, squares, cubes = (sum(count * k**power for k, count in histogram.items()) for power in range(4))
    spread = ends * cubes - squares**2
    return Description(
        nodes=nodes,
        links=ends // 2,
        clustering=clustering / max(sum(count for k, count in histogram.items() if k >= 2), 1),
        assortativity=(ends * products - squares**2) / spread if spread else None,
        heterogeneity=nodes * squares / ends**2 if ends else None,
    )


def compare_ranks(graph: PackedGraph, count: int = 2000, seed: int = 0) -> pd.DataFrame:
    """Some links that have an introducer, each scored with its own link hidden.

    `fr` and `ra` say in which top percent of these links each one is. The ends are node numbers.
    """
    links = graph.numbered.numbered_links(
        np.random.default_rng(seed).choice(graph.size.links, min(count, graph.size.links), replace=False)
    )
    tables = graph.numbered.measure(links, {name: graph.scorer(name) for name in ("fr", "ra")}).collect()
    empty = pa.table({name: np.empty(0, np.int32) for name in ("src", "dst", "fr", "ra", "serial")})
    table = pa.concat_tables(tables or [empty]).to_pandas().query("ra > 0").sort_values("serial")
    return table[["src", "dst"]].join(100 * table[["fr", "ra"]].rank(ascending=False, pct=True))
