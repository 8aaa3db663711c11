"""The run record: what was asked, what was found, and how long it took."""

from __future__ import annotations

import json
from numbers import Integral
from typing import Any

FORMAT, FORMAT_VERSION = "sparklp-run", 1

#: The record of a single file stands beside it, under its name with this ending.
SUFFIX = ".run.json"
#: So does that of a failed run, beside any result.
FAILURE_SUFFIX = ".failed.json"

Record = dict[str, Any]


def _for_json(value: object) -> int | str:
    """Under Connect 3.5, a count is a NumPy integer."""
    return int(value) if isinstance(value, Integral) else str(value)


def dumps(record: Record) -> str:
    whole = {"format": FORMAT, "format_version": FORMAT_VERSION, **record}
    return json.dumps(whole, indent=2, default=_for_json) + "\n"


def loads(text: str | None) -> Record | None:
    """Parse a run record. Give None for any other text."""
    try:
        record = json.loads(text or "")
    except ValueError:
        return None
    return record if isinstance(record, dict) and record.get("format") == FORMAT else None
