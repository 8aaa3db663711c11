"""How well the methods predict, on public networks. All runs are in process, and give Spark's rows.

python benchmarks/accuracy.py DATA [PART ...]

DATA holds `paper/`, `timed/`, `directed/`, `large/` and `benchmarks/`, with the files that are named below.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sparklp
from sparklp.paper.networks import NETWORKS, find_networks
from sparklp.storage.places import local_place

#: Each network's file and time column.
TIMED = {
    "Facebook": ("facebook-friends", "since"),
    "College": ("college-messages", "time"),
    "E-mail": ("email-eu", "time"),
    "MathOverflow": ("mathoverflow", "time"),
    "Bitcoin": ("bitcoin-otc", "time"),
}
DIRECTED = {
    "Wiki-Vote": "large/wiki-vote.txt.gz",
    "Epinions": "directed/epinions.csv.gz",
    "Twitter": "directed/twitter.csv.gz",
}
SHARED_WITH_SEAL = ("usair", "ns", "pb", "yeast", "celegans", "power", "router")
PROFILE = ["college", "major", "dorm", "year", "high_school"]
NOISE = ["noise_category", "noise_number", "noise_list", "noise_vector"]


def row(*cells: object) -> None:
    words = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(words)} |", flush=True)


def graph(edges: object, **options: object) -> sparklp.Graph:
    return sparklp.Graph(edges, engine="in-process", **options)


def recall(found: pd.DataFrame, hidden: pd.DataFrame) -> float:
    """The mean, over the users who have hidden links, of the share of those that were found."""
    hits = hidden.merge(found[["src", "dst"]], how="left", indicator=True)
    return (hits["_merge"] == "both").groupby(hits["src"]).mean().mean()


def fading(data: Path) -> None:
    row("Network", "`fr`", "With `--half-life auto`", "Ratio")
    for name, (file, time) in TIMED.items():
        graphs = (graph(data / f"timed/{file}.csv.gz", time=time, half_life=life) for life in (None, "auto"))
        plain, faded = (sparklp.evaluate(each, "fr", samples=100)["recall"][0] for each in graphs)
        row(name, plain, faded, faded / plain)


def direction(data: Path) -> None:
    row("Network", "`fr`", "With `--directed`", "Ratio")
    for name, file in DIRECTED.items():
        links = sparklp.split_links(graph(data / file, directed=True))
        train, hidden = (links[links["test"] == is_test][["src", "dst"]] for is_test in (False, True))
        plain, directed = (recall(sparklp.recommend(graph(train, directed=d), 10, "fr"), hidden) for d in (False, True))
        row(name, plain, directed, directed / plain)


def future(data: Path) -> None:
    row(
        "Network", "`popular`", "`mfr`", "`auto`", "Ratio", "Its AUC", "Coverage", "Concentration", "Newcomers", "Chose"
    )
    ratios = []
    for name, (file, time) in TIMED.items():
        table = sparklp.evaluate(graph(data / f"timed/{file}.csv.gz", time=time), "popular,mfr,auto", samples=20_000)
        ratios.append(table["recall"][2] / table["recall"][1])
        of_auto = table.loc[2, ["auc", "coverage", "concentration", "newcomers", "chosen"]]
        row(name, *table["recall"], ratios[-1], *of_auto)
    row("Geometric mean", "", "", "", np.exp(np.log(ratios).mean()))


def follows(data: Path) -> None:
    row("Network", "`fr`", "`auto`", "`auto` chose")
    for name, file in DIRECTED.items():
        table = sparklp.evaluate(graph(data / file, directed=True), "fr,auto", samples=100)
        row(name, *table["recall"], table["chosen"][1])


def paper_networks(data: Path) -> dict[str, str]:
    return find_networks(local_place(str(data / "paper")))


def pairs(data: Path) -> None:
    row("Network", "AUC, `random`", "AUC, `connected`")
    paths, found = paper_networks(data), []
    for name in SHARED_WITH_SEAL:
        tables = (sparklp.evaluate(graph(paths[name]), "ranker", split, repeats=3) for split in ("random", "connected"))
        found.append([table["auc"][0] for table in tables])
        row(NETWORKS[name], *found[-1])
    row("Mean", *np.mean(found, axis=0))


def hits_at_100(file: Path, seed: int, **site: object) -> pd.Series:
    """The share of a hidden fifth of the links that outscore all but 99 of as many non-links."""
    links = sparklp.split_links(graph(file), "random", seed, test_share=0.2)
    ends, hidden = ["src", "dst"], links[links["test"]]
    drawn = np.sort(np.random.default_rng(seed).choice(np.unique(links[ends]), (2 * len(hidden), 2)))
    drawn = pd.DataFrame(drawn, columns=ends).query("src != dst").drop_duplicates().merge(links, how="left")
    train = graph(links[~links["test"]][ends], **site)
    model = sparklp.train(train)
    of_links, of_others = (
        sparklp.score(train, pairs[ends], "ppr", model=model)[["ppr", "model"]]
        for pairs in (hidden, drawn[drawn["test"].isna()][: len(hidden)])
    )
    return (of_links > of_others.apply(lambda scores: scores.nlargest(100).min())).mean()


def citations(data: Path) -> None:
    row("Network", "`ppr`", "`ranker`")
    for name in ("Cora", "Pubmed"):
        file = data / f"benchmarks/{name.lower()}.csv.gz"
        row(name, *np.mean([hits_at_100(file, seed) for seed in range(3)], axis=0))
    words = {"nodes": data / "benchmarks/cora-words.parquet", "attributes": "words"}
    found = [hits_at_100(data / "benchmarks/cora.csv.gz", seed, **words)["model"] for seed in range(3)]
    row("Cora, with its words", "", np.mean(found))


def colleges(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the friendships, and the students with four further attributes of pure noise."""
    edges, users = (pd.read_parquet(data / f"benchmarks/three-colleges{part}.parquet") for part in ("", "-users"))
    rng, count = np.random.default_rng(0), len(users)
    return edges, users.assign(
        noise_category=[f"value {value}" for value in rng.integers(100, size=count)],
        noise_number=rng.normal(size=count),
        noise_list=rng.integers(500, size=(count, 5)).tolist(),
        noise_vector=rng.normal(size=(count, 16)).tolist(),
    )


