"""A model's file. Earlier formats are upgraded as they load, so nothing else knows of them."""

from __future__ import annotations

import json
from typing import Any

from sparklp._util.errors import InputError

FORMAT, FORMAT_VERSION = "sparklp-model", 4


def dumps(content: dict[str, Any]) -> bytes:
    return f"{json.dumps({'format': FORMAT, 'format_version': FORMAT_VERSION} | content, indent=1)}\n".encode()


def loads(stored: bytes, name: str) -> dict[str, Any]:
    """The file's content in today's format. Damage raises `ValueError`, `KeyError` or `TypeError`."""
    content = json.loads(stored.decode("utf-8-sig"))
    if content["format"] != FORMAT:
        raise ValueError("it has another format")
    if content["format_version"] > FORMAT_VERSION:
        raise made_by_a_newer_release(name)
    return _upgraded(content)


def made_by_a_newer_release(name: str) -> InputError:
    return InputError(f"The model {name} was made by a newer sparklp. Upgrade, or train it again.")


def _upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Each format added some keys. They get the values under which an earlier model gives its own rows."""
    version = content["format_version"]
    if version < 2:
        content |= {"for_users": {key: content[key] for key in ("features", "trees", "prior")}, "needs": []}
    if version < 3:
        content["settings"] = {"least_candidates": 0, "damping": 0.0, "walk_steps": 7, "walk_width": 64}
    if version < 4:
        content["settings"]["offers_popular"] = version >= 2
        content["trained_on"] = None
    content["settings"] = {"candidates_per_popular": 2, "two_hop_entries": 0} | content["settings"]
    return {"attributes": {}, "signals": {}, "for_friendless": None} | content
