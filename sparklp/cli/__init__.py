"""The `sparklp` command: `run.py` has the steps that every command takes, and `commands.py` what each one calls."""

from __future__ import annotations

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    from sparklp.cli.commands import app
    from sparklp.cli.yarn import failure_told_to_yarn

    with failure_told_to_yarn():
        app(arguments, prog_name="sparklp")
