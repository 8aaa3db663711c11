"""`--config job.toml`: options that are kept in a file. One file serves all commands, and each takes what it knows."""

from __future__ import annotations

import datetime
import difflib
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from sparklp._util.errors import InputError, require_one_of
from sparklp._util.options import as_settings
from sparklp._util.redaction import redacted
from sparklp._util.types import TABLE_KEYS
from sparklp.cli.arguments import NAMED_TABLES, TABLES, settings_of
from sparklp.cli.options import RuleFlags
from sparklp.runtime.session import Session
from sparklp.storage.addresses import is_remote
from sparklp.storage.files import read_file

FORMAT_VERSION = 1

#: A flag adds to these tables of the job. Were it to take their place, a blocked person would be shown.
ADDED_TO = ("private", "exclude", "removed")

#: Where the job's own result goes. Another command must not put its rows there.
_DESTINATION = ("output", "output_table", "partition", "overwrite", "plot")


def defaults_from(flags: dict[str, Any], command: str, commands: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """The values of the file that `flags` name, by parameter name. `commands` holds each command's parameters."""
    content = _read(flags)
    _require_known_keys(content, redacted(flags["config"]), commands)
    own = _by_key(commands[command])
    taken = {own[_key(key)]: value for key, value in content.items() if _key(key) in own}
    defaults = {parameter.name: _as_flag(value, parameter) for parameter, value in taken.items()}
    if isinstance(flags.get("table"), str):  # a flag wins, also where the job names its edges in the other way
        defaults.pop("edges", None)
    if _is_job_of(command, set(map(_key, content)), set(own)):
        return defaults
    left_out = set(_DESTINATION)
    if not any(isinstance(flags.get(name), str) for name in ("output", "output_table")):
        left_out.add("max_change")
    if command == "evaluate" and "model" in defaults and "indices" not in defaults:  # the job has no other method
        defaults["indices"] = "model"
    if command == "sweep":  # it takes only gfr and sfr
        left_out.add("indices")
    return {name: value for name, value in defaults.items() if name not in left_out}


def _stored(flags: dict[str, Any]) -> bytes:
    """A remote file is opened with the Spark properties among the other flags."""
    if not is_remote(flags["config"]):
        return read_file(flags["config"], "the job file")
    session = Session(flags.get("master"), flags.get("remote"), settings_of("--conf", flags.get("conf")))
    try:
        return read_file(flags["config"], "the job file", session.early_storage())
    finally:
        session.close(has_succeeded=False)


def _read(flags: dict[str, Any]) -> dict[str, Any]:
    """Read the keys and values of the file that the flag `config` names."""
    stored, path = _stored(flags), redacted(flags["config"])
    try:
        content = tomllib.loads(stored.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    if content.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} is for a newer sparklp: this one reads format_version {FORMAT_VERSION}. Upgrade.")
    return content


def _is_job_of(command: str, keys: set[str], known: set[str]) -> bool:
    """Any job is that of `recommend`. It is another command's only if that knows all its keys."""
    if command == "evaluate":  # it takes the rules to judge them, and not to replace their result
        return keys <= known - {rule.name for rule in fields(RuleFlags)}
    if command == "explain":  # without a pair, it is asked about the rows of the job
        return keys <= known and "a" in keys
    return command == "recommend" or keys <= known


def _require_known_keys(content: dict[str, Any], path: str, commands: Mapping[str, Sequence[Any]]) -> None:
    known = {key for parameters in commands.values() for key in _by_key(parameters)}
    for key in content:
        if _key(key) not in known:
            close = difflib.get_close_matches(_key(key), known, 1)
            cure = f"Did you mean {close[0]}?" if close else "Keys are the flags that --help lists."
            raise InputError(f"{path} has the unknown key {key!r}. {cure}")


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


def _table(value: Any) -> str:
    """Spell a second input. As a flag, an inline table begins with its path or its table."""
    if not isinstance(value, dict):
        return _text(value)
    if not {"path", "table"} & set(value):
        raise InputError(f"A table in the job file has the keys {', '.join(value)}, and needs a path or a table.")
    for key in value:
        require_one_of("key of a table", _key(key), TABLE_KEYS)
    return as_settings(dict(sorted(value.items(), key=lambda item: item[0] not in ("path", "table"))))


def _as_flag(value: Any, parameter: Any) -> list[str] | str:
    """A value as it would be typed, so that it is checked as a flag is."""
    if parameter.name in NAMED_TABLES and isinstance(value, dict):
        items = [f"{name}={_table(table)}" for name, table in value.items()]
    elif parameter.name in ("pairs", *TABLES):
        items = list(map(_table, value if isinstance(value, list) else [value]))
    elif isinstance(value, dict):
        items = list(_settings(value))
    elif isinstance(value, list):
        items = list(map(_text, value))
    else:
        items = [_text(value)]
    if not items and parameter.metavar == "FILE":  # it is refused as an empty name is, or it would lift the rule
        items = [""]
    return items if parameter.multiple else ",".join(items)
