import shutil

import networkx as nx
import pytest
from helpers import CARRIED, events, graph_of, social_links

import sparklp
from sparklp.evaluation.trials import Trial
from sparklp.metrics import Estimate
from sparklp.report import figures, write_report
from sparklp.report.findings import predictions_judged
from sparklp.report.style import inline_svg
from sparklp.report.verdict import verdict_of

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


def test_a_timed_graphs_page_shows_the_latest_period_and_is_the_same_on_spark(spark, tmp_path):
    options = {"weight": "weight", "time": "time", "half_life": "auto", "directed": True}
    write_report(graph_of(events(200), names=CARRIED, **options), tmp_path / "here.html", repeats=1)
    with sparklp.Graph(spark.createDataFrame(events(200), list(CARRIED)), **options) as graph:
        write_report(graph, tmp_path / "there.html", repeats=1)
    text = (tmp_path / "here.html").read_text(encoding="utf-8")
    assert all(words in text for words in ("On the latest period", ">ranker<", "directions and the weights"))
    assert text == (tmp_path / "there.html").read_text(encoding="utf-8")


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
        return [Trial(result, {}, chosen, 10, ()) for result in results]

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
