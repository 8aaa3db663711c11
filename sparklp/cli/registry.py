"""Turning a function into a command: shared flags, the job file, signals and exit codes."""

from __future__ import annotations

import inspect
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from sparklp import __version__
from sparklp._util.errors import InputError, RunError
from sparklp._util.messages import printable
from sparklp._util.redaction import redacted
from sparklp.cli.job_file import defaults_from
from sparklp.cli.options import Cluster, option
from sparklp.cli.run import Run
from sparklp.cli.streams import write_message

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
    write_message(f"sparklp: error: {printable(message)}\n")
    raise typer.Exit(code)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The job file is read first, since it holds the defaults of the other flags."""
        flags, *_ = self.make_parser(ctx).parse_args(list(args))
        if isinstance(flags.get("config"), str):
            with _exit_codes(redacted):
                ctx.default_map = defaults_from(flags, self.params)
        return super().parse_args(ctx, args)


_JobFile = Annotated[str | None, option("A TOML file of these options.", metavar="FILE")]


def _stop(number: int, _: object) -> NoReturn:
    for other in (signal.SIGINT, signal.SIGTERM):
        signal.signal(other, signal.SIG_IGN)
    raise Stopped(signal.Signals(number).name)


@contextmanager
def _exit_codes(scrub: Callable[[str], str]) -> Iterator[None]:
    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except InputError as error:
        _fail(scrub(str(error)), 2)
    except RunError as error:
        _fail(scrub(str(error)), 1)
    except Stopped as stop:
        _fail(f"Stopped by {stop}.", 1)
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
        own_values = {p.name: filled(p.annotation) if p.name in groups else values[p.name] for p in own}
        with _exit_codes(run.scrub):
            run.execute(lambda: function(run, **own_values))

    def position(parameter: inspect.Parameter) -> int:
        """EDGES comes first, then the command's own arguments and flags, then the shared ones."""
        is_own = any(p.name == parameter.name for p in own if p.name not in groups)
        return 0 if parameter.name == "edges" else 1 if is_own else 2

    flags = [f for p in own for f in (flags_of(p.annotation) if p.name in groups else [p.replace(kind=_KEYWORD)])]
    flags += [*flags_of(Cluster), inspect.Parameter("config", _KEYWORD, default=None, annotation=_JobFile)]
    call.__signature__ = inspect.Signature(sorted(flags, key=position))  # type: ignore[attr-defined]
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    app.command(function.__name__, help=function.__doc__, cls=_Command)(call)
    return function
