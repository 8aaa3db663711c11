"""`--config job.toml`: a command's options, kept in a file. Flags win over it."""

from __future__ import annotations

import datetime
import difflib
import tomllib
from typing import Any

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp.cli.options import settings_of
from sparklp.runtime.session import Session
from sparklp.storage.addresses import is_remote
from sparklp.storage.files import read_file

FORMAT_VERSION = 1


def _read(flags: dict[str, Any]) -> bytes:
    """A remote file is opened with the Spark properties among the other flags."""
    if not is_remote(flags["config"]):
        return read_file(flags["config"], "the job file")
    session = Session(flags.get("master"), flags.get("remote"), settings_of("--conf", flags.get("conf")))
    try:
        return read_file(flags["config"], "the job file", session.early_storage())
    finally:
        session.close(has_succeeded=False)


def defaults_from(flags: dict[str, Any], parameters: list[Any]) -> dict[str, Any]:
    """The values of the file that `flags` name, by parameter name. A key is a flag's name, with - or _."""
    stored, path = _read(flags), redacted(flags["config"])
    try:
        content = tomllib.loads(stored.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    if content.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} is for a newer sparklp: this one reads format_version {FORMAT_VERSION}. Upgrade.")
    known = {_key(flag): parameter for parameter in parameters for flag in parameter.opts if parameter.name != "config"}
    defaults = {}
    for key, value in content.items():
        if _key(key) not in known:
            close = difflib.get_close_matches(_key(key), known, 1)
            cure = f"Did you mean {close[0]}?" if close else "Keys are the flags that --help lists."
            raise InputError(f"{path} has the unknown key {key!r}. {cure}")
        parameter = known[_key(key)]
        defaults[parameter.name] = _as_flag(value, parameter.multiple)
    return defaults


def _key(name: str) -> str:
    return name.lstrip("-").replace("-", "_").lower()


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _settings(table: dict[str, Any], prefix: str = "") -> list[str]:
    nested = ((f"{prefix}{key}", value) for key, value in table.items())
    return [s for key, v in nested for s in (_settings(v, f"{key}.") if isinstance(v, dict) else [f"{key}={_text(v)}"])]


def _as_flag(value: Any, is_repeatable: bool) -> Any:
    """A value as it would be typed, so that it is checked as a flag is."""
    items = (
        _settings(value) if isinstance(value, dict) else [*map(_text, value if isinstance(value, list) else [value])]
    )
    return items if is_repeatable else ",".join(items)
