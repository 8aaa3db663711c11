"""Whose fault an error of the storage is. A scheduler retries the machines' faults, and not the caller's."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sparklp._util.errors import InputError, RunError, cause_of, headlines_of
from sparklp._util.redaction import redacted

_WRONG_PATH = {
    errno.EACCES,
    errno.EEXIST,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EROFS,
}
#: Errors that say the same every time. Any other may pass, and is worth another try.
_WRONG_CALL = re.compile(
    r"(Analysis|Parse|IllegalArgument|NumberFormat|URISyntax|ClassNotFound|UnsupportedFileSystem|UnknownStore"
    r"|FileNotFound|FileAlreadyExists|ParentNotDirectory|InvalidPath|AccessControl|AccessDenied|NoSuch(Table|Namespace)"
    r"|BadRecord|SchemaColumnConvertNotSupported|SQL\w*)Exception|DATA_SOURCE_NOT_FOUND|MALFORMED_RECORD"
)
#: Spark and its connectors wrap an outage in errors of the kinds above.
_OUTAGE = re.compile(
    r"(Connect|Socket|Timeout|UnknownHost|NoRouteToHost|Communications|SQLTransient\w*|SQLRecoverable|TTransport"
    r"|SafeMode|Standby|Retriable|BlockMissing|Throttled)Exception|Status Code: (5\d\d|429)"
    r"|Connection (refused|reset)|Connection to \S+ refused|timed out|SessionHiveMetaStoreClient"
)
#: What may go wrong in any query, whatever it reads.
_OF_SPARK_ITSELF = re.compile(
    r"OutOfMemory|maxResultSize|ExecutorLostFailure|Py4J(Network)?Error:|PythonException|Cannot run program"
)


def is_from_storage(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return not isinstance(error, ConnectionError)  # the only connection of ours is to Spark's JVM
    return type(error).__module__.startswith(("pyspark", "py4j")) and not _OF_SPARK_ITSELF.search(headlines_of(error))


def is_outage(error: BaseException) -> bool:
    return _OUTAGE.search(headlines_of(error)) is not None


def is_callers_fault(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _WRONG_PATH
    return not is_outage(error) and _WRONG_CALL.search(headlines_of(error)) is not None


@contextmanager
def storage_errors(failure: str, cure: str = "", settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """Turn what a store or a catalog raises into one line that begins with `failure`, such as "Cannot read x"."""
    try:
        yield
    except Exception as error:
        if not is_from_storage(error):
            raise
        cause = redacted(getattr(error, "strerror", None) or cause_of(error), settings).rstrip(".")
        if is_callers_fault(error):
            raise InputError(f"{failure}: {cause}. {cure}".rstrip()) from None
        raise RunError(f"{failure}: {cause}. Run it again once the storage is well.") from error
