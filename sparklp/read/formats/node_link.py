"""A graph as one JSON document: nodes and links, as NetworkX, d3, vis.js, Cytoscape.js and JGF write them.

The start of a document need not show whether it holds a graph or a plain table, so tables are read from here too.
"""

from __future__ import annotations

import json
import re
from functools import lru_cache
from typing import Any

import numpy as np

from sparklp._util.column_names import find_ends
from sparklp._util.errors import InputError
from sparklp.read.format import Fit, Format
from sparklp.read.networks.json_tables import are_all, json_as_text, table_in
from sparklp.read.networks.network import Document, Link, Network, ParsedLinks, read_network
from sparklp.read.reading import Declared, Reading
from sparklp.read.request import Request
from sparklp.read.sample import SIGNATURE_BYTES, Sample
from sparklp.read.tables.spark_source import read_files_with_spark

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_GRAPH_KEY = re.compile(r'"(nodes|vertices|links|edges|elements)"\s*:\s*(\{|\[\s*[\[{])|"nodes"\s*:\s*\[')
#: Rows as arrays, lists of numbered friends, or two of pandas' layouts.
_LISTED = re.compile(r'\s*(\[\s*\[|\{\s*"(\d+"\s*:\s*[\[{]|columns"\s*:\s*\[|[^"]*+"\s*:\s*\{\s*"0"))')
_OPENING = r'\s*(\[\s*){0,2}(\{\s*"|\[\s*[-\d"]|\{\s*\})'


class _NoGraph(ValueError):
    pass


def recognize(sample: Sample) -> Fit:
    """JSON Lines has a whole value in each line, and its objects are rows."""
    if not sample.options.reads_links or not sample.begins_with(_OPENING):
        return Fit.NONE
    first, _, rest = sample.start.strip().partition("\n")
    try:
        value = json.loads(first)
    except (ValueError, RecursionError):
        is_cut = not rest and len(sample.first_bytes) == SIGNATURE_BYTES
        goes_on = not is_cut and first.rstrip().endswith(("{", "[", ","))
        is_listed = _LISTED.match(first) is not None
        is_document = _GRAPH_KEY.search(sample.start) or is_listed or (goes_on and not rest.lstrip().startswith("{"))
        return Fit.LIKELY if is_document or (goes_on and first.startswith("[")) else Fit.NONE
    if rest:
        return Fit.NONE
    is_table = isinstance(value, dict) and table_in(value) is not None
    is_document = _GRAPH_KEY.search(first) or _lists_friends(value) or are_all(list, value) or is_table
    return Fit.LIKELY if is_document else Fit.NONE


def read(request: Request) -> Reading | None:
    return read_files_with_spark(request, "json") if request.source.spark_options else read_network(request, parse)


def parse(document: Document) -> ParsedLinks:
    text = document.text()
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", re.sub(_STRING, "", text)).encode(), np.uint8)
    document.require_depth(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))
    try:
        value = _unwrapped(json.loads(text))
        if not _lists_links(value) and (table := table_in(value)) is not None:
            return ParsedLinks(table, Declared(), [], has_ends=False)
        return _network(value, document).finished()
    except _NoGraph as error:
        raise InputError(f"{document.name} is JSON, but {error}. Export it as node-link JSON, or as CSV.") from None
    except ValueError as error:
        raise InputError(f"{document.name} is not valid JSON: {str(error)[:200]}. Export it again.") from None


def _unwrapped(value: Any) -> Any:
    """JGF, Cytoscape.js and VOSviewer keep the graph one level down. Cytoscape.js may mix nodes and links."""
    while isinstance(value, dict) and not {"links", "edges", "adjacency"} & set(value):
        key = next((key for key in ("elements", "graphs", "graph", "network") if key in value), None)
        inner: Any = value.get(key)
        if key == "graphs" and are_all(dict, inner) and len(inner) == 1:
            inner = inner[0]
        if _are_elements(inner) or (key == "elements" and isinstance(inner, list)):
            return _links_among(inner)
        if not inner or not isinstance(inner, dict):
            break
        if _lists_friends(value) and not any(isinstance(part, list) for part in inner.values()):  # a node has that name
            break
        value = {"directed": value.get("directed")} | inner
    return _links_among(value) if _are_elements(value) else value


def _are_elements(items: Any) -> bool:
    return are_all(dict, items) and all(isinstance(item.get("data"), dict) for item in items)


def _links_among(elements: list[Any]) -> dict[str, Any]:
    return {"edges": [item for item in map(_plain, elements) if isinstance(item, dict) and "source" in item]}


def _lists_links(value: Any) -> bool:
    """Whether a list's items say which are their ends: by usual keys, or by attributes after them."""
    if are_all(dict, value):
        return find_ends(list(value[0])) is not None and not any(isinstance(cell, list) for cell in value[0].values())
    return are_all(list, value) and len(value[0]) == 3 and isinstance(value[0][2], dict)


