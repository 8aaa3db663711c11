"""Every public function and every command obeys `private` and `exclude`. Both are listed, so none is forgotten."""

import html
import inspect
import io
import json
import re
import tempfile
from dataclasses import asdict, dataclass
from functools import cache
from itertools import combinations, permutations
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import typer
from helpers import FRIENDS, Shipped, capacities, events, graph_of, graphs, public, rows, same_rows, social_links
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import TWO_HOP, Oracle
from rules_oracle import Job

import sparklp
from sparklp.cli.commands import app
from sparklp.report import figures, write_report

EXACT = ["cn", "fr", "jaccard", "l3", "pa"]


@cache
def model_for(directed):
    return sparklp.train(graph_of([row[:2] for row in events(120)], directed=directed))


@dataclass
class Site:
    """A graph with both rules, and one of the ways to tell sparklp of them."""

    links: list
    private: list
    exclude: list
    directed: bool
    capacity: int
    way: str
    folder: Path = None

    def __post_init__(self):
        self.oracle = Oracle(self.links, self.directed, private=self.private)

    def plain(self, **options):
        return graph_of(self.links, self.capacity, directed=self.directed, **options)

    def call(self, function, *arguments, **options):
        rules = {"private": self.private, "exclude": self.exclude}
        if self.way == "to the function":
            return function(self.plain(), *arguments, **rules, **options)
        if self.way == "half to each":
            graph = self.plain(private=self.private[:1], exclude=self.exclude[:1])
            return function(
                graph, *arguments, private=self.private[-1:] + self.private[1:], exclude=self.exclude[1:], **options
            )
        graph = self.plain(**rules)
        if self.way == "packed":
            graph.save(self.folder / "packed")
            graph = sparklp.Graph(
                self.folder / "packed", scratch="none" if isinstance(self.capacity, Shipped) else None
            )
        return function(graph, *arguments, **options)

    def blocks(self, i, j):
        return (i, j) in self.exclude or (j, i) in self.exclude

    def method(self, data, indices=(*EXACT, "ppr", "popular", "model")):
        index = data.draw(st.sampled_from(indices))
        return {"model": model_for(self.directed)} if index == "model" else {"index": index}

    def require_public(self, found):
        """Of ranked rows, by any method."""
        assert [row for row in rows(found) if self.blocks(*row[:2])] == []
        assert list(found["common_neighbors"]) == [len(self.oracle.introducers(*row[:2])) for row in rows(found)]

    def require_unnamed(self, texts, ends):
        assert any(ends[0] in text for text in texts)
        assert [name for name in self.private if name not in ends and any(name in text for text in texts)] == []


@st.composite
def sites(draw, least_links=0):
    """Those who are private, and the pairs that are blocked, are mostly such as would otherwise show."""
    links = [(0, 1), (1, 2), *social_links(least_links // 3 + 4)[:least_links], *draw(graphs())]
    links = [(f"<{one}>", f"<{other}>") for one, other in links if one != other]
    oracle = Oracle(links)
    private = draw(st.sets(st.sampled_from([end for link in links for end in link]), min_size=1, max_size=4))
    pairs = [row[:2] for row in oracle.top("cn", 6)] + list(combinations(oracle.nodes[:5], 2))
    exclude = draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=8))
    way = draw(st.sampled_from(["to the graph", "to the function", "half to each", "packed"]))
    return Site(
        links, sorted(private), [*exclude, (exclude[0][0], "<no link>")], draw(st.booleans()), draw(capacities), way
    )


def two_nodes(site, data):
    return data.draw(st.lists(st.sampled_from(site.oracle.nodes), min_size=2, max_size=2, unique=True))


def check_recommend(site, data):
    method, fill = site.method(data), data.draw(st.booleans())
    found = site.call(sparklp.recommend, 3, introducers=50, fill=fill, **method)
    site.require_public(found)
    assert set(site.private).isdisjoint(found["introducers"].explode())
    if method.get("index") in EXACT:
        expected = Job(site.oracle, 3, exclude=site.exclude, fill=fill).rows(method["index"])
        same_rows(rows(found.drop(columns="introducers")), expected)


