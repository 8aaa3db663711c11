"""The `sparklp` command: arguments, the Spark session and the terminal. It holds no logic of its own."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import redirect_stderr
from typing import Any


def main(arguments: Sequence[str] | None = None) -> None:
    from sparklp.cli.commands import app
    from sparklp.cli.streams import LastLine
    from sparklp.runtime import yarn
    from sparklp.runtime.session import has_session

    if has_session() or not yarn.is_application_master():  # a program with a session of its own may go on after us
        app(arguments, prog_name="sparklp")
        return
    messages: Any = LastLine(sys.stderr)
    try:
        with redirect_stderr(messages):
            app(arguments, prog_name="sparklp")
    except SystemExit as stop:
        if stop.code:
            yarn.report_failure(f"{messages.line} (exit {stop.code})", is_worth_retrying=stop.code != 2)
        raise
