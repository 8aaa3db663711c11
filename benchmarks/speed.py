"""Whole processes side by side: time, ratio and peak memory.

python benchmarks/speed.py                  # every case but `huge`; about an hour on two cores
python benchmarks/speed.py --only native    # some cases
python benchmarks/speed.py --only real shuffled peers --edges blogcatalog.txt.gz twitter.csv.gz

A case runs on the embedded Spark, unless it names an engine.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from bench import FR, ROOT, Bench, generated, graph, saved
from rmat_graph import rmat_graph

MILLION = 1_000_000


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


IN_PROCESS = ("--engine", "in-process")


def against_peer(bench: Bench, label: str, edges: Path, *flags: str, program: str = "recommend") -> None:
    peer = bench.faster_peer(edges)
    bench.compare(f"{label} / {peer}", (edges, program, *FR[1:], *flags), (edges, f"peer:{peer}"))


def on_both_engines(bench: Bench, label: str, edges: Path) -> None:
    against_peer(bench, f"{label}, in process", edges, *IN_PROCESS)
    against_peer(bench, f"{label}, on Spark", edges)
    bench.require_same_scores((edges, *FR, *IN_PROCESS), (edges, *FR))


def real(bench: Bench, edges: Path) -> None:
    on_both_engines(bench, edges.stem, edges)


def shuffled(bench: Bench, edges: Path) -> None:
    """The same graph with ids that say nothing of its communities."""
    ends = [column.to_numpy() for column in pq.read_table(edges).columns]
    ids = np.random.default_rng(0).permutation(max(map(np.max, ends)) + 1).astype(ends[0].dtype)
    edges = saved(bench.folder / f"{edges.stem} with shuffled ids.parquet", *(ids[end] for end in ends))
    against_peer(bench, f"{edges.stem}, in process", edges, *IN_PROCESS)


def native(bench: Bench) -> None:
    on_both_engines(bench, "9.8 M links", graph(MILLION))
    against_peer(bench, "9.8 M links, plain spark-submit", graph(MILLION), program="submit:recommend")


def large(bench: Bench) -> None:
    against_peer(bench, "29 M links, on Spark", graph(3 * MILLION))


def more_cores(bench: Bench) -> None:
    plain = (graph(3 * MILLION), *FR)
    planned = (*plain, "--conf", "spark.default.parallelism=64")
    bench.compare("29 M links, planned for 64 cores / for these", planned, plain)
    bench.require_same_scores(planned, plain)


def huge(bench: Bench) -> None:
    against_peer(bench, "98 M links, on Spark", graph(10 * MILLION))


def rmat(bench: Bench) -> None:
    against_peer(bench, "R-MAT 18, in process", generated("rmat-18", partial(rmat_graph, 18)), *IN_PROCESS)


def shared_hubs(bench: Bench) -> None:
    """50,000 users each follow 10 of 50 hubs."""

    def links() -> np.ndarray:
        hubs = np.argsort(np.random.default_rng(0).random((50_000, 50)))[:, :10]
        return np.column_stack([np.repeat(np.arange(50, 50_050), 10), hubs.ravel()])

    against_peer(bench, "Hubs that share their followers, in process", generated("shared-hubs", links), *IN_PROCESS)


def commands(bench: Bench) -> None:
    edges, small = graph(MILLION), graph(30_000)
    top = (edges, "top", "--index", "fr", "-n", "100000", *IN_PROCESS)
    bench.compare("9.8 M links, `top -n 100000` / `recommend`", top, (edges, *FR, *IN_PROCESS))
    with_hub = (graph(MILLION, hub=500_000), *FR, *IN_PROCESS)
    bench.compare("9.8 M links and a hub of 500,000 friends / without it", with_hub, (edges, *FR, *IN_PROCESS))
    plain = (small, "recommend", *IN_PROCESS)
    bench.compare("0.3 M links, `report` / `recommend`", (small, "report", *IN_PROCESS), plain)
    l3 = (*plain, "--index", "l3", "--task-memory", "200m")
    bench.compare("0.3 M links, `l3` with `--task-memory 200m` / `mfr`", l3, plain)
    star = (generated("star", lambda: np.column_stack([np.zeros(7000, int), np.arange(1, 7001)])), *plain[1:])
    bench.compare(
        "A star of 7,000 links, `--fill --max-exposure 10` / without", (*star, "--fill", "--max-exposure", "10"), star
    )


def small(bench: Bench) -> None:
    edges = graph(500)
    bench.compare("500 nodes, `mfr` / bare PySpark", (edges, "recommend"), (edges, "peer:bare_pyspark"))


def against_fr(bench: Bench, label: str, *case: object, edges: Path | None = None) -> tuple:
    whole = (edges or graph(MILLION), *case)
    bench.compare(f"{label} / `fr`", whole, (graph(MILLION), *FR))
    return whole


def grid(bench: Bench) -> None:
    for flags in ("--task-memory 60m", "--scratch none", "--scratch none --task-memory 60m"):
        fine = against_fr(bench, f"`{flags}`", *FR, *flags.split())
        bench.require_same_scores(fine, (graph(MILLION), *FR))


def mfr(bench: Bench) -> None:
    against_fr(bench, "`mfr`", "recommend")


def inputs(bench: Bench) -> None:
    links, plain = pq.read_table(graph(MILLION)), (graph(MILLION), *FR)
    names = {end: pc.binary_join_element_wise("user-", links[end].cast("string"), "") for end in links.column_names}
    pq.write_table(pa.table(names), named := bench.folder / "named.parquet", row_group_size=1 << 19)
    against_fr(bench, "String ids", *FR, edges=named)
    pyarrow.csv.write_csv(links, text := bench.folder / "edges.csv")
    bench.require_same_scores(against_fr(bench, "CSV", *FR, edges=text), plain)


def rich(bench: Bench) -> None:
    """Each link gets a weight, a time within three years, and either direction."""
    links, rng = pd.read_parquet(graph(MILLION)), np.random.default_rng(0)
    links[["src", "dst"]] = rng.permuted(links.to_numpy(), axis=1)
    links["weight"], links["time"] = rng.lognormal(size=len(links)), 16 * 10**8 + rng.integers(10**8, size=len(links))
    links.to_parquet(edges := bench.folder / "rich.parquet", row_group_size=1 << 19)
    options = ("--weight", "weight", "--time", "time", "--half-life", "auto", "--directed")
    against_fr(bench, "Weight, half-life and direction", *FR, *options, edges=edges)


def hub(bench: Bench) -> None:
    edges = graph(MILLION, hub=500_000)
    against_fr(bench, "A hub of 500,000 friends", *FR, edges=edges)
    links = pd.read_parquet(edges)
    is_from_hub = links["src"] == np.bincount(links.to_numpy().ravel()).argmax()
    links.loc[is_from_hub] = links.loc[is_from_hub].to_numpy()[:, ::-1]
    links.to_parquet(follows := bench.folder / "follows.parquet", row_group_size=1 << 19)
    against_fr(bench, "A hub of 500,000 followers", *FR, "--directed", edges=follows)


def plans(bench: Bench) -> None:
    """The plain self-join. As in `hub`, the hub is a friend of half the nodes."""
    ra = ("recommend", "--index", "ra")
    for label, edges in (("0.3 M links", graph(30_000)), ("With a hub of 15,000 friends", graph(30_000, hub=15_000))):
        joined, default = (edges, *ra, "--plan", "joins"), (edges, *ra)
        bench.compare(f"{label}: `--plan joins` / the default", joined, default)
        bench.require_same_scores(joined, default)


def hub_commands(bench: Bench) -> None:
    edges, pairs = graph(MILLION, hub=500_000), bench.folder / "pairs.parquet"
    pd.read_parquet(edges).sample(MILLION, random_state=0).to_parquet(pairs, index=False)
    against_fr(bench, "The hub: `diagnose`", "diagnose", edges=edges)
    against_fr(bench, "The hub: `top`", "top", "--index", "fr", edges=edges)
    against_fr(bench, "The hub: `score`, 1 M pairs", "score", pairs, "--index", "fr", edges=edges)
    against_fr(bench, "The hub: `evaluate`", "evaluate", "--index", "fr", edges=edges)


def sources(bench: Bench) -> None:
    np.savetxt(users := bench.folder / "users.txt", np.arange(0, MILLION, 1000), "%d")
    few, whole = against_fr(bench, "1,000 sources", *FR, "--sources", users), (graph(MILLION), *FR)
    expected = bench.scores(whole).query("src % 1000 == 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(bench.scores(few), expected)


def rules(bench: Bench) -> None:
    """Users are in ten countries at random, and a twentieth are private. Each was shown the plain run's ten."""
    plain, rng, folder = (graph(MILLION), *FR), np.random.default_rng(0), bench.folder
    users = pd.DataFrame({"id": np.arange(MILLION), "country": rng.choice(list("abcdefghij"), MILLION)})
    users.to_parquet(folder / "users.parquet", row_group_size=1 << 19)
    within = ("--nodes", folder / "users.parquet", "--within", "country")
    found = bench.scores(against_fr(bench, "`within`", *FR, *within))
    assert (users["country"].to_numpy()[found["src"]] == users["country"].to_numpy()[found["dst"]]).all()
    users[["id"]].sample(frac=0.05, random_state=0).to_parquet(folder / "private.parquet", index=False)
    # A rule that forbids nothing saves no work either.
    users.assign(country="a").to_parquet(folder / "alike.parquet", row_group_size=1 << 19)
    alike = against_fr(bench, "`within`, all in one country", *FR, "--nodes", folder / "alike.parquet", *within[2:])
    bench.require_same_scores(alike, plain)
    shown = bench.scores(plain)[["src", "dst"]].sample(frac=1, random_state=0)
    shown.to_parquet(folder / "shown.parquet", index=False, row_group_size=1 << 19)
    shown[:MILLION].to_parquet(folder / "dismissed.parquet", index=False, row_group_size=1 << 19)
    tables = [word for name in ("private", "dismissed", "shown") for word in (f"--{name}", folder / f"{name}.parquet")]
    found = bench.scores(against_fr(bench, "All rules", *FR, *within, *tables, "--max-exposure", "50", "--fill"))
    assert found["dst"].value_counts().max() == 50
    assert len(found) == 10 * MILLION
    # With a cap of k, nearly every node ends up at the cap, and most rows have to move.
    tight = ("--nodes", folder / "alike.parquet", *within[2:], *tables, "--max-exposure", "10", "--fill")
    found = bench.scores(against_fr(bench, "All rules, one country and a cap of 10", *FR, *tight))
    assert found["dst"].value_counts().max() == 10


