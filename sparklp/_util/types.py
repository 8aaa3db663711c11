"""The values that options take, and the small answers that both plans give. None needs NumPy or Spark."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

#: The keys of `--option` that sparklp takes itself. All others go to Spark's reader.
OWN_READER_OPTIONS = ("sheet", "variable", "decimal")

#: The keys by which a second input says where it is, and how it is to be read.
TABLE_KEYS = (
    *("path", "table", "src", "dst", "id", "time", "time_format", "format", "sep", "header", "encoding", "comments"),
    *("skip", "on_bad_rows", "missing", "as_written", *OWN_READER_OPTIONS),
)

#: The columns of a result that hold ids, or lists of them.
ID_COLUMNS = ("src", "dst", "introducer", "introducers")

#: In rows of links: the time at which a row ends its pair's link, or null if it does not.
UNTIL = "until"

#: The file that makes a folder a packed graph.
GRAPH_MANIFEST = "_sparklp_graph.json"

ENGINES = ("auto", "spark", "in-process")
SPLITS = ("random", "connected", "time")
AUCS = ("sampled", "exact")
NULLS = ("random", "degree")

#: The sides of a bipartite graph, and what their ids begin with. So all left nodes come before all right ones.
PREFIXES = {"left": "L", "right": "R"}

TEST_SHARE = 0.1

#: Ranks and counts have 32 bits, so a larger k or n is taken for this.
MOST_ROWS = 2**31 - 1

#: Up to so many users are answered from an excerpt of a graph in memory.
MOST_USERS_OF_A_REQUEST = 1000

#: What a scorer is chosen or trained for: to rank any pairs of the graph, or each user's candidates.
FOR_PAIRS, FOR_USERS = PURPOSES = ("pairs", "users")
#: A model that knows more than the graph has trees of their own for the users who have no link.
FOR_FRIENDLESS = "friendless"

RANKED_COLUMNS = ("src", "dst", "rank", "score", "common_neighbors")

#: In a result with one row for each user: the array of the user's rows.
SUGGESTIONS = "suggestions"

#: The half-life `auto` is this share of the time from that quantile of the links' births to the newest row.
AUTO_SHARE, AUTO_QUANTILE = 0.25, 0.02

#: A model sees links fade at half-lives of the active span divided by each of these.
HALF_LIVES = (4, 16, 64, 256)

#: A link's kind. In a triangle its strength leaves out the third node, so a link with one common
#: neighbor more than β is strong in an open wedge and weak there.
WEAK, STRONG_IF_OPEN, STRONG = 1, 2, 3


def kind_of(common: Any, beta: int, as_number: Any) -> Any:
    return WEAK + as_number(common > beta) + as_number(common > beta + 1)


class LinkOptions(NamedTuple):
    """What a graph's rows carry besides their two ends."""

    directed: bool = False
    weighted: bool = False
    timed: bool = False
    #: "auto", or a number in the times' unit.
    half_life: float | str | None = None

    @property
    def has_weights(self) -> bool:
        return self.weighted or self.half_life is not None


class Fading(NamedTuple):
    """How links fade with age, in the unit of their times. The half-life is None if they do not fade."""

    newest: float
    half_life: float | None


class Goal(NamedTuple):
    """What a model or `auto` is to be good at, and how validation links are held out."""

    k: int = 10
    seed: int = 0
    #: One of `SPLITS`. By default time where there are times, else random.
    split: str | None = None
    two_hop_only: bool = False
    #: In a bipartite graph: whose lists count.
    side: str = "left"

    @classmethod
    def of_lists(cls, k: int, seed: int, filters: Filters | None = None) -> Goal:
        """Give the goal for lists of any length. What is learned for a hundred suggestions serves for more."""
        filters = filters or Filters()
        two_hop_only = bool(filters.min_common or filters.max_introducer_degree)
        return cls(k=min(k, 100), seed=seed, two_hop_only=two_hop_only, side=filters.side or "left")


class RankerSettings(NamedTuple):
    """What a model's rows depend on besides its trees."""

    #: On a graph that is not large, each source gives a user three candidates for every suggestion, or this many.
    least_candidates: int
    #: If above 0, a further source of candidates is l3 divided by this power of the candidate's degree.
    damping: float
    #: Whether popular nodes are candidates too.
    offers_popular: bool
    #: Where they are a source of their own, it gives one candidate for so many of another source.
    candidates_per_popular: int
    #: For the PageRank features: the most links of a walk, and the most ends that a node keeps.
    walk_steps: int
    walk_width: int
    #: For users' lists, l3 keeps so many two-hop neighbors in all. With 0 it keeps as many as the index does.
    two_hop_entries: int


#: The kinds of attributes.
CATEGORY, NUMBER, LIST, VECTOR = KINDS = ("category", "number", "list", "vector")


