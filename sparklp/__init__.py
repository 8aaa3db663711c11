"""Link prediction and friend recommendation on Apache Spark."""

from typing import TYPE_CHECKING

from sparklp._util import lazy_exports

__version__ = "0.4.0"

__all__ = [
    "Graph",
    "Index",
    "InputError",
    "Model",
    "describe",
    "diagnose",
    "evaluate",
    "explain",
    "read_edges",
    "recommend",
    "score",
    "split_links",
    "sweep",
    "ties",
    "to_graphframe",
    "top_links",
    "train",
]

if TYPE_CHECKING:
    from sparklp import report as report
    from sparklp._util.errors import InputError
    from sparklp.api.evaluation import evaluate, split_links, sweep
    from sparklp.api.explanation import explain
    from sparklp.api.graph import Graph
    from sparklp.api.prediction import recommend, score, top_links
    from sparklp.api.reading import read_edges
    from sparklp.api.structure import describe, diagnose, ties, to_graphframe
    from sparklp.api.training import train
    from sparklp.learning.model import Model
    from sparklp.methods.custom_index import Index
else:
    # Names are imported on first use, so that `sparklp --help` loads neither Spark nor numba.
    __getattr__ = lazy_exports(
        __name__,
        {
            "_util.errors": ["InputError"],
            "api.evaluation": ["evaluate", "split_links", "sweep"],
            "api.training": ["train"],
            "api.explanation": ["explain"],
            "api.graph": ["Graph"],
            "api.prediction": ["recommend", "score", "top_links"],
            "api.reading": ["read_edges"],
            "api.structure": ["describe", "diagnose", "ties", "to_graphframe"],
            "methods.custom_index": ["Index"],
            "learning.model": ["Model"],
        },
        submodules=["report"],
    )


def __dir__() -> list[str]:
    return [*__all__, "report", "__version__"]
