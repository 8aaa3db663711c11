"""The run record: what was asked, what was found, and how long it took."""

from __future__ import annotations

import json
from typing import Any

FORMAT, FORMAT_VERSION = "sparklp-run", 1

Record = dict[str, Any]


def dumps(record: Record) -> str:
    return json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **record}, indent=2, default=str) + "\n"


def loads(text: str | None) -> Record | None:
    """None for anything that is not a run record."""
    try:
        record = json.loads(text or "")
    except ValueError:
        return None
    return record if isinstance(record, dict) and record.get("format") == FORMAT else None
