"""What goes wrong while reading, in plain words."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sparklp._util.errors import InputError, headlines_of
from sparklp._util.redaction import redacted
from sparklp.read.files import damaged
from sparklp.storage.faults import is_from_storage, is_outage, storage_errors
from sparklp.storage.local import not_shared

_DAMAGE = re.compile(
    r"EOFException|not a Parquet file|Malformed ORC|CANNOT_READ_FILE_FOOTER|ZipException|ParquetDecodingException"
    r"|not a gzip file|gzip stream|incorrect (header|data) check|crc error|invalid (block|stored|distance|code|literal)"
)


@contextmanager
def plain_errors(name: str, is_file: bool, settings: Mapping[str, str]) -> Iterator[None]:
    with storage_errors(f"Cannot read {name}", settings=dict(settings)), _file_errors(name, is_file):
        yield


@contextmanager
def _file_errors(name: str, is_file: bool) -> Iterator[None]:
    """What Spark's own readers say of a file, in the words that ours use."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or not is_from_storage(error) or is_outage(error):
            raise
        if is_file and re.search("FileNotFoundException|FILE_NOT_EXIST", headlines_of(error)):
            raise InputError(not_shared(name)) from None
        if _DAMAGE.search(headlines_of(error)):
            raise InputError(damaged(name if is_file else _file_of(error, name))) from None
        raise


def _file_of(error: Exception, table: str) -> str:
    """A table's name does not say which of its files to mend."""
    address = re.search(r"\b[a-z][a-z\d]+:/\S*[^\s.,;]", headlines_of(error))
    return table if address is None else f"{redacted(address[0])}, a file of {table},"
