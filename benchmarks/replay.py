"""One run's tasks, replayed on more cores: a model of how far it scales, without network or slow machines.

python benchmarks/replay.py [NODES] [TASK_MEMORY]
"""

import heapq
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from speed import FR, Bench


def stages_of(log: Path) -> tuple[list[list[float]], float]:
    """Each stage's task times, and the time from the first stage to the last in which none ran."""
    tasks, spans = defaultdict(list), []
    for event in map(json.loads, log.read_text().splitlines(keepends=True)[:-1]):
        if event["Event"] == "SparkListenerTaskEnd":
            begin, end = (event["Task Info"][name] / 1000 for name in ("Launch Time", "Finish Time"))
            tasks[event["Stage ID"]].append(end - begin)
            spans.append((begin, end))
    idle, reached = 0.0, min(spans)[0]
    for begin, end in sorted(spans):
        idle, reached = idle + max(begin - reached, 0), max(reached, end)
    return list(tasks.values()), idle


def makespan(tasks: list[float], cores: int) -> float:
    free = [0.0] * cores
    for seconds in tasks:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


if __name__ == "__main__":
    nodes, memory = [*sys.argv[1:], *["1000000", "20m"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 7200, 1)
        bench.once(case := (bench.graph(int(nodes)), *FR, "--task-memory", memory))
        tiles = json.loads((bench.outputs[case] / "_sparklp_run.json").read_text())["tiles"]
        stages, serial = stages_of(next((bench.outputs[case].parent / "log").glob("[!.]*")))
    work = sum(map(sum, stages))
    print(f"{tiles[0]} × {tiles[1]} tiles, {work:.0f} s of tasks, the longest {max(map(max, stages)):.1f} s.\n")
    print("| Cores | Seconds | Efficiency | The driver's share |\n|--:|--:|--:|--:|")
    for cores in (2, 16, 64, 256):
        seconds = serial + sum(makespan(tasks, cores) for tasks in stages)
        print(f"| {cores} | {seconds:.1f} | {(work + serial) / cores / seconds:.0%} | {serial / seconds:.0%} |")
