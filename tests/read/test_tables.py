"""Text gives its links, whatever its ids and its further columns look like."""

import csv
import io
import uuid

import networkx as nx
import pytest
from reading_helpers import read

from sparklp import InputError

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
    "times of day": lambda row: [f"10:{row:02}"],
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
        ("Ann Lee,Rome\nBo Lee,Oslo\n", [("Ann Lee", "Rome"), ("Bo Lee", "Oslo")]),
        ("from,to,note\na,d,x\nb,d,y\nc,a,z\nb,c,\n", [("a", "d"), ("b", "d"), ("c", "a"), ("b", "c")]),
        ("ann,5,3\nbob,3,\ncy,4,5\n", [("ann", "5"), ("bob", "3"), ("cy", "4")]),
        ("4 1\n2 1\n", [(4, 1), (2, 1)]),
    ],
)
def test_what_only_looks_like_another_separator_or_format(content, links):
    assert read(content) == links


def lists_of(links):
    return {node: [other for one, other in links if one == node] for node, _ in links}.items()


@pytest.mark.parametrize(
    "name",
    [
        "10.0.0.{}".format,
        "0x{:08x}".format,
        "0704.{:04}".format,
        lambda node: str(uuid.uuid5(uuid.NAMESPACE_OID, str(node))),
        "/lib/f{}.so".format,
        "The tale of {}".format,
    ],
)
@pytest.mark.parametrize("separator", ",\t")
def test_an_adjacency_list_may_have_ids_that_look_like_values_or_prose(name, separator):
    links = [tuple(map(name, link)) for link in LINKS]
    assert read("\n".join(separator.join([node, *friends]) for node, friends in lists_of(links))) == links


def test_friends_need_not_recur_to_look_like_the_ids():
    links = [(f"10.1.0.{node}", f"10.2.{node}.{friend}") for node in range(30) for friend in range(1 + node % 9)]
    assert read("\n".join(" ".join([node, *friends]) for node, friends in lists_of(links))) == links


@pytest.mark.parametrize("ids", ["numbers", "words"])
@pytest.mark.parametrize("separator", ",;|")
def test_a_space_may_stand_before_a_list(ids, separator):
    links = [tuple(map(IDS[ids], link)) for link in LINKS]
    assert read("\n".join(f"{node} {separator.join(map(str, friends))}" for node, friends in lists_of(links))) == links


def test_numbers_around_a_matrix_are_not_its_entries():
    content = ",7,8,9,5\n7,0,3,0,0\n8,0,0,2,0\n9,0,0,0,4\n5,0,0,0,0\n"
    with pytest.raises(InputError, match="--format matrix"):
        read(content)
    assert read(content, format="matrix") == [(7, 8), (8, 9), (9, 5)]
