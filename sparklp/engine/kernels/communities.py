"""An order of the nodes in which friends stand close together, so that a source's candidates share a cache.

Label propagation finds small communities. Each of those then stands right behind the larger one that it has most
links to. The order only saves time, so a sample of each list is enough.
"""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array, indptr_of
from sparklp.engine.kernels.csr import Csr, group_indptr, grouped
from sparklp.engine.kernels.intrinsics import prefetch
from sparklp.engine.kernels.jit import inlined, kernel

_ROUNDS = 2

#: How many of a node's first friends vote on its label, and how many on the neighbor of its community.
_VOTERS, _COMMUNITY_VOTERS = 24, 8

_LOOKAHEAD = 8


@inlined
def _voters(lists: Csr, node: int, most: int) -> range:
    """Give the positions of a node's first friends."""
    return range(np.uintp(lists.indptr[node]), np.uintp(min(lists.indptr[node] + most, lists.indptr[node + 1])))


@kernel
def _propagate(lists: Csr, labels: Array, votes: Array) -> None:
    """Give each node in turn the label that is most common among its friends."""
    for node in range(len(labels)):
        prefetch(lists.indices, lists.indptr[min(node + _LOOKAHEAD, len(labels))])
        voters, best, most = _voters(lists, node, _VOTERS), labels[node], 0
        for voter in voters:
            label = labels[np.uint32(lists.indices[voter])]
            count = votes[np.uint32(label)] = votes[np.uint32(label)] + 1
            best, most = label if count > most else best, max(count, most)
        for voter in voters:
            votes[np.uint32(labels[np.uint32(lists.indices[voter])])] = 0
        labels[node] = best


@kernel
def _find_parents(lists: Csr, members: Csr, labels: Array, votes: Array, parents: Array) -> None:
    """Find for each community the larger one that it has most links to. Communities are numbered by falling size."""
    for own in range(len(parents)):
        nodes, most = members.indices[members.indptr[own] : members.indptr[own + 1]], 0
        for node in nodes:
            for voter in _voters(lists, node, _COMMUNITY_VOTERS):
                label = labels[lists.indices[voter]]
                votes[label] += 1
                if label < own and votes[label] > most:
                    parents[own], most = label, votes[label]
        for node in nodes:
            for voter in _voters(lists, node, _COMMUNITY_VOTERS):
                votes[labels[lists.indices[voter]]] = 0


@kernel
def _lay_out(parents: Array, sizes: Array, spans: Array, begins: Array) -> None:
    """Find where each community begins, with its descendants right behind it. `spans` comes in as the sizes."""
    for own in range(len(parents) - 1, -1, -1):
        if parents[own] >= 0:
            spans[parents[own]] += spans[own]
    filled = 0
    for own in range(len(parents)):
        parent = parents[own]
        if parent < 0:
            begins[own], filled = filled, filled + spans[own]
        else:  # a parent's size grows with each child that is placed
            begins[own] = begins[parent] + sizes[parent]
            sizes[parent] += spans[own]


def _by_falling_size(labels: Array) -> tuple[Array, Array]:
    """Number the communities by falling size. Returns each node's new label, and each community's size."""
    sizes = np.bincount(labels)
    used = np.flatnonzero(sizes)
    used = used[np.argsort(-sizes[used], kind="stable")]
    renamed = np.zeros(len(sizes), np.int32)
    renamed[used] = np.arange(len(used))
    return renamed[labels], sizes[used]


def by_community(lists: Csr) -> Array:
    """List all nodes, with each community in one piece. Within one, the nodes with most links come first."""
    nodes = np.arange(len(lists.indptr) - 1, dtype=np.int32)
    labels, votes = nodes.copy(), np.zeros(len(nodes), np.int32)
    for _ in range(_ROUNDS):
        _propagate(lists, labels, votes)
    labels, sizes = _by_falling_size(labels)
    members = Csr(indptr := indptr_of(sizes), grouped(labels, indptr, nodes))
    parents, begins = np.full(len(sizes), -1, np.int32), np.empty(len(sizes), np.int32)
    _find_parents(lists, members, labels, votes, parents)
    _lay_out(parents, sizes.copy(), sizes.copy(), begins)
    nodes = np.argsort(-np.minimum(np.diff(lists.indptr), 2**15 - 1).astype(np.int16), kind="stable").astype(np.int32)
    begins = begins[labels[nodes]]
    return grouped(begins, group_indptr(begins, len(nodes)), nodes)