def cleaning(bench: Bench) -> None:
    """An event log in which a twentieth of the links end. A fiftieth of the users go, and the last 1 % is unseen."""
    links, rng, folder = pd.read_parquet(graph(MILLION)), np.random.default_rng(0), bench.folder
    links["time"] = 16 * 10**8 + rng.integers(10**8, size=len(links))
    ends = links.sample(frac=0.05, random_state=0)
    ends["time"] = rng.integers(ends["time"], 17 * 10**8)
    log = pd.concat([links.assign(action="friend"), ends.assign(action="unfriend")])
    log.to_parquet(edges := folder / "log.parquet", index=False, row_group_size=1 << 19)
    pd.DataFrame({"id": (gone := np.arange(7, MILLION, 50))}).to_parquet(folder / "gone.parquet")
    options = ("--unlinked", "action=unfriend", "--removed", folder / "gone.parquet", "--as-of", str(1699 * 10**6))
    for label, engine in (("on Spark", ()), ("in process", IN_PROCESS)):
        plain = (edges, *FR, "--time", "time", *engine)
        bench.compare(f"`as_of`, `removed` and `unlinked`, {label}", (*plain, *options), plain)
        assert not bench.scores((*plain, *options))["dst"].isin(gone).any()
    # The same history as soft deletes, and with names for ids.
    links["deleted_at"] = ends["time"].astype("Int64")
    links[["src", "dst"]] = "user-" + links[["src", "dst"]].astype("string[pyarrow]")
    links.to_parquet(edges := folder / "soft.parquet", index=False, row_group_size=1 << 19)
    pd.DataFrame({"id": [f"user-{user}" for user in gone]}).to_parquet(folder / "named.parquet")
    plain = (edges, *FR, "--time", "time")
    options = ("--unlinked", "deleted_at", "--removed", folder / "named.parquet", *options[-2:])
    bench.compare("The same with `deleted_at` and string ids, on Spark", (*plain, *options), plain)


