"""Preferential attachment: the product of the two degrees. With directions, whom i follows times who follows j."""

from __future__ import annotations

import numpy as np

from sparklp._util.arrays import Array
from sparklp._util.types import LinkOptions, Size
from sparklp.engine.graph.block import IN, OUT, Block
from sparklp.engine.scoring.leaders import ByLeaders
from sparklp.engine.scoring.pairs import Pairs, rounded
from sparklp.engine.scoring.registry import refuse_weights


def build(size: Size, options: LinkOptions, width: int | None) -> Attachment:
    refuse_weights("pa", options)
    return Attachment()


class Attachment(ByLeaders):
    name = "pa"

    def source_weights(self, block: Block) -> Array:
        return block.degrees_going(OUT).astype(np.float64)

    def candidate_weights(self, block: Block) -> Array:
        return block.degrees_going(IN).astype(np.float64)

    def measure(self, pairs: Pairs) -> Array:
        follows = pairs.src.block.degrees_going(OUT)[pairs.src.places].astype(np.float64)
        return rounded(follows * pairs.dst.block.degrees_going(IN)[pairs.dst.places])
