"""Keeping passwords and tokens out of messages, by their usual shapes. Run records go by `harmless` instead."""

from __future__ import annotations

import re
from collections.abc import Mapping

HIDDEN = "***"

_SECRET_WORD = re.compile(
    r"passw|passphrase|passcode|secret|token|credential|signature|authorization|cookie|(?<!by)(pass|pwd)(_|$)"
    r"|(^|_)(pw|sig|sas|auth|apikey|accesskey|privatekey|accountkey)(_|$)"
)
#: Most keys are secret. These name columns.
_COLUMN_KEY = re.compile(r"(primary|foreign|partition|sort|dist|shard|join|row|record|unique|cluster|group)_?keys?")

#: `name=value`, where the value may be in braces or quotes. The lookahead also finds a setting inside a value.
_SETTING = re.compile(r"""(?<![\w.-])([\w.-]+)["']?\s*[=:](?=\s*(\{(?:[^}]|\}\})*\}|"[^"]*"|'[^']*'|[^\s&;'"]+))""")
#: Where a value ends and the next setting, or the end of a list of them, follows.
_NEXT_SETTING = re.compile(r",\s*[\w.-]+=|\)(?=[/(,]|$)")
#: `name: value`, as in a header or in YAML. The value may have spaces in it.
_HEADER = re.compile(r"(?i)(?:pass(?:word|wd)?|pwd|secret|token|authorization|cookie|api.?key): +([^\r\n]+)")
_USER_INFO = [
    # Azure's `container@account` is a place, and no credential.
    re.compile(r"(?<!abfs)(?<!abfss)(?<!wasb)(?<!wasbs)://([^/\s:]+|[^/\s:]*:(?!\d+[/?;])\S*)@"),
    re.compile(r"://([^/\s:]*@[^/\s:]*:(?!\d+[/?;])\S*)@"),
    re.compile(r"(?i)jdbc:\w+://([^/\s:]*:\S*)@"),
    re.compile(r"(?i)jdbc:oracle:\w+:([^@\s]\S*)@"),
]


def is_secret(name: str) -> bool:
    words = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.removeprefix("-D"))).lower()
    return bool(_SECRET_WORD.search(words) or re.search(r"key(_|$)", _COLUMN_KEY.sub("", words)))


def _secret_spans(text: str) -> list[tuple[int, int]]:
    spans = [found.span(1) for pattern in _USER_INFO for found in pattern.finditer(text)]
    spans += [found.span(1) for found in _HEADER.finditer(text)]
    for found in _SETTING.finditer(text):
        is_setting = found.group().endswith("=") or found.group().endswith(('":', "':"))
        if is_setting and is_secret(found.group(1)):
            value = found.group(2)
            following = None if value[0] in "{\"'" else _NEXT_SETTING.search(value)
            spans.append((found.start(2), found.start(2) + (following.start() if following else len(value))))
    return spans


def _secrets_in(options: Mapping[str, str]) -> list[str]:
    found = [value for name, value in options.items() if is_secret(name)]
    for value in options.values():
        for begin, end in _secret_spans(value):
            found += [value[begin:end].strip("{}\"'"), *re.split("[:/]", value[begin:end], maxsplit=1)[1:]]
    return sorted(filter(None, found), key=len, reverse=True)


def redacted(text: str, options: Mapping[str, str] | None = None) -> str:
    """The text without the credentials in its URLs and settings, and without the secrets among these options."""
    parts, position = [], 0
    for begin, end in sorted(_secret_spans(text)):
        if begin >= position:
            parts += [text[position:begin], HIDDEN]
        position = max(position, end)
    text = "".join([*parts, text[position:]])
    for secret in _secrets_in(options or {}):
        text = re.sub(re.escape(secret) if len(secret) > 5 else rf"\b{re.escape(secret)}\b", HIDDEN, text)
    return text