def check_top_links(site, data):
    method = site.method(data)
    site.require_public(found := site.call(sparklp.top_links, 4, **method))
    if method.get("index") in EXACT:
        allowed = [row for row in site.oracle.top(method["index"], 10**6) if not site.blocks(*row[:2])]
        same_rows(rows(found), [(i, j, rank, *rest) for rank, (i, j, _, *rest) in enumerate(allowed[:4], 1)])


def check_score(site, data):
    pairs = [*permutations(site.oracle.nodes[:7], 2), *site.exclude[:-1]]
    found = site.call(sparklp.score, pairs, EXACT)
    assert list(found["excluded"]) == [site.blocks(*pair) for pair in pairs]
    for index in EXACT:
        assert list(found[index]) == pytest.approx([site.oracle.score(index, *pair) for pair in pairs], rel=1e-9)


def check_explain(site, data):
    method, ends = site.method(data), two_nodes(site, data)
    with patch("sparklp.api.explanation.say") as say:
        found = site.call(sparklp.explain, *ends, **method)
    texts = [call.args[0] for call in say.call_args_list]
    site.require_unnamed(texts, ends)
    assert set(site.private).isdisjoint(found["introducer"])
    assert ("never suggested" in texts[0]) == (site.blocks(*ends) and tuple(ends) not in site.oracle.weights)
    if method.get("index") in TWO_HOP:
        assert set(found["introducer"]) == site.oracle.introducers(*ends)


def check_neighborhood(site, data):
    figure = site.call(figures.neighborhood, *(ends := two_nodes(site, data)), **site.method(data))
    site.require_unnamed([part.get_text() for part in figure.findobj(lambda part: hasattr(part, "get_text"))], ends)


def figures_by_hand(site, index, seed, top):
    """AUC, Precision, and the recall of lists that hold all candidates. A blocked pair scores 0."""
    split = rows(sparklp.split_links(site.plain(), seed=seed, test_share=0.3))
    train, test = ([row[:2] for row in split if row[2] == is_test] for is_test in (False, True))
    oracle = Oracle(train, site.directed, private=site.private)

    def score(i, j):
        if site.blocks(i, j) or i not in oracle.friends or j not in oracle.friends:
            return 0
        if index == "popular":
            return max(len(oracle.followers(end)) for end in ([j] if site.directed else [i, j]))
        return oracle.score(index, i, j)

    every = (permutations if site.directed else combinations)(site.oracle.nodes, 2)
    others = np.array([score(*pair) for pair in every if pair not in site.oracle.weights])
    tests = np.array([score(*pair) for pair in test])
    cut = np.sort(scores := np.append(tests, others))[-top]
    hits = (tests > cut).sum() + (top - (scores > cut).sum()) * (tests == cut).sum() / (scores == cut).sum()
    wanted = pd.DataFrame(test if site.directed else test + [pair[::-1] for pair in test], columns=["src", "dst"])
    is_found = [score(i, j) > 0 and (index != "popular" or bool(oracle.followers(j))) for i, j in rows(wanted)]
    return {
        "auc": np.mean(np.sign(tests[:, None] - others) + 1) / 2,
        "precision": hits / top,
        "recall": wanted.assign(found=is_found).groupby("src")["found"].mean().mean(),
    }


def check_evaluate(site, data):
    index = data.draw(st.sampled_from(["cn", "fr", "l3", "popular"]))
    found = site.call(sparklp.evaluate, index, repeats=2, auc="exact", top=3, k=100, test_share=0.3).iloc[0]
    expected = pd.DataFrame(figures_by_hand(site, index, seed, 3) for seed in (0, 1)).mean()
    assert found[expected.index].to_dict() == pytest.approx(expected.to_dict())


def check_sweep(site, data):
    found = site.call(sparklp.sweep, "gfr", [0], auc="exact", top=3, test_share=0.3).iloc[0]
    expected = figures_by_hand(site, "ra", 0, 3)
    assert (found["auc"], found["precision"]) == pytest.approx((expected["auc"], expected["precision"]))


def check_rank_comparison(site, data):
    with patch("sparklp.report.accuracy_plots.ranks") as plot:
        site.call(figures.rank_comparison)
    links = site.oracle.weights if site.directed else site.oracle.links
    introduced = [link for link in links if site.oracle.introducers(*link) and not site.blocks(*link)]
    assert len(plot.call_args.args[1]) == len(introduced)


