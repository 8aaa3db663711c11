"""`Option`: the option that a message names, and how each front end spells it."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True, init=False)
class Option:
    """One or more options under their names in Python, with the values to give them. `...` stands for any value."""

    values: tuple[tuple[str, Any], ...]

    def __init__(self, **values: Any) -> None:
        object.__setattr__(self, "values", tuple(values.items()))


@dataclass(frozen=True, init=False)
class Advice:
    """A sentence with a `{}` for each of its options. Users' text never goes into it."""

    sentence: str
    options: tuple[Option, ...]

    def __init__(self, sentence: str, *options: Option) -> None:
        object.__setattr__(self, "sentence", sentence)
        object.__setattr__(self, "options", options)


#: A message is a sequence of these.
Words: TypeAlias = str | Option | Advice
Spelling: TypeAlias = Callable[[Option], str]


def as_keywords(option: Option) -> str:
    """Spell an option for Python.

    Examples:
        >>> as_keywords(Option(src="from", header=False))
        "src='from', header=False"
    """
    keywords = (name if value is ... else f"{name}={value!r}" for name, value in option.values)
    return ", ".join(keywords).replace(": Ellipsis", ": ...")


def as_flags(option: Option) -> str:
    """Spell an option for the command line.

    Examples:
        >>> as_flags(Option(src="from", header=False))
        '--src from --no-header'
    """
    return " ".join(_flag(name, value) for name, value in option.values)


def _flag(name: str, value: Any) -> str:
    flag = "--option" if name == "options" else f"--{name.replace('_', '-')}"
    if value is ... or value is True:
        return flag
    if value is False:
        return flag.replace("--", "--no-", 1)
    if isinstance(value, Mapping):
        value = as_settings(value)
    if name == "pairs":  # it is an argument, and has no flag
        return shlex.quote(value)
    return f"{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"


def as_settings(values: Mapping[str, Any]) -> str:
    """Spell a mapping as one word of a command line, such as `path=blocks.csv,src=who`."""
    return ",".join(f"{key.replace('_', '-')}={_setting(value)}" for key, value in values.items())


def _setting(value: Any) -> str:
    if value is ...:
        return "..."
    return str(value).lower() if isinstance(value, bool) else str(value)


def spelled(message: Iterable[Words], spelling: Spelling) -> str:
    def text_of(words: Words) -> str:
        if isinstance(words, Advice):
            return words.sentence.format(*map(spelling, words.options))
        return spelling(words) if isinstance(words, Option) else str(words)

    return "".join(map(text_of, message))


def either(options: Iterable[Option]) -> Advice:
    """Advise one of several options."""
    listed = list(options)
    return Advice(f" Pass {' or '.join(['{}'] * len(listed))}.", *listed)
