"""What a run record may hold of what the user gave: only values that are known to be harmless.

No pattern finds every secret. So everything is hidden, unless its name and its shape are both listed here.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sparklp._util.redaction import HIDDEN, redacted

#: Arguments whose text is a choice, a column's name, an id or a number.
_PLAIN_ARGUMENTS = {
    *("index", "indices", "plan", "engine", "split", "auc", "null", "alphas", "task_memory", "partition", "cutoff"),
    *("src", "dst", "weight", "time", "time_format", "half_life", "a", "b", "for"),
    *("format", "sep", "encoding", "comments", "on_bad_rows", "missing", "side", "within"),
    *("unlinked", "as_of", "shown_window", "by", "baseline", "attributes"),
}
_TABLE_ARGUMENTS = {"table", "output_table"}
_ADDRESS_ARGUMENTS = {
    *("edges", "pairs", "sources", "targets", "exclude", "test", "model", "config", "folder", "output", "plot"),
    *("master", "remote", "scratch", "nodes", "private", "dismissed", "shown", "removed", "lists", "signals", "labels"),
}

#: Spark properties that size or tune a run, and the values that they take.
_TUNING_KEY = re.compile(
    r"spark\.(sparklp\.[\w.]+|(driver|executor)\.(cores|instances|memory|memoryOverhead|maxResultSize)|cores\.max"
    r"|task\.(cpus|maxFailures)|default\.parallelism|speculation|(dynamicAllocation|memory|sql\.adaptive)\.[\w.]+"
    r"|sql\.(shuffle\.partitions|files\.\w+|execution\.arrow\.\w+))"
)
_TUNING_VALUE = re.compile(r"(?i)true|false|\d+(\.\d+)? ?[a-z]{0,3}")
_LABEL_KEYS = {
    *("spark.app.name", "spark.yarn.queue", "spark.sql.session.timeZone", "spark.sql.sources.default"),
    *("spark.app.id", "spark.driver.host", "spark.executor.id", "spark.submit.deployMode"),
}
_KEY = re.compile(r"[\w.-]+")

_STORAGE_SCHEME = re.compile(r"(?i)file|s?webhdfs|hdfs|viewfs|ofs|dbfs|s3[an]?|gs|abfss?|wasbs?|adl|oss|cosn|obs")
_URL = re.compile(r"(?s)(?P<scheme>[\w+.:-]+):(?P<server>//[^/?;]*|(?=/))(?P<rest>.*)")
#: A URL behind a name or a key, as in `contacts=hdfs:///contacts`.
_NAMED_URL = re.compile(r"(?s)(?:[\w-]+=)+(?P<url>\w+:/.*)")
_SERVER = re.compile(r"(//([\w.-]+(:\d+)?)?)?")
#: Azure's `container@account` is a place, and no credential.
_AZURE_SERVER = re.compile(r"(abfs|wasb)s?://[a-z\d-]+@[\w.-]+")
_PATH = re.compile(r"[\w ./*\[\]{},=+~%()-]*")

#: A shorter value would be found in too many innocent places.
_LEAST_WORD, _LEAST_VALUE = 3, 6


def _is_plain_path(path: str) -> bool:
    return _PATH.fullmatch(path) is not None and redacted(path) == path


def harmless_address(address: str) -> str:
    """A path or a URL, as far as it is sure to be only the name of a place."""
    if named := _NAMED_URL.fullmatch(address):
        is_harmless = harmless_address(named["url"]) == named["url"] and redacted(address) == address
        return address if is_harmless else HIDDEN
    found = _URL.fullmatch(address)
    if found is None:
        return address if _is_plain_path(address) else HIDDEN
    scheme, server, rest = found.groups()
    if not re.fullmatch(r"(jdbc:)?\w+", scheme):
        return HIDDEN
    # Before an `@`, what looks like a server may be a name and the start of a password.
    if "@" in rest or not (_SERVER.fullmatch(server) or _AZURE_SERVER.fullmatch(f"{scheme}:{server}")):
        return f"{scheme}://{HIDDEN}"
    if not rest or (_STORAGE_SCHEME.fullmatch(scheme) and _is_plain_path(rest)):
        return address
    return f"{scheme}:{server}/{HIDDEN}"


def _harmless_property(key: str, value: str) -> str:
    if key == "spark.master":
        return harmless_address(value)
    is_tuning = _TUNING_KEY.fullmatch(key) and _TUNING_VALUE.fullmatch(value)
    return value if is_tuning or (key in _LABEL_KEYS and _is_plain_path(value)) else HIDDEN


def harmless_argument(name: str, value: Any) -> Any:
    """A command's argument. `conf` and `option` are mappings."""
    if isinstance(value, Mapping):
        shown = {key: _harmless_property(key, text) if name == "conf" else HIDDEN for key, text in value.items()}
        return {key if _KEY.fullmatch(key) else HIDDEN: text for key, text in shown.items()}
    if value is None or isinstance(value, bool | int | float) or name in _PLAIN_ARGUMENTS:
        return value
    if name in _ADDRESS_ARGUMENTS and not isinstance(value, str):  # a flag that may be repeated
        return harmless_address(value[0]) if len(value) == 1 else list(map(harmless_address, value))
    if name in _ADDRESS_ARGUMENTS:
        return harmless_address(value)
    return value if name in _TABLE_ARGUMENTS and re.fullmatch(r"[\w.` -]+", value) else HIDDEN


def harmless_text(text: str, arguments: Mapping[str, Any], surroundings: Iterable[tuple[str, str]] = ()) -> str:
    """Free text, such as an error's, without any word of an argument that the record hides.

    `surroundings` are properties and variables that the run did not set. Their whole values are taken out.
    """
    text = re.sub(r"[\w+.:-]+://[^\s'\"]+", lambda found: harmless_address(found.group()), redacted(text))
    values = {
        value
        for key, value in surroundings
        if len(value) >= _LEAST_VALUE and _harmless_property(key, value) == HIDDEN and not _is_place(value)
    }
    words = {word for name, value in arguments.items() for word in _hidden_words(name, value)}
    for secret in sorted(values | words, key=len, reverse=True):
        pattern = re.escape(secret) if len(secret) >= _LEAST_VALUE else rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])"
        text = re.sub(pattern, HIDDEN, text)
    return text


def _is_place(value: str) -> bool:
    return re.match(r"/|\w+:/", value) is not None and harmless_address(value) == value


def _hidden_words(name: str, value: Any) -> set[str]:
    def words_of(given: Any) -> set[str]:
        texts = list(map(str, given)) if isinstance(given, Mapping | list | tuple) else [str(given)]
        texts += given.values() if isinstance(given, Mapping) else []
        return {word for text in texts for word in (text, *re.findall(rf"[^\W_]{{{_LEAST_WORD},}}", text)) if word}

    shown = harmless_argument(name, value)
    return words_of(value) - words_of(shown)
