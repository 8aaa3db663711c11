"""From what a caller gives beside the edges to frames: a table, a path, plain ids, or a list of such tables."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from sparklp._util.types import Privacy
from sparklp.engine import Runner
from sparklp.frames.adapters import frame_of_nodes, frame_of_pairs, is_path, is_table
from sparklp.frames.frame import Frame
from sparklp.frames.per_user import one_row_a_pair
from sparklp.read.options import ReadOptions

if TYPE_CHECKING:
    from sparklp.read.source import Source


def _source(runner: Runner, path: str | os.PathLike[str]) -> Source:
    from sparklp.read.source import Source

    return Source(runner, os.fspath(path))


def read_nodes(runner: Runner, given: Any, text_is_path: bool = False) -> Frame:
    """One table of ids, with all its columns. As a rule, text is one id."""
    if isinstance(given, os.PathLike) or (text_is_path and isinstance(given, str)):
        return _source(runner, given).nodes(ReadOptions(), keeps_other_columns=True)
    return frame_of_nodes(runner, given)


def read_pairs(runner: Runner, given: Any, name: str) -> Frame:
    """One table of pairs, with all its columns. `name` is that of the argument."""
    if is_path(given):
        given = _source(runner, given).pairs(ReadOptions(), keeps_other_columns=True)
    frame = frame_of_pairs(runner, given, name)
    flat = one_row_a_pair(frame)
    flat.arguments = frame.arguments
    return flat


def node_tables(runner: Runner, given: Any) -> list[Frame]:
    """From None, one table of ids, or a list of them."""
    first = _first_item(given)
    are_several = is_table(first) or isinstance(first, os.PathLike | list | set)
    return [read_nodes(runner, table) for table in _listed(given, are_several)]


def pair_tables(runner: Runner, given: Any, name: str) -> list[Frame]:
    """From None, one table of pairs, or a list of them."""
    first = _first_item(given)
    is_list_of_pairs = isinstance(first, list) and (not first or isinstance(first[0], list | tuple))
    are_several = is_table(first) or is_path(first) or is_list_of_pairs
    return [read_pairs(runner, table, name) for table in _listed(given, are_several)]


def privacy_tables(runner: Runner, private: Any, exclude: Any) -> Privacy:
    """A list of frames for each argument that is given."""
    return Privacy(node_tables(runner, private) or None, pair_tables(runner, exclude, "exclude") or None)


def _first_item(given: Any) -> Any:
    return given[0] if isinstance(given, list | tuple) and given else None


def _listed(given: Any, are_several: bool) -> list[Any]:
    if given is None:
        return []
    return list(given) if are_several else [given]
