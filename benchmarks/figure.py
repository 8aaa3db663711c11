"""Draw docs/speed.svg from the tables of docs/performance.md: python benchmarks/figure.py."""

import re
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

DOCS = Path(__file__).absolute().parent.parent / "docs"

#: What each graph's rows begin with, and its label.
GRAPHS = {
    "Colleges": "Facebook's colleges, 15 M links",
    "Colleges with shuffled ids": "The same, with shuffled ids",
    "cnr-2000": "A web crawl, 2.7 M",
    "BlogCatalog": "BlogCatalog, 0.3 M",
    "AstroPh": "AstroPh, 0.2 M",
    "Facebook": "Facebook's circles, 0.09 M",
    "9.8 M links": "Generated, 9.8 M",
    "98 M links": "Generated, 98 M",
}
#: What follows the graph's name in a row, with that series' label, color and marker.
SERIES = {", in process": ("In process", "#0072B2", "o"), ", on Spark": ("On Spark", "#E69F00", "s")}


def ratios() -> dict[str, float]:
    page = (DOCS / "performance.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| (.+) / (?:similaripy|sparse_dot_topn) \| [\d.]+ \| [\d.]+ \| ([\d.]+) \|", page, re.MULTILINE
    )
    return {case: float(ratio) for case, ratio in rows}


def draw() -> Figure:
    figure, measured = Figure((7.2, 3.5), layout="constrained"), ratios()
    axes = figure.subplots()
    axes.axvspan(0.2, 1, color="#009E73", alpha=0.08, linewidth=0)
    axes.axvline(1, color="#5f6b7a", linewidth=1)
    for suffix, (label, color, marker) in SERIES.items():
        points = [(measured[name + suffix], place) for place, name in enumerate(GRAPHS) if name + suffix in measured]
        axes.plot(*zip(*points, strict=True), marker, color=color, label=label, markersize=7)
    axes.set(xscale="log", xlim=(0.2, 12), ylim=(len(GRAPHS) - 0.5, -0.5))
    axes.set_xticks([0.25, 0.5, 1, 2, 4, 8], ["¼", "½", "the same", "2 ×", "4 ×", "8 ×"])
    axes.set_yticks(range(len(GRAPHS)), GRAPHS.values())
    axes.minorticks_off()
    axes.grid(axis="y", color="#e4e7eb")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("Time against the faster C++ library, start-up included.\nLeft of the line, sparklp is faster.")
    axes.set_title("Every user's ten best, on two cores", loc="left")
    axes.legend(loc="upper right", framealpha=1)
    return figure


if __name__ == "__main__":
    with matplotlib.rc_context({"svg.hashsalt": "speed"}):
        draw().savefig(DOCS / "speed.svg", metadata={"Date": None, "Creator": None})
