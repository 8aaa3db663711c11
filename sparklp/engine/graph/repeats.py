"""Many experiments on a small graph as one job, in which each task has its own copy of the graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from sparklp._util.errors import InputError
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph, store_graph, stored
from sparklp.engine.runners.flow import DRIVER, Flow, Message
from sparklp.engine.runners.in_process import InProcessRunner
from sparklp.engine.sharing.stores import MemoryStore

Outcome = TypeVar("Outcome")


def task_count(graph: PartitionedGraph, experiments: int, beside: int) -> int:
    """How many tasks should share the experiments. 0 if the graph does not fit a task, or nothing would be gained.

    The tables that go with the graph take as much memory as `beside` half-links.
    """
    runner, whole = graph.flow.runner, graph.history or graph
    # An experiment holds the graph, its training part, and the messages between its steps.
    if 2 * (whole.half_links.sum() + beside) > graph.layout.budget.capacity:
        return 0
    tasks = min(experiments, runner.cores)
    if tasks == 1 and (isinstance(runner, InProcessRunner) or experiments < graph.layout.count):
        return 0
    return tasks


def as_tasks(
    graph: PartitionedGraph,
    tables: Mapping[Any, Flow],
    experiment: Callable[[PartitionedGraph, dict[Any, Flow], Any], Outcome],
    items: Sequence[Any],
    tasks: int,
) -> list[Outcome]:
    """The experiment's outcome for each item. Each task has a copy of the `tables` too."""
    names = list(tables)
    layout, fading = replace(graph.layout, budget=graph.layout.budget._replace(cores=1)), graph.fading
    summaries = graph.summaries, (graph.history or graph).summaries

    def in_memory(blocks: list[Block], is_history: bool) -> PartitionedGraph:
        messages = [stored(block) for block in blocks if block.is_history == is_history]
        messages += [Message(DRIVER, summary) for summary in summaries[is_history]]
        return store_graph(InProcessRunner(cores=1).holding([messages]), layout, MemoryStore())[0]

    def work(task: int, messages: Iterator[Message]) -> Iterator[Message]:
        held: defaultdict[Hashable, list[Any]] = defaultdict(list)
        for name, payload in (message.payload for message in messages):
            held[name].append(payload)
        blocks = held.pop("blocks")
        own_tables = {name: InProcessRunner(cores=1).parallelize(held[name]) for name in names}
        own = in_memory(blocks, is_history=False)
        own.history, own.fading = in_memory(blocks, is_history=True) if any(layout.options) else None, fading
        for place in range(task, len(items), tasks):
            try:
                yield Message(task, (place, experiment(own, own_tables, items[place])))
            except InputError as error:  # carried home as a value, or Spark would bury it in a stack trace
                yield Message(task, (place, error))

    def to_all_tasks(name: Hashable, payload: Any, order: int = 0) -> list[Message]:
        return [Message(task, (name, payload), order) for task in range(tasks)]

    blocks = graph.flow if graph.history is None else graph.flow.union(graph.history.flow)
    copies = blocks.flat_map(lambda block: to_all_tasks("blocks", block, block.number))
    for name, flow in tables.items():
        copies = copies.union(flow.flat_map(partial(to_all_tasks, name)))
    outcomes = dict(copies.group_by_partition(tasks, work).collect())
    for outcome in outcomes.values():
        if isinstance(outcome, InputError):
            raise outcome
    return [outcomes[place] for place in range(len(items))]
