"""A file is read as the graph that it holds, or refused; never as another graph."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import shlex
import zipfile
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from reading_helpers import NAMES, NUMBERS, read, text, undirected, written

from sparklp import InputError

SHAPES = Path(__file__).parent / "shapes"
EXPECTED = list(csv.DictReader((SHAPES / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_the_examples(in_process, case):
    arguments = ["top", SHAPES / case["file"], "--index", "cn", "--min-links", 10**6, *shlex.split(case["flags"])]
    if case["settled_by"]:
        code, _, messages = in_process(*arguments)
        assert (code, "nodes," in messages, case["settled_by"].split()[0].rstrip("=") in messages) == (2, False, True)
    messages = in_process(*arguments, *case["settled_by"].split())[2]
    assert re.search(f"{case['nodes']} nodes, {case['links']} (directed )?link", messages)


def zipped(content, *others):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/edges.txt", "__MACOSX/data/._edges.txt", *others):
            archive.writestr(name, content)
    return buffer.getvalue()


def lists(form, between):
    return lambda graph: "".join(form.format(node, between.join(map(str, graph[node]))) + "\n" for node in graph)


def edges(form, top=""):
    return lambda graph: text(graph.edges, form, top)


def matrix(separator):
    return lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(sep=separator)


def as_text(write, **settings):
    return lambda graph: written(write, graph, **settings).decode()


def weighted(graph):
    return nx.Graph((*link, {"weight": 0.5, "kind": "a, b"}) for link in graph.edges)


def numbered(graph):
    """Formats without labels count their nodes from 1."""
    return nx.convert_node_labels_to_integers(graph, 1)


def metis(graph):
    return f"% made by hand\n{len(graph)} {graph.size()}\n" + "".join(
        " ".join(map(str, graph[n])) + "\n" for n in graph
    )


def matrix_market(dense):
    def write(graph):
        from scipy.io import mmwrite

        array = nx.to_scipy_sparse_array(graph)
        mmwrite(
            buffer := io.BytesIO(),
            array.toarray() if dense else array,
            symmetry="general" if len(graph) % 2 else "symmetric",
        )
        return buffer.getvalue().decode()

    return write


WRITERS = {
    **{
        f"edges {form}": edges(form)
        for form in (
            "{},{}",
            "{}\t{}",
            "{} {}",
            "{};{}",
            "{}::{}",
            "{} -> {}",
            '"{}","{}"',
            "{} {} 0.5",
            "{},{},1600000000",
        )
    },
    "header": edges("{},{}", "Source,Target\n"),
    "counts": lambda graph: edges("{} {}", f"{len(graph)} {graph.size()}\n")(graph),
    "pandas": lambda graph: nx.to_pandas_edgelist(graph, "a", "b").to_csv(),
    "attributes": lambda graph: as_text(nx.write_edgelist)(weighted(graph)),
    "adjlist": as_text(nx.write_adjlist),
    **{
        f"lists {form} {between}": lists(form, between)
        for form, between in [
            ("{} {}", " "),
            ("{},{}", ","),
            ("{}\t{}", ","),
            ("{}: {}", " "),
            ("{}: {}", ", "),
            ('{},"{}"', ","),
            ("{};[{}]", ", "),
        ]
    },
    "python lists": lambda graph: pd.DataFrame(
        {"user": list(graph), "friends": [list(graph[n]) for n in graph]}
    ).to_csv(index=False),
    "json lists": lambda graph: "".join(json.dumps({"id": n, "neighbors": list(graph[n])}) + "\n" for n in graph),
    "json": lambda graph: "".join(json.dumps({"from": a, "to": b}) + "\n" for a, b in graph.edges),
    "matrix": matrix(","),
    "matrix with tabs": matrix("\t"),
    "pajek": as_text(nx.write_pajek),
    "gml": as_text(nx.write_gml),
}
OF_NUMBERS = {
    "metis": metis,
    "dimacs": lambda graph: edges("e {} {}", f"c a graph\np edge {len(graph)} {graph.size()}\n")(graph),
    "sparse": matrix_market(dense=False),
    "dense": matrix_market(dense=True),
    "bare matrix": lambda graph: "".join(" ".join(map(str, row)) + "\n" for row in nx.to_numpy_array(graph, dtype=int)),
}
XML = {"graphml": as_text(nx.write_graphml), "gexf": as_text(nx.write_gexf)}
PACKERS = [
    bytes,
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    lambda data: pa.compress(data, "zstd", asbytes=True),
]


def test_every_shape_of_a_real_graph_is_read_without_a_flag():
    club = numbered(nx.Graph(nx.karate_club_graph().edges))
    for name, write in (WRITERS | OF_NUMBERS | XML).items():
        for graph in [club] if name in OF_NUMBERS else [club, nx.relabel_nodes(club, "zoë{}x".format)]:
            found = [(a + 1, b + 1) if name == "bare matrix" else (a, b) for a, b in read(write(graph))]
            assert undirected(found) == undirected(graph.edges), name


@settings(max_examples=200)
@given(
    st.integers(5, 30),
    st.sampled_from([0.15, 0.3, 0.7]),
    st.integers(0, 99),
    st.sampled_from([*WRITERS, *OF_NUMBERS, *XML]),
    st.data(),
)
def test_a_random_graph_comes_back_or_is_refused(size, density, seed, shape, data):
    graph = numbered(nx.compose(nx.gnp_random_graph(size, density, seed), nx.star_graph(3)))
    name, encoding = data.draw(
        st.sampled_from(
            [
                (int, "utf-8"),
                ("n{}x".format, "utf-16"),
                ("Zoë{}x".format, "cp1252"),
                ("Юля{}x".format, "cp1251"),
                ("山田{}x".format, "cp932"),
                ("山田{}x".format, "utf-8-sig"),
            ]
        )
    )
    graph = graph if shape in OF_NUMBERS else nx.relabel_nodes(graph, name)
    content = (WRITERS | OF_NUMBERS | XML)[shape](graph).replace("\n", data.draw(st.sampled_from(["\n", "\r\n"])))
    try:
        found = read(data.draw(st.sampled_from(PACKERS))(content.encode("utf-8" if shape in XML else encoding)))
    except InputError:
        event("refused")
    else:
        assert undirected((a + 1, b + 1) if shape == "bare matrix" else (a, b) for a, b in found) == undirected(
            graph.edges
        )


@pytest.mark.parametrize(
    ("content", "options", "links"),
    [
        ("1 2 3 4\n2 3\n3 4\n", {"format": "edgelist"}, [(1, 2), (2, 3), (3, 4)]),
        ("1 2 3\n2 1 3\n3 1 2\n", {"format": "adjlist"}, [(1, 2), (1, 3), (2, 1), (2, 3), (3, 1), (3, 2)]),
        ("0 1 5\n0 0 0\n0 0 0\n", {"format": "matrix", "weight": "weight"}, [(0, 1, 1.0), (0, 2, 5.0)]),
        (",x,y,z,v,w\na,1,0,0,0,0\nb,0,0,0,0,1\n", {"bipartite": True}, [("La", "Rx"), ("Lb", "Rw")]),
    ],
)
def test_two_readings_are_both_named(content, options, links):
    with pytest.raises(InputError, match=r"--format \w+ or --format \w+|--bipartite"):
        read(content)
    assert read(content, **options) == links


def test_a_blank_line_above_what_may_be_a_matrix():
    with pytest.raises(InputError):
        read(b'\n,"V2\xc7\n,1,1,')


def test_friends_that_first_appear_beyond_the_sample_are_not_taken_for_weights():
    with pytest.raises(InputError, match="--format adjlist"):
        read(text((n, n + 1) for n in range(600)) + "600,1,2,3\n")


def test_a_celebritys_line_may_come_first():
    friends = ",".join(map(str, range(1, 400_001)))
    for content in (
        f"0\t{friends}\n1\t0\n2\t\n3\n",
        f"0,{friends}\n1,0\n2\n3\n",
        f'user,friends\n0,"[{friends}]"\n1,[0]\n2,[]\n',
    ):
        found = read(content)
        assert (len(found), found[-2:]) == (400_001, [(0, 400_000), (1, 0)])


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, nx.write_edgelist])
def test_weights_and_directions_come_from_other_tools_files(write, said):
    content = written(write, nx.DiGraph([("b", "a", {"weight": 2.5}), ("a", "c", {"weight": 4})]))
    assert sorted(read(content, weight="weight")) == [("a", "c", 4.0), ("b", "a", 2.5)]
    assert "--weight" not in said()
    assert len(read(content)[0]) == 2
    assert "--weight weight" in said()


def test_declared_formats_carry_weights_and_are_held_to_their_counts():
    assert read("%%MatrixMarket matrix coordinate real general\n3 3 1\n2 1 .5\n", weight="weight") == [(2, 1, 0.5)]
    assert read("p sp 3 1\na 2 1 7\n", weight="weight") == [(2, 1, 7.0)]
    assert read("3 1 1\n2 9\n1 9\n\n", weight="weight") == [(1, 2, 9.0), (2, 1, 9.0)]
    for content, name in (("p edge 3 5\ne 1 2\n", "f"), ("3 2\n2\n1 3\n", "f.graph")):
        with pytest.raises(InputError, match="truncated"):
            read(content, name=name)


def test_pajek_projects_and_labels():
    project = "*Partition p\n*Vertices 3\n1\n2\n1\n*Network n\n*Vertices 4\n"
    project += '1 "A, B" 0.1\n2 X\n3 X\n*Arcs\n1 2 5\n*Arcslist\n4 1 3\n*Vector v\n*Vertices 3\n0.5\n'
    assert read(project) == [("A, B", "X #2"), ("4", "A, B"), ("4", "X #3")]
    with pytest.raises(InputError, match="'1 9'"):
        read("*Vertices 2\n*Edges\n1 9\n")
    gml = 'graph [ node [ id 1 label "Zoë" ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] ]'
    assert read(gml) == [("Zoë", "2")] * 2


def test_workbooks_and_archives_with_several_parts():
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame(NAMES, columns=["Source", "Target"]).to_excel(book, sheet_name="2023", startrow=2, startcol=1)
        pd.DataFrame(NUMBERS, dtype=float).to_excel(book, sheet_name="2024", header=False, index=False)
    for content, message in (
        (buffer.getvalue(), "--option sheet=2023 or"),
        (zipped(b"1 2", "nodes.txt"), "2 data files"),
    ):
        with pytest.raises(InputError, match=message):
            read(content)
    assert [read(buffer.getvalue(), settings={"sheet": year}) for year in ("2023", "2024")] == [NAMES, NUMBERS]
    assert read((SHAPES / "old-workbook.xls").read_bytes()) == NUMBERS
