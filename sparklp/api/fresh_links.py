"""`Graph.with_links`: reading the fresh links, and the two forms that a graph with them takes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_name
from sparklp._util.errors import InputError
from sparklp._util.memo import Memo
from sparklp._util.messages import counted, say
from sparklp._util.tables import count_true, with_columns
from sparklp._util.types import Size
from sparklp.api.id_tables import judge, pair_columns
from sparklp.api.plans import TilesPlan
from sparklp.api.prepared import Prepared
from sparklp.api.timeline import MOMENT
from sparklp.api.types import PairsLike
from sparklp.engine import InProcessRunner
from sparklp.frames.engines import frame_of_table
from sparklp.frames.frame import Frame, as_ids, whole
from sparklp.frames.ids import IdType, written_ids
from sparklp.frames.sides import all_cross_sides
from sparklp.read.columns.ids import without_missing
from sparklp.read.columns.unlinked import without_met
from sparklp.read.columns.values import with_numbers

if TYPE_CHECKING:
    from sparklp.engine import FreshLinks

_NAME = "links"


class AddedLinks:
    """A graph, and the rows that were added to it."""

    def __init__(self, base: Prepared, rows: pa.Table | None = None) -> None:
        self.base, self._forms = base, Memo()
        self._rows = base.links.rows.schema.empty_table() if rows is None else rows

    def with_more(self, links: PairsLike) -> AddedLinks:
        plan = (self.for_requests() or self.base).default_plan
        return AddedLinks(self.base, pa.concat_tables([self._rows, _rows_in(plan, links)]).combine_chunks())

    def _fresh(self) -> FreshLinks | None:
        tiles = self.base.tiles
        if not tiles.is_in_memory:
            return None
        return self._forms.get("fresh", partial(tiles.fresh_links, self._rows))

    def for_requests(self) -> Prepared | None:
        """Give the graph as `recommend` reads it for a few users. It is None if it must be packed anew."""
        if not len(self._rows):
            return self.base
        return None if (fresh := self._fresh()) is None else self.base.with_links(fresh)

    def packed_anew(self) -> Prepared:
        """Give a graph of all the links, for any other use."""

        def pack() -> Prepared:
            base, packed = self.base, self.base.links.rows
            say(f"Preparing the whole graph anew, with {counted(len(self._rows), 'fresh link')}.")
            rows = packed.tables().union(frame_of_table(base.runner, self._rows).tables())
            return base.with_rows(rows, packed.schema, mfr_diagnosis=lambda: base.default_plan.mfr_diagnosis())

        return self._forms.get("anew", pack)

    @property
    def known_size(self) -> Size | None:
        if "anew" in self._forms and self.packed_anew().known_size is not None:
            return self.packed_anew().known_size
        if not len(self._rows):
            return self.base.known_size
        return None if (fresh := self._fresh()) is None else fresh.size

    def close(self) -> None:
        for form in self._forms.clear():
            if isinstance(form, Prepared):
                form.close()


def _rows_in(plan: TilesPlan, given: PairsLike) -> pa.Table:
    """Read links as the graph's own rows were read, into the same columns."""
    links, schema = plan.links, plan.links.rows.schema
    if links.given.columns.mutual:
        raise InputError(
            "A graph with mutual does not keep the rows that were not answered, so it cannot tell which fresh rows are "
            "links. Save it, open it without mutual, and add only mutual links."
        )
    frame, ends = pair_columns(plan, links.given.second_inputs.pairs(given, _NAME), _NAME)
    if not len(frame.head(1)):
        return schema.empty_table()
    _require_no_ends(plan, frame)
    if not links.given.options.as_written:
        judge(plan, written_ids(frame, ends), _NAME, frame.origin, may_be_new=True)
    rows = without_missing(links.given.options.missing, tuple(ends), _with_values(plan, frame, ends))
    rows = _with_ids(links.ids, rows.select(schema.names).drop_null()).cast(schema)
    rows = rows.filter(pc.not_equal(rows["src"], rows["dst"]))
    if links.is_bipartite and not all_cross_sides(frame_of_table(InProcessRunner(), rows)):
        raise InputError("A fresh link joins two nodes of one side. In a bipartite graph, each must join the two.")
    return links.cleaning.without_removed_of_few(rows)


def _require_no_ends(plan: TilesPlan, frame: Frame) -> None:
    given, condition = plan.links.given, plan.links.given.columns.unlinked
    if condition is None or (place := find_name(frame.names, condition.column)) is None:
        return
    kept = without_met(frame, frame.names[place], condition, _NAME, given.options.as_written)
    if len(whole(kept)) < len(whole(frame)):
        raise InputError(
            f"with_links only adds links, and some of these rows end one ({condition}). Leave them out. To stop "
            "suggesting such a pair at once, give it to recommend as exclude."
        )


def _with_values(plan: TilesPlan, frame: Frame, ends: dict[str, str]) -> pa.Table:
    """Give `src, dst` as they were written, and any `weight` and `time` as numbers. A row without a time is newest."""
    links, others = plan.links, {}
    if links.options.weighted:
        names = [name for name in (links.given.options.weight, "weight") if name]
        found = [place for name in names if (place := find_name(frame.names, name)) is not None]
        if not found:
            raise InputError(f"The graph has weights, so {_NAME} needs a column {names[0]}. Pass a DataFrame with it.")
        others["weight"] = frame.names[found[0]]
    if links.options.timed:
        frame = links.timeline.with_moments(frame, [*ends.values(), *others.values()], _NAME)
        others |= {MOMENT: MOMENT} if MOMENT in frame.names else {}
    written = IdType.of(*((frame, column) for column in ends.values())).matching(frame, ends, others)
    rows = whole(with_numbers(written, _NAME, links.given.options))
    if (fading := plan.graph.fading) is None:
        return rows
    times = rows[MOMENT] if MOMENT in others else pa.nulls(len(rows))
    return with_columns(rows, time=times.cast(links.rows.kind("time")).fill_null(fading.newest))


def _with_ids(ids: IdType, rows: pa.Table) -> pa.Table:
    """Bring the ends to the graph's type. Results are given in that type, so a new user's id must fit it."""
    ends = {end: as_ids(rows[end], ids.inner) for end in ("src", "dst")}
    for end, column in ends.items():
        is_misfit = column.is_null()
        if ids.outer != ids.inner:
            is_misfit = pc.not_equal(column.cast(ids.outer, safe=False).cast(ids.inner), column).fill_null(True)
        if count_true(is_misfit):
            raise InputError(
                f"{_NAME} has the id {rows[end].filter(is_misfit)[0].as_py()!r}, and the graph's ids are {ids.outer}. "
                "Correct it, or make the graph of edges whose type of id can hold it."
            )
    return with_columns(rows, **ends)
