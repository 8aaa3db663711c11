"""Following the advice in a message."""

import logging
import re
import shlex

from reading_helpers import reading

from sparklp import InputError

_VALUE = r"""(?:'[^']*'(?:"'"'[^']*')*|[^\s']*[^\s'.,;)])"""
_SUGGESTION = re.compile(
    rf"(?<![\w'-])--(?:src {_VALUE} --dst {_VALUE}|time {_VALUE} --half-life auto|sep=(?:'.'|\S(?=\.))|skip \d+"
    rf"|sep (?:comma|semicolon|pipe|tab)|format (?!and\b)\w+|on-bad-rows skip|time-format '[^']*'"
    rf"|(?:comments|option|weight|missing) (?!to\b){_VALUE}|(?:no-)?(?:header|bipartite)|directed|as-written)"
)
#: Answering one question may lead to another, about something else.
_MOST_QUESTIONS = 5


def suggestions(message):
    """Each set of flags that is given with its values. What the message quotes from the file does not count."""
    advice = re.split(r"(?i)\b(?:pass|to use it:) ", message, maxsplit=1)[1:]
    return [shlex.split(found) for text in advice for found in _SUGGESTION.findall(text)]


def with_flags(options, flags):
    """The keywords of `reading` that mean the same."""
    name, _, attached = flags[0].removeprefix("--").partition("=")
    value = attached or "".join(flags[1:2])
    special = {
        "src": lambda: {"ends": (value, flags[3])},
        "skip": lambda: {"skip": int(value)},
        "missing": lambda: {"missing": tuple(value.split(","))},
        "on-bad-rows": lambda: {"skips_bad_rows": True},
        "option": lambda: {"settings": options.get("settings", {}) | dict([value.split("=", 1)])},
    }
    if name in special:
        return options | special[name]()
    if len(flags) == 1 and not attached:
        return options | {name.removeprefix("no-").replace("-", "_"): not name.startswith("no-")}
    return options | {name.replace("-", "_"): value}


class _Heard(logging.Handler):
    def __init__(self):
        super().__init__(logging.INFO)
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


def outcome(content, **options):
    """The error, or None; and all that was said."""
    logging.getLogger("sparklp").addHandler(heard := _Heard())
    try:
        reading(content, **options)
        return None, heard.messages
    except InputError as error:
        return str(error), heard.messages
    finally:
        logging.getLogger("sparklp").removeHandler(heard)


def dead_ends(content, questions=0, **options):
    """The suggested flags that lead to no graph, each with the message that they lead to."""
    error, said = outcome(content, **options)
    if questions and error is None:
        return []
    offers = [flags for message in ([error] if error else said) for flags in suggestions(message)]
    answers = [(flags, with_flags(options, flags)) for flags in offers]
    answers = [(flags, answer) for flags, answer in answers if error is None or answer != options]
    if questions and (not answers or questions > _MOST_QUESTIONS):
        return [error]
    return [(*flags, end) for flags, answer in answers for end in dead_ends(content, questions + 1, **answer)]
