"""`Reading`: the columns that were chosen from a source, and what went wrong in plain words."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from sparklp._util.column_names import find_single
from sparklp._util.errors import InputError, headlines_of
from sparklp.engine import Runner
from sparklp.io.frames import Frame, IdType, frame_of_table
from sparklp.io.read import files as local
from sparklp.io.read.dialect import Guess, ReadOptions
from sparklp.io.read.files import File
from sparklp.io.read.findings import Findings
from sparklp.io.read.formats import NETWORKS
from sparklp.storage.faults import is_from_storage, is_outage, storage_errors
from sparklp.storage.local import not_shared

_INSPECT = "`sparklp inspect` shows how a file is read."
_DAMAGE = re.compile(
    r"EOFException|not a Parquet file|Malformed ORC|CANNOT_READ_FILE_FOOTER|ZipException|ParquetDecodingException"
    r"|not a gzip file|gzip stream|incorrect (header|data) check|crc error|invalid (block|stored|distance|code|literal)"
)


@dataclass
class Reading:
    """A source as `src, dst` or `id` with the other columns that were asked for, and what was found on the way."""

    frame: Frame
    ends: list[str]
    unused: list[str]
    guesses: list[Guess] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    is_undirected: bool = False
    is_directed: bool = False
    is_bipartite: bool = False
    has_ratings: bool = False


def chosen(
    name: str, frame: Frame, options: ReadOptions, kind: str, frame_with: Callable[[list[str]], Frame] | None = None
) -> Reading:
    """`frame_with` opens the source for just some columns, once `frame` has shown which there are."""
    if len(options.ends) == 1:
        if (place := 0 if len(frame.names) == 1 else find_single(frame.names)) is None:
            raise InputError(f"{name} needs a column named id. It has: {', '.join(frame.names)}.")
        ends = {"id": frame.names[place]}
    else:
        ends = dict(zip(("src", "dst"), frame.end_columns(*options.ends), strict=True))
    others = {new: frame.existing(old, new) for new, old in options.carried.items()}
    unused = [column for column in frame.names if column not in (*ends.values(), *others.values())]
    if options.keeps_other_columns:
        others, unused = {f"{old}_" if old.lower() in ends else old: old for old in unused}, []
    if frame_with is not None:
        frame = frame_with(list(dict.fromkeys([*ends.values(), *others.values()])))
    frame = frame.with_one_friend_a_row(list(ends.values()))
    ids = IdType.of(*((frame, old) for old in ends.values()))
    frame = frame.select({new: (old, ids.outer) for new, old in ends.items()} | others)
    guesses = [
        Guess("Shape", kind, "--format"),
        Guess("Ids", f"ids in {' and '.join(ends.values())}", "--src, --dst"),
    ]
    return Reading(frame, list(ends.values()), unused, guesses)


def contents_of(name: str, files: list[File], kind: str, unpacks: bool = True) -> Iterator[tuple[File, bytes]]:
    from sparklp.io.read import networks

    left = networks.MAX_BYTES
    for file in files:
        with file.open() as raw:
            content = local.head_of(file, left + 1) if unpacks else raw.read(left + 1)
        if (left := left - len(content)) < 0:
            raise InputError(
                f"{name} is over {networks.MAX_BYTES >> 20} MB, the limit for {kind}. Convert it to CSV or Parquet."
            )
        yield file, content


def network_reading(runner: Runner, name: str, files: list[File], kind: str, options: ReadOptions) -> Reading | None:
    from sparklp.io.read.networks import read_gml, read_pajek
    from sparklp.io.read.xml_networks import read_xml

    if len(options.ends) != 2:
        raise InputError(f"{name} is {NETWORKS[kind]}, from which only links are read. List the ids in a text file.")
    read = {"pajek": read_pajek, "gml": read_gml}.get(kind, read_xml)
    found = [read(content, options.encoding, file.name) for file, content in contents_of(name, files, NETWORKS[kind])]
    table = pa.concat_tables([network.table() for network in found], promote_options="default")
    if not len(table):
        return None
    if all(pc.all(pc.match_substring_regex(table[end], r"^(0|-?[1-9][0-9]{0,17})$")).as_py() for end in ("src", "dst")):
        table = table.cast(table.schema.set(0, pa.field("src", pa.int64())).set(1, pa.field("dst", pa.int64())))
    reading = chosen(
        name,
        frame_of_table(runner, table),
        replace(options, ends=("src", "dst"), keeps_other_columns=False),
        NETWORKS[kind],
    )
    is_directed = any(link.is_directed for network in found for link in network.links)
    remarks = [
        Guess("Note", remark, "") for remark in dict.fromkeys(remark for network in found for remark in network.remarks)
    ]
    return replace(
        reading, guesses=[reading.guesses[0], *remarks], is_directed=is_directed, is_undirected=not is_directed
    )


@contextmanager
def plain_errors(name: str, is_file: bool, settings: dict[str, str]) -> Iterator[None]:
    try:
        with storage_errors(f"Cannot read {name}", settings=settings), _file_errors(name, is_file):
            yield
    except InputError as error:
        is_about_reading = re.search(r"--(format|sep|header|no-header|skip|src|on-bad-rows|comments)\b", str(error))
        if is_about_reading and "inspect" not in str(error) and is_file:
            raise type(error)(f"{error} {_INSPECT}") from None
        raise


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
            raise InputError(local.damaged(name)) from None
        raise