def profiles(data: Path) -> None:
    row("Links known", "`ranker`", "With attributes", "Ratio", "With noise", "Ratio", "With both", "Ratio")
    edges, users = colleges(data)
    for known in (0.2, 0.9):
        # With a rule, only the users' lists are judged, which takes half the time.
        how = {"nodes": users, "test_share": 1 - known, "min_score": 1e-300, "engine": "in-process"}
        plain, *others = (
            sparklp.evaluate(edges, "ranker", attributes=columns, **how)["recall"][0]
            for columns in ([], PROFILE, NOISE, PROFILE + NOISE)
        )
        row(f"{known:.0%}", plain, *(cell for own in others for cell in (own, own / plain)))


def friendless(data: Path) -> None:
    """Hide all links of a tenth of the students. With `fill` they get popular ones, unless a model knows better."""
    row("Method", "Recall@10 of users with no link")
    edges, users = colleges(data)
    hidden = edges[edges.isin(users["id"].sample(frac=0.1, random_state=0).tolist()).any(axis=1)]
    for label, within in (("", None), (", within the college", "college")):
        how = {"test": hidden, "fill": True, "by": "degree", "within": within}
        table = sparklp.evaluate(graph(edges, nodes=users, attributes=PROFILE), "popular,ranker", **how)
        for name, own in table.set_index("segment").groupby("index"):
            row(f"`{name}`{label}", own["recall"]["0"])


def items(data: Path) -> None:
    row("Method", "Recall@20", "Coverage", "Concentration", "Chose")
    train, test = (pd.read_csv(data / f"benchmarks/lastfm-{part}.csv.gz") for part in ("train", "test"))
    table = sparklp.evaluate(graph(train, bipartite=True), "popular,l3,ppr,auto", test=test, k=20, samples=100)
    for cells in table[["index", "recall", "coverage", "concentration", "chosen"]].itertuples(index=False):
        row(*cells)


def paper(data: Path) -> None:
    row("Network", "`mfr`", "`l3`", "`auto`", "`auto` chose")
    found = []
    for name, path in paper_networks(data).items():
        table = sparklp.evaluate(graph(path), "mfr,l3,auto", "connected", repeats=2, samples=1000)
        found.append(table["precision"])
        row(NETWORKS[name], *table["precision"], table["chosen"][2])
    row("Mean", *np.mean(found, axis=0), "")


def limit(data: Path) -> None:
    row("Limit", "Exact rows kept", "Hidden links found")
    links = sparklp.split_links(graph(data / "large/blogcatalog.txt.gz"))
    test, train, exact = links[links["test"]], graph(links[~links["test"]][["src", "dst"]]), None
    hidden = {*zip(test["src"], test["dst"], strict=True), *zip(test["dst"], test["src"], strict=True)}
    for most in (None, 2000, 1000, 300, 100):
        table = sparklp.recommend(train, index="fr", max_introducer_degree=most)
        found = set(zip(table["src"], table["dst"], strict=True))
        exact = exact or found
        row(most or "none", f"{len(found & exact) / len(exact):.0%}", f"{len(found & hidden):,}")


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    listed = (fading, direction, future, follows, pairs, citations, profiles, friendless, items, paper, limit)
    parts = {part.__name__: part for part in listed}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
