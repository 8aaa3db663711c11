"""What a model remembers of the links that it was trained on, so that it is never tested on them.

It is a Bloom filter with one hash, over a sample of the links. It holds no ids, and it takes one in sixteen of all
other pairs for a link too. So it can show that many test links were seen, and cannot list a single one.
"""

from __future__ import annotations

import base64
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.errors import InputError

if TYPE_CHECKING:
    from sparklp.engine import PackedGraph

_SAMPLED_LINKS, _BITS_PER_LINK = 16_384, 16

#: Test links count as seen if other pairs would match so often only with this chance.
_BY_CHANCE = 1e-6


class SeenTestLinks(InputError):
    """A model was to be tested on links that it was trained on."""


def _places(share: float, bits: int, hashes: Array) -> Array:
    """The high half of a link's hash says whether it is in the sample, and the low half gives its bit."""
    sampled = hashes[hashes >> np.uint64(32) < share * 2**32]
    return ((sampled & np.uint64(2**32 - 1)) % np.uint64(bits)).astype(np.int64)


class TrainingLinks(NamedTuple):
    #: The share of the links that is sampled.
    share: float
    bits: bytes

    @classmethod
    def of(cls, *graphs: PackedGraph) -> TrainingLinks:
        links = sum(graph.size.links for graph in graphs)
        sampled = min(links, _SAMPLED_LINKS)
        share, is_set = sampled / links, np.zeros(_BITS_PER_LINK * sampled, np.bool_)
        for graph in graphs:
            is_set[np.concatenate(graph.statistics.ask_of_link_hashes(partial(_places, share, len(is_set))))] = True
        return cls(share, np.packbits(is_set).tobytes())

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> TrainingLinks:
        return cls(float(stored["share"]), base64.b64decode(stored["bits"], validate=True))

    def as_json(self) -> dict[str, Any]:
        return {"share": self.share, "bits": base64.b64encode(self.bits).decode()}

    def require_unseen(self, test: PackedGraph) -> None:
        from scipy.special import bdtrc

        is_set = np.unpackbits(np.frombuffer(self.bits, np.uint8))

        def count(hashes: Array) -> Array:
            places = _places(self.share, len(is_set), hashes)
            return np.array([len(places), np.count_nonzero(is_set[places])])

        sampled, matches = np.sum(test.statistics.ask_of_link_hashes(count), axis=0).tolist()
        chance = float(is_set.mean())
        if matches and bdtrc(matches - 1, sampled, chance) < _BY_CHANCE:
            seen = (matches / sampled - chance) / (1 - chance)
            raise SeenTestLinks(
                f"The model was trained on about {seen:.0%} of the test links, so its figures would be too good. "
                "Test it on links that its graph did not have (test, or time with a later cutoff). Or leave out model, "
                "and name the index ranker, which trains without the test links."
            )
