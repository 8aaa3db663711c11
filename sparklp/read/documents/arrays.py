"""The links of a file that holds named arrays, as NumPy and MATLAB write them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from sparklp._util.column_names import find_ends
from sparklp._util.errors import InputError
from sparklp._util.options import Option, either
from sparklp.frames.scipy import matrix_links
from sparklp.read.checks.rows import WIDEST_TABLE
from sparklp.read.documents.document import Document, Parsed
from sparklp.read.reading import Declared

#: What collections of networks call the adjacency matrix, or the array of links.
_USUAL_NAMES = ("a", "adj", "adjacency", "adj_matrix", "net", "network", "graph", "w", "cij", "edges", "edge_index")


def links_of(arrays: dict[str, Any], document: Document, first_id: int) -> Parsed:
    """The arrays have two dimensions, and are dense or sparse. A matrix's nodes count from `first_id`."""
    if columns := _columns_among(arrays, document):
        return _table(columns, [])
    name = _chosen(arrays, document)
    array, remarks = arrays[name], [f"the array {name}"] if name else []
    if _lists_links(array):
        across = array if len(array) == 2 < array.shape[1] else array.T
        return _table({str(number): column for number, column in enumerate(across, 1)}, remarks)
    table, is_directed = matrix_links(array, document.options.bipartite, first_id)
    return Parsed(table, Declared(is_directed, is_directed is None), [*remarks, f"nodes numbered from {first_id}"])


def _table(columns: dict[str, Any], remarks: list[str]) -> Parsed:
    typed = {name: column.astype(np.int64 if _are_ids(column) else np.float64) for name, column in columns.items()}
    return Parsed(pa.table(typed), Declared(), remarks, has_ends=False)


def _columns_among(arrays: dict[str, Any], document: Document) -> dict[str, Any]:
    """Vectors of one length are a table, if two are named as ends or if nothing else could be the graph."""
    vectors = {name: own.ravel() for name, own in arrays.items() if _is_real(own) and min(own.shape) == 1 < own.size}
    ids = [name for name, vector in vectors.items() if _are_ids(vector) and vector.max() > 1]
    named = [name for name in ids if name in document.options.ends] or [ids[place] for place in find_ends(ids) or ()]
    has_graph = any(not isinstance(own, np.ndarray) or _is_square(own) or _lists_links(own) for own in arrays.values())
    if not ids or "variable" in document.options.settings or (has_graph and not named):
        return {}
    length = max(len(vectors[name]) for name in named or ids)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length}
    return columns if len(set(columns) & set(ids)) >= 2 else {}


def _chosen(arrays: dict[str, Any], document: Document) -> str:
    """Take the array that the user names, or else the only one with a usual name, or that is square, or a graph."""
    if (given := document.options.settings.get("variable")) in arrays:
        return str(given)
    square = [name for name, array in arrays.items() if _is_square(array)]
    graphs = square + [name for name, array in arrays.items() if _lists_links(array)]
    usual = [name for name in graphs if name.rpartition(".")[2].lower() in _USUAL_NAMES]
    sparse = [name for name, array in arrays.items() if not isinstance(array, np.ndarray)]
    for candidates in (usual, square, graphs) if graphs else (sparse,):
        if len(candidates) == 1 and given is None:
            return candidates[0]
    if not (names := graphs or [name for name, array in arrays.items() if min(array.shape) > 1]):
        raise InputError(f"{document.name} holds no matrix of numbers. Save the graph as a sparse matrix, or as CSV.")
    choices = either(Option(options={"variable": name}) for name in names[:10])
    raise InputError(f"Which array of {document.name} is the graph?", choices)


def _is_real(array: Any) -> bool:
    return isinstance(array, np.ndarray) and array.dtype.kind in "iuf"


def _is_square(array: Any) -> bool:
    return bool(array.shape[0] == array.shape[1] > 1)


def _lists_links(array: Any) -> bool:
    """Whether two rows hold ids, or the first two of a few columns do. Many zeros show a narrow matrix."""
    if not _is_real(array) or _is_square(array) or min(array.shape) < 2:
        return False
    ends = array if len(array) == 2 else array[:, :2]
    is_narrow = array.shape[1] <= min(WIDEST_TABLE, len(array)) and 4 * np.count_nonzero(ends) > 3 * ends.size
    return bool(_are_ids(ends) and ends.max() > 1 and (min(array.shape) == 2 or is_narrow))


def _are_ids(values: Any) -> bool:
    limit = 2**53 if values.dtype.kind == "f" else 2**63
    return bool((values >= 0).all() and values.max().item() < limit and (values == np.floor(values)).all())