def cells_of(page, table):
    content = re.search(rf'<table id="{table}">(.*?)</table>', page, re.S)
    lines = re.findall(r"<tr>(.*?)</tr>", content[1], re.S)[1:] if content else []
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in re.findall(r"<td.*?</td>", line)] for line in lines]


def require_public_page(site, page):
    """For a report that compares only `ra`."""
    best = [row for row in site.oracle.top("ra", 10**6) if not site.blocks(*row[:2])][:10]
    assert [(i, j, int(count)) for _, i, j, _, count in cells_of(page, "links")] == [(*r[:2], r[4]) for r in best]
    user = html.unescape(re.search(r"for <strong><bdi>(.*?)</bdi>", page)[1])
    expected = Job(site.oracle, 10, exclude=site.exclude, sources={user}).rows("ra")
    assert [cells[1] for cells in cells_of(page, "sample")] == [row[1] for row in expected]
    shown = {user, *(row[1] for row in expected), *(end for row in best for end in row[:2])}
    assert [name for name in site.private if name not in shown and name in html.unescape(page)] == []


def check_write_report(site, data):
    site.call(write_report, site.folder / "page.html", "ra", repeats=1)
    require_public_page(site, (site.folder / "page.html").read_text())


def is_of_the_whole_graph(function, as_values=lambda found: found):
    """Degrees, the common neighbors of links and all that is learned stay what they are without the rules."""

    def check(site, data):
        assert as_values(site.call(function)) == as_values(function(site.plain()))

    return check


def drawn(figure):
    (axes,) = figure.axes
    parts = [line.get_xydata() for line in axes.lines] + [points.get_offsets() for points in axes.collections]
    parts += [patch.get_extents().bounds for patch in axes.patches]
    assert parts
    return [np.asarray(part).tolist() for part in parts]


#: For each function that takes a graph: its check, how many graphs are tried, and the links that those need.
FUNCTIONS = {
    "recommend": (check_recommend, 40, 0),
    "top_links": (check_top_links, 50, 0),
    "score": (check_score, 20, 0),
    "explain": (check_explain, 30, 0),
    "neighborhood": (check_neighborhood, 12, 0),
    "evaluate": (check_evaluate, 25, 20),
    "sweep": (check_sweep, 6, 20),
    "rank_comparison": (check_rank_comparison, 6, 20),
    "write_report": (check_write_report, 2, 60),
    "train": (is_of_the_whole_graph(sparklp.train), 1, 250),
    "describe": (is_of_the_whole_graph(sparklp.describe), 4, 0),
    "diagnose": (is_of_the_whole_graph(sparklp.diagnose), 4, 0),
    "ties": (is_of_the_whole_graph(sparklp.ties, lambda found: sorted(rows(found))), 4, 0),
    "split_links": (is_of_the_whole_graph(sparklp.split_links, lambda found: sorted(rows(found))), 4, 20),
    "degree_distribution": (is_of_the_whole_graph(figures.degree_distribution, drawn), 2, 0),
    "tie_strengths": (is_of_the_whole_graph(figures.tie_strengths, drawn), 2, 20),
}
#: It needs a jar, and is tested with that. It gives the rows of `ties`, and those that the caller hands it.
ELSEWHERE = ["to_graphframe"]


@pytest.mark.parametrize(
    "name",
    [
        thing.__name__
        for thing in public()
        if inspect.isfunction(thing)
        and "graph" in inspect.signature(thing).parameters
        and thing.__name__ not in ELSEWHERE
    ],
)
def test_every_function(name):
    check, examples, least_links = FUNCTIONS[name]

    @settings(max_examples=examples)
    @given(sites(least_links), st.data())
    def on_any_site(site, data):
        with tempfile.TemporaryDirectory() as folder, patch("sparklp.engine.scoring.scorers.ppr.WORK_IN_ALL", 0):
            site.folder = Path(folder)
            check(site, data)

    on_any_site()


def test_a_model_does_not_offer_a_follower_who_is_blocked():
    follows, model = [(1, 0), (2, 0), (2, 3)], model_for(True)
    for exclude, is_offered in [(None, True), ([(1, 0)], False)]:
        graph = graph_of(follows, directed=True, exclude=exclude)
        for found in (sparklp.recommend(graph, model=model), sparklp.top_links(graph, model=model)):
            assert ((0, 1) in [row[:2] for row in rows(found)]) == is_offered


