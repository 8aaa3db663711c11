import html
import re
import shlex
import shutil

import networkx as nx
import pandas as pd
import pytest
from helpers import CARRIED, events, graph_of, ratings, social_links

import sparklp
from sparklp.evaluation.trials import Trial
from sparklp.learning.metrics import Estimate
from sparklp.methods.names import NAMES
from sparklp.report import figures, write_report
from sparklp.report.findings import predictions_judged
from sparklp.report.style import inline_svg
from sparklp.report.verdict import exceeds_null, verdict_of
from sparklp.report.words import full_name

ODD_IDS = ["<script>alert(1)</script>", "$x_1$", "山田", "Юля", "a&b" * 30]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Every node has an odd id, so whichever pairs come first show them."""
    links = [tuple(f"{ODD_IDS[n % 5]}{n}" for n in link) for link in social_links(60)]
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(graph_of(links), path, title="<img src=x>", repeats=2)
    return path


def test_the_page_is_small_and_keeps_ids_as_text(page):
    text = page.read_text(encoding="utf-8")
    assert len(text.encode()) < 3_000_000
    assert ("<script" in text, "<img" in text, "&lt;script&gt;" in text, "nan" in text.split()) == (
        False,
        False,
        True,
        False,
    )
    assert text.count("<svg") == 14


@pytest.mark.parametrize(
    ("network", "words"),
    [(nx.path_graph(2), "could not be compared"), (nx.davis_southern_women_graph(), "<code>l3</code> on this graph")],
    ids=["tiny", "triangle-free"],
)
def test_odd_graphs_get_a_page(tmp_path, network, words):
    write_report(graph_of(network.edges), tmp_path / "r.html", "mfr,l3", repeats=4)
    assert words in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_timed_graphs_page_shows_the_latest_period_and_is_the_same_on_spark(spark, tmp_path):
    options = {"weight": "weight", "time": "time", "half_life": "auto", "directed": True}
    write_report(graph_of(events(200), names=CARRIED, **options), tmp_path / "here.html", repeats=1)
    with sparklp.Graph(spark.createDataFrame(events(200), list(CARRIED)), **options) as graph:
        write_report(graph, tmp_path / "there.html", repeats=1)
    text = (tmp_path / "here.html").read_text(encoding="utf-8")
    assert all(words in text for words in ("On the latest period", ">ranker<", "directions and the weights"))
    assert text == (tmp_path / "there.html").read_text(encoding="utf-8")


def text_of(page, pattern):
    return html.unescape(re.search(pattern, page.read_text(encoding="utf-8"), re.DOTALL)[1])


def test_with_times_the_verdict_goes_by_the_future(tmp_path):
    """Hidden old links close triangles, but the newest go to one node that is in fashion."""
    old = [(*link, 1.0, 0) for link in nx.relaxed_caveman_graph(25, 8, 0.05, seed=1).edges]
    fashion = [(user, 900, 1.0, 1 + user) for user in range(0, 200, 2)]
    for time, best in ((None, "ra"), ("time", "popular")):
        write_report(graph_of(old + fashion, names=CARRIED, time=time), tmp_path / "r.html", "ra,popular", repeats=1)
        assert text_of(tmp_path / "r.html", "<h1>Use <code>(.*?)</code>") == best


@pytest.mark.parametrize(
    ("network", "is_real"),
    [(nx.barabasi_albert_graph(300, 12, seed=1), False), (nx.relaxed_caveman_graph(30, 10, 0.3, seed=1), True)],
    ids=["from degrees", "from groups"],
)
def test_strong_ties_are_credited_only_beyond_the_null(network, is_real):
    graph = graph_of(network.edges)
    found = sparklp.diagnose(graph)
    assert (found.regime != "none", exceeds_null(found, sparklp.diagnose(graph, null="degree"))) == (True, is_real)


def test_the_next_command_runs_and_gives_the_sample_users_list(in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(ratings(), columns=["user", "item"]).to_csv("rated (all).csv", index=False)
    assert in_process("report", "rated (all).csv", "--bipartite", "--repeats", 1, "-o", "r.html")[0] == 0
    page = tmp_path / "r.html"
    program, *command = shlex.split(text_of(page, "<pre><code>(.*?)</code>"))
    code, _, messages = in_process(*command)
    assert (program, code) == ("sparklp", 0), messages
    user, lists = text_of(page, "for <strong><bdi>(.*?)</bdi>"), pd.read_parquet("suggestions")
    shown = re.findall("<bdi>(.*?)</bdi>", text_of(page, '<table id="sample">(.*?)</table>'))
    assert shown == list(lists[lists["src"] == user].sort_values("rank")["dst"])
    assert (len(shown), set(lists["src"].str[0])) == (10, {"L"})
    assert all(words in page.read_text(encoding="utf-8") for words in ("personalized PageRank", "Concentration"))


def test_the_next_command_has_a_placeholder_for_an_address_that_may_hold_a_secret(in_process, tmp_path):
    edges, page = tmp_path / "links;key=hunter2.csv", tmp_path / "r.html"
    pd.DataFrame(social_links(), columns=["src", "dst"]).to_csv(edges, index=False)
    assert in_process("report", edges, "--index", "ra,fr", "--repeats", 1, "-o", page)[0] == 0
    assert shlex.split(text_of(page, "<pre><code>(.*?)</code>"))[:3] == ["sparklp", "recommend", "EDGES"]


def test_every_method_has_a_name_in_full():
    assert [name for name in NAMES if full_name(name) == name] == []


def test_a_neighborhood_stays_small_beside_a_hub_and_shows_ids_as_typed(edges_of):
    links = [("$x_1$", str(n)) for n in range(3000)] + [("$x_1$", "<b>"), ("$x_1$", "山田"), ("<b>", "7")]
    with sparklp.Graph(edges_of(links)) as graph:
        figure = figures.neighborhood(graph, "<b>", "山田", "fr")
    assert len(figure.axes[0].lines) < 100
    svg = inline_svg(figure, "pair")
    assert all(f">{text}</text>" in svg for text in ("$x_1$", "&lt;b&gt;", "山田"))


def test_the_verdict_compares_with_a_real_rival():
    def trials(*precisions):
        chosen = {"ra": "ra", "fr": "fr", "mfr": "fr"}
        values = [{"ra": ra, "fr": 0.5, "mfr": 0.5} for ra in precisions]
        results = [
            {n: dict.fromkeys(("precision", "auc", "recall"), Estimate(v, 0.05)) for n, v in run.items()}
            for run in values
        ]
        return [Trial(result, {}, chosen, 10, (), {}) for result in results]

    clear, noisy = verdict_of(trials(0.4, 0.41, 0.39, 0.4)), verdict_of(trials(0.45))
    assert (clear.index, clear.runner_up, clear.is_clear, noisy.is_clear) == ("mfr", "ra", True, False)


@pytest.mark.browser
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_chromium(page, width):
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program).new_page(viewport={"width": width, "height": 800})
        events = []
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda found: events.append(str(found)))
        tab.on("request", lambda request: events.append(request.url))
        tab.goto(page.as_uri())
        assert events == [page.as_uri()]
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert all(node in tab.inner_text("#links") for node in ODD_IDS[:4])
        drawn = " ".join(tab.locator("svg text").all_text_contents())
        assert all(node[:8] in drawn for node in ODD_IDS[:4])


def test_more_predictions_are_judged_on_a_larger_graph():
    assert [predictions_judged(links) for links in (5, 89, 2742, 88_234, 10**7, 10**9)] == [
        1,
        8,
        100,
        1000,
        10**4,
        10**4,
    ]
