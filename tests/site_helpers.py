"""A made-up site, whose users' attributes bear on their links, and its features by brute force."""

from collections import Counter
from functools import cache
from math import log1p, nan, sqrt

import numpy as np
import pandas as pd
from helpers import ONE_TILE, Shipped

import sparklp
from sparklp.engine.graph.partitioned import BYTES_PER_HALF_LINK

ATTRIBUTES = ["groups", "school", "taste", "year"]


@cache
def made_up(users=240, friendless=10, seed=0):
    """Give the tables of users, links and contacts. The last users have no link, and some values are unknown."""
    rng = np.random.default_rng(seed)
    school, year = rng.integers(users // 20, size=users), rng.integers(2000, 2006, size=users)
    tastes = rng.normal(size=(users // 20, 4))
    nodes = pd.DataFrame(
        {
            "id": range(users),
            "school": [f"School of {own}" if user % 11 else None for user, own in enumerate(school)],
            "year": np.where(np.arange(users) % 13, year, nan),
            "groups": [[f"club {own}", *(f"group {g}" for g in rng.integers(60, size=2))] for own in school],
            "taste": np.round(tastes[school] + rng.normal(size=(users, 4)), 3).tolist(),
        }
    )
    nodes.loc[nodes["id"] % 7 == 3, ["groups", "taste"]] = None
    chances = np.where(school[:, None] == school, 0.12 + 0.3 * (year[:, None] == year), 1 / users)
    pairs = np.argwhere(np.triu(rng.random((users, users)) < chances, 1))
    links = pd.DataFrame(pairs[pairs[:, 1] < users - friendless], columns=["src", "dst"])
    links["time"] = rng.permutation(len(links))
    known = np.concatenate([pairs[rng.random(len(pairs)) < 0.3], rng.integers(users, size=(users // 2, 2))])
    contacts = pd.DataFrame(rng.permuted(known, axis=1), columns=["src", "dst"])
    return nodes, links, contacts.assign(calls=rng.integers(9, size=len(contacts)))


def site_graph(capacity=ONE_TILE, links=None, **options):
    nodes, all_links, contacts = made_up()
    options = {"nodes": nodes, "signals": {"contacts": contacts}, "engine": "in-process"} | options
    scratch = "none" if isinstance(capacity, Shipped) else None
    edges = all_links if links is None else links
    return sparklp.Graph(edges, task_memory=capacity * BYTES_PER_HALF_LINK, scratch=scratch, **options)


@cache
def site_model():
    return sparklp.train(site_graph(), attributes=ATTRIBUTES)


def dot(one, other):
    return sum(value * other.get(key, 0) for key, value in one.items())


def length(vector):
    return sqrt(dot(vector, vector))


def mixed(*parts):
    total = Counter()
    for factor, vector in parts:
        for key, value in vector.items():
            total[key] += factor * value
    return total


class AttributeOracle:
    """One column's features, from dictionaries."""

    def __init__(self, nodes, column, friends, private=()):
        cells = {user: cell for user, cell in zip(nodes["id"], nodes[column], strict=True) if cell == cell and cell}
        self.cells, self.friends, self.private = cells, friends, private
        if column == "taste":
            raw = shared = {user: dict(enumerate(cell)) for user, cell in cells.items()}
        else:
            values = {user: set(cell) if column == "groups" else {cell} for user, cell in cells.items()}
            holders = Counter(value for own in values.values() for value in own)
            raw = {user: {value: log1p(len(cells) / holders[value]) for value in own} for user, own in values.items()}
            shared = {user: {key: own[key] for key in own if holders[key] > 1} for user, own in raw.items()}
        self.lengths = {user: length(own) for user, own in raw.items()}
        self.units = {user: mixed((1 / self.lengths[user], own)) for user, own in shared.items()}

    def own(self, user):
        return self.units.get(user, {})

    def mean(self, user, of):
        friends = self.friends.get(user, ())
        return mixed(*((1 / len(friends), of(friend)) for friend in friends if friend not in self.private))

    def circle(self, user):
        return self.mean(user, self.own)

    def wide(self, user):
        return mixed((0.25, self.own(user)), (0.5, self.circle(user)), (0.25, self.mean(user, self.circle)))

    def likeness(self, one, other):
        return dot(self.own(one), self.own(other)) if one in self.cells and other in self.cells else nan

    def rarity(self, one, other):
        return self.likeness(one, other) * sqrt(self.lengths.get(one, nan) * self.lengths.get(other, nan))

    def among_friends(self, one, other):
        return dot(self.own(one), self.circle(other)) if one in self.cells and self.circle(other) else nan

    def lift(self, one, other):
        holders = list(self.cells.values()).count(self.cells.get(one))
        return self.among_friends(one, other) * len(self.cells) / (holders or nan)

    def cosine(self, of, one, other):
        return dot(of(one), of(other)) / (length(of(one)) * length(of(other)) or nan)

    def friends_number(self, user):
        known = [self.cells[own] for own in self.friends.get(user, ()) if own in self.cells and own not in self.private]
        return np.mean(known) if known else nan
