"""`Plan`: what the public functions ask of a prepared graph, and the part that both plans share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.memo import Memo
from sparklp._util.messages import note, say, stage, warn
from sparklp._util.options import Option
from sparklp._util.types import NO_PRIVACY, Filters, IdMatches, Privacy, Rules
from sparklp.api.link_rows import LinkRows
from sparklp.frames.frame import Frame
from sparklp.indices import INDICES, MFR_ACROSS_SIDES, TwoHopIndex
from sparklp.methods.choice import Method
from sparklp.structure.pwcs import Diagnosis, diagnosis_of

if TYPE_CHECKING:
    from sparklp.api.plans.self_joins import SelfJoins
    from sparklp.engine import PackedGraph, SiteTables


class ListRequest(NamedTuple):
    """What `recommend` asks for."""

    method: Method
    k: int
    #: Its tables are frames.
    filters: Filters
    rules: Rules
    introducers: int
    seed: int


class Plan(ABC):
    """Making one prepares the graph. Its results have the user's ids."""

    #: Whether it cannot run in process. Its input is then read by Spark's own readers.
    needs_spark: ClassVar[bool]

    graph: PackedGraph | SelfJoins

    def __init__(self, links: LinkRows, task_memory: int) -> None:
        self.links = links
        #: A frame for each of `private` and `exclude` that holds, and the rows of each.
        self.privacy: Privacy = NO_PRIVACY
        self.privacy_rows: dict[str, int] = {}
        #: What the methods of one call read besides the graph.
        self.site = engine.SiteTables()
        self._diagnoses = Memo()
        self._may_warn_of_sides = not links.is_bipartite

    @classmethod
    @abstractmethod
    def require_rules(cls, names: Sequence[str]) -> None:
        """Refuse the rules that this plan does not have."""

    @classmethod
    @abstractmethod
    def require_null_networks(cls) -> None:
        """Refuse them, if this plan cannot make them."""

    def with_privacy(self, more: Privacy) -> Self:
        """The same plan, which obeys these frames too. It shares the graph, so only this one is closed."""
        if not more.tables:
            return self
        view = copy(self)
        view._obey(more)
        return view

    def with_site(self, site: SiteTables) -> Self:
        """The same plan, whose models read these tables."""
        if not site.items:
            return self
        view = copy(self)
        view.site = site
        return view

    @property
    def guarded_rows(self) -> dict[str, int]:
        """The rows of the tables `private`, `exclude` and `removed`. Unlinked pairs would hide a lost block list."""
        rows, cleaning = dict(self.privacy_rows), self.links.cleaning
        if cleaning.unlinked_pairs is not None and (blocks := rows.pop("exclude") - cleaning.unlinked_count):
            rows["exclude"] = blocks
        return rows if cleaning.removed is None else rows | {"removed": cleaning.removed_users}

    def at(self, moment: float) -> Self:
        """The same plan, which sees second tables as they were at a past moment."""
        view = copy(self)
        view.links = replace(self.links, timeline=replace(self.links.timeline, as_of=moment))
        return view

    @abstractmethod
    def _obey(self, more: Privacy) -> None: ...

    @property
    @abstractmethod
    def has_linked_and_isolated_nodes(self) -> bool:
        """False only if a node table cannot be at odds with the edges."""

    @abstractmethod
    def match_ids(self, ids: Frame, lists_users: bool) -> IdMatches:
        """Look up all of a frame's ids among the nodes. If the frame `lists_users`, only nodes with a link count."""

    @abstractmethod
    def near_match(self, written: str) -> str | int | None:
        """A node's id that differs from a text by one typing error, if this plan can find one."""

    @abstractmethod
    def recommend(self, asked: ListRequest) -> Frame: ...

    @abstractmethod
    def top_links(self, method: Method, n: int, seed: int) -> Frame: ...

    @abstractmethod
    def score(self, pairs: Frame, methods: Mapping[str, Method], seed: int) -> Frame:
        """Score pairs of `left, right`.

        Those that have any score come back with their `flags` and a column for each key.
        """

    @abstractmethod
    def ties(self, beta: int) -> Frame: ...

    @abstractmethod
    def warn_if_bipartite(self) -> None:
        """Warn if the graph seems to have two sides. Work that counts common neighbors finds that out by itself."""

    @property
    def flags(self) -> dict[str, pa.DataType]:
        """The columns that tell how a given pair is linked, and whether it is excluded."""
        excluded = {} if self.privacy.exclude is None else {"excluded": pa.bool_()}
        return {"linked": pa.bool_(), **self._direction, **excluded}

    @property
    def _direction(self) -> dict[str, pa.DataType]:
        return {"follows_you": pa.bool_()} if self.links.options.directed else {}

    def common_histogram(self) -> dict[int, int]:
        with stage("Counting common neighbors"):
            histogram = self.graph.common_histogram()
        if self.graph.size.wedges and not any(histogram) and self._may_warn_of_sides:
            self._may_warn_of_sides = False
            option = self.links.given.options.spelling(Option(bipartite=True))
            warn(
                "The graph has no triangles and may be bipartite. Two-hop indices then only suggest pairs on the "
                f"same side. For links across, set {option}, or use the index auto or l3."
            )
        return histogram

    def diagnosis(self, beta: int | None = None) -> Diagnosis:
        def diagnose() -> Diagnosis:
            self.common_histogram()
            with stage("Diagnosing PWCS"):
                found = diagnosis_of(self.graph, beta)
            return replace(found, index=MFR_ACROSS_SIDES) if self.links.is_bipartite else found

        return self._diagnoses.get(beta, diagnose)

    def mfr_diagnosis(self) -> Diagnosis:
        return (self.links.given.mfr_diagnosis or self.diagnosis)()

    def two_hop_index(self, method: Method, for_some: bool = False) -> TwoHopIndex:
        """Give the method's index.

        If it is `for_some` users only, the scorer counts just the common neighbors it needs.
        """
        index = method.own_index or engine.two_hop_index(self._chosen_name(method), method.alpha, self.links.options)
        if index.needs_common and not for_some:
            self.common_histogram()
        else:
            self.warn_if_bipartite()
        if self.links.is_bipartite:
            say(f"{index.name} is a two-hop index, so it relates the nodes of one side.")
        note(index=index.name)
        return index

    def _chosen_name(self, method: Method) -> str:
        if method.name in INDICES:
            return method.name
        if not method.is_two_hop(self.links.is_bipartite):
            raise InputError(f"{method.name} needs the tiles plan. Leave out plan, or choose a two-hop index.")
        found = self.mfr_diagnosis()
        say(f"MFR chose {found.index} because {found.finding}.", diagnosis=found.as_dict())
        return found.index
