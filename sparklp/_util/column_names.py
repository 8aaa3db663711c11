"""The names that people give to the columns of an edge list."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

_SIDES = [
    *(("src", "dst"), ("source", "target"), ("from", "to"), ("source", "destination"), ("src", "dest")),
    *(("source", "dest"), ("src", "tgt"), ("src", "trg"), ("origin", "destination"), ("start", "end")),
    *(("user", "friend"), ("follower", "followee"), ("follower", "followed"), ("follower", "following")),
    *(("user", "follower"), ("user", "item"), ("sender", "receiver"), ("sender", "recipient")),
    *(("head", "tail"), ("ego", "alter"), ("left", "right"), ("parent", "child"), ("person", "friend")),
    *(
        ("name", "friend"),
        ("user", "friends"),
        ("node", "neighbors"),
        ("user", "contact"),
        ("user", "blocked"),
        ("blocker", "blocked"),
        ("citing", "cited"),
    ),
]
_THINGS = ("node", "user", "id", "vertex", "person", "name", "author", "protein", "gene", "actor", "friend", "member")
_DECORATIONS = ("{}", "{}id", "{}node", "{}nodeid", "{}name", "{}user", "{}userid", "id{}", "node{}", "user{}")

_USUAL_ENDS = [(form.format(one), form.format(other)) for one, other in _SIDES for form in _DECORATIONS] + [
    (form.format(thing, one), form.format(thing, other))
    for thing in _THINGS
    for one, other in ("12", "ab", "01")
    for form in ("{}{}", "{}{}id", "{}id{}")
]

_USUAL_SINGLES = {form.format(word) for word in (*_THINGS, "src", "dst", "source", "target") for form in _DECORATIONS}


_NEO4J = re.compile(r"(?i)^\w*:(start|end)_id(\(.*\))?$")
_PEOPLE = r"(user|customer|client|buyer|reviewer|member|visitor|person|student|author|actor)"
_ITEMS = (
    r"(item|product|movie|film|book|song|track|artist|video|article|paper|business|game|course|page|group"
    r"|asin|isbn|sku)"
)
_WEIGHTS = r"weights?|strength|value|amount"
_TIMES = r"(created|event|unix)?(time|timestamp|date|datetime|ts|since|at|on)(at)?|created|year|day"
#: What has happened to a row of each second table at its time, as in `blocked_at`.
_DELETED = "deleted|removed|deactivated|closed"
_EVENTS = {
    "nodes": "created|joined|registered|signedup|signup",
    "removed": _DELETED,
    "exclude": "created|blocked",
    "dismissed": "created|dismissed",
    **dict.fromkeys(("shown", "labels"), "created|shown|seen|impression"),
    "signal": "created|viewed|visited|uploaded|sent|seen|clicked",
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def find_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The places of the two columns whose names usually hold a link's ends."""
    places = {_plain(_NEO4J.sub(r"\1 id", name)): place for place, name in reversed(list(enumerate(names)))}
    return next(
        ((places[a], places[b]) for a, b in _USUAL_ENDS if a in places and b in places), None
    ) or find_people_and_things(names)


def name_a_period(names: Sequence[str]) -> bool:
    """Whether two columns are named `start` and `end`, which may be times as well as ends."""
    return set(map(_plain, names)) == {"start", "end"}


def are_twins(one: str, other: str) -> bool:
    """Whether two names are one word with A and B, or 1 and 2, after it."""
    one, other = _plain(one), _plain(other)
    return len(one) > 2 and one[:-1] == other[:-1] and one[-1] + other[-1] in ("ab", "12", "ij", "uv")


def are_two_kinds(names: Sequence[str]) -> bool:
    """Whether two columns are named like people and things, whose ids may well overlap."""
    people, things = (re.compile(rf"{kind}(id|no|name)?") for kind in (_PEOPLE, _ITEMS))
    one, other = map(_plain, names)
    return bool(
        (people.fullmatch(one) and things.fullmatch(other)) or (things.fullmatch(one) and people.fullmatch(other))
    )


def find_people_and_things(names: Sequence[str]) -> tuple[int, int] | None:
    return next(
        ((a, b) for a, b in combinations(range(min(len(names), 30)), 2) if are_two_kinds([names[a], names[b]])), None
    )


def id_spaces(names: Sequence[str]) -> set[str]:
    """The id spaces that Neo4j's import headers declare, as in `:START_ID(User)`."""
    return {found.group(2) or "" for name in names if (found := _NEO4J.match(name))}


def is_weight_name(name: str) -> bool:
    return re.fullmatch(_WEIGHTS, _plain(name.partition(":")[0])) is not None


def is_time_name(name: str) -> bool:
    return re.fullmatch(_TIMES, _plain(name.partition(":")[0])) is not None


def is_event_time_name(name: str, table: str) -> bool:
    """Whether a column's name plainly says that it holds the time at which a row of this second table came to be."""
    when = "(at|on|time|date|ts)"
    return bool(
        re.fullmatch(
            rf"(event)?(time|timestamp|date|datetime|ts)|({_EVENTS.get(table.split()[0], 'created')}){when}",
            _plain(name),
        )
    )


def may_be_time_name(name: str) -> bool:
    return is_time_name(name) or re.search(r"(?i:[\W_](at|on|time|date|ts))$|[a-z](At|Time|Date)$", name) is not None


def is_deletion_name(name: str) -> bool:
    return re.fullmatch(rf"(is)?({_DELETED})(at|on|time|date|ts)?", _plain(name)) is not None


def is_label_name(name: str) -> bool:
    return _plain(name.partition(":")[0]) in ("label", "sign")


def is_direction_name(name: str) -> bool:
    return _plain(name) in ("type", "directed", "direction", "edgetype")


def is_index_name(name: str) -> bool:
    """What pandas, R and spreadsheets call a column of row numbers."""
    return re.fullmatch(r"(?i)|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__|level_0|row\.?names", name) is not None


def find_single(names: Sequence[str]) -> int | None:
    """The place of the column whose name usually holds a list of nodes."""
    if "id" in map(str.lower, names):
        return find_name(names, "id")
    return next((place for place, name in enumerate(names) if _plain(name) in _USUAL_SINGLES), None)


def find_name(names: Sequence[str], name: str) -> int | None:
    """The place of a name, in its own letter case if that is there and else in any."""
    for spell in (str, str.lower, lambda typed: typed.lower().partition(":")[0]):  # Neo4j writes since:int
        spelled = [spell(other) for other in names]
        if spell(name) in spelled:
            return spelled.index(spell(name))
    return None
