"""One run's tasks, replayed on more cores: a model of how far it scales, without network or slow machines.

python benchmarks/replay.py [NODES] [CORES]

The run is planned as for a cluster of CORES cores, by default 64, and takes its turns on those of this machine.
"""

import heapq
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from bench import FR, Bench, graph
from measure import Task


def stages_of(tasks: list[Task]) -> list[list[float]]:
    stages = defaultdict(list)
    for task in tasks:
        stages[task.stage].append(task.end - task.begin)
    return list(stages.values())


def serial_seconds(tasks: list[Task]) -> float:
    """The time between the first task and the last in which none ran."""
    idle, reached = 0.0, tasks[0].begin
    for task in tasks:
        idle, reached = idle + max(task.begin - reached, 0), max(reached, task.end)
    return idle


def makespan(tasks: list[float], cores: int) -> float:
    free = [0.0] * cores
    for seconds in tasks:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


if __name__ == "__main__":
    nodes, planned = [*sys.argv[1:], *["1000000", "64"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 7200, logs_events=True)
        cost = bench.once(case := (graph(int(nodes)), *FR, "--conf", f"spark.default.parallelism={planned}"))
        (strips, columns), tasks = bench.tiles(case), bench.tasks(case)
    stages, serial = stages_of(tasks), serial_seconds(tasks)
    work = sum(map(sum, stages))
    print(f"{strips} × {columns} tiles, {cost.shuffled / 2**30:.1f} GB shuffled, {work:.0f} s of tasks.\n")
    print("| Stage | Tasks | Mean, s | Longest, s |\n|--:|--:|--:|--:|")
    for number, stage in enumerate(stages):
        print(f"| {number} | {len(stage)} | {sum(stage) / len(stage):.2f} | {max(stage):.2f} |")
    print("\n| Cores | Seconds | Efficiency | The driver's share |\n|--:|--:|--:|--:|")
    for cores in (2, 16, 64, 256):
        seconds = serial + sum(makespan(stage, cores) for stage in stages)
        print(f"| {cores} | {seconds:.1f} | {(work + serial) / cores / seconds:.0%} | {serial / seconds:.0%} |")
