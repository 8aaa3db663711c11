"""Answering single users from a packed graph in process: the CPU time of a request, and the first requests of threads.

python benchmarks/serving.py [NODES ...]

The cases take turns on the same users, in random order, so that busy spells and cold caches fall on all of them.
"""

import logging
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from bench import graph

import sparklp

USERS = 300
#: This share of the users is private, and `within` has this many groups.
PRIVATE_SHARE, GROUPS = 0.01, 20


def requests_to(path: Path, model_path: Path, nodes: int) -> dict[str, Callable[[int], object]]:
    """Give each case as a function of a user."""
    rng, model = np.random.default_rng(0), sparklp.Model.load(model_path)
    private = pd.DataFrame({"id": rng.choice(nodes, int(PRIVATE_SHARE * nodes), replace=False)})
    users = pd.DataFrame({"id": np.arange(nodes), "country": np.arange(nodes) * GROUPS // nodes})
    plain, guarded = (sparklp.Graph(path, engine="in-process", **more) for more in ({}, {"private": private}))
    grouped = sparklp.Graph(path, engine="in-process", nodes=users)

    def ask(of: sparklp.Graph, **options: object) -> Callable[[int], object]:
        return lambda user: sparklp.recommend(of, sources=[user], **options)

    def with_ten_links(user: int, **options: object) -> object:
        return ask(plain.with_links([(user, int(friend)) for friend in rng.choice(nodes, 10)]), **options)(user)

    def after_impressions(user: int, **options: object) -> object:
        return ask(plain, shown=[(user, int(other)) for other in rng.choice(nodes, 10)], **options)(user)

    return {
        "Plain": ask(plain),
        "Ten fresh links, and adding them": with_ten_links,
        "A new user with ten links": lambda user: with_ten_links(nodes + user),
        "`private` on the graph": ask(guarded),
        "`private` in the call": ask(plain, private=private),
        "`within`": ask(grouped, within="country"),
        "`fill`": ask(plain, fill=True),
        "`fill` for a user with no link": lambda user: ask(plain, fill=True)(nodes + user),
        "`shown`, another table each time": after_impressions,
        "A model": ask(plain, model=model),
        "A model, and `private` on the graph": ask(guarded, model=model),
        "A model, and `private` in the call": ask(plain, model=model, private=private),
        "A model and `within`": ask(grouped, model=model, within="country"),
        "A model and `shown`": lambda user: after_impressions(user, model=model),
        "A model and ten fresh links": lambda user: with_ten_links(user, model=model),
    }


def milliseconds(call: Callable, *arguments: object) -> float:
    begun = time.process_time()
    call(*arguments)
    return 1000 * (time.process_time() - begun)


def time_requests(path: Path, model: Path, nodes: int) -> pd.DataFrame:
    cases = requests_to(path, model, nodes)
    linked = pd.read_parquet(graph(nodes), columns=["src"])["src"].unique()
    users = np.random.default_rng(1).choice(linked, USERS + 1).tolist()
    turns = [(user, random.Random(user).sample(list(cases), len(cases))) for user in users]
    times = pd.DataFrame([{name: milliseconds(cases[name], user) for name in turn} for user, turn in turns])[
        list(cases)
    ]
    later = times[1:]
    ratios = later.median() / later["Plain"].median()
    return pd.DataFrame({"median": later.median(), "99 %": later.quantile(0.99), "×": ratios})


def first_requests(path: str, model: str, threads: int) -> None:
    """Print the CPU seconds and the added memory of the first requests with a model, in this fresh process."""
    packed, process, peak, is_over = sparklp.Graph(path, engine="in-process"), psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not is_over.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    before, begun = process.memory_info().rss, time.process_time()
    with ThreadPoolExecutor(threads + 1) as pool:
        pool.submit(watch)
        try:
            list(pool.map(lambda user: sparklp.recommend(packed, sources=[user], model=model), range(threads)))
        finally:
            is_over.set()
    seconds, added = time.process_time() - begun, (peak[0] - before) / 2**20
    print(f"Threads: {threads}. Their first requests take {seconds:.1f} s of CPU, and {added:,.0f} MB more.")


def main(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, model = Path(folder, "graph"), Path(folder, "model.json")
        sparklp.train(sparklp.Graph(graph(sizes[0]), engine="in-process")).save(model)
        for nodes in sizes:
            sparklp.Graph(graph(nodes), engine="in-process").save(path, overwrite=True)
            opening = np.median([milliseconds(lambda: sparklp.Graph(path).prepare()) for _ in range(5)])
            print(f"\n{sparklp.Graph(path).size.links:,} links open in {opening:.0f} ms. CPU time of a request, in ms:")
            print(time_requests(path, model, nodes).round(1).to_string(), flush=True)
            for threads in (1, 4):
                subprocess.run([sys.executable, __file__, "--first", path, model, str(threads)], check=True)


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.ERROR)
    if sys.argv[1:2] == ["--first"]:
        first_requests(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    else:
        main([int(nodes) for nodes in sys.argv[1:]] or [300_000, 3_000_000])
