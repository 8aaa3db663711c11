"""ORC. A file counts as one group of rows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import IO

import pyarrow as pa

from sparklp.read.format import Fit, Format
from sparklp.read.sample import Sample
from sparklp.read.tables.columnar import Codec, Stored
from sparklp.read.tables.columnar_reader import read_columnar


def recognize(sample: Sample) -> Fit:
    if sample.has_magic(rb"ORC[\x00-\x08\x0a-\x1f\x80-\xff]"):
        return Fit.CERTAIN
    return Fit.LIKELY if sample.file.location.lower().endswith(".orc") else Fit.NONE


def _describe(raw: IO[bytes]) -> Stored:
    from pyarrow import orc

    opened = orc.ORCFile(raw)
    return Stored(opened.schema, [opened.nrows], set())


def _batches(raw: IO[bytes], group: int, names: list[str], first: int | None) -> Iterator[pa.RecordBatch]:
    """Arrow reads no less than a stripe, even for the first rows."""
    from pyarrow import orc

    opened = orc.ORCFile(raw)
    return (opened.read_stripe(stripe, names) for stripe in range(opened.nstripes))


_CODEC = Codec("orc", _describe, _batches)

FORMAT = Format(name="orc", title="ORC", recognize=recognize, read=partial(read_columnar, codec=_CODEC))
