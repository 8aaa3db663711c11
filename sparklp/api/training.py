"""`train`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.messages import counted, say, stage
from sparklp._util.types import FOR_PAIRS, Goal, LinkOptions
from sparklp.api.arguments import check_arguments
from sparklp.api.opening import GraphLike, prepared
from sparklp.api.prepared import Prepared
from sparklp.api.splitting import splitter_of
from sparklp.api.types import PairsLike, TrainOptions
from sparklp.methods.choice import methods_of

if TYPE_CHECKING:
    from sparklp.engine import Flow
    from sparklp.learning.model import Model
    from sparklp.learning.training_links import TrainingLinks


def _links_seen(graph: Prepared, labels: Flow | None) -> TrainingLinks:
    """An accepted pair may become a link only later, and is no fair test link then."""
    from sparklp.learning.training_links import TrainingLinks

    if labels is None:
        return TrainingLinks.of(graph.tiles)
    accepted = labels.map(lambda table: table.filter(table["is_accepted"]).select(["src", "dst"]))
    schema, options = pa.schema(dict.fromkeys(("src", "dst"), graph.ids.inner)), LinkOptions(graph.options.directed)
    with closing(engine.PackedGraph.build(accepted, schema, options, graph.task_memory)) as others:
        return TrainingLinks.of(graph.tiles, others)


def train(
    graph: GraphLike,
    *,
    k: int = 10,
    width: int | None = None,
    seed: int = 0,
    split: str | None = None,
    attributes: str | Sequence[str] | None = None,
    labels: PairsLike | None = None,
    **options: Unpack[TrainOptions],
) -> Model:
    """Fit a ranker to links held out of the graph. It learns from a bounded sample, at any size.

    It also learns from the graph's times, directions, weights and `signals`, and from the `attributes` that are named.
    It then needs them wherever it is used.

    Args:
        graph: A `Graph`, or anything that one is made from.
        k: How many recommendations a user will be shown.
        width: The two-hop neighbors kept for each node, as for the index `l3`.
        seed: Fixes the splits and the trees.
        split: How links are held out: "random", "connected" or "time". By default by time where the graph has
            times, so that features come from before a cut-off and labels from after it; else random.
        attributes: The columns of the graph's `nodes` to learn from: categories, numbers, lists or vectors.
        labels: A table of `src, dst, label` to learn from, in place of held-out links. The label is 1 for a suggestion
            that was accepted, and 0 for one that was not. With a column `time`, features come from before it.
        **options: Keywords of `Graph`, such as `nodes`, `signals`, `engine` or `directed`.

    Returns:
        A `Model`.

    Examples:
        >>> import networkx as nx, sparklp
        >>> graph = sparklp.Graph(nx.les_miserables_graph(), engine="in-process")
        >>> len(sparklp.recommend(graph, k=3, model=sparklp.train(graph), sources=["Napoleon"]))
        3
    """
    from sparklp.learning.model import inputs_read_by
    from sparklp.learning.ranker import train_ranker

    check_arguments(k=k, seed=seed, split=split)
    methods = methods_of(["ranker"], 1.0, width, None)
    with prepared(graph, {**options, "attributes": attributes, "labels": labels}) as inside:
        splitter_of(inside, split)  # it refuses a split by time without times
        if split is not None and inside.given.site.labels is not None:
            raise InputError("Labels take the place of held-out links. Leave out labels or split.")
        site = inside.site_for(methods, split)
        with stage("Training"):
            done = train_ranker(inside.tiles.with_site(site), Goal(k, seed=seed, split=split), width)
            model = replace(done.model, trained_on=_links_seen(inside, site.labels))
    if noise := [own.name for own in model.inputs.attributes if own not in inputs_read_by(model).attributes]:
        say(f"Linked users are no more and no less alike in {', '.join(noise)} than others, so the trees go without.")
    if site.labels is not None:
        say(f"Trained on {counted(done.pairs_for(FOR_PAIRS), 'labeled pair')} from {counted(done.splits, 'period')}.")
    else:
        say(
            f"Trained on {counted(done.pairs, 'pair')} from {counted(done.splits, 'validation split')}. "
            f"The users' candidates reach {done.candidate_recall:.0%} of their held-out links."
        )
    return model
