"""The rules of a nightly job, by brute force: every pair is listed, and each rule is one plain step."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from oracle import Oracle, digits


@dataclass
class Job:
    oracle: Oracle
    k: int
    #: By id: a user's values in the columns of `within`. None without that rule.
    groups: dict | None = None
    dismissed: list = ()
    shown: list = ()
    fatigue: float = 0.8
    max_exposure: int | None = None
    fill: bool = False
    #: Those of the node table.
    users: list = ()
    sources: set | None = None
    targets: set | None = None
    exclude: list = ()
    min_score: float = 0.0
    #: By id, for `fill`. By default a node's followers count.
    popularity: dict | None = None
    lists: dict = field(default_factory=lambda: defaultdict(list))

    def allows(self, i, j):
        if self.groups is not None and (None in self.groups.get(i, [None]) or self.groups[i] != self.groups.get(j)):
            return False
        is_blocked = (i, j) in self.dismissed or (i, j) in self.exclude or (j, i) in self.exclude
        is_asked = (self.sources is None or i in self.sources) and (self.targets is None or j in self.targets)
        return is_asked and not is_blocked and i != j and (i, j) not in self.oracle.weights

    def faded(self, i, j, score):
        return digits(float(score) * self.fatigue ** list(self.shown).count((i, j)))

    def scored(self, index):
        """(src, dst, score) of all allowed candidates."""
        if index == "popular":
            pairs = [(i, j, len(self.oracle.followers(j))) for i in self.oracle.nodes for j in self.oracle.nodes]
            pairs = [pair for pair in pairs if pair[2]]
        else:
            pairs = [(i, j, self.oracle.exact_score(index, i, j)) for i, j, *_ in self.oracle.candidates(index)]
        return [(i, j, self.faded(i, j, score)) for i, j, score in pairs if self.allows(i, j)]

    def offer(self, i, j, score, reason):
        exposure = Counter(row[0] for rows in self.lists.values() for row in rows)
        is_new = all(row[0] != j for row in self.lists[i])
        if len(self.lists[i]) < self.k and exposure[j] < (self.max_exposure or math.inf) and is_new:
            self.lists[i].append((j, score if reason == "index" else 0.0, reason))

    def offer_by_score(self, scored, reason):
        taken = Counter()
        for i, j, score in sorted(scored, key=lambda row: (-row[2], row[0], row[1])):
            taken[i] += 1
            if taken[i] <= 5 * self.k:
                self.offer(i, j, score, reason)

    def rows(self, index, scored=None):
        """As `recommend` gives them. `scored` takes the place of the index's own candidates."""
        oracle, scored = self.oracle, self.scored(index) if scored is None else scored
        self.offer_by_score([row for row in scored if row[2] >= self.min_score], "index")
        if self.fill:
            fame = self.popularity or {j: len(oracle.followers(j)) for j in oracle.nodes}
            self.offer_by_score(self.scored("l3"), "three hops")
            for i in sorted({*oracle.nodes, *self.users, *(self.sources or ())}):
                popular = ((j, self.faded(i, j, fame[j])) for j in oracle.nodes if self.allows(i, j))
                for j, popularity in sorted(popular, key=lambda row: (-row[1], row[0])):
                    if popularity:
                        self.offer(i, j, popularity, "popular")
        return [self.row(i, rank, *row) for i in sorted(self.lists) for rank, row in enumerate(self.lists[i], 1)]

    def row(self, i, rank, j, score, reason):
        row = [i, j, rank, score, len(self.oracle.introducers(i, j)) if i in self.oracle.friends else 0]
        if self.oracle.directed:
            row.append((j, i) in self.oracle.weights)
        return (*row, reason) if self.fill else tuple(row)


def node_table(groups):
    cells = [(node, *values) for node, values in groups.items()]
    return pd.DataFrame(cells, columns=["id", "country", "age"]).astype({"age": "Int64"})


def job_for(oracle, k, groups, rules):
    others = {name: value for name, value in rules.items() if name not in ("private", "within")}
    return Job(oracle, k, groups if "within" in rules else None, users=list(groups), **others)


def some_rules(nodes, seed=0):
    rng = np.random.default_rng(seed)
    groups = {node: (["fr", "de", "fr", None][node % 4 if node > 40 else node % 3], 1) for node in range(1, nodes + 5)}
    return groups, {
        "private": [2, 3, 11],
        "within": "country",
        "dismissed": [tuple(pair) for pair in rng.integers(nodes, size=(10 * nodes, 2)).tolist()],
        "shown": [tuple(pair) for pair in rng.integers(nodes, size=(30 * nodes, 2)).tolist()],
        "max_exposure": 4,
        "fill": True,
    }
