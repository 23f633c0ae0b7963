"""The `gsure` program."""

import signal
from typing import Annotated

import typer

from gsure_cli import __version__
from gsure_cli.cli import compare, degrade, restore, tune
from gsure_cli.cli.examples import EXAMPLES
from gsure_cli.cli.flags import as_command
from gsure_cli.cli.help import Command, Group
from gsure_cli.runtime.interrupts import on_ending, repeat_dropped

app = typer.Typer(
    name="gsure",
    cls=Group,
    help="Deblur, upscale, denoise and merge images, with the settings chosen from the images.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_RESTORING = (restore.restore, restore.deblur, restore.upscale, restore.denoise, restore.merge)
for _command in (*_RESTORING, tune.tune, compare.compare, degrade.degrade):
    app.command(cls=Command, epilog=EXAMPLES[_command.__name__])(as_command(_command))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gsure {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Takes the options that come before a command."""


def main() -> None:
    # Unwind as for Ctrl-C, so that temporary files are removed.
    on_ending(signal.default_int_handler)
    repeat_dropped()
    app(prog_name="gsure")
