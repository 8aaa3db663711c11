"""`ties`, `diagnose`, `describe` and `to_graphframe`. They leave weights and directions aside."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Unpack

from sparklp._util.errors import InputError
from sparklp._util.messages import say, stage
from sparklp.api.arguments import check_arguments
from sparklp.api.opening import GraphLike, prepared, prepared_for_result
from sparklp.api.plans import Plan, plan_named
from sparklp.api.types import GraphOptions, Table, gives_table
from sparklp.frames.frame import Frame
from sparklp.structure.pwcs import Diagnosis, diagnosis_of, lower_median
from sparklp.structure.statistics import Description, description_of

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame


@gives_table
def ties(graph: GraphLike, beta: int | None = None, *, plan: str = "tiles", **options: Unpack[GraphOptions]) -> Table:
    """Every link with its common neighbors, and whether it is a strong tie.

    Args:
        graph: A `Graph`, or anything that one is made from.
        beta: A link is strong above this many common neighbors. By default their lower median over all links.
        plan: "tiles", or on Spark "joins" for plain DataFrame operations.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A DataFrame of `src, dst, common_neighbors, strong`: each link once, with `src < dst`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.ties(graph).query("src == 0 and dst < 3")
           src  dst  common_neighbors  strong
        0    0    1                 7    True
        1    0    2                 5    True
    """
    check_arguments(beta=beta)
    kind = plan_named(plan)
    with prepared_for_result(graph, options, kind.needs_spark) as inside:
        return inside.result(_ties(inside.plan(kind), beta))


def _ties(plan: Plan, beta: int | None) -> Frame:
    threshold = lower_median(plan.common_histogram()) if beta is None else int(beta)
    say(f"A link is strong above β = {threshold} common neighbors.", beta=threshold)
    return plan.ties(threshold)


def diagnose(
    graph: GraphLike,
    beta: int | None = None,
    *,
    null: str | None = None,
    seed: int = 0,
    plan: str = "tiles",
    **options: Unpack[GraphOptions],
) -> Diagnosis:
    """Count the seven configurations of triples, and find whether strong ties bring people together (PWCS).

    Args:
        graph: A `Graph`, or anything that one is made from.
        beta: A link is strong above this many common neighbors. By default their lower median over all links.
        null: Diagnose a null network instead: "random" has as many nodes and links as the graph, and "degree"
            also has its degrees.
        seed: For the null network.
        plan: "tiles", or on Spark "joins" for plain DataFrame operations.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        An object with `beta`, the `counts` N1 to N7, `p1`, `p2`, `p3`, the `regime`, the `index` that MFR uses,
        and its `reason`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.diagnose(graph).reason
        'PWCS is weak: P1 > P3 ≥ P2 (P1 = 0.5417, P2 = 0.1587, P3 = 0.2389)'
    """
    check_arguments(beta=beta, seed=seed, null=null)
    kind = plan_named(plan)
    if null is not None:
        kind.require_null_networks()
    with prepared(graph, options, kind.needs_spark) as inside:
        if null is None:
            return inside.plan(kind).diagnosis(beta)
        tiles = inside.tiles
        with stage(f"Diagnosing a {null} null network"), closing(tiles.null_network(null, seed)) as network:
            return diagnosis_of(network, beta)


def describe(graph: GraphLike, **options: Unpack[GraphOptions]) -> Description:
    """The graph's basic statistics.

    Args:
        graph: A `Graph`, or anything that one is made from.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        An object with `nodes`, `links`, `clustering`, `assortativity` and `heterogeneity`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> round(sparklp.describe(graph).assortativity, 3)
        -0.476
    """
    with prepared(graph, options) as inside:
        tiles = inside.tiles
        with stage("Describing the graph"):
            return description_of(tiles)


def to_graphframe(
    graph: GraphLike, predicted: DataFrame | None = None, *, beta: int | None = None, **options: Unpack[GraphOptions]
) -> GraphFrame:
    """The graph as a GraphFrame, with every link in both directions, as motifs and PageRank need it.

    Args:
        graph: A `Graph` on Spark, or anything that one is made from. The session needs GraphFrames' jar.
        predicted: A result of `recommend` or `top_links`, whose pairs become edges too.
        beta: As in `ties`.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A GraphFrame. Its vertices have `id` and `degree`, and keep a given GraphFrame's own columns. Its edges
        have `src, dst, common_neighbors, strong, predicted, score`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> sparklp.to_graphframe(nx.karate_club_graph()).edges.count()
        156
    """
    from sparklp.frames.graphframes import graphframe_of

    check_arguments(beta=beta)
    if predicted is not None and not {"src", "dst", "score", "common_neighbors"} <= set(predicted.columns):
        raise InputError("predicted must be a result of recommend or top_links.")
    with prepared_for_result(graph, options, needs_spark=True) as inside:
        inside.runner.require_spark('A GraphFrame lives on Spark. Make the Graph with engine="spark".')
        vertices = None if inside.links.vertices is None else inside.links.vertices.native()
        return graphframe_of(_ties(inside.default_plan, beta).native(), vertices, predicted)
