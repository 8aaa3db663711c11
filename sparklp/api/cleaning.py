"""`Cleaning`: applying `as_of`, `removed` and `unlinked` to a graph's input. docs/links.md defines them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from sparklp import engine
from sparklp._util.messages import counted, say, stage
from sparklp._util.types import UNTIL
from sparklp.api.id_lists import id_name, require_only_listed_users
from sparklp.api.timeline import Timeline
from sparklp.engine import Flow
from sparklp.frames.frame import ArrowFrame, Frame, whole
from sparklp.frames.ids import TEXT_IDS, IdType, as_one_frame, written_ids
from sparklp.frames.sides import as_node_ids

_ENDS = {"src": "src", "dst": "dst"}


class Cleaning:
    """It holds what it has stored until it is closed."""

    def __init__(
        self, rows: Frame, ids: IdType, is_bipartite: bool, removed: Sequence[Frame], timeline: Timeline, memory: int
    ) -> None:
        self._timeline, self._memory, self._stored = timeline, memory, list[Flow]()
        #: The frames of ids that the input named before it was cleaned.
        self._named = [rows.select(_ENDS)]
        #: Each table of `removed` with its ids as they were written, for the check on them.
        self.removed_as_written: list[tuple[Frame, str]] = []
        #: The `id` of all removed users in the graph's type, and the number of those rows.
        self.removed: Frame | None = None
        self.removed_users = 0
        #: The `src, dst` of the pairs that end up unlinked, and their number.
        self.unlinked_pairs: Frame | None = None
        self.unlinked_count = 0
        #: Whether a row of the edges was left out, and whether one was that of a removed user.
        self.has_left_out = self.has_found_removed = False
        if removed:
            self._read_removed(removed, rows, ids, is_bipartite)

    def _read_removed(self, tables: Sequence[Frame], rows: Frame, ids: IdType, is_bipartite: bool) -> None:
        columns = [id_name(table, "removed") for table in tables]
        for table in tables:
            require_only_listed_users(table, "removed")

        def as_written(table: Frame, column: str) -> Frame:
            if is_bipartite:
                table = as_node_ids(table, {column: "left"}, partial(_count_named, rows))
            return written_ids(table, {"id": column})

        self.removed_as_written = [(as_written(t, c), t.origin) for t, c in zip(tables, columns, strict=True)]
        seen = self._timeline.seen(tables, [[column] for column in columns], "removed")
        removed = as_one_frame(ids, list(map(as_written, seen, columns)))
        stored, self.removed_users = engine.stored_rows(removed.tables().map(lambda table: table.drop_null()))
        self._stored.append(stored)
        self.removed = ArrowFrame(stored, removed.schema)

    @property
    def is_in_use(self) -> bool:
        """Whether there may be users to leave out of other tables."""
        return self._timeline.as_of is not None or self.removed_users > 0

    def links(self, rows: Frame, directed: bool) -> Frame:
        """Give the rows that count. With `directed`, each direction of a pair is decided by itself."""
        as_of, has_until = self._timeline.as_of, UNTIL in rows.names
        removed = engine.Ids(self.removed.tables(), self.removed_users) if self.removed and self.removed_users else None
        if as_of is None and removed is None and not has_until:
            return rows
        with stage("Cleaning the rows"):
            found = engine.cleaned(rows.tables(), as_of, removed, has_until, directed, self._memory)
        self._stored.append(found.stored)
        counts, causes = found.counts, []
        if as_of is not None:
            self._timeline.count("as_of", rows_removed=counts["as_of"])
            causes.append(counted(counts["as_of"], "later row"))
        if self.removed is not None:
            self._timeline.count("removed", users=self.removed_users, rows_removed=counts["removed"])
            causes.append(f"{counted(counts['removed'], 'row')} of removed users")
        if has_until:
            self.unlinked_count = counts["unlinked pairs"]
            self.unlinked_pairs = ArrowFrame(found.unlinked_pairs, rows.select(_ENDS).schema)
            self._timeline.count("unlinked", rows_removed=counts["unlinked"], pairs_unlinked=self.unlinked_count)
            causes.append(
                f"{counted(counts['unlinked'], 'row')} of ended links ({counted(self.unlinked_count, 'pair')} unlinked)"
            )
        say(f"Leaving out {', '.join(causes)}.")
        self.has_found_removed = counts["removed"] > 0
        self.has_left_out = any(counts[option] for option in ("as_of", "removed", "unlinked"))
        return ArrowFrame(found.rows, pa.schema([field for field in rows.schema if field.name != UNTIL]))

    def continue_from(self, earlier: Cleaning) -> None:
        """Take over what is known of the input, in a graph that was made of the links of an earlier one."""
        self._named += earlier._named
        self._timeline.counts.update(earlier._timeline.counts)
        self.has_left_out |= earlier.has_left_out
        self.unlinked_pairs, self.unlinked_count = earlier.unlinked_pairs, earlier.unlinked_count

    def users(self, table: Frame) -> Frame:
        """Give a table of users, which has their `id`, without the removed ones."""
        self._named.append(table.select({"id": "id"}))
        self.has_left_out |= self.is_in_use
        if (kept := self.without_removed(table, "id")) is not table:
            self._stored.append(kept.tables())
        return kept

    def node_table(self, table: Frame) -> Frame:
        """Give the table `nodes` as it was at the graph's moment, and without the removed users."""
        self._named.append(table.select({"id": "id"}))
        return self.users(self._timeline.seen([table], [table.names], "nodes")[0])

    def without_removed(self, table: Frame, *columns: str) -> Frame:
        """Leave out the rows that name a removed user in one of these columns."""
        if self.removed is None or not self.removed_users:
            return table
        removed = IdType.of((table, columns[0])).matching(self.removed, {"id": "id"})
        kept, _ = engine.without_ids(
            table.tables(), columns, engine.Ids(removed.tables(), self.removed_users), self._memory
        )
        return ArrowFrame(kept, table.schema)

    def without_removed_of_few(self, links: pa.Table) -> pa.Table:
        """Leave the links of removed users out of a table that this process holds."""
        if self.removed is None or not self.removed_users:
            return links
        ends = pa.chunked_array([*links["src"].chunks, *links["dst"].chunks], links["src"].type).unique()
        found = self.removed.tables().map(lambda table: table.filter(pc.is_in(table["id"], ends)))
        removed = whole(ArrowFrame(found, self.removed.schema))["id"].unique()
        return links.filter(pc.invert(pc.or_(pc.is_in(links["src"], removed), pc.is_in(links["dst"], removed))))

    def strangers(self, ids: Frame) -> tuple[Frame, bool]:
        """Find the ids of a table that the input did not name even before it was cleaned, and say if it named any."""
        named = [TEXT_IDS.matching(frame, {"id": column}) for frame in self._named for column in frame.names]
        both = [TEXT_IDS.matching(ids, {"id": column}, {"written": column}) for column in ids.names]
        tables, of_input = (engine.union_of(frame.tables() for frame in frames) for frames in (both, named))
        kept, left_out = engine.without_ids(
            tables, ["id"], engine.Ids(of_input, engine.row_count(of_input)), self._memory
        )
        return ArrowFrame(kept, both[0].schema).select({"id": "written"}), left_out > 0

    def close(self) -> None:
        while self._stored:
            self._stored.pop().unpersist()


def _count_named(rows: Frame, ids: list[str]) -> int:
    """Count how many of a few ids stand in the rows."""

    def find(tables: Iterable[pa.Table]) -> list[set[str]]:
        ends = (table[end] for table in tables for end in _ENDS)
        return [{own for end in ends for own in end.filter(pc.is_in(end, pa.array(ids))).unique().to_pylist()}]

    return len(set[str]().union(*rows.tables(is_repeatable=False).fold(find).collect()))