def test_an_explanation_that_is_remembered_does_not_come_back_under_a_rule():
    graph = sparklp.Graph(FRIENDS)
    assert list(sparklp.explain(graph, "Ada", "Elif")["introducer"]) == ["Ben", "Cleo"]
    assert list(sparklp.explain(graph, "Ada", "Elif", private="Ben")["introducer"]) == ["Cleo"]
    assert list(sparklp.explain(graph, "Ada", "Elif")["introducer"]) == ["Ben", "Cleo"]


def test_a_figure_does_not_count_a_private_mutual_friend_among_an_introducers_friends():
    with patch("sparklp.report.figures.pair_figure", lambda found: found.introducers):
        counts = [
            figures.neighborhood(FRIENDS, "Ada", "Elif", private=name)[0].common_with_both for name in ("Kai", "Cleo")
        ]
    assert counts == [1, 0]


def test_a_pack_keeps_the_rules_of_users_who_have_no_link_yet(tmp_path):
    sparklp.Graph(FRIENDS, exclude=[("Lena", "Dev")], private="Ben").save(tmp_path / "graph")
    sparklp.Graph(tmp_path / "graph", exclude=[("Elif", "Lena")]).save(tmp_path / "again")
    for name, barred in [("graph", {"Dev"}), ("again", {"Dev", "Elif"})]:
        found = sparklp.recommend(tmp_path / name, 20, sources="Lena", fill=True)
        assert set(found["dst"]) == set(Oracle(rows(pd.read_csv(FRIENDS))).nodes) - barred


@pytest.mark.parametrize("how", [{"time": "time"}, {"test": [(0, 59), (1, "x")]}], ids=["time", "test"])
def test_a_graph_that_an_evaluation_makes_anew_has_the_rules_too(how):
    edges, rules = pd.DataFrame(events(), columns=["src", "dst", "weight", "time"]), {"private": range(60)}
    for graph, options in [(sparklp.Graph(edges, **rules), {}), (sparklp.Graph(edges), rules)]:
        assert list(sparklp.evaluate(graph, "cn", samples=100, **how, **options)["coverage"]) == [0]


def test_a_graph_whose_rule_was_refused_never_runs_without_it():
    graph = sparklp.Graph(FRIENDS, private=["ben"])
    repr(graph)
    for _ in range(2):
        with pytest.raises(sparklp.InputError, match="letter case"):
            sparklp.recommend(graph)


@pytest.mark.essential
@pytest.mark.parametrize("plan", ["tiles", "joins"])
def test_on_spark(spark, edges_of, tmp_path, plan):
    links, private = [(f"u{a}", f"u{b}") for a, b in social_links(30)], ["u0", "u3", "u77"]
    oracle = Oracle(links, private=private)
    exclude = [row[:2] for row in oracle.top("ra", 2)]
    tables = [edges_of(exclude[:1]), exclude[1:]]
    with sparklp.Graph(edges_of(links), private=private, exclude=tables) as graph:
        found = rows(sparklp.recommend(graph, 2, "ra", plan=plan))
        best = rows(sparklp.top_links(graph, 1, "ra", plan=plan))
        scores = rows(sparklp.score(graph, [exclude[1][::-1], ("u1", "u2")], "cn", plan=plan).select("excluded", "cn"))
        if plan == "tiles":
            graph.save(tmp_path / "graph")
            assert rows(sparklp.recommend(tmp_path / "graph", 2, "ra")) == found
            assert rows(sparklp.recommend(tmp_path / "graph", 2, "ra", engine="spark")) == found
    same_rows(found, Job(oracle, 2, exclude=exclude).rows("ra"))
    assert best[0][:2] == oracle.top("ra", 3)[2][:2]
    assert scores == [(True, oracle.score("cn", *exclude[1])), (False, oracle.score("cn", "u1", "u2"))]


def test_splits_on_spark_take_the_rules_into_their_tasks(spark, edges_of):
    links, rules = social_links(30), {"private": [0, 3], "exclude": [(1, 20), (2, 9)]}
    there, here = (sparklp.evaluate(edges, "ra", repeats=2, samples=100, **rules) for edges in (edges_of(links), links))
    assert rows(there) == rows(here) != rows(sparklp.evaluate(links, "ra", repeats=2, samples=100))


