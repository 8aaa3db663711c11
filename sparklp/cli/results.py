"""Where a result goes: to its destination, as a table onto a terminal, or as CSV into a pipe."""

from __future__ import annotations

import json
import sys
from typing import Any

from sparklp._util.messages import say
from sparklp.cli import terminal
from sparklp.cli.run import Run
from sparklp.cli.streams import write_output

_TERMINAL_ROWS = 200

#: A terminal has no room for what the sentences above an explanation say already.
_HEADINGS_OF_A_MODEL = {
    "feature": "feature",
    "value": "value",
    "score": "contribution",
    "log-odds": "log_odds",
    "introducer": "introducer",
}
_HEADINGS = ("introducer", "degree", "common with A", "common with B", "score", "RA", "strong to A", "strong to B")


def _is_for_terminal(run: Run) -> bool:
    return not run.has_destination and sys.stdout.isatty()


def show_rows(run: Run, rows: Any, work: str = "Scoring", nodes: int | None = None) -> None:
    """`work` names the stage. With `nodes`, the rows are suggestions among so many."""
    if run.has_destination:
        run.write(rows, work, nodes)
    elif _is_for_terminal(run):
        table = run.first_rows(rows, work, _TERMINAL_ROWS + 1)
        terminal.print_arrow(table[:_TERMINAL_ROWS])
        if len(table) > _TERMINAL_ROWS:
            say(f"These are the first {_TERMINAL_ROWS} rows. Pipe the output, or pass -o, for all of them.")
    else:
        run.send_csv(rows, work, write_output)


def show_explanation(run: Run, rows: Any) -> None:
    if _is_for_terminal(run) and "feature" in rows.names:
        rows = rows.select(_HEADINGS_OF_A_MODEL)
    elif _is_for_terminal(run):
        rows = rows.select(dict(zip(_HEADINGS, rows.names, strict=False)))
    show_rows(run, rows, "Writing")


def show_estimates(run: Run, table: Any) -> None:
    if _is_for_terminal(run):
        terminal.print_estimates(table)
    else:
        show_rows(run, table, "Writing")


def show_facts(run: Run, facts: dict[str, Any], as_json: bool) -> None:
    flat: dict[str, Any] = {}
    for key, value in facts.items():
        flat |= value if isinstance(value, dict) else {key: value}
    is_printed = as_json or _is_for_terminal(run)
    if as_json:
        terminal.print_lines([json.dumps(facts, indent=2)])
    elif is_printed:
        terminal.print_table(["measure", "value"], list(flat.items()))
    if run.has_destination or not is_printed:
        import pandas as pd

        show_rows(run, pd.DataFrame([flat]), "Writing")
