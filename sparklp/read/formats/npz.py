"""NumPy's `.npz`: a matrix from `scipy.sparse.save_npz`, the parts of one under a prefix, or plain arrays."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from functools import partial
from typing import Any

import numpy as np

from sparklp._util.errors import InputError
from sparklp.read.files import damaged
from sparklp.read.format import Fit, Format
from sparklp.read.networks import network
from sparklp.read.networks.matrices import links_of
from sparklp.read.networks.network import Document, ParsedLinks, read_network, too_large
from sparklp.read.sample import Sample

_TITLE = "a NumPy archive"


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if(sample.members and all(member.endswith(".npy") for member in sample.members))


def parse(document: Document) -> ParsedLinks:
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = _arrays(document)
        matrices = {"": _saved_by_scipy(arrays)} if "format" in arrays else _matrices_among(arrays)
    except InputError:
        raise
    except Exception:  # NumPy and SciPy raise whatever a damaged file leads them to
        raise InputError(damaged(document.name)) from None
    return links_of(matrices, document, first_id=0)


def _arrays(document: Document) -> dict[str, Any]:
    """Arrays of Python objects are pickles, which could run code. They are never opened."""
    archive, arrays = zipfile.ZipFile(io.BytesIO(document.content)), {}
    if sum(member.file_size for member in archive.infolist()) > network.MAX_BYTES:
        raise too_large(document.name, _TITLE)
    for member in archive.infolist():
        with archive.open(member) as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            shape, _, kind = header(file)
            if kind.hasobject:
                continue
            if math.prod(shape) * kind.itemsize > member.file_size:
                raise InputError(damaged(document.name))
            file.seek(0)
            arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    if not arrays:
        raise InputError(
            f"{document.name} holds only pickled objects, which could run code. Save it with scipy.sparse.save_npz."
        )
    return arrays


def _saved_by_scipy(arrays: dict[str, Any]) -> Any:
    from scipy import sparse

    kind, shape = arrays["format"].astype(str).item(), tuple(arrays["shape"].tolist())
    if kind == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        return sparse.coo_array((arrays["data"], (rows, columns)), shape)
    if kind == "dia":
        places = np.nonzero(arrays["data"][:, : shape[1]])
        rows, columns = places[1] - arrays["offsets"][places[0]], places[1]
        inside = (rows >= 0) & (rows < shape[0])
        return sparse.coo_array((arrays["data"][places][inside], (rows[inside], columns[inside])), shape)
    return _compressed(kind, arrays, "")


def _compressed(kind: str, arrays: dict[str, Any], prefix: str) -> Any:
    from scipy import sparse

    made = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
    parts = tuple(arrays[prefix + part] for part in ("data", "indices", "indptr"))
    matrix = made(parts, tuple(arrays[f"{prefix}shape"].tolist()))
    # SciPy's compiled code trusts these arrays, and its own check skips some of them in an empty matrix.
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any() or matrix.ndim != 2:
        raise ValueError
    return matrix.tocoo()


def _matrices_among(arrays: dict[str, Any]) -> dict[str, Any]:
    """Benchmarks for graph learning keep `adj_data, adj_indices, adj_indptr, adj_shape` beside other arrays."""
    prefixes = [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]
    compressed = {re.sub(r"[._]$", "", prefix): _compressed("csr", arrays, prefix) for prefix in prefixes}
    numbers = {name: array for name, array in arrays.items() if array.ndim in (1, 2) and array.dtype.kind in "biufc"}
    return compressed | {name: np.atleast_2d(array) for name, array in numbers.items()}


FORMAT = Format(name="npz", title=_TITLE, recognize=recognize, read=partial(read_network, parse=parse, unpacks=False))
