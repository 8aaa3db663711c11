"""NumPy's `.npz`: a matrix from `scipy.sparse.save_npz`, the parts of one under a prefix, or plain arrays."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from functools import partial
from typing import Any

import numpy as np

from sparklp._util.errors import InputError
from sparklp.read.documents import document as limits
from sparklp.read.documents.arrays import links_of
from sparklp.read.documents.document import Document, Parsed, read_documents, too_large
from sparklp.read.files import damaged
from sparklp.read.request import Format
from sparklp.read.sample import Sample

_TITLE = "a NumPy archive"


def recognize(sample: Sample) -> bool:
    return bool(sample.members) and (all(member.endswith(".npy") for member in sample.members))


def parse(document: Document) -> Parsed:
    from scipy import sparse

    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = _arrays(document)
            saved = sparse.load_npz(io.BytesIO(document.content)) if "format" in arrays else None
        matrices = _matrices_among(arrays) if saved is None else {"": _checked(saved)}
    except InputError:
        raise
    except Exception:  # NumPy and SciPy raise whatever a damaged file leads them to
        raise InputError(damaged(document.name)) from None
    return links_of(matrices, document, first_id=0)


def _arrays(document: Document) -> dict[str, Any]:
    """Arrays of Python objects are pickles, which could run code. They are never opened."""
    archive, arrays = zipfile.ZipFile(io.BytesIO(document.content)), {}
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_BYTES:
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


def _checked(matrix: Any) -> Any:
    """SciPy's compiled code trusts a matrix's arrays, and its own check skips some of them in an empty matrix."""
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
    if matrix.ndim != 2 or (np.diff(getattr(matrix, "indptr", [0])) < 0).any():
        raise ValueError
    return matrix.tocoo()


def _matrices_among(arrays: dict[str, Any]) -> dict[str, Any]:
    """Benchmarks for graph learning keep `adj_data, adj_indices, adj_indptr, adj_shape` beside other arrays."""
    from scipy import sparse

    matrices = {}
    for prefix in (name.removesuffix("indptr") for name in arrays if name.endswith("indptr")):
        parts, shape = tuple(arrays[prefix + part] for part in ("data", "indices", "indptr")), arrays[f"{prefix}shape"]
        matrices[prefix.rstrip("._")] = _checked(sparse.csr_array(parts, tuple(shape.tolist())))
    numbers = {name: array for name, array in arrays.items() if array.ndim in (1, 2) and array.dtype.kind in "biufc"}
    return matrices | {name: np.atleast_2d(array) for name, array in numbers.items()}


FORMAT = Format(
    name="npz", title=_TITLE, recognize=recognize, read=partial(read_documents, parse=parse, decompresses=False)
)
