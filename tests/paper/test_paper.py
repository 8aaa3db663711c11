"""The published networks, as their files stand."""

import pandas as pd
import pytest

import sparklp

pytestmark = pytest.mark.paper

#: β and N1 to N7, from a separate sparse-matrix implementation.
COUNTS = {
    "celegans": (4, 11314, 13144, 19623, 870, 426, 868, 1077),
    "ns": (3, 533, 2481, 1978, 2322, 1131, 28, 283),
    "fwew": (12, 3829, 4736, 6122, 1348, 138, 1694, 1168),
    "fwfw": (10, 16982, 20102, 18752, 2858, 458, 3676, 1445),
    "usair": (14, 11495, 13295, 30856, 8784, 634, 570, 2193),
    "jazz": (18, 12069, 13440, 24006, 7921, 2081, 3130, 4767),
    "power": (0, 2004, 11014, 3962, 241, 225, 49, 136),
    "metabolic": (3, 24970, 11748, 32603, 1461, 483, 479, 861),
    "yeast": (7, 112762, 55054, 38596, 54816, 2474, 875, 2524),
    "router": (0, 7308, 51529, 18325, 552, 12, 162, 77),
    "pb": (13, 320760, 261332, 456304, 65669, 2864, 16669, 15841),
}
KNOWN_DIFFERENCES = [("ns", "nodes"), ("ns", "clustering"), ("ns", "heterogeneity"), ("pb", "links")]


@pytest.mark.parametrize("name", COUNTS)
def test_beta_and_the_seven_counts(data, name):
    found = sparklp.diagnose(sparklp.Graph(data / "paper" / f"{name}.txt", engine="in-process"))
    assert (found.beta, *found.counts) == COUNTS[name]


def test_the_five_tables(on_spark, data, tmp_path):
    code, output, _ = on_spark("reproduce", data / "paper", "-o", tmp_path)
    assert (code, "absent" in output) == (0, True)
    assert all((tmp_path / f"fig{number}.png").exists() for number in (5, 6, 7))
    results = pd.read_csv(tmp_path / "results.csv")
    assert set(results["network"]) == set(COUNTS)

    def tolerance(row):
        if row.table == 2:
            return 0.03 if row.metric.startswith("null") else 0.00005
        return 0.0005 if row.table == 1 else 0.008 if row.metric == "auc" else 0.025

    misses = [row for row in results.itertuples() if not abs(row.measured - row.published) <= tolerance(row)]
    assert [(row.network, row.metric) for row in misses] == KNOWN_DIFFERENCES, misses


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("formats/chesapeake.mtx", (39, 170)),
        ("formats/foodweb-baydry.konect", (128, 2106)),
        ("formats/inf1990-2004.net", (597, 994)),
        ("formats/Everglades.paj", (69, 880)),
        ("formats/karate.adjlist", (34, 78)),
        ("formats/karate.graph", (34, 78)),
        ("formats/staticTest.gexf", (297, 2148)),
        ("large/wiki-vote.txt.gz", (7115, 100_762)),
    ],
)
def test_published_formats(spark, data, name, size):
    with sparklp.Graph(sparklp.read_edges(spark, data / name)) as graph:
        assert graph.size[:2] == sparklp.Graph(data / name, engine="in-process").size[:2] == size


def test_dblp_by_time(sparklp_command, data):
    code, output, messages = sparklp_command("evaluate", data / "large/dblp-timed.txt.gz", "--time", 4, "--index", "ra")
    assert (code, "4,964 test links" in messages) == (0, True)
    assert 0.5 < float(output.splitlines()[1].split(",")[1]) < 1