def evaluate(bench: Bench) -> None:
    against_fr(bench, "`evaluate` of `ra` and `fr`", "evaluate", "--index", "ra,fr")


def far(bench: Bench) -> None:
    for index in ("l3", "ppr"):
        against_fr(bench, f"`{index}`", "recommend", "--index", index)


def learned(bench: Bench) -> None:
    """A small graph is split more often for training, and its users get more candidates."""
    for label, edges in (("0.3 M links", graph(30_000)), ("2.9 M links", graph(300_000))):
        bench.compare(f"{label}, `train` / `fr`", (edges, "train"), (edges, *FR))
        with_model = (edges, "recommend", "--model", bench.outputs[edges, "train"])
        bench.compare(f"{label}, a model / `fr`", with_model, (edges, *FR))


def first_run(bench: Bench) -> None:
    example, flags = ROOT / "examples" / "friends.csv", ("--engine", "auto")
    bench.compare(
        "The example, an empty cache / a warm one", (example, "cold:recommend", *flags), (example, "recommend", *flags)
    )


def packed(bench: Bench) -> None:
    saved = bench.outputs[against_fr(bench, "`pack`", "pack")]
    bench.require_same_scores(against_fr(bench, "From the packed graph", *FR, edges=saved), (graph(MILLION), *FR))


