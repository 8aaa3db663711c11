"""METIS: a line of sizes, and then line n lists the friends of node n."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparklp._util.errors import InputError
from sparklp.read.columns.choice import fixed_columns
from sparklp.read.options import ANY_TEXT
from sparklp.read.reading import Declared
from sparklp.read.request import Format
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary
from sparklp.read.text.layout import Batch, Layout, Links, as_cells, believable
from sparklp.read.text.lines import MAX_LIST_BYTES
from sparklp.read.text.sample import TextSample

_SIZES = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?")


class _Sizes(NamedTuple):
    nodes: int
    links: int
    #: The cells before a node's friends, and the cells for each friend.
    leading: int
    step: int
    #: The number of this line.
    lines: int


@dataclass(frozen=True, kw_only=True)
class Metis(Layout):
    sizes: _Sizes

    def links(self, batch: Batch) -> Links:
        """A blank line is a node without friends."""
        cells, (rows, positions) = batch.lists.cells, batch.lists.cells_from(self.sizes.leading, self.sizes.step)
        weights = cells.take(np.minimum(positions + self.sizes.step - 1, len(cells) - 1))
        return Links(rows, [as_cells(batch.filled_before + 1 + rows), cells.take(positions), weights].__getitem__)

    def entries(self, summary: ReadSummary) -> int:
        return summary.counts["rows"]


def recognize(sample: Sample) -> bool:
    """Nothing marks the format, so the lists in sight must agree with one another and with the sizes."""
    text = sample.text
    if not text.options.reads_links or (sizes := _sizes_of(text)) is None:
        return False
    rows = [line.split() for line in text.lines[sizes.lines - text.given.top :] if not line.lstrip().startswith("%")]
    if not all(re.fullmatch("[0-9]{1,18}", cell) for cells in rows for cell in cells):
        return False
    friends = [set(map(int, cells[sizes.leading :: sizes.step])) for cells in rows]
    if not _are_mutual(friends, sizes.nodes):
        return False
    if text.is_whole:
        all_have_lists = all(max(others, default=0) <= len(friends) for others in friends)
        is_borne_out = all_have_lists and sum(map(len, friends)) == 2 * sizes.links
    else:
        has_answers = any(min(others, default=sizes.nodes) <= len(friends) for others in friends)
        is_borne_out = has_answers or len(set(map(len, rows))) > 2
    return is_borne_out or sample.has_suffix(".graph", ".metis")


def layout(text: TextSample) -> Metis:
    if (sizes := _sizes_of(text)) is None:
        raise InputError(f"{text.name} does not begin as METIS does, with a line of sizes. Check the format.")
    return Metis(
        dialect=replace(text.given, comments="%", top=sizes.lines, counts_lines=True, longest_line=MAX_LIST_BYTES),
        columns=fixed_columns(("node", "friend", "weight")[: 1 + sizes.step], text.options, text.name),
        declared=Declared(is_directed=False),
        promised=(believable(2 * sizes.links, text.name),),
        sizes=sizes,
    )


def _sizes_of(text: TextSample) -> _Sizes | None:
    number, first = text.first_data("%")
    if not (found := _SIZES.fullmatch(first)):
        return None
    node_sizes, node_weights, link_weights = map(int, (found[3] or "").zfill(3))
    leading = node_sizes + node_weights * int(found[4] or 1)
    return _Sizes(int(found[1]), int(found[2]), leading, 1 + link_weights, number)


def _are_mutual(friends: list[set[int]], nodes: int) -> bool:
    if any(friends[nodes:]) or not all(0 < other <= nodes for others in friends for other in others):
        return False
    in_sight = ((node, other) for node, others in enumerate(friends, 1) for other in others if other <= len(friends))
    return all(node in friends[other - 1] for node, other in in_sight)


FORMAT = Format(name="metis", title="METIS", aliases=ANY_TEXT, recognize=recognize, layout=layout)
