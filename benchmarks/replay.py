"""One run's tasks, replayed on 4 machines of 16 cores: a model of how far it scales, without slow machines.

python benchmarks/replay.py [NODES]

The run is planned for 64 cores, and takes its turns on the two executors of a cluster on loopback. It is judged against
the work of the best plan, which is the one for those two.
"""

import heapq
import sys

from measure import Task
from on_cluster import Run, on_cluster

MACHINES, CORES = 4, 16
#: 10 Gbit/s. While a machine fetches its copy or its share of the shuffle, its cores are taken to wait.
BYTES_PER_SECOND = 1.25e9


def stages_of(tasks: list[Task]) -> list[list[Task]]:
    """Stages that ran side by side count as one."""
    stages, seen, reached = [], set(), 0.0
    for task in tasks:
        if task.stage not in seen and task.begin >= reached:
            stages.append([])
        stages[-1].append(task)
        seen.add(task.stage)
        reached = max(reached, task.end)
    return stages


def serial_seconds(tasks: list[Task]) -> float:
    """The time between the first task and the last in which none ran."""
    idle, reached = 0.0, tasks[0].begin
    for task in tasks:
        idle, reached = idle + max(task.begin - reached, 0), max(reached, task.end)
    return idle


def makespan(stage: list[Task], cores: int) -> float:
    free = [0.0] * cores
    for task in stage:
        heapq.heapreplace(free, free[0] + task.seconds)
    return max(free)


def print_replay(run: Run, best: Run) -> None:
    stages, serial = stages_of(run.tasks), serial_seconds(run.tasks)
    for name, plan in (("two cores", best), (f"{MACHINES * CORES} cores", run)):
        print(
            f"The plan for {name}: {len(plan.tasks)} tasks of {plan.work:.0f} s in all, "
            f"{plan.shuffled / 1e9:.2f} GB shuffled, a copy of {plan.copy / 1e9:.2f} GB for each machine."
        )
    print("\n| Stage | Tasks | Mean, s | Longest, s |\n|--:|--:|--:|--:|")
    for number, stage in enumerate(stages):
        seconds = [task.seconds for task in stage]
        print(f"| {number} | {len(stage)} | {sum(seconds) / len(stage):.2f} | {max(seconds):.2f} |")
    print("\n| Machines | Seconds | Of which network | Of which only the driver | Efficiency |\n|--:|--:|--:|--:|--:|")
    for machines in (1, MACHINES):
        network = (run.copy + run.shuffled / machines) / BYTES_PER_SECOND
        total = serial + network + sum(makespan(stage, machines * CORES) for stage in stages)
        efficiency = min(best.work, run.work) / (machines * CORES) / total
        print(f"| {machines} × {CORES} | {total:.0f} | {network:.1f} | {serial:.1f} | {efficiency:.0%} |")


if __name__ == "__main__":
    nodes = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
    print_replay(on_cluster(nodes, f"spark.default.parallelism={MACHINES * CORES}"), on_cluster(nodes))