_GENERATED = (
    native,
    grid,
    mfr,
    inputs,
    rich,
    hub,
    plans,
    hub_commands,
    sources,
    rules,
    cleaning,
    evaluate,
    far,
    learned,
    packed,
    first_run,
    rmat,
    large,
    more_cores,
    shared_hubs,
    commands,
    small,
)
CASES = {case.__name__: case for case in (*_GENERATED, huge)}
ON_GIVEN_EDGES = {case.__name__: case for case in (real, shuffled, peers)}


def main() -> None:
    parser, names = (
        argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter),
        [*CASES, *ON_GIVEN_EDGES],
    )
    parser.add_argument("--only", nargs="+", choices=names, default=[name for name in names if name != "huge"])
    parser.add_argument("--edges", nargs="+", default=[], help="for real, shuffled and peers; by default 30,000 nodes")
    parser.add_argument("--limit", type=float, default=900, help="seconds that one process may take")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each, of which the median counts")
    parser.add_argument("--shuffled", action="store_true", help="also the bytes shuffled, from Spark's event log")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.limit, arguments.repeats, arguments.shuffled)
        bench.once((graph(30_000), "recommend"))  # the first run compiles the kernels
        print(
            "| Case / baseline | Seconds | Baseline | Ratio | GB, JVM + Python |"
            + " MB shuffled |" * arguments.shuffled
        )
        print("|---|" + "--:|" * (4 + arguments.shuffled))
        for name in arguments.only:
            if name in CASES:
                CASES[name](bench)
            for edges in (arguments.edges or [None]) if name in ON_GIVEN_EDGES else []:
                ON_GIVEN_EDGES[name](bench, bench.cleaned(edges) if edges else graph(30_000))


if __name__ == "__main__":
    main()
