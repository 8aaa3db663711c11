"""A table gives its links, whatever its ids and its further columns hold."""

import csv
import io

import networkx as nx
import pytest
from reading_helpers import read

IDS = {
    "numbers": lambda node: node + 1,
    "words": "user{}".format,
    "surnames first": "Lee{0}, Ann{0}".format,
    "phone numbers": "+1 555 01{:02}".format,
}
FURTHER = {
    "nothing": lambda row: [],
    "negative weights": lambda row: [-0.5 - row],
    "places": lambda row: [["North New York", "West New South Wales", "Papua New Guinea East Highlands"][row % 3]],
    "notes with a colon": lambda row: [f"met: day{row}"],
    "JSON": lambda row: [f'{{"day": {row}}}'],
}
LINKS = list(nx.gnm_random_graph(15, 30, seed=1).edges)


@pytest.mark.parametrize("further", FURTHER)
@pytest.mark.parametrize("ids", IDS)
def test_any_separator_gives_the_same_links(ids, further):
    links = [tuple(map(IDS[ids], link)) for link in LINKS]
    rows = [[*link, *FURTHER[further](row)] for row, link in enumerate(links)]
    for separator in ",\t;| ":
        for header in ([], [["from", "to", "more"][: len(rows[0])]]):
            csv.writer(content := io.StringIO(), delimiter=separator).writerows(header + rows)
            assert read(content.getvalue()) == links, (separator, header)


@pytest.mark.parametrize(
    ("content", "links"),
    [
        ("1;-2\n1;-3\n2;-3\n", [(1, -2), (1, -3), (2, -3)]),
        ("a|~|b\nb|~|c\n", [("a", "b"), ("b", "c")]),
        ("a;b;$5\nb;c;$7\n", [("a", "b"), ("b", "c")]),
        ("1 2 0,5\n2 3 0,5\n3 1 0,25\n", [(1, 2), (2, 3), (3, 1)]),
        ("1 2\t0.5\n2 3\t0.5\n", [(1, 2), (2, 3)]),
        ("4 1\n2 1\n", [(4, 1), (2, 1)]),
    ],
)
def test_what_only_looks_like_another_separator_or_format(content, links):
    assert read(content) == links
