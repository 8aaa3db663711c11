"""One run's tasks, replayed on more cores: a model of how far it scales, without network or slow machines.

python benchmarks/replay.py [NODES] [CORES]

The run is planned as for a cluster of CORES cores, by default 64, and takes its turns on those of this machine.
With 10 million nodes it needs 70 GB of temporary disk.
"""

import heapq
import sys
import tempfile
from pathlib import Path
from statistics import mean

from bench import FR, Bench, graph
from measure import Task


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


def print_replay(tasks: list[Task]) -> None:
    stages, serial, work = stages_of(tasks), serial_seconds(tasks), sum(task.seconds for task in tasks)
    gigabytes = sum(task.shuffled for task in tasks) / 1e9
    print(f"{gigabytes:.1f} GB shuffled, {work:.0f} s of tasks, {serial:.1f} s with no task running.\n")
    print("| Stage | Tasks | Mean, s | Longest, s | Most bytes written / mean |\n|--:|--:|--:|--:|--:|")
    for number, stage in enumerate(stages):
        seconds, written = [task.seconds for task in stage], [task.shuffled for task in stage if task.shuffled]
        skew = f"{max(written) / mean(written):.2f}" if written else ""
        print(f"| {number} | {len(stage)} | {mean(seconds):.2f} | {max(seconds):.2f} | {skew} |")
    print("\n| Cores | Seconds | Efficiency | The driver's share |\n|--:|--:|--:|--:|")
    for cores in (2, 16, 64, 256):
        total = serial + sum(makespan(stage, cores) for stage in stages)
        print(f"| {cores} | {total:.0f} | {(work + serial) / cores / total:.0%} | {serial / total:.0%} |")


if __name__ == "__main__":
    nodes, planned = [*sys.argv[1:], *["1000000", "64"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 7200, logs_events=True)
        bench.once(case := (graph(int(nodes)), *FR, "--conf", f"spark.default.parallelism={planned}"))
        print("{} × {} tiles".format(*bench.tiles(case)))
        print_replay(bench.tasks(case))
