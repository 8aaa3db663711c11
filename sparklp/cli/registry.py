"""Turning a function into a command: shared flags, the job file, signals and exit codes."""

from __future__ import annotations

import inspect
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from sparklp import InputError, __version__
from sparklp._util.errors import RunError
from sparklp._util.messages import printable
from sparklp._util.options import as_flags, spelled
from sparklp._util.redaction import redacted
from sparklp.cli.help import write_flags
from sparklp.cli.job_file import ADDED_TO, defaults_from
from sparklp.cli.options import SparkFlags, option
from sparklp.cli.progress import Progress
from sparklp.cli.run import Run
from sparklp.cli.streams import write_message

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_AFTER_EDGES = ("pairs", "a", "b")
#: Given twice, these would drop a whole file without a word.
_ONE_FILE = ("config", "nodes", "test", "labels")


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
    def format_options(self, ctx: Any, formatter: Any) -> None:
        write_flags(self.get_params(ctx), formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The job file is read first, since it holds the defaults of the other flags."""
        flags, _, typed = self.make_parser(ctx).parse_args(list(args))
        for name in _ONE_FILE:
            if [parameter.name for parameter in typed].count(name) > 1:
                _fail(f"--{name} is given twice, and takes one file. Join the files, or leave one out.", 2)
        if [parameter.name for parameter in typed].count("unlinked") > 1:
            _fail("--unlinked is given twice, and takes one condition. Make one column that tells all such rows.", 2)
        job: dict[str, Any] = {}
        if isinstance(flags.get("config"), str):
            commands = {name: command.params for name, command in ctx.parent.command.commands.items()}
            with _exit_codes(redacted):
                job = ctx.default_map = defaults_from(flags, str(self.name), commands)
        rest = super().parse_args(ctx, args)
        _place_arguments(ctx.params, job.get("edges"))
        for name in set(ADDED_TO) & set(job):
            ctx.params[name] = tuple(dict.fromkeys([*job[name], *(ctx.params[name] or ())]))
        return rest


_JobFile = Annotated[str | None, option("A job file: these options, in TOML.", metavar="FILE")]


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
        _fail(scrub(spelled(error.args, as_flags)), 2)
    except RunError as error:
        _fail(scrub(str(error)), 1)
    except Stopped as stop:
        _fail(f"Stopped by {stop}.", 1)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _flags_of(group: Any) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(flag.name, _KEYWORD, default=flag.default, annotation=flag.type) for flag in fields(group)
    ]


def _value_of(parameter: inspect.Parameter, values: dict[str, Any]) -> Any:
    group: Any = parameter.annotation
    if _is_group(parameter):
        return group(**{flag.name: values[flag.name] for flag in fields(group)})
    return values[parameter.name]


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)


def _place_arguments(values: dict[str, Any], edges_of_job: str | None) -> None:
    """Move an argument that landed in the place of EDGES, which --table or a job file lets the user leave out."""
    names = [name for name in _AFTER_EDGES if name in values]
    has_landed = values.get("edges") not in (None, edges_of_job)
    if names and (values["table"] or edges_of_job) and has_landed and values[names[-1]] is None:
        given = [values[name] for name in ("edges", *names[:-1])]
        values.update(zip(names, given, strict=True), edges=edges_of_job)
    if any(values[name] is None for name in names):
        _fail("An argument is missing. See --help.", 2)


def _signature(own: list[inspect.Parameter], shared: Sequence[type]) -> inspect.Signature:
    """EDGES comes first, then the command's own arguments and flags, and then the groups."""
    groups = [*(parameter.annotation for parameter in own if _is_group(parameter)), *shared, SparkFlags]
    flags = [parameter.replace(kind=_KEYWORD) for parameter in own if not _is_group(parameter)]
    flags += [flag for group in groups for flag in _flags_of(group)]
    flags.append(inspect.Parameter("config", _KEYWORD, default=None, annotation=_JobFile))
    return inspect.Signature(sorted(flags, key=lambda flag: flag.name != "edges"))


def command(*shared: type) -> Callable[[Callable[..., None]], None]:
    """Register a function as a command. Its first parameter is the `Run`, and the others are flags.

    `shared` are the groups of flags that only the `Run` reads. A parameter whose type is a group gets all its flags.
    """

    def register(function: Callable[..., None]) -> None:
        _, *own = inspect.signature(function).parameters.values()

        def call(**values: Any) -> None:
            run, is_verbose = Run(function.__name__, values), values["verbose"]
            own_values = {parameter.name: _value_of(parameter, values) for parameter in own}
            with _exit_codes(run.scrub), Progress(run.scrub, is_verbose) as progress:
                run.execute(lambda: function(run, **own_values), progress.line if is_verbose else None)

        signature = call.__signature__ = _signature(own, shared)  # type: ignore[attr-defined]
        call.__annotations__ = {name: flag.annotation for name, flag in signature.parameters.items()}
        app.command(function.__name__, help=function.__doc__, cls=_Command)(call)

    return register
