"""Many experiments on a small graph as one job, in which each task has its own copy of the graph."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sparklp._util.errors import InputError
from sparklp.engine.graph.block import Block
from sparklp.engine.graph.partitioned import PartitionedGraph, stored
from sparklp.engine.runners.flow import DRIVER, Message
from sparklp.engine.runners.in_process import InProcessRunner
from sparklp.engine.sharing.stores import MemoryStore

Outcome = TypeVar("Outcome")


def task_count(graph: PartitionedGraph, experiments: int) -> int:
    """How many tasks should share the experiments. 0 if the graph does not fit a task, or nothing would be gained."""
    runner, whole = graph.flow.runner, graph.history or graph
    # An experiment holds the graph, its training part, and the messages between its steps.
    if 2 * whole.half_links.sum() > graph.layout.budget.capacity:
        return 0
    tasks = min(experiments, runner.cores)
    if tasks == 1 and (isinstance(runner, InProcessRunner) or experiments < graph.layout.count):
        return 0
    return tasks


def as_tasks(
    graph: PartitionedGraph, experiment: Callable[[PartitionedGraph, Any], Outcome], items: Sequence[Any], tasks: int
) -> list[Outcome]:
    """The experiment's outcome for each item."""
    layout, fading = replace(graph.layout, budget=graph.layout.budget._replace(cores=1)), graph.fading
    summaries = graph.summaries, (graph.history or graph).summaries

    def in_memory(blocks: list[Block], is_history: bool) -> PartitionedGraph:
        messages = [stored(block) for block in blocks if block.is_history == is_history]
        messages += [Message(DRIVER, summary) for summary in summaries[is_history]]
        return PartitionedGraph.store(InProcessRunner(cores=1).holding([messages]), layout, MemoryStore())[0]

    def work(task: int, messages: Iterator[Message]) -> Iterator[Message]:
        blocks = [message.payload for message in messages]
        own = in_memory(blocks, is_history=False)
        own.history, own.fading = in_memory(blocks, is_history=True) if any(layout.options) else None, fading
        for place in range(task, len(items), tasks):
            try:
                yield Message(task, (place, experiment(own, items[place])))
            except InputError as error:  # carried home as a value, or Spark would bury it in a stack trace
                yield Message(task, (place, error))

    blocks = graph.flow if graph.history is None else graph.flow.union(graph.history.flow)
    copies = blocks.flat_map(lambda block: [Message(task, block, block.number) for task in range(tasks)])
    outcomes = dict(copies.group_by_partition(tasks, work).collect())
    for outcome in outcomes.values():
        if isinstance(outcome, InputError):
            raise outcome
    return [outcomes[place] for place in range(len(items))]
