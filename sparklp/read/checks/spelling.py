"""Does the spelling of the ids split one node in two, or merge two into one? These only ever warn."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.messages import warn
from sparklp._util.tables import matches, to_numpy
from sparklp.read.columns.ids import LOOK_ALIKE, ROUNDED, plainly_spelled
from sparklp.read.columns.profile import MONTH, Profile
from sparklp.read.reading import Reading

_FROM_A_SPREADSHEET = rf"^(\d\d?-{MONTH}|{MONTH}-\d\d|#(N/A|REF!|NAME\?|VALUE!))$"
_PLACEHOLDER = r"^([-?.*]+|\\N)$"
_PLACEHOLDER_FOUND = "The id {!r} counts as a node. If it stands for a missing end, leave those cells empty."

#: A spreadsheet keeps 15 digits, and a float is a multiple of 64 from here on.
_LONG_ID = 2**58
_TELLING_IDS = 20


def judge_spelling(reading: Reading, ends: list[Profile]) -> None:
    examples = reading.summary.examples
    rounded = examples[ROUNDED].text if ROUNDED in examples else _rounded_integer(ends)
    if rounded is not None:
        warn(
            f"Some ids, such as {rounded!r}, look rounded by a spreadsheet or by pandas. They have then lost digits, "
            "and different nodes may have become one. Export the ids again, as text."
        )
    if LOOK_ALIKE in examples:
        warn(
            f"Some ids hold a no-break space or a separate accent, as in {examples[LOOK_ALIKE].text!a}. "
            "They are other nodes than the ids that only look the same."
        )
    if any(map(_has_one_negative, ends)):
        warn(_PLACEHOLDER_FOUND.format(-1))
    if any(end.values.type == pa.string() for end in ends):
        _judge_text(pa.concat_arrays([end.distinct.cast(pa.string()) for end in ends]).unique())


def _judge_text(ids: pa.Array) -> None:
    if twins := _twins(ids, pc.utf8_lower):
        warn(f"Some ids differ only in letter case, as {twins[0]!r} and {twins[1]!r} do. They are different nodes.")
    if twins := _twins(ids, _without_variants):
        warn(f"Some ids differ only in a final period or in the form of a letter, as {twins[0]!a} and {twins[1]!a} do.")
    if twins := _twins(ids, plainly_spelled):
        warn(f"Among names, the numbers {twins[0]!r} and {twins[1]!r} are different nodes. Spell them alike if not.")
    odd = ids.filter(matches(ids, f"{_FROM_A_SPREADSHEET}|{_PLACEHOLDER}"))
    if 0 < len(spoiled := odd.filter(matches(odd, _FROM_A_SPREADSHEET))) < len(ids) / 2:
        warn(f"Some ids, such as {spoiled[0].as_py()!r}, look as if a spreadsheet had changed them. Check the export.")
    for placeholder in odd.filter(matches(odd, _PLACEHOLDER))[:1].to_pylist():
        warn(_PLACEHOLDER_FOUND.format(placeholder))


def _has_one_negative(end: Profile) -> bool:
    """-1 often means "nobody", or ends a list."""
    return end.integers is not None and end.integers.min() == -1 and (end.integers == -1).sum() > 1


def _without_variants(ids: pa.Array) -> pa.Array:
    """Full-width letters and ligatures as plain ones."""
    is_ascii = pc.all(pc.string_is_ascii(ids)).as_py()
    return pc.utf8_rtrim(ids if is_ascii else pc.utf8_normalize(ids, "NFKC"), ".")


def _twins(ids: pa.Array, plain: Callable[[pa.Array], pa.Array]) -> list[str]:
    """Two distinct ids with one plain form, if there are any."""
    coded = plain(ids).dictionary_encode()
    if len(coded.dictionary) == len(ids):
        return []
    forms = to_numpy(coded.indices)
    return ids.filter(forms == np.bincount(forms).argmax())[:2].to_pylist()


def _rounded_integer(ends: list[Profile]) -> str | None:
    """Long ids that all end in zeros, whether decimal or binary."""
    columns = [to_numpy(end.distinct) for end in ends if end.integers is not None]
    for long in (ids[ids >= 10**16] for ids in columns):
        lost_decimals = len(long) >= 2 and not (long % np.where(long >= 10**17, 1000, 100)).any()
        floats = long[long >= _LONG_ID].astype(np.uint64)
        if lost_decimals or (len(floats) >= _TELLING_IDS and (floats.astype(float).astype(np.uint64) == floats).all()):
            return str(long[0])
    return None
