"""`--config job.toml`: options that are kept in a file. One file serves all commands, and each takes what it knows."""

from __future__ import annotations

import datetime
import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sparklp
from sparklp.job import read_job_file, redacted

#: A flag adds to these tables of the job. Were it to take their place, a blocked person would be shown.
ADDED_TO = ("private", "exclude")

#: Where the job's own result goes. Another command must not put its rows there.
_DESTINATION = ("output", "output_table", "partition", "overwrite", "plot")


def defaults_from(flags: dict[str, Any], command: str, commands: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """The values of the file that `flags` name, by parameter name. `commands` holds each command's parameters."""
    content = read_job_file(flags)
    _require_known_keys(content, redacted(flags["config"]), commands)
    own = _by_key(commands[command])
    taken = {own[_key(key)]: value for key, value in content.items() if _key(key) in own}
    defaults = {parameter.name: _as_flag(value, parameter) for parameter, value in taken.items()}
    if _is_job_of(command, set(map(_key, content)), set(own)):
        return defaults
    left_out = set(_DESTINATION)
    if not any(isinstance(flags.get(name), str) for name in ("output", "output_table")):
        left_out.add("max_change")
    if command == "sweep":  # it takes only gfr and sfr
        left_out.add("indices")
    return {name: value for name, value in defaults.items() if name not in left_out}


def _is_job_of(command: str, keys: set[str], known: set[str]) -> bool:
    """Any job is that of `recommend`. It is another command's only if that knows all its keys."""
    if command == "explain":  # without a pair, it is asked about the rows of the job
        return keys <= known and "a" in keys
    return command == "recommend" or keys <= known


def _require_known_keys(content: dict[str, Any], path: str, commands: Mapping[str, Sequence[Any]]) -> None:
    known = {key for parameters in commands.values() for key in _by_key(parameters)}
    for key in content:
        if _key(key) not in known:
            close = difflib.get_close_matches(_key(key), known, 1)
            cure = f"Did you mean {close[0]}?" if close else "Keys are the flags that --help lists."
            raise sparklp.InputError(f"{path} has the unknown key {key!r}. {cure}")


def _by_key(parameters: Sequence[Any]) -> dict[str, Any]:
    """A key is a flag's name, with - or _."""
    return {_key(flag): parameter for parameter in parameters for flag in parameter.opts if parameter.name != "config"}


def _key(name: str) -> str:
    return name.lstrip("-").replace("-", "_").lower()


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """A table as KEY=VALUE. TOML makes nested tables of keys with dots."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={_text(value)}"


def _as_flag(value: Any, parameter: Any) -> list[str] | str:
    """A value as it would be typed, so that it is checked as a flag is."""
    if isinstance(value, dict):
        items = list(_settings(value))
    elif isinstance(value, list):
        items = list(map(_text, value))
    else:
        items = [_text(value)]
    if not items and parameter.metavar == "FILE":  # it is refused as an empty name is, or it would lift the rule
        items = [""]
    return items if parameter.multiple else ",".join(items)
