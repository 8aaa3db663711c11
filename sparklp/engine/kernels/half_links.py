"""Half-links as keys that sort into CSR order: the own end, then the far end, then one bit for a reversed row."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.csr import Csr
from sparklp.engine.kernels.jit import kernel

#: The key of a node's loop on itself. It sorts before all others.
LOOP = -1


@kernel
def _write_keys(first: int, own: Array, far: Array, is_backward: Array, keys: Array) -> None:
    for item in range(len(keys)):
        key = np.int64(own[item]) << 32 | np.int64(far[item]) << 1 | is_backward[item]
        keys[item] = LOOP if own[item] + first == far[item] else key


def keys_of(first: int, own: Array, far: Array, is_backward: Array) -> Array:
    """Give each half-link its key. The own ends count from `first`."""
    _write_keys(first, own, far, is_backward, keys := np.empty(len(own), np.int64))
    return keys


@kernel
def _list_links(keys: Array, lists: Csr) -> int:
    filled, distinct, previous = 0, 0, LOOP
    for key in keys:
        lists.indices[np.uintp(filled)] = (key >> 1) & 0x7FFFFFFF
        filled, distinct, previous = filled + (key >> 1 != previous >> 1), distinct + (key != previous), key
        lists.indptr[np.uintp((key >> 32) + 1)] = filled
    return distinct


def links_of(keys: Array, nodes: int) -> tuple[Csr, int]:
    """List each link of some sorted keys once, without the loops. Also count the distinct keys of those links."""
    indptr, indices = np.zeros(nodes + 1, np.int64), np.empty(len(keys) + 1, np.int32)
    distinct = _list_links(keys, Csr(indptr, indices))
    np.maximum.accumulate(indptr, out=indptr)
    indices.resize(indptr[-1], refcheck=False)
    return Csr(indptr, indices), distinct
