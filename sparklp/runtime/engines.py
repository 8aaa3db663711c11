"""Choosing the engine: whether an input is small enough to do without Spark."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import TYPE_CHECKING

from sparklp._util.errors import InputError
from sparklp._util.machine import available_memory
from sparklp._util.options import Option
from sparklp.storage.addresses import STANDARD_INPUT, local_path
from sparklp.storage.local import LOCAL
from sparklp.storage.store import Entry

if TYPE_CHECKING:
    import pyarrow as pa

#: The bytes that a run takes for each row of its input: for each column that it may read, and more for an id of text.
_PER_COLUMN, _MOST_COLUMNS, _PER_TEXT_ID = 40, 4, 20
#: The bytes of a row of a result that is kept in memory, first in Arrow and then in the caller's kind of table.
_PER_RESULT_ROW = 100

#: Where a file does not tell its rows, a run takes about this many times its bytes; more if it is compressed.
_GROWTH, _COMPRESSED_GROWTH = 25, 100
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".npz", ".mat")
#: For the arrays of a graph that `sparklp pack` wrote.
_ARRAY_GROWTH = 2


def memory_in_process() -> int:
    """What an automatic choice may take: the rest is room to spare."""
    return available_memory() // 2


def _need_of_rows(rows: int, schema: pa.Schema) -> int:
    import pyarrow as pa

    numeric = sum(pa.types.is_primitive(kind) for kind in schema.types)
    return rows * (_PER_COLUMN * min(len(schema), _MOST_COLUMNS) + _PER_TEXT_ID * min(len(schema) - numeric, 2))


def _need_of_file(file: Entry) -> int:
    """A columnar file tells its rows. Its size says little: a sorted edge list takes under a byte for each."""
    import pyarrow as pa

    name = file.name.lower()
    with suppress(pa.ArrowException, OSError, ImportError):  # the reader says what is wrong with a file
        if name.endswith(".orc") and file.size:
            from pyarrow import orc

            footer = orc.ORCFile(file.path)
            return _need_of_rows(footer.nrows, footer.schema)
        if (name.endswith((".parquet", ".pq")) or "." not in name) and file.size:  # a pipe has no size
            from pyarrow import parquet

            footer = parquet.read_metadata(file.path)
            return _need_of_rows(footer.num_rows, footer.schema.to_arrow_schema())
    if name.endswith(".bin"):
        return file.size * _ARRAY_GROWTH
    return file.size * (_COMPRESSED_GROWTH if name.endswith(_COMPRESSED) else _GROWTH)


def fits_in_process(inputs: Sequence[str]) -> bool:
    """Estimate from the files whether a run fits. If that is wrong, a command's runner notices in time."""
    matches = [entry for given in inputs if given != STANDARD_INPUT for entry in LOCAL.matches(local_path(given))]
    room = memory_in_process()
    return all(need < room for need in accumulate(map(_need_of_file, LOCAL.files(matches))))


def table_fits_in_process(table: pa.Table) -> bool:
    return _need_of_rows(len(table), table.schema) < memory_in_process()


def result_fits_in_process(rows: int) -> bool:
    """Tell whether a result fits beside all that this process holds by now."""
    return rows * _PER_RESULT_ROW < memory_in_process()


def chosen_engine(asked: str, reasons: Mapping[str, object], fits: Callable[[], bool]) -> str:
    """Choose the engine, for a command and for `Graph` alike.

    `reasons` names what would need Spark, with whether it is so. `fits` says whether the input fits this process.
    """
    reason = next((what for what, is_so in reasons.items() if is_so), None)
    if asked == "in-process" and reason is not None:
        raise InputError(Option(engine="in-process"), f" cannot go with {reason}, which needs Spark. Leave one out.")
    if asked != "auto":
        return asked
    return "in-process" if reason is None and fits() else "spark"
