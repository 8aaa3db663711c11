"""`Format`: what each file of `formats` provides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparklp.read.reading import Reading
    from sparklp.read.request import Request
    from sparklp.read.sample import Sample
    from sparklp.read.text.layout import LineLayout
    from sparklp.read.text.sample import TextSample


class Fit(IntEnum):
    """The evidence that a file is in some format."""

    NONE = 0
    #: It could be. That is never enough, but it makes a question of a PLAIN claim.
    DOUBTFUL = 1
    #: The lines are as the format has them, which other formats' lines can be too.
    PLAIN = 2
    #: The file shows something that is typical of the format.
    LIKELY = 3
    #: A signature, or a structure that does not arise by chance.
    CERTAIN = 4

    @classmethod
    def certain_if(cls, evidence: object) -> Fit:
        return cls.CERTAIN if evidence else cls.NONE


@dataclass(frozen=True, kw_only=True)
class Format:
    #: For `--format`.
    name: str
    #: For messages.
    title: str
    recognize: Callable[[Sample], Fit]
    #: Gives None for an input with no rows.
    read: Callable[[Request], Reading | None]
    #: Other values of `--format` under which this one is tried. Several formats may share one.
    aliases: tuple[str, ...] = ()
    #: For a format that is read line by line: how a file's lines are to be taken.
    layout: Callable[[TextSample], LineLayout] | None = None
