"""Reading the attributes, signals and labels that some methods need, as the tables that the engine takes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from sparklp import engine
from sparklp._util.column_names import find_name
from sparklp._util.errors import InputError
from sparklp._util.memo import Memo
from sparklp._util.messages import note, say, stage
from sparklp._util.options import Option
from sparklp._util.types import LABELS, REASONS, Attribute, Signal, SiteInputs
from sparklp.api.id_tables import judge, pair_columns
from sparklp.api.plans import Plan
from sparklp.api.site_arguments import SiteArguments, TableReader
from sparklp.api.timeline import MOMENT
from sparklp.engine import Flow, SiteTables
from sparklp.frames.frame import Frame
from sparklp.frames.ids import written_ids
from sparklp.methods.choice import Method
from sparklp.read.columns import attributes, pair_values
from sparklp.read.columns.attributes import CELL

Found = TypeVar("Found")


class _Pairs(NamedTuple):
    """A table of pairs whose ids have been judged."""

    frame: Frame
    ends: dict[str, str]
    #: What messages call it.
    name: str

    @property
    def title(self) -> str:
        return f"{self.name}{self.frame.origin}"


class SiteReader:
    """Each table is read once, so that the engine knows it again in a later call."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._links, self._known = plan, plan.links, Memo()

    def tables_for(
        self, given: SiteArguments, methods: Iterable[Method], split: str | None, by_time: bool
    ) -> SiteTables:
        """Give what the methods read. They train with this `split`, and with `by_time` are judged after a cut-off."""
        methods = list(methods)
        models, trains = [own.model for own in methods if own.model], any(own.trains for own in methods)
        tables: dict[Any, Flow] = {}
        to_learn, is_cut = SiteInputs(), by_time
        with stage("Reading what the site knows"):
            if trains and given.labels is not None:
                tables[LABELS], has_times = self._once(self._labels, given.labels, by_time)
                is_cut |= has_times
            elif trains:
                is_cut |= self._links.options.timed and split in (None, "time")
            if trains:
                columns = self._node_columns(given.attributes)
                own_attributes = dict(self._once(self._attribute, name, None, is_cut) for name in columns)
                own_signals = dict(self._once(self._signal, name, table, None, is_cut) for name, table in given.signals)
                to_learn = _checked(SiteInputs(tuple(own_attributes), tuple(own_signals)))
                tables |= own_attributes | own_signals
            for model in models:
                tables |= {own: self._of_model(given, own, is_cut) for own in model.inputs.all if own not in tables}
        return engine.SiteTables(tuple(tables.items()), to_learn)

    def _once(self, read: Callable[..., Found], *arguments: Hashable) -> Found:
        return self._known.get((read.__name__, *arguments), lambda: read(*arguments))

    def _of_model(self, given: SiteArguments, needed: Attribute | Signal, is_cut: bool) -> Flow:
        name, nodes = needed.name, self._links.node_table
        if isinstance(needed, Signal):
            if (table := dict(given.signals).get(name)) is None:
                raise InputError(
                    f"The model was trained with the signal {name}, and this graph has none of that name. Give it in ",
                    Option(signals=...),
                    ", or train a model without it.",
                )
            return self._once(self._signal, name, table, needed.columns, is_cut)[1]
        if nodes is None or (place := find_name(nodes.names, name)) is None:
            raise InputError(
                f"The model was trained with the attribute {name}. Give a table with that column as ",
                Option(nodes=...),
                ", or train a model without it.",
            )
        return self._once(self._attribute, nodes.names[place], needed.kind, is_cut)[1]

    def _node_columns(self, names: Sequence[str]) -> list[str]:
        if not names:
            return []
        if self._links.node_table is None:
            raise InputError(
                Option(attributes=...), " names columns of a node table. Give one as ", Option(nodes=...), "."
            )
        return self._links.node_table.attribute_columns(names)

    def _rows(self, frame: Frame, ids: dict[str, str], others: dict[str, str], name: str, is_cut: bool) -> Frame:
        """Select and rename some columns. Where the graph is cut at a moment, the rows' `time` comes along."""
        kept, timeline = list(dict.fromkeys([*ids.values(), *others.values()])), self._links.timeline
        rows = timeline.with_moments(frame, kept, name) if is_cut else timeline.seen([frame], [kept], name)[0]
        return self._links.ids.matching(rows, ids, others | ({"time": MOMENT} if MOMENT in rows.names else {}))

    def _attribute(self, column: str, trained_as: str | None, is_cut: bool) -> tuple[Attribute, Flow]:
        assert self._links.node_table is not None
        rows = self._rows(self._links.node_table.frame, {"id": "id"}, {CELL: column}, "nodes", is_cut)
        kind = attributes.kind_of(rows, column, trained_as)
        return Attribute(column, kind), rows.tables().map(partial(attributes.rows_of, kind))

    def _pairs(self, read: TableReader, name: str) -> _Pairs:
        frame, ends = pair_columns(self._plan, read(), name)
        judge(self._plan, written_ids(frame, ends), name, frame.origin)
        return _Pairs(frame, ends, name)

    def _further_columns(self, pairs: _Pairs) -> list[str]:
        return pair_values.further_columns(pairs.frame, [*pairs.ends.values()], pairs.name, self._links.timeline.column)

    def _signal(
        self, name: str, read: TableReader, needed: tuple[str, ...] | None, is_cut: bool
    ) -> tuple[Signal, Flow]:
        frame, ends, title = pairs = self._pairs(read, f"signal {name}")
        if needed is not None and not len(frame.head(1)):  # an empty file has no columns
            return Signal(name, needed), frame.runner.parallelize([])
        if needed is None:
            columns = pair_values.numeric_columns(frame, self._further_columns(pairs))
        else:
            columns = [frame.names[place] for own in needed if (place := find_name(frame.names, own)) is not None]
            if len(pair_values.numeric_columns(frame, columns)) < len(needed):
                raise InputError(
                    f"The model was trained with numbers in {', '.join(needed)} of the {pairs.title}, and a column "
                    "is missing, empty or has words in it. Correct that table, or train the model again."
                )
        places = {str(place): column for place, column in enumerate(columns)}
        rows = self._rows(frame, ends, places, title, is_cut)
        if is_cut:
            _require_times(pairs, rows)
        return Signal(name, tuple(columns)), rows.tables().map(partial(pair_values.with_numbers, list(places)))

    def _labels(self, read: TableReader, by_time: bool) -> tuple[Flow, bool]:
        """Also tell whether the labels have times."""
        frame, ends, _ = pairs = self._pairs(read, LABELS)
        columns = self._further_columns(pairs)
        if (place := 0 if len(columns) == 1 else find_name(columns, "label")) is None:
            raise InputError(f"{pairs.title} needs a column label, with 1 or 0. It has: {', '.join(frame.names)}.")
        rows = self._rows(frame, ends, {CELL: columns[place]}, LABELS, self._links.options.timed)
        if by_time:
            _require_times(pairs, rows)
        outcomes = rows.tables().map(partial(pair_values.with_outcomes, pairs.title))
        if "time" not in rows.names:
            say("Features come from the graph without the pairs in labels, since those cannot be placed in time.")
        return outcomes, "time" in rows.names


def _checked(inputs: SiteInputs) -> SiteInputs:
    """Tell the user what is learned from. Each name must be a `reason` of its own."""
    names = [*REASONS, *(own.name for own in inputs.all)]
    if taken := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The reason {taken[0]!r} would stand for two things. Rename that attribute or signal.")
    facts = [f"{name} (a {kind})" for name, kind in inputs.attributes]
    facts += [f"{name} (a signal{' with ' * bool(columns)}{', '.join(columns)})" for name, columns in inputs.signals]
    if facts:
        say(f"Learning from {', '.join(facts)}.")
        note(attributes=dict(inputs.attributes), signals=dict(inputs.signals))
    return inputs


def _require_times(pairs: _Pairs, rows: Frame) -> None:
    if "time" in rows.names or pairs.frame.is_timeless or not len(rows.head(1)):
        return
    other_cure = "give that table the key time=none" if pairs.frame.arguments else "leave that column null"
    raise InputError(
        f"The graph is cut by time, and {pairs.title} has no times, so its later rows could give the answer away. "
        f"Add a column time. If its rows are older than all links, {other_cure}."
    )
