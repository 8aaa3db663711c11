"""A graph as one JSON document: nodes and links, as NetworkX, d3, vis.js, Cytoscape.js and JGF write them.

A document may also hold each node's friends, or a table in one of the layouts that pandas writes.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.arrays import indptr_of
from sparklp._util.column_names import find_ends
from sparklp.read.columns.ids import as_integers
from sparklp.read.documents.document import Document, Link, Parsed, parsed, read_documents, text_column
from sparklp.read.formats.json_lines import json_as_text
from sparklp.read.reading import Declared, Reading
from sparklp.read.request import Format, Request
from sparklp.read.sample import SIGNATURE_BYTES, Sample
from sparklp.read.tables.spark_source import read_files_with_spark

_GRAPH_KEY = re.compile(r'"(nodes|vertices|links|edges|elements)"\s*:\s*(\{|\[\s*[\[{])|"nodes"\s*:\s*\[')
#: Rows as arrays, lists of numbered friends, or two of pandas' layouts.
_LISTED = re.compile(r'\s*(\[\s*\[|\{\s*"(\d+"\s*:\s*[\[{]|columns"\s*:\s*\[|[^"]*+"\s*:\s*\{\s*"0"))')
#: Rows that each have keys of their own would fill the memory with empty cells.
_MOST_COLUMNS = 1000


def recognize(sample: Sample) -> bool:
    """JSON Lines, on the other hand, has a whole value in each line, and its objects are rows."""
    if not sample.options.reads_links or not sample.begins_with(r'\s*(\[\s*){0,2}(\{\s*"|\[\s*[-\d"]|\{\s*\})'):
        return False
    first, _, rest = sample.start.strip().partition("\n")
    try:
        value = json.loads(first)
    except (ValueError, RecursionError):
        goes_on = (bool(rest) or len(first) < SIGNATURE_BYTES / 4) and first.rstrip().endswith(("{", "[", ","))
        is_indented = goes_on and (first.startswith("[") or not rest.lstrip().startswith("{"))
        return bool(is_indented or _GRAPH_KEY.search(sample.start) or _LISTED.match(first))
    is_table = _are_all(list, value) or (isinstance(value, dict) and _columns_of(value))
    return not rest and bool(is_table or _GRAPH_KEY.search(first) or _lists_friends(value))


def read(request: Request) -> Reading | None:
    return read_files_with_spark(request, "json") if request.options.spark_options else read_documents(request, parse)


def parse(document: Document) -> Parsed:
    text = document.text()
    brackets = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]+', "", text).encode(), np.uint8)
    document.require_depth(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))
    try:
        value = _unwrapped(json.loads(text))
        if 0 < len(columns := _columns_of(value)) <= _MOST_COLUMNS:
            table = pa.table(list(map(_as_array, columns.values())), text_column(columns).to_pylist())
            return Parsed(table, Declared(), has_ends=False)
        if _lists_friends(value):
            return parsed([link for node, friends in value.items() for link in _links_of(node, friends)])
        return _graph(value if isinstance(value, dict) else {"links": value}, document)
    except ValueError as error:
        raise document.invalid("JSON of a graph", error) from None


def _are_all(kind: type, values: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(value, kind) for value in values)


def _unwrapped(value: Any) -> Any:
    """JGF, Cytoscape.js and VOSviewer keep the graph one level down. Cytoscape.js may mix nodes and links in a list."""
    while isinstance(value, dict) and not {"links", "edges", "adjacency"} & set(value):
        inner: Any = next((value[key] for key in ("elements", "graphs", "graph", "network") if key in value), None)
        inner = inner[0] if "graphs" in value and _are_all(dict, inner) and len(inner) == 1 else inner
        is_a_node = _lists_friends(value) and not any(
            isinstance(part, list) for part in getattr(inner, "values", tuple)()
        )
        if not inner or not isinstance(inner, dict | list) or is_a_node:
            break
        value = {"directed": value.get("directed")} | inner if isinstance(inner, dict) else inner
    if _are_all(dict, value) and all(isinstance(item.get("data"), dict) for item in value):
        return {"edges": [item for item in value if "source" in item["data"]]}
    return value


def _graph(graph: dict[str, Any], document: Document) -> Parsed:
    nodes = graph.get("nodes", graph.get("vertices"))
    nodes = list(map(_plain, nodes)) if isinstance(nodes, list) else []
    ids, items = [_id(node, place) for place, node in enumerate(nodes)], graph.get("links", graph.get("edges"))
    if _are_all(list, lists := graph.get("adjacency", [])):  # NetworkX's adjacency format has a list for each node
        pairs = ((node, item) for node, own in zip(ids, lists, strict=True) for item in own if isinstance(item, dict))
        items = [[node, item, {key: own for key, own in item.items() if key != "id"}] for node, item in pairs]
    if not isinstance(items, list | dict):
        raise ValueError('it has no list of "links" or "edges"')
    rows = [_row(_plain(item), document) for item in (items if isinstance(items, list) else items.values())]
    is_directed = graph["directed"] if isinstance(graph.get("directed"), bool) else None
    links = [Link(_id(src), _id(dst), is_directed, attributes) for src, dst, attributes in rows]
    # Old d3 and NetworkX give the places of the ends in the list of nodes. A name that is a number is no id.
    are_places = all(type(end) is int and 0 <= end < len(ids) for row in rows for end in row[:2])
    have_ids = all(not isinstance(node, dict) or {"id", "key"} & set(node) for node in nodes)
    if are_places and not (have_ids and {end for link in links for end in link[:2]} <= set(ids)):
        return parsed(links, {str(place): node for place, node in enumerate(ids)})
    return parsed(links)


def _row(item: Any, document: Document) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(item, list) and len(item) in (2, 3):
        return item[0], item[1], _attributes(item[2] if len(item) == 3 else {})
    keys = tuple(item) if isinstance(item, dict) else ()
    if (ends := document.options.ends if set(document.options.ends) <= set(keys) else _usual_ends(keys)) is None:
        raise ValueError(
            f"its link {json.dumps(item)[:60]} has no source and target, nor the keys that src and dst name"
        )
    return item[ends[0]], item[ends[1]], {key: value for key, value in item.items() if key not in ends}


@lru_cache(maxsize=64)
def _usual_ends(keys: tuple[str, ...]) -> tuple[str, str] | None:
    places = find_ends(keys) or ((0, 1) if len(keys) == 2 else None)
    return places and (keys[places[0]], keys[places[1]])


def _plain(item: Any) -> Any:
    """Bring up what Cytoscape.js, JGF and Graphology keep under a key of its own."""
    if not isinstance(item, dict):
        return item
    inner = [key for key in ("data", "metadata", "attributes") if isinstance(item.get(key), dict)]
    return {
        key: value for part in (*map(item.__getitem__, inner), item) for key, value in part.items() if key not in inner
    }


def _id(node: Any, place: int | None = None) -> str:
    """d3 puts the node itself in place of its id."""
    if isinstance(node, dict):
        node = next((node[key] for key in ("id", "key", "name", "label", "index") if key in node), place)
    if node is None:
        raise ValueError("a link or a node of it has no id")
    return json_as_text(node)


def _lists_friends(value: Any) -> bool:
    """Whether it is like `{"a": ["b", "c"], "b": ["a"]}`, in which some friends have lists of their own."""
    lists = list(value.values()) if isinstance(value, dict) else []
    friends = [friend for own in lists for friend in own] if _are_all(list, lists) or _are_all(dict, lists) else []
    return all(type(friend) in (str, int) for friend in friends) and any(str(friend) in value for friend in friends)


def _links_of(node: str, friends: list[Any] | dict[str, Any]) -> list[Link]:
    """Read a node's friends. In an object, each has the link's attributes or its weight, which is 0 for no link."""
    if isinstance(friends, list):
        return [Link(node, _id(friend), None, {}) for friend in friends]
    return [Link(node, friend, None, _attributes(value)) for friend, value in friends.items() if value not in (0, None)]


def _attributes(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {"weight": value}


def _columns_of(value: Any) -> dict[str, Sequence[Any]]:
    """Give the columns if the value is a plain table, in pandas' layout `records`, `values`, `split` or `columns`."""
    if _are_all(dict, value):
        keys = dict.fromkeys(key for record in value for key in record)
        has_ends = find_ends(list(value[0])) is not None and not any(isinstance(own, list) for own in value[0].values())
        is_dense = len(keys) * len(value) <= 10 * sum(map(len, value)) + _MOST_COLUMNS
        return {key: [record.get(key) for record in value] for key in keys} if is_dense and not has_ends else {}
    is_split = isinstance(value, dict) and isinstance(value.get("columns"), list) and "data" in value
    if _are_all(list, rows := value["data"] if is_split else value):
        names = list(map(json_as_text, value["columns"] if is_split else range(1, len(rows[0]) + 1)))
        is_table = all(len(row) == len(set(names)) for row in rows) and not any(
            isinstance(own, dict) for own in rows[0]
        )
        return dict(zip(names, zip(*rows, strict=True), strict=False)) if is_table else {}
    cells = list(value.values()) if isinstance(value, dict) else []
    if (
        _are_all(list, cells)
        and len(set(map(len, cells))) == 1
        and find_ends(list(value))
        and not _lists_friends(value)
    ):
        return value
    if _are_all(dict, cells) and all(list(own) == list(cells[0]) for own in cells) and "0" in cells[0]:
        are_nodes = set(cells[0]) == set(value) or isinstance(cells[0]["0"], dict)
        return {} if are_nodes else {key: list(own.values()) for key, own in value.items()}
    return {}


def _as_array(cells: Sequence[Any]) -> pa.Array:
    lists = [cell if isinstance(cell, list) else [cell] for cell in cells]
    texts = text_column(None if item is None else json_as_text(item) for own in lists for item in own)
    items = texts if (integers := as_integers(texts)) is None else integers
    if not any(isinstance(cell, list) for cell in cells):
        return items
    return pa.ListArray.from_arrays(pa.array(indptr_of(list(map(len, lists))), pa.int32()), items)


FORMAT = Format(name="node-link", title="node-link JSON", aliases=("json",), recognize=recognize, read=read)
