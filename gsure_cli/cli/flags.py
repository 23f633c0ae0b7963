"""Derive each command's flags from the declared options, and its exit status from errors."""

import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from gsure_cli.cli.console import messages, print_error
from gsure_cli.errors import GsureError, UsageError, describe_fault
from gsure_cli.options.job import JobOptions
from gsure_cli.options.restoration import EVERYDAY, FILES, MACHINE, METHOD, MODEL
from gsure_cli.options.types import Flag
from gsure_cli.options.validation import public_name
from gsure_cli.runtime.memory import require_addresses

Flags = dict[str, Any]
#: Takes the arguments and the flags that were given; returns whether all inputs succeeded.
Command = Callable[[list[str], Flags], bool]
FAILED, MISUSED, INTERRUPTED = 1, 2, 130
_GROUPS = (EVERYDAY, MODEL, METHOD, FILES, MACHINE)
_LEADING = ("scale", "size", "output", "report", "strength", "psf")


def as_command(command: Command) -> Callable[..., None]:
    def run(inputs: list[str], **values: Any) -> None:
        given = {
            public_name(key): value for key, value in values.items() if value not in (None, [])
        }
        messages.quiet = False
        try:
            require_addresses()
            status = 0 if command(inputs, given) else FAILED
        except GsureError as error:
            print_error(str(error))
            status = MISUSED if isinstance(error, UsageError) else FAILED
        except OSError as error:
            print_error(describe_fault(error))
            status = FAILED
        except KeyboardInterrupt:
            print_error("interrupted")
            status = INTERRUPTED
        raise typer.Exit(status)

    parameters = list(_parameters(command.__name__))
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run


def _rank(name: str) -> int:
    return _LEADING.index(name) if name in _LEADING else len(_LEADING)


def _parameters(command: str) -> Iterator[inspect.Parameter]:
    kind = inspect.Parameter.KEYWORD_ONLY
    argument = typer.Argument(metavar="INPUT")
    yield inspect.Parameter("inputs", kind, annotation=Annotated[list[str], argument])
    flags = {
        name: flag
        for name, field in JobOptions.model_fields.items()
        for flag in field.metadata
        if isinstance(flag, Flag) and command in flag.commands
    }
    for name in sorted(flags, key=lambda name: (_GROUPS.index(flags[name].group), _rank(name))):
        flag = flags[name]
        word = public_name(name).replace("_", "-")
        names = [
            f"--{word}/--no-{word}" if flag.has_opposite else f"--{word}",
            *filter(None, [flag.short]),
        ]
        option = typer.Option(
            *names,
            help=flag.help,
            metavar=flag.metavar or None,
            rich_help_panel=flag.group,
        )
        # Values stay text here: the declaration converts them, exactly as for a spec.
        text = list[str] | None if flag.repeats else str | None
        value = text if flag.metavar else bool | None
        yield inspect.Parameter(name, kind, default=None, annotation=Annotated[value, option])
