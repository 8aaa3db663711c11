"""A model is not tested on the links that it was trained on."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import CARRIED, ROOT, Shipped, events, graph_of, rows, social_links

import sparklp
from sparklp.learning.training_links import SeenTestLinks, TrainingLinks
from sparklp.report import write_report

LINKS = social_links(200)
TRAIN, HELD_OUT = [link for n, link in enumerate(LINKS) if n % 10], LINKS[::10]


@cache
def model():
    return sparklp.train(TRAIN)


def evaluate(edges, **options):
    return sparklp.evaluate(edges, [], samples=100, **{"model": model()} | options)


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        (TRAIN, {}),
        (LINKS, {"split": "connected", "repeats": 2}),
        ([(str(b), str(a)) for a, b in TRAIN], {}),
        (LINKS, {"test": HELD_OUT + TRAIN[::30]}),
    ],
    ids=["the same graph", "a grown one", "turned around and as text", "some test links"],
)
def test_links_that_it_saw_are_refused(edges, options, tmp_path):
    model().save(tmp_path / "model.json")
    with pytest.raises(sparklp.InputError, match=r"was trained on about \d+% of the test links"):
        evaluate(edges, model=tmp_path / "model.json", **options)


def test_links_that_it_did_not_see_are_allowed_without_a_word(said):
    for edges, options in [(TRAIN, {"test": HELD_OUT}), ([(a + 1000, b + 1000) for a, b in LINKS], {})]:
        assert list(evaluate(edges, **options)["index"]) == ["model"]
    assert "training links" not in said()


def test_so_are_those_after_its_cutoff_also_in_the_report(tmp_path):
    edges = pd.DataFrame(events(200), columns=CARRIED)
    past = sparklp.train(edges[edges["time"] <= 150], time="time")
    assert len(evaluate(edges, model=past, time="time", cutoff=150)) == 1
    write_report(edges, tmp_path / "page.html", "ra", model=past, time="time", repeats=1)
    with pytest.raises(SeenTestLinks):
        evaluate(edges, model=past, time="time", cutoff=100)
    with pytest.raises(SeenTestLinks):
        write_report(TRAIN, tmp_path / "page.html", "ra", model=model(), repeats=1)


def test_a_large_graph_is_sampled_and_other_pairs_pass_only_by_chance():
    def tiles(links, capacity=10**6):
        return graph_of(links, capacity)._prepared.tiles

    pairs = np.random.default_rng(0).integers(10**6, size=(24_000, 2)).tolist()
    with patch("sparklp.learning.training_links._SAMPLED_LINKS", 2000):
        sketch = TrainingLinks.of(tiles(pairs[:12_000]))
        assert TrainingLinks.of(tiles(pairs[:12_000], Shipped(9000))) == sketch
    assert len(sketch.bits) == 4000
    for begin in range(12_000, 24_000, 1200):
        sketch.require_unseen(tiles(pairs[begin : begin + 1200]))
    with pytest.raises(SeenTestLinks, match=r"about (9\d|100)%"):
        sketch.require_unseen(tiles(pairs[:1200]))


def test_an_earlier_model_cannot_tell_and_says_so(said):
    assert len(rows(evaluate(LINKS, model=ROOT / "tests/release/0.1.0/model.json"))) == 1
    assert "does not record its training links" in said()
