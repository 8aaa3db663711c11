"""`Sample`: the start of a file, from which the formats recognize it."""

from __future__ import annotations

import re
import zipfile
from functools import cached_property

from sparklp._util.errors import InputError
from sparklp.read.files import File, compression_of, damage_errors, data_members, head_of
from sparklp.read.options import ReadOptions
from sparklp.read.text.cells import MAX_LIST_BYTES, split_lines, too_long
from sparklp.read.text.encodings import as_utf8, find_encoding
from sparklp.read.text.sample import SAMPLE_BYTES, TextSample

SIGNATURE_BYTES = 1 << 16


class Sample:
    """Each view is made when a format first asks for it."""

    def __init__(self, file: File, options: ReadOptions) -> None:
        self.file, self.options = file, options

    @cached_property
    def _head(self) -> tuple[list[str], bytes | None]:
        """The files within a zip archive, and the first bytes unpacked. An archive of several files has none."""
        with self.file.open() as raw, damage_errors(self.file.name):
            if not (compression := compression_of(raw)):
                return [], raw.read(SAMPLE_BYTES)
            members = zipfile.ZipFile(raw).namelist() if compression == "zip" else []
        is_one_file = compression != "zip" or len(data_members(members)) == 1
        return members, head_of(self.file, SAMPLE_BYTES) if is_one_file else None

    @property
    def members(self) -> list[str]:
        return self._head[0]

    @cached_property
    def first_bytes(self) -> bytes:
        return (self._head[1] or b"")[:SIGNATURE_BYTES]

    @cached_property
    def start(self) -> str:
        """The first text below the skipped lines, of which only ASCII is sure to be right."""
        content = self.first_bytes
        if content.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")) or content[:64].count(0) == 32:
            content = content.replace(b"\0", b"")
        lines = split_lines(content.lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1"))
        return "\n".join(lines[self.options.skip :])

    @cached_property
    def text(self) -> TextSample:
        """It raises an InputError for a file that is no text."""
        return TextSample.of(self.first_lines, self.file.name, self.options)

    @cached_property
    def first_lines(self) -> tuple[bytes, bool]:
        """Enough bytes to hold some whole lines, and whether they are all."""
        size, name = SAMPLE_BYTES, self.file.name
        content = self._head[1] or head_of(self.file, size)  # for an archive, that says what it holds
        while len(content) == size and max(content.count(b"\n"), content.count(b"\r")) < 3:
            if size > MAX_LIST_BYTES or b"\0" * 64 in content[:SAMPLE_BYTES]:
                find_encoding(content[:SAMPLE_BYTES], "latin-1", name)  # it refuses a binary file
                if b"\n" in content or b"\r" in content:
                    break
                raise InputError(too_long(name, MAX_LIST_BYTES))
            content = head_of(self.file, size := min(8 * size, MAX_LIST_BYTES + 4))
        return content, len(content) < size

    def utf8_lines(self, encoding: str, count: int) -> tuple[bytes, bool]:
        """Up to so many whole lines, and whether the file has no others."""
        content, is_whole = self.first_lines
        lines = b"".join(as_utf8([content], encoding)).splitlines(keepends=True)
        whole_lines = lines if is_whole else lines[:-1]
        return b"".join(whole_lines[:count]), is_whole and len(lines) <= count

    def has_magic(self, pattern: bytes) -> bool:
        return re.match(pattern, self.first_bytes) is not None

    def begins_with(self, pattern: str) -> bool:
        return re.match(pattern, self.start) is not None

    def has_suffix(self, *suffixes: str) -> bool:
        name = re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", self.file.location.lower())
        return name.endswith(suffixes)