def test_the_links_of_a_pack_are_not_read_without_its_rules(spark, tmp_path):
    sparklp.Graph(FRIENDS, private="Ben").save(tmp_path / "graph")
    with pytest.raises(sparklp.InputError, match="was packed with private"):
        sparklp.read_edges(spark, tmp_path / "graph")


# The commands give what the functions do.


def prints(function, *words):
    def check(site, run):
        expected = site.call(function)
        found = pd.read_csv(io.StringIO(run(*words)))
        pd.testing.assert_frame_equal(found, expected[found.columns], check_dtype=False)

    return check


def check_pack(site, run):
    run("-o", site.folder / "made")
    assert rows(sparklp.recommend(site.folder / "made")) == rows(site.call(sparklp.recommend))


def check_report(site, run):
    run("--index", "ra", "--repeats", 1, "-o", site.folder / "page.html")
    require_public_page(site, page := (site.folder / "page.html").read_text())
    assert site.way == "packed" or len(re.findall(r"--private \S+private.csv|--exclude \S+exclude-\d.csv", page)) == 3


def check_train(site, run):
    run("-o", site.folder / "model.json")
    assert sparklp.Model.load(site.folder / "model.json") == site.call(sparklp.train)
    assert "<" not in (site.folder / "model.json").read_text()


def check_inspect(site, run):
    assert re.search(rf"links +{len(site.oracle.links)}\b", run())


def check_diagnose(site, run):
    assert json.loads(run("--json")) == site.call(sparklp.diagnose).as_dict()


COMMANDS = {
    "recommend": prints(sparklp.recommend),
    "top": prints(sparklp.top_links),
    "score": prints(lambda graph: sparklp.score(graph, "pairs.csv"), "pairs.csv"),
    "explain": prints(lambda graph: sparklp.explain(graph, "<4>", "<5>"), "<4>", "<5>"),
    "evaluate": prints(sparklp.evaluate),
    "sweep": prints(lambda graph: sparklp.sweep(graph, alphas=[1]), "--alphas", 1),
    "ties": prints(sparklp.ties),
    "describe": prints(lambda graph: pd.DataFrame([asdict(sparklp.describe(graph))])),
    "diagnose": check_diagnose,
    "pack": check_pack,
    "report": check_report,
    "train": check_train,
    "inspect": check_inspect,
}
SLOW = ("report", "train")


@pytest.mark.parametrize(
    ("command", "way"),
    [
        (name, way)
        for name, command in typer.main.get_command(app).commands.items()
        if any(parameter.name == "edges" for parameter in command.params)
        for way in (["job file"] if name in SLOW else ["flags", "job file", "packed"])
    ],
)
def test_every_command(command, way, in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    links = [(f"<{one}>", f"<{other}>") for one, other in social_links(90)]
    private, exclude = ["<0>", "<3>"], [row[:2] for row in Oracle(links, private=["<0>", "<3>"]).top("ra", 4)]
    site = Site(links, private, exclude, False, 10**6, "packed" if way == "packed" else "to the graph", tmp_path)
    files = {"edges": links, "exclude-1": exclude[:2], "exclude-2": exclude[2:], "pairs": [*exclude, ("<4>", "<5>")]}
    for name, pairs in files.items():
        pd.DataFrame(pairs, columns=["src", "dst"]).to_csv(f"{name}.csv", index=False)
    Path("private.csv").write_text("id\n<0>\n<3>\n")
    Path("job.toml").write_text(
        "edges = 'edges.csv'\nprivate = './private.csv'\nexclude = ['./exclude-1.csv', './exclude-2.csv']\nfill = false"
    )
    flags = ["edges.csv", "--private", "private.csv", "--exclude", "exclude-1.csv", "--exclude", "exclude-2.csv"]
    if way == "packed":
        assert in_process("pack", *flags, "-o", "graph")[0] == 0

    def run(*words):
        told = {"flags": flags, "job file": ["--config", "job.toml"], "packed": ["graph"]}[way]
        code, output, messages = in_process(command, *told, *words)
        assert code == 0, messages
        return output

    assert Oracle(links).introducers("<4>", "<5>") & set(private)
    COMMANDS[command](site, run)
