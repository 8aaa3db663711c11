"""Tables for a terminal."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from sparklp._util.messages import printable
from sparklp.cli.streams import write_output


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if abs(value) >= 0.001 or not value else f"{value:.2e}"
    if isinstance(value, dict) and {"dst", "score"} <= value.keys():  # a terminal has no room for all of a suggestion
        return f"{_cell(value['dst'])} ({_cell(value['score'])})"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    return "" if value is None else printable(value)


def print_table(names: Sequence[str], rows: Sequence[Sequence[Any]], title: str | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(names):
        is_text = any(isinstance(row[place], str | list) for row in rows)
        table.add_column(Text(printable(name)), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    with console.capture() as shown:
        if title:
            console.print(Text(title, "bold"))
        console.print(table)
    write_output(shown.get().encode(console.encoding, "backslashreplace"))


def print_estimates(table: Any) -> None:
    """A pandas table, with each standard error beside its mean, in as many parts as the terminal needs."""
    table = table.dropna(axis="columns", how="all")
    keys = [name for name in ("index", "alpha", "segment", "users") if name in table]
    metrics, width = [name for name in table if f"{name}_se" in table], 3 if "segment" in table else 4
    shares = [name for name in table if name not in (*keys, *metrics, "chosen") and not name.endswith("_se")]

    def cell(row: dict[str, Any], name: str) -> str:
        error = f" ± {row[f'{name}_se']:.3f}" if name in metrics else ""
        return "" if math.isnan(row[name]) else f"{row[name]:.3f}{error}"

    parts = [metrics[begin : begin + width] for begin in range(0, len(metrics), width)]
    for part in filter(None, [*parts, shares]):
        rows = table.dropna(subset=part, how="all").to_dict("records")
        print_table([*keys, *part], [[*(str(row[key]) for key in keys), *(cell(row, n) for n in part)] for row in rows])
        print_lines([""] if part is not shares else [])


def print_lines(lines: Iterable[str]) -> None:
    write_output("".join(f"{line}\n" for line in lines).encode())


def print_arrow(table: Any, title: str | None = None) -> None:
    print_table(table.column_names, list(zip(*(column.to_pylist() for column in table.columns), strict=True)), title)
