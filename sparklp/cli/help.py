"""A command's help: its flags in groups, the everyday ones first."""

from __future__ import annotations

from typing import Any

#: The groups of flags, in the order in which the help shows them. A flag that names none is an everyday one.
EVERYDAY, SPLIT, RULES, FILTERS, LINKS, SCORING, LEARNING, OUTPUT, READING, RUNNING = GROUPS = (
    "Everyday options",
    "The links to hide",
    "Rules of a site",
    "Filters",
    "What counts as a link",
    "Scoring",
    "What a model learns from",
    "Output",
    "Reading the edges, where a guess is wrong",
    "Spark and memory",
)


def _usage_of(flag: Any) -> str:
    names = ", ".join([*sorted(flag.opts, key=len), *flag.secondary_opts[: flag.default is not False]])
    return names if flag.is_flag else f"{names} {flag.metavar or 'TEXT'}"


def _description_of(flag: Any) -> str:
    return f"{flag.help} Default: {flag.default}." if flag.default and not flag.is_flag else flag.help


def write_flags(parameters: list[Any], formatter: Any) -> None:
    """Write Click's parameters with its formatter."""
    sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *GROUPS)}
    for own in parameters:
        if own.param_type_name == "argument":
            # Under a newer Click, an older Typer loses an argument's help.
            sections["Arguments"].append((own.metavar, own.help or ""))
        else:
            sections[getattr(own, "rich_help_panel", None) or EVERYDAY].append((_usage_of(own), _description_of(own)))
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)
