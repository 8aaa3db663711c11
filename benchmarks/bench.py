"""`Bench`: the benchmarks' graphs, and cases run on them side by side.

A case is a tuple of the edges, a program, and flags. The program is a command of sparklp, or has a prefix:
`peer:NAME`; `submit:COMMAND` for plain spark-submit; `cold:COMMAND` with an empty cache.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import measure
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from social_graph import social_graph

from sparklp._util.machine import core_count

ROOT = Path(__file__).absolute().parent.parent
SPARKLP = [sys.executable, "-m", "sparklp"]
FR = ("recommend", "--index", "fr")
#: Generated graphs stay here, as the largest takes minutes to make.
GRAPHS = ROOT / "build" / "graphs"
PEERS = ("similaripy", "sparse_dot_topn")


def saved(path: Path, src: np.ndarray, dst: np.ndarray) -> Path:
    pq.write_table(pa.table({"src": src, "dst": dst}), partial := path.with_suffix(".part"), row_group_size=1 << 19)
    return partial.replace(path)


def generated(name: str, make: Callable[[], np.ndarray]) -> Path:
    GRAPHS.mkdir(parents=True, exist_ok=True)
    path = GRAPHS / f"{name}.parquet"
    return path if path.exists() else saved(path, *make().T)


def graph(nodes: int, hub: int = 0) -> Path:
    return generated(f"{nodes}-nodes" + f"-and-a-hub-of-{hub}" * bool(hub), lambda: social_graph(nodes, 0, hub))


class Bench:
    def __init__(self, folder: Path, limit: float, repeats: int = 1, logs_events: bool = False) -> None:
        """Spark's event log tells of bytes and tasks, and costs each run a second or two."""
        self.folder, self.limit, self.repeats, self.logs_events = folder, limit, repeats, logs_events
        self.costs: dict[tuple, measure.Cost] = {}
        self.outputs: dict[tuple, Path] = {}

    @cache  # noqa: B019
    def cleaned(self, edges: str) -> Path:
        """Any edge list, with dense ids in the same order and each link once, as the peers need it."""
        measure.run([*SPARKLP, "ties", Path(edges).absolute(), "-o", ties := self.folder / "ties", "--overwrite"], 3600)
        links = pd.read_parquet(ties)
        ends = np.split(pd.factorize(pd.concat([links.src, links.dst]), sort=True)[0].astype(np.int32), 2)
        return saved(self.folder / f"{Path(edges).name.split('.')[0]}.parquet", *ends)

    @cache  # noqa: B019
    def faster_peer(self, edges: Path) -> str:
        """Run the peers in turn. One that takes longer than the best so far is stopped."""
        best, limit = PEERS[0], self.limit
        for peer in PEERS:
            cost = self.costs[edges, f"peer:{peer}"] = self.once((edges, f"peer:{peer}"), limit)
            if cost.seconds and cost.seconds < limit:
                best, limit = peer, cost.seconds
        return best

    def once(self, case: tuple, limit: float | None = None) -> measure.Cost:
        edges, program, *flags = case
        if case in self.outputs:
            shutil.rmtree(self.outputs[case].parent)
        out = self.outputs[case] = Path(tempfile.mkdtemp(dir=self.folder)) / "out"
        way, _, name = program.rpartition(":")
        if way == "peer":
            return measure.run(
                [sys.executable, ROOT / "benchmarks" / "peers.py", name, edges, out], limit or self.limit
            )
        command, environment = [*SPARKLP, name, edges, *flags, "-o", out], {}
        if way == "submit":
            submit = [Path(sys.executable).with_name("spark-submit"), "--master", f"local[{core_count()}]"]
            command = [*submit, ROOT / "jobs" / f"{name}.py", *command[4:]]
            environment = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        elif way == "cold":
            environment = {"SPARKLP_CACHE": out.with_name("cache")}
        if "--engine" in flags or way == "submit":
            return measure.run(command, self.limit, **environment)
        if not self.logs_events:
            return measure.run([*command, "--engine", "spark"], self.limit, **environment)
        (log := out.with_name("log")).mkdir()
        cost = measure.run([*command, *measure.event_log_properties(log)], self.limit, **environment)
        return cost._replace(shuffled=sum(task.shuffled for task in self.tasks(case)))

    def tasks(self, case: tuple) -> list[measure.Task]:
        return measure.tasks_in(self.outputs[case].with_name("log"))

    def compare(self, label: str, case: tuple, baseline: tuple) -> None:
        """The two run in turns, so that a busy spell of the machine falls on both."""
        runs = {which: [] for which in (baseline, case) if self.repeats > 1 or which not in self.costs}
        for which in list(runs) * self.repeats:
            runs[which].append(self.once(which))
        for which, costs in runs.items():
            self.costs[which] = sorted(costs, key=lambda cost: cost.seconds or np.inf)[(len(costs) - 1) // 2]
        cost, base = self.costs[case], self.costs[baseline]
        cells = [
            label,
            *(f"{c.seconds:.1f}" if c.seconds else f"over {self.limit:.0f}" for c in (cost, base)),
            f"{cost.seconds / base.seconds:.2f}" if cost.seconds and base.seconds else "",
            f"{cost.jvm / 2**30:.1f} + {cost.python / 2**30:.1f}",
            *[f"{cost.shuffled / 2**20:,.0f}"] * self.logs_events,
        ]
        print(f"| {' | '.join(cells)} |", flush=True)

    def scores(self, case: tuple) -> pd.DataFrame:
        return pd.read_parquet(self.outputs[case], columns=["src", "dst", "score"]).astype({"src": int, "dst": int})

    def require_same_scores(self, case: tuple, other: tuple) -> None:
        """Each node's best scores agree. Among equal scores, programs may pick different nodes."""
        if self.costs[case].seconds and self.costs[other].seconds:
            one, two = (self.scores(which).sort_values(["src", "score"])[["src", "score"]] for which in (case, other))
            np.testing.assert_allclose(one, two, rtol=1e-9)

    def require_same_pairs(self, ours: tuple, peer: tuple) -> None:
        """sparse_dot_topn keeps existing links. Its other pairs are among ours, but for ties, with our scores."""
        both = self.scores(ours).merge(self.scores(peer), on=["src", "dst"])
        assert len(both) > 0
        np.testing.assert_allclose(both["score_x"], both["score_y"], rtol=1e-4)
