"""Patterns, the same on every store: `*`, `?`, `[a-c]`, `{one,other}`, and `**` for any depth of folders."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase

ANY_DEPTH = "**"

_CHOICE = re.compile(r"(?<!\\)\{([^{}]*)(?<!\\)\}")


def is_pattern(text: str) -> bool:
    return re.search(r"[*?\[{\\]", text) is not None


def alternatives(pattern: str) -> list[str]:
    """The patterns without braces that together mean the same."""
    found = _CHOICE.search(pattern)
    if found is None:
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [plain for choice in found.group(1).split(",") for plain in alternatives(before + choice + after)]


def split_pattern(pattern: str) -> tuple[str, list[str]]:
    """The folder above the first wildcard, and the names below it."""
    names = pattern.split("/")
    first = next((place for place, name in enumerate(names) if is_pattern(name)), len(names))
    return "/".join(names[:first]) or "/", names[first:]


def name_matches(name: str, pattern: str) -> bool:
    """Hadoop's spellings count too: a backslash before a plain character, and `[^a]` for `[!a]`."""
    pattern = re.sub(r"\\([*?\[{},\]\\])", r"[\1]", re.sub(r"(?<!\\)\[\^", "[!", pattern))
    return fnmatchcase(name, pattern)


def would_read(pattern: str, path: str) -> bool:
    """Whether the pattern matches this path, or a folder that holds it. Neither need exist."""
    return any(_begins_with(path.split("/"), plain.split("/")) for plain in alternatives(pattern))


def _begins_with(names: list[str], patterns: list[str]) -> bool:
    if not patterns:
        return True
    if patterns[0] == ANY_DEPTH:
        return any(_begins_with(names[skipped:], patterns[1:]) for skipped in range(len(names) + 1))
    return bool(names) and name_matches(names[0], patterns[0]) and _begins_with(names[1:], patterns[1:])
