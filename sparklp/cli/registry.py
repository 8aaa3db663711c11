"""Turning a function into a command: shared flags, the job file, signals and exit codes."""

from __future__ import annotations

import inspect
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, NoReturn

import typer

from sparklp import __version__
from sparklp._util.errors import InputError, RunError
from sparklp._util.messages import printable
from sparklp.cli.job_file import defaults_from
from sparklp.cli.options import Cluster, option
from sparklp.cli.run import Run

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


class Stopped(BaseException):
    """Ctrl-C or SIGTERM."""


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"sparklp {__version__}")
        raise typer.Exit


@app.callback()
def _main(version: Annotated[bool, option("Print the version.", "--version", callback=_print_version)] = False) -> None:
    """Link prediction and friend recommendation on Apache Spark."""


def _fail(message: str, code: int) -> NoReturn:
    print(f"sparklp: error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(code)


def _load_job_file(context: typer.Context, path: str | None) -> str | None:
    if path is not None:
        try:
            context.default_map = defaults_from(path, context.command.params)
        except InputError as error:
            _fail(str(error), 2)
    return path


_JobFile = Annotated[
    str | None, option("A TOML file of these options.", metavar="FILE", is_eager=True, callback=_load_job_file)
]


def _stop(number: int, _: object) -> NoReturn:
    for other in (signal.SIGINT, signal.SIGTERM):
        signal.signal(other, signal.SIG_IGN)
    raise Stopped(signal.Signals(number).name)


def _execute(run: Run, body: Callable[[], None]) -> None:
    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        run.execute(body)
    except InputError as error:
        _fail(run.scrub(str(error)), 2)
    except RunError as error:
        _fail(run.scrub(str(error)), 1)
    except Stopped as stop:
        _fail(f"Stopped by {stop}.", 1)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command. Its first parameter is the `Run`; a dataclass parameter stands for a group of flags."""
    _, *own = inspect.signature(function).parameters.values()
    groups = {parameter.name: parameter.annotation for parameter in own if is_dataclass(parameter.annotation)}

    def flags_of(group: Any) -> list[inspect.Parameter]:
        return [inspect.Parameter(f.name, _KEYWORD, default=f.default, annotation=f.type) for f in fields(group)]

    def call(**values: Any) -> None:
        def filled(group: Any) -> Any:
            return group(**{field.name: values[field.name] for field in fields(group)})

        run = Run(function.__name__, values, filled(Cluster))
        _execute(
            run,
            lambda: function(
                run, **{p.name: filled(p.annotation) if p.name in groups else values[p.name] for p in own}
            ),
        )

    def position(parameter: inspect.Parameter) -> int:
        """EDGES comes first, then the command's own arguments and flags, then the shared ones."""
        is_own = any(p.name == parameter.name for p in own if p.name not in groups)
        return 0 if parameter.name == "edges" else 1 if is_own else 2

    flags = [f for p in own for f in (flags_of(p.annotation) if p.name in groups else [p.replace(kind=_KEYWORD)])]
    flags += [*flags_of(Cluster), inspect.Parameter("config", _KEYWORD, default=None, annotation=_JobFile)]
    call.__signature__ = inspect.Signature(sorted(flags, key=position))  # type: ignore[attr-defined]
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    app.command(function.__name__, help=function.__doc__)(call)
    return function
