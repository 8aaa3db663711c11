"""Whole processes side by side: time, ratio, wedges per second, peak memory and bytes shuffled.

python benchmarks/speed.py                  # every case but `huge`; about an hour on two cores
python benchmarks/speed.py --only native    # some cases
python benchmarks/speed.py --only laptop real peers --edges blogcatalog.txt.gz twitter.csv.gz

A case runs on the embedded Spark, unless it names an engine.
"""

import argparse
import sys
import tempfile
from functools import cache
from pathlib import Path

import measure
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from rmat_graph import rmat_graph
from social_graph import social_graph

SPARKLP = [sys.executable, "-m", "sparklp"]
MILLION = 1_000_000
FR = ("recommend", "--index", "fr")


class Bench:
    def __init__(self, folder: Path, limit: float, repeats: int) -> None:
        self.folder, self.limit, self.repeats = folder, limit, repeats
        self.costs: dict[tuple, measure.Cost] = {}
        self.outputs: dict[tuple, Path] = {}
        self.wedges: dict[Path, int] = {}

    def saved(self, name: str, src: np.ndarray, dst: np.ndarray) -> Path:
        path = self.folder / f"{name}.parquet"
        pq.write_table(pa.table({"src": src, "dst": dst}), path, row_group_size=1 << 19)
        degrees = np.unique(np.append(src, dst), return_counts=True)[1]
        self.wedges[path] = int((degrees * (degrees - 1) // 2).sum())
        return path

    @cache  # noqa: B019
    def graph(self, nodes: int, hub: int = 0) -> Path:
        return self.saved(f"{nodes}-nodes" + "-and-a-hub" * bool(hub), *social_graph(nodes, 0, hub).T)

    def cleaned(self, edges: str) -> Path:
        """Any edge list, with dense ids and each link once, as the peers need it."""
        measure.run([*SPARKLP, "ties", edges, "-o", ties := self.folder / "ties"], 3600)
        links = pd.read_parquet(ties)
        return self.saved(Path(edges).name, *np.split(pd.factorize(pd.concat([links.src, links.dst]))[0], 2))

    def once(self, case: tuple) -> measure.Cost:
        edges, program, *flags = case
        scratch = Path(tempfile.mkdtemp(dir=self.folder))
        out = self.outputs[case] = scratch / "out"
        if program.startswith("peer:"):
            return measure.run(
                [sys.executable, Path(__file__).with_name("peers.py"), program[5:], edges, out], self.limit
            )
        if "--engine" in flags:
            return measure.run([*SPARKLP, program, edges, *flags, "-o", out], self.limit)
        (log := scratch / "log").mkdir()
        cost = measure.run(
            [*SPARKLP, program, edges, *flags, "-o", out, *measure.event_log_properties(log)], self.limit
        )
        return cost._replace(shuffled=sum(measure.shuffled_by_stage(log)))

    def compare(self, label: str, case: tuple, baseline: tuple) -> None:
        """The two run in turns, so that a busy spell of the machine falls on both."""
        runs = {which: [] for which in (baseline, case) if self.repeats > 1 or which not in self.costs}
        for which in list(runs) * self.repeats:
            runs[which].append(self.once(which))
        for which, costs in runs.items():
            self.costs[which] = sorted(costs, key=lambda cost: cost.seconds or np.inf)[(len(costs) - 1) // 2]
        cost, base = self.costs[case], self.costs[baseline]
        ratio = cost.seconds and base.seconds and cost.seconds / base.seconds
        wedges = self.wedges.get(case[0]) or self.wedges[baseline[0]]
        cells = [
            label,
            *(f"{c.seconds:.1f}" if c.seconds else f"over {self.limit:.0f}" for c in (cost, base)),
            f"{ratio:.2f}" if ratio else "",
            f"{wedges / cost.seconds / 1e6:,.1f}" if cost.seconds else "",
            f"{cost.jvm / 2**30:.1f} + {cost.python / 2**30:.1f}",
            f"{cost.shuffled / 2**20:,.0f}" if cost.shuffled else "",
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


def peers(bench: Bench, edges: Path) -> None:
    ours, native = (edges, "recommend", "--index", "ra"), (edges, "peer:sparse_dot_topn")
    bench.compare(f"{edges.stem}: sparklp `ra` / sparse_dot_topn", ours, native)
    bench.require_same_pairs(ours, native)
    rivals = {
        "DuckDB": (edges, "peer:duckdb"),
        "`--plan joins`": (*ours, "--plan", "joins"),
        "NetworkX": (edges, "peer:networkx"),
    }
    for name, rival in rivals.items():
        bench.compare(f"{edges.stem}: {name} / sparklp `ra`", rival, ours)
        bench.require_same_scores(rival, ours)


def against_peer(bench: Bench, label: str, edges: Path, *flags: str) -> None:
    bench.compare(f"{label} / sparse_dot_topn", (edges, *FR, *flags), (edges, "peer:sparse_dot_topn"))


def laptop(bench: Bench, edges: Path) -> None:
    against_peer(bench, f"{edges.stem}, in process", edges, "--engine", "auto")


def real(bench: Bench, edges: Path) -> None:
    against_peer(bench, edges.stem, edges)


def native(bench: Bench) -> None:
    against_peer(bench, "9.8 M links", bench.graph(MILLION))
    against_peer(bench, "9.8 M links, in process", bench.graph(MILLION), "--engine", "auto")
    against_peer(bench, "2.9 M links, in process", bench.graph(300_000), "--engine", "auto")


def large(bench: Bench) -> None:
    against_peer(bench, "29 M links", edges := bench.graph(3 * MILLION))
    bench.compare("29 M links, one core / all", (edges, *FR, "--master", "local[1]"), (edges, *FR))


def huge(bench: Bench) -> None:
    against_peer(bench, "98 M links", edges := bench.graph(10 * MILLION))
    against_fr(bench, "98 M links", *FR, edges=edges)


def rmat(bench: Bench) -> None:
    for scale in (18, 20):
        against_peer(bench, f"R-MAT {scale}", bench.saved(f"rmat-{scale}", *rmat_graph(scale).T))


def small(bench: Bench) -> None:
    edges = bench.graph(500)
    bench.compare("500 nodes, `mfr` / bare PySpark", (edges, "recommend"), (edges, "peer:bare_pyspark"))


def against_fr(bench: Bench, label: str, *case: object, edges: Path | None = None) -> tuple:
    whole = (edges or bench.graph(MILLION), *case)
    bench.compare(f"{label} / `fr`", whole, (bench.graph(MILLION), *FR))
    return whole


def grid(bench: Bench) -> None:
    fine = against_fr(bench, "`--task-memory 200m`", *FR, "--task-memory", "200m")
    bench.require_same_scores(fine, (bench.graph(MILLION), *FR))


def mfr(bench: Bench) -> None:
    against_fr(bench, "`mfr`", "recommend")


def inputs(bench: Bench) -> None:
    links, plain = pq.read_table(bench.graph(MILLION)), (bench.graph(MILLION), *FR)
    names = {end: pc.binary_join_element_wise("user-", links[end].cast("string"), "") for end in links.column_names}
    pq.write_table(pa.table(names), named := bench.folder / "named.parquet", row_group_size=1 << 19)
    against_fr(bench, "String ids", *FR, edges=named)
    pyarrow.csv.write_csv(links, text := bench.folder / "edges.csv")
    bench.require_same_scores(against_fr(bench, "CSV", *FR, edges=text), plain)


def rich(bench: Bench) -> None:
    """Each link gets a weight, a time within three years, and either direction."""
    links, rng = pd.read_parquet(bench.graph(MILLION)), np.random.default_rng(0)
    links[["src", "dst"]] = rng.permuted(links.to_numpy(), axis=1)
    links["weight"], links["time"] = rng.lognormal(size=len(links)), 16 * 10**8 + rng.integers(10**8, size=len(links))
    links.to_parquet(edges := bench.folder / "rich.parquet", row_group_size=1 << 19)
    options = ("--weight", "weight", "--time", "time", "--half-life", "auto", "--directed")
    against_fr(bench, "Weight, half-life and direction", *FR, *options, edges=edges)


def hub(bench: Bench) -> None:
    edges = bench.graph(MILLION, hub=500_000)
    against_fr(bench, "A hub of 500,000 friends", *FR, edges=edges)
    links = pd.read_parquet(edges)
    is_from_hub = links["src"] == np.bincount(links.to_numpy().ravel()).argmax()
    links.loc[is_from_hub] = links.loc[is_from_hub].to_numpy()[:, ::-1]
    links.to_parquet(follows := bench.folder / "follows.parquet", row_group_size=1 << 19)
    against_fr(bench, "A hub of 500,000 followers", *FR, "--directed", edges=follows)


def hub_commands(bench: Bench) -> None:
    edges, pairs = bench.graph(MILLION, hub=500_000), bench.folder / "pairs.parquet"
    pd.read_parquet(edges).sample(MILLION, random_state=0).to_parquet(pairs, index=False)
    against_fr(bench, "The hub: `diagnose`", "diagnose", edges=edges)
    against_fr(bench, "The hub: `top`", "top", "--index", "fr", edges=edges)
    against_fr(bench, "The hub: `score`, 1 M pairs", "score", pairs, "--index", "fr", edges=edges)
    against_fr(bench, "The hub: `evaluate`", "evaluate", "--index", "fr", edges=edges)


def sources(bench: Bench) -> None:
    np.savetxt(users := bench.folder / "users.txt", np.arange(0, MILLION, 1000), "%d")
    few, whole = against_fr(bench, "1,000 sources", *FR, "--sources", users), (bench.graph(MILLION), *FR)
    expected = bench.scores(whole).query("src % 1000 == 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(bench.scores(few), expected)


def evaluate(bench: Bench) -> None:
    against_fr(bench, "`evaluate` of `ra` and `fr`", "evaluate", "--index", "ra,fr")


def far(bench: Bench) -> None:
    for index in ("l3", "ppr"):
        against_fr(bench, f"`{index}`", "recommend", "--index", index)


def learned(bench: Bench) -> None:
    model = bench.outputs[against_fr(bench, "`train`", "train")]
    against_fr(bench, "`--model`", "recommend", "--model", model)


_GENERATED = (native, grid, mfr, inputs, rich, hub, hub_commands, sources, evaluate, far, learned, rmat, large, small)
CASES = {case.__name__: case for case in (*_GENERATED, huge)}
ON_GIVEN_EDGES = {case.__name__: case for case in (laptop, real, peers)}


def main() -> None:
    parser, names = (
        argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter),
        [*CASES, *ON_GIVEN_EDGES],
    )
    parser.add_argument("--only", nargs="+", choices=names, default=[name for name in names if name != "huge"])
    parser.add_argument("--edges", nargs="+", default=[], help="for laptop, real and peers; by default 30,000 nodes")
    parser.add_argument("--limit", type=float, default=900, help="seconds that one process may take")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each, of which the median counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.limit, arguments.repeats)
        bench.once((bench.graph(500), "recommend"))  # the first run compiles the kernels
        print("| Case / baseline | Seconds | Baseline | Ratio | M wedges/s | GB, JVM + Python | MB shuffled |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for name in arguments.only:
            if name in CASES:
                CASES[name](bench)
            for edges in (arguments.edges or [None]) if name in ON_GIVEN_EDGES else []:
                ON_GIVEN_EDGES[name](bench, bench.cleaned(edges) if edges else bench.graph(30_000))


if __name__ == "__main__":
    main()
