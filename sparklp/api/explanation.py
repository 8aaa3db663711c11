"""`explain`."""

from __future__ import annotations

from typing import Unpack

import pyarrow as pa

from sparklp._util.errors import InputError
from sparklp._util.messages import say, stage
from sparklp._util.options import Option
from sparklp._util.types import Goal
from sparklp.api.id_tables import id_column
from sparklp.api.opening import GraphLike, prepared
from sparklp.api.prepared import Prepared
from sparklp.api.types import GraphOptions, Id, Table, gives_table
from sparklp.frames.engines import frame_of_table
from sparklp.frames.lists import table_of_nodes
from sparklp.methods.choice import Method, ModelLike, one_method
from sparklp.methods.custom_index import Index
from sparklp.structure.explanations import DRAWN, Explanation, explanations_of, headline, reason, ties_in_words

_COLUMNS = {
    **dict.fromkeys(("degree", "common_with_src", "common_with_dst"), pa.int32()),
    **dict.fromkeys(("contribution", "ra_contribution"), pa.float64()),
    **dict.fromkeys(("strong_with_src", "strong_with_dst"), pa.bool_()),
}
_OF_A_MODEL = {"feature": pa.string(), "value": pa.float64(), "log_odds": pa.float64()}


def _number_of(graph: Prepared, node: Id, side: str) -> int:
    ids = graph.ids.matching(
        *id_column(graph.default_plan, frame_of_table(graph.runner, table_of_nodes([node])), "the id", side)
    )
    found = graph.tiles.ids.node_numbers(ids.head(1)["id"].combine_chunks())
    if len(found):
        return int(found[0])
    cure = "Check the id: letter case and leading zeros count."
    if isinstance(node, str) and (near := graph.tiles.ids.near_match(node)) is not None:
        cure = f"Did you mean {near!r}?"
    raise InputError(f"The graph has no node {node!r}. {cure}")


def explanation_for(graph: Prepared, a: Id, b: Id, method: Method, *, seed: int, for_users: bool) -> Explanation:
    """The last one is remembered, for its figure."""
    question = a, b, method, seed, for_users
    if graph.last_explanation is not None and graph.last_explanation[0] == question:
        return graph.last_explanation[1]
    src, dst = _number_of(graph, a, "left"), _number_of(graph, b, "right")
    if src == dst:
        raise InputError(f"A and B are both {a!r}. Name two different nodes.")
    scorer = graph.scorer(method, Goal(seed=seed), for_users)
    with stage("Explaining"):
        (found,) = explanations_of(graph.tiles, scorer, [src], [dst], graph.days)
    graph.last_explanation = question, found
    return found


def _schema(graph: Prepared, is_of_a_model: bool) -> pa.Schema:
    kinds = {"introducer": graph.ids.inner} | _COLUMNS
    if graph.options.weighted:
        kinds |= {"weight_with_src": pa.float64(), "weight_with_dst": pa.float64()}
    if graph.options.timed:
        kinds |= {"age_with_src": pa.float64(), "age_with_dst": pa.float64()}
    if graph.options.directed:
        kinds |= {"direction_with_src": pa.string(), "direction_with_dst": pa.string()}
    if is_of_a_model:
        kinds |= _OF_A_MODEL
    return pa.schema(kinds)


def _table(graph: Prepared, found: Explanation) -> pa.Table:
    rows = [effect._asdict() | {"ra_contribution": 0.0} for effect in found.effects]
    for introducer in found.introducers:
        ties = {
            f"{fact}_with_{end}": value
            for end, tie in zip(("src", "dst"), introducer.ties, strict=True)
            for fact, value in tie._asdict().items()
        }
        rows.append(introducer._asdict() | ties | {"introducer": introducer.id})
    return pa.Table.from_pylist(rows, _schema(graph, is_of_a_model=bool(found.effects)))


@gives_table
def explain(
    graph: GraphLike,
    a: Id,
    b: Id,
    index: str | Index = "mfr",
    alpha: float = 1.0,
    *,
    width: int | None = None,
    model: ModelLike | None = None,
    seed: int = 0,
    for_users: bool = False,
    **options: Unpack[GraphOptions],
) -> Table:
    """Why a pair gets its score. The score, RA's, and the reason in plain words are said in a message.

    Args:
        graph: A `Graph`, or anything that one is made from.
        a: One node's id.
        b: The other's. With directions, b is suggested to a.
        index: One of the indices in docs/indices.md, "ranker", "auto", or an `Index` of your own. The default,
            `mfr`, picks by the graph's regime.
        alpha: The strength of PWCS in `gfr` and `sfr`, from 0 to 1.
        width: For `l3`, `ppr` and models: the further nodes kept for each node. By default it follows the graph's size.
        model: A trained ranker, or its file, in place of the index.
        seed: For the validation splits of `ranker` and `auto`.
        for_users: Explain the score that `recommend` gives, where a model or `auto` has another for that than
            for `score` and `top_links`.
        **options: Keywords of `Graph`, such as `private`, `engine` or `directed`.

    Returns:
        A DataFrame with a row for each introducer, by falling contribution: `introducer, degree,
        common_with_src, common_with_dst, contribution, ra_contribution, strong_with_src, strong_with_dst`. Links
        that carry them add `weight`, `age` and `direction`, each `_with_src` and `_with_dst`. The contributions
        add up to the score. Under `l3` and `ppr` an introducer is a stop next to one end. A model's score goes
        to rows of its own, with each `feature`, its `value` and its effect on the `log_odds`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.karate_club_graph(), engine="in-process")
        >>> sparklp.explain(graph, 0, 33, "ra")[["introducer", "degree", "contribution"]]
           introducer  degree  contribution
        0          19       3      0.333333
        1           8       5      0.200000
        2          13       5      0.200000
        3          31       6      0.166667
    """
    method = one_method(index, alpha, width, model)
    with prepared(graph, options) as inside:
        inside.given.site.warn_if_unread([method])
        found = explanation_for(inside, a, b, method, seed=seed, for_users=for_users)
    say(headline(found), score=found.score, ra=found.ra)
    say(reason(found))
    for sentence in filter(None, (ties_in_words(found, introducer) for introducer in found.introducers[:DRAWN])):
        say(sentence)
    if found.effects and not for_users and (method.model is None or method.model.for_users.trees != method.model.trees):
        option = inside.given.options.spelling(Option(for_users=True))
        say(f"Recommendations are ordered by trees of their own. To explain those, pass {option}.")
    return inside.result(inside.ids.restored(frame_of_table(inside.runner, _table(inside, found))))
