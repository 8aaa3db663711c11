"""`attributes`, `signals` and `labels`, as a caller gives them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from sparklp._util.errors import InputError
from sparklp._util.messages import warn
from sparklp._util.options import Option
from sparklp._util.types import LABELS
from sparklp.api.second_inputs import SecondInputs

if TYPE_CHECKING:
    from sparklp.frames.frame import Frame
    from sparklp.methods.choice import Method

#: Reads a table when it is first needed. A nightly job that names its labels then reads them only to train.
TableReader = Callable[[], "Frame"]


class SiteArguments(NamedTuple):
    """What a `Graph` or one call was given for models to learn from."""

    attributes: tuple[str, ...] = ()
    signals: tuple[tuple[str, TableReader], ...] = ()
    labels: TableReader | None = None

    def replaced(
        self, tables: SecondInputs, attributes: Any = None, signals: Any = None, labels: Any = None
    ) -> SiteArguments:
        """Check these arguments, and put those that are given in place of the present ones."""
        given: dict[str, Any] = {}
        if attributes is not None:
            names = [attributes] if isinstance(attributes, str) else attributes
            if not isinstance(names, Sequence) or not all(isinstance(name, str) and name for name in names):
                raise InputError(Option(attributes=...), f" takes a list of columns of nodes, not {attributes!r}.")
            given["attributes"] = tuple(names)
        if signals is not None:
            is_named = isinstance(signals, Mapping) and all(isinstance(name, str) and name for name in signals)
            if not is_named or {"path", "table"} & set(signals):
                raise InputError("signals takes a name for each table, as in signals={'contacts': table}.")
            readers = {name: cache(partial(tables.pairs, table, "signals")) for name, table in signals.items()}
            given["signals"] = tuple(sorted(readers.items()))
        if labels is not None:
            given["labels"] = cache(partial(tables.pairs, labels, LABELS))
        return self._replace(**given)

    def warn_if_unread(self, methods: Iterable[Method]) -> None:
        names = " and ".join(name for name, value in self._asdict().items() if value)
        if names and not any(method.trains or method.model for method in methods):
            warn(f"Only a model and the indices ranker and auto read {names}, so this result goes without.")


NO_SITE_ARGUMENTS = SiteArguments()


def tables_among(signals: Any, labels: Any) -> list[Any]:
    return [*(signals.values() if isinstance(signals, Mapping) else ()), labels]
