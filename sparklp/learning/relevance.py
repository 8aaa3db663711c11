"""Which attributes bear on the links at all. Trees would learn some of the others' noise, so those are left out."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import Array, pair_keys
from sparklp._util.tables import numbers, with_columns
from sparklp._util.types import NUMBER, Attribute
from sparklp.engine import PackedGraph
from sparklp.learning.metrics import estimate_of

if TYPE_CHECKING:
    from sparklp.engine import Comparisons

_SAMPLED_LINKS = 20_000

#: Links must differ from chance by so many standard errors. About one attribute of noise in a hundred does.
_STANDARD_ERRORS = 3.0

#: Two ends' circles are not compared, since mutual friends make those alike in anything.
_COMPARED = (("own", "own"), ("own", "friends"), ("friends", "own"))


def _measures(attributes: tuple[Attribute, ...], site: Comparisons) -> dict[str, Array]:
    """Each column's name begins with its attribute's place."""
    found: dict[str, Array] = {}
    for place, attribute in enumerate(attributes):
        for measure in (site.likeness, site.difference) if attribute.kind == NUMBER else (site.likeness,):
            found |= {f"{place} {measure.__name__} {ends}": measure(attribute, *ends) for ends in _COMPARED}
    return found


def _links_and_shuffled(known: PackedGraph, hidden: PackedGraph, rng: np.random.Generator) -> list[pa.Table]:
    """Measure some hidden links, and pairs that are made of the same ends by chance."""
    serials = rng.choice(hidden.size.links, min(hidden.size.links, _SAMPLED_LINKS), replace=False)
    links = pa.concat_tables(hidden.numbered.numbered_links(serials).collect()).sort_by("serial")
    src, dst = numbers(links, "src"), numbers(links, "dst")
    pairs = pa.table({"src": np.tile(src, 2), "dst": np.append(dst, rng.permutation(dst))})
    pairs = with_columns(pairs, is_link=np.repeat([True, False], len(links)))
    pairs = pairs.filter(pa.array(numbers(pairs, "src") != numbers(pairs, "dst")))
    inputs = known.site.to_learn._replace(signals=())
    site = known.model_scorers.site_data(inputs)
    return known.numbered.compare(site, known.numbered.unlinked(pairs), partial(_measures, inputs.attributes)).collect()


def _differs(values: Array, is_link: Array) -> bool:
    groups = [values[rows & ~np.isnan(values)] for rows in (is_link, ~is_link)]
    if not all(map(len, groups)):
        return False
    of_links, by_chance = map(estimate_of, groups)
    return abs(of_links.mean - by_chance.mean) > _STANDARD_ERRORS * np.hypot(of_links.error, by_chance.error) + 1e-9


def without_noise(graph: PackedGraph, seed: int) -> PackedGraph:
    """Give the graph with only the attributes that are worth learning from. Labels may need any, so they keep all."""
    inputs, rng = graph.site.to_learn, np.random.default_rng([seed, 2])
    if not inputs.attributes or graph.site.labels is not None:
        return graph
    with graph.for_learning() as whole, closing(whole.split("random", 0.5, seed)) as (one, other, _):
        parts = _links_and_shuffled(one, other, rng)
        if other.size.links < _SAMPLED_LINKS:
            parts += _links_and_shuffled(other.with_site(one.site), one, rng)
    table = pa.concat_tables(parts)
    table = table.take(np.argsort(pair_keys(numbers(table, "src"), numbers(table, "dst"))))
    measures = table.drop_columns(["src", "dst", "is_link"]).column_names
    places = {int(name.split()[0]) for name in measures if _differs(numbers(table, name), numbers(table, "is_link"))}
    kept = inputs._replace(attributes=tuple(inputs.attributes[place] for place in sorted(places)))
    return graph.with_site(replace(graph.site, to_learn=kept))
