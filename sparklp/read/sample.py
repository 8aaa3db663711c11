"""`Sample`: the start of a file, from which the formats recognize it."""

from __future__ import annotations

import re
import zipfile
from functools import cached_property

from sparklp._util.errors import InputError
from sparklp.read.files import File, compression_of, damage_errors, data_members, head_of
from sparklp.read.options import ReadOptions
from sparklp.read.text.lines import MAX_LINE_BYTES, MAX_LIST_BYTES, decoded, encoding_of, too_long, whole_lines
from sparklp.read.text.sample import TextSample

SIGNATURE_BYTES = 1 << 16

_SAMPLE_BYTES = MAX_LINE_BYTES + 4
#: Text has hardly any of these. Hive's separator, \\1, is not among them.
_CONTROLS = re.compile("[\0\2-\10\16-\31]")


class Sample:
    """Each view of the file is made when a format first asks for it."""

    def __init__(self, file: File, options: ReadOptions) -> None:
        self.file, self.options = file, options

    @cached_property
    def _head(self) -> tuple[list[str], bytes]:
        """The names within a zip archive, and the first bytes uncompressed. An archive of several files has none."""
        with self.file.open() as raw, damage_errors(self.file.name):
            if not (compression := compression_of(raw)):
                return [], raw.read(_SAMPLE_BYTES)
            members = zipfile.ZipFile(raw).namelist() if compression == "zip" else []
        is_one_file = compression != "zip" or len(data_members(members)) == 1
        return members, head_of(self.file, _SAMPLE_BYTES) if is_one_file else b""

    @property
    def members(self) -> list[str]:
        return self._head[0]

    @cached_property
    def encoding(self) -> str:
        return encoding_of(self._head[1], self.options.encoding)

    @cached_property
    def start(self) -> str:
        """The first text below the skipped lines, with line feeds for line ends."""
        text = "".join(decoded([self._head[1][:SIGNATURE_BYTES]], self.encoding)).lstrip("\ufeff")
        return "\n".join(re.split(r"\r\n|\r|\n", text)[self.options.skip :])

    @cached_property
    def first_lines(self) -> tuple[list[str], bool]:
        """Some whole lines, and whether the file has no others."""
        size, name = _SAMPLE_BYTES, self.file.name
        content = self._head[1] or head_of(self.file, size)  # of an archive, that says what it holds
        if any(
            len(_CONTROLS.findall(start)) > share * len(start)
            for start, share in ((self.start, 0.02), (self.start[:200], 0.25))
        ):
            raise InputError(f"{name} is a binary file in no format that sparklp reads. Save it as CSV or Parquet.")
        while len(content) == size and max(content.count(b"\n"), content.count(b"\r")) < 3 and size <= MAX_LIST_BYTES:
            content = head_of(self.file, size := min(8 * size, MAX_LIST_BYTES + 4))
        lines = "".join(whole_lines([content], self.encoding, 2 * size, name)).split("\n")[:-1]
        if len(content) < size:
            return lines, True
        if len(lines) < 2:
            raise too_long(name, MAX_LIST_BYTES)
        return lines[:-1], False

    @cached_property
    def text(self) -> TextSample:
        return TextSample.of(*self.first_lines, self.encoding, self.file.name, self.options)

    def has_magic(self, pattern: bytes) -> bool:
        return re.match(pattern, self._head[1]) is not None

    def begins_with(self, pattern: str) -> bool:
        return re.match(pattern, self.start) is not None

    def has_suffix(self, *suffixes: str) -> bool:
        return re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", self.file.location.lower()).endswith(suffixes)
