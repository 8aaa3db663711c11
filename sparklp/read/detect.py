"""Asking each format whether a file is its own. Nothing is read for want of a better guess."""

from __future__ import annotations

import importlib
import pkgutil
import re
import shlex
from collections import Counter
from dataclasses import replace
from functools import cache

from sparklp._util.errors import InputError
from sparklp.read import formats
from sparklp.read.foreign import refuse_foreign
from sparklp.read.format import Fit, Format
from sparklp.read.sample import Sample
from sparklp.read.summary import ReadSummary
from sparklp.read.text.parser import Parser
from sparklp.read.text.separators import odd_separator

_LINKED_TAGS = re.compile(r"([#%])\w[^\s,;|]*+[\s,;|]+\1\w")


@cache
def all_formats() -> list[Format]:
    names = sorted(module.name for module in pkgutil.iter_modules(formats.__path__))
    return [importlib.import_module(f"{formats.__name__}.{name}").FORMAT for name in names]


def formats_named(name: str | None) -> list[Format]:
    """Those that a value of `--format` leaves. None are left by the name of one of Spark's sources."""
    return [known for known in all_formats() if name is None or name.lower() in (known.name, *known.aliases)]


def detect(sample: Sample) -> Format | None:
    """The format that claims a file, or None for text that holds nothing but blanks and comments."""
    given = sample.options.format
    candidates = formats_named(given)
    if len(candidates) == 1 and candidates[0].layout is None:
        return candidates[0]
    named = next((known for known in candidates if len(candidates) == 1 or known.name == str(given).lower()), None)
    claims = claims_by_signature(sample, candidates, may_refuse=named is None)
    by_lines = [known for known in candidates if known.layout is not None]
    if by_lines and not claims:
        if has_no_rows(sample):
            return None
        claims = _claims(by_lines, sample)
    if named is not None and not claims:
        return named
    return _only_claim(claims, sample, named)


def claims_by_signature(sample: Sample, candidates: list[Format], may_refuse: bool) -> dict[Format, Fit]:
    """These come first: they need no decoding, which fails on a binary file."""
    claims = _claims([known for known in candidates if known.layout is None], sample)
    if may_refuse and Fit.CERTAIN not in claims.values():
        refuse_foreign(sample)
    return claims


def has_no_rows(sample: Sample) -> bool:
    """Of a text. Where every id is a hashtag, every line looks like a comment."""
    text = sample.text
    if not text.is_empty:
        return False
    lines = [line for line in text.lines if line.strip()]
    if sample.options.comments is None and len(lines) > 1 and all(map(_LINKED_TAGS.match, lines)):
        raise InputError(
            f"{text.name} has only comments, such as {lines[0][:60]!r}. If they are links, pass --comments ''."
        )
    return True


def _claims(candidates: list[Format], sample: Sample) -> dict[Format, Fit]:
    return {known: fit for known in candidates if (fit := known.recognize(sample))}


def _only_claim(claims: dict[Format, Fit], sample: Sample, named: Format | None) -> Format:
    if not claims:
        raise _unknown(sample)
    best = max(claims.values())
    contenders = [known for known, fit in claims.items() if fit == best or best <= Fit.PLAIN]
    if named in contenders:
        return named
    if len(contenders) == 1 and best > Fit.DOUBTFUL:
        return contenders[0]
    if not (contenders := [known for known in contenders if _may_give_links(known, sample)]):
        raise _unknown(sample)
    titles = " or ".join(known.title for known in contenders)
    flags = " or ".join(f"--format {known.name}" for known in contenders)
    longest = max(sample.start.split("\n")[:20], key=len)
    raise InputError(
        f"{sample.file.name} could be {titles}, with lines like {longest[:60]!r}. Say what it is: pass {flags}."
    )


def _may_give_links(known: Format, sample: Sample) -> bool:
    """A flag is tried on the first lines before it is suggested. It may lead to a further question."""
    if known.layout is None:
        return True
    content, is_whole = sample.first_lines
    if not is_whole:  # the links may come later
        return True
    try:
        layout = known.layout(replace(sample.text, options=replace(sample.options, format=known.name)))
        tables = Parser(layout, ReadSummary(sample.file.name), begins_file=True).tables([content])
        return any(len(table.select(layout.columns.end_keys).drop_null()) for table in tables)
    except InputError:
        return True


def _unknown(sample: Sample) -> InputError:
    return InputError(f"{sample.file.name} is in no format that sparklp knows: {_what_was_seen(sample)}")


def _what_was_seen(sample: Sample) -> str:
    lines, widths = sample.text.filled, Counter(len(row.cells) for row in sample.text.grid.filled)
    if widths.most_common(1)[0][0] == 1:
        seen = f"it has one column, in lines like {lines[len(lines) // 2][:60]!r}, and a link needs two."
        if (separator := odd_separator(lines)) is not None:
            return f"{seen} If {separator!r} stands between them, pass --sep={shlex.quote(separator)}."
    else:
        seen = f"its lines, such as {lines[len(lines) // 2][:60]!r}, make no table and no lists of friends."
    return f"{seen} Export the links as CSV, with one link a line."
