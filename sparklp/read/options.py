"""`ReadOptions`: what the user has said about an input."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sparklp._util.errors import require_at_least, require_one_of
from sparklp._util.options import Spelling, as_keywords
from sparklp._util.types import OWN_READER_OPTIONS
from sparklp.read.condition import Condition

#: The values of `format` that only say "this is text", and leave its shape to be found.
ANY_TEXT = ("text", "csv", "tsv", "txt", "mtx")


@dataclass(frozen=True)
class ReadOptions:
    """Where a field is None, its value is worked out from the input."""

    #: The columns that hold ids, by name or by number from 1: two for links, and one for a list of nodes.
    ends: tuple[str | None, ...] = (None, None)
    weight: str | None = None
    time: str | None = None
    time_format: str | None = None
    #: Which rows are no links.
    unlinked: Condition | None = None
    #: The moment after which rows are unseen, as the user gave it.
    as_of: Any = None
    format: str | None = None
    sep: str | None = None
    header: bool | None = None
    encoding: str | None = None
    comments: str | None = None
    skip: int = 0
    bipartite: bool | None = None
    mutual: bool = False
    #: None if the caller decides later, as after `read_edges`.
    directed: bool | None = False
    #: The words that stand for a missing id.
    missing: tuple[str, ...] = ()
    #: Whether ids, groups and times are meant as they are written, however unlikely they look.
    as_written: bool = False
    #: `sheet`, `variable`, `decimal`, and any options for Spark's reader.
    settings: Mapping[str, str] = field(default_factory=dict)
    skips_bad_rows: bool = False
    keeps_other_columns: bool = False
    #: Whether the file is only a part of the input, so that a line of counts in it proves nothing.
    is_part: bool = False
    #: How a hint spells the options that it names.
    spelling: Spelling = as_keywords

    @classmethod
    def of(
        cls,
        *,
        src: str | int | None = None,
        dst: str | int | None = None,
        weight: str | int | None = None,
        time: str | int | None = None,
        unlinked: str | int | Condition | None = None,
        format: str | None = None,
        options: Mapping[str, str] | None = None,
        missing: str | int | Sequence[str | int] | None = None,
        on_bad_rows: str = "error",
        skip: int = 0,
        **others: Any,
    ) -> ReadOptions:
        """Check the options as users give them. `others` are fields of this class."""
        require_one_of("on_bad_rows", on_bad_rows, ("error", "skip"))
        require_at_least("skip", skip, 0)
        src, dst, weight, time = (None if name is None else str(name) for name in (src, dst, weight, time))
        if missing is not None and not isinstance(missing, list | tuple):
            missing = str(missing).split(",")
        return cls(
            ends=(src, dst),
            weight=weight,
            time=time,
            unlinked=None if unlinked is None else Condition.of(unlinked),
            format=format and format.lower(),
            skip=skip,
            missing=tuple(map(str, missing or ())),
            settings=dict(options or {}),
            skips_bad_rows=on_bad_rows == "skip",
            **others,
        )

    @property
    def reads_links(self) -> bool:
        return len(self.ends) == 2

    @property
    def names_ends(self) -> bool:
        return any(end is not None for end in self.ends)

    @property
    def names_shape(self) -> bool:
        return self.format is not None and self.format not in ANY_TEXT

    @property
    def values(self) -> dict[str, str]:
        """The columns that were named for `weight`, `time` and `unlinked`."""
        named = {"weight": self.weight, "time": self.time, "unlinked": self.unlinked and self.unlinked.column}
        return {name: str(column) for name, column in named.items() if column is not None}

    @property
    def needs_directions(self) -> bool:
        return self.reads_links and (self.mutual or self.directed is not False)

    @property
    def spark_options(self) -> dict[str, str]:
        return {key: value for key, value in self.settings.items() if key not in OWN_READER_OPTIONS}