class Attribute(NamedTuple):
    """A column of the node table that a model learns from."""

    name: str
    #: One of `KINDS`.
    kind: str


class Signal(NamedTuple):
    """A table of pairs that a model learns from, and its numeric columns."""

    name: str
    columns: tuple[str, ...]


class SiteInputs(NamedTuple):
    """What a model reads besides the graph."""

    attributes: tuple[Attribute, ...] = ()
    signals: tuple[Signal, ...] = ()

    @property
    def all(self) -> tuple[Attribute | Signal, ...]:
        return (*self.signals, *self.attributes)


NO_INPUTS = SiteInputs()

#: The name of the table of pairs with an outcome.
LABELS = "labels"


class Size(NamedTuple):
    nodes: int
    links: int
    wedges: int
    largest_degree: int


class Dropped(NamedTuple):
    """The input rows that did not become links, by cause."""

    null_ends: int
    loops: int
    repeats: int
    reversed: int


class Census(NamedTuple):
    """What the seven configurations are counted from."""

    #: Wedges, open or closed, by how many of their two links are strong.
    wedges: tuple[int, int, int]
    #: Triangles by the sorted kinds of their links.
    triangles: Counter[tuple[int, ...]]


class Filters(NamedTuple):
    """Which candidates `recommend` may offer. Each plan takes the nodes and pairs in its own kind of table."""

    sources: Any = None
    targets: Any = None
    exclude: Any = None
    min_common: int = 0
    min_score: float = 0.0
    max_introducer_degree: int | None = None
    #: In a bipartite graph: the only side that gets suggestions.
    side: str | None = None

    def with_tables(self, convert: Callable[[Any], Any]) -> Filters:
        """Return a copy in which each given table is converted."""
        given = {"sources": self.sources, "targets": self.targets, "exclude": self.exclude}
        return self._replace(**{name: convert(table) for name, table in given.items() if table is not None})


#: Why a row is in a user's list. A model's reason may also be the name of one of its attributes or signals.
INDEX, THREE_HOPS, POPULAR, MUTUAL_FRIENDS, FOLLOWS_YOU, SHARED_NEIGHBORS = REASONS = (
    *("index", "three hops", "popular"),
    *("mutual friends", "follows you", "shared neighbors"),
)

FATIGUE = 0.8


class Privacy(NamedTuple):
    """The tables that travel with a graph. They are in users' ids, and may name users who are not nodes yet."""

    #: The `id` of users who introduce nobody.
    private: Any = None
    #: The `src, dst` of pairs that are never suggested, in either direction.
    exclude: Any = None

    @property
    def tables(self) -> dict[str, Any]:
        """Give the tables that are set, by the name of their rule."""
        return {name: table for name, table in self._asdict().items() if table is not None}

    def with_tables(self, convert: Callable[[Any], Any]) -> Privacy:
        """Return a copy in which each given table is converted."""
        return Privacy(**{name: convert(table) for name, table in self.tables.items()})

    def union(self, other: Privacy) -> Privacy:
        both = {name: table.union(other.tables[name]) for name, table in self.tables.items() if name in other.tables}
        return Privacy(**(self.tables | other.tables | both))


NO_PRIVACY = Privacy()

#: A message names up to this many ids.
NAMED_IDS = 3

#: What is taken out of an id in lower case, so that its spellings become equal: all spaces, the sign and the zeros
#: in front of a number and the `.0` after it, and a spreadsheet's `'`. Both Java and RE2 read this pattern.
SPELLING = r"^[\s\p{Z}\p{Cf}'+0]+|\.0*\s*$|[\s\p{Z}\p{Cf}]+"


class IdMatches(NamedTuple):
    """How the ids of a table match the graph's nodes."""

    #: Whether any of them names a node.
    has_known: bool
    #: The least of those that name none: `NAMED_IDS` of them, and one more if there are more.
    unknown: list[Any]
    #: One of those, and the id of a node that differs from it only in its `SPELLING`. Both are text.
    misspelled: tuple[str, str] | None


class Rules(NamedTuple):
    """The rules of one call of `recommend`. Tables are flows, in users' ids."""

    #: Tables of `id, key`. The key is text or an integer that tells a node's group, or null.
    groups: Any = None
    #: Tables of `src, dst`.
    dismissed: Any = None
    shown: Any = None
    fatigue: float = FATIGUE
    max_exposure: int | None = None
    fill: bool = False
    #: That of the l3 by which lists are filled.
    width: int | None = None

    @property
    def are_any(self) -> bool:
        return self != Rules(fatigue=self.fatigue, width=self.width)

    @property
    def has_pairs(self) -> bool:
        return self.dismissed is not None or self.shown is not None
