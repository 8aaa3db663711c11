"""`recommend`, `top_links` and `score`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from numbers import Number
from typing import Any, Unpack, cast

from sparklp._util.errors import InputError
from sparklp._util.types import FATIGUE, MOST_ROWS, SUGGESTIONS
from sparklp.api.arguments import check_arguments
from sparklp.api.filters import FilterArguments
from sparklp.api.graph import Graph
from sparklp.api.id_tables import judge, pair_columns
from sparklp.api.opening import GraphLike, prepared_for_result
from sparklp.api.plans import ListRequest, plan_named
from sparklp.api.prepared import Prepared
from sparklp.api.rules import RuleArguments
from sparklp.api.second_inputs import needs_spark
from sparklp.api.types import (
    GraphOptions,
    NodeTables,
    PairsLike,
    PairTables,
    RecommendOptions,
    Table,
    gives_table,
)
from sparklp.frames.adapters import is_pandas
from sparklp.frames.engines import with_scores
from sparklp.frames.ids import written_ids
from sparklp.frames.pandas import beside_pairs
from sparklp.frames.per_user import one_row_a_user
from sparklp.indices import INDICES
from sparklp.methods.choice import Indices, ModelLike, methods_of, one_method
from sparklp.methods.custom_index import Index


def _most_users(sources: NodeTables | None) -> int:
    """Bound the number of users in `sources`, without reading a file or a stream."""
    if isinstance(sources, str | Number):
        return 1
    if isinstance(sources, list | tuple):  # it may be a list of tables
        return sum(map(_most_users, sources))
    return len(sources) if isinstance(sources, Sized) and not isinstance(sources, Mapping) else MOST_ROWS


@gives_table
def recommend(
    graph: GraphLike,
    k: int = 10,
    index: str | Index = "mfr",
    alpha: float = 1.0,
    plan: str = "tiles",
    sources: NodeTables | None = None,
    targets: NodeTables | None = None,
    exclude: PairTables | None = None,
    *,
    min_common_neighbors: int | None = None,
    min_score: float | None = None,
    introducers: int = 0,
    max_introducer_degree: int | None = None,
    width: int | None = None,
    model: ModelLike | None = None,
    seed: int = 0,
    side: str | None = None,
    within: str | Sequence[str] | None = None,
    dismissed: PairTables | None = None,
    shown: PairTables | None = None,
    shown_window: str | float | None = None,
    fatigue: float = FATIGUE,
    max_exposure: int | None = None,
    fill: bool = False,
    per_user: bool = False,
    **options: Unpack[RecommendOptions],
) -> Table:
    """Each node's k best new friends.

    Equal scores go to the smaller id. The filters apply before the best k are chosen, and change no score.
    The arguments from `within` to `fill` are the rules of a nightly job, which docs/nightly.md defines. Wherever a
    table is taken, so is a list of tables.

    Args:
        graph: A `Graph`, or anything that one is made from.
        k: The most suggestions for each node.
        index: One of the indices in docs/indices.md, "ranker", "auto", or an `Index` of your own. The default,
            `mfr`, picks by the graph's regime.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        plan: "tiles", or on Spark "joins" for plain DataFrame operations.
        sources: Recommend only to these users: one id, a list of ids, a DataFrame, or a `pathlib.Path`.
        targets: Suggest only these.
        exclude: Never suggest these pairs, in either direction: a list of pairs, a DataFrame or a path. They
            are added to the graph's own.
        min_common_neighbors: Suggest only with this many mutual friends.
        min_score: Suggest only from this score up.
        introducers: Add a column with this many of the mutual friends who contributed most.
        max_introducer_degree: An approximation: ignore the introducers who have more friends than this.
        width: For `l3`, `ppr` and models: the further nodes kept for each node. By default it follows the graph's size.
        model: A trained ranker, or its file, in place of the index.
        seed: For the validation splits of `ranker` and `auto`.
        side: In a bipartite graph, "left" or "right": only that side gets suggestions. By default both do. Without
            a prefix, `sources` are ids of this side, or else of the left, and `targets` are ids of the other.
        within: One or more columns of the graph's `nodes`, in which a user and a suggestion must be equal.
        dismissed: Pairs whose `src` is never shown `dst` again. The other direction stays.
        shown: Pairs, with a row for each time that `src` was shown `dst`. An earlier result will do.
        shown_window: Count only the impressions that are this recent, such as "14d". It ends at the graph's `as_of`,
            or else at the newest link or impression.
        fatigue: What each such time multiplies the pair's score by: above 0, and at most 1.
        max_exposure: Suggest no node more often than this.
        fill: Give users with fewer than k rows further ones, by `l3` and then by popularity, with a score of 0.
        per_user: Give one row for each user: `src`, and the other columns as an array `suggestions`, by rank.
        **options: Keywords of `Graph`, such as `private`, `attributes`, `engine` or `directed`.

    Returns:
        A DataFrame, by `src` and `rank`, of `src, dst, rank, score, common_neighbors`; with directions also
        `follows_you`, and with `fill`, attributes or signals also `reason`. On Spark it is Spark's. In process,
        Polars gives Polars, Arrow gives Arrow, and any other input gives pandas.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.recommend(graph, k=2, index="fr", sources=[0], introducers=2)
           src  dst  rank     score  common_neighbors introducers
        0    0   33     1  2.058333                 4    [19, 13]
        1    0   16     2  1.500000                 2      [5, 6]
    """
    method = one_method(index, alpha, width, model)
    check_arguments(k=k, introducers=introducers, seed=seed)
    k, introducers = (min(int(count), MOST_ROWS) for count in (k, introducers))
    filters = FilterArguments(
        sources=sources,
        targets=targets,
        exclude=exclude,
        min_common_neighbors=min_common_neighbors,
        min_score=min_score,
        max_introducer_degree=max_introducer_degree,
        side=side,
    )
    rules = RuleArguments(
        within=within,
        dismissed=dismissed,
        shown=shown,
        shown_window=shown_window,
        fatigue=fatigue,
        max_exposure=max_exposure,
        fill=fill,
    )
    kind = plan_named(plan)
    kind.require_rules(rules.given)

    def rows_of(inside: Prepared) -> int:
        size = inside.tiles.size
        is_two_hop = method.name in INDICES or (method.name == "mfr" and not inside.is_bipartite)
        rows = min(_most_users(sources), size.nodes) * min(k, size.nodes)
        return min(rows, 2 * size.wedges) if is_two_hop and not fill else rows

    on_spark = kind.needs_spark or needs_spark(sources, targets, exclude, dismissed, shown)
    if isinstance(graph, Graph) and not on_spark:
        graph = graph._for_users(_most_users(sources))
    with prepared_for_result(graph, options, on_spark, rows_of) as inside:
        chosen = inside.plan_for([method], kind)
        limits = filters.on(chosen, rules.serves_new_users)
        ranked = chosen.recommend(ListRequest(method, k, limits, rules.on(chosen, width), introducers, seed))
        return inside.result(one_row_a_user(ranked) if per_user else ranked)


@gives_table
def top_links(
    graph: GraphLike,
    n: int = 100,
    index: str | Index = "mfr",
    alpha: float = 1.0,
    plan: str = "tiles",
    *,
    width: int | None = None,
    model: ModelLike | None = None,
    seed: int = 0,
    **options: Unpack[GraphOptions],
) -> Table:
    """The likeliest missing links of the whole graph.

    Args:
        graph: A `Graph`, or anything that one is made from.
        n: How many.
        index: One of the indices in docs/indices.md, "ranker", "auto", or an `Index` of your own. The default,
            `mfr`, picks by the graph's regime.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        plan: "tiles", or on Spark "joins" for plain DataFrame operations.
        width: For `l3`, `ppr` and models: the further nodes kept for each node. By default it follows the graph's size.
        model: A trained ranker, or its file, in place of the index.
        seed: For the validation splits of `ranker` and `auto`.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        A DataFrame by `rank`, in the columns of `recommend`. Without directions, each pair stands once, with
        `src < dst`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.top_links(graph, 2, "cn")
           src  dst  rank  score  common_neighbors
        0    2   33     1    6.0                 6
        1    0   33     2    4.0                 4
    """
    method = one_method(index, alpha, width, model)
    check_arguments(n=n, seed=seed)
    n, kind = min(int(n), MOST_ROWS), plan_named(plan)
    with prepared_for_result(graph, options, kind.needs_spark, lambda own: min(n, own.tiles.size.nodes**2)) as inside:
        return inside.result(inside.plan_for([method], kind).top_links(method, n, seed))


@gives_table
def score(
    graph: GraphLike,
    pairs: PairsLike,
    indices: Indices | None = None,
    alpha: float = 1.0,
    plan: str = "tiles",
    *,
    width: int | None = None,
    model: ModelLike | None = None,
    seed: int = 0,
    **options: Unpack[GraphOptions],
) -> Table:
    """Score given pairs, by several indices at once.

    A pair with an unknown node scores 0, and a node paired with itself scores null. A linked pair's FR, GFR
    and SFR are computed with its link hidden. A pair in the graph's `exclude` keeps its score, and is marked.

    Args:
        graph: A `Graph`, or anything that one is made from.
        pairs: A list of pairs, a DataFrame with `src, dst`, or a path.
        indices: A list of names and `Index` objects, or names separated by commas. By default `mfr`.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        plan: "tiles", or on Spark "joins" for plain DataFrame operations.
        width: For `l3`, `ppr` and models: the further nodes kept for each node. By default it follows the graph's size.
        model: A trained ranker, or its file, which adds the column `model`.
        seed: For the validation splits of `ranker` and `auto`.
        **options: Keywords of `Graph`, such as `engine` or `directed`.

    Returns:
        `pairs`, with its rows, its columns and any pandas index as they are. It gains `linked`, with directions
        `follows_you`, with `exclude` also `excluded`, and a column for each index. In a bipartite graph its ids have
        their prefixes.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.score(graph, [(0, 33), (0, 1)], "cn,ra")
           src  dst  linked   cn    ra
        0    0   33   False  4.0  0.90
        1    0    1    True  7.0  2.05
    """
    if indices is None:
        indices = ["mfr"] if model is None else []
    # Until the last step scores have plain names, since that of a user's own index may be any text.
    methods = {f"score{place}": method for place, method in enumerate(methods_of(indices, alpha, width, model))}
    kind = plan_named(plan)
    check_arguments(seed=seed)
    with prepared_for_result(graph, options, kind.needs_spark or needs_spark(pairs)) as inside:
        chosen = inside.plan_for(methods.values(), kind)
        frame, ends = pair_columns(chosen, inside.given.second_inputs.pairs(pairs, "pairs"), "pairs")
        judge(chosen, written_ids(frame, ends), "pairs", may_be_new=True)
        names = {flag: flag for flag in chosen.flags} | {key: method.name for key, method in methods.items()}
        if taken := [name for name in frame.names if name.lower() in map(str.lower, names.values())]:
            raise InputError(f"pairs already has a column {taken[0]!r}, which the result needs. Rename or drop it.")
        scored = with_scores(
            frame, (ends["src"], ends["dst"]), inside.ids, lambda asked: chosen.score(asked, methods, seed), names
        )
        result = inside.result(scored)
        if (
            is_pandas(pairs)
            and is_pandas(result)
            and len(result) == len(cast(Any, pairs))
            and SUGGESTIONS not in cast(Any, pairs)
        ):
            return beside_pairs(pairs, result, [*(ends.values() if inside.is_bipartite else ()), *names.values()])
        return result
