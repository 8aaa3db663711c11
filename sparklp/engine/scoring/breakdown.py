"""A few pairs' scores, taken apart by introducer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array
from sparklp._util.tables import numbers
from sparklp.engine.graph.block import OUT, Block
from sparklp.engine.graph.history import ages, per_link
from sparklp.engine.graph.partitioned import PartitionedGraph
from sparklp.engine.graph.routing import fetch_nodes
from sparklp.engine.runners.flow import Flow
from sparklp.engine.scoring.measurements import FeatureColumns
from sparklp.engine.scoring.pairs import Pairs, visit_pairs
from sparklp.engine.scoring.reranker import Reranker
from sparklp.engine.scoring.rules import private
from sparklp.engine.scoring.rules.tables import RuledGraph
from sparklp.engine.scoring.scorer import Scorer, ready_for_pairs
from sparklp.engine.scoring.two_hop import TwoHop
from sparklp.indices import INDICES, SCORE_DIGITS

Row = dict[str, Any]


def _few_pairs(graph: PartitionedGraph, src: Sequence[int], dst: Sequence[int]) -> Flow:
    ends = {"src": np.asarray(src, np.int32), "dst": np.asarray(dst, np.int32)}
    return graph.flow.runner.parallelize([pa.table(ends | {"place": np.arange(len(src))})])


def _shares(scorer: Scorer, pair: Pairs, score: float) -> list[Row]:
    end, _, positions, sizes = scorer.explanation(pair)
    # A walk of one link has its own start as its last stop.
    if (is_public := private.to_public(end.links, positions)) is not None:
        positions, sizes = positions[is_public], sizes[is_public]
    # Where the parts add up to the score, but for its rounding, they stay as they are.
    scale = score / sizes.sum() if sizes.sum() and not math.isclose(score, sizes.sum()) else 1.0
    shares = [
        {
            "node": int(end.links.indices[at]),
            "degree": int(end.links.values["degree"][at]),
            "contribution": float(f"{size * scale:.{SCORE_DIGITS}g}"),
        }
        for at, size in zip(positions, sizes, strict=True)
        if size > 0 or isinstance(scorer, TwoHop)
    ]
    return sorted(shares, key=lambda share: (-share["contribution"], share["node"]))


def _take_apart(scorer: Scorer, columns: FeatureColumns | None, pairs: Pairs) -> list[Row]:
    found = []
    for row in range(len(pairs)):
        pair = pairs.take(slice(row, row + 1))
        score, ra = float(scorer.measure(pair)[0]), TwoHop(INDICES["ra"]).contributions(pair)
        features = columns(scorer.measured(pair)) if columns and isinstance(scorer, Reranker) else {}
        facts = {
            "score": score,
            "ra": float(pair.scores(INDICES["ra"])[0]),
            "linked": bool(pair.linked[0]),
            "follows_you": bool(pair.follows_you[0]),
            "is_excluded": bool(pair.is_barred[0]),
            "mutual": pair.src.links.indices[pair.neighbors.left],
            "introducers": _shares(scorer, pair, score),
            "ra_terms": dict(zip(pair.src.links.indices[ra.positions].tolist(), ra.sizes.tolist(), strict=True)),
            "features": {name: float(values[0]) for name, values in features.items()},
        }
        found.append(pair.table.to_pylist()[0] | facts)
    return found


def _relations(graph: PartitionedGraph, nodes: list[int], ends: list[int]) -> dict[tuple[int, int], tuple[bool, int]]:
    """Whether each node is a neighbor of the end beside it, and their common neighbors."""

    def relate(pairs: Pairs) -> list[list[Any]]:
        common = np.bincount(pairs.neighbors.pairs, minlength=len(pairs))
        return [
            column.tolist()
            for column in (numbers(pairs.table, "src"), numbers(pairs.table, "dst"), pairs.own_link >= 0, common)
        ]

    parts = visit_pairs(graph, _few_pairs(graph, nodes, ends), relate).collect()
    return {(node, end): (linked, common) for part in parts for node, end, linked, common in zip(*part, strict=True)}


def _link_facts(graph: PartitionedGraph, ends: Array, nodes: Array) -> dict[tuple[int, int], Row]:
    """The input's weight and age of each link between an end and a node, by its follower and then the followed."""
    if graph.history is None:
        return {}
    fading = graph.fading

    def look(block: Block) -> dict[tuple[int, int], Row]:
        values = block.links.values
        rows = np.flatnonzero(np.isin(block.src(), ends) & np.isin(block.links.indices, nodes) & block.run_heads())
        columns = {"weight": per_link(block, np.maximum, values["weight"])} if "weight" in values else {}
        columns |= {"age": ages(block, fading.newest)} if fading else {}
        found = {}
        for row, end, node in zip(rows, block.src()[rows].tolist(), block.links.indices[rows].tolist(), strict=True):
            orders = [(end, node), (node, end)]
            for key in orders if "direction" not in values else [orders[int(values["direction"][row] != OUT)]]:
                found[key] = {name: float(column[row]) for name, column in columns.items()}
        return found

    return {key: facts for part in graph.history.ask(look) for key, facts in part.items()}


def breakdown(
    ruled: RuledGraph,
    scorer: Scorer,
    src: Sequence[int],
    dst: Sequence[int],
    drawn: int,
    columns: FeatureColumns | None,
) -> list[Row]:
    """Give each pair's ids, its scores, a model's `features`, and a row for each introducer.

    The first `drawn` introducers also get `common_with_both`.
    """
    graph, ready = ruled.plain, ready_for_pairs(scorer.view(ruled.seen_by(scorer)), [scorer])
    parts = visit_pairs(ready, _few_pairs(graph, src, dst), partial(_take_apart, scorer, columns)).collect()
    pairs = sorted((pair for part in parts for pair in part), key=lambda pair: pair["place"])
    asked = [(row["node"], pair[end]) for pair in pairs for row in pair["introducers"] for end in ("src", "dst")]
    nodes = [node for node, _ in asked]
    relations = _relations(graph, nodes, [end for _, end in asked])
    links = _link_facts(graph, np.append(src, dst), np.array(nodes))
    shown = [row["node"] for pair in pairs for row in pair["introducers"][:drawn]]
    ids, lists = fetch_nodes(graph, [*src, *dst, *nodes], [*src, *shown])
    for pair in pairs:
        one, other, ra_terms = pair["src"], pair["dst"], pair.pop("ra_terms")
        mutual, is_hidden = pair.pop("mutual"), other in lists[one]
        for row in pair["introducers"]:
            node = row.pop("node")
            (knows_src, with_src), (knows_dst, with_dst) = relations[node, one], relations[node, other]
            row |= {
                "id": ids[node],
                "knows": (knows_src, knows_dst),
                "common": (with_src - (is_hidden and knows_dst), with_dst - (is_hidden and knows_src)),
                "common_with_both": len(np.intersect1d(mutual, lists[node])) if node in lists else 0,
                "ra_contribution": ra_terms.get(node, 0.0),
                "links": [links.get(key) for key in ((one, node), (node, one), (node, other), (other, node))],
            }
        pair |= {"src": ids[one], "dst": ids[other]}
    return pairs
