"""From bytes to lines of text."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator

import chardet

from sparklp._util.errors import InputError
from sparklp._util.options import Option

#: The limits on a line, on a line that lists a node's friends, and on an id.
MAX_LINE_BYTES, MAX_LIST_BYTES, MAX_ID_LENGTH = 1_000_000, 64 << 20, 10_000

#: This character stands where bytes make none. Unicode keeps it for such uses, so no real text holds it.
UNDECODED = "\ufdd0"
BAD_BYTES = "it has bytes that are not in its encoding (name that with ", Option(encoding=...), ", such as cp1252)"

#: Below this confidence, chardet is often wrong about a list of names.
_SURE = 0.2

codecs.register_error("sparklp", lambda error: (UNDECODED, error.end))


def encoding_of(head: bytes, given: str | None) -> str:
    """Text is taken for UTF-8, unless the user names another encoding or chardet is sure of one."""
    if given is None:
        found = chardet.detect(head, encoding_era=chardet.EncodingEra.MODERN_WEB)
        is_sure = found["confidence"] >= _SURE and found["encoding"] not in (None, "ascii")
        given = str(found["encoding"]) if is_sure else "utf-8"
    try:
        b"a".decode(given, "sparklp")
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding {given!r}. Try utf-8, utf-16 or cp1252.") from None
    return codecs.lookup(given).name.removesuffix("-sig")


def is_wide(encoding: str) -> bool:
    """Whether a line's end takes several bytes, so that the file cannot be cut into lines before it is decoded."""
    return encoding.startswith(("utf-16", "utf-32"))


def decoded(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    try:
        yield from codecs.iterdecode(chunks, encoding, "sparklp")
    except UnicodeError as error:
        raise InputError(f"The input is not in {encoding}: {error}. Change ", Option(encoding=...), ".") from None


def whole_lines(chunks: Iterable[bytes], encoding: str, limit: int, name: str) -> Iterator[str]:
    """Decode a file into runs of lines, each of which ends in a line feed alone."""
    held, after_return = "", False
    for text in decoded(chunks, encoding):
        text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        end = text.rfind("\n") + 1
        if len(held) + (text.find("\n") if end else len(text)) > limit:
            raise too_long(name, limit)
        if end:
            yield _without_marks(held + text[:end])
        held = text[end:] if end else held + text
    if held := held.rstrip("\x1a"):  # old Windows programs end a file so
        yield _without_marks(held + "\n")


def _without_marks(run: str) -> str:
    """Files that were run together have a byte order mark at the start of each."""
    return run.removeprefix("\ufeff").replace("\n\ufeff", "\n")


def too_long(name: str, limit: int) -> InputError:
    return InputError(f"{name} has a line of over {limit:,} bytes. Check the export that made it.")
