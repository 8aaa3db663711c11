import pytest
from helpers import CARRIED, capacities, graph_of, graphs, packed, rows, social_links
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import TWO_HOP, Oracle

import sparklp
from sparklp.report import figures
from sparklp.report.style import inline_svg
from sparklp.structure.explanations import explanations_of, reason


@settings(max_examples=80)
@given(
    graphs().filter(lambda links: len(Oracle(links).nodes) > 3),
    capacities,
    st.sampled_from([*TWO_HOP, "l3"]),
    st.booleans(),
)
def test_contributions_add_up_to_the_score(links, capacity, index, directed):
    oracle, graph = Oracle(links, directed), packed(links, capacity, directed=directed)
    for found in explanations_of(graph, graph.scorer(index), [0, 3, 2], [1, 1, 3]):
        ends, introducers = (found.src, found.dst), found.introducers
        assert sum(row.contribution for row in introducers) == pytest.approx(oracle.score(index, *ends))
        assert sum(row.ra_contribution for row in introducers) == pytest.approx(found.ra) or index == "l3"
        assert reason(found).endswith(".")
        for row in introducers:
            commons = [len(oracle.common(row.id, end) - set(ends)) for end in ends]
            assert (row.degree, row.common_with_src, row.common_with_dst) == (len(oracle.friends[row.id]), *commons)
            assert row.strong_with_src == (row.id in oracle.friends[ends[0]] and commons[0] > oracle.beta())


@pytest.mark.parametrize("index", ["l3", "ppr"])
def test_contributions_add_up_under_a_width(index):
    graph = packed(social_links())
    found = explanations_of(graph, graph.scorer(index, width=3), list(range(10, 30)), list(range(30, 50)))
    assert [sum(row.contribution for row in each.introducers) for each in found] == pytest.approx(
        [each.score for each in found]
    )
    assert any(each.score for each in found)


def test_weight_age_and_direction_are_in_the_rows_the_words_and_the_picture(said):
    found = [
        ("a", "l", 2, "2024-01-01"),
        ("a", "l", 1, "2024-01-11"),
        ("l", "b", 3, "2024-01-21"),
        ("b", "l", 9, "2024-01-31"),
        ("b", "a", 1, "2024-01-01"),
    ]
    graph = graph_of(found, names=CARRIED, weight="weight", time="time", half_life="10d", directed=True)
    (row,) = rows(sparklp.explain(graph, "a", "b", "cn"))
    assert (row[4], *row[8:]) == ((2 / 4 + 3 / 2) / 2, 2, 3, 20, 10, "follows", "mutual")
    assert "b already follows a" in said()
    assert "a follows l (weight 2, 20 days ago); b and l follow each other (weight 3, 10 days ago)" in said()
    figure = figures.neighborhood(graph, "a", "b", "cn")
    assert sum(getattr(text, "arrow_patch", None) is not None for text in figure.axes[0].texts) == 3
    assert all(words in inline_svg(figure, "pair") for words in ("weight 2", "10 days ago"))


@pytest.mark.essential
def test_explain_on_spark(edges_of, said):
    links = [(1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (3, 5), (3, 7), (4, 6), (2, 7)]
    with sparklp.Graph(edges_of(links)) as graph:
        found = [tuple(row)[:5] for row in sparklp.explain(graph, 1, "2", "fr").collect()]
        assert found == [(4, 4, 1, 1, 0.5), (3, 5, 1, 2, pytest.approx((1 / 3 + 1 / 2) / 2))]
        assert sparklp.explain(graph, 1, 2, "gfr").first().contribution == 0.333333333333
        assert "1 and 2 score 0.9167 by fr, and 0.45 by ra" in said()
        assert sparklp.explain(graph, 5, 6).count() == 0
        assert "no mutual friend" in said()
        for other, message in (("01", "no node '01'"), (1, "two different")):
            with pytest.raises(sparklp.InputError, match=message):
                sparklp.explain(graph, 1, other)