def _network(graph: Any, document: Document) -> Network:
    if _lists_friends(graph):
        return Network([link for node, friends in graph.items() for link in _links_of(node, friends)])
    graph = {"links": graph} if isinstance(graph, list) else graph
    if not isinstance(graph, dict):
        raise _NoGraph("it has no links")
    nodes = graph.get("nodes", graph.get("vertices"))
    ids = [_id(_plain(node), place) for place, node in enumerate(nodes)] if isinstance(nodes, list) else []
    is_directed = graph["directed"] if isinstance(graph.get("directed"), bool) else None
    rows = [_row(_plain(item), document) for item in _items(graph, ids)]
    links = [Link(_id(src), _id(dst), is_directed, attributes) for src, dst, attributes in rows]
    # Old d3 and NetworkX give the places of the ends in the list of nodes.
    are_places = all(type(end) is int and 0 <= end < len(ids) for row in rows for end in row[:2])
    if are_places and not {end for link in links for end in link[:2]} <= _own_ids(nodes, ids):
        return Network(links, {str(place): node for place, node in enumerate(ids)})
    return Network(links)


def _items(graph: dict[str, Any], ids: list[str]) -> list[Any]:
    """NetworkX's adjacency format has one list of links for each node."""
    items, lists = graph.get("links", graph.get("edges")), graph.get("adjacency")
    if isinstance(lists, list) and len(lists) == len(ids) and all(isinstance(own, list) for own in lists):
        return [
            {"source": node, "target": item} | {key: value for key, value in item.items() if key != "id"}
            for node, own in zip(ids, lists, strict=True)
            for item in own
            if isinstance(item, dict)
        ]
    if not isinstance(items, list | dict):
        raise _NoGraph('it has no list of "links" or "edges"')
    return items if isinstance(items, list) else list(items.values())


def _row(item: Any, document: Document) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(item, list) and len(item) in (2, 3):
        return item[0], item[1], _attributes(item[2] if len(item) == 3 else {})
    keys = tuple(item) if isinstance(item, dict) else ()
    ends = document.options.ends if set(document.options.ends) <= set(keys) else _usual_ends(keys)
    if ends is None:
        raise _NoGraph(f"its link {json.dumps(item)[:60]} has no source and target, or keys that --src and --dst name")
    return item[ends[0]], item[ends[1]], {key: value for key, value in item.items() if key not in ends}


@lru_cache(maxsize=64)
def _usual_ends(keys: tuple[str, ...]) -> tuple[str, str] | None:
    places = find_ends(keys) or ((0, 1) if len(keys) == 2 else None)
    return places and (keys[places[0]], keys[places[1]])


def _plain(item: Any) -> Any:
    """With what Cytoscape.js, JGF and Graphology keep under a key of its own."""
    if not isinstance(item, dict):
        return item
    inner = [key for key in ("data", "metadata", "attributes") if isinstance(item.get(key), dict)]
    return {
        key: value for part in (*(item[key] for key in inner), item) for key, value in part.items() if key not in inner
    }


def _id(node: Any, place: int | None = None) -> str:
    """d3 puts the node itself in place of its id. NetworkX writes a tuple as a list."""
    if isinstance(node, dict):
        node = next((node[key] for key in ("id", "key", "name", "label", "index") if key in node), place)
    if node is None:
        raise _NoGraph("a link or a node of it has no id")
    return json_as_text(node)


def _own_ids(nodes: Any, ids: list[str]) -> set[str]:
    """A name that happens to be a number is no id."""
    has_ids = all(not isinstance(node, dict) or {"id", "key"} & set(_plain(node)) for node in nodes or ())
    return set(ids) if has_ids else set()


def _lists_friends(value: Any) -> bool:
    """`{"a": ["b", "c"], "b": ["a"]}`, in which some friends have lists of their own. Objects may stand for lists."""
    lists = list(value.values()) if isinstance(value, dict) else []
    if not are_all(list, lists) and not are_all(dict, lists):
        return False
    friends = [friend for own in lists for friend in own]
    return all(type(friend) in (str, int) for friend in friends) and any(str(friend) in value for friend in friends)


def _links_of(node: str, friends: list[Any] | dict[str, Any]) -> list[Link]:
    """In an object, each friend has the link's attributes or its weight. That of a matrix's empty cell is 0."""
    if isinstance(friends, list):
        return [Link(node, _id(friend), None, {}) for friend in friends]
    return [Link(node, friend, None, _attributes(value)) for friend, value in friends.items() if value not in (0, None)]


def _attributes(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {"weight": value}


FORMAT = Format(name="node-link", title="node-link JSON", aliases=("json",), recognize=recognize, read=read)
