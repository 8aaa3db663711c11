"""`sparklp.Index`, against the oracle and against the built-in indices that it can restate."""

import importlib.util
import math
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import CARRIED, FRIENDS, capacities, events, graph_of, rich_graphs, rows, same_rows, social_links, tuned
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Oracle

import sparklp
from sparklp import Index

RESTATED = {
    "cn": Index("my cn", lambda degree, common: 1),
    "aa": Index("my aa", lambda degree, common: 1 / np.log(degree)),
    "fr": Index("my fr", lambda degree, common: 1 / (degree - 1 - common)),
    "sfr": Index("my sfr", lambda degree, common: np.sqrt(degree) / (degree - common), "product"),
}

#: Unlike the built-in ones, these grow with the degree, jump about, or are 0.
UNUSUAL = [
    lambda degree, common: degree,
    lambda degree, common: common,
    lambda degree, common: (7 * degree + 3 * common) % 5,
]


class OwnOracle(Oracle):
    def term(self, index, i, j, introducer, alpha=1):
        degree, hidden = len(self.friends[introducer]), j in self.friends[i]
        u, v = (
            Fraction(self.weights[link]) * index.weight(degree, len(self.common(end, introducer)) - hidden)
            for end, link in ((i, (i, introducer)), (j, (introducer, j)))
        )
        return u * v if index.combine == "product" else (u + v) / 2


@settings(max_examples=80)
@given(rich_graphs(), capacities, st.sampled_from(UNUSUAL), st.sampled_from(["mean", "product"]), st.integers(1, 4))
def test_any_weight_gives_the_oracles_rows_despite_the_shortcuts_for_hubs(drawn, capacity, weight, combine, k):
    links, options = drawn
    index = Index("mine", weight, combine)
    with tuned(hub_degree=5, plain_cost=4.0):
        found = sparklp.recommend(graph_of(links, capacity, names=CARRIED, **options), k, index)
    same_rows(rows(found), OwnOracle(links, **options).recommend(index, k))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "index"), RESTATED.items())
@pytest.mark.parametrize("options", [{}, {"directed": True, "weight": "weight"}], ids=["plain", "rich"])
def test_a_restated_index_gives_the_built_in_ones_results_in_every_function(name, index, options):
    graph = graph_of([*events(), (0, 100, 1.0, 0)], 200, names=CARRIED, **options)
    for call in (
        lambda which: sparklp.recommend(graph, 3, which, introducers=2, private=[1], shown=[(5, 2)], fill=True),
        lambda which: sparklp.recommend(graph, 3, which, sources=[5]),
        lambda which: sparklp.top_links(graph, 20, which),
        lambda which: sparklp.score(graph, list(product(range(9), repeat=2)), which),
        lambda which: sparklp.explain(graph, 5, 1, which),
    ):
        assert rows(call(index)) == rows(call(name))
    table = sparklp.evaluate(graph, [name, index], auc="exact", top=10, repeats=2).set_index("index")
    assert table.loc[index.name].tolist() == table.loc[name].replace(name, index.name).tolist()


def test_pairs_that_score_0_tie_with_all_other_non_links():
    links, index = social_links(), Index("mine", UNUSUAL[1], "product")
    split = sparklp.split_links(links)
    train, test = (rows(split[split["test"] == is_test][["src", "dst"]]) for is_test in (False, True))
    oracle, linked = OwnOracle(train), {*train, *test}
    hits = np.array([oracle.score(index, *pair) for pair in test])[:, None]
    others = np.array([oracle.score(index, i, j) for j in range(60) for i in range(j) if (i, j) not in linked])
    expected = np.mean((hits > others) + (hits == others) / 2)
    assert sparklp.evaluate(links, index, auc="exact")["auc"].item() == pytest.approx(expected)


@pytest.mark.parametrize(("name", "counts"), [("aa", False), ("fr", True)])
def test_common_neighbors_are_counted_only_for_a_weight_that_reads_them(name, counts):
    graph = graph_of(social_links())
    sparklp.recommend(graph, index=RESTATED[name])
    assert graph._prepared.tiles._graph.knows("common") == counts


@pytest.mark.parametrize(
    "weight",
    [
        lambda degree, common: np.where(common, 2.0, 1.0),
        lambda degree, common: 2.0 - (common == 0),
        np.vectorize(lambda degree, common: 2.0 if common else 1.0),
    ],
)
def test_any_way_of_reading_common_is_noticed(weight):
    assert sparklp.score(FRIENDS, [("Ada", "Elif")], Index("mine", weight))["mine"].item() == 4.0


@pytest.mark.parametrize("name", ["serial", "place", "left", "score0", "a.b `c`"])
def test_any_name_will_do(name):
    index = Index(name, RESTATED["cn"].weight)
    assert sparklp.score(FRIENDS, [("Ada", "Elif")], [index, "ra"])[name].item() == 2.0
    assert len(set(sparklp.evaluate(social_links(), [index, "cn"], samples=500)["auc"])) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Index("fr", UNUSUAL[0]), "uses the name 'fr' itself"),
        (lambda: Index("mine", UNUSUAL[0], "sum"), "Choose from mean, product"),
        (lambda: Index("mine", 3), "must be a function"),
        (lambda: Index("mine", lambda degree: degree), "must take two NumPy arrays"),
        (lambda: Index("mine", lambda degree, common: math.log(degree)), "not math.log"),
        (lambda: Index("mine", lambda degree, common: 1 / common), "weighs inf for degree 2 and common 0"),
        (lambda: Index("mine", lambda degree, common: 12 - degree), r"weighs -\d+ for degree \d+\."),
        (lambda: Index("mine", lambda degree, common: np.sqrt(12 - degree)), "weighs nan"),
        (lambda: UNUSUAL[0], r"sparklp.Index\(name, function\)"),
    ],
)
def test_a_wrong_index_is_refused(make, message):
    with pytest.raises(sparklp.InputError, match=message):
        sparklp.recommend(social_links(), index=make())


def test_two_indices_cannot_share_a_name():
    with pytest.raises(sparklp.InputError, match="Two indices are named 'mine'"):
        sparklp.evaluate(FRIENDS, [Index("mine", weight) for weight in UNUSUAL])


def test_the_report_compares_it(tmp_path):
    sparklp.report.write_report(social_links(), tmp_path / "page.html", [Index("<mine>", UNUSUAL[0])], repeats=2)
    page = (tmp_path / "page.html").read_text()
    assert ("index=sparklp.Index(" in page, "&lt;mine&gt;" in page, "<mine>" in page) == (True, True, False)


@pytest.mark.essential
def test_on_spark_from_a_module_that_the_workers_lack(edges_of, tmp_path, monkeypatch):
    source = "import numpy as np\ndef free(k, c): return k - 1 - c\ndef weight(k, c): return np.reciprocal(free(k, c))"
    (tmp_path / "my_indices.py").write_text(source)
    spec = importlib.util.spec_from_file_location("my_indices", tmp_path / "my_indices.py")
    monkeypatch.setitem(sys.modules, "my_indices", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    links, index = social_links(30), Index("a.b", module.weight)
    with sparklp.Graph(edges_of(links)) as graph:
        same_rows(rows(sparklp.recommend(graph, 2, index)), Oracle(links).recommend("fr", 2))
        scored = sparklp.score(graph, [(3, 20)], index, plan="joins")
        assert (scored.columns[-1], rows(scored)[0][-1]) == ("a.b", Oracle(links).score("fr", 3, 20))
        there = sparklp.evaluate(graph, index, samples=100, repeats=2)
    pd.testing.assert_frame_equal(there, sparklp.evaluate(links, index, samples=100, repeats=2))
