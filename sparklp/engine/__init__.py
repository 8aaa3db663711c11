"""The tiles plan: the self-join on packed lists. docs/internals.md explains the design.

These names are the whole interface. Nothing outside the engine imports anything else of it.
"""

from typing import TYPE_CHECKING

from sparklp._util import lazy_exports

__all__ = [
    "DRIVER",
    "SCORERS",
    "Comparisons",
    "Csr",
    "Flow",
    "FreshLinks",
    "Holdout",
    "Ids",
    "InProcessRunner",
    "Measurements",
    "Message",
    "PackedGraph",
    "PathGroups",
    "Runner",
    "Scorer",
    "SiteTables",
    "SparkRunner",
    "Trees",
    "by_community",
    "cleaned",
    "row_count",
    "ship_kernels",
    "stored_rows",
    "sum_of_trees",
    "two_hop_index",
    "union_of",
    "without_ids",
]

if TYPE_CHECKING:
    from sparklp.engine.graph.cleaning import Ids, cleaned, without_ids
    from sparklp.engine.graph.routing import row_count, stored_rows
    from sparklp.engine.interface.packed_graph import Holdout, PackedGraph
    from sparklp.engine.kernels.communities import by_community
    from sparklp.engine.kernels.csr import Csr
    from sparklp.engine.kernels.jit import ship_kernels
    from sparklp.engine.kernels.trees import Trees, sum_of_trees
    from sparklp.engine.runners.flow import DRIVER, Flow, Message, Runner, union_of
    from sparklp.engine.runners.in_process import InProcessRunner
    from sparklp.engine.runners.spark import SparkRunner
    from sparklp.engine.scoring.measurements import Measurements, PathGroups
    from sparklp.engine.scoring.registry import SCORERS, two_hop_index
    from sparklp.engine.scoring.scorer import Scorer
    from sparklp.engine.serving.fresh import FreshLinks
    from sparklp.engine.site.comparisons import Comparisons
    from sparklp.engine.site.tables import SiteTables
else:
    # A run loads PySpark and numba only if it needs them.
    __getattr__ = lazy_exports(
        __name__,
        {
            "graph.cleaning": ["Ids", "cleaned", "without_ids"],
            "graph.routing": ["row_count", "stored_rows"],
            "interface.packed_graph": ["Holdout", "PackedGraph"],
            "kernels.communities": ["by_community"],
            "kernels.csr": ["Csr"],
            "kernels.jit": ["ship_kernels"],
            "kernels.trees": ["Trees", "sum_of_trees"],
            "runners.flow": ["DRIVER", "Flow", "Message", "Runner", "union_of"],
            "runners.in_process": ["InProcessRunner"],
            "runners.spark": ["SparkRunner"],
            "scoring.measurements": ["Measurements", "PathGroups"],
            "scoring.registry": ["SCORERS", "two_hop_index"],
            "scoring.scorer": ["Scorer"],
            "serving.fresh": ["FreshLinks"],
            "site.comparisons": ["Comparisons"],
            "site.tables": ["SiteTables"],
        },
    )
